"""From the parameters of a notebook or command to the arguments of `read_inputs`, `validate` and `evaluate`."""

import ast
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from iteval_lab.errors import ItevalError, check_choice, check_whole, listing, unknown
from iteval_lab.models import Model
from iteval_lab.models.registry import make_model, make_models
from iteval_lab.options import OPTIONS
from iteval_lab.reporting import folders
from iteval_lab.reporting.inputs import Inputs
from iteval_lab.reporting.rendering.parameters import TRIAL_PARAMETERS, Chosen, Source, choose, read_analyses
from iteval_lab.table import Table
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
        for name in values:
            if name not in TRIAL_PARAMETERS:
                raise unknown("parameter", name, TRIAL_PARAMETERS)
        self._values = {name: declaration.default for name, declaration in TRIAL_PARAMETERS.items()} | values
        self._sources = dict.fromkeys(values, "the notebook")
        self._notes: list[str] = []
        check_choice("preset", self["preset"], PRESETS)
        OPTIONS["engine"].check(self["engine"])
        check_whole("n_trees", self.n_trees, 1)

    @classmethod
    def load(cls, analysis: str | None = None) -> "Parameters":
        """Read the study's parameters.yml. The notebook's variables play no part.

        Under `iteval-lab report`, `--params` names another file in its place, and `-p` overrides either.

        Args:
            analysis: Where the file lists several analyses, the name of the one to run in JupyterLab; by default the
                first. The command runs them all.

        Returns:
            The parameters. Without a file they are the defaults, which analyse Thornton's trial.
        """
        if folders.is_rendering():
            chosen = Chosen(**folders.read_json(Path(os.environ[folders.PARAMETERS])))
            notes: list[str] = []
        else:
            sources, notes = _study_sources(analysis)
            chosen = choose([*sources, Source("papermill", _from_papermill())], TRIAL_PARAMETERS)
        parameters = cls(**{name: value for name, value in chosen.values.items() if name in TRIAL_PARAMETERS})
        parameters._sources = {name: chosen.sources[name] for name in parameters._sources}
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
        return {name: self[name] for name, option in OPTIONS.items() if option.step != "run"}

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
        names = ["n_boot", "reference", "threshold", "seed", "n_jobs", "scheduler"]
        names += ["held_out"] if evaluating else ["cv_folds", "cv_repeats"]
        arguments = {name: self[name] for name in names}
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


def _study_sources(analysis: str | None) -> tuple[list[Source], list[str]]:
    """The parameters of the study's file, and notes on how they were found."""
    file = Path(os.path.relpath(folders.study_folder(Path.cwd()) / folders.PARAMETER_FILE))
    if not file.is_file():
        return [], [f"There is no {file.name} here. To make a study that has one, run: iteval-lab new my-study"]
    analyses = {each.name: each.parameters for each in read_analyses(file)}
    if analysis is None:
        analysis = next(iter(analyses))
    if analysis not in analyses:
        raise unknown(f"analysis in {file.name} named", analysis, analyses)
    notes = []
    if len(analyses) > 1:
        notes.append(
            f"{file.name} lists the analyses {listing(analyses)}, and this is {analysis}. Choose another with"
            ' Parameters.load(analysis="NAME"). The command iteval-lab report runs them all.'
        )
    return [analyses[analysis]], notes


def _from_papermill() -> dict[str, Any]:
    """The values given to papermill, where it runs the notebook without `iteval-lab report`.

    It puts them in a new first cell, under a fixed comment. That cell's source is read, and not the variables that it
    sets, which the user's own code may since have changed.
    """
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell is None:
        return {}
    first_cell = next(filter(None, shell.history_manager.input_hist_parsed), "")
    if not first_cell.startswith("# Parameters\n"):
        return {}
    values = {}
    for statement in ast.parse(first_cell).body:
        if not isinstance(statement, ast.Assign):
            return {}
        try:
            values[ast.unparse(statement.targets[0])] = ast.literal_eval(statement.value)
        except ValueError:  # papermill writes literals only, so this cell is the user's
            return {}
    return values


def options_in(values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Sort named values into the arguments of `read_inputs` and those of `analyse`.

    Notebooks of version 0.1.0 call it on `globals()`. Elsewhere use `Parameters`, which no variable can change.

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
        if option.step == "run":
            running[name] = values[name]
        else:
            reading[name] = values[name]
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
