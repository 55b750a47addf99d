"""Fitting a model that takes no weights. That is sound for missing outcomes, and never for censoring or strata.

Whether an outcome is missing is assumed to depend on the covariates and the arm alone. A model of the outcome given
those is then the same in the patients whose outcome is known as in everyone. It is still judged with the weights.
"""

from typing import Any

import numpy as np
import pandas as pd

from iteval_lab.errors import ItevalError
from iteval_lab.models.protocol import FittedModel, Model
from iteval_lab.text.notes import Note
from iteval_lab.trial import Predictions, Trial

UNWEIGHTED = Note(
    "The model takes no weights, so it was fitted on the patients whose outcome is known, without weighting them.",
    kind="fitted_without_weights",
)


def needs_weights(trial: Trial) -> bool:
    """Whether a fit that left out the unknown outcomes, and ignored the weights, would be biased."""
    design = trial.design
    if design.case_weights is None:
        return False
    return design.follow_up is not None or bool((design.allocation != 1).any())


def check_can_fit(model: object, trial: Trial) -> None:
    """Refuse a model that would ignore weights that it needs."""
    if needs_weights(trial) and not _uses_weights(model):
        raise ItevalError(
            f"This trial has weights, for censoring or strata, and {type(model).__name__} does not say that it uses"
            " them. It would take the censored for survivors, or compare unlike arms. Fit it by trial.weights, give"
            " it uses_weights = True, and try it with check_model."
        )


def fit_model(model: Model, trial: Trial, seed: int) -> FittedModel:
    """The model's fit. One that takes no weights is never shown a patient whose outcome is missing."""
    if _uses_weights(model) or needs_weights(trial) or trial.known.all():
        return model.fit(trial, seed)
    return _FittedOnKnown(model, trial, seed)


def _uses_weights(model: object) -> bool:
    return getattr(model, "uses_weights", False)


class _FittedOnKnown:
    """A fit to the patients whose outcome is known. The others' fitted values are its predictions for them."""

    def __init__(self, model: Model, trial: Trial, seed: int) -> None:
        known = np.flatnonzero(trial.known)
        unknown = np.flatnonzero(~trial.known)
        self._fit = model.fit(trial.take(known), seed)
        fitted = self._fit.fitted
        predicted = self._fit.predict(trial.take(unknown).covariates)
        in_row_order = np.argsort(np.concatenate([known, unknown]))
        self.fitted = Predictions(
            np.concatenate([fitted.g0, predicted.g0])[in_row_order],
            np.concatenate([fitted.g1, predicted.g1])[in_row_order],
            notes=(UNWEIGHTED, *fitted.notes),
            apparent=True,
        )

    def predict(self, covariates: pd.DataFrame) -> Predictions:
        return self._fit.predict(covariates)

    def __getattr__(self, name: str) -> Any:
        """Whatever else the plug-in's fit offers."""
        if name.startswith("_"):  # pickle asks before there is a fit
            raise AttributeError(name)
        return getattr(self._fit, name)
