"""Columns of dates, in the spellings of ISO 8601, SAS, Excel, SPSS and Stata.

Dates that are stored as dates become ISO text on the way here. One order of day and month must fit all the columns.
"""

import math
import re
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from iteval_lab.errors import ItevalError, and_list
from iteval_lab.reading.column import Column

_SECONDS_PER_DAY = 86_400
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_WEEKDAY = r"((mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_CLOCK = (
    r"(,?[ t:](?P<hour>\d\d?):(?P<minute>\d\d)(:(?P<second>\d\d(\.\d+)?))? ?(?P<half>am|pm)?"
    r" ?(z|utc|(?P<sign>[-+])(?P<offset_hours>\d\d):?(?P<offset_minutes>\d\d))?)?"
)
_YEAR = r"(?P<year>\d{4}|\d\d)"
_UNAMBIGUOUS = (
    r"(?P<year>\d{4})[-/. ](?P<month>\d\d?|[a-z]{3,9})[-/. ](?P<day>\d\d?)",  # 2019-04-15
    r"(?P<year>(19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)(\.0+)?",  # 20190415
    rf"(?P<day>\d\d?)(st|nd|rd|th|\.)?[-/ ]?(?P<month>[a-z]{{3,9}})\.?[-/ ]?{_YEAR}",  # 15APR2019, 15-Apr-19
    rf"(?P<month>[a-z]{{3,9}})\.?[- ](?P<day>\d\d?)(st|nd|rd|th)?,?[- ]{_YEAR}",  # April 15, 2019
)
_BY_ORDER = {
    "day first": rf"(?P<day>\d\d?)[-/.] ?(?P<month>\d\d?)[-/.] ?{_YEAR}",
    "month first": rf"(?P<month>\d\d?)[-/.] ?(?P<day>\d\d?)[-/.] ?{_YEAR}",
}
_PATTERNS = {
    order: [re.compile(_WEEKDAY + date + _CLOCK) for date in (*_UNAMBIGUOUS, pattern)]
    for order, pattern in _BY_ORDER.items()
}


class _Count(NamedTuple):
    """Dates that an export left as numbers. Their size tells the unit, and their origin cancels in a difference."""

    lowest: float
    highest: float
    per_day: int


_COUNTS = (
    _Count(3_000, 80_000, per_day=1),  # Excel, SAS, Stata and R
    _Count(2e8, 4e9, per_day=_SECONDS_PER_DAY),  # SAS and Unix datetimes
    _Count(1e10, 2e10, per_day=_SECONDS_PER_DAY),  # SPSS
    _Count(2e11, 4e12, per_day=1000 * _SECONDS_PER_DAY),  # Stata datetimes
)


def holds_dates(column: Column, keep: np.ndarray) -> bool:
    """Whether most of a column's values are calendar dates."""
    sample = column.present(keep)[:100].tolist()
    n_dates = sum(any(not math.isnan(_days(_text(column, i), order)) for order in _BY_ORDER) for i in sample)
    return n_dates > len(sample) / 2


def counts_days(column: Column, keep: np.ndarray) -> bool:
    """Whether a column's numbers have the size of dates that lost their format."""
    return _count_in(column, keep) is not None


def read_dates(columns: Sequence[Column], keep: np.ndarray) -> list[np.ndarray]:
    """Each column's dates, as days from one origin, with NaN where missing."""
    if all(holds_dates(column, keep) for column in columns):
        return _calendar_dates(columns, keep)
    counts = {_count_in(column, keep) for column in columns}
    count = counts.pop()
    if count is not None and not counts:
        days = [column.as_numbers(keep) for column in columns]
        for column, numbers in zip(columns, days, strict=True):
            _refuse_stray(column, keep & ((numbers < count.lowest) | (numbers > count.highest)))
        return [numbers / count.per_day for numbers in days]
    for column in reversed(columns):
        if not holds_dates(column, keep) and not counts_days(column, keep):
            example = column.first_of(keep & ~column.is_missing) if len(column.present(keep)) else "it is empty"
            raise ItevalError(
                f"With start, both start and time must hold dates, but '{column.name}' does not: {example}. If time"
                " already counts from randomisation, leave out start. Otherwise write dates as 2019-04-15."
            )
    names = and_list(f"'{column.name}'" for column in columns)
    raise ItevalError(
        f"{names} hold dates in different forms, at least one of them as plain numbers. Give them the same format,"
        " such as 2019-04-15."
    )


