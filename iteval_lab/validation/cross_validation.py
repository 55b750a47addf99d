"""Repeated cross-validation. Measures are computed within folds, then pooled."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from iteval_lab.measures.register import GAINS, MARGIN, RESAMPLED, SAME_EFFECT, UNRESAMPLED, WITHIN_FOLDS
from iteval_lab.models import GLM
from iteval_lab.results.rows import Group, Line, Row
from iteval_lab.running.runner import stream
from iteval_lab.validation.development import Development
from iteval_lab.validation.findings import Findings, with_derived
from iteval_lab.validation.held_out import add_evidence, add_standard_errors
from iteval_lab.validation.record import INFORMATION, SE, Record, Series, collect
from iteval_lab.validation.references import Reference

_SUBSAMPLES_IN_FOLD = 100
_RESAMPLES_IN_FOLD = 16  # few, because the variances of all the folds are pooled
# Each fold is judged by a model trained on the others, which makes the folds' errors correlated: with no real signal
# it doubles the variance of their mean. Repeats reuse the same patients, so they earn no credit.
CORRELATED = 2.0


@dataclass(frozen=True)
class CrossValidation:
    """Computes one fold from its number, counted across the repeats."""

    development: Development
    n_folds: int
    thresholds: np.ndarray

    def __call__(self, number: int) -> dict[str, list]:
        """The measures and curves of every model, on patients that it has not seen."""
        development, (repeat, fold), record = self.development, divmod(number, self.n_folds), Record()
        trial, reference, seeds = development.trial, development.reference, stream(development.seed, 1, repeat, fold)[1]
        rows = trial.design.folds(stream(development.seed, 1, repeat)[0], self.n_folds)[fold]
        test = trial.take(rows)
        _, predicted = development.refit(trial.take(np.delete(np.arange(len(trial)), rows)), test, seeds[0])
        cases, common = reference.cases(predicted, test, seeds[1:], _SUBSAMPLES_IN_FOLD, development.threshold)
        record.score("cross_validated", cases, RESAMPLED + UNRESAMPLED, common)
        add_evidence(record, "cross_validated", cases, reference)
        # Any reference but a plain regression would cost too much to fit again so often.
        cheap, measures = (
            (reference, WITHIN_FOLDS) if isinstance(reference.model, GLM) else (Reference(), WITHIN_FOLDS[:1])
        )
        add_standard_errors(record, "cross_validated", cases, cheap, measures, _RESAMPLES_IN_FOLD)
        record.note(cases)
        record.draw("cross_validated", cases, self.thresholds)
        return vars(record)

    def identity(self) -> object:
        """All that a fold's numbers depend on."""
        return ["folds", self.development.identity(), self.n_folds, self.development.nesting]

    def findings(self, records: Sequence[Record]) -> Findings:
        """The rows, curves and groups, pooled over folds and averaged over repeats."""
        trial = self.development.trial
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # the mean of no values is NaN, and is noted as such
            rows, curves = list(_rows(records, self.n_folds)), list(_curves(records, self.n_folds))
        groups = list(_groups(records, len(records) // self.n_folds))
        return Findings(trial, with_derived(rows, curves, trial), curves, {"folds": records}, records, groups)


def _pooled_se(se: np.ndarray, n_folds: int) -> np.ndarray:
    """The standard error of a plain mean over folds, given each fold's along the first axis."""
    usable_folds = np.minimum(n_folds * np.mean(~np.isnan(se), axis=0), n_folds)
    return np.sqrt(CORRELATED * np.nanmean(se**2, axis=0) / usable_folds)


def _rows(records: Sequence[Record], n_folds: int) -> Iterator[Row]:
    found = collect(records)
    for (model, sample, measure), series in found.items():
        if measure.endswith((MARGIN, INFORMATION)):  # a fold's own noise stays in its margin, however many are averaged
            continue
        by_repeat, namesake = series.values.reshape(-1, n_folds), measure.removesuffix(SE)
        if (information := found.get((model, sample, namesake + INFORMATION))) is None:
            repeats = Series(np.nanmean(by_repeat, axis=1), ())
            estimate = float(_pooled_se(series.values, n_folds)) if measure.endswith(("_se", SE)) else series.mean()[0]
        else:
            shares = information.values.reshape(-1, n_folds)
            parts = by_repeat * shares / np.nansum(shares, axis=1, keepdims=True)
            sums = np.nansum(parts if measure == namesake else parts**2, axis=1)
            repeats = Series(np.where(np.isnan(parts).all(axis=1), np.nan, sums), ())
            # The gains cover without the allowance for correlation.
            estimate = (
                repeats.mean()[0]
                if measure == namesake
                else math.sqrt(repeats.mean()[0] * (1 if namesake in GAINS else CORRELATED))
            )
            if len(series.good):  # a fold with one effect for all has no say in the slope, and is no failure
                series = Series(series.values, [why * (why != SAME_EFFECT) for why in series.reasons])
        mc_se = math.nan if measure.endswith(("_se", SE)) else repeats.mean()[1]
        yield Row(model, sample, measure, estimate, mc_se=mc_se, note=series.failures("folds"))


def _curves(records: Sequence[Record], n_folds: int) -> Iterator[Line]:
    by_curve = defaultdict(list)
    for line in (line for record in records for line in record.curves):
        by_curve[line.model, line.name].append((line.x, line.y, line.se))
    for (model, name), folds in by_curve.items():
        x, y, se = np.array(folds).transpose(1, 0, 2)
        yield Line(
            model,
            name,
            np.nanmean(x, axis=0),
            np.nanmean(y, axis=0),
            _pooled_se(se, n_folds).tolist(),
            "cross_validated",
        )


def _groups(records: Sequence[Record], n_repeats: int) -> Iterator[Group]:
    by_third = defaultdict(list)
    for group in (group for record in records for group in record.groups):
        by_third[group.model, group.third].append([group.n, group.se, group.predicted, group.observed, *group.means])
    for (model, third), folds in by_third.items():
        n, se, *values = np.transpose(folds)
        predicted, observed, *means = np.average(values, axis=1, weights=n).tolist()
        variance = CORRELATED * min(n_repeats, len(folds)) * ((n * se / n.sum()) ** 2).sum()
        yield Group(model, third, n.sum() / n_repeats, predicted, observed, math.sqrt(variance), means)
