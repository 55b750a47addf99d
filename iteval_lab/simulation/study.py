"""How near does each measure, under each kind of validation, come to the truth?"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from iteval_lab.errors import check_choice, check_whole, warn
from iteval_lab.models import Model
from iteval_lab.models.naming import name_of
from iteval_lab.models.registry import default_reference
from iteval_lab.running.runner import Runner
from iteval_lab.scoring.register import LINE
from iteval_lab.simulation.design import check_design
from iteval_lab.simulation.generators import DGM1, DGM2, Generator, Logistic
from iteval_lab.simulation.runs import MEASURES, RUN_FAILED, BesideTruth, Runs
from iteval_lab.simulation.summaries import TRIM, summarise
from iteval_lab.validation.arguments import labelled

_COLUMNS = ["model", "n", "validation", "measure", "run", "estimate", "truth", "note", "status"]


@dataclass(frozen=True)
class Study:
    """The runs of a simulation study, as `run_study` returns them.

    Args:
        runs: A row for each estimate of each run, with the columns model, n, validation, measure, run, estimate,
            truth, note and status. The status is "complete", "replicates_failed" or "run_failed".
        settings: The models, population, sizes and seed, as plain data.

    Example:
        >>> study = run_study(sizes=[200], n_runs=2, n_boot=0, progress=False)
        >>> study.runs.validation.unique().tolist()
        ['apparent', 'external_dgm1', 'external_dgm2']
    """

    runs: pd.DataFrame = field(repr=False)
    settings: dict[str, Any]

    def to_frame(self) -> pd.DataFrame:
        """The root mean squared error (RMSE) and bias of each measure.

        As in the paper, errors of calibration are summarised after trimming 10% at each end.

        Returns:
            A row for each model, size, validation and measure: rmse and bias, their Monte Carlo standard errors, the
            means and standard deviations of the estimates and the truth, and counts of runs and of failures.
        """
        rows = []
        for (model, n, validation, measure), runs in self.runs.groupby(
            ["model", "n", "validation", "measure"], sort=False
        ):
            trim = TRIM if measure in LINE else 0.0
            summary = summarise(runs.estimate.to_numpy(), runs.truth.to_numpy(), trim)
            rows.append({"n": n, "validation": validation, "measure": measure, **summary, "model": model})
        return pd.DataFrame(rows).assign(note="Synthetic data.")

    def validation_size(self, measure: str, rmse: float) -> pd.DataFrame:
        """How many patients an external trial needs to estimate a measure with a given precision.

        The variance seen at the simulated size is taken to fall as 1/n, and the bias to stay.

        Args:
            measure: Such as "mbcb" or "calibration_slope".
            rmse: The root mean squared error that is wanted, untrimmed.

        Returns:
            The columns model, n, validation and n_validation. The last is NaN where the bias alone is too large.
        """
        check_choice("measure", measure, MEASURES)
        runs = self.runs[(self.runs.measure == measure) & self.runs.validation.str.startswith("external")]
        errors = (runs.estimate - runs.truth).groupby([runs.model, runs.n, runs.validation], sort=False)
        # The square of a mean error overstates the squared bias by the variance of that mean.
        squared_bias = np.maximum(errors.mean() ** 2 - errors.var() / errors.count(), 0)
        allowed_variance = rmse**2 - squared_bias
        needed = self.settings["n_validation"] * errors.var() / allowed_variance.where(allowed_variance > 0)
        return np.ceil(needed).rename("n_validation").reset_index()

    def _repr_html_(self) -> str:
        return self.to_frame().to_html(float_format="{:.3f}".format, index=False)


def run_study(
    models: Model | Mapping[str, Model] | None = None,
    generator: Generator = DGM1,
    *,
    external: Mapping[str, Generator] | None = None,
    sizes: Sequence[int] = (500, 750, 1000),
    n_validation: int = 1000,
    n_runs: int = 500,
    n_boot: int = 250,
    seed: int = 0,
    n_jobs: int = 1,
    checkpoint: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Study:
    """Develop the models on simulated trials, validate them, and set each estimate against its truth.

    The truth is the model-based c-for-benefit, or the calibration line, with the true risks as reference. The
    defaults are the simulation study of Hoogland et al. (Stat Med 2024, doi 10.1002/sim.10186).

    Args:
        models: A model, or several by name; by default `GLM()`.
        generator: Draws the development trials: a function of (n, rng) that returns a trial and its true predictions.
        external: Generators of validation trials, by name. By default DGM1 and DGM2 or, with another `generator`,
            that one, named "same".
        sizes: Sizes of the development trial.
        n_validation: Size of each validation trial.
        n_runs: Runs for each size.
        n_boot: Resamples in each run; 0 leaves out the bootstrap.
        seed: The same seed gives the same numbers, whatever the number of workers.
        n_jobs: Worker processes, which take a whole run at a time; -1 is one per core.
        checkpoint: A folder that keeps finished runs, so that a stopped or enlarged study continues.
        scheduler: The address of a Dask scheduler, to use in place of local workers.
        progress: Whether to show a progress bar on standard error.

    Returns:
        Every estimate beside its truth. Its `to_frame` gives the RMSE and bias.

    Example:
        >>> study = run_study(sizes=[200], n_runs=2, n_boot=0, progress=False)
        >>> study.to_frame().query("measure == 'mbcb'")[["validation", "runs", "failed"]]
               validation  runs  failed
        3        apparent     2       0
        9   external_dgm1     2       0
        15  external_dgm2     2       0
    """
    if models is None:
        models = default_reference()
    named = labelled(models, "models", "model")
    if external is None:
        external = {"dgm1": DGM1, "dgm2": DGM2} if generator == DGM1 else {"same": generator}
    check_design(named, sizes=sizes, n_validation=n_validation, n_runs=n_runs, seed=seed)
    check_whole("n_boot", n_boot)

    jobs = [
        Runs(named, generator, external, n=int(n), n_validation=n_validation, n_boot=n_boot, seed=seed) for n in sizes
    ]
    runner = Runner(n_jobs=n_jobs, checkpoint=checkpoint, scheduler=scheduler, progress=progress)
    records_by_size = runner.run([(job, n_runs) for job in jobs], "Simulated trials")
    rows = []
    for job, records in zip(jobs, records_by_size, strict=True):
        for run, record in enumerate(records):
            rows += [{"n": job.n, "run": run, **BesideTruth._make(stored)._asdict()} for stored in record]
    runs = pd.DataFrame(rows, columns=_COLUMNS)
    _warn_of_failures(runs)

    settings = {
        "models": {name: name_of(model) for name, model in named.items()},
        "generator": _population_name(generator),
        "sizes": [int(n) for n in sizes],
        "n_validation": n_validation,
        "n_runs": n_runs,
        "n_boot": n_boot,
        "seed": seed,
    }
    return Study(runs, settings)


def _warn_of_failures(runs: pd.DataFrame) -> None:
    failed = runs[runs.status == RUN_FAILED]
    if len(failed):
        n_failed = failed.groupby(["model", "n", "run"]).ngroups
        warn(f"{n_failed} runs failed, and are counted as such. {failed.note.iloc[0]}")


def _population_name(generator: Generator) -> str:
    if isinstance(generator, Logistic):
        return repr(generator)
    return getattr(generator, "__name__", None) or name_of(generator)
