"""The horizontal axis of a panel for one covariate, marked with its values as they were measured."""

import math
from collections.abc import Sequence
from textwrap import wrap

import numpy as np
from matplotlib.axes import Axes

from iteval_lab.reporting.plots.intervals import Span, round_values
from iteval_lab.reporting.plots.style import literal, n_panel_rows
from iteval_lab.trial.scale import Scale

LINE_HEIGHT = 0.13  # inches, of a line of a key

_MOST_TICKS = 4
_LETTERS_ACROSS = 104  # of a figure, at the size of a key
_MOST_LINES = 2  # of a category's name under its tick
_SPACINGS = {"log": "log scale", "log1p": "log scale", "sqrt": "square-root scale"}
_KEY_POINTS = 8


def n_panel_columns(n_panels: int) -> int:
    """The panels that stand side by side, when there are so many in all."""
    return math.ceil(n_panels / n_panel_rows(n_panels))


def mark_numbers(ax: Axes, scale: Scale, n_columns: int) -> None:
    """Mark an axis that has been drawn in analysed values. So it is spaced as the models saw the covariate."""
    function = scale.transform.function
    if scale.transform.steps:
        low, high = ax.get_xlim()
        if function == "sqrt":  # the margin may reach below 0, where squaring would fold it back
            low = max(low, 0)
        span = Span(*scale.as_measured([low, high]))
        if function == "log1p" and span.low < 1 < span.high / 10:  # it is logarithmic only for values above 1
            ticks = [0.0] * span.holds(0) + round_values(Span(1, span.high), _MOST_TICKS - 1, logarithmic=True)
        else:
            ticks = round_values(span, _MOST_TICKS, logarithmic=function in ("log", "log1p") and span.low > 0)
        positions = scale.transform.apply(np.array(ticks))
        ax.set_xticks(positions, scale.names(positions))
    label = scale.label if function is None else f"{scale.label}, {_SPACINGS[function]}"
    _label(ax, label, n_columns)


def mark_categories(ax: Axes, label: str, names: Sequence[str], n_columns: int) -> None:
    """Mark categories that stand at 0, 1, 2, ... No name is cut: if they do not fit, they get letters and a key."""
    key = key_to(names, n_columns)
    ticks = _letters(names) if key else ["\n".join(lines) for lines in _side_by_side(names, n_columns)]
    ax.set_xticks(range(len(names)), [literal(tick) for tick in ticks], fontsize=_KEY_POINTS)
    ax.set_xlim(-0.5, len(names) - 0.5)
    _label(ax, label, n_columns)
    if key:
        ax.annotate(
            literal("\n".join(key)),
            xy=(0.5, 0),
            xycoords=ax.xaxis.label,
            xytext=(0, -2),
            textcoords="offset points",
            ha="center",
            va="top",
            multialignment="left",
            fontsize=_KEY_POINTS - 0.5,
        )


def key_to(names: Sequence[str], n_columns: int) -> list[str]:
    """The lines of the key to these categories; none if their names fit under their ticks."""
    room = _LETTERS_ACROSS // n_columns
    wrapped = _side_by_side(names, n_columns)
    if all(len(lines) <= _MOST_LINES and all(len(line) < room / len(names) for line in lines) for lines in wrapped):
        return []
    entries = [f"{letter}  {name}" for letter, name in zip(_letters(names), names, strict=True)]
    return [line for entry in entries for line in wrap(entry, room, subsequent_indent="    ")]


def _side_by_side(names: Sequence[str], n_columns: int) -> list[list[str]]:
    room = max(1, _LETTERS_ACROSS // n_columns // len(names) - 1)
    return [wrap(name, room, break_long_words=False) for name in names]


def _letters(names: Sequence[str]) -> list[str]:
    return [chr(ord("a") + place) for place in range(len(names))]


def _label(ax: Axes, label: str, n_columns: int) -> None:
    ax.set_xlabel(literal("\n".join(wrap(label, 88 // n_columns))), fontsize=9)
