"""Numbers written with a decimal point or comma, and perhaps with thousands separators."""

import math
import re
from collections.abc import Iterable

_GAP = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}]\d{{2,3}})*[{other}]\d{{3}})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def parse(folded: str, mark: str) -> float:
    """The number that the text spells with this decimal mark, or NaN."""
    text = _GAP.sub("", folded.replace("−", "-"))
    if not _NUMBER[mark].fullmatch(text):
        return math.nan
    return float(text.replace("," if mark == "." else ".", "").replace(mark, "."))


def evidence(texts: Iterable[str]) -> tuple[set[str], str | None]:
    """The decimal marks that some text can only be read with, and a text that reads differently with each."""
    marks, doubtful = set(), None
    for text in texts:
        if "." in text or "," in text:
            possible = [mark for mark in ".," if not math.isnan(parse(text, mark))]
            if len(possible) == 1:
                marks.add(possible[0])
            elif possible:
                doubtful = doubtful or text
    return marks, doubtful
