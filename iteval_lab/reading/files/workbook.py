"""Excel workbooks: the right sheet, and what its cells hide."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from iteval_lab.errors import ItevalError, and_list, counted, unknown
from iteval_lab.notes import Note
from iteval_lab.reading.files.grid import read_grid
from iteval_lab.reading.files.header import ROWS_SEARCHED, FileRow, rank
from iteval_lab.reading.files.limits import check_limit
from iteval_lab.reading.files.request import Raw, Request
from iteval_lab.reading.log import FILE
from iteval_lab.reading.question import Choice, Question
from iteval_lab.reading.words import fold


class _Merged(NamedTuple):
    """A range of merged cells, whose value is stored in its top left corner alone."""

    left: int
    top: int
    right: int
    bottom: int


class _Cell(NamedTuple):
    row: int
    column: int


@dataclass
class _Layout:
    """What a sheet's values do not show. Rows and columns count from 1."""

    n_rows: int = 0
    merged: list[_Merged] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)
    uncalculated: list[_Cell] = field(default_factory=list)


def read_workbook(path: Path, request: Request) -> Raw:
    """The requested columns of an xlsx file."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        check_limit("unpacked bytes", sum(part.file_size for part in archive.infolist()), path.name)
        if "[Content_Types].xml" not in archive.namelist():
            raise ItevalError(f"{path.name} is an archive, but not an Excel workbook. Unpack it, or save it as xlsx.")
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and other things that hold no data
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            sheet = _choose_sheet(book, request, path.name)
            layout = _layout(sheet)
            raw = read_grid(_rows(sheet), request, path.name, n_rows=layout.n_rows, ragged=True)
            raw.sheet = sheet.title
            _allow_for_layout(raw, layout, request.positions(raw.header, path.name))
            if len(book.worksheets) > 1:
                raw.notes.append(Note(f"The data are from sheet '{sheet.title}'.", FILE))
    return raw


def _rows(sheet: Any) -> Iterator[FileRow]:
    sheet.reset_dimensions()  # the stated size is often wrong
    for number, cells in enumerate(sheet.iter_rows(values_only=True), start=1):
        check_limit("rows", number, f"Sheet '{sheet.title}'")
        yield FileRow(number, cells)


def _choose_sheet(book: Any, request: Request, source: str) -> Any:
    """The sheet that the user names, or else the only one that has the columns."""
    headers = {sheet.title: _likeliest_header(sheet, request) for sheet in book.worksheets}
    absent = {
        title: [name for name in request.columns if fold(name) not in map(fold, header.cells)]
        for title, header in headers.items()
    }
    complete = [title for title in headers if not absent[title]]
    if request.sheet is not None:
        title = next((title for title in headers if fold(title) == fold(request.sheet)), None)
        if title is None:
            raise unknown("sheet", request.sheet, book.sheetnames)
    elif len(complete) > 1:
        choices = [Choice({"sheet": title}) for title in complete]
        raise Question(f"Several sheets of {source} have these columns. Name one:", choices)
    else:
        title = max(headers, key=lambda title: rank(headers[title], request))
    _refuse_columns_on_other_sheets(title, absent, source)
    return book[title]


def _likeliest_header(sheet: Any, request: Request) -> FileRow:
    return max(islice(_rows(sheet), ROWS_SEARCHED), key=lambda row: rank(row, request), default=FileRow(0, ()))


def _refuse_columns_on_other_sheets(title: str, absent: dict[str, list[str]], source: str) -> None:
    """Say where the columns are that this sheet lacks. `absent` has those that each sheet lacks."""
    places = []
    for name in absent[title]:
        sheets = [f"'{other}'" for other in absent if name not in absent[other]]
        if sheets:
            places.append(f"'{name}' is on the sheet {' or '.join(sheets)}")
    if not places:
        return
    found = f"The sheet '{title}' of {source} lacks some columns: {and_list(places)}."
    complete = [Choice({"sheet": other}) for other in absent if not absent[other]]
    if complete:
        raise Question(f"{found} All of them are on:", complete)
    raise ItevalError(
        f"{found} An analysis reads one table, so join the sheets on the patient's identifier, and pass the joined data"
        ' frame as the data. In pandas that is first.merge(second, on=IDENTIFIER, how="outer", validate="one_to_one").'
        ' The manual\'s recipe "Baseline and outcomes in two tables" also checks that no patient is lost.'
    )


def _layout(sheet: Any) -> _Layout:
    """Read the sheet's XML, because openpyxl gives none of this while it streams."""
    from defusedxml.ElementTree import iterparse
    from openpyxl.utils.cell import range_boundaries

    layout = _Layout()
    row_number = 0
    with sheet._get_source() as source:
        for _, element in iterparse(source):
            tag = element.tag.rpartition("}")[2]
            if tag == "mergeCell":
                layout.merged.append(_Merged(*range_boundaries(element.get("ref"))))
            elif tag == "row":
                row_number = int(element.get("r", row_number + 1))
                if element.get("hidden") in ("1", "true"):
                    layout.hidden_rows.append(row_number)
                layout.n_rows += len(element) > 0
                check_limit("rows", layout.n_rows, f"Sheet '{sheet.title}'")
                layout.uncalculated += _uncalculated(element, row_number)
                element.clear()
    return layout


