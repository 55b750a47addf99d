"""How the header row is found, in a text file or a worksheet.

Exports often have a title, a date or blank rows above the column names. So the first `ROWS_SEARCHED` rows that hold
anything are ranked, and the header is the one that names most of the columns that the user asked for. Ties go to the
fullest row, and then to the first. The same rank chooses a text file's separator and a workbook's sheet.

Two layouts need more: R leaves the column of row names out of its header; and names may be spread over two rows, which
is refused.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from iteval_lab.errors import ItevalError, counted
from iteval_lab.notes import Note
from iteval_lab.reading.files.request import Request
from iteval_lab.reading.log import FILE
from iteval_lab.reading.words import PATIENT, fold

ROWS_SEARCHED = 100


class FileRow(NamedTuple):
    """A row of cells, with its number in the file."""

    number: int
    cells: Sequence[Any]


class Rank(NamedTuple):
    """How much a row looks like the header. Ranks compare by their first field, and then by their second."""

    n_named: int = 0
    n_filled: int = 0


@dataclass(frozen=True)
class Header:
    """The column names, the rows below them that the search has already read, and notes on what was found."""

    names: Sequence[Any]
    rows_below: Sequence[FileRow]
    n_titles: int  # rows of text above it
    notes: list[Note]
    alerts: list[Note]

    @property
    def width(self) -> int:
        """The number of columns, up to the last that has a name."""
        return max(i for i, name in enumerate(self.names) if is_filled(name)) + 1


def is_filled(cell: Any) -> bool:
    """Whether a cell holds more than spaces, or the mark with which DOS ends a file."""
    if isinstance(cell, str):
        return bool(cell.strip(" \t\xa0\x1a"))
    return cell is not None


def is_blank(cells: Sequence[Any]) -> bool:
    """Whether none of these cells holds anything."""
    return not any(map(is_filled, cells))


def rank(row: FileRow, request: Request) -> Rank:
    """How much a row looks like the header."""
    return Rank(n_named=request.n_named(row.cells), n_filled=sum(map(is_filled, row.cells)))


def rank_of_first_rows(rows: Iterable[FileRow], request: Request) -> Iterator[Rank]:
    """The ranks of the first rows, by which separators or sheets are compared."""
    for row in islice(rows, ROWS_SEARCHED):
        yield rank(row, request)


def find_header(rows: Iterator[FileRow], request: Request, source: str, *, ragged: bool, quoted: bool) -> Header:
    """Find the header among the first of `rows`, and leave the rest of them unread.

    Args:
        rows: The file's rows.
        request: The columns that the user asked for.
        source: What messages call the file.
        ragged: Whether rows may differ in length, as a worksheet's do.
        quoted: Whether the rows start with a quotation mark, as R's row names do.
    """
    top = _first_rows(rows)
    if all(is_blank(row.cells) for row in top):
        raise ItevalError(f"{source} is empty. Export the data again.")
    position = max(range(len(top)), key=lambda i: rank(top[i], request))
    above = top[:position]
    header = top[position]
    below = top[position + 1 :]

    names = header.cells
    alerts = []
    if not ragged and _has_row_names(names, below, quoted):
        names = ["", *names]
        text = "Every row has one field more than the header. The first was taken for a row name, as R writes."
        alerts.append(Note(text, FILE))
    if any(_continues(names, neighbour, request) for neighbour in above[-1:] + below[:1]):
        raise ItevalError(
            f"The column names in {source} are spread over two rows, near row {header.number}. Put them in one."
        )

    notes = []
    n_titles = sum(not is_blank(row.cells) for row in above)
    if n_titles:
        text = f"The header is in row {header.number}; the {counted(n_titles, 'row')} of text above it were skipped."
        notes.append(Note(text, FILE))
    return Header(names=names, rows_below=below, n_titles=n_titles, notes=notes, alerts=alerts)


def _first_rows(rows: Iterator[FileRow]) -> list[FileRow]:
    top = []
    n_with_content = 0
    for row in rows:
        top.append(row)
        if not is_blank(row.cells):
            n_with_content += 1
        if n_with_content == ROWS_SEARCHED:
            break
    return top


def _continues(names: Sequence[Any], neighbour: FileRow, request: Request) -> bool:
    """Whether a neighbouring row names a column that the header lacks."""
    return request.n_named([*names, *neighbour.cells]) > request.n_named(names) > 0


def _has_row_names(names: Sequence[Any], below: Sequence[FileRow], quoted: bool) -> bool:
    """Whether each row starts with a name of its own, which the header leaves out as R's write.table does."""
    body = [row.cells for row in below if not is_blank(row.cells)]
    one_field_more = all(len(cells) == len(names) + 1 for cells in body)
    if not one_field_more or is_blank([cells[-1] for cells in body]):
        return False
    if len({cells[0] for cells in body}) < len(body):
        return False
    return quoted or _counts_the_rows(names, body)


def _counts_the_rows(names: Sequence[Any], body: Sequence[Sequence[str]]) -> bool:
    """Whether the first field runs 1, 2, 3, or from 0 as in pandas, and is nothing else.

    Without quotation marks, it may as well be an identifier, and the extra field the time after a date.
    """
    first_number = 0 if body[0][0] == "0" else 1
    counts = all(cells[0] == str(number) for number, cells in enumerate(body, start=first_number))
    if not counts or any(":" in cell for cell in body[0]):
        return False
    if PATIENT.fullmatch(fold(names[0])):
        return len({cells[1] for cells in body}) == len(body)
    return True
