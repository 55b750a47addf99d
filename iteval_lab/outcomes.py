"""The kinds of outcome. Each knows its link, its own measures and its words."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from iteval_lab.errors import ItevalError

TINY = 1e-12  # risks are kept this far from 0 and 1 wherever a logarithm is taken


@dataclass(frozen=True)
class Outcome:
    """A measured outcome. `measures` are those that apply to this kind alone."""

    name: str = "continuous"
    logistic: bool = False
    measures: tuple[str, ...] = ("outcome_rmse", "outcome_r2")
    level: str = "outcome"  # what g0 and g1 are
    effect: str = "effect"  # what g1 - g0 is
    average: str = "mean"
    high: str = "a higher value"  # what outcome_is speaks of
    amount: str = "the mean outcome"  # what a rule changes
    stem: str = "mean"  # of the names of the overall effects
    largest_effect: float = math.inf
    per: int = 1  # patients for whom a sentence gives that change

    def link(self, values: np.ndarray) -> np.ndarray:
        """To the scale of a regression."""
        return values

    def inverse(self, values: np.ndarray) -> np.ndarray:
        """Back from the scale of a regression."""
        return values

    def check(self, **predicted: np.ndarray) -> None:
        """Refuse predictions, or an `effect`, that this outcome cannot have."""

    def unit(self, y: np.ndarray) -> float:
        """How much one patient's outcome may differ from another's."""
        return float(y.std()) or 1.0

    def digits(self, y: np.ndarray) -> int:
        """Decimals for a quantity in the units of the outcome."""
        return max(0, 2 - math.floor(math.log10(self.unit(y))))

    def summary(self, y: np.ndarray, weights: np.ndarray | None = None) -> str:
        """Some patients' outcomes in a table's cell."""
        return f"mean {np.average(y, weights=weights):.4g}"


class _Event(Outcome):
    def link(self, values: np.ndarray) -> np.ndarray:
        risk = np.minimum(np.maximum(values, TINY), 1 - TINY)
        return np.log(risk / (1 - risk))

    def inverse(self, values: np.ndarray) -> np.ndarray:
        return expit(values)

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

    def summary(self, y: np.ndarray, weights: np.ndarray | None = None) -> str:
        return f"{y.sum():,.0f} ({np.average(y, weights=weights):.1%})"


_ON_RISKS = ("risk_c", "brier", "nagelkerke_r2", "brier_for_benefit", "cross_entropy_for_benefit", "mbcb_expected")
BINARY = _Event(
    "binary",
    True,
    _ON_RISKS,
    "risk",
    "risk difference",
    "risk",
    "the event",
    "the number with the outcome",
    "risk",
    1.0,
    100,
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
    """The kind of these outcomes; refuses constant ones, and two values other than 0 and 1."""
    low, high = y.min(), y.max()
    if low == high:
        raise ItevalError(
            f"The outcome is constant ({low:g} for everyone), so there is nothing to predict. "
            "Check the outcome column, and which value is the event."
        )
    two_valued = bool(((y == low) | (y == high)).all())
    if two_valued and (low, high) != (0, 1):
        raise ItevalError(
            f"The outcome takes two values, {low:g} and {high:g}. Code the event as 1 and the other as 0."
        )
    return BINARY if two_valued else CONTINUOUS
