"""Fixed predictions judged on a trial, with intervals from resampling it and refitting the reference each time."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from iteval_lab.models import Model
from iteval_lab.trial import Predictions, Trial
from iteval_lab.validation.case import Attempt, Case, Sample, fit_reference
from iteval_lab.validation.checkpoint import describe, describe_predictions
from iteval_lab.validation.development import SUBSAMPLES, SUBSAMPLES_IN_REPLICATE, draw_within_arms, stream
from iteval_lab.validation.measures import DECISIONS, EXPECTED, NET_BENEFITS, RESAMPLED, SMOOTHED, Z95
from iteval_lab.validation.record import Record, add_curves, add_values, empty_record, thresholds_for
from iteval_lab.validation.summary import Row, collect, labelled_curves, point_rows, with_derived

Reference = Model | Predictions


@dataclass(frozen=True)
class External:
    """Computes one resample from its number.

    References are fitted on `basis`: the trial itself or, where that has no covariates, the same patients with some.
    """

    trial: Trial
    basis: Trial
    predictions: Mapping[str, Predictions]
    references: Mapping[str, Reference]
    common: Reference
    seed: int
    threshold: float
    held_out: bool
    validation: str = "external"

    def _cases(
        self, rows: np.ndarray, seed: int, n_subsamples: int
    ) -> tuple[dict[str, Case], Callable[[], Predictions] | None]:
        sample, basis = Sample(self.trial.take(rows)), self.basis.take(rows)
        needed = {id(r): r for r in (*self.references.values(), *[self.common] * (len(self.predictions) > 1))}
        fitted = {
            key: Attempt("", partial(r.take, rows)) if isinstance(r, Predictions) else fit_reference(r, basis, seed)
            for key, r in needed.items()
        }
        cases = {
            name: Case(
                sample,
                Attempt("", partial(predictions.take, rows)),
                seed,
                n_subsamples,
                self.threshold,
                fitted[id(self.references[name])],
                () if self.validation == "apparent" and predictions.has_risks else ("mbcb", "calibration", "matching"),
                self.held_out,
                predictions.has_risks,
            )
            for name, predictions in self.predictions.items()
        }
        return cases, fitted.get(id(self.common))

    def __call__(self, replicate: int) -> Record:
        """The measures on one resample."""
        rng, seeds = stream(self.seed, 2, replicate)
        rows = np.sort(draw_within_arms(self.trial.treatment, rng))
        cases, common = self._cases(rows, seeds[0], SUBSAMPLES_IN_REPLICATE)
        record = empty_record()
        add_values(record, self.validation, cases, RESAMPLED + EXPECTED, common)
        return record

    @cached_property
    def point(self) -> Record:
        """The measures and curves on the trial as it is."""
        cases, common = self._cases(np.arange(len(self.trial)), self.seed, SUBSAMPLES)
        record = empty_record()
        add_values(record, self.validation, cases, RESAMPLED + EXPECTED + SMOOTHED, common)
        add_curves(record, cases, thresholds_for(self.predictions, self.trial.outcome_is))
        return record

    def identity(self) -> object:
        """All that a resample's numbers depend on."""
        # The point estimates stand in for the references' code.
        behaviour = [f"{value:.5g}" for *_, value, _ in self.point["values"] if abs(value) > 1e-6]
        given = (self.references, self.seed, self.threshold, self.held_out, self.validation)
        return ["external", self.trial.digest, describe(given), describe_predictions(self.predictions), behaviour]


def external_rows(judged: External, records: Sequence[Record]) -> tuple[list[Row], list[list]]:
    """The rows, with percentile intervals where there are resamples, and the curves."""
    series, rows, point = collect(records), [], judged.point
    for row in point_rows(point):
        values = series.get(row[:3])
        if values is not None and not math.isnan(row.estimate) and not row.measure.endswith("_se"):
            row = row.noted(values.failures(), values.too_few())
            if len(values.good) > 1:
                # Order statistics at (B + 1) p keep the level with few resamples.
                lower, upper = np.quantile(values.good, [0.025, 0.975], method="weibull")
                if row.measure in DECISIONS + NET_BENEFITS and lower < upper:
                    lower, upper = _widened(row.estimate, lower, upper, judged.trial)
                row = row._replace(lower=lower, upper=upper, mc_se=_limit_error(values.good))
        rows.append(row)
    curves = labelled_curves(point, judged.validation)
    return with_derived(rows, curves), curves


def _widened(estimate: float, lower: float, upper: float, trial: Trial) -> tuple[float, float]:
    """Limits with the variance of one more patient in the smaller arm.

    Two rules may differ for only a handful of patients, whose resamples miss the outcomes that none of them had.
    """
    extra = Z95 * (1.0 if trial.is_binary else trial.y.std()) / np.bincount(trial.treatment).min()
    return estimate - math.hypot(estimate - lower, extra), estimate + math.hypot(upper - estimate, extra)


def _limit_error(values: np.ndarray) -> float:
    """Monte Carlo error of a 2.5th or 97.5th percentile of roughly normal values: sqrt(p (1 - p) / B) / density."""
    return float(2.671 * values.std(ddof=1) / math.sqrt(len(values)))
