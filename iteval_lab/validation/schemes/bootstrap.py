"""Internal validation by the bootstrap, as in Hoogland et al. (2024): 0.632+, optimism correction, and out of bag."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from iteval_lab.errors import ItevalError, attempt, need
from iteval_lab.inference.replicates import Series, error_of_median, median_and_spread, monte_carlo_mean
from iteval_lab.results.rows import Row
from iteval_lab.running.checkpoint import describe
from iteval_lab.running.runner import stream
from iteval_lab.scoring.case import Case
from iteval_lab.scoring.computations import IN_BAG, ON_ORIGINAL, OUT_OF_BAG
from iteval_lab.scoring.register import MEASURES, Key
from iteval_lab.scoring.score import score, score_and_compare
from iteval_lab.text.notes import Note
from iteval_lab.trial import Predictions, Trial
from iteval_lab.trial.predictions import Attempted
from iteval_lab.validation.fitting.development import FEW_SUBSAMPLES, Development
from iteval_lab.validation.records.fit_notes import Fits, fit_notes
from iteval_lab.validation.records.record import Record, collect
from iteval_lab.validation.schemes.precision import BATCH, largest_error, resamples_wanted, where_it_stopped
from iteval_lab.validation.schemes.scheme import Performance

_STREAM = 0  # keeps these random numbers apart from those of other schemes with the same seed
_SUBSAMPLES_IF_GIVEN = 200  # given resamples are often few, so less noise averages out
_NORMAL_DRAWS = ndtri((np.arange(200) + 0.5) / 200)
_HELD_AT_NULL = Note(
    "Held at its null value: out of bag the model did no better than chance, and the formula goes no further.",
    kind="held at null",
)


class Seeds(NamedTuple):
    """The seeds of one resample: of the models' fits, of the references' fits, and of rank matching."""

    model: int
    reference: int
    matching: int


def resample_seeds(seed: int, number: int) -> Seeds:
    """Give the seeds that `validate` uses in one bootstrap resample, so that you can compute it again yourself.

    Args:
        seed: The seed of `validate`.
        number: The resample's position, from 0.

    Returns:
        The seeds `model` and `reference`, each for a `fit`; and `matching`, for `cben_delta` and `cben_y0`.

    Example:
        >>> resample_seeds(1, 0).matching == resample_seeds(1, 1).matching
        False
    """
    _, seeds = stream(seed, _STREAM, number)
    return Seeds(*seeds)


@dataclass(frozen=True)
class Bootstrap:
    """Computes one replicate from its number, and the estimates from them all.

    Attributes:
        development: The models and their trial.
        original_references: Each model's reference in the original sample, for the optimism correction.
        apparent: The apparent rows, which the bootstrap corrects.
        n_boot: The number of resamples; None for as many as make the estimates precise.
        resamples: The user's own resamples, if any.
    """

    development: Development
    original_references: Mapping[str, Attempted]
    apparent: Sequence[Row]
    n_boot: int | None
    resamples: Sequence[np.ndarray] | None = None

    def record(self, replicate: int) -> Record:
        """The in-bag, original-sample and out-of-bag measures of every model."""
        development = self.development
        trial = development.trial
        rng, _ = stream(development.seed, _STREAM, replicate)
        seeds = resample_seeds(development.seed, replicate)
        if self.resamples is None:
            drawn = trial.design.resample(rng)
            n_subsamples = FEW_SUBSAMPLES
        else:
            drawn = self.resamples[replicate]
            n_subsamples = _SUBSAMPLES_IF_GIVEN
        left_out = np.flatnonzero(np.bincount(drawn, minlength=len(trial)) == 0)
        bag = trial.take(drawn)
        rest = trial.take(left_out)
        # Where each patient's prediction is, among the in-bag (first copy) and then the out-of-bag ones.
        _, positions = np.unique(np.concatenate([drawn, left_out]), return_index=True)

        in_bag = {}
        original = {}
        predictions = {}
        for refit in development.refits(bag, rest, seeds.model):
            name = refit.name
            for_everyone = attempt(_joined, refit.fitted, refit.predictions, positions)
            in_bag[name] = Case(bag, refit.fitted, seeds.matching, n_subsamples)
            original[name] = Case(
                trial, for_everyone, seeds.matching, n_subsamples, reference=self.original_references[name]
            )
            predictions[name] = refit.predictions
        del refit  # frees the last fit, before the references are fitted
        # Out of bag, each model's reference is by default the same model, fitted on those patients.
        out_of_bag = development.papers_reference.judge(
            predictions,
            rest,
            fit_seed=seeds.reference,
            matching_seed=seeds.matching,
            n_subsamples=n_subsamples,
            threshold=development.threshold,
        )

        record = Record(notes=fit_notes(in_bag) + fit_notes(out_of_bag.cases))
        record.values |= score("in_bag", in_bag, IN_BAG)
        record.values |= score("original", original, ON_ORIGINAL)
        record.values |= score_and_compare("out_of_bag", out_of_bag.cases, OUT_OF_BAG, out_of_bag.common)
        return record

    def identity(self) -> object:
        """The data and settings that a replicate depends on."""
        return ["bootstrap", self.development.identity(), describe(self.resamples)]

    def n_wanted(self, records: Sequence[Record]) -> int:
        """The number of resamples."""
        if self.n_boot is not None:
            return self.n_boot
        return resamples_wanted(len(records), self._largest_error(self._rows(records)), fewest=BATCH)

    def performance(self, records: Sequence[Record]) -> Performance:
        """The 0.632+, optimism-corrected and out-of-bag estimates."""
        rows = self._rows(records)
        notes = []
        if self.n_boot is None:
            notes.append(where_it_stopped("the trial", len(records), self._largest_error(rows)))
        return Performance(
            self.development.trial, rows, fits=[Fits("resamples", records)], replicates=records, notes=notes
        )

    def _largest_error(self, rows: Sequence[Row]) -> float:
        return largest_error(rows, list(self.development.models), self.development.trial)

    def _rows(self, records: Sequence[Record]) -> list[Row]:
        series = collect(records)
        apparent = {row.key: row for row in self.apparent}
        rows = []
        for key, out_of_bag in series.items():
            if key.validation != "out_of_bag":
                continue
            start = apparent.get(key._replace(validation="apparent"))
            if start is None or MEASURES[key.measure].compares_rules:  # start is None for a difference between models
                rows.append(_spread(key, out_of_bag))
                continue
            if start.is_missing and key.measure == "mbcb":  # a continuous outcome, which needs the reference
                rows.append(_spread(key, out_of_bag))
            if not math.isnan(MEASURES[key.measure].null):
                rows.append(_weighted_632_plus(start, out_of_bag))
            optimism = series[key._replace(validation="in_bag")] - series[key._replace(validation="original")]
            rows.append(_optimism_corrected(start, optimism))
        return rows


def _joined(in_bag: Attempted, out_of_bag: Attempted, positions: np.ndarray) -> Predictions:
    """The predictions for every patient of the trial, in order."""
    first = need(in_bag)
    second = need(out_of_bag)
    g0 = np.concatenate([first.g0, second.g0])
    g1 = np.concatenate([first.g1, second.g1])
    return Predictions(g0[positions], g1[positions])


def check_resamples(resamples: Sequence[Sequence[int]], trial: Trial) -> list[np.ndarray]:
    """The user's resamples as arrays of row positions."""
    arrays = [np.asarray(rows) for rows in resamples]
    for i, rows in enumerate(arrays):
        if rows.ndim != 1 or not rows.size or rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= len(trial):
            raise ItevalError(f"Resample {i} must be a list of whole row positions from 0 to {len(trial) - 1}.")
    return arrays


