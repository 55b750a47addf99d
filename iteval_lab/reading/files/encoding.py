"""From bytes to text: by the file's own mark, as UTF-8, or else in the old code page that fits best."""

import codecs
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from iteval_lab.errors import ItevalError, listing
from iteval_lab.reading.files.request import Request
from iteval_lab.reading.log import ENCODING
from iteval_lab.reading.question import Choice, Question
from iteval_lab.reading.words import fold
from iteval_lab.text.notes import Note

SAMPLE_SIZE = 1 << 20  # bytes or characters that are enough to tell how a file is written

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = {
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "gb18030": "Chinese, GBK",
    "cp949": "Korean",
    "cp932": "Japanese, Shift JIS",
    "cp950": "Chinese, Big5",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp1257": "Baltic",
    "euc_jp": "Japanese, EUC",
    "iso8859_2": "Central European, ISO",
    "koi8_r": "Cyrillic, KOI8",
    "mac_roman": "Western European, Mac",
    "cp850": "Western European, DOS",
    "latin_1": "Western European, ISO",
}
# The codes of punctuation, pinyin, kana, Hangul, and each standard's first level of characters.
_EVERYDAY = {
    "gb18030": rb"[\xa1\xa3\xa8\xb0-\xd7][\xa1-\xfe]",
    "cp949": rb"[\xa1\xa3\xb0-\xc8][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98].",
    "cp950": rb"[\xa1\xa4-\xc6].",
    "euc_jp": rb"[\xa1\xa3-\xa5\xb0-\xcf][\xa1-\xfe]",
}
_MOST_LISTED = 6
_INVALID = "\ufffd"


class Decoded(NamedTuple):
    """A file's text, and what to say if its encoding had to be guessed."""

    text: str
    notes: Sequence[Note] = ()
    alerts: Sequence[Note] = ()


def decode(data: bytes, request: Request, source: str) -> Decoded:
    """The text of a file."""
    encoding = request.encoding or _evident_encoding(data)
    try:
        return Decoded(data.decode(encoding or "utf-8").lstrip("\ufeff"))
    except LookupError:
        raise ItevalError(f"There is no encoding '{encoding}'. Use a name such as utf-8 or cp1252.") from None
    except UnicodeError:
        if encoding is not None:
            raise ItevalError(
                f"{source} is not valid {encoding} text. Name its encoding, or save it as UTF-8."
            ) from None
    _refuse_partial_utf8(data, request, source)
    samples = _likely_code_pages(data, request)
    encoding = next(iter(samples))
    found = f"The file is not UTF-8, and was read as {encoding}"
    if encoding == "cp1252" or len(samples) == 1:
        note = Note(f"{found}; if words such as {samples[encoding]} look wrong, set encoding.", ENCODING)
        return Decoded(data.decode(encoding), notes=[note])
    question = Question(
        f"{found}, which is a guess. Name the encoding in which its words look right:", _choices(samples)
    )
    return Decoded(data.decode(encoding), alerts=[Note(str(question), ENCODING)])


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # In UTF-16 without a mark, every other byte of plain text is 0.
    start = data[:1000]
    if start.count(0) <= len(start) / 8:
        return None
    if start[1::2].count(0) > start[::2].count(0):
        return "utf-16-le"
    return "utf-16-be"


def _refuse_partial_utf8(data: bytes, request: Request, source: str) -> None:
    """Refuse a file of which much is valid UTF-8: a code page would garble that part without a sign."""
    text = data.decode("utf-8", "replace")
    n_invalid = text.count(_INVALID)
    n_valid = len(text) - len(text.encode("ascii", "ignore")) - n_invalid
    if 3 * n_valid <= n_invalid:
        return
    row = text.count("\n", 0, text.index(_INVALID)) + 1
    lines = [line for line in text.splitlines() if not line.isascii()]
    if 3 * sum(_INVALID in line for line in lines) < len(lines):
        raise ItevalError(f"{source} is partly UTF-8, but row {row} is not. Correct that row, or name the encoding.")
    raise Question(
        f"Row {row} of {source} is not UTF-8, and the file does not say what it is. Name the encoding in which its"
        " words look right:",
        _choices(_likely_code_pages(data, request)),
    )


def _choices(samples: dict[str, str]) -> list[Choice]:
    return [Choice({"encoding": name}, shows=f"{_CODE_PAGES[name]}: {sample}") for name, sample in samples.items()]


def _likely_code_pages(data: bytes, request: Request) -> dict[str, str]:
    """The code pages that could be the file's, the likeliest first, each with some of the file's words.

    Only those that spell most of the user's own names and values count. No number depends on the choice.
    """
    clues = [fold(word) for word in (*request.columns, *request.values) if not word.isascii()]
    texts = {}
    for encoding in dict.fromkeys([*_guesses(data[:SAMPLE_SIZE]), *_CODE_PAGES]):
        with suppress(UnicodeError):
            texts[encoding] = _foreign_words(data.decode(encoding))
    n_spelt = {encoding: sum(_spells(words, clue) for clue in clues) for encoding, words in texts.items()}

    by_sample: dict[str, str] = {}
    for encoding, words in texts.items():
        if n_spelt[encoding] == max(n_spelt.values()):
            by_sample.setdefault(listing(word[:20] for word in words[:3]), encoding)
    return {encoding: sample for sample, encoding in list(by_sample.items())[:_MOST_LISTED]}


def _foreign_words(text: str) -> list[str]:
    """The distinct words that are not plain ASCII, from where the first one stands."""
    first = re.search(r"[^\x00-\x7f]", text)
    start = max(first.start() - 100, 0) if first else 0
    words = dict.fromkeys(re.split(r"[\x00-\x2f:-@|]+", text[start : start + SAMPLE_SIZE // 8]))
    return [word for word in words if not word.isascii()]


def _spells(words: list[str], clue: str) -> bool:
    folded = fold(" ".join(words))
    return all(part in folded for part in _foreign_words(clue))


def _guesses(sample: bytes) -> list[str]:
    """The code pages that fit a file in another script. Western text, with an accent here and there, gets none."""
    from charset_normalizer import from_bytes

    guesses = []
    if re.search(rb"(?<![A-Za-z\x80-\xff])[\x80-\xff]{2}", sample):
        fits = {encoding: _fit(sample, encoding) for encoding in _EVERYDAY}
        guesses = sorted((name for name in fits if fits[name] > 0.75), key=fits.__getitem__, reverse=True)
    if re.search(rb"[\x80-\xff]{3}", sample):
        guesses += [match.encoding for match in from_bytes(sample, cp_isolation=list(_CODE_PAGES))][:2]
    return guesses


def _fit(sample: bytes, encoding: str) -> float:
    """The share of the characters that are everyday ones, in an East Asian code page."""
    characters = {character for character in sample.decode(encoding, "ignore") if not character.isascii()}
    n_everyday = sum(
        bool(re.fullmatch(_EVERYDAY[encoding], each.encode(encoding, "ignore"), re.DOTALL)) for each in characters
    )
    share = n_everyday / max(len(characters), 1)
    # All of Hangul lies among the everyday Chinese codes, but Chinese text soon leaves Hangul's range.
    if encoding == "cp949" and share == 1 and len(characters) >= 6:
        return 2
    return share
