"""Pooling the folds of a repeated cross-validation. Each measure names one of these rules in the register.

A rule takes the folds' estimates, repeat after repeat, and the number of folds in a repeat. Repeats reuse the same
patients, so they make the estimate steadier but earn it no smaller standard error.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from iteval_lab.inference.estimate import Estimate
from iteval_lab.inference.replicates import monte_carlo_mean

# Each fold is judged by a model trained on the others, which makes the folds' errors correlated. With no real signal,
# that doubles the variance of their mean.
CORRELATED = 2.0


def pool_equally(folds: Sequence[Estimate], n_folds: int) -> Estimate:
    """The plain mean of the folds, with the allowance for their correlation."""
    values = np.array([fold.value for fold in folds])
    repeat_means = np.array([monte_carlo_mean(repeat).value for repeat in values.reshape(-1, n_folds)])
    se = standard_error_of_mean(np.array([fold.se for fold in folds]), n_folds)
    return Estimate(monte_carlo_mean(values).value, se, mc_se=monte_carlo_mean(repeat_means).se)


def pool_distances(folds: Sequence[Estimate], n_folds: int) -> Estimate:
    """The plain mean of a distance, with no standard error: each fold's noise lengthens it, however many there are."""
    return replace(pool_equally(folds, n_folds), se=math.nan)


def pool_as_one_sample(folds: Sequence[Estimate], n_folds: int) -> Estimate:
    """As if a repeat's held-out patients were one sample: each fold weighs its information, and they are independent.

    This is the rule of the gains, whose intervals cover without the allowance for correlation.
    """
    repeats = [_weighted_mean(folds[start : start + n_folds]) for start in range(0, len(folds), n_folds)]
    mean = monte_carlo_mean(np.array([repeat.value for repeat in repeats]))
    variance = monte_carlo_mean(np.array([repeat.se**2 for repeat in repeats])).value
    return Estimate(mean.value, math.sqrt(variance), mc_se=mean.se)


def pool_by_information(folds: Sequence[Estimate], n_folds: int) -> Estimate:
    """As `pool_as_one_sample`, with the allowance for the folds' correlation."""
    return allowing_for_correlation(pool_as_one_sample(folds, n_folds))


def allowing_for_correlation(estimate: Estimate) -> Estimate:
    """An estimate that was pooled over folds as if they were independent, with the error of correlated ones."""
    return replace(estimate, se=math.sqrt(CORRELATED) * estimate.se)


def standard_error_of_mean(standard_errors: np.ndarray, n_folds: int) -> float:
    """The standard error of a plain mean over one repeat's folds, given those of the folds of all repeats."""
    known = standard_errors[~np.isnan(standard_errors)]
    if not len(known):
        return math.nan
    usable_folds = n_folds * len(known) / len(standard_errors)
    return math.sqrt(CORRELATED * np.mean(known**2) / usable_folds)


def _weighted_mean(folds: Sequence[Estimate]) -> Estimate:
    """The mean of independent estimates, each weighing its information."""
    usable = [fold for fold in folds if not math.isnan(fold.value)]
    if not usable:
        return Estimate(math.nan)
    total = sum(fold.information for fold in usable)
    value = sum(fold.information * fold.value for fold in usable) / total
    se = math.hypot(*(fold.information * fold.se for fold in usable)) / total
    return Estimate(value, se)
