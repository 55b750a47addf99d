"""Classifiers inside EconML's meta-learners, which call `predict` and would take class labels for risks."""

from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin, clone, is_classifier

from iteval_lab.errors import ItevalError
from iteval_lab.models.learners import check_classifier
from iteval_lab.models.sample_weights import weight_argument
from iteval_lab.trial import Trial

_OF_THE_OUTCOME = ("overall_model", "models")
_OF_THE_EFFECT = ("cate_models", "final_models")


class Risks(RegressorMixin, BaseEstimator):
    """A classifier whose `predict` gives the risk of the event. Once fitted, it is `classifier_`."""

    def __init__(self, classifier: Any) -> None:
        self.classifier = classifier

    def fit(self, X: np.ndarray, y: np.ndarray, sample_weight: np.ndarray | None = None) -> "Risks":
        """Fit a clone. The weights are those of domain adaptation."""
        weights = {}
        if sample_weight is not None:
            weights[weight_argument(self.classifier) or "sample_weight"] = sample_weight
        with config_context(enable_metadata_routing=False):
            self.classifier_ = clone(self.classifier).fit(X, y.astype(int), **weights)
        return self

    def predict(self, X: np.ndarray) -> np.ndarray:
        """The risks."""
        return self.classifier_.predict_proba(X).astype(float) @ (self.classifier_.classes_ == 1)


def predict_risks(estimator: Any, trial: Trial) -> None:
    """Make a meta-learner's classifiers of the outcome give risks, and refuse any that would model the effect."""
    for name in _OF_THE_EFFECT:
        if not hasattr(estimator, name):
            continue
        models = getattr(estimator, name)
        if models is None:  # the X-learner then uses copies of its models of the outcome
            models = estimator.models
        if any(map(_is_classifier, _each(models))):
            raise ItevalError(
                f"EconML's {type(estimator).__name__} would model the effects with a classifier, but they are numbers"
                f" and not classes. Give it a regressor for them, as in {name}=LinearRegression()."
            )
    for name in _OF_THE_OUTCOME:
        models = getattr(estimator, name, None)
        if any(map(_is_classifier, _each(models))):
            wrapped = [_giving_risks(model, trial) for model in _each(models)]
            setattr(estimator, name, wrapped if isinstance(models, list | tuple) else wrapped[0])


def _giving_risks(model: Any, trial: Trial) -> Any:
    if not _is_classifier(model):
        return model
    check_classifier(model, trial)
    return Risks(model)


def _each(models: Any) -> list[Any]:
    """EconML takes one model for both arms, or one for each."""
    return list(models) if isinstance(models, list | tuple) else [models]


def _is_classifier(model: Any) -> bool:
    return isinstance(model, BaseEstimator) and is_classifier(model)
