"""What all figures share. Series differ in colour, line and marker at once, so they survive grey print."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from textwrap import fill
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from iteval_lab.errors import ItevalError, unknown
from iteval_lab.inference.estimate import Interval
from iteval_lab.results import words
from iteval_lab.results.result import Result
from iteval_lab.trial import Trial

WIDTH = 7.6  # inches: little more than the text of an A4 page, so that labels stay legible in Word
GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 0.8, "zorder": 0}

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")  # Okabe and Ito's
_LINES = ("-", "--", "-.", (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "os^DvP"
_MOST_PANELS_IN_A_ROW = 5
_SHORT_LABEL = 19  # characters
_SYNTHETIC = "[synthetic data]"
_TITLE_POINTS = 10.5
_LABEL_POINTS = 9.5


class NotApplicable(ItevalError):
    """The figure does not apply to this kind of trial or analysis, so a report passes over it in silence."""


class Entry(NamedTuple):
    """An entry of a legend."""

    handle: Any
    label: str


class ModelSeries(NamedTuple):
    """A model as figures show it. Its number gives it the same colour in all of them."""

    number: int
    model: str
    title: str


def model_series(result: Result, model: str | None = None, *, with_average: bool = False) -> list[ModelSeries]:
    """The series of all the models, or of one. `with_average` counts their average among them."""
    names = result.estimates.models_and_average if with_average else list(result.predictions)
    if model is not None and model not in names:
        raise unknown("model", model, names)
    every = [ModelSeries(number, name, result.estimates.title(name)) for number, name in enumerate(names)]
    return [series for series in every if model in (None, series.model)]


def colour(number: int) -> str:
    """The colour of a series."""
    return _COLOURS[number % len(_COLOURS)]


def line_style(number: int) -> dict[str, Any]:
    """The line of a series."""
    return {"color": colour(number), "linestyle": _LINES[number % len(_LINES)]}


def point_style(number: int) -> dict[str, Any]:
    """The marker of a series."""
    return {"color": colour(number), "marker": _MARKERS[number % len(_MARKERS)], "linestyle": "none"}


def dodge(number: int, n_series: int) -> float:
    """How far a series stands from its tick, so that intervals at the same tick do not overlap."""
    return 0.6 * ((number + 0.5) / n_series - 0.5)


def literal(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def benefit_side(trial: Trial) -> str:
    """On which side of 0 an effect is a benefit: "below" or "above"."""
    return "below" if trial.outcome_is == "bad" else "above"


def _how_to_read(trial: Trial) -> str:
    """With a competing event, less of the event need not be a benefit, so the event is named instead."""
    if trial.has_competing_events:
        return f"below 0 is less {words.event(trial)}"
    return f"{benefit_side(trial)} 0 is benefit"


def predicted_effect_label(trial: Trial) -> str:
    """The label of an axis of predicted effects."""
    return f"Predicted {trial.kind.effect} ({_how_to_read(trial)})"


def per_patients(trial: Trial) -> str:
    """What follows a risk that is counted as the clinical tables count it: " per 100"; nothing for a mean."""
    if trial.kind.per == 1:
        return ""
    return f" per {trial.kind.per}"


def figure_or_new(figure: Figure | None, height: float = 4.0) -> Figure:
    """The given figure, or a new one that pyplot will show."""
    if figure is not None:
        return figure
    from matplotlib import pyplot

    return pyplot.figure(figsize=(WIDTH, height), layout="constrained")


def axes_or_new(ax: Axes | None) -> Axes:
    """The given axes, or those of a new figure that pyplot will show."""
    if ax is not None:
        return ax
    figure = figure_or_new(None)
    figure.set_figwidth(6)
    return figure.subplots()


def _marked(title: str, synthetic: bool) -> str:
    if synthetic:
        title += f" {_SYNTHETIC}"
    return literal(title)


def finish(
    ax: Axes, *, title: str = "", x: str = "", y: str = "", legend: Sequence[Entry] = (), synthetic: bool = False
) -> Axes:
    """Label the axes, and mark synthetic data."""
    ours = ax.set_title(_marked(title, synthetic), loc="left", fontsize=_TITLE_POINTS, y=1)  # y spares measuring
    ax.title.add_callback(partial(_give_way, ours, ax.title, synthetic))
    ax.set(xlabel=literal(x), ylabel=literal(y))
    ax.spines[["top", "right"]].set_visible(False)
    if legend:
        under_label = ScaledTranslation(0, -0.52, ax.figure.dpi_scale_trans)  # and so never on the data
        add_legend(ax, legend, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=ax.transAxes + under_label)
    return ax


def _give_way(ours: Text, centred: Text, synthetic: bool, _: Artist) -> None:
    """Axes have a title on the left, which is ours, and one in the centre, which a plain `set_title` sets."""
    if ours.get_text() and centred.get_text():
        ours.set_text("")
        if synthetic:
            centred.set_text(f"{centred.get_text()} {_SYNTHETIC}")


def add_title(figure: Figure, title: str, *, synthetic: bool) -> None:
    """Title a figure of several panels, and mark synthetic data."""
    figure.suptitle(_marked(title, synthetic), x=0.01, ha="left", fontsize=_TITLE_POINTS)


def add_legend(owner: Axes | Figure, entries: Sequence[Entry], **place: Any) -> None:
    """Give axes, or a figure, a legend."""
    longest = max(len(entry.label) for entry in entries)
    handles = [entry.handle for entry in entries]
    n_columns = 2
    if longest <= _SHORT_LABEL:
        n_columns = 5 if isinstance(owner, Figure) else 4
    n_rows = math.ceil(len(entries) / n_columns)
    n_columns = math.ceil(len(entries) / n_rows)  # rows of about equal length
    legend = owner.legend(handles, ["-"] * len(entries), ncols=n_columns, fontsize=9, frameon=False, **place)
    for text, entry in zip(legend.get_texts(), entries, strict=True):
        text.set_text(literal(entry.label))  # set afterwards, since a legend drops names that start with an underscore


def n_panel_rows(n_panels: int) -> int:
    """The rows that so many panels take."""
    return math.ceil(n_panels / _MOST_PANELS_IN_A_ROW)


def panel_grid(figure: Figure, n_panels: int, *, share_x: bool) -> list[Axes]:
    """So many panels on a shared vertical scale, in rows of about equal length."""
    n_rows = n_panel_rows(n_panels)
    grid = figure.subplots(n_rows, math.ceil(n_panels / n_rows), sharex=share_x, sharey=True, squeeze=False)
    for unused in grid.flat[n_panels:]:
        unused.set_axis_off()
    for ax in grid.flat:
        ax.tick_params(labelsize=8.5, labelbottom=True)
    return list(grid.flat[:n_panels])


def wrapped(text: str, ax: Axes) -> str:
    """A panel's title or label, broken into lines that fit its width."""
    n_columns = ax.get_gridspec().ncols  # type: ignore[union-attr]
    return literal(fill(text, 80 // n_columns))


def panel_for_each(figure: Figure, series: Sequence[ModelSeries], draw: Callable[[Axes, str], object]) -> None:
    """Have `draw` put each model in a panel of its own. The labels that they all get are then given once."""
    grid = panel_grid(figure, len(series), share_x=True)
    guides = {}
    for ax, one in zip(grid, series, strict=True):
        draw(ax, one.model)
        legend = ax.get_legend()
        if legend is not None:
            for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True):
                if text.get_text() != literal(one.title):
                    guides[text.get_text()] = Entry(handle, text.get_text())
            legend.remove()

    first = grid[0]
    figure.suptitle(first.get_title("left"), x=0.01, ha="left", fontsize=_TITLE_POINTS)
    figure.supylabel(first.get_ylabel().replace(" (", "\n("), fontsize=_LABEL_POINTS, multialignment="center")
    if first.get_xlabel():
        figure.supxlabel(first.get_xlabel(), fontsize=_LABEL_POINTS)
    if guides:
        add_legend(figure, list(guides.values()), loc="outside upper right", borderaxespad=0, borderpad=0.1)
    for ax, one in zip(grid, series, strict=True):
        ax.set_title("", loc="left")
        ax.set_title(wrapped(one.title, ax), fontsize=_LABEL_POINTS, y=1)
        ax.set(xlabel="", ylabel="")
        if isinstance(ax.xaxis.get_major_locator(), MaxNLocator):
            ax.locator_params("x", nbins=3)


class ForestRow(NamedTuple):
    """A line of a forest plot. One without an interval is a heading, or is drawn by the caller."""

    label: str
    interval: Interval | None = None
    bold: bool = False


def forest(ax: Axes, rows: Sequence[ForestRow], series_number: int = 0) -> None:
    """Draw each row's estimate and interval, from the top down."""
    for position, row in enumerate(rows):
        if row.interval is not None:
            limits = [row.interval.lower, row.interval.upper]
            ax.plot(limits, [position, position], color=colour(series_number), linewidth=1.2)
            ax.plot(row.interval.estimate, position, markersize=5, **point_style(series_number))
    ax.set_yticks(range(len(rows)), [literal(row.label[:60]) for row in rows], fontsize=9)
    for label, row in zip(ax.get_yticklabels(), rows, strict=False):
        if row.bold:
            label.set_fontweight("bold")
    ax.tick_params("y", length=0)
    ax.set_ylim(len(rows) - 0.4, -0.6)
