"""From the rows below the header to columns, past blank rows, comments and footnotes."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, zip_longest
from typing import Any

import numpy as np
import pandas as pd

from iteval_lab.errors import ItevalError, counted
from iteval_lab.notes import Note
from iteval_lab.reading.files.header import FileRow, find_header, is_blank, is_filled
from iteval_lab.reading.files.limits import check_limit
from iteval_lab.reading.files.request import Raw, Request
from iteval_lab.reading.log import SKIPPED
from iteval_lab.trial import Exclusion

_BATCH_SIZE = 200


def read_grid(
    rows: Iterable[FileRow], request: Request, source: str, *, n_rows: int, ragged: bool, quoted: bool = False
) -> Raw:
    """The requested columns of a text file or a worksheet of about `n_rows`. `find_header` has the other arguments."""
    unread = iter(rows)
    header = find_header(unread, request, source, ragged=ragged, quoted=quoted)
    positions = request.positions(header.names, source, n_rows)
    body = _Body(source, width=header.width, n_fields=len(header.names), ragged=ragged, every_row=request.every_row)

    row_numbers: list[int] = []
    cells: dict[str, list[Any]] = {name: [] for name in positions}
    patients = body.patients(chain(header.rows_below, unread))
    # A batch is turned into columns at once, which is fast, and holds little of the columns that are not needed.
    while batch := list(islice(patients, _BATCH_SIZE)):
        row_numbers += [row.number for row in batch]
        check_limit("rows", len(row_numbers), source)
        by_column = list(zip_longest(*(row.cells for row in batch)))
        for name, position in positions.items():
            cells[name] += by_column[position] if position < len(by_column) else [None] * len(batch)

    columns = {name: pd.Series(values, dtype=object) for name, values in cells.items()}
    raw = request.answer(columns, np.array(row_numbers, dtype=int), header.names)
    raw.notes += header.notes
    raw.alerts += header.alerts
    if header.n_titles:
        raw.skipped.append(Exclusion("Text above the header", no_arm=header.n_titles))
    if body.n_remarks:
        raw.skipped.append(Exclusion("A comment or footnote", no_arm=body.n_remarks))
        raw.notes.append(Note(f"Skipped {counted(body.n_remarks, 'row')} holding only a comment or footnote.", SKIPPED))
    return raw


@dataclass
class _Body:
    """Tells the rows of patients from the others, and counts the remarks that it skips."""

    source: str
    width: int  # up to the last column that has a name
    n_fields: int  # with any empty fields after that
    ragged: bool
    every_row: bool
    n_remarks: int = 0

    def patients(self, rows: Iterable[FileRow]) -> Iterator[FileRow]:
        """The rows that are patients."""
        # A sheet or its export may go on after the last patient, in rows that are only formatted. So a blank row counts
        # only once a full one follows.
        waiting: list[FileRow] = []
        for row in rows:
            if not waiting and self._is_full(row.cells):
                yield row
                continue
            must_be_patient = self.every_row and (self.ragged or len(row.cells) >= self.width)
            if is_blank(row.cells):
                if must_be_patient or (self.every_row and self.width == 1):
                    waiting.append(FileRow(row.number, ()))
            elif not must_be_patient and self._is_remark(row.cells):
                self.n_remarks += 1
            else:
                self._check_length(row)
                yield from waiting
                waiting.clear()
                yield row

    def _is_full(self, cells: Sequence[Any]) -> bool:
        """Whether it is as long as the header and has a second cell, as nearly every row does, and no remark."""
        return len(cells) == self.n_fields > 1 and is_filled(cells[1])

    def _is_remark(self, cells: Sequence[Any]) -> bool:
        """Whether it is a comment line, or a lone phrase in the first cell."""
        if self.width == 1 or not isinstance(cells[0], str):
            return False
        first = cells[0].strip()
        is_comment = len(cells) < self.width and first.startswith("#") and not first[1:2].isalnum()
        return is_comment or (" " in first and is_blank(cells[1:]))

    def _check_length(self, row: FileRow) -> None:
        if self.ragged:
            return
        if len(row.cells) < self.width or not is_blank(row.cells[self.n_fields :]):
            raise ItevalError(
                f"Row {row.number} of {self.source} has {counted(len(row.cells), 'field')}, but the header has"
                f" {self.width}. Look there for a stray or missing separator or quotation mark, or a file cut short."
            )
