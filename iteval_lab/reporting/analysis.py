"""From the parameters of a notebook or command to the arguments of `read_inputs`, `validate` and `evaluate`."""

import os
from collections.abc import Mapping
from types import ModuleType
from typing import Any, NamedTuple

from iteval_lab.errors import ItevalError, check_whole, unknown
from iteval_lab.models import Model
from iteval_lab.models.registry import make_model, make_models
from iteval_lab.options import OPTIONS
from iteval_lab.reporting import folders
from iteval_lab.reporting.inputs import Inputs
from iteval_lab.reporting.overrides import Overrides
from iteval_lab.reporting.parameter_sources import find_sources
from iteval_lab.reporting.rendering.parameters import TRIAL_PARAMETERS, choose
from iteval_lab.text.table import Table
from iteval_lab.trial import Trial
from iteval_lab.validation import Result, evaluate, validate


class Preset(NamedTuple):
    """The size of a run."""

    n_boot: int
    n_trees: int


PRESETS = {"quick": Preset(n_boot=40, n_trees=400), "paper": Preset(n_boot=1000, n_trees=2000)}
PAPER_MODELS = {"M1": {"model": "gam", "interactions": False}, "M2": "gam", "M3": "forest"}

_EXISTING_PREDICTIONS = ("g0", "g1", "effect", "model")
_BOTH = "Give either models to fit or columns of existing predictions, not both."


class Parameters:
    """The parameters of an analysis, sorted into the arguments of each of its steps.

    A study's notebook takes them from parameters.yml with `Parameters.load()`. Shown in a cell, they list each value
    that was set, where it is from, and what it overrode.

    Args:
        **values: Any parameters of a parameter file. The others keep their defaults.

    Example:
        >>> parameters = Parameters(models="risk,glm", preset="paper", seed=7)
        >>> parameters.models()
        {'risk': RiskModel(...), 'glm': GLM(...)}
        >>> parameters.running["n_boot"], parameters["seed"]
        (1000, 7)
    """

    def __init__(self, **values: Any) -> None:
        for name, value in values.items():
            if name not in OPTIONS:
                raise unknown("parameter", name, OPTIONS)
            if value is not None or not OPTIONS[name].is_for_reading:  # read_inputs takes None for the default
                OPTIONS[name].check(value)
        self._values = {name: declaration.default for name, declaration in TRIAL_PARAMETERS.items()} | values
        self._sources = dict.fromkeys(values, "the notebook")
        self._notes: list[str] = []
        check_whole("n_trees", self.n_trees, 1)

    @classmethod
    def load(
        cls, analysis: str | None = None, *, overrides: Overrides | None = None, needs_file: bool = False
    ) -> "Parameters":
        """Read the study's parameters.yml, and apply any overrides. The notebook's other variables play no part.

        Under `iteval-lab report`, `--params` names another file in its place, and `-p` overrides all else.

        Args:
            analysis: Where the file lists several analyses, the name of the one to run in JupyterLab; by default the
                first. The command runs them all.
            overrides: What the notebook's `parameters` cell and papermill have set.
            needs_file: Whether to stop if the file is missing or empty, as a study's notebook does. Otherwise that
                gets a warning, and the defaults hold, which analyse Thornton's trial.

        Returns:
            The parameters.
        """
        sources, notes = find_sources(analysis, overrides, needs_file=needs_file)
        chosen = choose(sources, TRIAL_PARAMETERS)
        parameters = cls(**chosen.values)
        parameters._sources = chosen.sources
        parameters._notes = [*notes, *chosen.overridden]
        return parameters

    def __getitem__(self, name: str) -> Any:
        """The value of a parameter."""
        if name not in self._values:
            raise unknown("parameter", name, self._values)
        return self._values[name]

    @property
    def n_trees(self) -> int:
        """The number of trees in a forest: the parameter, or else the preset's."""
        if self["n_trees"] is None:
            return PRESETS[self["preset"]].n_trees
        return self["n_trees"]

    @property
    def reading(self) -> dict[str, Any]:
        """The arguments of `read_inputs`."""
        return {name: self[name] for name, option in OPTIONS.items() if option.is_for_reading}

    def models(self) -> dict[str, Model]:
        """Build the models that the parameter `models` names.

        Returns:
            The models by label: by default the paper's three, and none if the parameters name existing predictions.
        """
        if self._names_predictions:
            if self["models"] is not None:
                raise ItevalError(_BOTH)
            return {}
        specifications = PAPER_MODELS if self["models"] is None else self["models"]
        return make_models(specifications, self.n_trees, self["engine"])

    @property
    def running(self) -> dict[str, Any]:
        """The keyword arguments of `validate` or, if the parameters name existing predictions, of `evaluate`."""
        return self._running(evaluating=self._names_predictions)

    @property
    def _names_predictions(self) -> bool:
        return any(self[name] is not None for name in _EXISTING_PREDICTIONS)

    def _running(self, *, evaluating: bool) -> dict[str, Any]:
        function = "evaluate" if evaluating else "validate"
        arguments = {
            name: self[name]
            for name, option in OPTIONS.items()
            if option.step == "run" and option.only in ("", function)
        }
        arguments["checkpoint"] = folders.checkpoint_folder(self["checkpoint"])
        if self["n_boot"] is None:
            arguments["n_boot"] = PRESETS[self["preset"]].n_boot
        if self["reference"] not in (None, "own"):
            arguments["reference"] = make_model(self["reference"], self.n_trees, self["engine"])
        return arguments

    def _table(self) -> Table:
        rows = [[name, str(self[name]), source] for name, source in self._sources.items()]
        notes = [*self._notes, "Every other parameter has its default."]
        return Table("Parameters", ["Name", "Value", "From"], rows, notes)

    def __repr__(self) -> str:
        return repr(self._table())

    def _repr_html_(self) -> str:
        return self._table().to_html()


