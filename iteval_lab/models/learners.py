"""Adapters for scikit-learn estimators."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from iteval_lab.errors import ItevalError, listing, reason
from iteval_lab.models.bare_estimators import wrapper_advice
from iteval_lab.models.named_columns import NamedColumns, check_arm_is_used
from iteval_lab.models.protocol import FittedModel, MatrixFit, from_effect
from iteval_lab.models.sample_weights import fit_by_weights
from iteval_lab.trial import Predictions, Trial

_DEEPEST_PART = 6  # estimators may refer to each other in a circle


@dataclass(frozen=True)
class SLearner:
    """An S-learner: a single scikit-learn estimator for both arms, with treatment as its last feature.

    Args:
        estimator: An unfitted estimator or pipeline. For a binary outcome give a classifier with `predict_proba`; a
            regressor's risks are clipped and counted. With censoring or strata it must take `sample_weight`. It gets
            `trial.matrix` or, if it cannot work on that, a data frame of the covariates, with the arm as `treatment`.

    Example:
        >>> import iteval_lab as il
        >>> from sklearn.linear_model import LogisticRegression
        >>> fit = il.SLearner(LogisticRegression()).fit(il.datasets.thornton())
        >>> fit.estimator.coef_.shape  # age, distvct and the arm
        (1, 3)
    """

    estimator: Any
    uses_weights = True
    title = "S-learner"

    def fit(self, trial: Trial, seed: int = 0) -> FittedModel:
        """Fit a clone of the estimator.

        Args:
            trial: The patients to fit.
            seed: The value for any `random_state` that is unset.

        Returns:
            The fitted model. Its `estimator` is the fitted clone.
        """
        features = np.column_stack([trial.matrix, trial.treatment])
        everyone = np.ones(len(trial), dtype=bool)
        learner = Learner(self.estimator, trial, features=features, rows=everyone, seed=seed)
        fit = MatrixFit(trial, partial(_predict_with_one, learner), learner.estimator, notes=learner.notes)
        if learner.named is not None and not fit.fitted.effect.any():
            check_arm_is_used(self.estimator, learner.named(features))
        return fit


@dataclass(frozen=True)
class TLearner:
    """A T-learner: two copies of a scikit-learn estimator, one fitted on each arm.

    Args:
        estimator: As for `SLearner`.

    Example:
        >>> import iteval_lab as il
        >>> from sklearn.linear_model import LogisticRegression
        >>> fit = il.TLearner(LogisticRegression()).fit(il.datasets.thornton())
        >>> round(float(fit.fitted.effect.mean()), 2)
        0.45
    """

    estimator: Any
    uses_weights = True
    title = "T-learner"

    def fit(self, trial: Trial, seed: int = 0) -> FittedModel:
        """Fit a clone of the estimator on each arm.

        Args:
            trial: The patients to fit.
            seed: The value for any `random_state` that is unset.

        Returns:
            The fitted model. Its `estimator` is the pair of fitted clones, the controls' first.
        """
        control = Learner(self.estimator, trial, features=trial.matrix, rows=trial.treatment == 0, seed=seed)
        treated = Learner(self.estimator, trial, features=trial.matrix, rows=trial.treatment == 1, seed=seed)
        predict = partial(_predict_with_two, control, treated)
        return MatrixFit(trial, predict, (control.estimator, treated.estimator), notes=control.notes)


class Learner:
    """A scikit-learn estimator, cloned and fitted on those of some `rows` whose outcome is known."""

    named: NamedColumns | None = None  # what makes its data frame, if it cannot work on the matrix

    def __init__(self, estimator: Any, trial: Trial, *, features: np.ndarray, rows: np.ndarray, seed: int) -> None:
        from sklearn.base import is_classifier

        if isinstance(estimator, type) or not hasattr(estimator, "get_params"):
            raise ItevalError(
                wrapper_advice(estimator)
                or f"Expected a scikit-learn estimator, such as LogisticRegression(), not {estimator!r}."
            )
        self._kind = trial.kind
        self._is_classifier = is_classifier(estimator)
        if self._is_classifier:
            check_classifier(estimator, trial)
        fit = partial(self._fit, estimator, trial, features, rows & (trial.weights > 0), seed)
        # Only a fit can tell whether names are needed: any step may ask for one, even in a function of the user's.
        try:
            fit()
        except ItevalError:
            raise
        except Exception as on_matrix:
            self.named = NamedColumns.to_suit(estimator, trial.coding, features)
            columns = self.named(features[:1]).columns
            try:
                fit()
            except Exception as on_frame:
                if reason(on_frame) == reason(on_matrix):  # so the names are not the cause
                    raise on_matrix from None
                raise ItevalError(
                    f"{type(estimator).__name__} can be fitted neither on a matrix ({reason(on_matrix)}) nor on a data"
                    f" frame ({reason(on_frame)}). The columns that it may name are: {listing(columns, 40)}."
                ) from on_frame

    def _fit(self, estimator: Any, trial: Trial, features: np.ndarray, rows: np.ndarray, seed: int) -> None:
        from sklearn.base import clone

        y = trial.y[rows]
        if self._is_classifier:
            y = y.astype(int)
        self.estimator = clone(estimator)
        set_seeds(self.estimator, seed)
        fit = partial(self.estimator.fit, self._as_given(features[rows]), y)
        self.notes = fit_by_weights(self.estimator, fit, trial, rows)

    def _as_given(self, features: np.ndarray) -> Any:
        return features if self.named is None else self.named(features)

    def expected(self, features: np.ndarray) -> np.ndarray:
        """The risk, or the expected value."""
        x = self._as_given(features)
        if self._is_classifier:
            return self.estimator.predict_proba(x).astype(float) @ (self.estimator.classes_ == 1)
        return np.ravel(self.estimator.predict(x)).astype(float)

    def predictions(self, g0: np.ndarray, g1: np.ndarray) -> Predictions:
        """Predictions from expected outcomes. A regressor's risks may need clipping."""
        if self._is_classifier:
            return Predictions(g0, g1)
        return from_effect(g0, g1 - g0, self._kind)


