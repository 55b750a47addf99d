"""The reader's account of how it read the data: notes of a few kinds, some of which also warn."""

from dataclasses import dataclass, field

from iteval_lab.errors import warn
from iteval_lab.text.notes import Note, Severity
from iteval_lab.trial.about import DROPPED, LEFT_OUT, PART

FILE = "file"  # its sheet and layout
ENCODING = "encoding"  # a code page that had to be guessed
SKIPPED = "skipped"  # lines of the file that are no patient's
UNUSED_OPTION = "unused_option"  # an option names something that does not occur
RECODED = "recoded"
ARMS = "arms"
OUTCOME = "outcome"
TIME = "time"  # its unit, and the horizon
COVARIATE = "covariate"
STANDS_APART = "stands_apart"  # values of a covariate or a prediction that may be codes
SUBSET = "subset"
DESIGN = "design"  # strata, clusters and sites
CENSORED = "censored"
REPEATS = "repeats"  # patients who have several rows
ALLOCATION = "allocation"  # something predicts the arm
IMPUTED = "imputed"
TRANSFORMED = "transformed"
LABELLED = "labelled"

FOR_METHODS = (PART, TRANSFORMED, LEFT_OUT, DROPPED, IMPUTED)
"""The kinds whose summaries are sentences for a methods paragraph."""


@dataclass
class Log:
    """The notes so far. A `silent` log issues no warnings."""

    notes: list[Note] = field(default_factory=list)
    silent: bool = False

    def note(self, kind: str, text: str, summary: str | None = None) -> None:
        """Record something that is worth knowing."""
        self.notes.append(Note(text, kind, summary=summary))

    def alert(self, kind: str, text: str, summary: str | None = None) -> None:
        """Record something that the user must not miss, and warn of it."""
        self.add(Note(text, kind, summary=summary))

    def caution(self, kind: str, fact: str, remedy: str) -> None:
        """Record a doubt that must stand beside the finding, and warn of it."""
        self.add(Note(f"{fact} {remedy}", kind, Severity.CAUTION, summary=fact))

    def add(self, note: Note) -> None:
        """Record a note that was written elsewhere, and warn of it."""
        self.notes.append(note)
        if not self.silent:
            warn(note)
