"""Open any supported source, and take the requested columns from it."""

import hashlib
import os
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from iteval_lab.errors import ItevalError, listing, reason, unknown
from iteval_lab.reading.grid import HEAD, NumberedRow, Raw, Request, header_rank, read_grid
from iteval_lab.reading.limits import check_limit
from iteval_lab.reading.text import read_text
from iteval_lab.reading.words import fold

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_STATISTICAL = {".sas7bdat": "sas7bdat", ".xpt": "xport", ".sav": "sav", ".zsav": "sav", ".por": "por", ".dta": "dta"}
_UNREADABLE = {b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook", b"\x1f\x8b": "compressed"}


def load(source: Source, request: Request) -> Raw:
    """The requested columns, with the source's name and checksum."""
    if isinstance(source, pd.DataFrame):
        check_limit("rows", len(source), "The data frame")
        raw = _from_frame(source, request, "The data frame")
        hashed = pd.util.hash_pandas_object(source.astype(dict.fromkeys(source.columns[source.dtypes == "O"], str)))
        raw.name, raw.checksum = "data frame", hashlib.sha256(hashed.to_numpy().tobytes()).hexdigest()
    elif isinstance(source, str | os.PathLike):
        raw = _from_file(Path(os.path.expanduser(source)), request)
    else:
        raise ItevalError(f"The data must be a file's path or a pandas DataFrame, not {type(source).__name__}.")
    if not len(raw.rows):
        raise ItevalError(f"There are column names but no rows in {raw.name}. Export the data again.")
    return raw


def _from_file(path: Path, request: Request) -> Raw:
    if not path.is_file():
        raise ItevalError(f"There is no file at {path}. Check the path{'; it is a folder' * path.is_dir()}.")
    check_limit("bytes", path.stat().st_size, path.name)
    try:
        data = path.read_bytes()
        for magic, kind in _UNREADABLE.items():
            if data.startswith(magic):
                raise ItevalError(f"{path.name} is {kind}. Save it as a plain xlsx or CSV file.")
        if data.startswith(b"PK\x03\x04"):
            raw = _from_workbook(path, request)
        elif data.startswith(b"PAR1") or path.suffix.lower() == ".parquet":
            raw = _from_parquet(path, request)
        elif path.suffix.lower() in _STATISTICAL:
            raw = _from_statistical(path, request)
        else:
            raw = read_text(data, request, path.name)
    except (ItevalError, MemoryError):
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise ItevalError(f"{path.name} cannot be read ({reason(error)}). Export it again, or as CSV.") from error
    raw.name, raw.checksum = path.name, hashlib.sha256(data).hexdigest()
    return raw


def _from_frame(frame: pd.DataFrame, request: Request, source: str) -> Raw:
    positions = request.positions(list(frame.columns), source)
    return Raw({name: frame.iloc[:, i] for name, i in positions.items()}, np.arange(1, len(frame) + 1))


def _from_parquet(path: Path, request: Request) -> Raw:
    from pyarrow import parquet

    with parquet.ParquetFile(path) as file:
        check_limit("rows", file.metadata.num_rows, path.name)
        names = file.schema_arrow.names
        stored = list(dict.fromkeys(names[i] for i in request.positions(names, path.name).values()))
        return _from_frame(file.read(stored).to_pandas(ignore_metadata=True), request, path.name)


def _from_statistical(path: Path, request: Request) -> Raw:
    import pyreadstat

    read = getattr(pyreadstat, f"read_{_STATISTICAL[path.suffix.lower()]}")
    options = {"encoding": request.encoding} if request.encoding else {}
    meta = read(str(path), metadataonly=True, **options)[1]
    check_limit("rows", meta.number_rows or 0, path.name)
    stored = {name: meta.column_names[i] for name, i in request.positions(meta.column_names, path.name).items()}
    frame, meta = read(str(path), usecols=list(set(stored.values())), **options)
    raw = _from_frame(frame, request, path.name)
    raw.labels = {name: meta.variable_value_labels.get(column, {}) for name, column in stored.items()}
    return raw


def _from_workbook(path: Path, request: Request) -> Raw:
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
        raise ItevalError(f"Several sheets of {source} have these columns ({listing(complete)}). Name one with sheet.")
    return max(ranks, key=ranks.__getitem__)
