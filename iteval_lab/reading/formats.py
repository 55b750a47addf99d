"""Open any supported source, and take the requested columns from it."""

import codecs
import hashlib
import json
import os
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from iteval_lab.errors import ItevalError, reason
from iteval_lab.reading.grid import Raw, Request, take_titles
from iteval_lab.reading.limits import check_limit
from iteval_lab.reading.text import read_text
from iteval_lab.reading.words import tidy
from iteval_lab.reading.workbook import read_workbook

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_STATISTICAL = {".sas7bdat": "sas7bdat", ".xpt": "xport", ".sav": "sav", ".zsav": "sav", ".por": "por", ".dta": "dta"}
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"\x1f\x8b": "compressed",
    b"\xfd7zXZ": "compressed",
}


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
    if not (request.every_row and isinstance(source, pd.DataFrame)):
        take_titles(raw, request.every_row)
    if not len(raw.rows):
        raise ItevalError(f"There are column names but no rows in {raw.name}. Export the data again.")
    return raw


def _from_file(path: Path, request: Request) -> Raw:
    if not path.is_file():
        raise ItevalError(f"There is no file at {path}. Check the path{'; it is a folder' * path.is_dir()}.")
    check_limit("bytes", path.stat().st_size, path.name)
    try:
        data = path.read_bytes()
        if path.suffix.lower() in (".rda", ".rdata", ".rds") or data.startswith((b"RDX2\n", b"RDX3\n")):
            name = json.dumps(path.name, ensure_ascii=False)
            table = f"readRDS({name})" if path.suffix.lower() == ".rds" else f"get(load({name}))"
            raise ItevalError(
                f'{path.name} is an R file. Export it from R: write.csv({table}, "trial.csv", row.names = FALSE)'
            )
        for magic, kind in _UNREADABLE.items():
            if data.startswith(magic):
                raise ItevalError(f"{path.name} is {kind}. Save it as a plain xlsx or CSV file.")
        if data.startswith(b"PK\x03\x04"):
            raw = read_workbook(path, request)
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


def _from_frame(frame: pd.DataFrame, request: Request, source: str, header: list[str] | None = None) -> Raw:
    positions = request.positions(list(frame.columns), source)
    columns = {name: frame.iloc[:, i] for name, i in positions.items()}
    return request.raw(columns, np.arange(1, len(frame) + 1), list(frame.columns) if header is None else header)


def _from_parquet(path: Path, request: Request) -> Raw:
    from pyarrow import parquet

    with parquet.ParquetFile(path) as file:
        check_limit("rows", file.metadata.num_rows, path.name)
        names = file.schema_arrow.names
        stored = list(dict.fromkeys(names[i] for i in request.positions(names, path.name).values()))
        return _from_frame(file.read(stored).to_pandas(ignore_metadata=True), request, path.name, names)


def _from_statistical(path: Path, request: Request) -> Raw:
    import pyreadstat

    kind = _STATISTICAL[path.suffix.lower()]
    read = getattr(pyreadstat, f"read_{kind}")
    options = {"encoding": _for_iconv(request.encoding)} if request.encoding and kind != "por" else {}
    try:
        meta = read(str(path), metadataonly=True, **options)[1]
        check_limit("rows", meta.number_rows or 0, path.name)
        header = meta.column_names
        stored = {name: header[i] for name, i in request.positions(header, path.name).items()}
        frame, meta = read(str(path), usecols=list(set(stored.values())), **options)
    except (UnicodeError, pyreadstat.ReadstatError) as error:
        if not isinstance(error, UnicodeError) and not any(
            word in str(error) for word in ("encoding", "character set")
        ):
            raise
        remedy = "Name another encoding, or none" if options else "Name its encoding, as in --encoding cp1252"
        raise ItevalError(
            f"The text in {path.name} is not valid {request.encoding or 'in the encoding that it states'}. {remedy}"
        ) from None
    raw = _from_frame(frame, request, path.name, header)
    raw.labels = {name: meta.variable_value_labels.get(column, {}) for name, column in stored.items()}
    raw.titles = {name: tidy(meta.column_names_to_labels.get(stored[name]) or "") for name in raw.columns}
    raw.notes += ["encoding is not needed: a portable file has its own table of characters."] * bool(
        request.encoding and kind == "por"
    )
    return raw


def _for_iconv(encoding: str) -> str:
    """pyreadstat hands the name to iconv, which spells many of them otherwise than Python."""
    try:
        name = codecs.lookup(encoding).name.upper().replace("_", "-")
    except LookupError:
        return encoding  # iconv may still know it
    return {"MAC-ROMAN": "MACINTOSH", "UTF-8-SIG": "UTF-8"}.get(name, name.replace("ISO8859", "ISO-8859"))
