"""What `GLM` and `GAM` share: standardised covariates, and the checks on a finished fit."""

from collections.abc import Callable

import numpy as np

from iteval_lab.errors import ItevalError, listing
from iteval_lab.irls import Fit
from iteval_lab.models.protocol import SEPARATION
from iteval_lab.trial import Trial


def standardiser(matrix: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """A map to the range [0, 1] on these rows; it sends a constant column to exactly 0."""
    columns = np.ascontiguousarray(matrix.T)
    low = columns.min(axis=1)
    span = columns.max(axis=1) - low
    scale = np.divide(1, span, out=np.zeros_like(span), where=span > 0)
    return lambda x: (x - low) * scale


def check_fit(fit: Fit, trial: Trial, redundant: list[object]) -> tuple[str, ...]:
    """Notes on a fit. One that reproduces every outcome is refused: it says nothing about risks."""
    exact = np.abs(fit.mean - trial.y).max() < 1e-4 if trial.kind.logistic else len(fit.coef) >= len(trial)
    if exact:
        raise ItevalError(
            "Complete separation: the covariates reproduce every outcome, so the model has no finite fit. "
            "Leave out any covariate measured after randomisation, or use fewer covariates."
        )
    notes = []
    if redundant:
        notes.append(
            f"Terms of {listing(dict.fromkeys(redundant))} were left out of the fit: within an arm they are "
            "constant, or collinear with other covariates."
        )
    if fit.diverged:
        notes.append(SEPARATION)
    return tuple(notes)
