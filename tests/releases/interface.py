"""What the installed version offers: names and their arguments, flags, and notebook parameters."""

import argparse
import inspect
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import nbformat

import iteval_lab as il
from iteval_lab.cli import _parser
from iteval_lab.reporting.rendering.parameters import declarations

MODULES = (
    "iteval_lab",
    "iteval_lab.datasets",
    "iteval_lab.metrics",
    "iteval_lab.models",
    "iteval_lab.reading",
    "iteval_lab.reporting",
    "iteval_lab.reporting.plots",
    "iteval_lab.saving",
    "iteval_lab.simulation",
    "iteval_lab.validation",
)
NOTEBOOKS = Path(il.__file__).parents[1] / "notebooks"


def dependencies():
    """The versions of the libraries whose objects a pickled fit may hold."""
    libraries = ("numpy", "scipy", "pandas", "scikit-learn", "econml", "pygam", "statsmodels", "formulaic")
    return {library: version(library) for library in libraries}


def names():
    """Each public name, and each public member of a class, with its arguments."""
    public = {
        "iteval_lab.trial.About": il.trial.About,
        "iteval_lab.table.Table": import_module("iteval_lab.table").Table,
        "iteval_lab.saving.saved_model.SavedModel": import_module("iteval_lab.saving.saved_model").SavedModel,
    }
    for module in map(import_module, MODULES):
        for name in module.__all__:
            public[f"{module.__name__}.{name}"] = getattr(module, name)

    arguments = {}
    for name, value in public.items():
        arguments[name] = _arguments(value)
        if isinstance(value, type) and not issubclass(value, BaseException):
            for member in dir(value):
                if not member.startswith("_"):
                    arguments[f"{name}.{member}"] = _arguments(getattr(value, member))
    # Users are handed tables and saved models, and never build them.
    del arguments["iteval_lab.table.Table"], arguments["iteval_lab.saving.saved_model.SavedModel"]
    return arguments


def _arguments(value):
    """The name, kind and default of each argument."""
    try:
        parameters = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[parameter.name, parameter.kind.name, _default(parameter)] for parameter in parameters]


def _default(parameter):
    if parameter.default is parameter.empty:
        return None
    if hasattr(parameter.default, "fit"):  # a model, whose repr grows with its options
        return type(parameter.default).__name__
    return repr(parameter.default)


def flags():
    """Each command's arguments: how they are given, whether they must be, and their default."""
    (commands,) = (action for action in _parser()._actions if isinstance(action, argparse._SubParsersAction))
    return {
        f"{command} {(action.option_strings or [action.dest])[-1]}": {
            "action": type(action).__name__,
            "nargs": action.nargs,
            "required": action.required,
            "default": action.default,
            "choices": list(action.choices or ()),
        }
        for command, parser in commands.choices.items()
        for action in parser._actions
    }


def notebook_parameters():
    """Each parameter's default, and the kinds of value that it takes."""
    parameters = {}
    for path in sorted(NOTEBOOKS.glob("*.ipynb")):
        for name, declaration in declarations(nbformat.read(path, 4)).items():
            kinds = [kind.replace("None", "NoneType") for kind in declaration.kinds]
            parameters[f"{path.stem} {name}"] = {"default": declaration.default, "kinds": kinds}
    return parameters
