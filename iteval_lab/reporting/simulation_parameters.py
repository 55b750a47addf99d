"""From the parameters of the simulation notebook to the arguments of `run_study` and `run_recalibration`."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from iteval_lab.errors import ItevalError, check_choice
from iteval_lab.models.registry import make_model
from iteval_lab.reporting.folders import checkpoint_folder
from iteval_lab.simulation import DGM1, Logistic

_PRESETS = {"quick": {"n_runs": 20, "n_boot": 20}, "paper": {"n_runs": 500, "n_boot": 250}}


class SimulationParameters:
    """The parameters of a simulation study, checked, and completed from a preset.

    Args:
        preset: "quick" (20 runs and 20 resamples) or "paper" (500 and 250), for the sizes that are None.
        n_runs: Runs for each size.
        n_boot: Resamples in each run.
        sizes: Sizes of the development trial; by default those of each study in the paper.
        model: A model, or its name as in a parameter file.
        n_trees: Its trees, if it is a forest given by name.
        generator: A generator, or a mapping of the arguments of `Logistic`; by default `DGM1`.
        checkpoint: A folder that keeps finished runs, or False for none. By default it is the report's.
        **options: Other arguments of both studies, such as `seed` and `n_jobs`.

    Attributes:
        model: The model, built.
        population: The generator of trials.
        n_boot: Resamples in each run, which only `run_study` takes.
        running: The keyword arguments that both studies take.

    Example:
        >>> parameters = SimulationParameters(preset="paper", n_runs=50)
        >>> parameters.model, parameters.n_boot, parameters.running["n_runs"]
        (GLM(...), 250, 50)
    """

    def __init__(
        self,
        *,
        preset: str = "quick",
        n_runs: int | None = None,
        n_boot: int | None = None,
        sizes: Sequence[int] | None = None,
        model: Any = "glm",
        n_trees: int | None = None,
        generator: Any = None,
        checkpoint: str | os.PathLike[str] | bool | None = None,
        **options: Any,
    ) -> None:
        check_choice("preset", preset, _PRESETS)
        if n_boot is None:
            n_boot = _PRESETS[preset]["n_boot"]
        if n_runs is None:
            n_runs = _PRESETS[preset]["n_runs"]
        self.model = make_model(model, n_trees)
        self.population = _generator(generator)
        self.n_boot = n_boot
        self.running: dict[str, Any] = options | {"n_runs": n_runs, "checkpoint": checkpoint_folder(checkpoint)}
        if sizes is not None:
            self.running["sizes"] = sizes


def _generator(given: Any) -> Any:
    if given is None:
        return DGM1
    if not isinstance(given, Mapping):
        return given
    try:
        return Logistic(**given)
    except TypeError:
        raise ItevalError("generator takes the lists baseline and effect, and optionally treated.") from None
