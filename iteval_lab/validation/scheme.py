"""What every scheme of validation is: numbered pieces of work, and the way from their records to estimates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from iteval_lab.inference.replicates import FAILED
from iteval_lab.notes import Note
from iteval_lab.results.rows import EffectCurve, Group, Importance, Line, Row, SiteRow
from iteval_lab.running.checkpoint import prediction_sums
from iteval_lab.running.runner import Runner
from iteval_lab.trial import Predictions, Trial
from iteval_lab.validation.fit_notes import Fits
from iteval_lab.validation.record import Record

_CONDITIONAL_IMPORTANCE = "conditional importance"


@dataclass(frozen=True)
class Performance:
    """How the models did under one scheme, in one trial.

    Attributes:
        trial: The patients that they were judged on.
        rows: The estimates.
        fits: Where models were fitted, for the notes on what happened there.
        replicates: The records behind the estimates.
        notes: What the scheme has to say of itself.
    """

    trial: Trial
    rows: Sequence[Row]
    fits: Sequence[Fits]
    replicates: Sequence[Record] = ()
    curves: Sequence[Line] = ()
    groups: Sequence[Group] = ()
    sites: Sequence[SiteRow] = ()
    importance: Sequence[Importance] = ()
    effect_curves: Sequence[EffectCurve] = ()
    notes: Sequence[Note] = ()


class Scheme(Protocol):
    """A kind of validation, whose work comes in numbered, independent replicates."""

    def record(self, number: int, /) -> Record:
        """One replicate."""
        ...

    def n_wanted(self, records: Sequence[Record]) -> int:
        """How many replicates it wants in all, given those so far. It is asked again each time that many are in."""
        ...

    def performance(self, records: Sequence[Record]) -> Performance:
        """What the records show."""
        ...

    def identity(self) -> object:
        """The data and settings that its replicates depend on, as plain data. They name its checkpoint."""
        ...

    def upgraded(self, stored: Any, /) -> Record | None:
        """A replicate from a checkpoint of format version 1, or None if that cannot serve."""
        ...


def run_schemes(schemes: Sequence[tuple[Scheme, Iterable[Predictions]]], runner: Runner) -> list[Performance]:
    """Run the schemes together, under one progress bar.

    Each comes with the predictions for its whole trial. A checkpoint is set aside if those have changed for anyone.
    """
    jobs = [_Job(scheme, [prediction_sums(each) for each in predictions]) for scheme, predictions in schemes]
    tallies = [_Tally(job.scheme) for job in jobs]
    all_pieces = runner.run([(job, tally.n_wanted) for job, tally in zip(jobs, tallies, strict=True)])
    return [tally.performance(pieces) for tally, pieces in zip(tallies, all_pieces, strict=True)]


class _Tally:
    """A scheme's records so far. Each is read from its piece once, since the workers wait meanwhile."""

    def __init__(self, scheme: Scheme) -> None:
        self._scheme = scheme
        self._records: list[Record] = []

    def _read(self, pieces: Sequence[Any]) -> list[Record]:
        self._records += [Record.from_data(piece) for piece in pieces[len(self._records) :]]
        return self._records

    def n_wanted(self, pieces: Sequence[Any]) -> int:
        return self._scheme.n_wanted(self._read(pieces))

    def performance(self, pieces: Sequence[Any]) -> Performance:
        return self._scheme.performance(self._read(pieces))


@dataclass(frozen=True)
class _Job:
    """A scheme as the runner sees it: its records are plain data, stored with the sums of the predictions."""

    scheme: Scheme
    sums: list[list[float]]

    def __call__(self, number: int) -> dict[str, list]:
        return self._piece(self.scheme.record(number))

    def _piece(self, record: Record) -> dict[str, list]:
        piece = record.to_data() | {"sums": self.sums}
        if record.importance:
            piece["methods"] = [_CONDITIONAL_IMPORTANCE]
        return piece

    def is_outdated(self, piece: Any) -> bool:
        """A fold of version 0.2.0 may hold importance from a plain permutation."""
        return bool(piece["importance"]) and _CONDITIONAL_IMPORTANCE not in piece.get("methods", ())

    def identity(self) -> object:
        return self.scheme.identity()

    def upgraded(self, stored: Any) -> dict[str, list] | None:
        record = self.scheme.upgraded(stored)
        return None if record is None else self._piece(record)

    def has_failed(self, piece: Any) -> bool:
        problems = (value.problem for value in Record.from_data(piece).values.values())
        return any(problem is not None and problem.kind == FAILED for problem in problems)
