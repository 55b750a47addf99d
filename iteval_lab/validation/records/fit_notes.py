"""What happened in the fits, each thing said once however many models, references and replicates it happened to."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from iteval_lab.errors import and_list
from iteval_lab.models.protocol import SEPARATION
from iteval_lab.scoring.case import Case
from iteval_lab.text.notes import OTHER, Note, as_note, of_kind
from iteval_lab.trial import Predictions, Trial
from iteval_lab.validation.records.record import FitNote, Record

EXTREME_RISKS = Note(
    "Some risks lie within 1e-6 of 0 or 1 (separation or extrapolation). They are kept, with log odds capped at ±27.6,"
    " and can sway the calibration.",
    kind="extreme risks",
)
_A_REFERENCE = "a reference model"


class Fits(NamedTuple):
    """Where some models were fitted: in `many` replicates, such as "folds", or in one place, such as "the trial"."""

    where: str
    records: Sequence[Record]
    many: bool = True


def fit_notes(cases: Mapping[str, Case]) -> list[FitNote]:
    """What happened in the fits behind these cases. A fit that failed is on record beside the values instead."""
    notes = []
    for model, case in cases.items():
        for in_reference, fit in ((False, case.predictions), (True, case.reference)):
            if isinstance(fit, Predictions):
                notes += [FitNote(model, in_reference, note) for note in _notes_on(fit, case.trial)]
    return notes


def _notes_on(predictions: Predictions, trial: Trial) -> list[Note]:
    notes = [as_note(note) for note in predictions.notes]
    if of_kind(notes, SEPARATION.kind) or not predictions.has_risks:
        return notes
    if trial.kind.is_extreme(predictions.g0, predictions.g1).any():
        notes.append(EXTREME_RISKS)
    return notes


@dataclass
class _Occurrences:
    """All the notes of one kind, whom they concerned, and in how many records of each place."""

    notes: list[Note] = field(default_factory=list)
    models: list[str] = field(default_factory=list)
    places: Counter[str] = field(default_factory=Counter)


def said_once(sources: Sequence[Fits], titles: Mapping[str, str]) -> list[Note]:
    """One note for each kind of thing that happened, with whom (by their `titles`) and where it concerned."""
    by_kind: dict[tuple[str, str], _Occurrences] = defaultdict(_Occurrences)
    for source in sources:
        for record in source.records:
            for model, in_reference, note in record.notes:
                occurrences = by_kind[_sort_of(note)]
                occurrences.notes.append(note)
                occurrences.models.append(_A_REFERENCE if in_reference else titles.get(model, model))
            for sort in {_sort_of(fit_note.note) for fit_note in record.notes}:
                by_kind[sort].places[source.where] += 1
    return [_summary(occurrences, sources) for occurrences in by_kind.values()]


def _sort_of(note: Note) -> tuple[str, str]:
    """Its kind. A plug-in's plain notes have none, and go together if they differ only in their numbers."""
    if note.kind == OTHER:
        return note.kind, re.sub(r"[\d,]+", "", note)
    return note.kind, ""


def _summary(occurrences: _Occurrences, sources: Sequence[Fits]) -> Note:
    places = []
    for source in sources:
        n = occurrences.places[source.where]
        if n and source.many:
            places.append(f"{n} of {len(source.records)} {source.where}")
        elif n:
            places.append(source.where)
    whom = and_list(sorted(dict.fromkeys(occurrences.models), key=lambda model: model == _A_REFERENCE))
    first = occurrences.notes[0]
    what = "This" if len(set(occurrences.notes)) == 1 else "This, or the like,"
    return Note(f"{first} {what} happened to {whom}, in {and_list(places)}.", first.kind, first.severity)
