"""From rows of cells to named columns, past titles, blank rows and footers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from iteval_lab.errors import ItevalError, counted, unknown
from iteval_lab.reading.limits import check_limit
from iteval_lab.reading.words import MISSING, PATIENT, fold, tidy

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
    patient: str | None = None
    every_row: bool = False  # whether a blank row, or one with a lone phrase, may be a patient

    def found_in(self, header: Sequence[Any]) -> int:
        """How many of the required columns this row names."""
        return len({fold(name) for name in self.columns} & {fold(cell) for cell in header if cell is not None})

    def positions(self, header: Sequence[Any], source: str) -> dict[str, int]:
        """Where each column is, and any that may identify patients. An exact match goes before one in other case."""
        check_limit("columns", len(header), source)
        names = ["" if cell is None else tidy(cell) for cell in header]
        folded, positions = [fold(name) for name in names], {}
        required = [*self.columns, *([] if self.patient is None else [self.patient])]
        for wanted in (*required, *self.optional):
            exact, loose = tidy(wanted), fold(wanted)
            at = [i for i, name in enumerate(names) if name == exact] or [i for i, n in enumerate(folded) if n == loose]
            if len(at) > 1:
                raise ItevalError(f"{source} has {len(at)} columns called '{wanted}'. Rename all but one.")
            if at:
                positions[wanted] = at[0]
            elif wanted in required:
                raise unknown("column", wanted, [name for name in names if name])
        likely = {name: i for i, name in enumerate(names) if self.patient is None and PATIENT.fullmatch(folded[i])}
        return likely | positions

    def raw(self, columns: Mapping[str, pd.Series], rows: np.ndarray, header: Sequence[Any]) -> "Raw":
        """These columns, with the identifiers set apart: nothing else is learnt from them."""
        raw = Raw({name: cells for name, cells in columns.items() if name in (*self.columns, *self.optional)}, rows)
        raw.identifiers = {n: cells for n, cells in columns.items() if n == self.patient or PATIENT.fullmatch(fold(n))}
        raw.header = ["" if cell is None else tidy(cell) for cell in header]
        return raw


@dataclass
class Raw:
    """The requested columns as stored, and their `titles`.

    `rows` numbers them as the user would, and `labels` maps codes to value labels. `alerts` are notes that also warn.
    """

    columns: dict[str, pd.Series]
    rows: np.ndarray
    labels: dict[str, dict[Any, str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)
    titles: dict[str, str] = field(default_factory=dict)
    identifiers: dict[str, pd.Series] = field(default_factory=dict)
    header: list[str] = field(default_factory=list)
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


def read_grid(
    numbered: Iterable[NumberedRow], request: Request, source: str, *, ragged: bool, quoted: bool = False
) -> Raw:
    """The requested columns. Unless `ragged`, as in a workbook, each row must be as long as the header.

    `quoted` says that the rows start with a quotation mark, as R's row names do.
    """
    numbered, before = iter(numbered), []
    n_filled = 0
    for first in numbered:
        before.append(first)
        if (n_filled := n_filled + bool(filled(first[1]))) == HEAD:
            break
    if not n_filled:
        raise ItevalError(f"{source} is empty. Export the data again.")
    at = max(range(len(before)), key=lambda i: header_rank(request, before[i][1]))
    header, notes, alerts = before[at][1], [], []
    if not ragged and _has_row_names(header, [cells for _, cells in before[at + 1 :] if filled(cells)], quoted):
        header = ["", *header]
        alerts.append("Every row has one field more than the header. The first was taken for a row name, as R writes.")
    if any(
        request.found_in(cells) > 0 and request.found_in([*header, *cells]) > request.found_in(header) > 0
        for _, cells in before[max(at - 1, 0) : at + 2]
    ):
        raise ItevalError(
            f"The column names in {source} are spread over two rows, near row {before[at][0]}. Put them in one."
        )
    positions = request.positions(header, source)
    width = max(i for i, cell in enumerate(header) if filled([cell])) + 1
    if above := sum(bool(filled(cells)) for _, cells in before[:at]):
        notes.append(
            f"The header is in row {before[at][0]}; the {counted(above, 'row')} of text above it were skipped."
        )
    cells: dict[str, list[Any]] = {name: [] for name in positions}
    numbers: list[int] = []
    remarks = end = 0  # a sheet may go on after its last patient, in rows that are only formatted
    for number, row in chain(before[at + 1 :], numbered):
        if not filled(row[-1:]) and not filled(row):
            if not (request.every_row and (ragged or width == 1 or len(row) >= width)):
                continue
            row = [None] * width
        elif (
            width > 1
            and not (request.every_row and (ragged or len(row) >= width))
            and _is_remark(row, len(row) < width)
        ):
            remarks += 1
            continue
        if not ragged and (len(row) < width or filled(row[len(header) :])):
            raise ItevalError(
                f"Row {number} of {source} has {counted(len(row), 'field')}, but the header has {width}. Look there "
                "for a stray or missing separator or quotation mark, or a file cut short."
            )
        numbers.append(number)
        end = len(numbers) if not request.every_row or filled(row) or not (ragged or width == 1) else end
        check_limit("rows", len(numbers), source)
        for name, i in positions.items():
            cells[name].append(row[i] if i < len(row) else None)
    if remarks:
        notes.append(f"Skipped {counted(remarks, 'row')} holding only a comment or footnote.")
    raw = request.raw(
        {name: pd.Series(values[:end], dtype=object) for name, values in cells.items()}, np.array(numbers[:end]), header
    )
    raw.notes, raw.alerts = notes, alerts
    return raw


def _has_row_names(header: Sequence[Any], body: Sequence[Sequence[Any]], quoted: bool) -> bool:
    """Whether each row starts with a name of its own, which the header leaves out as R's write.table does."""
    if not body or any(len(cells) != len(header) + 1 for cells in body) or not any(filled(c[-1:]) for c in body):
        return False
    first, second = ([cells[i] for cells in body] for i in (0, 1))
    # Unquoted, the extra field may as well be a decimal comma, or the time after a date, and the first an identifier.
    counting = first == [str(i + 1) for i in range(len(body))] and not any(":" in cell for cell in body[0])
    unmistakable = counting and len(set(second)) == len(body) if PATIENT.fullmatch(fold(header[0])) else counting
    return len(set(first)) == len(body) and (quoted or unmistakable)


