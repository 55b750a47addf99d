"""Open any supported source, and take the requested columns from it."""

import codecs
import hashlib
import json
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from iteval_lab.errors import ItevalError, reason
from iteval_lab.reading.files.limits import check_limit
from iteval_lab.reading.files.margins import skip_margins
from iteval_lab.reading.files.request import Raw, Request
from iteval_lab.reading.files.text import read_text
from iteval_lab.reading.files.workbook import read_workbook
from iteval_lab.reading.log import FILE
from iteval_lab.reading.words import tidy
from iteval_lab.text.notes import Note

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_PYREADSTAT = {".sas7bdat": "sas7bdat", ".xpt": "xport", ".sav": "sav", ".zsav": "sav", ".por": "por", ".dta": "dta"}
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"\x1f\x8b": "compressed",
    b"\xfd7zXZ": "compressed",
}


def load(source: Source, request: Request) -> Raw:
    """The requested columns of a file or a data frame, with its name and checksum."""
    if isinstance(source, pd.DataFrame):
        raw = _from_data_frame(source, request)
    elif isinstance(source, str | os.PathLike):
        raw = _from_file(Path(os.path.expanduser(source)), request)
    else:
        raise ItevalError(f"The data must be a file's path or a pandas DataFrame, not {type(source).__name__}.")
    all_rows_are_patients = request.every_row and isinstance(source, pd.DataFrame)
    if not all_rows_are_patients:
        skip_margins(raw, request)
    if not len(raw):
        raise ItevalError(f"There are column names but no rows in {raw.name}. Export the data again.")
    return raw


def _from_data_frame(frame: pd.DataFrame, request: Request) -> Raw:
    check_limit("rows", len(frame), "The data frame")
    raw = _select(frame, request, "The data frame", list(frame.columns))
    as_text = dict.fromkeys(frame.columns[frame.dtypes == "O"], str)  # cells of any type can then be hashed
    row_hashes = pd.util.hash_pandas_object(frame.astype(as_text))
    raw.name = "data frame"
    raw.checksum = hashlib.sha256(row_hashes.to_numpy().tobytes()).hexdigest()
    return raw


def _select(frame: pd.DataFrame, request: Request, source: str, header: list[str]) -> Raw:
    """The requested columns of a frame, which may hold only some of those in the source's `header`."""
    positions = request.positions(list(frame.columns), source, len(frame))
    columns = {name: frame.iloc[:, position] for name, position in positions.items()}
    return request.answer(columns, np.arange(1, len(frame) + 1), header)


def _from_file(path: Path, request: Request) -> Raw:
    if path.is_dir():
        raise ItevalError(f"There is no file at {path}. Check the path; it is a folder.")
    if not path.is_file():
        raise ItevalError(f"There is no file at {path}. Check the path.")
    check_limit("bytes", path.stat().st_size, path.name)
    try:
        data = path.read_bytes()
        _refuse_other_formats(path, data)
        raw = _by_format(path, data, request)
    except (ItevalError, MemoryError):
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise ItevalError(f"{path.name} cannot be read ({reason(error)}). Export it again, or as CSV.") from error
    raw.name = path.name
    raw.checksum = hashlib.sha256(data).hexdigest()
    return raw


def _refuse_other_formats(path: Path, data: bytes) -> None:
    suffix = path.suffix.lower()
    if suffix in (".rda", ".rdata", ".rds") or data.startswith((b"RDX2\n", b"RDX3\n")):
        name = json.dumps(path.name, ensure_ascii=False)
        table = f"readRDS({name})" if suffix == ".rds" else f"get(load({name}))"
        raise ItevalError(
            f'{path.name} is an R file. Export it from R: write.csv({table}, "trial.csv", row.names = FALSE)'
        )
    for signature, description in _UNREADABLE.items():
        if data.startswith(signature):
            raise ItevalError(f"{path.name} is {description}. Save it as a plain xlsx or CSV file.")


def _by_format(path: Path, data: bytes, request: Request) -> Raw:
    suffix = path.suffix.lower()
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(path, request)
    if data.startswith(b"PAR1") or suffix == ".parquet":
        read = _from_parquet
    elif suffix in _PYREADSTAT:
        read = _from_statistical_package
    else:
        return read_text(data, request, path.name)
    if request.with_others:
        with suppress(Exception):  # a fault in a column that the analysis does not use must not stop it
            return read(path, request)
    return read(path, replace(request, with_others=False))


def _from_parquet(path: Path, request: Request) -> Raw:
    from pyarrow import parquet

    with parquet.ParquetFile(path) as file:
        check_limit("rows", file.metadata.num_rows, path.name)
        header = file.schema_arrow.names
        positions = request.positions(header, path.name, file.metadata.num_rows)
        stored_names = dict.fromkeys(header[i] for i in positions.values())
        frame = file.read(list(stored_names)).to_pandas(ignore_metadata=True)
    return _select(frame, request, path.name, header)


def _from_statistical_package(path: Path, request: Request) -> Raw:
    """A file of SAS, SPSS or Stata, with its labels."""
    import pyreadstat

    file_format = _PYREADSTAT[path.suffix.lower()]
    read = getattr(pyreadstat, f"read_{file_format}")
    arguments = {}
    if request.encoding and file_format != "por":
        arguments["encoding"] = _iconv_name(request.encoding)
    try:
        _, metadata = read(str(path), metadataonly=True, **arguments)
        check_limit("rows", metadata.number_rows or 0, path.name)
        header = metadata.column_names
        positions = request.positions(header, path.name, metadata.number_rows or 0)
        stored_names = {name: header[i] for name, i in positions.items()}
        frame, metadata = read(str(path), usecols=list(set(stored_names.values())), **arguments)
    except (UnicodeError, pyreadstat.ReadstatError) as error:
        if not _is_about_encoding(error):
            raise
        encoding = request.encoding or "in the encoding that it states"
        remedy = "Name another encoding, or none" if arguments else "Name its encoding, as in --encoding cp1252"
        raise ItevalError(f"The text in {path.name} is not valid {encoding}. {remedy}") from None

    raw = _select(frame, request, path.name, header)
    for name in raw.columns | raw.others:
        raw.value_labels[name] = metadata.variable_value_labels.get(stored_names[name], {})
    for name in raw.columns:
        raw.titles[name] = tidy(metadata.column_names_to_labels.get(stored_names[name]) or "")
    if request.encoding and file_format == "por":
        raw.notes.append(Note("encoding is not needed: a portable file has its own table of characters.", FILE))
    return raw


def _is_about_encoding(error: Exception) -> bool:
    """pyreadstat has one class for all of ReadStat's errors. Only the advice that is given depends on this."""
    return isinstance(error, UnicodeError) or "encoding" in str(error) or "character set" in str(error)


def _iconv_name(encoding: str) -> str:
    """pyreadstat hands the name to iconv, which spells many of them otherwise than Python."""
    try:
        name = codecs.lookup(encoding).name.upper().replace("_", "-")
    except LookupError:
        return encoding  # iconv may still know it
    return {"MAC-ROMAN": "MACINTOSH", "UTF-8-SIG": "UTF-8"}.get(name, name.replace("ISO8859", "ISO-8859"))
