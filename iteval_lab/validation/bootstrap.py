"""Internal validation by the bootstrap: 0.632+, optimism correction, and out-of-bag values."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtri

from iteval_lab.errors import ItevalError
from iteval_lab.measures.case import Case, attempt, need
from iteval_lab.measures.register import DECISIONS, NET_BENEFITS, NULL, ON_ORIGINAL, OUT_OF_BAG, PAPER
from iteval_lab.results.rows import Row
from iteval_lab.running.checkpoint import describe
from iteval_lab.running.runner import stream
from iteval_lab.trial import Predictions, Trial
from iteval_lab.validation.development import FEW_SUBSAMPLES, Development
from iteval_lab.validation.findings import Findings
from iteval_lab.validation.record import Record, Series, collect
from iteval_lab.validation.references import Attempted

_SUBSAMPLES_IF_GIVEN = 200  # given resamples are often few, so less noise averages out
_NORMAL_DRAWS = ndtri((np.arange(200) + 0.5) / 200)
_CLAMPED = "Held at its null value: out of bag the model did no better than chance, and the formula goes no further."
_LEAKY = (
    "Warning: too pessimistic for a model whose fitted values are already out-of-bag, such as a forest, because"
    " copies of a resampled patient leak into each other's predictions."
)


@dataclass(frozen=True)
class Bootstrap:
    """Computes one replicate from its number, and the estimates from them all."""

    development: Development
    on_all: Mapping[str, Attempted]  # each model's reference for the original sample
    resamples: Sequence[np.ndarray] | None
    apparent: Sequence[Row]
    leaky: Collection[str]  # the models whose fitted values are out-of-bag

    def __call__(self, replicate: int) -> dict[str, list]:
        """The in-bag, original-sample and out-of-bag measures of every model."""
        trial, (rng, seeds) = self.development.trial, stream(self.development.seed, 0, replicate)
        rows = trial.design.resample(rng) if self.resamples is None else self.resamples[replicate]
        n_subsamples = FEW_SUBSAMPLES if self.resamples is None else _SUBSAMPLES_IF_GIVEN
        bag, left_out = trial.take(rows), np.flatnonzero(np.bincount(rows, minlength=len(trial)) == 0)
        development, rest = self.development, trial.take(left_out)
        fitted, predicted = development.refit(bag, rest, seeds[0])
        out_of_bag, common = development.papers_reference.cases(
            predicted, rest, seeds[1:], n_subsamples, development.threshold
        )

        # Where each patient's prediction is, among the in-bag (first copy) and then the out-of-bag ones.
        source = np.unique(np.concatenate([rows, left_out]), return_index=True)[1]
        in_bag, original, record = {}, {}, Record()
        for name, own in fitted.items():
            joined = attempt("", _joined, own, predicted[name], source)
            in_bag[name] = Case(bag, own, seeds[2], n_subsamples)
            original[name] = Case(trial, joined, seeds[2], n_subsamples, reference=self.on_all[name])
        record.score("in_bag", in_bag, PAPER)
        record.score("original", original, ON_ORIGINAL)
        record.score("out_of_bag", out_of_bag, OUT_OF_BAG, common)
        record.note(in_bag)
        record.note(out_of_bag)
        return vars(record)

    def identity(self) -> object:
        """All that a replicate's numbers depend on."""
        return ["bootstrap", self.development.identity(), describe(self.resamples)]

    def findings(self, records: Sequence[Record]) -> Findings:
        """The 0.632+, optimism-corrected and out-of-bag estimates."""
        rows = list(_estimates(records, self.apparent, self.leaky))
        return Findings(self.development.trial, rows, [], {"resamples": records}, records)


def _joined(inside: Attempted, outside: Attempted, source: np.ndarray) -> Predictions:
    a, b = need(inside), need(outside)
    return Predictions(np.concatenate([a.g0, b.g0])[source], np.concatenate([a.g1, b.g1])[source])


def check_resamples(resamples: Sequence[Sequence[int]], trial: Trial) -> list[np.ndarray]:
    """The user's resamples as arrays of row positions."""
    arrays = [np.asarray(rows) for rows in resamples]
    for i, rows in enumerate(arrays):
        if rows.ndim != 1 or not rows.size or rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= len(trial):
            raise ItevalError(f"Resample {i} must be a list of whole row positions from 0 to {len(trial) - 1}.")
    return arrays


def point632(apparent: float, out_of_bag: float | np.ndarray, null: float) -> np.ndarray:
    """Efron and Tibshirani's 0.632+ estimate, which never passes the value `null` of a useless model."""
    out = np.maximum(out_of_bag, null) if apparent > null else np.minimum(out_of_bag, null)
    gain = abs(apparent - null)
    overfitting = np.where(np.abs(out - null) < gain, np.abs(apparent - out) / (gain or 1.0), 0.0)
    weight = (1 - 1 / math.e) / (1 - overfitting / math.e)
    return (1 - weight) * apparent + weight * out


def _estimates(records: Sequence[Record], apparent: Sequence[Row], leaky: Collection[str]) -> Iterator[Row]:
    series, plain = collect(records), {(row.model, row.measure): row for row in apparent}
    for (model, sample, measure), out in series.items():
        if sample != "out_of_bag":
            continue
        start = plain.get((model, measure))
        if start is None or measure in DECISIONS + NET_BENEFITS:  # a difference between models has no apparent value
            yield _percentiles(model, measure, out)
            continue
        optimism = series[model, "in_bag", measure] - series[model, "original", measure]
        corrected, weighted = (Row(model, v, measure, math.nan) for v in ("optimism_corrected", "bootstrap_632plus"))
        if math.isnan(start.estimate):
            corrected, weighted = corrected.noted(start.note), weighted.noted(start.note)
            if measure == "mbcb":  # a continuous outcome: only the out-of-bag value has a reference
                yield _percentiles(model, measure, out)
        else:
            mean, se = optimism.mean()
            corrected = corrected._replace(estimate=start.estimate - mean, mc_se=se)
            corrected = corrected.noted(optimism.failures(), _LEAKY if model in leaky else "")
            mean, se = out.mean()
            estimate = partial(point632, start.estimate, null=NULL.get(measure, 0.0))
            # The formula has a kink at the null value, so carry the error through it rather than differentiate.
            spread = float(estimate(mean + se * _NORMAL_DRAWS).std())
            weighted = weighted._replace(estimate=float(estimate(mean)), mc_se=spread).noted(out.failures())
            null = NULL.get(measure, 0.0)
            weighted = weighted.noted(
                _CLAMPED * bool(start.estimate != null and (start.estimate - null) * (mean - null) <= 0)
            )
        if measure in NULL:
            yield weighted
        yield corrected


def _percentiles(model: str, measure: str, series: Series) -> Row:
    good, row = series.good, Row(model, "out_of_bag", measure, math.nan, note=series.failures())
    if len(good) < 2:
        return row._replace(estimate=series.mean()[0]).noted(series.too_few())
    reach = min(1 / math.sqrt(len(good)), 0.5)  # two standard errors of the median's rank
    median, lower, upper, below, above = np.quantile(good, [0.5, 0.025, 0.975, 0.5 - reach, 0.5 + reach])
    return row._replace(estimate=median, lower=lower, upper=upper, mc_se=(above - below) / 4).noted(series.too_few())
