"""From rows of cells to named columns, past titles, blank rows and footers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from iteval_lab.errors import ItevalError, counted, unknown
from iteval_lab.reading.limits import check_limit
from iteval_lab.reading.words import fold, tidy

HEAD = 100  # rows in which the header is looked for

NumberedRow = tuple[int, Sequence[Any]]


@dataclass(frozen=True)
class Request:
    """The columns to read, the values to be found in them, and how the user says the file is written."""

    columns: Sequence[str]
    optional: Sequence[str] = ()
    values: Sequence[str] = ()
    encoding: str | None = None
    sheet: str | None = None

    def found_in(self, header: Sequence[Any]) -> int:
        """How many of the required columns this row names."""
        return len({fold(name) for name in self.columns} & {fold(cell) for cell in header if cell is not None})

    def positions(self, header: Sequence[Any], source: str) -> dict[str, int]:
        """Where each column is. An exact match goes before one in other letter case."""
        check_limit("columns", len(header), source)
        names = ["" if cell is None else tidy(cell) for cell in header]
        folded, positions = [fold(name) for name in names], {}
        for wanted in (*self.columns, *self.optional):
            exact, loose = tidy(wanted), fold(wanted)
            at = [i for i, name in enumerate(names) if name == exact] or [i for i, n in enumerate(folded) if n == loose]
            if len(at) > 1:
                raise ItevalError(f"{source} has {len(at)} columns called '{wanted}'. Rename all but one.")
            if at:
                positions[wanted] = at[0]
            elif wanted in self.columns:
                raise unknown("column", wanted, [name for name in names if name])
        return positions


@dataclass
class Raw:
    """The requested columns as stored. `rows` numbers them as the user would; `labels` maps codes to value labels."""

    columns: dict[str, pd.Series]
    rows: np.ndarray
    labels: dict[str, dict[Any, str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    delimiter: str = ""
    name: str = ""
    checksum: str = ""
    sheet: str = ""


def filled(cells: Sequence[Any]) -> int:
    """The number of cells that hold something."""
    return sum(1 for cell in cells if cell is not None and (not isinstance(cell, str) or cell.strip(" \t\xa0\x1a")))


def header_rank(request: Request, cells: Sequence[Any]) -> tuple[int, int]:
    """Highest for the header: it names most of the columns or, failing that, is the first full row."""
    return request.found_in(cells), filled(cells)


def read_grid(numbered: Iterable[NumberedRow], request: Request, source: str, *, ragged: bool) -> Raw:
    """The requested columns. Unless `ragged`, as in a workbook, each row must be as long as the header."""
    rows = (row for row in numbered if any(row[1]) or 0 in row[1])
    head = list(islice(rows, HEAD))
    if not head:
        raise ItevalError(f"{source} is empty. Export the data again.")
    at = max(range(len(head)), key=lambda i: header_rank(request, head[i][1]))
    header = head[at][1]
    positions, notes = request.positions(header, source), []
    width = max(i for i, cell in enumerate(header) if filled([cell])) + 1
    if at:
        notes.append(f"The header is in row {head[at][0]}; the {counted(at, 'row')} of text above it were skipped.")
    cells: dict[str, list[Any]] = {name: [] for name in positions}
    numbers: list[int] = []
    remarks = 0
    for number, row in chain(head[at + 1 :], rows):
        if not filled(row[-1:]) and not filled(row):
            continue
        if width > 1 and _is_remark(row, len(row) < width):
            remarks += 1
            continue
        if not ragged and (len(row) < width or filled(row[len(header) :])):
            raise ItevalError(
                f"Row {number} of {source} has {counted(len(row), 'field')}, but the header has {width}. Look there "
                "for a stray or missing separator or quotation mark, or a file cut short."
            )
        numbers.append(number)
        check_limit("rows", len(numbers), source)
        for name, i in positions.items():
            cells[name].append(row[i] if i < len(row) else None)
    if remarks:
        notes.append(f"Skipped {counted(remarks, 'row')} holding only a comment or footnote.")
    return Raw(
        {name: pd.Series(values, dtype=object) for name, values in cells.items()}, np.array(numbers), notes=notes
    )


def _is_remark(row: Sequence[Any], short: bool) -> bool:
    """A comment line, or a lone phrase in the first cell, which cannot be a patient."""
    first = row[0].strip() if isinstance(row[0], str) else ""
    if short and first.startswith("#") and not first[1:2].isalnum():
        return True
    return " " in first and not filled(row[1:])
