"""Statistics that are sums over patients, from which the trial's design gives a sandwich standard error."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from iteval_lab.inference.estimate import Estimate

if TYPE_CHECKING:  # `metrics` makes these from plain arrays, and loads no trial
    from iteval_lab.trial.design import Design


@dataclass(frozen=True)
class Linearised:
    """A statistic with its influence function.

    Attributes:
        value: The statistic.
        terms: Each patient's part in its error. They sum to 0.
        weighted: The part of `terms` that is proportional to the patient's weight. The weights are estimated too, and
            the design allows for that.
        information: Its weight when the estimates of several folds are pooled.
    """

    value: float
    terms: np.ndarray
    weighted: np.ndarray
    information: float

    def __float__(self) -> float:
        return self.value

    def __sub__(self, other: Linearised) -> Linearised:
        return Linearised(
            value=self.value - other.value,
            terms=self.terms - other.terms,
            weighted=self.weighted - other.weighted,
            information=self.information,
        )

    def estimate(self, design: Design) -> Estimate:
        """The statistic with its standard error, which allows for clusters and for estimated weights."""
        return Estimate(
            value=self.value,
            se=float(np.linalg.norm(design.influence(self.terms, self.weighted))),
            degrees_of_freedom=design.degrees_of_freedom,
            information=float(self.information),
        )

    def heavy_tailed_estimate(self, design: Design) -> Estimate:
        """As `estimate`, for a statistic whose error may rest on a few patients or clusters.

        Its standard error is then itself uncertain. So its degrees of freedom are the effective number of those behind
        it, (Σ e²)² / Σ e⁴, as in Welch and Satterthwaite's rule.
        """
        estimate = self.estimate(design)
        if not estimate.se > 0:
            return estimate
        shares = (design.influence(self.terms, self.weighted) / estimate.se) ** 2
        n_effective = float(1 / (shares @ shares))
        return replace(estimate, degrees_of_freedom=min(n_effective, estimate.degrees_of_freedom))


def mean_outcome(y: np.ndarray, weights: np.ndarray, *, variance_factor: float = 1.0) -> Linearised:
    """The weighted mean of `y`. Subtract the controls' from the treated's for a difference between the arms.

    Args:
        y: Every patient's outcome.
        weights: Case weights, which are 0 for all but the patients in question.
        variance_factor: A small-sample correction of the variance, such as n / (n - 1).

    Returns:
        The mean. Its `information` is the number of patients who have a weight.
    """
    share = weights / weights.sum()
    mean = float(share @ y)
    terms = share * (y - mean) * np.sqrt(variance_factor)
    return Linearised(value=mean, terms=terms, weighted=terms, information=int(np.count_nonzero(weights)))
