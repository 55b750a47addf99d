"""One measure over many replicates: its mean, its percentile intervals, and how many replicates failed."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from iteval_lab.inference.estimate import Z95, Estimate, Interval, critical_value
from iteval_lab.text.notes import Note, Severity
from iteval_lab.trial.design import Design

# The kinds of problem that make a replicate's value NaN.
FAILED = "failed"
NOT_ESTIMABLE = "not estimable"
SAME_EFFECT = "same effect"  # the model ranks nobody, which is a finding and no failure

# The kinds of note on a whole series.
MISSING_REPLICATES = "missing replicates"
FAILED_REPLICATES = "failed replicates"
TOO_FEW_RESAMPLES = "too few resamples"

TOLERATED_FAILURES = 0.1  # the share of replicates above which an estimate carries a warning
_FEWEST_FOR_INTERVAL = 39  # with fewer, even the smallest and largest value span less than 95%


@dataclass(frozen=True)
class Series:
    """One measure's estimate in each replicate."""

    estimates: Sequence[Estimate]

    def __sub__(self, other: "Series") -> "Series":
        pairs = zip(self.estimates, other.estimates, strict=True)
        return Series([Estimate(one.value - two.value, problem=one.problem or two.problem) for one, two in pairs])

    @property
    def values(self) -> np.ndarray:
        """The value of every replicate."""
        return np.array([estimate.value for estimate in self.estimates])

    @property
    def good(self) -> np.ndarray:
        """The values of the replicates that have one."""
        values = self.values
        return values[~np.isnan(values)]

    def failures(self, unit: str = "replicates") -> Note | None:
        """A note on how many replicates have no value, and mostly why. Above a tenth of them, it is a warning."""
        problems = [estimate.problem for estimate in self.estimates if estimate.problem is not None]
        if len(self.good):  # a fold with one effect for all has no say in the slope, and is no failure
            problems = [problem for problem in problems if problem.kind != SAME_EFFECT]
        if not problems:
            return None
        commonest = Counter(problems).most_common(1)[0][0]
        total = len(self.estimates)
        if len(problems) == total and commonest.kind != FAILED:
            return commonest  # the measure does not exist for this model

        severity = Severity.REMARK
        share = f"at most {TOLERATED_FAILURES:.0%}"
        if len(problems) > TOLERATED_FAILURES * total:
            severity = Severity.WARNING
            share = f"over {TOLERATED_FAILURES:.0%}"
        if all(problem.kind != FAILED for problem in problems):
            text = f"Missing in {len(problems)} of {total} {unit}. {commonest}"
            return Note(text, MISSING_REPLICATES, severity, f"Missing in {share} of the {unit}. {commonest}")
        text = f"{len(problems)} of {total} {unit} failed. {commonest}"
        return Note(text, FAILED_REPLICATES, severity, f"{share.capitalize()} of the {unit} failed. {commonest}")

    def too_few(self) -> Note | None:
        """A warning where there are too few values for a 95% percentile interval."""
        n = len(self.good)
        if not 0 < n < _FEWEST_FOR_INTERVAL:
            return None
        text = f"Too few resamples ({n}) for a 95% interval."
        return Note(text, TOO_FEW_RESAMPLES, Severity.WARNING, "Too few resamples for a 95% interval.")


def monte_carlo_mean(values: np.ndarray) -> Estimate:
    """The mean of the values that are not NaN, with its Monte Carlo standard error."""
    good = values[~np.isnan(values)]
    if len(good) == 0:
        return Estimate(math.nan)
    if len(good) == 1:
        return Estimate(float(good[0]))
    return Estimate(float(good.mean()), float(good.std(ddof=1) / math.sqrt(len(good))))


def median_and_spread(values: np.ndarray) -> Interval:
    """The median with the 2.5th and 97.5th percentiles, as in the paper's table of decision benefit."""
    return Interval(*np.quantile(values, [0.5, 0.025, 0.975]).tolist())


def error_of_median(values: np.ndarray) -> float:
    """The Monte Carlo standard error of a median: a quarter of the range of two standard errors of its rank."""
    two_errors = min(1 / math.sqrt(len(values)), 0.5)
    below, above = np.quantile(values, [0.5 - two_errors, 0.5 + two_errors])
    return float(above - below) / 4


def percentile_interval(estimate: float, resampled: np.ndarray, design: Design) -> Interval:
    """The bootstrap's 95% percentile interval, widened for the degrees of freedom that clusters and strata cost."""
    # Order statistics at (B + 1) p keep the level with few resamples.
    limits = np.quantile(resampled, [0.025, 0.975], method="weibull")
    stretch = design.resampling_shortfall * critical_value(design.degrees_of_freedom) / Z95
    if stretch != 1:
        limits = limits.mean() + stretch * (limits - limits.mean())
    return Interval(estimate, float(limits[0]), float(limits[1]))


def error_of_limit(resampled: np.ndarray) -> float:
    """The Monte Carlo error of a 2.5th or 97.5th percentile of roughly normal values: sqrt(p (1 - p) / B) / density."""
    return float(2.671 * resampled.std(ddof=1) / math.sqrt(len(resampled)))
