"""Internal validation by the bootstrap: 0.632+, optimism correction, and out-of-bag values."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtri

from iteval_lab.errors import ItevalError
from iteval_lab.trial import Predictions, Trial
from iteval_lab.validation.case import Attempt, Case, Sample
from iteval_lab.validation.checkpoint import describe
from iteval_lab.validation.development import SUBSAMPLES_IN_REPLICATE, Development, draw_within_arms, stream
from iteval_lab.validation.measures import C_STATISTICS, DECISIONS, NET_BENEFITS, OUT_OF_BAG, PAPER
from iteval_lab.validation.record import Record, add_values, empty_record
from iteval_lab.validation.summary import Row, Series, collect

_SUBSAMPLES_IF_GIVEN = 200  # given resamples are often few, so less noise averages out
_NULL = dict.fromkeys(C_STATISTICS, 0.5) | {"calibration_slope": 0.0}
_NORMAL_DRAWS = ndtri((np.arange(200) + 0.5) / 200)
_LEAKY = (
    "Warning: too pessimistic for a model whose fitted values are already out-of-bag, such as a forest, because"
    " copies of a resampled patient leak into each other's predictions."
)


@dataclass(frozen=True)
class Bootstrap:
    """Computes one replicate from its number. `on_all` holds each model's reference for the original sample."""

    development: Development
    on_all: Mapping[str, Callable[[], Predictions]]
    resamples: Sequence[np.ndarray] | None

    def __call__(self, replicate: int) -> Record:
        """The in-bag, original-sample and out-of-bag measures of every model."""
        whole = self.development.sample
        trial, (rng, seeds) = whole.trial, stream(self.development.seed, 0, replicate)
        rows = draw_within_arms(trial.treatment, rng) if self.resamples is None else self.resamples[replicate]
        n_subsamples = SUBSAMPLES_IN_REPLICATE if self.resamples is None else _SUBSAMPLES_IF_GIVEN
        left_out = np.flatnonzero(np.bincount(rows, minlength=len(trial)) == 0)
        bag = Sample(trial.take(rows))
        refit = self.development.refit(bag.trial, trial.take(left_out), seeds, n_subsamples)

        # Where each patient's prediction is, among the in-bag (first copy) and then the out-of-bag ones.
        source = np.unique(np.concatenate([rows, left_out]), return_index=True)[1]
        in_bag, original = {}, {}
        for name, fitted in refit.fitted.items():
            joined = Attempt("", partial(_joined, fitted, refit.cases[name].predict, source))
            in_bag[name] = Case(bag, fitted, seeds[2], n_subsamples)
            original[name] = Case(whole, joined, seeds[2], n_subsamples, reference=self.on_all[name], roles=("mbcb",))

        record = empty_record()
        add_values(record, "in_bag", in_bag, PAPER)
        noted = len(record["notes"])
        add_values(record, "original", original, PAPER)
        del record["notes"][noted:]  # they repeat those of the other two samples and of the full fit
        add_values(record, "out_of_bag", refit.cases, OUT_OF_BAG, refit.common)
        return record

    def identity(self) -> object:
        """All that a replicate's numbers depend on."""
        return ["bootstrap", self.development.identity(), describe(self.resamples)]


def _joined(inside: Callable[[], Predictions], outside: Callable[[], Predictions], source: np.ndarray) -> Predictions:
    a, b = inside(), outside()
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


def bootstrap_rows(records: Sequence[Record], apparent: Sequence[Row], leaky: Collection[str]) -> Iterator[Row]:
    """The estimates. `leaky` names the models whose fitted values are out-of-bag."""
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
            estimate = partial(point632, start.estimate, null=_NULL.get(measure, 0.0))
            # The formula has a kink at the null value, so carry the error through it rather than differentiate.
            spread = float(estimate(mean + se * _NORMAL_DRAWS).std())
            weighted = weighted._replace(estimate=float(estimate(mean)), mc_se=spread).noted(out.failures())
        if measure in _NULL:
            yield weighted
        yield corrected


def _percentiles(model: str, measure: str, series: Series) -> Row:
    good, row = series.good, Row(model, "out_of_bag", measure, math.nan, note=series.failures())
    if len(good) < 2:
        return row._replace(estimate=series.mean()[0]).noted(series.too_few())
    reach = min(1 / math.sqrt(len(good)), 0.5)  # two standard errors of the median's rank
    median, lower, upper, below, above = np.quantile(good, [0.5, 0.025, 0.975, 0.5 - reach, 0.5 + reach])
    return row._replace(estimate=median, lower=lower, upper=upper, mc_se=(above - below) / 4).noted(series.too_few())
