"""What all figures share. Series differ in colour, line and marker at once, so they survive grey print."""

import math
from collections.abc import Callable, Sequence
from textwrap import fill
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")  # Okabe and Ito's
_LINES = ("-", "--", "-.", (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)))
_IN_A_ROW = 4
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
        below = ScaledTranslation(0, -0.52, ax.figure.dpi_scale_trans)  # under the axis label, and never on the data
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": ax.transAxes + below}
        add_legend(ax, legend, **place)
    return ax


def add_legend(owner: Any, legend: Sequence[tuple[Any, str]], **place: Any) -> None:
    """Give axes, or a figure, a legend of these handles and names."""
    n_columns = 4 if max(len(label) for _, label in legend) < 16 else 2
    entries = owner.legend(
        [handle for handle, _ in legend], ["-"] * len(legend), ncols=n_columns, fontsize=9, frameon=False, **place
    )
    for text, (_, label) in zip(entries.get_texts(), legend, strict=True):
        text.set_text(literal(label))  # set afterwards, since a legend drops names that start with an underscore


def panel_size(n: int, height: float = 2.5) -> tuple[float, float]:
    """The size in inches of a figure of so many `panels`."""
    return 9.0 if n > 1 else 7.2, 0.5 + height * math.ceil(n / _IN_A_ROW)


def panels(figure: Figure, titles: Sequence[str], draw: Callable[[int, Axes], object], share_x: bool = True) -> None:
    """A panel for each title, on shared axes. What `draw` labels each with is said once, for the whole figure."""
    n_rows = math.ceil(len(titles) / _IN_A_ROW)
    grid = figure.subplots(n_rows, math.ceil(len(titles) / n_rows), sharex=share_x, sharey=True, squeeze=False)
    guides: dict[str, Any] = {}
    for i, (ax, title) in enumerate(zip(grid.flat, titles, strict=False)):
        draw(i, ax)
        figure.suptitle(ax.get_title("left"), x=0.01, ha="left", fontsize=10.5)
        figure.supylabel(ax.get_ylabel().replace(" (", "\n("), fontsize=10, multialignment="center")
        x_label = ax.get_xlabel()
        if legend := ax.get_legend():
            named = zip(legend.get_texts(), legend.legend_handles, strict=True)
            guides |= {text.get_text(): handle for text, handle in named if text.get_text() != literal(title)}
            legend.remove()
        ax.set_title("", loc="left")
        ax.set_title(literal(fill(title, 30)), fontsize=9.5)
        ax.set(xlabel="", ylabel="")
        ax.tick_params(labelsize=8.5, labelbottom=True)
        if isinstance(ax.xaxis.get_major_locator(), MaxNLocator):
            ax.locator_params("x", nbins=4)
    for ax in grid.flat[len(titles) :]:
        ax.set_axis_off()
    if x_label:
        figure.supxlabel(x_label, fontsize=10)
    if guides:
        add_legend(figure, [(handle, label) for label, handle in guides.items()], loc="outside upper right")
