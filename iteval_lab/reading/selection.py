"""The columns as the user means them, and the rows that enter the analysis."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from iteval_lab.errors import ItevalError, listing
from iteval_lab.reading import hints, roles
from iteval_lab.reading.column import Column, as_list, columns_of
from iteval_lab.reading.grid import Raw
from iteval_lab.reading.roles import Notes
from iteval_lab.reading.words import fold, tidy

Named = tuple[str, str, Any]  # an option, its column, and the values that it names


def entries(by_column: Mapping[str, Any] | None, column: str) -> list[Any]:
    """What a mapping says of a column, under any spelling of its name."""
    return [value for key, value in (by_column or {}).items() if fold(key) == fold(column)]


def understood(raw: Raw, options: Any, named: Sequence[Named], notes: Notes) -> dict[str, Column]:
    """The columns: recoded first, and then with their missing values marked."""
    columns = columns_of(raw, options.decimal)
    for key, column in columns.items():
        kept = []
        for changes in entries(options.recode, key):
            if not isinstance(changes, Mapping) or any(
                isinstance(new, list | tuple | Mapping) for new in changes.values()
            ):
                raise ItevalError(
                    f"recode must give '{key}' one new value for each old one, as in {{{key}: {{OLD: NEW}}}}."
                )
            if unused := [f"'{old}'" for old in changes if old is not None and tidy(old) and not column.matching(old)]:
                notes.alert(f"Column '{key}' has no value {listing(unused)}, which recode names.")
            kept += [new for old, new in changes.items() if new is not None and tidy(new) and fold(old) == fold(new)]
            columns[key] = column = column.recoded(changes)
        codes = [code for listed in entries(options.missing_codes, key) for code in as_list(listed)]
        own = [(option, values) for option, name, values in named if fold(name) == fold(key)]
        for option, values in [("missing_codes", codes), *own]:
            hints.refuse_two_readings(column, values, option)
        if unused := [code for code in column.separate(codes) if not column.matching(code)]:
            notes.lines.append(f"Column '{key}' has no value {listing(unused)}, which missing_codes names.")
        column.mark_missing(codes, [*kept, *(value for _, values in own for value in as_list(values))])
    return columns


def in_subset(columns: Mapping[str, Column], subset: Mapping[str, Any], n: int, notes: Notes) -> np.ndarray:
    """The rows that meet every condition."""
    keep = np.ones(n, dtype=bool)
    for key, wanted in subset.items():
        before = keep.sum()
        keep &= columns[key].holds(roles.chosen(columns[key], wanted, "subset", notes))
        notes.lines.append(f"Subset: '{key}' is {listing(as_list(wanted))} in {keep.sum():,} of {before:,} rows.")
    if not keep.any():
        raise ItevalError("No row meets all the conditions of the subset. Loosen it.")
    return keep


def complete(
    needed: Sequence[Column], keep: np.ndarray, treated: np.ndarray, control: np.ndarray, missing: str, notes: Notes
) -> np.ndarray:
    """The rows that have every needed column, after saying by column and arm which do not."""
    gaps = {column.name: keep & (column.codes < 0) for column in needed}
    lost = np.any(list(gaps.values()), axis=0)
    if not lost.any():
        return keep

    def by_arm(rows: np.ndarray) -> str:
        armless = (rows & ~treated & ~control).sum()
        counts = f"{(rows & treated).sum():,} treated, {(rows & control).sum():,} control"
        return f"{counts}, {armless:,} with no arm" if armless else counts

    where = "; ".join(f"'{name}' in {rows.sum():,} ({by_arm(rows)})" for name, rows in gaps.items() if rows.any())
    advice = "".join(hints.for_gap(column, keep) for column in needed)
    if missing == "error":
        raise ItevalError(
            f"Values are missing, first in row {needed[0].rows[lost][0]}: {where}. Fill them in, or set missing to "
            f"drop or impute.{advice}"
        )
    if not (keep & ~lost & treated).any() or not (keep & ~lost & control).any():
        raise ItevalError(
            f"Dropping incomplete rows leaves an arm empty. Missing: {where}. Use fewer columns, or impute.{advice}"
        )
    notes.alert(
        f"Dropped {lost.sum():,} of {keep.sum():,} rows for missing values ({by_arm(lost)}). Missing: {where}.{advice}"
    )
    return keep & ~lost
