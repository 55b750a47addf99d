"""The rows, curves and groups that a result is made of."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from iteval_lab.inference.estimate import Estimate, Interval
from iteval_lab.scoring.register import Key
from iteval_lab.text.notes import Note, Severity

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
HELD_OUT = ("cross_validated", "external")
BY_SITE = ("internal_external", "new_site")
PAIRED = "paired"  # the kind of note that every difference between two models carries


def spelt_out(text: str, severity: Severity) -> str:
    """A note as it is printed beside a number."""
    if severity < Severity.WARNING:
        return str(text)
    return f"Warning: {text[0].lower()}{text[1:]}"


@dataclass(frozen=True)
class Row:
    """One measure of one model in one validation: a row of `Result.to_frame`.

    Attributes:
        estimate: The value, or NaN with a note that says why.
        lower: Its lower 95% limit.
        upper: Its upper 95% limit.
        mc_se: Its Monte Carlo standard error.
        notes: What must be said beside it.
        wald: The value with its standard error, where the limits come from one.
    """

    model: str
    validation: str
    measure: str
    estimate: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    mc_se: float = math.nan
    notes: tuple[Note, ...] = ()
    wald: Estimate = Estimate(math.nan)

    @property
    def key(self) -> Key:
        """Its model, validation and measure."""
        return Key(self.model, self.validation, self.measure)

    @property
    def interval(self) -> Interval:
        """The estimate and its limits."""
        return Interval(self.estimate, self.lower, self.upper)

    @property
    def is_missing(self) -> bool:
        """Whether it has no estimate."""
        return math.isnan(self.estimate)

    @property
    def has_limits(self) -> bool:
        """Whether it has an interval."""
        return not math.isnan(self.lower)

    @property
    def is_reliable(self) -> bool:
        """Whether a finding may rest on it."""
        return not self.is_missing and all(note.severity < Severity.WARNING for note in self.notes)

    @property
    def note(self) -> str:
        """All its notes, as text."""
        return " ".join(spelt_out(note, note.severity) for note in self.notes)

    def noted(self, *notes: Note | None) -> "Row":
        """The row with more notes. None adds nothing."""
        return replace(self, notes=(*self.notes, *(note for note in notes if note is not None)))

    def with_limits(self, interval: Interval) -> "Row":
        """The row with the limits of this interval."""
        return replace(self, lower=interval.lower, upper=interval.upper)

    def without_limits(self) -> "Row":
        """The row with no interval and no error."""
        return Row(self.model, self.validation, self.measure, self.estimate, notes=self.notes)


class SiteRow(NamedTuple):
    """A row of one site."""

    site: str
    row: Row


class Replicate(NamedTuple):
    """A row of `Result.replicates`."""

    model: str
    replicate: int
    sample: str
    measure: str
    value: float


class Line(NamedTuple):
    """A curve of one model, with the standard error of each `y`."""

    model: str
    name: str
    x: Sequence[float]
    y: Sequence[float]
    se: Sequence[float]
    validation: str = ""


class Group(NamedTuple):
    """A third of the held-out patients, by one model's predicted benefit.

    Attributes:
        third: From 0, the lowest predicted benefit, to 2.
        n: Its patients.
        predicted: Their mean predicted benefit.
        observed: Their observed benefit.
        means: The mean of each column of the trial's matrix.
        competing_risks: The risk of any competing event among its controls, and among its treated.
    """

    model: str
    validation: str
    third: int
    n: float
    predicted: float
    observed: Estimate
    means: Sequence[float]
    competing_risks: Sequence[float] = ()


class Importance(NamedTuple):
    """How much worse a model predicts the benefit of held-out patients without their own value of one covariate."""

    model: str
    covariate: str
    rise: Estimate


class EffectCurve(NamedTuple):
    """A model's mean predicted effect with one covariate set to each of some values: its partial dependence.

    The `values` are numbers, or for a categorical covariate the names of its categories.
    """

    model: str
    covariate: str
    values: Sequence[float] | Sequence[str]
    effects: Sequence[float]
