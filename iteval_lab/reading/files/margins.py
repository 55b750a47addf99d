"""Rows at the table's edges that are no patient's: labels or units under the header, and totals at the foot.

Only words mark such a row, and never its numbers. A row that has an arm is a patient, whatever else it holds.
"""

from typing import Any

import pandas as pd

from iteval_lab.errors import listing
from iteval_lab.reading.files.header import ROWS_SEARCHED, is_filled
from iteval_lab.reading.files.request import Raw, Request
from iteval_lab.reading.log import FILE, SKIPPED
from iteval_lab.reading.words import MISSING, TOTAL, fold, tidy
from iteval_lab.text.notes import Note

_FEWEST_ROWS = 10  # in fewer, a patient's own words may occur only once
_ROWS_AT_THE_FOOT = 3


def skip_margins(raw: Raw, request: Request) -> None:
    """Remove the rows of labels, units and totals, and count them in the flow of patients."""
    while _starts_with_labels(raw, request):
        if not raw.titles:
            raw.titles = {name: tidy(cells.iloc[0]) for name, cells in raw.columns.items()}
        text = f"Row {raw.row_numbers[0]} is a second header row, and no patient. It gives the columns' labels."
        raw.alerts.append(Note(text, FILE))
        raw.skip([0], "A second header")

    if _starts_with_units(raw):
        raw.alerts.append(Note(f"Skipped row {raw.row_numbers[0]}, which holds units and is no patient.", SKIPPED))
        raw.skip([0], "A row of units")

    foot = range(len(raw) - _ROWS_AT_THE_FOOT, len(raw)) if len(raw) >= _FEWEST_ROWS else ()
    totals = [row for row in foot if _is_called_total(raw, row) and not _has_arm(raw, row, request)]
    if totals:
        text = f"Skipped row {listing(raw.row_numbers[totals])}, which holds totals and is no patient."
        raw.alerts.append(Note(text, SKIPPED))
        raw.skip(totals, "A row of totals")


def _is_empty(cell: Any) -> bool:
    return not is_filled(cell) or bool(MISSING.fullmatch(fold(cell)))


def _is_unique(cells: pd.Series, row: int) -> bool:
    """Whether no other row holds this one's value, in any letter case."""
    counts = cells.astype(str).value_counts()
    wanted = fold(cells.iloc[row])
    return sum(count for value, count in counts.items() if fold(value) == wanted) == 1


def _has_arm(raw: Raw, row: int, request: Request) -> bool:
    if request.arm is None:
        return False
    arms = raw.columns[request.arm]
    return not _is_empty(arms.iloc[row]) and not _is_unique(arms, row)


def _starts_with_labels(raw: Raw, request: Request) -> bool:
    """Whether every column, the arm's too, starts with a phrase that it never repeats."""
    columns = raw.columns.values()
    if len(raw) <= _FEWEST_ROWS or len(columns) < 2 or not all(map(_starts_with_a_phrase, columns)):
        return False
    # Among words alone, it may be a patient to be predicted who is in rare categories.
    return not request.every_row or any(pd.to_numeric(cells, errors="coerce").notna().any() for cells in columns)


def _starts_with_a_phrase(cells: pd.Series) -> bool:
    first = cells.iloc[0]
    return isinstance(first, str) and not _is_empty(first) and any(map(str.isalpha, first)) and _is_unique(cells, 0)


def _starts_with_units(raw: Raw) -> bool:
    """Whether the first row alone has no identifier, and holds neither a number nor a value of another row."""
    lacks_identifier = len(raw) > 1 and any(
        not is_filled(cells.iloc[0]) and all(map(is_filled, cells.iloc[1:ROWS_SEARCHED]))
        for cells in raw.identifiers.values()
    )
    return lacks_identifier and all(map(_starts_with_a_unit, raw.columns.values()))


def _starts_with_a_unit(cells: pd.Series) -> bool:
    first = cells.iloc[0]
    return _is_empty(first) or (isinstance(first, str) and not first.strip()[0].isdigit() and _is_unique(cells, 0))


def _is_called_total(raw: Raw, row: int) -> bool:
    """The word must stand for an identifier, or once in a row with gaps: a gastrectomy can be total too."""
    if any(TOTAL.fullmatch(fold(cells.iloc[row])) for cells in raw.identifiers.values()):
        return True
    has_gaps = any(_is_empty(cells.iloc[row]) for cells in raw.columns.values())
    return has_gaps and any(
        TOTAL.fullmatch(fold(cells.iloc[row])) and _is_unique(cells, row) for cells in raw.columns.values()
    )
