"""Axes for effects with their intervals. A tiny group does not set the scale: its interval ends in an arrow."""

import math
from collections.abc import Iterable, Sequence
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator, NullLocator

from iteval_lab.inference.estimate import Interval
from iteval_lab.results.benefit import benefit_heading
from iteval_lab.results.words import improvement
from iteval_lab.trial import Trial

ARROWS = "An arrow marks an interval that runs beyond the axis."
LABEL_LETTERS = 26  # that fit beside a panel

_TOO_WIDE = 2.5  # times the median width: that of a group with a sixth of the usual patients
_MARGIN = 0.06  # of an axis, at each end
_LADDERS = ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,))  # the ticks in each power of ten, from the finest


class Span(NamedTuple):
    """What an axis shows."""

    low: float
    high: float

    def holds(self, value: float) -> bool:
        """Whether the value is on the axis."""
        return self.low <= value <= self.high

    def cuts(self, interval: Interval) -> bool:
        """Whether any of the interval is off the axis."""
        return any(value < self.low or value > self.high for value in interval)


def are_too_wide(intervals: Sequence[Interval]) -> np.ndarray:
    """Which intervals would crowd the others into a corner, or have no limits."""
    widths = np.array([interval.upper - interval.lower for interval in intervals])
    is_finite = np.isfinite(widths)
    if not is_finite.any():
        return ~is_finite
    return ~is_finite | (widths > _TOO_WIDE * np.quantile(widths[is_finite], 0.5, method="lower"))


def span_of(intervals: Sequence[Interval], also: Iterable[float] = ()) -> Span:
    """An axis that holds 0, the intervals that are not too wide, and `also` some other values."""
    shown = [interval for interval, is_wide in zip(intervals, are_too_wide(intervals), strict=True) if not is_wide]
    values = [0.0, *also, *(value for interval in shown for value in interval)]
    low = float(np.nanmin(values))
    high = float(np.nanmax(values))
    margin = _MARGIN * (high - low) or 1.0
    return Span(low - margin, high + margin)


def span_of_ratios(ratios: Sequence[Interval]) -> Span:
    """The same for a logarithmic axis, which holds 1."""
    with np.errstate(divide="ignore"):
        logs = [Interval(*np.log(ratio)) for ratio in ratios]
    return Span(*map(math.exp, span_of(logs)))


def draw_interval(
    ax: Axes, position: float, interval: Interval, span: Span, *, upright: bool, color: str = "black", **marker: Any
) -> None:
    """Draw an estimate with its interval. Where that leaves the `span`, it ends in an arrow."""

    def plot(values: Sequence[float], **style: Any) -> None:
        positions = [position] * len(values)
        x, y = (positions, values) if upright else (values, positions)
        ax.plot(x, y, color=color, in_layout=False, **style)

    plot(np.clip([interval.lower, interval.upper], *span).tolist(), linewidth=1, solid_capstyle="butt")
    towards_low, towards_high = "v^" if upright else "<>"
    if any(value < span.low for value in interval):
        plot([span.low], marker=towards_low, markersize=5, markeredgewidth=0, clip_on=False)
    if any(value > span.high for value in interval):
        plot([span.high], marker=towards_high, markersize=5, markeredgewidth=0, clip_on=False)
    if span.holds(interval.estimate):
        plot([interval.estimate], linestyle="none", **marker)


def round_values(span: Span, most: int, *, logarithmic: bool) -> list[float]:
    """At most so many round values within the span, about evenly spread on a linear or a logarithmic axis."""
    if logarithmic and span.high > 2 * span.low:
        powers = range(math.floor(math.log10(span.low)), math.ceil(math.log10(span.high)) + 1)
        ladders = [[float(f"{step}e{power}") for power in powers for step in steps] for steps in _LADDERS]
        ladders += [[10.0**power for power in powers if power % stride == 0] for stride in (2, 4)]
        for ladder in ladders:
            values = [value for value in ladder if span.holds(value)]
            if 2 <= len(values) <= most:
                return values
    for n_steps in range(most + 2, 0, -1):
        candidates = MaxNLocator(n_steps, steps=[1, 2, 5, 10]).tick_values(*span)
        values = [float(f"{value:.10g}") for value in candidates if span.holds(value)]
        if len(values) <= most:
            break
    return values


def mark_ratios(axis: Axis, span: Span, most: int) -> None:
    """Give a logarithmic axis plain ticks, such as 0.5, 1 and 2."""
    ticks = round_values(span, most, logarithmic=True)
    axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
    axis.set_minor_locator(NullLocator())


def benefit_label(trial: Trial) -> str:
    """The label of an upright axis of benefit, with its unit and its sign."""
    if trial.has_competing_events:
        return fill(benefit_heading(trial), LABEL_LETTERS)
    name = benefit_heading(trial) if trial.is_binary else f"Benefit: {improvement(trial)}"
    return f"{fill(name, LABEL_LETTERS)}\n(positive is good)"
