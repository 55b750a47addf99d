"""Adapters for scikit-learn estimators."""

import inspect
from dataclasses import dataclass
from typing import Any

import numpy as np

from iteval_lab.errors import ItevalError
from iteval_lab.models.protocol import FittedModel, MatrixFit, from_effect
from iteval_lab.trial import Predictions, Trial


@dataclass(frozen=True)
class SLearner:
    """One scikit-learn `estimator` for both arms, with treatment as its last feature.

    For a binary outcome give a classifier with `predict_proba`; a regressor's risks are clipped and counted.
    """

    estimator: Any
    uses_weights = True
    title = "S-learner"

    def fit(self, trial: Trial, seed: int = 0) -> FittedModel:
        """Fit a clone of the estimator."""
        learner = Learner(
            self.estimator, np.column_stack([trial.matrix, trial.treatment]), trial.treatment >= 0, trial, seed
        )

        def predict(x: np.ndarray) -> Predictions:
            return learner.pair(*(learner(np.column_stack([x, np.full(len(x), arm)])) for arm in (0, 1)))

        return MatrixFit(trial, predict, learner.estimator)


@dataclass(frozen=True)
class TLearner:
    """A copy of one scikit-learn `estimator` for each arm. Otherwise as `SLearner`."""

    estimator: Any
    uses_weights = True
    title = "T-learner"

    def fit(self, trial: Trial, seed: int = 0) -> FittedModel:
        """Fit a clone of the estimator on each arm."""
        arms = (trial.treatment == 0, trial.treatment == 1)
        zero, one = (Learner(self.estimator, trial.matrix, arm, trial, seed) for arm in arms)
        return MatrixFit(trial, lambda x: zero.pair(zero(x), one(x)), (zero.estimator, one.estimator))


class Learner:
    """A scikit-learn estimator, cloned and fitted on some `rows`, as a function that gives the expected outcome."""

    def __init__(self, estimator: Any, x: np.ndarray, rows: np.ndarray, trial: Trial, seed: int) -> None:
        from sklearn.base import clone, is_classifier

        if isinstance(estimator, type) or not hasattr(estimator, "get_params"):
            raise ItevalError(f"Expected a scikit-learn estimator, such as LogisticRegression(), not {estimator!r}.")
        self.kind, self.classifier = trial.kind, is_classifier(estimator)
        name = type(estimator).__name__
        if self.classifier and not self.kind.logistic:
            raise ItevalError(f"{name} is a classifier, but the outcome is continuous. Use a regressor.")
        if self.classifier and not hasattr(estimator, "predict_proba"):
            raise ItevalError(f"{name} gives no probabilities. Wrap it in CalibratedClassifierCV.")
        rows = rows & (trial.weights > 0)
        y = trial.y[rows].astype(int) if self.classifier else trial.y[rows]
        self.estimator = seeded(clone(estimator), seed).fit(x[rows], y, **weighting(estimator, trial, rows))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """The risk, or the expected value."""
        if self.classifier:
            return self.estimator.predict_proba(x).astype(float) @ (self.estimator.classes_ == 1)
        return np.ravel(self.estimator.predict(x)).astype(float)

    def pair(self, g0: np.ndarray, g1: np.ndarray) -> Predictions:
        """Predictions from this kind of learner's output."""
        return Predictions(g0, g1) if self.classifier else from_effect(g0, g1 - g0, self.kind)


def weighting(estimator: Any, trial: Trial, rows: np.ndarray) -> dict[str, np.ndarray]:
    """The argument that hands the rows' weights to an estimator's `fit`; none in a simple trial."""
    if trial.design.case_weights is None:
        return {}
    inner, prefix = estimator, ""
    while hasattr(inner, "steps") or hasattr(inner, "refit"):  # a pipeline, or a search, passes it on
        name, inner = inner.steps[-1] if hasattr(inner, "steps") else ("", inner.estimator)
        prefix += f"{name}__" * bool(name)
    if "sample_weight" not in inspect.signature(inner.fit).parameters:
        raise ItevalError(
            f"{type(inner).__name__} takes no sample_weight, which censoring and strata need. Use an estimator that"
            " does."
        )
    return {f"{prefix}sample_weight": trial.weights[rows]}


def seeded(estimator: Any, seed: int, depth: int = 6) -> Any:
    """The estimator, with `seed` in every `random_state` that is unset, its own and its parts'."""
    if isinstance(estimator, list | tuple):
        parts = list(estimator)
    elif hasattr(estimator, "__dict__") and (hasattr(estimator, "fit") or hasattr(estimator, "split")):
        if not isinstance(estimator, type) and vars(estimator).get("random_state", 0) is None:
            estimator.random_state = seed % 2**32
        parts = list(vars(estimator).values())
    else:
        parts = []
    for part in parts if depth else ():
        seeded(part, seed, depth - 1)
    return estimator