def formula_632_plus(apparent: float, out_of_bag: float | np.ndarray, null: float) -> np.ndarray:
    """Efron and Tibshirani's 0.632+ estimate, which never passes the value `null` of a useless model."""
    out = np.maximum(out_of_bag, null) if apparent > null else np.minimum(out_of_bag, null)
    gain = abs(apparent - null)
    overfitting = np.where(np.abs(out - null) < gain, np.abs(apparent - out) / (gain or 1.0), 0.0)
    weight = (1 - 1 / math.e) / (1 - overfitting / math.e)
    return (1 - weight) * apparent + weight * out


def _weighted_632_plus(apparent: Row, out_of_bag: Series) -> Row:
    row = Row(apparent.model, "bootstrap_632plus", apparent.measure)
    if apparent.is_missing:
        return row.noted(*apparent.notes)
    null = MEASURES[apparent.measure].null
    mean = monte_carlo_mean(out_of_bag.values)
    estimate = float(formula_632_plus(apparent.estimate, mean.value, null))
    # The formula has a kink at the null value, so the error is carried through it, and not differentiated.
    mc_se = float(formula_632_plus(apparent.estimate, mean.value + mean.se * _NORMAL_DRAWS, null).std())
    row = replace(row, estimate=estimate, mc_se=mc_se).noted(out_of_bag.failures())
    if apparent.estimate != null and (apparent.estimate - null) * (mean.value - null) <= 0:
        return row.noted(_HELD_AT_NULL)
    return row


def _optimism_corrected(apparent: Row, optimism: Series) -> Row:
    row = Row(apparent.model, "optimism_corrected", apparent.measure)
    if apparent.is_missing:
        return row.noted(*apparent.notes)
    mean = monte_carlo_mean(optimism.values)
    return replace(row, estimate=apparent.estimate - mean.value, mc_se=mean.se).noted(optimism.failures())


def _spread(key: Key, out_of_bag: Series) -> Row:
    """The median and the middle 95% of the out-of-bag values. That is no confidence interval."""
    if len(out_of_bag.good) < 2:
        row = Row(*key, monte_carlo_mean(out_of_bag.values).value)
    else:
        row = Row(*key, *median_and_spread(out_of_bag.good), mc_se=error_of_median(out_of_bag.good))
    return row.noted(out_of_bag.failures(), out_of_bag.too_few())
