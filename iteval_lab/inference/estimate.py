"""An estimate with its standard error. Every Wald interval and test is made here."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from scipy.special import expit, logit, ndtr, ndtri, stdtr, stdtrit

from iteval_lab.text.notes import Note

Z95 = 1.959964


class Interval(NamedTuple):
    """An estimate and its 95% limits. Any of them is NaN where it is unknown."""

    estimate: float = math.nan
    lower: float = math.nan
    upper: float = math.nan

    @property
    def excludes_zero(self) -> bool:
        """Whether both limits lie on one side of 0."""
        return bool(self.lower > 0 or self.upper < 0)

    def widened(self, extra_se: float) -> "Interval":
        """The interval with a further, independent source of error on each side."""
        below = math.hypot(self.estimate - self.lower, Z95 * extra_se)
        above = math.hypot(self.upper - self.estimate, Z95 * extra_se)
        return Interval(self.estimate, self.estimate - below, self.estimate + above)

    def within(self, lowest: float, highest: float) -> "Interval":
        """The interval, cut to the values that the quantity can take."""
        if math.isnan(self.lower):
            return self
        return Interval(self.estimate, max(self.lower, lowest), min(self.upper, highest))


def critical_value(degrees_of_freedom: float = math.inf) -> float:
    """Standard errors to each side of a 95% interval: the normal distribution's, or Student's."""
    if math.isinf(degrees_of_freedom):
        return Z95
    return float(stdtrit(degrees_of_freedom, 0.975))


@dataclass(frozen=True)
class Estimate:
    """A value and its standard error: of one sample, or pooled over several.

    Attributes:
        value: The estimate.
        se: Its standard error, or NaN if it has none.
        degrees_of_freedom: Those of Student's t, where few clusters or sites are behind `se`; else infinite.
        information: Its weight when the estimates of several folds are pooled.
        mc_se: The Monte Carlo standard error of a pooled value: how much other folds would move it.
        problem: Why the value is NaN, if it is.
    """

    value: float
    se: float = math.nan
    degrees_of_freedom: float = math.inf
    information: float = math.nan
    mc_se: float = math.nan
    problem: Note | None = None

    def __float__(self) -> float:
        return self.value

    def widened(self, extra_se: float) -> "Estimate":
        """The estimate with a further, independent source of error."""
        return replace(self, se=math.hypot(self.se, extra_se))

    def interval(self) -> Interval:
        """The 95% Wald interval."""
        half_width = critical_value(self.degrees_of_freedom) * self.se
        return Interval(self.value, self.value - half_width, self.value + half_width)

    def exponentiated(self) -> Interval:
        """The ratio and its 95% interval, where this is the ratio's logarithm."""
        return Interval(*(math.exp(limit) for limit in self.interval()))

    def risk_interval(self) -> Interval:
        """The 95% interval of a risk, made on the log odds scale so that it stays between 0 and 1."""
        risk = self.value
        if not 0 < risk < 1:
            return Interval(risk)
        log_odds = replace(self, value=logit(risk), se=self.se / (risk * (1 - risk))).interval()
        return Interval(risk, float(expit(log_odds.lower)), float(expit(log_odds.upper)))

    def lower_limit(self, level: float) -> float:
        """The one-sided confidence limit, which is above 0 exactly when `p_value` is below `level`."""
        if math.isinf(self.degrees_of_freedom):
            return self.value - float(ndtri(1 - level)) * self.se
        return self.value - float(stdtrit(self.degrees_of_freedom, 1 - level)) * self.se

    @property
    def p_value(self) -> float:
        """One-sided, against a true value of 0 or less. NaN without a standard error."""
        if not self.se > 0:
            return math.nan
        statistic = self.value / self.se
        if math.isinf(self.degrees_of_freedom):
            return float(ndtr(-statistic))
        return float(stdtr(self.degrees_of_freedom, -statistic))

    @property
    def two_sided_p_value(self) -> float:
        """Against a true value of 0."""
        return 2 * replace(self, value=abs(self.value)).p_value
