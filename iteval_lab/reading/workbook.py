"""Excel workbooks: the right sheet, and what its cells hide."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from iteval_lab.errors import ItevalError, counted, flag, listing, unknown
from iteval_lab.reading.grid import HEAD, NumberedRow, Raw, Request, header_rank, read_grid
from iteval_lab.reading.limits import check_limit
from iteval_lab.reading.words import fold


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
            sheet = _sheet(book, request, path.name)
            raw = read_grid(_sheet_rows(sheet), request, path.name, ragged=True)
            raw.sheet = sheet.title
            _see_layout(sheet, raw, request.positions(raw.header, path.name))
            raw.notes += [f"The data are from sheet '{sheet.title}'."] * (len(book.worksheets) > 1)
    return raw


def _sheet_rows(sheet: Any) -> Iterator[NumberedRow]:
    sheet.reset_dimensions()  # the stated size is often wrong
    for number, cells in enumerate(sheet.iter_rows(values_only=True), start=1):
        check_limit("rows", number, f"Sheet '{sheet.title}'")
        yield number, cells


def _sheet(book: Any, request: Request, source: str) -> Any:
    """The sheet that the user names, or else the only one that has the columns."""
    if request.sheet is not None:
        named = [sheet for sheet in book.worksheets if fold(sheet.title) == fold(request.sheet)]
        if not named:
            raise unknown("sheet", request.sheet, book.sheetnames)
        return named[0]
    ranks = {
        sheet: max((header_rank(request, cells) for _, cells in islice(_sheet_rows(sheet), HEAD)), default=(0, 0))
        for sheet in book.worksheets
    }
    complete = [sheet.title for sheet, rank in ranks.items() if rank[0] == request.found_in(request.columns)]
    if len(complete) > 1:
        raise ItevalError(
            f"Several sheets of {source} have these columns ({listing(complete)}). Name one:"
            f" {flag('sheet', complete[0])} (sheet= in Python and parameter files)."
        )
    return max(ranks, key=ranks.__getitem__)


def _layout(sheet: Any) -> tuple[list[tuple[int, ...]], list[int], list[tuple[int, int]]]:
    """The merged ranges, the hidden rows, and the formulas with no stored value, none of which openpyxl streams."""
    from defusedxml.ElementTree import iterparse
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    merged, hidden, uncalculated, number = [], [], [], 0
    with sheet._get_source() as source:
        for _, element in iterparse(source):
            space, _, tag = element.tag.rpartition("}")
            if tag == "mergeCell":
                merged.append(range_boundaries(element.get("ref")))
            elif tag == "row":
                number = int(element.get("r", number + 1))
                hidden += [number] * (element.get("hidden") in ("1", "true"))
                for i, cell in enumerate(element, start=1):
                    value = cell.findtext(f"{space}}}v")
                    if cell.find(f"{space}}}f") is not None and (
                        value is None or not (value or cell.get("t") == "str")
                    ):
                        uncalculated.append(coordinate_to_tuple(cell.get("r")) if cell.get("r") else (number, i))
                element.clear()
    return merged, hidden, uncalculated


def _see_layout(sheet: Any, raw: Raw, positions: dict[str, int]) -> None:
    """Give merged cells their value, refuse formulas that have none, and say how many rows are hidden."""
    merged, hidden, uncalculated = _layout(sheet)
    for name, cells in (raw.identifiers | raw.columns).items():
        column, n_filled = positions[name] + 1, 0
        if name in raw.columns and (rows := [row for row, at in uncalculated if at == column]):
            raise ItevalError(
                f"Column '{name}' has {counted(len(rows), 'formula')} with no stored value, first in row {rows[0]}."
                " Open the workbook in a spreadsheet program, let it recalculate, and save it."
            )
        values = cells.to_numpy(copy=True)
        for left, top, _, bottom in merged:
            first, stop = np.searchsorted(raw.rows, [top, bottom + 1])
            if left == column and first < stop and raw.rows[first] == top:
                values[first:stop], n_filled = values[first], n_filled + stop - first - 1
        cells[:] = values
        if n_filled and name in raw.columns:
            raw.notes.append(f"In '{name}', merged cells gave their value to {counted(n_filled, 'more row')}.")
    if n_hidden := int(np.isin(raw.rows, hidden).sum()):
        raw.alerts.append(
            f"The sheet has {counted(n_hidden, 'hidden or filtered row')}, all of which were read. To leave rows out,"
            " use subset."
        )
