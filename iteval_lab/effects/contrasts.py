"""Treated against control: the mean of each arm, and their difference and ratios."""

import math
from typing import NamedTuple

import numpy as np

from iteval_lab.inference.estimate import Estimate, Interval
from iteval_lab.inference.influence import Linearised, mean_outcome
from iteval_lab.trial import Trial

_HOPELESS_SE = 100  # of a log ratio: it comes from an arm with no events


class ArmMeans(NamedTuple):
    """The mean outcome under each arm. A mean's `information` is the number of patients or clusters behind it."""

    control: Linearised
    treated: Linearised

    @property
    def difference(self) -> Linearised:
        """Treated minus control."""
        return self.treated - self.control


def n_known_units(trial: Trial, rows: np.ndarray) -> int:
    """The number of clusters, or else of patients, with a known outcome among these rows."""
    known = rows & trial.known
    if trial.design.units is None:
        return int(known.sum())
    return len(np.unique(trial.design.units[known]))


def arm_means(trial: Trial, rows: np.ndarray, y: np.ndarray | None = None) -> ArmMeans:
    """The weighted mean of the outcome, or of another `y`, in each arm of these rows."""
    y = trial.y if y is None else y
    return ArmMeans(
        control=_mean(trial, rows & (trial.treatment == 0), y),
        treated=_mean(trial, rows & (trial.treatment == 1), y),
    )


def _mean(trial: Trial, rows: np.ndarray, y: np.ndarray) -> Linearised:
    n_units = n_known_units(trial, rows)
    if n_units < 2:
        no_terms = np.zeros(len(trial))
        return Linearised(value=math.nan, terms=no_terms, weighted=no_terms, information=0)
    weights = rows * trial.weights
    mean = mean_outcome(y, weights)
    terms = mean.terms * np.sqrt(_variance_factor(trial, weights, n_units))
    return Linearised(value=mean.value, terms=terms, weighted=terms, information=n_units)


def _variance_factor(trial: Trial, weights: np.ndarray, n_units: int) -> np.ndarray | float:
    """The small-sample correction of each patient's part in the variance of a mean."""
    units = trial.design.units
    if units is not None:
        # The jackknife, because a large cluster draws the mean towards itself. For equal clusters it is n / (n - 1).
        share_of_cluster = np.bincount(units, weights)[units] / weights.sum()
        jackknife = (n_units - 1) / n_units / (1 - share_of_cluster) ** 2
        return jackknife * (1 - 2 / trial.design.n_units)  # in place of the design's own correction
    if trial.is_binary:  # the usual p (1 - p) / n
        return 1.0
    return n_units / (n_units - 1)


def mean_ratio(trial: Trial, means: ArmMeans) -> Interval:
    """Treated over control, with limits from the log scale. It is unknown for an outcome that can be negative."""
    if trial.y.min() < 0 or not all(mean.value > 0 for mean in means):
        return Interval()
    control, treated = (_transformed(mean, math.log(mean.value), slope=1 / mean.value) for mean in means)
    return (treated - control).estimate(trial.design).exponentiated()


def odds_ratio(trial: Trial, risks: ArmMeans) -> Interval:
    """The odds of the treated over those of the controls, with limits from the log scale."""
    if not all(0 < risk.value < 1 for risk in risks):
        return Interval()
    control, treated = (_log_odds(risk) for risk in risks)
    return (treated - control).estimate(trial.design).exponentiated()


def ratio_from_coefficient(log_ratio: Estimate) -> Interval:
    """The odds ratio or hazard ratio of a regression's coefficient; unknown where that has run off to infinity."""
    if not log_ratio.se < _HOPELESS_SE:
        return Interval()
    return log_ratio.exponentiated()


def _log_odds(risk: Linearised) -> Linearised:
    p = risk.value
    return _transformed(risk, math.log(p / (1 - p)), slope=1 / (p * (1 - p)))


def _transformed(statistic: Linearised, value: float, slope: float) -> Linearised:
    """The delta method: a function of a statistic, given its `value` and `slope` there."""
    return Linearised(
        value=value,
        terms=slope * statistic.terms,
        weighted=slope * statistic.weighted,
        information=statistic.information,
    )
