"""Repeated cross-validation, stratified by arm. Measures are computed within folds, then averaged."""

import math
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from iteval_lab.measures.register import MARGIN, RESAMPLED, UNRESAMPLED
from iteval_lab.results.rows import Line, Row
from iteval_lab.running.runner import stream
from iteval_lab.validation.development import Development
from iteval_lab.validation.findings import Findings, with_derived
from iteval_lab.validation.record import Record, Series, collect, tallied_notes

_SUBSAMPLES_IN_FOLD = 100


@dataclass(frozen=True)
class CrossValidation:
    """Computes one fold from its number, counted across the repeats."""

    development: Development
    n_folds: int
    thresholds: np.ndarray

    def __call__(self, number: int) -> dict[str, list]:
        """The measures and curves of every model, on patients that it has not seen."""
        (repeat, fold), seed = divmod(number, self.n_folds), self.development.seed
        trial, rng = self.development.trial, stream(seed, 1, repeat)[0]
        shuffled = np.concatenate([rng.permutation(np.flatnonzero(trial.treatment == arm)) for arm in (0, 1)])
        test = np.sort(shuffled[fold :: self.n_folds])
        train = np.setdiff1d(shuffled, test)
        seeds = stream(seed, 1, repeat, fold)[1]
        _, cases, common = self.development.refit(trial.take(train), trial.take(test), seeds, _SUBSAMPLES_IN_FOLD)
        record = Record()
        record.score("cross_validated", cases, RESAMPLED + UNRESAMPLED, common)
        record.note(cases)
        record.draw("cross_validated", cases, self.thresholds)
        return vars(record)

    def identity(self) -> object:
        """All that a fold's numbers depend on."""
        return ["cross_validation", self.development.identity(), self.n_folds]

    def findings(self, records: Sequence[Record]) -> Findings:
        """The rows and the curves, averaged over folds and repeats."""
        notes = list(tallied_notes(records, "folds"))
        return Findings(self.development.trial, *_averaged(records, self.n_folds), notes, records)


def _pooled_se(se: np.ndarray, n_folds: int) -> np.ndarray:
    """The standard error of a mean over folds, given each fold's along the first axis.

    Each fold is judged by a model trained on the others, which makes the folds' errors correlated: with no real signal
    it doubles the variance of their mean. Repeats reuse the same patients, so they earn no credit.
    """
    usable_folds = np.minimum(n_folds * np.mean(~np.isnan(se), axis=0), n_folds)
    return np.sqrt(2 * np.nanmean(se**2, axis=0) / usable_folds)


def _averaged(records: Sequence[Record], n_folds: int) -> tuple[list[Row], list[Line]]:
    rows, by_curve = [], defaultdict(list)
    for record in records:
        for line in record.curves:
            by_curve[line.model, line.name].append((line.x, line.y, line.se))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # the mean of no values is NaN, and is noted as such
        for (model, sample, measure), series in collect(records).items():
            if measure.endswith(MARGIN):  # a fold's own noise stays in its distance, however many are averaged
                continue
            estimate, mc_se = series.mean()[0], math.nan
            if measure.endswith("_se"):
                estimate = float(_pooled_se(series.values, n_folds))
            else:
                mc_se = Series(np.nanmean(series.values.reshape(-1, n_folds), axis=1), ()).mean()[1]
            rows.append(Row(model, sample, measure, estimate, mc_se=mc_se, note=series.failures("folds")))
        curves = []
        for (model, name), folds in by_curve.items():
            x, y, se = np.array(folds).transpose(1, 0, 2)
            x, y, se = np.nanmean(x, axis=0), np.nanmean(y, axis=0), _pooled_se(se, n_folds).tolist()
            curves.append(Line(model, name, x, y, se, "cross_validated"))
    return with_derived(rows, curves), curves
