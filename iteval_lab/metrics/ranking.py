"""Rank-weighted average treatment effects (Yadlowsky et al.): do the patients ranked first benefit more?"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from iteval_lab.arrays.checks import benefit_sign
from iteval_lab.arrays.within_groups import unit_sums
from iteval_lab.errors import NotEstimable
from iteval_lab.inference.estimate import Estimate
from iteval_lab.metrics.inputs import Observed, checked, tie_starts
from iteval_lab.metrics.rounding import effect_of

NOT_HELD_OUT = (
    "Refused for predictions made on the patients that the model was fitted on: it has seen their outcomes, so it would"
    " appear to rank them even if treatment had no effect. Use cross-validation or an external trial."
)


@dataclass(frozen=True)
class Rate:
    """A rank-weighted average treatment effect (RATE).

    Attributes:
        estimate: It is positive when the ranking beats chance.
        se: Its standard error, from the influence function.

    Example:
        >>> round(Rate(estimate=0.04, se=0.02).p_value, 3)
        0.023
    """

    estimate: float
    se: float

    @property
    def p_value(self) -> float:
        """One-sided, against no heterogeneity along this ranking. 1 where all patients tie."""
        if not self.se > 0:
            return 1.0
        return Estimate(self.estimate, self.se).p_value


class Rates(NamedTuple):
    """The two summaries of a ranking."""

    autoc: Rate
    qini: Rate


class Toc(NamedTuple):
    """Points on the TOC curve, and their standard errors."""

    excess_benefit: np.ndarray
    se: np.ndarray


def autoc(
    y: ArrayLike,
    treatment: ArrayLike,
    g0: ArrayLike,
    g1: ArrayLike,
    *,
    outcome_is: str,
    held_out: bool = True,
    weights: ArrayLike | None = None,
) -> Rate:
    """The AUTOC of Yadlowsky et al.: the area under the targeting operator characteristic (TOC) curve.

    That curve is the mean benefit in each top share of the ranking by predicted benefit, less the mean in everyone.
    Its area weighs the top of the ranking most. Benefit is estimated by doubly robust scores, which tied patients
    share.

    Args:
        y: The outcomes.
        treatment: 1 for treated and 0 for control.
        g0: The predictions under control.
        g1: The predictions under treatment.
        outcome_is: "bad" or "good": what the event, or a higher value, is for the patient.
        held_out: Whether the predictions were made without these patients. If not, the measure is refused.
        weights: Case weights.

    Returns:
        The estimate, in the unit of the outcome, and its standard error.

    Example:
        The true risks of a synthetic trial.

        >>> import iteval_lab as il
        >>> trial, truth = il.simulation.DGM1(20_000, np.random.default_rng(0))
        >>> round(autoc(trial.y, trial.treatment, truth.g0, truth.g1, outcome_is="bad").estimate, 2)
        0.09
    """
    return _rates(y, treatment, g0, g1, outcome_is=outcome_is, held_out=held_out, weights=weights).autoc


def qini(
    y: ArrayLike,
    treatment: ArrayLike,
    g0: ArrayLike,
    g1: ArrayLike,
    *,
    outcome_is: str,
    held_out: bool = True,
    weights: ArrayLike | None = None,
) -> Rate:
    """The Qini coefficient of Yadlowsky et al. It is like `autoc`, but weighs the whole ranking evenly.

    Args:
        y: The outcomes.
        treatment: 1 for treated and 0 for control.
        g0: The predictions under control.
        g1: The predictions under treatment.
        outcome_is: "bad" or "good": what the event, or a higher value, is for the patient.
        held_out: Whether the predictions were made without these patients. If not, the measure is refused.
        weights: Case weights.

    Returns:
        The estimate, in the unit of the outcome, and its standard error.

    Example:
        The true risks of a synthetic trial.

        >>> import iteval_lab as il
        >>> trial, truth = il.simulation.DGM1(20_000, np.random.default_rng(0))
        >>> round(qini(trial.y, trial.treatment, truth.g0, truth.g1, outcome_is="bad").estimate, 2)
        0.03
    """
    return _rates(y, treatment, g0, g1, outcome_is=outcome_is, held_out=held_out, weights=weights).qini


def _rates(
    y: ArrayLike,
    treatment: ArrayLike,
    g0: ArrayLike,
    g1: ArrayLike,
    *,
    outcome_is: str,
    held_out: bool,
    weights: ArrayLike | None,
) -> Rates:
    if not held_out:
        raise NotEstimable(NOT_HELD_OUT)
    data, (g0, g1) = checked(y, treatment, weights, g0=g0, g1=g1)
    sign = benefit_sign(outcome_is)
    return Ranking(sign * effect_of(g0, g1, data.kind), sign * effect_scores(data, g0, g1)).rates()


def effect_scores(data: Observed, g0: np.ndarray, g1: np.ndarray) -> np.ndarray:
    """Doubly robust scores: a noisy effect for each patient, which randomisation makes unbiased whatever g0 and g1."""
    residual = data.y - np.where(data.treated, g1, g0)
    return g1 - g0 + data.sign * data.inverse_probability_weights * residual


class Ranking:
    """Patients' scores, centred, in falling order of predicted benefit.

    Args:
        benefit: The predicted benefits.
        scores: Unbiased estimates of the same patients' benefits.
        units: Each patient's cluster, if there are clusters.
    """

    def __init__(self, benefit: np.ndarray, scores: np.ndarray, units: np.ndarray | None = None) -> None:
        order = np.argsort(-benefit)
        self._units = None if units is None else units[order]
        self._tie_starts = tie_starts(benefit[order])
        self._tie_sizes = np.diff(self._tie_starts, append=len(order))
        self._scores = scores[order] - scores.mean()

    def rates(self) -> Rates:
        """AUTOC is the mean height of the TOC curve. For Qini, the height at the k-th of n patients weighs k / n."""
        n = len(self._scores)
        k = np.arange(1, n + 1)
        return Rates(autoc=self._rate(1 / k), qini=self._rate(np.full(n, 1 / n)))

    def toc(self, shares: np.ndarray) -> Toc:
        """The mean benefit in each top share of the ranking, less that of everyone."""
        n = len(self._scores)
        k = np.maximum(np.round(shares * n).astype(int), 1)
        excess_benefit = np.cumsum(self._shared(self._scores))[k - 1] / k

        # A score weighs 1/k - 1/n among the first k, and -1/n after them.
        squares = np.cumsum(self._shared(self._scores**2))
        variance = squares[k - 1] * (1 / k - 1 / n) ** 2 + (squares[-1] - squares[k - 1]) / n**2
        if self._units is not None:
            terms = [self._shared((np.arange(n) < top) / top - 1 / n) * self._scores for top in k]
            variance *= _widening_by_clusters(np.array(terms), self._units) ** 2
        return Toc(excess_benefit, np.sqrt(variance))

    def _rate(self, weight_of_top_sums: np.ndarray) -> Rate:
        """The mean over k of the sum of the first k scores, times its weight. That is a weighted mean of the scores."""
        if len(self._tie_starts) == 1:
            return Rate(0.0, 0.0)
        weight_of_scores = _sums_to_end(weight_of_top_sums)
        terms = self._shared(weight_of_scores - weight_of_scores.mean()) * self._scores
        # A patient also moves everyone behind them down one rank.
        influence = terms - self._shared(_sums_to_end(weight_of_top_sums * self._shared(self._scores)))
        se = influence.std() / math.sqrt(len(terms))
        if self._units is not None:
            se *= _widening_by_clusters(influence - influence.mean(), self._units)
        return Rate(float(terms.mean()), float(se))

    def _shared(self, values: np.ndarray) -> np.ndarray:
        """Each value replaced by the mean of those of the patients who tie in predicted benefit."""
        return np.repeat(np.add.reduceat(values, self._tie_starts) / self._tie_sizes, self._tie_sizes)


def _sums_to_end(values: np.ndarray) -> np.ndarray:
    return np.cumsum(values[::-1])[::-1]


def _widening_by_clusters(terms: np.ndarray, units: np.ndarray) -> np.ndarray:
    """How many times larger the standard error of a sum of centred terms is, for their being in clusters."""
    if_independent = np.linalg.norm(terms, axis=-1)
    return np.linalg.norm(unit_sums(terms, units), axis=-1) / np.where(if_independent > 0, if_independent, 1)
