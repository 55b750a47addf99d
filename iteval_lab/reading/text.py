"""Delimited text, in any common encoding and with any common separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from iteval_lab.errors import ItevalError
from iteval_lab.reading.grid import HEAD, NumberedRow, Raw, Request, header_rank, read_grid
from iteval_lab.reading.limits import check_limit
from iteval_lab.reading.words import fold

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_LEGACY = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp932", "gb18030", "cp949"]
_LEGACY += ["cp950", "euc_jp", "iso8859_2", "koi8_r", "mac_roman", "cp850", "latin_1"]
_SAMPLE = 1 << 20


def read_text(data: bytes, request: Request, source: str) -> Raw:
    """The requested columns of a delimited file."""
    check_limit("rows", max(data.count(b"\n"), data.count(b"\r")) - 1, source)
    text, notes = _decoded(data, request, source)
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise ItevalError(
            f"{source} is not a table of text: row {row} has a NUL byte. "
            "Save it as CSV, xlsx, SAS, SPSS, Stata or Parquet."
        )

    def rank(delimiter: str) -> tuple[int, int]:
        best = (0, 0)
        with suppress(ItevalError):  # quotes that make no sense with this separator
            for _, cells in islice(_rows(text[:_SAMPLE], delimiter, source), HEAD):
                check_limit("columns", len(cells), source)
                best = max(best, header_rank(request, cells))
        return best

    first = text[:_SAMPLE].partition("\n")[0].partition("\r")[0]
    check_limit("columns", max(map(first.count, ",;\t|")) + 1, source)
    delimiter = max(",;\t|", key=rank)
    if rank(delimiter)[0] < len(request.columns):
        by_space, best = rank(" "), rank(delimiter)
        delimiter = " " if by_space[0] > best[0] or (best[1] == 1 and by_space[0] == best[0] == 0) else delimiter
    quoted = text.partition("\n")[2].startswith('"')
    raw = read_grid(_rows(text, delimiter, source), request, source, ragged=False, quoted=quoted)
    raw.notes, raw.delimiter = notes + raw.notes, delimiter
    return raw


def _rows(text: str, delimiter: str, source: str) -> Iterator[NumberedRow]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            # An unclosed quotation mark swallows the rows after it, without any other sign.
            if reader.line_num > start and any(_swallowed(cell, delimiter, len(cells)) for cell in cells):
                raise csv.Error("a quoted field runs on over other rows")
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise ItevalError(f"Row {start} of {source} cannot be read: {error}. Check its quotation marks.") from None


def _swallowed(cell: str, delimiter: str, width: int) -> bool:
    return any(line.count(delimiter) >= max(width - 1, 2) for line in cell.splitlines()[1:])


def _decoded(data: bytes, request: Request, source: str) -> tuple[str, list[str]]:
    encoding = request.encoding or next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and data[:1000].count(0) > len(data[:1000]) / 8:
        encoding = "utf-16-le" if data[1:1000:2].count(0) > data[:1000:2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff"), []
    except LookupError:
        raise ItevalError(f"There is no encoding '{encoding}'. Use a name such as utf-8 or cp1252.") from None
    except UnicodeError:
        if encoding is not None:
            raise ItevalError(
                f"{source} is not valid {encoding} text. Name its encoding, or save it as UTF-8."
            ) from None
    lenient = data.decode("utf-8", "replace")
    invalid = lenient.count("\ufffd")
    if 3 * (len(lenient) - len(lenient.encode("ascii", "ignore")) - invalid) > invalid:
        row = lenient.count("\n", 0, lenient.index("\ufffd")) + 1
        lines = [line for line in lenient.splitlines() if not line.isascii()]
        if 3 * sum("\ufffd" in line for line in lines) < len(lines):
            raise ItevalError(
                f"{source} is partly UTF-8, but row {row} is not. Correct that row, or name the encoding."
            )
        raise ItevalError(
            f"Row {row} of {source} is not UTF-8, and the file does not say what it is. Name its encoding, which may be"
            f" --encoding {_legacy_encoding(data, request)} (encoding= in Python and parameter files)."
        )
    encoding = _legacy_encoding(data, request)
    return data.decode(encoding), [
        f"The file is not UTF-8, and was read as {encoding}; if words look wrong, set encoding."
    ]


def _legacy_encoding(data: bytes, request: Request) -> str:
    """The code page that spells the user's names and values; else the likeliest. No number depends on it."""
    from charset_normalizer import from_bytes

    # Western text has accents here and there; other scripts have long runs of high bytes.
    western = not re.search(rb"[\x80-\xff]{3}", data[:_SAMPLE])
    guesses = [] if western else [match.encoding for match in from_bytes(data[:_SAMPLE], cp_isolation=_LEGACY)]
    clues = [fold(word) for word in (*request.columns, *request.values) if not word.isascii()]
    matched = {}
    for encoding in dict.fromkeys([*guesses, *_LEGACY]):
        with suppress(UnicodeError):
            sample = fold(data.decode(encoding)[: _SAMPLE // 8])
            matched[encoding] = sum(clue in sample for clue in clues)
            if matched[encoding] == len(clues):
                break
    return max(matched, key=matched.__getitem__)
