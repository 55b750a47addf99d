"""One run of a simulation study: draw the trials, validate each model, and set each estimate beside its truth."""

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from iteval_lab import metrics
from iteval_lab.errors import ItevalError, ItevalWarning
from iteval_lab.inference.replicates import FAILED_REPLICATES
from iteval_lab.models import Model
from iteval_lab.running.checkpoint import describe
from iteval_lab.running.runner import stream
from iteval_lab.scoring.register import C_STATISTICS, LINE
from iteval_lab.simulation.generators import Generator, Simulated, draw
from iteval_lab.text.notes import of_kind
from iteval_lab.trial import Predictions, Trial
from iteval_lab.validation import Result, evaluate, validate

MEASURES = (*C_STATISTICS, *LINE)

# What became of an estimate.
COMPLETE = "complete"
REPLICATES_FAILED = "replicates_failed"
RUN_FAILED = "run_failed"

_STREAM = 3  # keeps these random numbers apart from those of other jobs with the same seed


class BesideTruth(NamedTuple):
    """One estimate of one run, beside its truth. A checkpoint stores it as a list."""

    model: str
    validation: str
    measure: str
    estimate: float
    truth: float
    note: str
    status: str


@dataclass(frozen=True)
class Runs:
    """Computes one run, for one development size, from its number."""

    models: Mapping[str, Model]
    generator: Generator
    external: Mapping[str, Generator]
    n: int
    n_validation: int
    n_boot: int
    seed: int

    def __call__(self, run: int) -> list[list[Any]]:
        """The run's comparisons, as plain data."""
        rng, seeds = stream(self.seed, _STREAM, self.n, run)
        development = draw(self.generator, self.n, rng)
        external = {
            f"external_{name}": draw(generator, self.n_validation, rng) for name, generator in self.external.items()
        }
        comparisons = []
        for name in self.models:
            comparisons += self._every_comparison(name, development, external, seed=seeds[0])
        return [list(comparison) for comparison in comparisons]

    def identity(self) -> object:
        """All that a run depends on."""
        return ["study", describe(self)]

    def _every_comparison(
        self, name: str, development: Simulated, external: Mapping[str, Simulated], seed: int
    ) -> list[BesideTruth]:
        """A row for each validation and measure, also for those that a failure kept the run from reaching."""
        reached = {}
        absent = BesideTruth(name, "", "", estimate=math.nan, truth=math.nan, note="", status=COMPLETE)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ItevalWarning)  # they stay in each estimate's note
                for comparison in self._compare(name, development, external, seed):
                    reached[comparison.validation, comparison.measure] = comparison
        except ItevalError as error:
            absent = absent._replace(note=f"The run failed. {error}", status=RUN_FAILED)

        validations = ["apparent"]
        if self.n_boot:
            validations += ["bootstrap_632plus", "optimism_corrected"]
        return [
            reached.get((validation, measure), absent._replace(validation=validation, measure=measure))
            for validation in (*validations, *external)
            for measure in MEASURES
            if (validation, measure) != ("bootstrap_632plus", "calibration_intercept")  # it has no null value
        ]

    def _compare(
        self, name: str, development: Simulated, external: Mapping[str, Simulated], seed: int
    ) -> Iterator[BesideTruth]:
        model = self.models[name]
        result = validate(model, development.trial, n_boot=self.n_boot, cv_repeats=0, seed=seed, progress=False)
        yield from _beside_truth(name, result, development.truth)
        fit = model.fit(development.trial, seed)
        for validation, simulated in external.items():
            predictions = fit.predict(simulated.trial.covariates)
            result = evaluate(simulated.trial, predictions, model, n_boot=0, seed=seed, progress=False)
            for comparison in _beside_truth(name, result, simulated.truth):
                yield comparison._replace(validation=validation)


def _beside_truth(name: str, result: Result, truth: Predictions) -> Iterator[BesideTruth]:
    (predictions,) = result.predictions.values()
    estimands = _estimands(result.trial, predictions, truth)
    for row in result.estimates.rows:
        if row.measure not in estimands:
            continue
        status = COMPLETE
        if of_kind(row.notes, FAILED_REPLICATES):
            status = REPLICATES_FAILED
        yield BesideTruth(name, row.validation, row.measure, row.estimate, estimands[row.measure], row.note, status)


def _estimands(trial: Trial, predictions: Predictions, truth: Predictions) -> dict[str, float]:
    """The paper's estimands: mbcb and the calibration line with the true risks as reference, in these patients."""
    reference = (truth.g0, truth.g1)
    is_continuous = not trial.is_binary
    y = trial.y
    if is_continuous:  # the expected outcome in place of the observed one leaves the estimand free of noise
        y = np.where(trial.treatment == 1, truth.g1, truth.g0)
    concordance = metrics.mbcb(predictions.g0, predictions.g1, reference=reference, continuous=is_continuous)
    line = metrics.calibration(y, trial.treatment, predictions.g0, predictions.g1, reference=reference)
    return {
        **dict.fromkeys(C_STATISTICS, concordance),
        "calibration_intercept": line.intercept,
        "calibration_slope": line.slope,
    }
