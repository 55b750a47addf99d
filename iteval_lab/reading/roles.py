"""Which rows are in the subset, which are treated, and which had the event. What is ambiguous is never guessed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from iteval_lab.errors import ItevalError, counted, listing, warn
from iteval_lab.reading import hints, words
from iteval_lab.reading.column import Column
from iteval_lab.reading.words import fold

_FEWEST_CONTINUOUS = 10  # an outcome with fewer whole values may well be codes


@dataclass
class Notes:
    """How the data were read. `alert` also warns."""

    lines: list[str] = field(default_factory=list)
    silent: bool = False

    def alert(self, text: str) -> None:
        """Note something that the user must not miss."""
        self.lines.append(text)
        if not self.silent:
            warn(text)


def chosen(column: Column, wanted: Any, option: str, notes: Notes) -> list[int]:
    """The column's values that the user named. Naming none that occurs is an error."""
    hits = [(value, column.matching(value)) for value in column.separate(wanted)]
    absent = listing(f"'{value}'" for value, found in hits if not found)
    if not any(found for _, found in hits):
        raise ItevalError(
            f"Column '{column.name}' has no value {absent}, so {option} selects nobody. "
            f"Its values are: {column.found(column.present())}."
        )
    if absent:
        notes.alert(f"Column '{column.name}' has no value {absent}, which {option} names.")
    return [i for _, found in hits for i in found]


def _two_sides(
    column: Column, present: np.ndarray, ones: frozenset[str], zeros: frozenset[str], notes: Notes
) -> list[int] | None:
    """The values that mean 1, if the words (or else codes of 0 and 1) leave no doubt."""
    truths = [column.truth(i, coded=True) for i in present]
    if None not in truths:
        return [i for i, truth in zip(present, truths, strict=True) if truth]
    groups = column.groups(present)
    if len(groups) == 2:
        votes = [(words.bare(name) in ones) - (words.bare(name) in zeros) for name in groups]
        if votes[0] != votes[1]:
            return list(groups.values())[int(np.argmax(votes))]
        if any(votes):
            return None
    if np.isin(column.numbers[present], (0, 1)).all():
        if column.labelled[present].any():
            notes.alert(f"'{column.name}' was read by its codes, not its labels: {column.found(present)}. Check that.")
        return present[column.numbers[present] == 1].tolist()
    return None


def arms(column: Column, keep: np.ndarray, treated: Any, control: Any, notes: Notes) -> tuple[list[int], list[int]]:
    """The values of the treated arm and of the control arm."""
    present = column.present(keep)
    hints.refuse_flag(column, keep)
    groups, found = column.groups(present), column.found(present)
    ones = None if treated is None else chosen(column, treated, "treated", notes)
    zeros = None if control is None else chosen(column, control, "control", notes)
    if len(groups) < 2:
        raise ItevalError(
            f"Column '{column.name}' has only one arm ({found or 'no values'}), so the other arm is empty. "
            "A comparison needs two: check the column, and any subset."
        )
    if ones is None and zeros is None:
        ones = _two_sides(column, present, words.TREATED, words.CONTROL, notes)
        zeros = None if ones is None else np.setdiff1d(present, ones).tolist()
    elif len(column.groups(rest := np.setdiff1d(present, ones or zeros or []).tolist())) <= 1:
        ones, zeros = ones or rest, zeros or rest
    if ones is None or zeros is None:
        if len(groups) > 2 and column.is_numeric(keep):
            column.as_numbers(keep)
        problem = "but a comparison needs two" if len(groups) > 2 else "and nothing says which is the treatment"
        raise ItevalError(
            f"Column '{column.name}' has {len(groups)} values ({found}), {problem}. Name them, as in: "
            f"{hints.for_arms(column, present, ones, zeros)} (treated= and control= in Python and parameter files)."
        )
    if both := set(ones) & set(zeros):
        raise ItevalError(f"{column.found(both)} is named as both treated and control. Give each value one arm.")
    if ones and zeros and max(hints.side(column, i) for i in ones) < min(0.5, *(hints.side(column, i) for i in zeros)):
        notes.alert(
            f"The treated arm ({column.found(ones)}) is named more like a control than the control arm"
            f" ({column.found(zeros)}) is. If they are swapped, every effect has the wrong sign: check treated and"
            " control."
        )
    return ones, zeros


def events(column: Column, keep: np.ndarray, options: Any, notes: Notes) -> list[int] | None:
    """The values that are the event, or None for a continuous outcome."""
    present, event, timed = column.present(keep), options.event, options.time is not None
    outcome_type = "binary" if timed else options.outcome_type
    hints.refuse_flag(column, keep)
    numeric = column.is_numeric(keep) and not all(column.truth(i) is not None for i in present[:100])
    if numeric or outcome_type == "continuous":
        column.as_numbers(keep)
    if outcome_type == "continuous":
        if event is not None:
            raise ItevalError("event makes the outcome binary, but outcome_type says continuous. Give only one.")
        return None
    distinct = np.unique(column.numbers[present]) if numeric else list(column.groups(present))
    if timed and event is None and any(p.fullmatch(fold(column.name)) for p in (words.CENSORING, words.EVENT_FREE)):
        raise ItevalError(
            f"In a column called '{column.name}', 1 may mark censoring or the event. Name the event that ends the"
            " time, of which outcome_is speaks:"
            f" {hints.for_event(column, present, options.outcome_is, censoring=True)} (event= in Python and parameter"
            " files)."
        )
    if len(distinct) < 2 - timed:
        raise ItevalError(
            f"The outcome '{column.name}' is constant ({column.found(present) or 'missing'} for everyone), so there is "
            "nothing to predict. Check the column, and any subset."
        )
    if event is not None:
        ones = chosen(column, event, "event", notes)
        if len(column.groups(rest := np.setdiff1d(present, ones))) > 1:
            notes.alert(
                f"Several values of '{column.name}' count as {'censored' if timed else 'no event'}:"
                f" {column.found(rest)}. "
                f"If one means unknown, list it in missing_codes{'; if a competing event, in competing' * timed}."
            )
        return ones
    measured = numeric and len(distinct) > 2 and (len(distinct) >= _FEWEST_CONTINUOUS or any(np.mod(distinct, 1)))
    if measured and outcome_type is None and not column.labelled[present].all():
        return None
    found = _two_sides(column, present, frozenset(), frozenset(), notes)
    if found is None:
        others = (
            " Name any competing event in competing."
            if timed
            else " For a measurement, set outcome_type to continuous."
        )
        others += " List any code for unknown in missing_codes."
        raise ItevalError(
            f"Column '{column.name}' has {counted(len(distinct), 'value')} ({column.found(present)}), and nothing says "
            f"which is the event. Name it, as in: {hints.for_event(column, present, options.outcome_is)} (event= in"
            f" Python and parameter files).{others * (len(distinct) > 2)}"
        )
    return found


def tally(column: Column, values: Sequence[int] | np.ndarray, keep: np.ndarray) -> str:
    """'L (120), M (118)': each value with its count among the rows kept."""
    groups = column.groups(np.intersect1d(values, column.present(keep))).values()
    return listing(sorted(f"{column.shown(group[0])} ({(column.holds(group) & keep).sum():,})" for group in groups))
