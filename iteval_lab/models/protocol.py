"""What a model must offer, and what the adapters share. There is no base class to inherit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MethodType
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from iteval_lab.arrays.coding import Coding
from iteval_lab.arrays.outcomes import Outcome
from iteval_lab.errors import BY_RECODE, ItevalError
from iteval_lab.text.notes import Note
from iteval_lab.trial import Predictions, Trial

RISK_FLOOR = 0.001
_GRID = 2.0**44

CLIPPED = "clipped_risks"
FILLED = "filled_for_prediction"
SEPARATION = Note(
    f"Separation: a group of patients all had the same outcome. Consider merging rare categories {BY_RECODE}.",
    kind="separation",
    summary="A group of patients all had the same outcome.",
)


class FittedModel(Protocol):
    """A model after fitting: what `Model.fit` returns.

    Those of this package also have `estimator`, the fitted object of the library behind them, and can be pickled.

    Example:
        >>> import iteval_lab as il
        >>> fit = il.GLM().fit(il.datasets.thornton())
        >>> len(fit.fitted)
        2829
        >>> fit.predict({"age": 30, "distvct": 2.0}).effect.round(1)
        array([0.5])
    """

    fitted: Predictions
    """Predictions for the training rows, in order; out-of-bag where the model has that."""

    def predict(self, covariates: pd.DataFrame) -> Predictions:
        """Predict for new patients.

        Args:
            covariates: A row a patient, with the columns of the trial's `covariates`. The models of this package
                also take one patient as a dict or Series.

        Returns:
            Each patient's predicted outcome under control and under treatment.
        """
        ...


@runtime_checkable
class Model(Protocol):
    """A recipe that can be fitted to any trial or resample. Anything with this `fit` is one.

    One that fits by `trial.weights` says so with `uses_weights = True`. Others are refused on weighted trials.
    A `title` and a `description` are used in reports. Try a new model with `check_model`.

    Example:
        >>> import iteval_lab as il
        >>> class ShrunkWhenSmall:
        ...     def fit(self, trial, seed):
        ...         return il.GLM(shrink=len(trial) < 1000).fit(trial, seed)
        >>> isinstance(ShrunkWhenSmall(), il.Model)
        True
    """

    def fit(self, trial: Trial, seed: int) -> FittedModel:
        """Fit to the trial, leaving `self` unchanged.

        Args:
            trial: The whole trial, a resample with repeated rows, or the training part of a fold.
            seed: The seed of anything random. The same seed must give the same fit.

        Returns:
            The fitted model.
        """
        ...


@dataclass(frozen=True)
class Deferred:
    """How to build a library's fitted object. It is built when first looked at, so that no replicate pays for it."""

    build: Callable[[], object]


class MatrixFit:
    """A `FittedModel` made from a function of the trial's numeric covariate matrix.

    Args:
        trial: The trial that was fitted.
        predict: The function. To pickle, it must not be a closure.
        estimator: The library's fitted object, or how to build it.
        fitted: The training rows' predictions, where they are not those of `predict`.
        notes: What happened in the fit.
    """

    def __init__(
        self,
        trial: Trial,
        predict: Callable[[np.ndarray], Predictions],
        estimator: object,
        *,
        fitted: Predictions | None = None,
        notes: tuple[str, ...] = (),
    ) -> None:
        self._coding = trial.coding
        self._predict = predict
        self._estimator = estimator
        if fitted is None:
            fitted = predict(trial.matrix)
        self.fitted = with_notes(fitted, notes, apparent=True)

    @cached_property
    def estimator(self) -> object:
        """Whatever the library behind the adapter fitted, for inspection."""
        if isinstance(self._estimator, Deferred):
            return self._estimator.build()
        return self._estimator

    def predict(self, covariates: pd.DataFrame) -> Predictions:
        """Predictions for new patients, coded and filled as the training rows were. One may be a dict or Series."""
        patients = as_frame(covariates)
        predictions = self._predict(self._coding.encode(patients))
        return with_notes(predictions, notes_on_filling(self._coding, patients))

    def __repr__(self) -> str:
        return f"Fitted model. {self.fitted!r}"


def predict_for(fit: FittedModel, trial: Trial) -> Predictions:
    """The predictions for a trial's patients, who are not coded again if the fit came from the same trial."""
    unchanged = fit.predict == MethodType(MatrixFit.predict, fit)  # a plug-in may have put its own in place
    if isinstance(fit, MatrixFit) and unchanged and fit._coding is trial.coding:
        return fit._predict(trial.matrix)
    return fit.predict(trial.covariates)


def as_frame(covariates: Any) -> pd.DataFrame:
    """Patients as a data frame: from one, from a single patient's dict or Series, or from what pandas takes as rows."""
    if isinstance(covariates, pd.DataFrame):
        return covariates
    if isinstance(covariates, pd.Series):
        covariates = covariates.to_dict()
    if isinstance(covariates, Mapping) and all(np.ndim(value) == 0 for value in covariates.values()):
        return pd.DataFrame([dict(covariates)])

    refusal = ItevalError(
        f"Give the patients as a data frame, or one patient as a dict or Series. This {type(covariates).__name__}"
        " cannot be read as either."
    )
    try:
        is_table = isinstance(covariates, Mapping) or np.ndim(covariates) == 2
        is_records = isinstance(covariates, list) and all(isinstance(row, Mapping) for row in covariates)
        if is_table or is_records:
            return pd.DataFrame(covariates)
    except ValueError:  # columns or rows of unequal length
        raise refusal from None
    raise refusal


def notes_on_filling(coding: Coding, patients: pd.DataFrame) -> tuple[Note, ...]:
    """The note on patients whose missing covariates were filled before predicting, if there are any."""
    if coding.filling is None:
        return ()
    n_filled = int(coding.gaps(patients).any(axis=1).sum())
    if not n_filled:
        return ()
    return (Note(f"Missing covariates were filled for {n_filled:,} of {len(patients):,} patients.", kind=FILLED),)


def with_notes(predictions: Predictions, notes: tuple[str, ...], *, apparent: bool = False) -> Predictions:
    """The same predictions, with these notes before their own. `apparent` marks them as those of the training rows."""
    return Predictions(predictions.g0, predictions.g1, notes=(*notes, *predictions.notes), apparent=apparent)


def from_effect(g0: np.ndarray, effect: np.ndarray, kind: Outcome) -> Predictions:
    """g0 and g0 + effect. Risks are clipped to [0.001, 0.999], with a note that says for how many patients."""
    if kind.is_binary:
        return _clipped_risks(g0, effect)
    return Predictions(g0, g0 + effect)


def _clipped_risks(g0: np.ndarray, effect: np.ndarray) -> Predictions:
    # On a binary grid, g1 - g0 and 1 - g are exact, so ties stay ties however the outcome is coded.
    g0 = np.round(g0 * _GRID) / _GRID
    g1 = g0 + np.round(effect * _GRID) / _GRID
    floor = np.ceil(RISK_FLOOR * _GRID) / _GRID
    clipped_g0 = g0.clip(floor, 1 - floor)
    clipped_g1 = g1.clip(floor, 1 - floor)

    n_clipped = np.count_nonzero((clipped_g0 != g0) | (clipped_g1 != g1))
    if not n_clipped:
        return Predictions(clipped_g0, clipped_g1)
    fact = f"Risks were clipped to [{RISK_FLOOR}, {1 - RISK_FLOOR}]"
    note = Note(f"{fact} for {n_clipped:,} of {len(g0):,} patients.", kind=CLIPPED, summary=f"{fact}.")
    return Predictions(clipped_g0, clipped_g1, notes=(note,))
