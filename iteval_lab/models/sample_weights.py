"""Handing a trial's weights to another library's estimator."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from iteval_lab.errors import ItevalError
from iteval_lab.models.weighting import UNWEIGHTED, needs_weights
from iteval_lab.trial import Trial


def fit_by_weights(estimator: Any, fit: Callable[..., object], trial: Trial, rows: np.ndarray) -> tuple[str, ...]:
    """Call `fit` with these rows' weights, and return a note if the estimator has to do without them.

    The estimator decides whether scikit-learn's metadata routing is used. The global setting cannot, since worker
    processes do not inherit it.
    """
    from sklearn import config_context
    from sklearn.exceptions import UnsetMetadataPassedError

    if trial.design.case_weights is None:
        fit()
        return ()
    predictor, _ = _predictor(estimator)
    # Where the requests are incomplete, the predictor may still be reached by name.
    with config_context(enable_metadata_routing=True), suppress(UnsetMetadataPassedError):
        if _requests_weights(predictor):
            fit(sample_weight=trial.weights[rows])
            return ()

    argument = weight_argument(estimator)
    if argument is not None:
        with config_context(enable_metadata_routing=False):
            fit(**{argument: trial.weights[rows]})
        return ()
    if needs_weights(trial):
        raise ItevalError(
            f"{type(predictor).__name__} takes no sample_weight, which censoring and strata need. Use an estimator"
            f" that does.{_on_routing(predictor)}"
        )
    fit()
    return (UNWEIGHTED,)


def weight_argument(estimator: Any) -> str | None:
    """The argument of `fit` that carries weights to the step that predicts, without metadata routing."""
    predictor, prefix = _predictor(estimator)
    if "sample_weight" in inspect.signature(predictor.fit).parameters:
        return f"{prefix}sample_weight"
    return None


def _predictor(estimator: Any) -> tuple[Any, str]:
    """The estimator inside any pipelines and searches, and the prefix of the arguments that reach it."""
    prefix = ""
    while True:
        if hasattr(estimator, "steps"):  # a pipeline passes an argument to the step that it names
            name, estimator = estimator.steps[-1]
            prefix += f"{name}__"
        elif hasattr(estimator, "refit") and hasattr(estimator, "estimator"):  # a search passes it on as it is
            estimator = estimator.estimator
        else:
            return estimator, prefix


def _requests_weights(estimator: Any) -> bool:
    from sklearn.utils.metadata_routing import get_routing_for_object

    try:
        return bool(get_routing_for_object(estimator).consumes("fit", ["sample_weight"]))
    except NotImplementedError:  # as AdaBoost has no routing
        return False


def _on_routing(estimator: Any) -> str:
    from sklearn.base import MetaEstimatorMixin

    if isinstance(estimator, MetaEstimatorMixin) or hasattr(estimator, "regressor"):
        return " Or enable scikit-learn's metadata routing, and give each part set_fit_request(sample_weight=True)."
    return ""
