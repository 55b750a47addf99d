"""Can a model of who benefits from a treatment be trusted?

Read a trial with `read_trial`, then judge models with `validate`, or existing predictions with `evaluate`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from iteval_lab.legacy import imports as _old_imports

__version__ = "0.3.0"

_old_imports.keep_working()

if TYPE_CHECKING:
    from iteval_lab.errors import ItevalError, ItevalWarning
    from iteval_lab.models import *
    from iteval_lab.reading import read_predictions, read_trial
    from iteval_lab.saving import load_model, save_model
    from iteval_lab.trial import Predictions, Trial
    from iteval_lab.validation import Result, evaluate, recalibrate, validate

__all__ = [
    "GAM",
    "GLM",
    "CausalForest",
    "Cox",
    "EffectLearner",
    "FittedModel",
    "Formula",
    "ItevalError",
    "ItevalWarning",
    "Model",
    "Predictions",
    "Result",
    "RiskModel",
    "SLearner",
    "TLearner",
    "Trial",
    "check_model",
    "evaluate",
    "load_model",
    "read_predictions",
    "read_trial",
    "recalibrate",
    "save_model",
    "validate",
]

_SUBPACKAGES = (
    "errors",
    "trial",
    "models",
    "reading",
    "saving",
    "validation",
    "metrics",
    "datasets",
    "simulation",
    "reporting",
)


def __getattr__(name: str) -> Any:
    # Names load on first use, so that `iteval-lab --help` does not wait for pandas and numba.
    if name in _SUBPACKAGES or name in _old_imports.MOVED:
        return import_module(f"{__name__}.{name}")
    if name in __all__:
        modules = (import_module(f"{__name__}.{home}") for home in _SUBPACKAGES)
        return next(getattr(module, name) for module in modules if hasattr(module, name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_SUBPACKAGES])
