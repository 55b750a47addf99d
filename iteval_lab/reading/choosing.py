"""Which of a column's values play a role: those that the user names, or those whose words leave no doubt."""

import re
from collections.abc import Collection
from difflib import SequenceMatcher
from typing import Any

import numpy as np

from iteval_lab.errors import ItevalError, listing
from iteval_lab.reading import words
from iteval_lab.reading.column import Column
from iteval_lab.reading.log import UNUSED_OPTION, Log


def named_values(column: Column, wanted: Any, option: str, log: Log) -> list[int]:
    """The values that an option names. Naming none that occurs is an error, and so is a near miss of one."""
    values = column.matching_any(wanted)
    absent = [value for value in column.split(wanted) if not column.matching(value)]
    if not absent and values:
        return values
    found = f"Column '{column.name}' has no value {listing(repr(str(value)) for value in absent)}"
    if not values:
        raise ItevalError(f"{found}, so {option} selects nobody. Its values are: {column.listed(column.present())}.")
    unnamed = list(column.categories(np.setdiff1d(column.present(), values)))
    meant = [name for name in unnamed if any(_is_near_miss(words.fold(value), words.fold(name)) for value in absent)]
    if meant:
        raise ItevalError(
            f"{found}, which {option} names, but it has {listing(map(repr, meant))}, which would be left out. Write"
            " each value as the column has it, or take it off the list."
        )
    # A level of a scale may well be empty, as in a small or an external trial.
    log.alert(UNUSED_OPTION, f"{found}, which {option} names.")
    return values


def _is_near_miss(wanted: str, name: str) -> bool:
    """Whether it is a word misspelt or cut short. Other digits make another value, as in 'dose 1' and 'dose 2'."""
    if sum(map(str.isalpha, wanted)) < 4:
        return False
    if wanted in map(str.strip, name.split(",")) or name.startswith(wanted):
        return True
    same_digits = re.findall(r"\d+", wanted) == re.findall(r"\d+", name)
    return same_digits and not name.endswith(wanted) and SequenceMatcher(None, wanted, name).ratio() > 0.8


def values_that_mean_one(
    column: Column,
    present: np.ndarray,
    kind: str,
    log: Log,
    *,
    words_for_one: Collection[str] = (),
    words_for_zero: Collection[str] = (),
) -> list[int] | None:
    """The treated arm or the event, or None if that is in doubt.

    Yes and no go first, then the words given, and last codes of 0 and 1. `kind` is that of any note.
    """
    truths = [column.truth(i, numbered=True) for i in present]
    if None not in truths:
        return [i for i, truth in zip(present, truths, strict=True) if truth]
    categories = column.categories(present)
    if len(categories) == 2:
        votes = {name: _vote(words.bare(name), words_for_one, words_for_zero) for name in categories}
        if len(set(votes.values())) == 2:
            return categories[max(votes, key=votes.__getitem__)]
        if any(votes.values()):  # both are named like the same side
            return None
    if not np.isin(column.numbers[present], (0, 1)).all():
        return None
    if column.labelled[present].any():
        log.alert(kind, f"'{column.name}' was read by its codes, not its labels: {column.listed(present)}. Check that.")
    return present[column.numbers[present] == 1].tolist()


def _vote(word: str, words_for_one: Collection[str], words_for_zero: Collection[str]) -> int:
    if word in words_for_one:
        return 1
    if word in words_for_zero:
        return -1
    return 0


def one_of_each(column: Column, present: np.ndarray) -> list[int]:
    """One value for each category, in the order of their names."""
    return [spellings[0] for _, spellings in sorted(column.categories(present).items())]
