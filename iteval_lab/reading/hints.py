"""What to suggest when a column leaves doubt. A hint runs when pasted, and takes a side only where the words do."""

from typing import Any

import numpy as np

from iteval_lab.errors import ItevalError, flag, listing, recoding
from iteval_lab.reading import words
from iteval_lab.reading.column import Column, as_list

_OPPOSITE = {"y": "N", "1": "0", "true": "false", "t": "F"}
_UNKNOWN = (-9, 8, 9, 99, 999)  # usual codes, beside an outcome of a few others
_TICKS = ("x", "checked", "✓", "present")


def side(column: Column, i: int) -> int:
    """-1 for a value named like a control arm, 1 for one named like a treatment, and else 0."""
    name = words.bare(column.label(i))
    combined = any(sign in name for sign in ("+", " plus ", " and "))  # as in 'drug + usual care'
    return -1 if words.LIKE_CONTROL.fullmatch(name) and not combined else int(bool(words.LIKE_TREATED.fullmatch(name)))


def for_arms(column: Column, present: np.ndarray, treated: list[int] | None, control: list[int] | None) -> str:
    """The flags that name the arms: one way round if the names or the user say which, and otherwise both."""
    values = [group[0] for _, group in sorted(column.groups(present).items())]
    free = [i for i in values if i not in (treated or control or ())]
    free = [i for i in free if not words.NO_ARM.fullmatch(words.bare(column.label(i)))][:50] or free
    # Among arms A, B, C and more, single letters are only names.
    sides = {i: side(column, i) * (len(values) == 2 or len(words.bare(column.label(i))) > 1) for i in free}
    if treated or control:
        other = (min if treated else max)(free, key=sides.__getitem__)
        return flag("control" if treated else "treated", column.spelt(other))
    ordered = sorted(free if len(free) > 1 else values, key=lambda i: -sides.get(i, 0))
    first, last = column.spelt(ordered[0]), column.spelt(ordered[-1])
    ways = [(first, last), (last, first)][: 1 + (sides.get(ordered[0], 0) == sides.get(ordered[-1], 0))]
    return " or ".join(f"{flag('treated', one)} {flag('control', zero)}" for one, zero in ways)


def for_event(column: Column, present: np.ndarray, outcome_is: str, censoring: bool = False) -> str:
    """The flag that names the event: of the values that read like it, or else each value in turn."""
    values = [group[0] for _, group in sorted(column.groups(present).items())]
    named = [i for i in values if words.EVENTS[outcome_is].fullmatch(words.bare(column.label(i)))]
    if not censoring:
        opposite = words.EVENTS["good" if outcome_is == "bad" else "bad"]
        known = [i for i in values if not (np.isin(column.numbers[i], _UNKNOWN) and len(values) <= 4)]
        values = known if len(known) > 1 else values
        named = named or [
            i
            for i in values
            if column.truth(i, True) is not False and not opposite.fullmatch(words.bare(column.label(i)))
        ]
    return " or ".join(flag("event", column.spelt(i)) for i in (named or values)[:8])


def refuse_flag(column: Column, keep: np.ndarray) -> None:
    """Refuse a column that is ticked or empty: its blanks probably mean no, and would be dropped or imputed as yes."""
    present, gaps = column.present(keep), keep & (column.codes < 0)
    if (
        len(column.groups(present[:5])) == 1
        and gaps.any()
        and (words.fold(name := column.label(present[0])) in (*words.YES, *_TICKS))
    ):
        raise ItevalError(
            f"Column '{column.name}' is {name} or else missing (in {gaps.sum():,} rows). If missing means no, say so: "
            f"{recoding(column.name, {column.gap(keep): _OPPOSITE.get(words.fold(name), 'no')})}."
        )


def for_gap(column: Column, keep: np.ndarray) -> str:
    """How to keep a word such as NA, in a column of words; else empty."""
    gap = column.gap(keep)
    if not gap or column.is_numeric(keep) or all(column.truth(i) is not None for i in column.present(keep)):
        return ""
    return f" If '{gap}' is a real value of '{column.name}', keep it: {recoding(column.name, {gap: gap})}."


def refuse_two_readings(column: Column, wanted: Any, option: str) -> None:
    """Refuse values that are codes and also the labels of other codes, showing what each reading would select."""
    values = column.separate(wanted)
    if not any(column.readings(value)[2] for value in values):
        return
    typed, shown = ",".join(map(str, as_list(wanted))), []
    for way in ("label", "code"):
        found = [i for value in values for i in column.matching(f"{way}:{value}")]
        value = f"{column.name}={way}:{typed}" if option in ("subset", "missing_codes") else f"{way}:{typed}"
        shown.append(
            f"by {way} they select {column.holds(found).sum():,} rows ({column.found(found) or 'none'}):"
            f" {flag(option, value)}"
        )
    raise ItevalError(
        f"In column '{column.name}', {option} names {listing(values)}, which can be codes or the labels of other codes."
        f" Say which you mean; {shown[0]} or {shown[1]} (the same prefix works in Python and parameter files)."
    )
