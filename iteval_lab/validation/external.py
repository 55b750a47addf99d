"""Fixed predictions judged on a trial, with intervals from resampling it and refitting the reference each time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from iteval_lab.measures.case import Case
from iteval_lab.measures.register import DECISIONS, EXTERNAL, NET_BENEFITS, UNRESAMPLED, Z95
from iteval_lab.models import Model
from iteval_lab.running.checkpoint import describe, describe_predictions
from iteval_lab.running.runner import stream
from iteval_lab.trial import Predictions, Trial
from iteval_lab.validation.development import (
    FEW_SUBSAMPLES,
    SUBSAMPLES,
    Attempted,
    draw_within_arms,
    fit_reference,
)
from iteval_lab.validation.findings import Findings, point_rows, with_derived
from iteval_lab.validation.record import Record, collect, tallied_notes, thresholds_for

_OVERLAP = "Warning: the external trial shares patients with the development trial, so it flatters the models."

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

    def _cases(self, rows: np.ndarray, seed: int, n_subsamples: int) -> tuple[dict[str, Case], Attempted | None]:
        trial, basis, cases = self.trial.take(rows), self.basis.take(rows), {}
        needed = {id(r): r for r in (*self.references.values(), *[self.common] * (len(self.predictions) > 1))}
        fitted = {key: fit_reference(reference, basis, seed, rows) for key, reference in needed.items()}
        direct = {name for name, own in self.predictions.items() if self.validation == "apparent" and own.has_risks}
        for name, own in self.predictions.items():
            reference = None if name in direct else fitted[id(self.references[name])]
            cases[name] = Case(trial, own.take(rows), seed, n_subsamples, self.threshold, reference, self.held_out)
        return cases, fitted.get(id(self.common))

    def __call__(self, replicate: int) -> dict[str, list]:
        """The measures on one resample."""
        (rng, seeds), record = stream(self.seed, 2, replicate), Record()
        rows = np.sort(draw_within_arms(self.trial.treatment, rng))
        cases, common = self._cases(rows, seeds[0], FEW_SUBSAMPLES)
        record.score(self.validation, cases, EXTERNAL, common)
        record.note(cases)
        return vars(record)

    @cached_property
    def point(self) -> Record:
        """The measures and curves on the trial as it is."""
        (cases, common), record = self._cases(np.arange(len(self.trial)), self.seed, SUBSAMPLES), Record()
        record.score(self.validation, cases, EXTERNAL + UNRESAMPLED, common)
        record.note(cases)
        record.draw(self.validation, cases, thresholds_for(self.predictions, self.trial.outcome_is))
        return record

    def identity(self) -> object:
        """All that a resample's numbers depend on."""
        # The point estimates stand in for the references' code.
        behaviour = [f"{v.value:.5g}" for v in self.point.values if abs(v.value) > 1e-6]
        given = (self.references, self.seed, self.threshold, self.held_out, self.validation)
        return ["external", self.trial.digest, describe(given), describe_predictions(self.predictions), behaviour]

    def findings(self, records: Sequence[Record]) -> Findings:
        """The rows, with percentile intervals where there are resamples, and the curves."""
        series, rows = collect(records), []
        for row in point_rows(self.point):
            values = series.get(row[:3])
            if values is not None and not math.isnan(row.estimate) and not row.measure.endswith("_se"):
                row = row.noted(values.failures(), values.too_few())
                if len(values.good) > 1:
                    # Order statistics at (B + 1) p keep the level with few resamples.
                    lower, upper = np.quantile(values.good, [0.025, 0.975], method="weibull")
                    if row.measure in DECISIONS + NET_BENEFITS and lower < upper:
                        lower, upper = _widened(row.estimate, lower, upper, self.trial)
                    row = row._replace(lower=lower, upper=upper, mc_se=_limit_error(values.good))
            rows.append(row)
        overlap = _OVERLAP * (self.validation == "external" and not self.held_out)
        rows = [row.noted(overlap) for row in with_derived(rows, self.point.curves)]
        notes = [
            *tallied_notes([self.point], "in the trial evaluated"),
            *tallied_notes(records, "resamples of that trial"),
        ]
        return Findings(self.trial, rows, self.point.curves, notes, records)


def _widened(estimate: float, lower: float, upper: float, trial: Trial) -> tuple[float, float]:
    """Limits with the variance of one more patient in the smaller arm.

    Two rules may differ for only a handful of patients, whose resamples miss the outcomes that none of them had.
    """
    extra = Z95 * trial.kind.unit(trial.y) / np.bincount(trial.treatment).min()
    return estimate - math.hypot(estimate - lower, extra), estimate + math.hypot(upper - estimate, extra)


def _limit_error(values: np.ndarray) -> float:
    """Monte Carlo error of a 2.5th or 97.5th percentile of roughly normal values: sqrt(p (1 - p) / B) / density."""
    return float(2.671 * values.std(ddof=1) / math.sqrt(len(values)))