def refuse_other_than_dates(column: Column, keep: np.ndarray) -> None:
    """Refuse any value that is no date in either order of day and month."""
    is_date = [~np.isnan(_days_by_row(column, keep, order)) for order in _BY_ORDER]
    _refuse_stray(column, keep & ~column.is_missing & ~np.any(is_date, axis=0))


def _count_in(column: Column, keep: np.ndarray) -> _Count | None:
    numbers = column.numbers[column.present(keep)]
    for count in _COUNTS:
        if ((count.lowest <= numbers) & (numbers <= count.highest)).sum() > 0.9 * len(numbers):
            return count
    return None


def _calendar_dates(columns: Sequence[Column], keep: np.ndarray) -> list[np.ndarray]:
    days = {order: [_days_by_row(column, keep, order) for column in columns] for order in _BY_ORDER}
    filled = np.array([keep & ~column.is_missing for column in columns])
    unreadable = {order: filled & np.isnan(days[order]) for order in _BY_ORDER}
    order = min(unreadable, key=lambda order: unreadable[order].sum())
    for column, rows in zip(columns, unreadable[order], strict=True):
        _refuse_stray(column, rows)
    if not any(rows.any() for rows in unreadable.values()):
        ambiguous = filled & np.not_equal(days["day first"], days["month first"])
        for column, rows in zip(columns, ambiguous, strict=True):
            if rows.any():
                raise ItevalError(
                    f"The dates could have the day or the month first: in '{column.name}', {column.first_of(rows)},"
                    " and no date settles it. Export them as year-month-day, such as 2019-04-15."
                )
    return days[order]


def _refuse_stray(column: Column, stray: np.ndarray) -> None:
    if stray.any():
        raise ItevalError(
            f"Column '{column.name}' should hold whole dates, all in one order of day and month, but"
            f" {column.first_of(stray)}. Correct it or, if it means unknown, list it in missing_codes."
        )


def _days_by_row(column: Column, keep: np.ndarray, order: str) -> np.ndarray:
    days = np.full(len(column.values), math.nan)
    for i in column.present(keep).tolist():
        days[i] = _days(_text(column, i), order)
    return column.by_row(days)


def _text(column: Column, i: int) -> str:
    return column.texts.get(i) or column.label(i)


def _days(text: str, order: str) -> float:
    """The days since 1970 that a folded text spells, or NaN."""
    for pattern in _PATTERNS[order]:
        parts = pattern.fullmatch(text)
        if parts:
            try:
                date = datetime(_year(parts["year"]), _month(parts["month"]), int(parts["day"]))
            except ValueError:
                return math.nan
            return (date - datetime(1970, 1, 1)).days + _seconds(parts) / _SECONDS_PER_DAY
    return math.nan


def _year(digits: str) -> int:
    """Two digits are a year from 1950 to 2049."""
    if len(digits) == 4:
        return int(digits)
    return 1950 + (int(digits) - 50) % 100


def _month(text: str) -> int:
    if text.isdecimal():
        return int(text)
    return 1 + [name.startswith(text) for name in _MONTHS].index(True)


def _seconds(parts: re.Match[str]) -> float:
    """The time of day, in UTC if the text gives its offset from that."""
    if parts["hour"] is None:
        return 0.0
    hour = int(parts["hour"])
    if parts["half"]:
        hour %= 12
    if parts["half"] == "pm":
        hour += 12
    minutes = 60 * hour + int(parts["minute"])
    if parts["sign"]:
        offset = 60 * int(parts["offset_hours"]) + int(parts["offset_minutes"])
        minutes -= offset if parts["sign"] == "+" else -offset
    return 60 * minutes + float(parts["second"] or 0)
