"""Telling another library's estimator from a model, in order to name the wrapper that it needs."""

import inspect

from iteval_lab.errors import ItevalError

_OF_ECONML = (["Y", "T"], ["X", "T"])
_OF_SCIKIT_LEARN = (["X", "y"], ["X", "Y"])


def wrapper_advice(estimator: object) -> str:
    """How to make a model of an estimator; empty for anything else.

    The arguments of `fit` tell, and not the class: a user's own model may well inherit from `BaseEstimator`.
    """
    try:
        arguments = list(inspect.signature(getattr(estimator, "fit", 0)).parameters)[:2]  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return ""
    name = type(estimator).__name__
    if arguments in _OF_ECONML:
        return f"This {name} is an EconML estimator. Wrap it: iteval_lab.EffectLearner({name}(...))."
    if arguments in _OF_SCIKIT_LEARN:
        return (
            f"This {name} is a scikit-learn estimator, which knows no arms. Wrap it: iteval_lab.TLearner({name}(...))"
            f" fits one in each arm, and iteval_lab.SLearner({name}(...)) one with the arm as a feature."
        )
    return ""


def refuse_bare_estimator(model: object) -> None:
    """Refuse an estimator that was given as a model. It has a `fit`, and so passes for one."""
    advice = wrapper_advice(model)
    if advice:
        raise ItevalError(advice)
