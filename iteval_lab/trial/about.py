"""What a trial and its parts are called, and how it was read."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from iteval_lab.text.notes import Note, Severity, as_note, of_kind
from iteval_lab.trial.transform import Transformation

DOUBTFUL_OUTCOMES = "doubtful_outcomes"  # the kind of note on values of the outcome or time that may be codes
LEFT_OUT = "left_out"  # that on rows that allow no comparison
DROPPED = "dropped"  # that on rows with missing values
PART = "part"  # that on a trial taken from a larger one


class Exclusion(NamedTuple):
    """Rows that were left out of the analysis for one reason.

    Attributes:
        reason: Why, as a table gives it.
        treated: How many were in the treated arm.
        control: How many were in the control arm.
        no_arm: How many were in neither.
        lost: Whether they were randomised patients who were dropped for missing values, which can bias the results.
    """

    reason: str
    treated: int = 0
    control: int = 0
    no_arm: int = 0
    lost: bool = False

    @property
    def total(self) -> int:
        """The number of rows."""
        return self.treated + self.control + self.no_arm


class Gap(NamedTuple):
    """How many randomised patients of each arm lack a `column`, whether they were then kept or dropped."""

    column: str
    treated: int
    control: int


class Flow(NamedTuple):
    """The way from the rows of a file to the patients analysed.

    Attributes:
        rows_read: The rows of the file, less its header and blank rows.
        exclusions: Those left out, in order. No row is counted twice.
        gaps: The missing values of each column.
    """

    rows_read: int
    exclusions: tuple[Exclusion, ...] = ()
    gaps: tuple[Gap, ...] = ()


@dataclass(frozen=True)
class About:
    """What a trial and its parts are called, and how it was read. No model or measure depends on it.

    Args:
        name: The trial's name.
        outcome: The outcome's name.
        treated: The treated arm's name.
        control: The control arm's name.
        synthetic: Whether the data are made up. Every table and figure then says so.
        notes: How the data were read, and what was found in them.
        checksum: The SHA-256 of the source.
        sheet: The sheet of a workbook that was read.
        rows: The positions, in the source, of the patients kept.
        labels: What tables and figures call each column, as it was measured.
        repeats: Why patients seem to have several rows, if they do.
        doubts: What else must stand beside the finding. The summary of each note that is a caution is added.
        reading: How to read the covariates again.
        event: The plain name of the event, such as "relapse".
        competing: The plain name of the competing event, such as "death".
        flow: The rows that were read and left out, where the trial came from `read_trial`.
        transforms: What `read_trial` did to each column that it transformed. Tables and figures undo it.
        time_unit: The unit of a time to event, such as "months", if it is known.

    Example:
        >>> about = About("My trial", outcome="death", labels={"sbp": "Systolic pressure"})
        >>> about.label("sbp"), about.label("age")
        ('Systolic pressure', 'age')
    """

    name: str = "trial"
    outcome: str = "outcome"
    treated: str = "treated"
    control: str = "control"
    synthetic: bool = False
    notes: tuple[str, ...] = ()
    checksum: str = ""
    sheet: str = ""
    rows: tuple[int, ...] = field(default=(), repr=False)
    labels: Mapping[str, str] = field(default_factory=dict, hash=False)
    repeats: str = ""
    doubts: tuple[str, ...] = ()
    reading: Mapping[str, Any] = field(default_factory=dict, repr=False, hash=False)
    event: str = ""
    competing: str = ""
    flow: Flow | None = None
    transforms: Mapping[str, Transformation] | None = field(default=None, repr=False, hash=False)
    time_unit: str = ""

    def __post_init__(self) -> None:
        cautions = [note.summary for note in map(as_note, self.notes) if note.severity == Severity.CAUTION]
        object.__setattr__(self, "doubts", tuple(dict.fromkeys([*self.doubts, *cautions])))

    @property
    def before_any_effect(self) -> str:
        """What must be read before any effect, because it could turn them all. It is empty if there is nothing."""
        notes = of_kind(self.notes, DOUBTFUL_OUTCOMES)
        return " ".join(["Check the data first.", *notes]) if notes else ""

    def label(self, column: object) -> str:
        """What tables and figures call a column."""
        return self.labels.get(str(column), str(column))

    @cached_property
    def of_a_part(self) -> "About":
        """What still holds of some of the patients. Nobody knows which of the rows left out would be among them."""
        if self.flow is None:
            return self
        part = Note(
            "These patients were taken from a larger trial, which the other notes describe. The rows left out of that"
            " trial are not counted here.",
            kind=PART,
            summary="The patients were a selection from a larger trial.",
        )
        notes = [note for note in self.notes if as_note(note).kind not in (LEFT_OUT, DROPPED)]
        return replace(self, flow=None, notes=(part, *notes))

    def n_dropped(self, arm: int) -> int:
        """The randomised patients of an arm (1 treated, 0 control) who were dropped for missing values."""
        if self.flow is None:
            return 0
        dropped = [exclusion for exclusion in self.flow.exclusions if exclusion.lost]
        return sum(exclusion.treated if arm else exclusion.control for exclusion in dropped)
