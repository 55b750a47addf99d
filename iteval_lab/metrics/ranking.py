"""Rank-weighted average treatment effects (Yadlowsky et al.): do the patients ranked first benefit more?"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from iteval_lab.errors import ItevalError
from iteval_lab.metrics.inputs import Observed, checked, clustering, tie_starts
from iteval_lab.metrics.rounding import effect_of
from iteval_lab.trial import benefit_sign

NOT_HELD_OUT = (
    "Refused for predictions made on the patients that the model was fitted on: it has seen their outcomes, so it would"
    " appear to rank them even if treatment had no effect. Use cross-validation or an external trial."
)


@dataclass(frozen=True)
class Rate:
    """An estimate, positive when the ranking beats chance, and its standard error from the influence function."""

    estimate: float
    se: float

    @property
    def p_value(self) -> float:
        """One-sided, against no heterogeneity along this ranking. 1 where all patients tie."""
        return math.erfc(self.estimate / self.se / math.sqrt(2)) / 2 if self.se > 0 else 1.0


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
    """The area under the TOC curve, which weighs the top of the ranking most. Tied patients share their scores.

    Valid only for predictions made without these patients; `held_out=False` is refused.
    """
    return _rates(y, treatment, g0, g1, outcome_is, held_out, weights)[0]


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
    """The area under the Qini curve, which weighs the whole ranking evenly. Otherwise as `autoc`."""
    return _rates(y, treatment, g0, g1, outcome_is, held_out, weights)[1]


def _rates(
    y: ArrayLike,
    treatment: ArrayLike,
    g0: ArrayLike,
    g1: ArrayLike,
    outcome_is: str,
    held_out: bool,
    weights: ArrayLike | None,
) -> tuple[Rate, Rate]:
    if not held_out:
        raise ItevalError(NOT_HELD_OUT)
    data, (g0, g1) = checked(y, treatment, weights, g0=g0, g1=g1)
    sign = benefit_sign(outcome_is)
    return Ranking(sign * effect_of(g0, g1, data.kind), sign * effect_scores(data, g0, g1)).rates()


def effect_scores(data: Observed, g0: np.ndarray, g1: np.ndarray) -> np.ndarray:
    """A noisy effect for each patient, which randomisation makes unbiased even when the predictions are wrong."""
    return g1 - g0 + data.sign * data.weight * (data.y - np.where(data.treated, g1, g0))


class Ranking:
    """Patients' benefit scores, centred, in falling order of predicted benefit."""

    def __init__(self, benefit: np.ndarray, scores: np.ndarray, units: np.ndarray | None = None) -> None:
        order = np.argsort(-benefit)
        self.units = None if units is None else units[order]
        self.starts = tie_starts(benefit[order])
        self.sizes = np.diff(self.starts, append=len(order))
        self.scores = scores[order] - scores.mean()

    def _shared(self, values: np.ndarray) -> np.ndarray:
        return np.repeat(np.add.reduceat(values, self.starts) / self.sizes, self.sizes)

    def rates(self) -> tuple[Rate, Rate]:
        """AUTOC and Qini: each is a mean of the scores, weighted by rank."""
        n = len(self.scores)
        k = np.arange(1, n + 1)
        return self._rate(1 / k), self._rate(np.full(n, 1 / n))

    def _rate(self, steps: np.ndarray) -> Rate:
        if len(self.starts) == 1:
            return Rate(0.0, 0.0)
        weight = np.cumsum(steps[::-1])[::-1]
        terms = self._shared(weight - weight.mean()) * self.scores
        # A patient also moves everyone behind them down one rank.
        influence = terms - self._shared(np.cumsum((steps * self._shared(self.scores))[::-1])[::-1])
        wider = 1.0 if self.units is None else clustering(influence - influence.mean(), self.units)
        return Rate(float(terms.mean()), float(wider * influence.std() / math.sqrt(len(terms))))

    def toc(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mean benefit in each top share of the ranking minus that of everyone, and its standard error."""
        n = len(self.scores)
        k = np.maximum(np.round(shares * n).astype(int), 1)
        squares = np.cumsum(self._shared(self.scores**2))
        variance = squares[k - 1] * (1 / k - 1 / n) ** 2 + (squares[-1] - squares[k - 1]) / n**2
        if self.units is not None:
            terms = [self._shared((np.arange(n) < top) / top - 1 / n) * self.scores for top in k]
            variance *= clustering(np.array(terms), self.units) ** 2
        return np.cumsum(self._shared(self.scores))[k - 1] / k, np.sqrt(variance)
