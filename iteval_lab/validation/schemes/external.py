"""Fixed predictions judged on a trial, with intervals from resampling it and refitting the reference each time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from iteval_lab.inference.replicates import Series, error_of_limit, percentile_interval
from iteval_lab.results.rows import Row
from iteval_lab.running.checkpoint import describe
from iteval_lab.running.runner import stream
from iteval_lab.scoring.case import Case
from iteval_lab.scoring.computations import CBEN_DELTA, DISTANCES, EXTERNAL
from iteval_lab.scoring.register import MEASURES, OF_CONTINUOUS_OUTCOME, Key
from iteval_lab.scoring.score import score_and_compare
from iteval_lab.text.notes import Note
from iteval_lab.trial import Predictions, Trial
from iteval_lab.validation.evidence.benefit_groups import benefit_groups
from iteval_lab.validation.evidence.held_out import (
    add_standard_errors,
    average_case,
    evidence,
    nested_slopes,
    resampled,
)
from iteval_lab.validation.fitting.development import SUBSAMPLES
from iteval_lab.validation.fitting.references import Reference
from iteval_lab.validation.records.curves import curves_of, thresholds_for
from iteval_lab.validation.records.fit_notes import Fits, fit_notes
from iteval_lab.validation.records.intervals import one_more_patient, rows_of, with_derived
from iteval_lab.validation.records.record import Record, collect
from iteval_lab.validation.schemes.precision import largest_error, resamples_wanted, where_it_stopped
from iteval_lab.validation.schemes.scheme import Performance

_FEWEST_RESAMPLES = 200  # with n_boot="auto": percentiles need more resamples than means do
_RESAMPLES_OF_AVERAGE = 100
_HEAVY_TAILS = 7  # the kurtosis of errors beyond which resamples miss those that did not happen to occur
_NO_INTERVAL = Note(
    "No interval: a few very large errors decide this number, and resampling would understate its doubt.",
    kind="heavy tails",
)


@dataclass(frozen=True)
class External:
    """Computes one resample from its number, and the estimates from them all.

    Attributes:
        trial: The patients.
        predictions: Each model's predictions for them.
        reference: How to get the reference.
        seed: The user's seed.
        threshold: The predicted benefit above which a model's rule treats.
        n_boot: The number of resamples; None for as many as make the limits precise.
        held_out: Whether all the patients are new to the models.
        validation: "external", or "apparent" where the models were fitted on these patients.
    """

    trial: Trial
    predictions: Mapping[str, Predictions]
    reference: Reference
    seed: int
    threshold: float
    n_boot: int | None
    held_out: bool
    validation: str = "external"

    def record(self, replicate: int) -> Record:
        """The measures on one resample."""
        rng, (seed, _, _) = stream(self.seed, 2, replicate)
        cases, common = resampled(
            self.reference,
            self.predictions,
            self.trial,
            threshold=self.threshold,
            rng=rng,
            fit_seed=seed,
            matching_seed=seed,
        )
        values = score_and_compare(self.validation, self._as_seen(cases), EXTERNAL, common)
        return Record(values, fit_notes(cases))

    def identity(self) -> object:
        """The data and settings that a resample depends on."""
        reference = self.reference
        model = "given" if isinstance(reference.model, Predictions) else reference.model
        settings = (list(self.predictions), model, reference.nesting, reference.refitted, self.seed, self.threshold)
        return ["external", self.trial.digest, describe(settings), self.held_out]

    def n_wanted(self, records: Sequence[Record]) -> int:
        """The number of resamples."""
        if self.n_boot is not None:
            return self.n_boot
        error = self._largest_error(self._rows(records)) if records else math.inf
        return resamples_wanted(len(records), error, fewest=_FEWEST_RESAMPLES)

    def performance(self, records: Sequence[Record]) -> Performance:
        """The rows, with percentile intervals where there are resamples, and the curves."""
        whole = self._whole_trial
        rows = with_derived(self._rows(records), whole.curves, self.trial)
        notes = []
        if self.n_boot is None:
            notes.append(where_it_stopped("the validation trial", len(records), self._largest_error(rows)))
        return Performance(
            self.trial,
            rows,
            fits=[Fits("the trial evaluated", [whole], many=False), Fits("resamples of that trial", records)],
            replicates=records,
            curves=whole.curves,
            groups=whole.groups,
            notes=notes,
        )

    def _largest_error(self, rows: Sequence[Row]) -> float:
        # A continuous outcome's mbcb gets no interval in the end.
        shown = [row for row in rows if row.measure != "mbcb" or self.trial.is_binary]
        return largest_error(shown, list(self.predictions), self.trial)

    def _as_seen(self, cases: Mapping[str, Case]) -> dict[str, Case]:
        """Patients that a model has seen are ranked by no test, and need a reference only to supply risks."""
        seen = {}
        for name, case in cases.items():
            seen[name] = replace(case, held_out=self.held_out)
            if self.validation == "apparent" and case.has_risks:
                seen[name] = replace(seen[name], reference=None)
        return seen

    @cached_property
    def _whole_trial(self) -> Record:
        """The point estimates and curves."""
        cases, common = self.reference.judge(
            self.predictions,
            self.trial,
            fit_seed=self.seed,
            matching_seed=self.seed,
            n_subsamples=SUBSAMPLES,
            threshold=self.threshold,
        )
        cases = self._as_seen(cases)
        record = Record(
            values=score_and_compare(self.validation, cases, EXTERNAL + DISTANCES, common),
            notes=fit_notes(cases),
            curves=curves_of(self.validation, cases, thresholds_for(self.predictions, self.trial.outcome_is)),
        )
        if self.validation == "external":
            self._add_evidence(record, cases)
        return record

    def _add_evidence(self, record: Record, cases: dict[str, Case]) -> None:
        with_competing = self.trial.has_competing_events
        average = average_case(cases)
        record.values |= evidence(self.validation, cases, with_competing)
        record.groups = benefit_groups(self.validation, cases | average, with_competing)
        if not self.reference.nesting:
            record.values |= nested_slopes(self.validation, cases)
        if average and self.n_boot != 0:
            no_reference = Reference(next(iter(self.predictions.values())))  # the c-for-benefit needs none
            add_standard_errors(
                record.values,
                self.validation,
                average,
                reference=no_reference,
                computations=[CBEN_DELTA],
                n_resamples=_RESAMPLES_OF_AVERAGE,
            )

    def _rows(self, records: Sequence[Record]) -> list[Row]:
        series = collect(records)
        rows = {}
        for row in rows_of(self._whole_trial, self.trial):
            has_resamples = row.key in series and not row.is_missing
            rows[row.key] = self._with_percentiles(row, series[row.key]) if has_resamples else row
        return [self._mended(row, rows) for row in rows.values()]

    def _with_percentiles(self, row: Row, resamples: Series) -> Row:
        row = row.noted(resamples.failures(), resamples.too_few())
        if len(resamples.good) < 2:
            return row
        interval = percentile_interval(row.estimate, resamples.good, self.trial.design)
        rule_is_certain = interval.lower == interval.upper and self._has_one_relative_effect(row.model)
        if MEASURES[row.measure].compares_rules and not rule_is_certain:
            interval = interval.widened(one_more_patient(self.trial))
        return replace(row.with_limits(interval), mc_se=error_of_limit(resamples.good))

    def _has_one_relative_effect(self, model: str) -> bool:
        """Only such a model is sure to keep its rule in other patients."""
        keys = [Key(model, self.validation, slope) for slope in ("calibration_slope", "effect_only_slope")]
        values = self._whole_trial.values
        return any(key in values and math.isnan(values[key].value) for key in keys)

    def _mended(self, row: Row, rows: Mapping[Key, Row]) -> Row:
        """The row, with other limits where plain percentiles do not cover."""
        if row.model not in self.predictions or math.isnan(row.lower):
            return row
        if row.measure == "cben_ppte":
            # Loosely matched pairs differ in risk, which biases it upwards. cben_delta errs the other way.
            floor = rows[row.key._replace(measure="cben_delta")].lower
            return replace(row, lower=float(np.fmin(row.lower, floor)))
        if row.measure in OF_CONTINUOUS_OUTCOME and self._has_heavy_tails(self.predictions[row.model]):
            return row.without_limits().noted(_NO_INTERVAL)
        return row

    def _has_heavy_tails(self, predictions: Predictions) -> bool:
        errors = self.trial.y - np.choose(self.trial.treatment, [predictions.g0, predictions.g1])
        errors = errors[self.trial.weights > 0]
        return bool(np.mean(errors**4) > _HEAVY_TAILS * np.mean(errors**2) ** 2)
