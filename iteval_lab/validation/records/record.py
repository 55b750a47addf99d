"""The numbers from one replicate. They are aggregates, and all that a worker returns or a checkpoint holds."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from iteval_lab.inference.estimate import Estimate
from iteval_lab.inference.replicates import Series
from iteval_lab.results.rows import EffectCurve, Group, Importance, Line
from iteval_lab.scoring.register import Key
from iteval_lab.text.notes import Note, Severity

_CONDITIONAL_IMPORTANCE = "conditional importance"  # stored, since an earlier release computed another kind


class FitNote(NamedTuple):
    """Something that happened in the fit of a model, or of its reference."""

    model: str
    in_reference: bool
    note: Note


@dataclass
class Record:
    """All that one resample, fold or site gave."""

    values: dict[Key, Estimate] = field(default_factory=dict)
    notes: list[FitNote] = field(default_factory=list)
    curves: list[Line] = field(default_factory=list)
    groups: list[Group] = field(default_factory=list)
    importance: list[Importance] = field(default_factory=list)
    effect_curves: list[EffectCurve] = field(default_factory=list)

    def to_data(self) -> dict[str, list]:
        """The record as plain data, which JSON can hold."""
        return {
            "values": [[*key, _estimate_data(value), _note_data(value.problem)] for key, value in self.values.items()],
            "notes": [[model, in_reference, _note_data(note)] for model, in_reference, note in self.notes],
            "curves": [line._asdict() for line in self.curves],
            "groups": [group._asdict() | {"observed": _estimate_data(group.observed)} for group in self.groups],
            "importance": [[model, covariate, _estimate_data(rise)] for model, covariate, rise in self.importance],
            "effect_curves": [curve._asdict() for curve in self.effect_curves],
            "methods": [_CONDITIONAL_IMPORTANCE] if self.importance else [],
        }

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Record":
        """The record behind `to_data`."""
        record = cls()
        for model, sample, measure, estimate, problem in data["values"]:
            record.values[Key(model, sample, measure)] = Estimate(**estimate, problem=problem and _note_from(problem))
        for model, in_reference, note in data["notes"]:
            record.notes.append(FitNote(model, in_reference, _note_from(note)))
        for group in data["groups"]:
            record.groups.append(Group(**group | {"observed": Estimate(**group["observed"])}))
        for model, covariate, rise in data["importance"]:
            record.importance.append(Importance(model, covariate, Estimate(**rise)))
        record.curves = [Line(**line) for line in data["curves"]]
        record.effect_curves = [EffectCurve(**curve) for curve in data["effect_curves"]]
        return record


def collect(records: Sequence[Record]) -> dict[Key, Series]:
    """The series of each measure over the records."""
    by_key = defaultdict(list)
    for record in records:
        for key, value in record.values.items():
            by_key[key].append(value)
    return {key: Series(estimates) for key, estimates in by_key.items()}


def _estimate_data(estimate: Estimate) -> dict[str, float]:
    """Its value, and whichever of its other numbers it has."""
    numbers = {name: number for name, number in vars(estimate).items() if name != "problem"}
    known = {name: float(number) for name, number in numbers.items() if math.isfinite(number)}
    return {"value": float(estimate.value)} | known


def _note_data(note: Note | None) -> dict[str, str] | None:
    if note is None:
        return None
    return {"text": str(note), "kind": note.kind, "severity": note.severity.name}


def _note_from(data: Mapping[str, str]) -> Note:
    return Note(data["text"], data["kind"], Severity[data["severity"]])