def _uncalculated(row: Any, row_number: int) -> Iterator[_Cell]:
    """The cells of a row's XML that have a formula and no stored value."""
    from openpyxl.utils.cell import coordinate_to_tuple

    namespace = row.tag.removesuffix("row")
    for column, cell in enumerate(row, start=1):
        if cell.find(f"{namespace}f") is None:
            continue
        value = cell.findtext(f"{namespace}v")
        gave_empty_text = value == "" and cell.get("t") == "str"
        if value or gave_empty_text:
            continue
        if cell.get("r"):
            yield _Cell(*coordinate_to_tuple(cell.get("r")))
        else:
            yield _Cell(row_number, column)


def _allow_for_layout(raw: Raw, layout: _Layout, positions: dict[str, int]) -> None:
    """Refuse formulas that have no value, give merged cells theirs, and say how many rows are hidden."""
    for name in raw.columns:
        rows = [cell.row for cell in layout.uncalculated if cell.column == positions[name] + 1]
        if rows:
            raise ItevalError(
                f"Column '{name}' has {counted(len(rows), 'formula')} with no stored value, first in row {rows[0]}."
                " Open the workbook in a spreadsheet program, let it recalculate, and save it."
            )
    for name, cells in (raw.identifiers | raw.others | raw.columns).items():
        ranges = [merged for merged in layout.merged if merged.left == positions[name] + 1]
        n_filled = _fill_down(cells, ranges, raw.row_numbers)
        if n_filled and name in raw.columns:
            text = f"In '{name}', merged cells gave their value to {counted(n_filled, 'more row')}."
            raw.notes.append(Note(text, FILE))
    n_hidden = int(np.isin(raw.row_numbers, layout.hidden_rows).sum())
    if n_hidden:
        text = (
            f"The sheet has {counted(n_hidden, 'hidden or filtered row')}, all of which were read. To leave rows out,"
            " use subset."
        )
        raw.alerts.append(Note(text, FILE))


def _fill_down(cells: pd.Series, ranges: list[_Merged], row_numbers: np.ndarray) -> int:
    """Copy each range's value to its other rows, in place. Returns the number of cells filled."""
    values = cells.to_numpy(copy=True)
    n_filled = 0
    for merged in ranges:
        first, stop = np.searchsorted(row_numbers, [merged.top, merged.bottom + 1])
        if first < stop and row_numbers[first] == merged.top:
            values[first:stop] = values[first]
            n_filled += stop - first - 1
    cells[:] = values
    return n_filled
