"""The rows and curves that a result is made of."""

import math
from collections.abc import Sequence
from typing import NamedTuple

VALIDATIONS = {
    "apparent": "Apparent",
    "bootstrap_632plus": "Bootstrap 0.632+",
    "optimism_corrected": "Optimism corrected",
    "out_of_bag": "Out of bag",
    "cross_validated": "Cross-validated",
    "external": "External",
}
HELD_OUT = ("cross_validated", "external")


class Row(NamedTuple):
    """A row of `Result.to_frame`."""

    model: str
    validation: str
    measure: str
    estimate: float
    lower: float = math.nan
    upper: float = math.nan
    mc_se: float = math.nan
    note: str = ""

    def noted(self, *notes: str) -> "Row":
        """The row with more said in its note."""
        return self._replace(note=" ".join(filter(None, (self.note, *notes))))


class Line(NamedTuple):
    """A curve of one model, with the standard error of each `y`."""

    model: str
    name: str
    x: Sequence[float]
    y: Sequence[float]
    se: Sequence[float]
    validation: str = ""
