"""Checkpoints of earlier releases, as plain data.

Format version 1 kept a standard error as a value of its own, and a note as bare text. The texts below are as it wrote
them, and the kinds as version 2 stores them, so neither ever changes.
"""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

_OF_REFERENCE = "Reference: "
_NO_FAILURE = ("Not ", "Refused")
_KINDS = {
    "Separation:": "separation",
    "Some risks lie within": "extreme risks",
    "Risks were clipped": "clipped_risks",
    "Terms of": "terms_left_out",
    "are not out-of-bag": "not_out_of_bag",
    "get the overall effect": "one_armed_leaves",
}


def is_outdated(piece: Any) -> bool:
    """Whether it is a fold of 0.2.0 with importance from a plain permutation, which must be computed again."""
    if not isinstance(piece, dict) or not piece.get("importance"):
        return False
    return "conditional importance" not in piece.get("methods", ())


def of_version_1(
    root: Path, identity: Any, compute: Callable[[int], Any], agree: Callable[[Any, Any], bool]
) -> dict[int, Any]:
    """The replicates of a folder of format version 1, in today's format, if one holds this very computation.

    Such a folder was named by rounded predictions, which differ between processors. So it is recognised by its
    numbers: its first and last replicates must `agree` with what `compute` gives today. The folder is left as it is.
    """
    computed = cache(lambda number: compute(number))
    upgraded: Callable[[Any, Any], Any]
    match identity:
        case ["bootstrap", _, None] | ["external", *_]:
            upgraded = _resample
        case ["study", *_]:
            upgraded = _simulated_run
        case ["recalibration", *_]:
            upgraded = _unchanged
        case _:  # folds and sites lacked the models' average; and two given resamples show nothing of the others
            return {}

    for folder in sorted(root.iterdir()):
        stored = _records_in(folder)
        if not stored:
            continue
        today = computed(min(stored))
        try:
            pieces = {number: upgraded(record, today) for number, record in stored.items()}
        except (ValueError, KeyError, TypeError):  # the folder of some other job
            continue
        if all(agree(pieces[number], computed(number)) for number in (min(pieces), max(pieces))):
            return pieces
    return {}


def _records_in(folder: Path) -> dict[int, Any]:
    """The folder's records by number; none if it is of another version."""
    records = {}
    for path in folder.glob("*.json"):
        try:
            stored = json.loads(path.read_bytes())
            if stored["format_version"] != 1:
                return {}
            records[int(path.stem)] = stored["record"]
        except (ValueError, KeyError, TypeError, OSError):  # a damaged file, whose replicate is computed again
            continue
    return records


def _unchanged(stored: Any, today: Any) -> Any:
    return stored


def _resample(stored: Mapping[str, Any], today: Mapping[str, Any]) -> dict[str, Any]:
    """A resample with the stored values and notes. It must be of the same models and measures as one of `today`."""
    numbers = {(model, sample, measure): value for model, sample, measure, value, _ in stored["values"]}
    values = []
    for model, sample, measure, value, why in stored["values"]:
        if not measure.endswith("_se"):
            se = numbers.get((model, sample, f"{measure}_se"), math.nan)
            estimate = {"value": value, "se": se} if math.isfinite(se) else {"value": value}
            values.append([model, sample, measure, estimate, _problem(why)])
    if [value[:3] for value in values] != [value[:3] for value in today["values"]]:
        raise ValueError("other models or measures")
    notes = [[model, text.startswith(_OF_REFERENCE), _fit_note(text)] for model, text in stored["notes"]]
    return {**today, "values": values, "notes": notes}


def _problem(why: str) -> dict[str, str] | None:
    if not why:
        return None
    return _note(why, "not estimable" if why.startswith(_NO_FAILURE) else "failed")


def _fit_note(text: str) -> dict[str, str]:
    kind = next((kind for phrase, kind in _KINDS.items() if phrase in text), "other")
    return _note(text.removeprefix(_OF_REFERENCE), kind)


def _note(text: str, kind: str) -> dict[str, str]:
    return {"text": text, "kind": kind, "severity": "REMARK"}


def _simulated_run(stored: Sequence[Sequence[Any]], today: Any) -> list[list[Any]]:
    """A run of a simulation study, with the status of each estimate. Only the fixed wording of its note tells that."""
    comparisons = []
    for model, validation, measure, estimate, truth, note in stored:
        status = "complete"
        if note.startswith("The run failed"):
            status = "run_failed"
        elif "replicates failed" in note:
            status = "replicates_failed"
        comparisons.append([model, validation, measure, estimate, truth, note, status])
    return comparisons
