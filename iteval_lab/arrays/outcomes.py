"""The kinds of outcome. Each knows its link, its range and its words, so that no caller need ask."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from iteval_lab.errors import ItevalError, counted

TINY = 1e-12  # risks are kept this far from 0 and 1 wherever a logarithm is taken
EXTREME = 1e-6  # nearer than this to 0 or 1, rounding spoils a risk's log odds


@dataclass(frozen=True)
class Outcome:
    """A continuous outcome, and the base of the other kinds.

    Attributes:
        name: "continuous" or "binary", as the option `outcome_type` has it.
        family: The family of its regression, as R names it: "gaussian" or "binomial".
        link_name: The link of that regression.
        scale: That regression's scale in words; empty where it is the outcome's own.
        level: What g0 and g1 are.
        effect: What g1 - g0 is.
        average: What the mean of some patients' outcomes is called.
        high: What `outcome_is` speaks of.
        amount: What a treatment rule changes.
        stem: The start of the names of the overall effects, as in "risk_difference".
        lowest: The least that a prediction can be.
        highest: The most that a prediction can be.
        per: The number of patients for whom a sentence gives a change.
    """

    name: str = "continuous"
    family: str = "gaussian"
    link_name: str = "identity"
    scale: str = ""
    level: str = "outcome"
    effect: str = "effect"
    average: str = "mean"
    high: str = "a higher value"
    amount: str = "the mean outcome"
    stem: str = "mean"
    lowest: float = -math.inf
    highest: float = math.inf
    per: int = 1

    @property
    def is_binary(self) -> bool:
        """Whether the outcome is an event, so that predictions are risks."""
        return self.name == "binary"

    @property
    def largest_effect(self) -> float:
        """The most that g1 and g0 can differ."""
        return self.highest - self.lowest

    def link(self, values: np.ndarray) -> np.ndarray:
        """Predictions on the scale of the regression."""
        return values

    def inverse(self, values: np.ndarray) -> np.ndarray:
        """Linear predictors on the scale of the outcome."""
        return values

    def variance(self, mean: np.ndarray) -> np.ndarray:
        """The variance function of the regression, which is also the slope of `inverse` at this mean."""
        return np.ones_like(mean)

    def is_extreme(self, *predicted: np.ndarray, within: float = EXTREME) -> np.ndarray:
        """Who has a prediction so near the end of its range that rounding spoils its link."""
        return np.zeros(len(predicted[0]), dtype=bool)

    def mirrored(self, values: np.ndarray) -> np.ndarray:
        """Outcomes or predictions with their direction reversed: the absence of the event, or minus the value."""
        return -values

    def n_informative(self, y: np.ndarray) -> float:
        """How many of these outcomes carry the information: all, or the rarer of events and non-events."""
        return len(y)

    def check(self, **predicted: np.ndarray) -> None:
        """Refuse predictions, or an `effect`, that this outcome cannot have."""

    def unit(self, y: np.ndarray) -> float:
        """How much one patient's outcome may differ from another's."""
        return float(y.std()) or 1.0

    def digits(self, y: np.ndarray) -> int:
        """Decimals for a quantity in the units of the outcome."""
        return max(0, 2 - math.floor(math.log10(self.unit(y))))

    def format_counts(self, *, n: int, events: float) -> str:
        """The patients of one arm in a subgroup, and any events among them, in a table's cell."""
        return f"{n:,}"

    def summary(self, y: np.ndarray, weights: np.ndarray | None = None) -> str:
        """Some patients' outcomes in a table's cell."""
        weighted = "weighted " if _are_unequal(weights) else ""
        return f"{weighted}mean {np.average(y, weights=weights):.4g}"


def _are_unequal(weights: np.ndarray | None) -> bool:
    return weights is not None and bool(np.ptp(weights))


class _Event(Outcome):
    """An event that happens or does not. Predictions are risks."""

    def link(self, values: np.ndarray) -> np.ndarray:
        risk = np.minimum(np.maximum(values, TINY), 1 - TINY)
        return np.log(risk / (1 - risk))

    def inverse(self, values: np.ndarray) -> np.ndarray:
        return expit(values)

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean * (1 - mean)

    def is_extreme(self, *predicted: np.ndarray, within: float = EXTREME) -> np.ndarray:
        distance_from_half = np.abs(np.array(predicted) - 0.5).max(axis=0)
        return distance_from_half >= 0.5 - within

    def mirrored(self, values: np.ndarray) -> np.ndarray:
        return 1 - values

    def n_informative(self, y: np.ndarray) -> float:
        return min(y.sum(), len(y) - y.sum())

    def check(self, **predicted: np.ndarray) -> None:
        for name, values in predicted.items():
            if name == "effect" and np.abs(values).max() > 1:
                raise ItevalError(
                    "Effects on a binary outcome must lie between -1 and 1. Give risk differences, g1 - g0."
                )
            if name != "effect" and (values.min() < 0 or values.max() > 1):
                raise ItevalError(
                    f"{name} must hold risks between 0 and 1, but runs from {values.min():.4g} to {values.max():.4g}. "
                    "Give probabilities, not percentages or log odds."
                )

    def unit(self, y: np.ndarray) -> float:
        return 1.0

    def digits(self, y: np.ndarray) -> int:
        return 3

    def format_counts(self, *, n: int, events: float) -> str:
        return f"{events:,.0f} of {n:,}"

    def summary(self, y: np.ndarray, weights: np.ndarray | None = None) -> str:
        if _are_unequal(weights):  # the risk is then not the events over the patients, and must not look so
            return f"{counted(int(y.sum()), 'event')}; weighted risk {np.average(y, weights=weights):.1%}"
        return f"{y.sum():,.0f} ({y.mean():.1%})"


BINARY = _Event(
    name="binary",
    family="binomial",
    link_name="logit",
    scale="the log odds scale",
    level="risk",
    effect="risk difference",
    average="risk",
    high="the event",
    amount="the number with the outcome",
    stem="risk",
    lowest=0.0,
    highest=1.0,
    per=100,
)
CONTINUOUS = Outcome()
RESTRICTED_MEAN = Outcome(
    level="restricted mean",
    average="restricted mean",
    high="a longer time",
    amount="the restricted mean time",
    stem="rmst",
)


def kind_of(y: np.ndarray) -> Outcome:
    """The kind of these outcomes. Constant ones are refused, and so are two values other than 0 and 1."""
    low = y.min()
    high = y.max()
    if low == high:
        raise ItevalError(
            f"The outcome is constant ({low:g} for everyone), so there is nothing to predict. "
            "Check the outcome column, and which value is the event."
        )
    if not ((y == low) | (y == high)).all():
        return CONTINUOUS
    if (low, high) != (0, 1):
        raise ItevalError(
            f"The outcome takes two values, {low:g} and {high:g}. Code the event as 1 and the other as 0."
        )
    return BINARY
