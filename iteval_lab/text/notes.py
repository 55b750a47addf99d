"""Notes on data, fits and numbers. Code reads a note's kind and severity; only people read its text."""

from collections.abc import Iterable
from enum import IntEnum

OTHER = "other"


class Severity(IntEnum):
    """How much a note matters."""

    REMARK = 0
    """Worth knowing. It stands with the notes."""

    CAUTION = 1
    """The analysis holds only under an assumption that is in doubt. It stands beside the finding."""

    WARNING = 2
    """The number that it belongs to cannot be trusted, and no finding rests on it."""


class Note(str):
    """A sentence or two for the reader, with a `kind` and a `severity` for the code.

    It is a string, so `Predictions.notes` and `About.notes` can be printed, joined and searched, and a plug-in may
    give plain text. The module that writes a note names its kind in a constant, which other modules import.

    Args:
        text: What happened, and any remedy.
        kind: What sort of note it is. Notes of one kind differ only in their counts and names.
        severity: How much it matters.
        summary: The fact without the remedy, for a finding or a methods paragraph. By default it is the text.
    """

    kind: str
    severity: Severity
    summary: str

    def __new__(
        cls, text: str, kind: str = OTHER, severity: Severity = Severity.REMARK, summary: str | None = None
    ) -> "Note":
        """Make the note. A string is built here, and not in `__init__`."""
        note = super().__new__(cls, text)
        note.kind = kind
        note.severity = Severity(severity)
        note.summary = str(text) if summary is None else summary
        return note


def as_note(text: str) -> Note:
    """The note itself or, for plain text, a remark of no particular kind."""
    if isinstance(text, Note):
        return text
    return Note(text)


def of_kind(notes: Iterable[str], *kinds: str) -> list[Note]:
    """The notes of any of these kinds."""
    return [note for note in map(as_note, notes) if note.kind in kinds]


def caution(fact: str, remedy: str, kind: str) -> Note:
    """A note on what a check found, whose `fact` will stand beside the finding."""
    return Note(f"{fact} {remedy}", kind=kind, severity=Severity.CAUTION, summary=fact)
