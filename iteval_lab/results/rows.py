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
    "internal_external": "Leaving out each site, pooled",
    "new_site": "A new site, prediction interval",
    "external": "External",
}
HELD_OUT, BY_SITE = ("cross_validated", "external"), ("internal_external", "new_site")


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


class Group(NamedTuple):
    """A third of held-out patients by predicted benefit, from 0 for the lowest, and the means of its covariates."""

    model: str
    third: int
    n: float
    predicted: float
    observed: float
    se: float
    means: Sequence[float]
    validation: str = "cross_validated"
