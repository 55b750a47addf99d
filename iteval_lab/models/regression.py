"""What the regressions share: the rows that they are fitted on, their linear terms, and the checks on a fit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from iteval_lab.errors import ItevalError, listing
from iteval_lab.models.equation import Equation, standardised
from iteval_lab.models.protocol import SEPARATION
from iteval_lab.solvers.irls import Fit, independent_columns, regress, solve
from iteval_lab.text.notes import Note
from iteval_lab.trial import Trial

TERMS_LEFT_OUT = "terms_left_out"

_PATIENTS_PER_TERM = 3  # with fewer, chance alone can separate the outcomes
_FIRST_WORKING_RESPONSE = np.log(3) + 4 / 3  # that of an event, at a risk of 3/4


class Regression(NamedTuple):
    """Every term's coefficient (0 for a redundant one), the positions of the terms kept, and the fit of those."""

    coef: np.ndarray
    kept: np.ndarray
    fit: Fit


class Rows:
    """A trial, ready for a regression.

    Attributes:
        kind: The kind of outcome.
        low: The least value of each column of the trial's matrix.
        high: The greatest.
        z: Everyone's covariates, standardised to run from 0 to 1.
        arm: Everyone's arm.
        known: The rows whose outcome is known. Only they are fitted.
        y: Their outcomes.
        w: Their weights. They sum to the effective number of patients, so that a penalty is chosen for the
            information that there is.
    """

    def __init__(self, trial: Trial) -> None:
        columns = np.ascontiguousarray(trial.matrix.T)
        self.kind = trial.kind
        self.low = columns.min(axis=1)
        self.high = columns.max(axis=1)
        self.z = standardised(trial.matrix, self.low, self.high)
        self.arm = trial.treatment

        self.known: slice | np.ndarray = slice(None)
        self.w: float | np.ndarray = 1.0
        weights = trial.design.case_weights
        if weights is not None:
            self.known = np.flatnonzero(weights)
            self.w = weights[self.known] * weights.sum() / (weights @ weights)
        self.y = trial.y[self.known]

    def regress(self, terms: np.ndarray) -> Regression:
        """Fit `terms`, one a row, by maximum likelihood, leaving out any that earlier ones make redundant."""
        x = terms[:, self.known]
        gram = x @ x.T
        kept = independent_columns(gram)
        x = x[kept]
        # The first step of R's glm, from risks of 1/4 and 3/4: under separation the result depends on the path.
        start = solve(gram[np.ix_(kept, kept)], x @ (2 * self.y - 1) * _FIRST_WORKING_RESPONSE)
        fit = regress(x.T, self.y, family=self.kind.family, weights=self.w, start=start)
        coef = np.zeros(len(terms))
        coef[kept] = fit.coef
        return Regression(coef, kept, fit)

    def check(self, fit: Fit, redundant: Sequence[object]) -> tuple[Note, ...]:
        """Notes on a fit. One that reproduces every outcome is refused: it says nothing about new patients."""
        self.refuse_perfect_fit(fit.mean, n_terms=len(fit.coef))
        return fit_notes(redundant, separated=fit.diverged)

    def refuse_perfect_fit(self, fitted: np.ndarray, n_terms: int) -> None:
        """Refuse fitted risks that equal the outcomes, or a linear regression with a term for every patient."""
        n = len(self.y)
        if self.kind.is_binary:
            is_perfect = np.abs(fitted - self.y).max() < 1e-4
        else:
            is_perfect = n_terms >= n
        if not is_perfect:
            return
        if n < _PATIENTS_PER_TERM * n_terms:
            raise ItevalError(
                f"Too few patients for the terms: the model reproduces all {n} outcomes. Use fewer covariates, or a"
                " model without interactions."
            )
        raise ItevalError(
            "Complete separation: the covariates reproduce every outcome, so the model has no finite fit. "
            "Leave out any covariate measured after randomisation, or use fewer covariates."
        )


def fit_notes(redundant: Sequence[object], *, separated: bool) -> tuple[Note, ...]:
    """The notes on covariates whose terms could not be fitted, and on separation."""
    notes = []
    if redundant:
        fact = f"Terms of {listing(dict.fromkeys(redundant))} were left out of the fit"
        why = "within an arm they are constant, or collinear with other covariates"
        notes.append(Note(f"{fact}: {why}.", kind=TERMS_LEFT_OUT, summary=f"{fact}."))
    if separated:
        notes.append(SEPARATION)
    return tuple(notes)


def linear_terms(rows: Rows, interactions: bool) -> np.ndarray:
    """The terms of a regression, one a row: 1, the arm, the covariates, and perhaps their products with the arm."""
    terms = [np.ones(len(rows.arm)), rows.arm, rows.z.T]
    if interactions:
        terms.append(rows.z.T * rows.arm)
    return np.vstack(terms)


def redundant_among(trial: Trial, n_terms: int, kept: np.ndarray) -> list[object]:
    """The covariates behind the `linear_terms` that were not kept."""
    sources = ["treatment", "treatment", *trial.coding.sources, *trial.coding.sources]
    return [sources[term] for term in range(n_terms) if term not in kept]


def linear_equation(rows: Rows, coef: np.ndarray, link: str, curve: np.ndarray | None = None) -> Equation:
    """The equation of the coefficients of `linear_terms`."""
    p = len(rows.low)
    slopes = np.zeros(2 * p)  # without interactions, treatment adds none
    slopes[: len(coef) - 2] = coef[2:]
    return Equation(
        low=rows.low, high=rows.high, intercepts=coef[:2], slopes=slopes.reshape(2, p), link=link, curve=curve
    )
