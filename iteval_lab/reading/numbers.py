"""Numbers written with a decimal point or comma, and perhaps with thousands separators."""

import math
import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

_SPACE_IN_THOUSANDS = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_THOUSANDS_SEPARATOR = {".": ",", ",": "."}


def _pattern(mark: str) -> re.Pattern[str]:
    separator = _THOUSANDS_SEPARATOR[mark]
    grouped = rf"[1-9]\d{{0,2}}(?:[{separator}]\d{{2,3}})*[{separator}]\d{{3}}"  # India groups by two digits
    with_whole_part = rf"(?:\d+|{grouped})(?:[{mark}]\d*)?"
    fraction_alone = rf"[{mark}]\d+"
    return re.compile(rf"[-+]?(?:{with_whole_part}|{fraction_alone})(?:e[-+]?\d+)?")


_NUMBER = {mark: _pattern(mark) for mark in ".,"}


def parse(folded: str, mark: str = ".") -> float:
    """The number that a folded text spells with this decimal mark, or NaN."""
    text = _SPACE_IN_THOUSANDS.sub("", folded.replace("−", "-"))
    if not _NUMBER[mark].fullmatch(text):
        return math.nan
    return float(text.replace(_THOUSANDS_SEPARATOR[mark], "").replace(mark, "."))


class DecimalMarks(NamedTuple):
    """What some texts show of their decimal mark.

    Attributes:
        marks: The marks that some text can only be read with, as 1,5 shows a comma.
        ambiguous: The first text that is a different number with each mark, such as 1,500.
    """

    marks: set[str]
    ambiguous: str | None


def evidence(texts: Iterable[str]) -> DecimalMarks:
    """What these folded texts show of their decimal mark."""
    marks = set()
    ambiguous = None
    for text in texts:
        if "." not in text and "," not in text:
            continue
        possible = [mark for mark in ".," if not math.isnan(parse(text, mark))]
        if len(possible) == 1:
            marks.add(possible[0])
        elif possible and ambiguous is None:
            ambiguous = text
    return DecimalMarks(marks, ambiguous)


def decimal_mark(
    texts: Collection[str], in_column: DecimalMarks, marks_in_file: set[str], delimiter: str
) -> str | None:
    """A column's decimal mark, or None if it is in doubt.

    The column's own evidence goes first, then that of the file's other columns, and then the separator's convention.
    """
    marks = in_column.marks or marks_in_file
    if in_column.ambiguous is None:
        if len(marks) < 2:
            return min(marks, default=".")
        # The minority spelling is then reported as a stray value.
        return max(".,", key=lambda mark: sum(not math.isnan(parse(text, mark)) for text in texts))
    whole_numbers = [int(text) for text in texts if text.isdecimal()]
    if len(marks) == 1:
        (mark,) = marks
        # Whole numbers beside 1.001 speak against a point that only another column shows to be decimal.
        if in_column.marks or not whole_numbers or mark not in in_column.ambiguous:
            return mark
    conventional = "," if delimiter == ";" else "."
    if conventional not in in_column.ambiguous:
        return None
    if not whole_numbers:
        return conventional
    if conventional == "." and "," not in marks and not _suggest_thousands(whole_numbers, texts):
        return conventional
    return None


def _suggest_thousands(whole_numbers: Collection[int], texts: Collection[str]) -> bool:
    """996 beside 1.001 and 2.787 suggests that the point separates thousands; 0 or 2 beside them does not."""
    decimals = [parse(text) for text in texts if "." in text]
    largest = max((number for number in decimals if not math.isnan(number)), default=0)
    return max(whole_numbers) >= largest + 1
