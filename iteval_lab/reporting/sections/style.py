"""What all figures share. Series differ in colour, line and marker at once, so they survive grey print."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")  # Okabe and Ito's
_LINES = ("-", "--", "-.", (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "os^DvP"
GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 0.8, "zorder": 0}


def line_style(i: int) -> dict[str, Any]:
    """The line of series `i`."""
    return {"color": _COLOURS[i % len(_COLOURS)], "linestyle": _LINES[i % len(_LINES)]}


def point_style(i: int) -> dict[str, Any]:
    """The marker of series `i`."""
    return {"color": _COLOURS[i % len(_COLOURS)], "marker": _MARKERS[i % len(_MARKERS)], "linestyle": "none"}


def literal(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def axes(ax: Axes | None) -> Axes:
    """The given axes, or those of a new figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(6, 4), layout="constrained")[1]


def finish(ax: Axes, title: str, x: str, y: str, legend: Sequence[tuple[Any, str]], synthetic: bool) -> Axes:
    """Label the axes, and mark synthetic data."""
    ax.set_title(literal(f"{title} [synthetic data]" if synthetic else title), loc="left", fontsize=10.5)
    ax.set(xlabel=literal(x), ylabel=literal(y))
    ax.spines[["top", "right"]].set_visible(False)
    if legend:
        entries = ax.legend(
            [handle for handle, _ in legend], ["-"] * len(legend), fontsize=9, framealpha=0.7, edgecolor="none"
        )
        for text, (_, label) in zip(entries.get_texts(), legend, strict=True):
            text.set_text(literal(label))  # set afterwards, since a legend drops names that start with an underscore
    return ax
