"""Measures that need nothing but the randomisation: no reference, and no model that is right. For held-out patients."""

import numpy as np

from iteval_lab.arrays.within_groups import centred_within
from iteval_lab.inference.influence import Linearised
from iteval_lab.metrics.inputs import Observed
from iteval_lab.metrics.ranking import effect_scores


def _cluster_size_factors(data: Observed) -> np.ndarray:
    """By how much each patient's residual is too small, next to one in a cluster of average size.

    A large cluster pulls the mean of its arm towards itself, which hides a part of its error. A jackknife restores
    it so. With clusters of one size, or with none, every factor is 1.
    """
    factors = np.ones(len(data.y))
    if data.units is None:
        return factors
    weights = data.inverse_probability_weights
    for arm in (data.treated, ~data.treated):
        shares = np.bincount(data.units[arm], weights[arm]) / weights[arm].sum()
        n_clusters = np.count_nonzero(shares)
        if n_clusters > 1:
            factors[arm] = (1 - 1 / n_clusters) / (1 - shares[data.units[arm]])
    return factors


class Scores:
    """Each patient's doubly robust score: a noisy but unbiased measurement of their benefit.

    The predictions are first shifted to each arm's mean outcome, so a trial whose outcomes run higher than predicted
    loses no precision.

    Args:
        data: The outcomes, arms and weights.
        g0: Any predictions under control. The better they are, the less noisy the scores.
        g1: Those under treatment.
        sign: The factor that turns an effect into a benefit.
    """

    def __init__(self, data: Observed, g0: np.ndarray, g1: np.ndarray, sign: int) -> None:
        arm = data.treated.astype(int)
        residual = data.y - np.where(data.treated, g1, g0)
        weights = data.inverse_probability_weights
        shift = np.bincount(arm, weights * residual) / np.bincount(arm, weights)
        g0 = g0 + shift[0]
        g1 = g1 + shift[1]
        self.values = sign * effect_scores(data, g0, g1)
        self.weighted = self.values - sign * (g1 - g0)  # the part that is proportional to the patient's weight
        self._size_factors = _cluster_size_factors(data)

    def _linearised(self, value: float, terms: np.ndarray, weighted: np.ndarray, information: float) -> Linearised:
        """The statistic, with the noise of large clusters restored in its terms."""
        restored = weighted * self._size_factors
        return Linearised(value, terms=terms + (restored - weighted), weighted=restored, information=information)

    def _average(self, values: np.ndarray, score_slope: np.ndarray) -> Linearised:
        """The mean of `values`, each of which rises by `score_slope` with the patient's score."""
        n = len(values)
        mean = float(values.mean())
        return self._linearised(
            mean, terms=(values - mean) / n, weighted=score_slope * self.weighted / n, information=n
        )

    def gain(self, rule: np.ndarray, other: float, threshold: float) -> Linearised:
        """The mean benefit, net of `threshold`, from treating by `rule` in place of everyone (1) or no one (0)."""
        change = rule - other
        return self._average(change * (self.values - threshold), change)

    def rise_in_error(self, predicted: np.ndarray, disturbed: np.ndarray) -> Linearised:
        """How much larger the mean squared error of the predicted benefit is, once the predictions are disturbed."""
        rise = (self.values - disturbed) ** 2 - (self.values - predicted) ** 2
        return self._average(rise, 2 * (predicted - disturbed))

    def mean(self, rows: np.ndarray) -> Linearised:
        """The mean benefit of those marked in `rows`."""
        mean = float(self.values[rows].mean())
        share = rows / rows.sum()
        return self._linearised(
            mean, terms=share * (self.values - mean), weighted=share * self.weighted, information=rows.sum()
        )

    def slope(self, predicted: np.ndarray, sites: np.ndarray) -> Linearised | None:
        """The least-squares slope of benefit on `predicted` benefit within `sites`: 1 if calibrated.

        It is None if nobody's predicted benefit differs from that of the others in their site.
        """
        x = centred_within(predicted, sites)
        if not np.ptp(predicted) or np.abs(x).max() <= 1e-9 * np.ptp(predicted):
            return None
        scores = centred_within(self.values, sites)
        sum_of_squares = float(x @ x)
        slope = float(x @ scores) / sum_of_squares
        # A patient with an extreme prediction pulls the line to them, which hides their error. HC3 restores it.
        leverage = x**2 / sum_of_squares + 1 / np.bincount(sites)[sites]
        share = x / sum_of_squares / np.maximum(1 - leverage, 1e-6)
        return self._linearised(
            slope, terms=share * (scores - slope * x), weighted=share * self.weighted, information=sum_of_squares
        )
