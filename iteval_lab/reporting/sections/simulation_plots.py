"""The figures of a simulation study: a panel for each kind of validation."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from iteval_lab.measures.register import LINE, PAPER_LABELS
from iteval_lab.reporting.sections.style import GUIDE, finish, point_style
from iteval_lab.results.rows import VALIDATIONS


def validation_name(validation: str) -> str:
    """'Bootstrap 0.632+' or 'External, DGM-1'."""
    return VALIDATIONS.get(validation) or f"External, {validation.removeprefix('external_').replace('dgm', 'DGM-')}"


def _panel(summary: pd.DataFrame, measures: tuple[str, ...], errors: bool, ax: Axes) -> list:
    """Mean ± 1 SD for each measure and size: of the errors, or of the estimates and their truth."""
    columns = [
        (PAPER_LABELS.get(m, m), m, "bias", "error_sd")
        if errors
        else (PAPER_LABELS.get(m, m), m, "estimate_mean", "estimate_sd")
        for m in measures
    ]
    if not errors:
        truths = (
            [(f"True {PAPER_LABELS[m].lower()}", m) for m in measures]
            if measures == LINE
            else [("Truth", measures[-1])]
        )
        for i, (label, measure) in enumerate(truths):
            columns.insert(2 * i + 1 if measures == LINE else len(columns), (label, measure, "truth_mean", "truth_sd"))
    sizes, legend = summary.n.unique(), []
    for i, n in enumerate(sizes):
        rows = summary[summary.n == n].set_index("measure").reindex(measures)
        mean, sd = np.transpose(
            [rows.loc[measure, [centre, spread]].astype(float) for _, measure, centre, spread in columns]
        )
        at = np.arange(len(columns)) + 0.6 * ((i + 0.5) / len(sizes) - 0.5)
        legend.append((ax.errorbar(at, mean, sd, markersize=4, elinewidth=1, **point_style(i))[0], f"n = {n}"))
    if errors:
        ax.axhline(0, **GUIDE)
    ax.set_xticks(range(len(columns)), [column[0] for column in columns], rotation=25, ha="right")
    ax.set_xlim(-0.6, len(columns) - 0.4)
    return legend


def draw_panels(figure: Figure, summary: pd.DataFrame, measures: tuple[str, ...], errors: bool) -> None:
    """One of the paper's four figures, from `Study.to_frame`."""
    validations = summary.validation.unique()
    grid = figure.subplots(math.ceil((len(validations) + 1) / 3), 3, sharey=True, squeeze=False)
    for i, (ax, validation) in enumerate(zip(grid.flat, validations, strict=False)):
        legend = _panel(summary[summary.validation == validation], measures, errors, ax)
        label = "Estimate minus truth" if errors else "Value"
        finish(ax, validation_name(validation), "", "" if i % 3 else label, [], synthetic=False)
    for ax in grid.flat[len(validations) :]:
        ax.set_axis_off()
    grid.flat[-1].legend(
        *zip(*legend, strict=True), title="Development trial\n[synthetic data]", loc="center", frameon=False
    )
