"""The measures of Maas et al. (2023) on Mahalanobis-matched pairs. Lower is better for all."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from iteval_lab.arrays.checks import benefit_sign
from iteval_lab.arrays.outcomes import TINY
from iteval_lab.errors import ItevalError, NotEstimable
from iteval_lab.metrics.discrimination import individual_effect_chances
from iteval_lab.metrics.inputs import Observed, checked
from iteval_lab.metrics.matching import Pairs, match_pairs

Covariates: TypeAlias = ArrayLike | pd.DataFrame

_FEWEST_FOR_LOESS = 10
_NO_CURVE = "Too few distinct predicted benefits among the pairs to fit a loess curve."


@dataclass(frozen=True)
class EForBenefit:
    """Summaries of the distance between matched pairs' predicted benefit and their smoothed observed benefit.

    Attributes:
        mean: The mean distance.
        median: Its median.
        q90: Its 90th percentile.

    Example:
        >>> EForBenefit.of(np.arange(11.0))
        EForBenefit(mean=5.0, median=5.0, q90=9.0)
    """

    mean: float
    median: float
    q90: float

    @classmethod
    def of(cls, distances: np.ndarray, weights: np.ndarray | None = None) -> "EForBenefit":
        """Summarise some distances.

        Args:
            distances: One for each pair.
            weights: The pairs' weights.

        Returns:
            The three summaries.
        """
        if weights is None or not np.ptp(weights):
            median, q90 = np.quantile(distances, [0.5, 0.9])
        else:
            median, q90 = np.quantile(distances, [0.5, 0.9], weights=weights, method="inverted_cdf")
        return cls(mean=float(np.average(distances, weights=weights)), median=float(median), q90=float(q90))


class PairBenefits(NamedTuple):
    """The predicted and the observed benefit, and the weight, of each pair whose outcomes are both known."""

    predicted: np.ndarray
    observed: np.ndarray
    weights: np.ndarray


class PairLosses(NamedTuple):
    """The Brier score and the cross-entropy for benefit."""

    brier: float
    cross_entropy: float


def e_for_benefit(
    y: ArrayLike, treatment: ArrayLike, g0: ArrayLike, g1: ArrayLike, covariates: Covariates, *, outcome_is: str
) -> EForBenefit:
    """The E-for-benefit of Maas et al. (2023): the calibration error of matched pairs' predicted benefit.

    Pairs' observed benefit is smoothed over their predicted benefit, as by R's default loess.

    Args:
        y: The outcomes.
        treatment: 1 for treated and 0 for control.
        g0: The predictions under control.
        g1: The predictions under treatment.
        covariates: The covariates to match on, a row a patient.
        outcome_is: "bad" or "good": what the event, or a higher value, is for the patient.

    Returns:
        The mean, median and 90th percentile of the distance between the smoothed and the predicted benefit.

    Raises:
        NotEstimable: If the pairs have fewer than ten distinct predicted benefits.

    Example:
        The true risks of a synthetic trial.

        >>> import iteval_lab as il
        >>> trial, truth = il.simulation.DGM1(5_000, np.random.default_rng(0))
        >>> error = e_for_benefit(trial.y, trial.treatment, truth.g0, truth.g1, trial.covariates, outcome_is="bad")
        >>> round(error.mean, 2)
        0.02
    """
    data, (g0, g1) = checked(y, treatment, g0=g0, g1=g1)
    return loess_distance(*pair_benefits(data, g0, g1, match_pairs(treatment, covariates), outcome_is))


def brier_for_benefit(
    y: ArrayLike, treatment: ArrayLike, g0: ArrayLike, g1: ArrayLike, covariates: Covariates
) -> float:
    """The Brier-for-benefit of Maas et al. (2023), for a binary outcome.

    Args:
        y: The outcomes.
        treatment: 1 for treated and 0 for control.
        g0: The predictions under control.
        g1: The predictions under treatment.
        covariates: The covariates to match on, a row a patient.

    Returns:
        Half the mean, over matched pairs, of the summed squared errors of the chances that the pair's outcomes differ
        by -1, 0 and +1.

    Example:
        The true risks of a synthetic trial.

        >>> import iteval_lab as il
        >>> trial, truth = il.simulation.DGM1(20_000, np.random.default_rng(0))
        >>> round(brier_for_benefit(trial.y, trial.treatment, truth.g0, truth.g1, trial.covariates), 2)
        0.23
    """
    return _losses(y, treatment, g0, g1, covariates).brier


def cross_entropy_for_benefit(
    y: ArrayLike, treatment: ArrayLike, g0: ArrayLike, g1: ArrayLike, covariates: Covariates
) -> float:
    """The cross-entropy-for-benefit of Maas et al. (2023), for a binary outcome.

    Args:
        y: The outcomes.
        treatment: 1 for treated and 0 for control.
        g0: The predictions under control.
        g1: The predictions under treatment.
        covariates: The covariates to match on, a row a patient.

    Returns:
        The mean log loss, over matched pairs, of the chances that the pair's outcomes differ by -1, 0 and +1.

    Example:
        The true risks of a synthetic trial.

        >>> import iteval_lab as il
        >>> trial, truth = il.simulation.DGM1(20_000, np.random.default_rng(0))
        >>> round(cross_entropy_for_benefit(trial.y, trial.treatment, truth.g0, truth.g1, trial.covariates), 2)
        0.79
    """
    return _losses(y, treatment, g0, g1, covariates).cross_entropy


def _losses(y: ArrayLike, treatment: ArrayLike, g0: ArrayLike, g1: ArrayLike, covariates: Covariates) -> PairLosses:
    data, (g0, g1) = checked(y, treatment, g0=g0, g1=g1)
    if not data.kind.is_binary:
        raise NotEstimable("This measure needs a binary outcome. For a continuous one, use e_for_benefit.")
    return pair_losses(data, g0, g1, match_pairs(treatment, covariates))


def pair_losses(data: Observed, g0: np.ndarray, g1: np.ndarray, pairs: Pairs) -> PairLosses:
    """The two losses, on pairs that are already matched."""
    control, treated = pairs
    weights = _pair_weights(data, pairs)
    chances = np.array(individual_effect_chances(g0[control], g1[treated]))
    happened = data.y[treated] - data.y[control] == np.array([[-1], [0], [1]])
    squared_error = ((chances - happened) ** 2).sum(axis=0) / 2
    log_loss = -np.log(np.maximum((chances * happened).sum(axis=0), TINY))
    return PairLosses(
        brier=float(np.average(squared_error, weights=weights)),
        cross_entropy=float(np.average(log_loss, weights=weights)),
    )


def pair_benefits(data: Observed, g0: np.ndarray, g1: np.ndarray, pairs: Pairs, outcome_is: str) -> PairBenefits:
    """The benefits of pairs that are already matched."""
    sign = benefit_sign(outcome_is)
    weights = _pair_weights(data, pairs)
    control = pairs.control[weights > 0]
    treated = pairs.treated[weights > 0]
    return PairBenefits(
        predicted=sign * (g1[treated] - g0[control]),
        observed=sign * (data.y[treated] - data.y[control]),
        weights=weights[weights > 0],
    )


def _pair_weights(data: Observed, pairs: Pairs) -> np.ndarray:
    weights = data.weights[pairs.control] * data.weights[pairs.treated]
    if not weights.any():
        raise ItevalError("No pair has both outcomes known.")
    return weights


def loess_distance(predicted: np.ndarray, observed: np.ndarray, weights: np.ndarray) -> EForBenefit:
    """`e_for_benefit` from `pair_benefits`."""
    from skmisc.loess import loess

    if len(np.unique(predicted.round(10))) < _FEWEST_FOR_LOESS:
        raise NotEstimable(_NO_CURVE)
    try:
        curve = loess(predicted, observed, weights=weights)
        curve.fit()
    except ValueError:  # most pairs share a few values
        raise ItevalError(_NO_CURVE) from None
    return EForBenefit.of(np.abs(curve.outputs.fitted_values - predicted), weights)
