"""Times that carry their unit: 964 days, as pandas, Parquet, Excel and R give a difference of dates."""

import math
import re
from typing import NamedTuple

import numpy as np

from iteval_lab.errors import ItevalError
from iteval_lab.reading.column import Column
from iteval_lab.reading.numbers import parse

UNITS = {
    "hours": re.compile(r"h|hrs?|hours?"),
    "days": re.compile(r"d|days?"),
    "weeks": re.compile(r"w|wks?|weeks?"),
    "months": re.compile(r"mos?|months?"),
    "years": re.compile(r"y|yrs?|years?"),
}
_WITH_UNIT = re.compile(r"(?P<number>[-+]?[\d.,]+) ?(?P<unit>[a-z]+)")
_CLOCK = r"(?P<hours>\d+):(?P<minutes>\d\d):(?P<seconds>\d\d(\.\d+)?)"
_IN_DAYS = (
    re.compile(rf"((?P<days>-?\d+) days?,? \+?)?{_CLOCK}"),  # as pandas and Python print it
    re.compile(r"p(?P<days>-?\d+)d(t((?P<hours>\d+)h)?((?P<minutes>\d+)m)?((?P<seconds>\d+(\.\d+)?)s)?)?"),  # ISO 8601
)
_PER_DAY = {"days": 1, "hours": 24, "minutes": 24 * 60, "seconds": 24 * 60 * 60}


class Times(NamedTuple):
    """Each row's time, NaN where missing; the unit, if the cells show it; and any columns of dates, with their days."""

    values: np.ndarray
    unit: str = ""
    dates: tuple[tuple[Column, np.ndarray], ...] = ()


class _Duration(NamedTuple):
    length: float
    unit: str


def read_durations(column: Column, keep: np.ndarray) -> Times | None:
    """The column's durations, or None if it holds none. All must be in one unit, since months have no fixed length."""
    present = column.present(keep)
    durations = {i: _duration(column.texts.get(i, ""), column.decimal_mark) for i in present.tolist()}
    # A clock time alone is a duration only among others, as when Python prints one of less than a day.
    units = [duration.unit for i, duration in durations.items() if duration and not re.match(_CLOCK, column.texts[i])]
    if len(units) <= len(present) / 2:
        return None
    unit = max(UNITS, key=units.count)
    lengths = np.full(len(column.values), math.nan)
    for i, duration in durations.items():
        if duration and duration.unit == unit:
            lengths[i] = duration.length
    values = column.by_row(lengths)
    stray = keep & ~column.is_missing & np.isnan(values)
    if stray.any():
        raise ItevalError(
            f"Column '{column.name}' holds durations in {unit}, but {column.first_of(stray)}. Give every time in one"
            " unit."
        )
    return Times(values, unit)


def _duration(text: str, decimal_mark: str) -> _Duration | None:
    for pattern in _IN_DAYS:
        parts = pattern.fullmatch(text)
        if parts:
            return _Duration(sum(float(parts[name] or 0) / per_day for name, per_day in _PER_DAY.items()), "days")
    parts = _WITH_UNIT.fullmatch(text)
    if not parts:
        return None
    for unit, spellings in UNITS.items():
        if spellings.fullmatch(parts["unit"]):
            return _Duration(_number(parts["number"], decimal_mark), unit)
    return None


def _number(text: str, decimal_mark: str) -> float:
    """The number before a unit. It is NaN if it could be either of two, as 1,200 could."""
    readings = {number for number in (parse(text, "."), parse(text, ",")) if not math.isnan(number)}
    if len(readings) == 1:
        return readings.pop()
    return parse(text, decimal_mark) if decimal_mark in text else math.nan
