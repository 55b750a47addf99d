"""Models by name: the built-in ones, and those that other packages register under `iteval_lab.models`."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib import import_module
from importlib.metadata import entry_points
from typing import Any

from iteval_lab.errors import ItevalError, reason, unknown
from iteval_lab.models.cox import Cox
from iteval_lab.models.effect_learner import EffectLearner
from iteval_lab.models.forest import CausalForest
from iteval_lab.models.formula import Formula
from iteval_lab.models.gam import GAM
from iteval_lab.models.glm import GLM, RiskModel
from iteval_lab.models.learners import SLearner, TLearner
from iteval_lab.models.protocol import Model

GROUP = "iteval_lab.models"

_BUILT_IN: dict[str, Callable[..., Model]] = {
    "glm": GLM,
    "risk": RiskModel,
    "gam": GAM,
    "cox": Cox,
    "forest": CausalForest,
    "formula": Formula,
    "s_learner": SLearner,
    "t_learner": TLearner,
    "effect_learner": EffectLearner,
}
_OPEN_TO_PLUG_INS = ("risk", "cox")  # plug-ins could take these names before we did, and keep them


def default_reference() -> Model:
    """The reference for existing predictions, and for comparing models, when the user names none."""
    return GLM()


def _factory(name: str) -> Callable[..., Model]:
    """What makes the model of this name: a class of ours, or a plug-in's."""
    registered = entry_points(group=GROUP)
    plug_ins = {entry.value: entry for entry in registered if entry.name == name}
    if name in _BUILT_IN and not plug_ins:
        return _BUILT_IN[name]
    if not plug_ins:
        raise unknown("model", name, [*_BUILT_IN, *sorted(registered.names)])

    claims = list(plug_ins)
    if name in _BUILT_IN and name not in _OPEN_TO_PLUG_INS:
        claims.insert(0, "iteval_lab")
    if len(claims) > 1:
        raise ItevalError(
            f"The model name '{name}' is claimed by {' and '.join(claims)}. Rename or uninstall a plug-in."
        )
    try:
        return next(iter(plug_ins.values())).load()
    except Exception as error:
        raise ItevalError(f"The plug-in '{name}' cannot be loaded ({reason(error)}). Reinstall it.") from error


def _option(value: Any, n_trees: int | None, engine: str) -> Any:
    """An option's value; {class: path, ...} builds an estimator, and {model: name, ...} a model."""
    if isinstance(value, list):
        return [_option(item, n_trees, engine) for item in value]
    if isinstance(value, Mapping) and "class" in value:
        return _estimator(value, n_trees, engine)
    if isinstance(value, Mapping) and "model" in value:
        return make_model(value, n_trees, engine)
    return value


def _estimator(spec: Mapping[str, Any], n_trees: int | None, engine: str) -> Any:
    module, _, name = str(spec["class"]).rpartition(".")
    try:
        estimator_class = getattr(import_module(module), name)
        if not (isinstance(estimator_class, type) and hasattr(estimator_class, "fit")):
            raise TypeError("it is not a class with a fit method")
        options = {key: _option(value, n_trees, engine) for key, value in spec.items() if key != "class"}
        return estimator_class(**options)
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise ItevalError(
            f"The estimator '{spec['class']}' cannot be made ({reason(error)}). "
            "Give its full path and valid options, as in sklearn.linear_model.LogisticRegression."
        ) from None


def make_model(spec: Any, n_trees: int | None = None, engine: str = "econml") -> Model:
    """A model from its name, or from a mapping of `model` to the name plus its options. A model passes through.

    `n_trees` is given to a model that takes that option, and `engine` to a forest, unless they have their own. So
    it is with a model inside another.
    """
    if isinstance(spec, Model) and not isinstance(spec, type):
        return spec
    if isinstance(spec, str):
        spec = {"model": spec}
    if isinstance(spec, Mapping) and "class" in spec and "model" not in spec:
        wrapper = "effect_learner" if str(spec["class"]).startswith("econml") else "t_learner"
        raise ItevalError(
            f"{spec['class']} is an estimator, and needs a model around it, as in"
            f" {{model: {wrapper}, estimator: {{class: {spec['class']}}}}}."
        )
    if not isinstance(spec, Mapping) or "model" not in spec:
        raise ItevalError(f"A model is a name such as glm, or a mapping such as {{model: gam}}, not {spec!r}.")
    options = dict(spec)
    name = str(options.pop("model")).strip()
    factory = _factory(name)
    signature = inspect.signature(factory)
    if n_trees is not None and "n_trees" in signature.parameters:
        options.setdefault("n_trees", n_trees)
    if factory is CausalForest:
        options.setdefault("engine", engine)
    try:
        signature.bind(**options)
    except TypeError as error:
        known = ", ".join(signature.parameters) or "none"
        raise ItevalError(f"Model '{name}' cannot be made: {error}. Its options are: {known}.") from None
    return factory(**{key: _option(value, n_trees, engine) for key, value in options.items()})


def make_models(
    specs: str | Sequence[Any] | Mapping[str, Any], n_trees: int | None = None, engine: str = "econml"
) -> dict[str, Model]:
    """Labelled models from "glm,gam", a list of specifications, or a mapping from label to specification."""
    return {label: make_model(spec, n_trees, engine) for label, spec in _by_label(specs).items()}


def _by_label(specs: Any) -> dict[str, Any]:
    if isinstance(specs, str):
        return _each_once((name.strip(), name) for name in specs.split(","))
    if isinstance(specs, Sequence):
        return _each_once(pair for item in specs for pair in _labelled(item).items())
    if not isinstance(specs, Mapping):
        raise ItevalError(f"models must be names such as glm,gam, a list, or a mapping, not {specs!r}.")
    for key in ("model", "class"):
        if isinstance(specs.get(key), str):  # a single specification
            return {specs[key].strip(): specs}
    return {str(label): _named(spec, str(label)) for label, spec in specs.items()}


def _labelled(item: Any) -> dict[str, Any]:
    """An item of a list. It may hold several models, as each repeat of --models does."""
    if isinstance(item, Sequence | Mapping):
        return _by_label(item)
    return {str(item): item}


def _each_once(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    labelled = {}
    for label, spec in pairs:
        if label in labelled:
            raise ItevalError(f"Model '{label}' is listed twice. Label each, as in {{A: {label}, B: {label}}}.")
        labelled[label] = spec
    return labelled


def _named(spec: Any, label: str) -> Any:
    """Lets a label double as the model's name, as in {gam: {n_splines: 6}}."""
    if spec is None:
        return label
    if isinstance(spec, Mapping) and "class" not in spec:
        return {"model": label, **spec}
    return spec
