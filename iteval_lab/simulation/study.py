"""How near does each measure, under each kind of validation, come to the truth?"""

import math
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from iteval_lab import metrics
from iteval_lab.errors import ItevalError, ItevalWarning, check_choice, check_whole, warn
from iteval_lab.measures.register import C_STATISTICS, LINE
from iteval_lab.models import Model
from iteval_lab.models.registry import default_reference
from iteval_lab.running.checkpoint import describe, describe_predictions
from iteval_lab.running.runner import Runner, stream
from iteval_lab.simulation.generators import DGM1, DGM2, Generator, draw
from iteval_lab.simulation.summaries import TRIM, summarise
from iteval_lab.trial import Predictions, Trial
from iteval_lab.validation import Result, evaluate, validate
from iteval_lab.validation.arguments import check_is_model, labelled, name_of

MEASURES = (*C_STATISTICS, *LINE)
_KEYS = ["model", "n", "validation", "measure"]


@dataclass(frozen=True)
class Study:
    """`runs` has each run's estimate and truth: columns model, n, validation, measure, run, estimate, truth, note."""

    runs: pd.DataFrame = field(repr=False)
    settings: dict[str, Any]

    def to_frame(self) -> pd.DataFrame:
        """RMSE and bias of each measure, with their Monte Carlo errors, spreads, and the number of failed runs.

        As in the paper, calibration is summarised after trimming 10% at each end.
        """
        rows = []
        for (model, n, validation, measure), runs in self.runs.groupby(_KEYS, sort=False):
            summary = summarise(runs.estimate.to_numpy(), runs.truth.to_numpy(), TRIM * (measure in LINE))
            rows.append({"n": n, "validation": validation, "measure": measure, **summary, "model": model})
        return pd.DataFrame(rows).assign(note="Synthetic data.")

    def validation_size(self, measure: str, rmse: float) -> pd.DataFrame:
        """The patients that an external trial needs to estimate `measure` with this (untrimmed) RMSE.

        The variance seen at the simulated size is scaled by 1/n, and the bias kept; NaN where that alone is too large.
        """
        check_choice("measure", measure, MEASURES)
        runs = self.runs[(self.runs.measure == measure) & self.runs.validation.str.startswith("external")]
        errors = (runs.estimate - runs.truth).groupby([runs[key] for key in _KEYS[:3]], sort=False)
        room = rmse**2 - np.maximum(errors.mean() ** 2 - errors.var() / errors.count(), 0)
        needed = np.ceil(self.settings["n_validation"] * errors.var() / room.where(room > 0))
        return needed.rename("n_validation").reset_index()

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

    The defaults are the paper's. The truth is `mbcb` or the calibration line with the true risks as reference.

    Args:
        models: A model, or several by name; by default `GLM()`.
        generator: Draws the development trials: a function of (n, rng) that returns a trial and its true predictions.
        external: Generators of validation trials, by name. By default DGM1 and DGM2 or, with another `generator`,
            that one, named "same".
        sizes: Sizes of the development trial.
        n_validation: Size of each validation trial.
        n_runs: Runs for each size.
        n_boot: Resamples in each run; 0 leaves out the bootstrap.

    The other arguments are those of `validate`; workers and checkpoints take a whole run at a time.
    """
    named = labelled(default_reference() if models is None else models, "models", "model")
    if external is None:
        external = {"dgm1": DGM1, "dgm2": DGM2} if generator == DGM1 else {"same": generator}
    check_design(named, sizes, n_validation, n_runs, seed)
    check_whole("n_boot", n_boot)
    jobs = [_Runs(named, generator, external, int(n), n_validation, n_boot, seed) for n in sizes]
    done = Runner(n_jobs, checkpoint, scheduler, progress).run([(job, n_runs) for job in jobs], "Simulated trials")
    rows = [
        (model, job.n, validation, measure, run, *rest)
        for job, runs in zip(jobs, done, strict=True)
        for run, record in enumerate(runs)
        for model, validation, measure, *rest in record
    ]
    frame = pd.DataFrame(rows, columns=[*_KEYS, "run", "estimate", "truth", "note"])
    if len(failed := frame[frame.note.str.startswith("The run failed")]):
        warn(
            f"{len(failed.groupby(['model', 'n', 'run']))} runs failed, and are counted as such. {failed.note.iloc[0]}"
        )
    population = getattr(
        generator, "__name__", repr(generator) if hasattr(generator, "baseline") else name_of(generator)
    )
    settings: dict = {"models": {name: name_of(model) for name, model in named.items()}, "generator": population}
    settings |= {"sizes": [int(n) for n in sizes], "n_validation": n_validation, "n_runs": n_runs}
    settings |= {"n_boot": n_boot, "seed": seed}
    return Study(frame, settings)


def check_design(models: Mapping[str, Model], sizes: Sequence[int], n_validation: int, n_runs: int, seed: int) -> None:
    """Refuse a design that no study could run."""
    for model in models.values():
        check_is_model(model)
    if not isinstance(sizes, Sequence | np.ndarray) or not len(sizes) or len(set(sizes)) < len(sizes):
        raise ItevalError(f"sizes must be a list of different trial sizes, such as [500, 1000], not {sizes!r}.")
    for n in sizes:
        check_whole("Each size", n, 20)
    check_whole("n_validation", n_validation, 20)
    check_whole("n_runs", n_runs, 1)
    check_whole("seed", seed)


def behaviour(models: Mapping[str, Model], generators: Sequence[Generator]) -> list[Any]:
    """What the generators and models do on a fixed example. For a checkpoint, it stands in for their code."""
    drawn = [draw(generator, 500, np.random.default_rng(0)) for generator in generators]
    with threadpool_limits(1):
        fitted = {name: model.fit(drawn[0][0], 0).fitted for name, model in models.items()}
    return [[(trial.digest, describe(truth)) for trial, truth in drawn], describe_predictions(fitted)]


@dataclass(frozen=True)
class _Runs:
    """Computes one run, for one development size, from its number."""

    models: Mapping[str, Model]
    generator: Generator
    external: Mapping[str, Generator]
    n: int
    n_validation: int
    n_boot: int
    seed: int

    def __call__(self, run: int) -> list[list[Any]]:
        rng, seeds = stream(self.seed, 3, self.n, run)
        development = draw(self.generator, self.n, rng)
        others = {f"external_{name}": draw(other, self.n_validation, rng) for name, other in self.external.items()}
        internal = ["apparent", *(["bootstrap_632plus", "optimism_corrected"] if self.n_boot else [])]
        expected = [(v, m) for v in (*internal, *others) for m in MEASURES if (v, m) != ("bootstrap_632plus", LINE[0])]
        rows = []
        for name, model in self.models.items():
            found, failure = {}, ""
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", ItevalWarning)  # they stay in each estimate's note
                    for key, values in self._estimates(model, development, others, seeds[0]):
                        found[key] = values
            except ItevalError as error:
                failure = f"The run failed. {error}"
            rows += [[name, *key, *found.get(key, (math.nan, math.nan, failure))] for key in expected]
        return rows

    def _estimates(
        self,
        model: Model,
        development: tuple[Trial, Predictions],
        others: Mapping[str, tuple[Trial, Predictions]],
        seed: int,
    ) -> Iterator[tuple[tuple[str, str], tuple[float, float, str]]]:
        trial, truth = development
        yield from _beside_truth(
            validate(model, trial, n_boot=self.n_boot, cv_repeats=0, seed=seed, progress=False), truth
        )
        fit = model.fit(trial, seed)
        for label, (other, truth) in others.items():
            result = evaluate(other, fit.predict(other.covariates), model, n_boot=0, seed=seed, progress=False)
            yield from (((label, measure), values) for (_, measure), values in _beside_truth(result, truth))

    def identity(self) -> object:
        return ["study", describe(self), behaviour(self.models, [self.generator, *self.external.values()])]


def _beside_truth(result: Result, truth: Predictions) -> Iterator[tuple[tuple[str, str], tuple[float, float, str]]]:
    trial, (own,), risks = result.trial, result.predictions.values(), (truth.g0, truth.g1)
    estimands = dict.fromkeys(
        C_STATISTICS, metrics.mbcb(own.g0, own.g1, reference=risks, continuous=not trial.kind.logistic)
    )
    # The expected outcome in place of the observed one leaves the estimand free of noise.
    y = trial.y if trial.kind.logistic else np.where(trial.treatment == 1, truth.g1, truth.g0)
    line = metrics.calibration(y, trial.treatment, own.g0, own.g1, reference=risks)
    estimands |= dict(zip(LINE, (line.intercept, line.slope), strict=True))
    for row in result.to_frame().itertuples():
        if row.measure in estimands:
            note = row.note.removesuffix("Synthetic data.").strip()
            yield (row.validation, row.measure), (row.estimate, estimands[row.measure], note)
