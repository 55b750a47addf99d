"""What every scheme of validation is: numbered pieces of work, and the way from their records to estimates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from iteval_lab.inference.replicates import FAILED
from iteval_lab.results.rows import EffectCurve, Group, Importance, Line, Row, SiteRow
from iteval_lab.running.checkpoint import prediction_sums
from iteval_lab.running.runner import Runner
from iteval_lab.text.notes import Note
from iteval_lab.trial import Predictions, Trial
from iteval_lab.validation.records.fit_notes import Fits
from iteval_lab.validation.records.record import Record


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


def run_schemes(schemes: Sequence[tuple[Scheme, Iterable[Predictions]]], runner: Runner) -> list[Performance]:
    """Run the schemes together, under one progress bar.

    Each comes with the predictions for its whole trial. A checkpoint is set aside if those have changed for anyone.
    """
    jobs = [_SchemeJob(scheme, [prediction_sums(each) for each in predictions]) for scheme, predictions in schemes]
    all_pieces = runner.run([(job, job.n_wanted) for job in jobs])
    return [job.scheme.performance(job.records(pieces)) for job, pieces in zip(jobs, all_pieces, strict=True)]


class _SchemeJob:
    """A scheme as the runner's `Job`. A piece is a record as plain data, with the sums of the predictions."""

    def __init__(self, scheme: Scheme, sums: list[list[float]]) -> None:
        self.scheme = scheme
        self._sums = sums
        self._records: list[Record] = []

    def __call__(self, number: int) -> dict[str, list]:
        return self.scheme.record(number).to_data() | {"sums": self._sums}

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return _SchemeJob, (self.scheme, self._sums)  # a worker needs no records

    def identity(self) -> object:
        return self.scheme.identity()

    def has_failed(self, piece: Any) -> bool:
        problems = (estimate.problem for estimate in Record.from_data(piece).values.values())
        return any(problem is not None and problem.kind == FAILED for problem in problems)

    def records(self, pieces: Sequence[Any]) -> list[Record]:
        """The records of the pieces so far. Each is read once, since the workers wait meanwhile."""
        self._records += [Record.from_data(piece) for piece in pieces[len(self._records) :]]
        return self._records

    def n_wanted(self, pieces: Sequence[Any]) -> int:
        return self.scheme.n_wanted(self.records(pieces))
