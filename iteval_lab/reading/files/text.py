"""Delimited text, with any common separator."""

import csv
import io
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from iteval_lab.errors import ItevalError
from iteval_lab.reading.files.encoding import SAMPLE_SIZE, decode
from iteval_lab.reading.files.grid import read_grid
from iteval_lab.reading.files.header import ROWS_SEARCHED, FileRow, Rank, rank_of_first_rows
from iteval_lab.reading.files.limits import check_limit
from iteval_lab.reading.files.request import Raw, Request

_DELIMITERS = ",;\t|"


def read_text(data: bytes, request: Request, source: str) -> Raw:
    """The requested columns of a delimited file."""
    n_rows = max(data.count(b"\n"), data.count(b"\r")) - 1
    check_limit("rows", n_rows, source)
    text, encoding_notes, encoding_alerts = decode(data, request, source)
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise ItevalError(
            f"{source} is not a table of text: row {row} has a NUL byte. "
            "Save it as CSV, xlsx, SAS, SPSS, Stata or Parquet."
        )
    delimiter = _delimiter(text[:SAMPLE_SIZE], request, source)
    quoted = text.partition("\n")[2].startswith('"')
    padded = delimiter != " " or not _each_space_separates(text[:SAMPLE_SIZE])
    rows = _rows(text, delimiter, source, padded=padded)
    raw = read_grid(rows, request, source, n_rows=n_rows, ragged=False, quoted=quoted)
    raw.alerts = [*encoding_alerts, *raw.alerts]
    raw.notes = [*encoding_notes, *raw.notes]
    raw.delimiter = delimiter
    return raw


def _delimiter(sample: str, request: Request, source: str) -> str:
    """The separator that gives the best header. Spaces come last, since any title has them."""
    first_line = sample.partition("\n")[0].partition("\r")[0]
    check_limit("columns", max(map(first_line.count, _DELIMITERS)) + 1, source)
    rank_by_delimiter = {delimiter: _best_rank(sample, delimiter, request, source) for delimiter in _DELIMITERS}
    delimiter = max(rank_by_delimiter, key=rank_by_delimiter.__getitem__)
    best = rank_by_delimiter[delimiter]
    if best.n_named >= len(request.columns):
        return delimiter
    by_space = _best_rank(sample, " ", request, source)
    nothing_splits = best == Rank(n_named=0, n_filled=1)
    if by_space.n_named > best.n_named or nothing_splits:
        return " "
    return delimiter


def _best_rank(sample: str, delimiter: str, request: Request, source: str) -> Rank:
    best = Rank()
    with suppress(ItevalError):  # quotation marks, or a width, that make no sense with this separator
        for rank in rank_of_first_rows(_rows(sample, delimiter, source), request):
            check_limit("columns", rank.n_filled, source)
            best = max(best, rank)
    return best


def _each_space_separates(sample: str) -> bool:
    """Whether two spaces enclose an empty cell, as pandas and spreadsheets write it, and are not there to align."""
    reader = csv.reader(io.StringIO(sample, newline=""), delimiter=" ")
    try:
        header, *body = (cells for cells in islice(reader, ROWS_SEARCHED) if cells)
    except (csv.Error, ValueError):
        return False
    only_the_index_is_nameless = all(header[1:])
    return only_the_index_is_nameless and all(len(cells) == len(header) for cells in body[:-1])  # the last may be cut


def _rows(text: str, delimiter: str, source: str, *, padded: bool = True) -> Iterator[FileRow]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=padded)
    number = 1
    try:
        for cells in reader:
            # An unclosed quotation mark swallows the rows after it, without any other sign.
            if reader.line_num > number and any(_holds_rows(cell, delimiter, len(cells)) for cell in cells):
                raise csv.Error("a quoted field runs on over other rows")
            yield FileRow(number, cells)
            number = reader.line_num + 1
    except csv.Error as error:
        raise ItevalError(f"Row {number} of {source} cannot be read: {error}. Check its quotation marks.") from None


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    return any(line.count(delimiter) >= max(width - 1, 2) for line in cell.splitlines()[1:])
