"""Repeated cross-validation. Measures are computed within folds, and then pooled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from iteval_lab.inference.replicates import Series
from iteval_lab.models import GLM
from iteval_lab.results.rows import Row
from iteval_lab.running.runner import stream
from iteval_lab.scoring.case import Case
from iteval_lab.scoring.computations import CBEN_DELTA, IN_FOLDS, RESAMPLED_IN_FOLDS, Computation
from iteval_lab.scoring.register import MEASURES, Key
from iteval_lab.scoring.score import score_and_compare
from iteval_lab.trial import Trial
from iteval_lab.trial.predictions import Attempted
from iteval_lab.validation.evidence.benefit_groups import benefit_groups, pool_groups
from iteval_lab.validation.evidence.finding import finding_of
from iteval_lab.validation.evidence.held_out import (
    add_standard_errors,
    average_case,
    evidence,
    nested_slopes,
)
from iteval_lab.validation.evidence.importance import (
    effect_curves,
    exchanged_values,
    importance,
    pool_effect_curves,
    pool_importance,
)
from iteval_lab.validation.fitting.development import Development
from iteval_lab.validation.fitting.references import Reference
from iteval_lab.validation.records.curves import curves_of, pool_curves
from iteval_lab.validation.records.fit_notes import Fits, fit_notes
from iteval_lab.validation.records.intervals import wald_row, with_derived
from iteval_lab.validation.records.record import Record, collect
from iteval_lab.validation.schemes.scheme import Performance

VALIDATION = "cross_validated"
USUAL_REPEATS = 3
MOST_REPEATS = 15  # with cv_repeats="auto"
_SUBSAMPLES_IN_FOLD = 100
_RESAMPLES_IN_FOLD = 16  # few, because the variances of all the folds are pooled


class Fold(NamedTuple):
    """The patients of one fold, and its seeds."""

    repeat: int
    held_out: np.ndarray
    train: Trial
    test: Trial
    model_seed: int
    reference_seed: int
    matching_seed: int


@dataclass(frozen=True)
class CrossValidation:
    """Computes one fold from its number, counted across the repeats.

    Attributes:
        development: The models and their trial.
        n_folds: The folds of a repeat.
        n_repeats: The repeats; None for as many as settle the finding.
        thresholds: Those of the decision curve.
    """

    development: Development
    n_folds: int
    n_repeats: int | None
    thresholds: np.ndarray

    def fold(self, number: int) -> Fold:
        """The patients who are held out, and the rest."""
        trial = self.development.trial
        repeat, position = divmod(number, self.n_folds)
        rng, _ = stream(self.development.seed, 1, repeat)
        held_out = trial.design.folds(rng, self.n_folds)[position]
        _, seeds = stream(self.development.seed, 1, repeat, position)
        train = trial.take(np.delete(np.arange(len(trial)), held_out))
        return Fold(repeat, held_out, train, trial.take(held_out), *seeds)

    def record(self, number: int) -> Record:
        """The measures and curves of every model, on patients that it has not seen."""
        fold = self.fold(number)
        record = Record()
        predictions = {}
        trial = self.development.trial
        is_described = fold.repeat == 0  # one repeat holds out everyone, and describing needs many more predictions
        exchanged = exchanged_values(trial, fold.held_out, fold.matching_seed) if is_described else {}
        for refit in self.development.refits(fold.train, fold.test, fold.model_seed):
            predictions[refit.name] = refit.predictions
            if is_described:
                record.importance += importance(refit, fold.test, exchanged)
                record.effect_curves += effect_curves(refit, fold.test, trial)
        self._measure(record, predictions, fold)
        return record

    def _measure(self, record: Record, predictions: Mapping[str, Attempted], fold: Fold) -> None:
        reference = self.development.reference
        with_competing = self.development.trial.has_competing_events
        cases, common = reference.judge(
            predictions,
            fold.test,
            fit_seed=fold.reference_seed,
            matching_seed=fold.matching_seed,
            n_subsamples=_SUBSAMPLES_IN_FOLD,
            threshold=self.development.threshold,
        )
        record.values |= score_and_compare(VALIDATION, cases, IN_FOLDS, common)
        record.values |= evidence(VALIDATION, cases, with_competing)
        if not reference.nesting:
            record.values |= nested_slopes(VALIDATION, cases)
        _add_standard_errors(record, cases, reference)
        record.notes = fit_notes(cases)
        record.curves = curves_of(VALIDATION, cases, self.thresholds)
        record.groups = benefit_groups(VALIDATION, cases | average_case(cases), with_competing)

    def identity(self) -> object:
        """The data and settings that a fold depends on."""
        return ["folds", self.development.identity(), self.n_folds, self.development.nesting]

    def n_wanted(self, records: Sequence[Record]) -> int:
        """The number of folds. Left to itself, it adds repeats while other folds might give another finding."""
        if self.n_repeats is not None:
            return self.n_folds * self.n_repeats
        n_repeats = len(records) // self.n_folds
        if n_repeats >= MOST_REPEATS:
            return len(records)
        if n_repeats:
            trial = self.development.trial
            rows = with_derived(self.rows(records), [], trial)
            if not finding_of(VALIDATION, rows, trial, self.development.models).is_unsettled:
                return len(records)
        return self.n_folds * (n_repeats + USUAL_REPEATS)

    def rows(self, records: Sequence[Record]) -> list[Row]:
        """Each measure, pooled over the folds and averaged over the repeats."""
        return [self._pooled_row(key, folds) for key, folds in collect(records).items()]

    def _pooled_row(self, key: Key, folds: Series) -> Row:
        pooled = MEASURES[key.measure].pool(folds.estimates, self.n_folds)
        return wald_row(key, pooled, self.development.trial).noted(folds.failures("folds"))

    def performance(self, records: Sequence[Record]) -> Performance:
        """The rows, curves and groups."""
        trial = self.development.trial
        curves = pool_curves([line for record in records for line in record.curves], self.n_folds)
        groups = [group for record in records for group in record.groups]
        return Performance(
            trial,
            with_derived(self.rows(records), curves, trial),
            fits=[Fits("folds", records)],
            replicates=records,
            curves=curves,
            groups=pool_groups(groups, n_repeats=len(records) // self.n_folds),
            importance=pool_importance([each for record in records for each in record.importance]),
            effect_curves=pool_effect_curves([curve for record in records for curve in record.effect_curves]),
        )


def _add_standard_errors(record: Record, cases: Mapping[str, Case], reference: Reference) -> None:
    computations: Sequence[Computation] = RESAMPLED_IN_FOLDS
    if not isinstance(reference.model, GLM):  # any other reference would cost too much to fit again so often
        reference = Reference()
        computations = (CBEN_DELTA,)
    add_standard_errors(
        record.values, VALIDATION, cases, reference=reference, computations=computations, n_resamples=_RESAMPLES_IN_FOLD
    )
