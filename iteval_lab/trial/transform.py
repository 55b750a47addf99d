"""The way from a column's values as they were measured to those that are analysed, and back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np


class Function(NamedTuple):
    """A function of `transform`.

    Attributes:
        apply: The function.
        invert: Its inverse.
        domain: The values that it can take.
        mean: What the mean of its results is called, once inverted.
    """

    apply: Callable[[Any], Any]
    invert: Callable[[Any], Any]
    domain: str
    mean: str


FUNCTIONS = {
    "log": Function(np.log, np.exp, "above 0", "geometric mean"),
    "log1p": Function(np.log1p, np.expm1, "above -1", "back-transformed mean"),
    "sqrt": Function(np.sqrt, np.square, "of 0 or more", "back-transformed mean"),
}


@dataclass(frozen=True)
class Transformation:
    """Values are multiplied by any `factor`, and then given to any `function`."""

    factor: float | None = None
    function: str | None = None

    @property
    def steps(self) -> list[float | str]:
        """The transform as the option spells it."""
        return [step for step in (self.factor, self.function) if step is not None]

    def apply(self, values: np.ndarray) -> np.ndarray:
        """The transformed values. One that the function cannot take becomes NaN or infinite."""
        if self.factor is not None:
            # Rounded, so that 730.5 days times 1/30.4375 is not a hair short of a horizon of 24 months.
            values = _rounded(values * self.factor, digits=12)
        if self.function is None:
            return values
        with np.errstate(divide="ignore", invalid="ignore"):
            return FUNCTIONS[self.function].apply(values)

    def before_function(self, values: np.ndarray) -> np.ndarray:
        """Transformed values as they were after the factor."""
        if self.function is None:
            return values
        return FUNCTIONS[self.function].invert(values)

    def undo(self, values: np.ndarray) -> np.ndarray:
        """Transformed values as they were measured. They are rounded, so that 65 does not come back as 64.999..."""
        if not self.steps:
            return values
        return _rounded(self.before_function(values) / (self.factor or 1), digits=10)

    def applied_to(self, name: str) -> str:
        """The name of the result, as in 'log(bilirubin × 17.1)'."""
        if self.factor not in (None, 1):
            name = f"{name} × {self.factor:.4g}"
        if self.function is None:
            return name
        return f"{self.function}({name})"


def _rounded(values: np.ndarray, digits: int) -> np.ndarray:
    """The values, to so many significant digits."""
    distinct, positions = np.unique(values, return_inverse=True)
    return np.array([float(f"{value:.{digits}g}") for value in distinct])[positions]