def options_in(values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Sort named values into the arguments of `read_inputs` and those of `analyse`.

    The command calls it on its flags. In a notebook use `Parameters`, which no variable can change.

    Args:
        values: Values by name. Modules, and names that are no option, are passed over.

    Returns:
        The arguments of `read_inputs`, and those of `analyse`.

    Example:
        >>> options_in({"data": "nsw", "n_boot": 50, "mine": 1})
        ({'data': 'nsw'}, {'n_boot': 50})
    """
    reading = {}
    running = {}
    for name, option in OPTIONS.items():
        if name not in values or isinstance(values[name], ModuleType):  # as after `import time`
            continue
        if option.is_for_reading:
            reading[name] = values[name]
        elif option.step != "report":
            running[name] = values[name]
    return reading, running


def analyse(
    inputs: Inputs | Trial,
    *,
    models: Any = None,
    reference: Any = None,
    preset: str = "quick",
    n_boot: int | str | None = None,
    n_trees: int | None = None,
    engine: str = "econml",
    cv_folds: int = 5,
    cv_repeats: int | str | None = None,
    checkpoint: str | os.PathLike[str] | bool | None = None,
    **options: Any,
) -> Result:
    """Evaluate the inputs' predictions if they have any, and otherwise validate the models, as the command does.

    Args:
        inputs: What `read_inputs` returns, or a trial.
        models: Models, or their names as in a parameter file. By default they are the paper's three.
        reference: The reference for the model-based measures: a model, its name, or "own".
        preset: "quick" (40 resamples and 400 trees) or "paper" (1000 and 2000), for the sizes that are None.
        n_boot: Bootstrap resamples, or "auto".
        n_trees: Trees in each forest that is given by name.
        engine: What grows those forests: "econml" or "compiled".
        cv_folds: Folds of the cross-validation.
        cv_repeats: Its repeats, or "auto".
        checkpoint: A folder that keeps finished replicates, or False for none. By default it is the report's.
        **options: Other arguments of `validate` or `evaluate`, such as `seed` and `n_jobs`.

    Returns:
        The result of `validate` or `evaluate`.

    Example:
        >>> from iteval_lab.datasets import nsw
        >>> list(analyse(nsw(), models="risk,glm", n_boot=0).predictions)
        ['risk', 'glm']
    """
    if isinstance(inputs, Trial):
        inputs = Inputs(inputs)
    parameters = Parameters(
        models=models,
        reference=reference,
        preset=preset,
        n_boot=n_boot,
        n_trees=n_trees,
        engine=engine,
        cv_folds=cv_folds,
        cv_repeats=cv_repeats,
        checkpoint=checkpoint,
        seed=0,  # the library's defaults, and not the notebook's
        n_jobs=1,
    )
    if inputs.predictions is not None:
        if models is not None:
            raise ItevalError(_BOTH)
        return evaluate(inputs.trial, inputs.predictions, **parameters._running(evaluating=True) | options)
    options.pop("held_out", None)
    return validate(parameters.models(), inputs.trial, external=inputs.external, **parameters.running | options)
