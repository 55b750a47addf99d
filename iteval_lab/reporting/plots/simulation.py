"""The figures of a simulation study: a panel for each kind of validation."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from iteval_lab.reporting.plots.style import GUIDE, Entry, dodge, finish, point_style
from iteval_lab.results.rows import VALIDATIONS
from iteval_lab.scoring.register import LINE, PAPER_LABELS

_PANELS_IN_A_ROW = 3


class _Tick(NamedTuple):
    """A place on a panel's axis: a measure, and the columns of `Study.to_frame` with its mean and its spread."""

    label: str
    measure: str
    mean: str
    sd: str


def validation_name(validation: str) -> str:
    """Such as "Bootstrap 0.632+" or "External, DGM-1"."""
    if validation in VALIDATIONS:
        return VALIDATIONS[validation]
    return f"External, {validation.removeprefix('external_').replace('dgm', 'DGM-')}"


def draw_errors(figure: Figure, summary: pd.DataFrame, measures: Sequence[str]) -> None:
    """The mean and standard deviation of each measure's error."""
    ticks = [_Tick(PAPER_LABELS[measure], measure, "bias", "error_sd") for measure in measures]
    for ax in _draw_panels(figure, summary, ticks, "Estimate minus truth"):
        ax.axhline(0, **GUIDE)


def draw_values(figure: Figure, summary: pd.DataFrame, measures: Sequence[str]) -> None:
    """The mean and standard deviation of each measure, and of its truth. The c-statistics share one truth."""
    ticks = []
    for measure in measures:
        ticks.append(_Tick(PAPER_LABELS[measure], measure, "estimate_mean", "estimate_sd"))
        if measure in LINE:
            ticks.append(_Tick(f"True {PAPER_LABELS[measure].lower()}", measure, "truth_mean", "truth_sd"))
    if "mbcb" in measures:
        ticks.append(_Tick("Truth", "mbcb", "truth_mean", "truth_sd"))
    _draw_panels(figure, summary, ticks, "Value")


def _draw_panels(figure: Figure, summary: pd.DataFrame, ticks: Sequence[_Tick], label: str) -> list[Axes]:
    """Draw a panel for each validation, and return them. The legend takes the place of one more."""
    validations = summary.validation.unique()
    n_rows = math.ceil((len(validations) + 1) / _PANELS_IN_A_ROW)
    grid = figure.subplots(n_rows, _PANELS_IN_A_ROW, sharey=True, squeeze=False)
    panels = list(grid.flat[: len(validations)])
    for ax, validation in zip(panels, validations, strict=True):
        legend = _draw_panel(ax, summary[summary.validation == validation], ticks)
        finish(ax, title=validation_name(validation))
    for ax in grid[:, 0]:
        ax.set_ylabel(label)
    for unused in grid.flat[len(validations) :]:
        unused.set_axis_off()
    grid.flat[-1].legend(
        [entry.handle for entry in legend],
        [entry.label for entry in legend],
        title="Development trial\n[synthetic data]",
        loc="center",
        frameon=False,
    )
    return panels


def _draw_panel(ax: Axes, summary: pd.DataFrame, ticks: Sequence[_Tick]) -> list[Entry]:
    sizes = summary.n.unique()
    legend = []
    for number, n in enumerate(sizes):
        of_size = summary[summary.n == n].set_index("measure")
        means = [of_size[tick.mean].get(tick.measure, math.nan) for tick in ticks]
        spreads = [of_size[tick.sd].get(tick.measure, math.nan) for tick in ticks]
        positions = np.arange(len(ticks)) + dodge(number, len(sizes))
        bars = ax.errorbar(positions, means, spreads, markersize=4, elinewidth=1, **point_style(number))
        legend.append(Entry(bars.lines[0], f"n = {n}"))
    ax.set_xticks(range(len(ticks)), [tick.label for tick in ticks], rotation=25, ha="right", fontsize=9)
    ax.set_xlim(-0.6, len(ticks) - 0.4)
    return legend