def take_titles(raw: Raw, every_row: bool) -> None:
    """Take a second row of headings, whose every cell is a phrase that its column never repeats, as the labels."""
    while len(raw.rows) > 10 and len(raw.columns) > 1 and all(_is_title(cells) for cells in raw.columns.values()):
        if every_row and not any(
            pd.to_numeric(c.iloc[1:], errors="coerce").notna().any() for c in raw.columns.values()
        ):
            return  # among words alone, it may be a patient in rare categories
        raw.titles = raw.titles or {name: tidy(cells.iloc[0]) for name, cells in raw.columns.items()}
        raw.alerts.append(f"Row {raw.rows[0]} is a second header row, and no patient. It gives the columns' labels.")
        raw.rows = raw.rows[1:]
        raw.columns, raw.identifiers = (
            {n: cells.iloc[1:] for n, cells in part.items()} for part in (raw.columns, raw.identifiers)
        )


def _is_title(cells: pd.Series) -> bool:
    first = cells.iloc[0]
    if not isinstance(first, str) or MISSING.fullmatch(fold(first)) or not any(map(str.isalpha, first)):
        return False
    return fold(first) not in {fold(cell) for cell in cells.iloc[1:1000]}


def _is_remark(row: Sequence[Any], short: bool) -> bool:
    """A comment line, or a lone phrase in the first cell, which cannot be a patient."""
    first = row[0].strip() if isinstance(row[0], str) else ""
    if short and first.startswith("#") and not first[1:2].isalnum():
        return True
    return " " in first and not filled(row[1:])