def check_classifier(estimator: Any, trial: Trial) -> None:
    """Refuse a classifier that cannot give this trial's risks."""
    name = type(estimator).__name__
    if not trial.is_binary:
        raise ItevalError(f"{name} is a classifier, but the outcome is continuous. Use a regressor.")
    if not hasattr(estimator, "predict_proba"):
        raise ItevalError(f"{name} gives no probabilities. Wrap it in CalibratedClassifierCV.")


def _predict_with_one(learner: Learner, matrix: np.ndarray) -> Predictions:
    g0 = learner.expected(np.column_stack([matrix, np.zeros(len(matrix))]))
    g1 = learner.expected(np.column_stack([matrix, np.ones(len(matrix))]))
    return learner.predictions(g0, g1)


def _predict_with_two(control: Learner, treated: Learner, matrix: np.ndarray) -> Predictions:
    return control.predictions(control.expected(matrix), treated.expected(matrix))


def set_seeds(estimator: Any, seed: int, depth: int = _DEEPEST_PART) -> None:
    """Put `seed` in every `random_state` that is unset: the estimator's own, and those of its parts."""
    if isinstance(estimator, list | tuple):
        parts = list(estimator)
    elif _is_estimator_or_splitter(estimator):
        if vars(estimator).get("random_state", 0) is None:
            estimator.random_state = seed % 2**32
        parts = list(vars(estimator).values())
    else:
        return
    if depth:
        for part in parts:
            set_seeds(part, seed, depth - 1)


def _is_estimator_or_splitter(value: object) -> bool:
    is_instance = hasattr(value, "__dict__") and not isinstance(value, type)
    return is_instance and (hasattr(value, "fit") or hasattr(value, "split"))
