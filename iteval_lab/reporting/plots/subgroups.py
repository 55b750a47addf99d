"""Figures of the observed effect in groups of patients: by predicted benefit, baseline risk, covariate and site."""

from collections.abc import Mapping
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from iteval_lab.inference.estimate import Interval
from iteval_lab.reporting.plots.style import (
    GUIDE,
    Entry,
    ForestRow,
    NotApplicable,
    add_legend,
    add_title,
    axes_or_new,
    colour,
    difference_label,
    dodge,
    figure_or_new,
    finish,
    forest,
    line_style,
    model_series,
    per_patients,
    point_style,
    wrapped,
)
from iteval_lab.results import words
from iteval_lab.results.result import Result
from iteval_lab.scoring.register import GAINS, LABELS
from iteval_lab.text.table import p_cell, with_interval
from iteval_lab.trial import Trial

_THIRDS = ("Least", "Middle", "Most")
_GAP = 11.0  # points between columns of text
_LONGEST_LABEL = 36  # letters, so that the plot keeps room beside its columns
_LETTER_WIDTH = 4.4  # likewise, at a size of 8
_BY_SITE = {"cben_delta": 0.5, "benefit_slope": 1.0, "gain_vs_treat_all": 0.0}  # each measure, with its guide line


def benefit_groups(result: Result, ax: Axes | None = None, model: str | None = None) -> Axes:
    """Plot the observed benefit in thirds of predicted benefit, with 95% intervals, beside the benefit predicted.

    The patients are held out: those of the external trial or, without one, of the cross-validation.

    Args:
        result: What `validate` or `evaluate` returned.
        ax: The axes to draw on; by default those of a new figure.
        model: The one model to draw; by default all.

    Returns:
        The axes.

    Example:
        >>> import iteval_lab as il
        >>> result = il.validate(il.GLM(), il.datasets.nsw(), n_boot=0, cv_repeats=1, progress=False)
        >>> benefit_groups(result).get_title("left")
        'Observed against predicted effect (exploratory)'
    """
    every_series = model_series(result, model, with_average=True)
    if not any(result.estimates.thirds(name) for name in result.predictions):
        raise NotApplicable("This figure needs held-out patients. Use cross-validation or an external trial.")
    ax = axes_or_new(ax)
    per = result.trial.kind.per
    benefit = words.benefit(result.trial)
    legend = []
    for place, series in enumerate(every_series):
        groups = result.estimates.thirds(series.model)
        positions = np.array([group.third for group in groups]) + dodge(place, len(every_series))
        observed = per * pd.DataFrame([group.observed.interval() for group in groups], columns=Interval._fields)
        predicted = [per * group.predicted for group in groups]
        ax.vlines(positions, observed.lower, observed.upper, color=colour(series.number), linewidth=1.2)
        (points,) = ax.plot(positions, observed.estimate, **point_style(series.number))
        (dashes,) = ax.plot(positions, predicted, color="black", marker="_", markersize=20, linestyle="none")
        legend.append(Entry(points, series.title))
    ax.axhline(0, **GUIDE)
    ax.set(xticks=range(len(_THIRDS)), xticklabels=_THIRDS, xlim=(-0.5, len(_THIRDS) - 0.5))
    return finish(
        ax,
        title=f"Observed against predicted effect{words.exploratory(result.estimates)}",
        x="Thirds of patients, from the least to the most favourable predicted effect",
        y=fill(benefit[0].upper() + benefit[1:] + per_patients(result.trial), 20),
        legend=[*legend, Entry(dashes, "Predicted")],
        synthetic=result.synthetic,
    )


def risk_groups(result: Result, figure: Figure | None = None) -> Figure:
    """Plot the outcomes by arm, and the relative and absolute effect, in each group of baseline risk.

    The groups are those of the trial's risk score, or else quarters of a cross-validated risk index.
    This is the risk modelling approach of the PATH statement (Kent et al., Ann Intern Med 2020).

    Args:
        result: What `validate` or `evaluate` returned.
        figure: An empty figure to draw on; by default a new one.

    Returns:
        The figure.

    Example:
        >>> import iteval_lab as il
        >>> result = il.validate(il.GLM(), il.datasets.nsw(), n_boot=0, cv_repeats=1, progress=False)
        >>> risk_groups(result).get_suptitle()
        'Effect by baseline outcome (exploratory)'
    """
    quarters = result.estimates.effects.risk_groups
    if quarters.empty:
        raise NotApplicable(" ".join(quarters.attrs.get("notes", ())) or "Baseline risk needs covariates.")
    kind = result.trial.kind
    about = result.trial.about
    average = kind.average.capitalize()
    has_ratio = bool(quarters.ratio.notna().any())
    figure = figure_or_new(figure, height=3.1)
    grid = figure.subplots(1, 3 if has_ratio else 2)

    legend = []
    for number, (means, arm) in enumerate(
        [(quarters.mean_treated, about.treated), (quarters.mean_control, about.control)]
    ):
        (line,) = grid[0].plot(quarters.quarter, kind.per * means, **point_style(number) | line_style(number))
        legend.append(Entry(line, arm))
    finish(grid[0], y=average + per_patients(result.trial))
    if has_ratio:
        grid[1].vlines(quarters.quarter, quarters.ratio_lower, quarters.ratio_upper, color="black", linewidth=1.2)
        grid[1].plot(quarters.quarter, quarters.ratio, "o", color="black")
        grid[1].axhline(1, **GUIDE)
        finish(grid[1], y=f"{average} ratio")
    grid[-1].vlines(
        quarters.quarter, kind.per * quarters.lower, kind.per * quarters.upper, color="black", linewidth=1.2
    )
    grid[-1].plot(quarters.quarter, kind.per * quarters.estimate, "o", color="black")
    grid[-1].axhline(0, **GUIDE)
    finish(grid[-1], y=f"{average} difference{per_patients(result.trial)}")

    for ax in grid:
        _label_risk_groups(ax, quarters, result.trial)
    title = words.subgroups_title(result.estimates, words.baseline_risk(result.trial))
    add_title(figure, title, synthetic=result.synthetic)
    add_legend(figure, legend, loc="outside lower left")
    return figure


def _label_risk_groups(ax: Axes, groups: pd.DataFrame, trial: Trial) -> None:
    if trial.plan.risk_score is None:
        ax.set(xticks=[1, 2, 3, 4], xlim=(0.5, 4.5))
        ax.set_xlabel(wrapped(f"Quarter of predicted {trial.kind.level}", ax))
        return
    ax.set_xticks(groups.quarter, groups.group, fontsize=8.5, rotation=35, ha="right", rotation_mode="anchor")
    ax.set_xlim(0.5, len(groups) + 0.5)
    ax.set_xlabel(wrapped(words.baseline_risk(trial), ax))


def _intervals(frame: pd.DataFrame, per: int = 1) -> list[Interval]:
    return [Interval(per * row.estimate, per * row.lower, per * row.upper) for row in frame.itertuples()]


def modifiers(result: Result, ax: Axes | None = None) -> Axes:
    """Draw the forest plot of the absolute effect in each covariate's groups, with 95% intervals.

    Beside each group stand its difference and its ratio, and beside each covariate the interaction test of the
    absolute effect, adjusted by Holm's method.

    Args:
        result: What `validate` or `evaluate` returned.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Example:
        >>> import iteval_lab as il
        >>> result = il.validate(il.GLM(), il.datasets.nsw(), n_boot=0, cv_repeats=1, progress=False)
        >>> modifiers(result).get_title("left")
        'Effect by covariate (exploratory)'
    """
    subgroups = result.estimates.effects.modifiers
    if subgroups.empty:
        raise NotApplicable("There is no covariate that divides the patients into groups.")
    trial = result.trial
    ax = figure_or_new(None).subplots() if ax is None else ax  # as wide as the page, for its columns
    rows: list[ForestRow] = []
    units = result.estimates.units
    differences = {}
    ratios = {}
    tests = {}
    for covariate, groups in subgroups.groupby("covariate", sort=False):
        tests[len(rows)] = p_cell(groups.holm.iloc[0])
        rows.append(ForestRow(_shortened(trial.about.label(covariate), _LONGEST_LABEL), bold=True))
        for group, interval in zip(groups.itertuples(), _intervals(groups, units.per), strict=True):
            differences[len(rows)] = units.in_cell(Interval(group.estimate, group.lower, group.upper))
            ratios[len(rows)] = with_interval(group.ratio, group.ratio_lower, group.ratio_upper, digits=2)
            size = f" (n = {group.n_treated + group.n_control:,})"
            rows.append(ForestRow(_shortened(group.group, _LONGEST_LABEL - len(size)) + size, interval))
    overall = result.estimates.overall
    differences[len(rows)] = units.in_cell(overall[f"{trial.kind.stem}_difference"])
    ratios[len(rows)] = with_interval(*overall[f"{trial.kind.stem}_ratio"], digits=2)
    everyone = Interval(*(units.per * value for value in overall[f"{trial.kind.stem}_difference"]))
    forest(ax, [*rows, ForestRow("All patients", everyone, bold=True)])

    columns = {"Difference": differences, "Holm's p": tests}
    if subgroups.ratio.notna().any():
        columns["Risk ratio" if trial.is_binary else "Ratio of means"] = ratios
    _columns_beside(ax, columns)
    ax.axvline(0, **GUIDE)
    ax.axvline(everyone.estimate, linestyle=":", **GUIDE)
    return finish(
        ax,
        title=words.subgroups_title(result.estimates, "covariate"),
        x=difference_label(trial),
        synthetic=result.synthetic,
    )


def _shortened(label: str, n_letters: int) -> str:
    return label if len(label) <= n_letters else f"{label[: n_letters - 1]}…"


def _columns_beside(ax: Axes, columns: Mapping[str, Mapping[int, str]]) -> None:
    """Columns of text for some rows of a forest plot, to the right of it. Their headings get a row above."""
    ax.set_ylim(top=-1.6)
    style: dict[str, Any] = {"xycoords": ax.get_yaxis_transform(), "textcoords": "offset points", "va": "center"}
    indent = _GAP
    for heading, cells in columns.items():
        ax.annotate(heading, (1, -1), xytext=(indent, 0), fontsize=8, fontweight="bold", **style)
        for row, text in cells.items():
            ax.annotate(text, (1, row), xytext=(indent, 0), fontsize=8, **style)
        indent += _GAP + _LETTER_WIDTH * max(map(len, [heading, *cells.values()]))


def sites(result: Result, model: str, figure: Figure) -> None:
    """Each site's estimate, their pooled mean, and the prediction interval for a new site."""
    (series,) = model_series(result, model)
    by_site = result.sites
    names = list(by_site.site.unique())
    grid = figure.subplots(1, len(_BY_SITE), sharey=True)
    for ax, (measure, guide) in zip(grid, _BY_SITE.items(), strict=True):
        estimates = by_site[(by_site.model == model) & (by_site.measure == measure)].set_index("site").reindex(names)
        per = result.trial.kind.per if measure in GAINS else 1  # as in the table
        rows = list(map(ForestRow, names, _intervals(estimates, per)))
        forest(ax, [*rows, ForestRow("Pooled", bold=True), ForestRow("A new site", bold=True)], series.number)

        pooled = result.estimates.row(model, "internal_external", measure)
        diamond = per * np.array([pooled.lower, pooled.estimate, pooled.upper, pooled.estimate])
        ax.fill(diamond, len(rows) + np.array([0, 0.35, 0, -0.35]), color="black")
        new_site = result.estimates.row(model, "new_site", measure)
        ax.hlines(len(rows) + 1, per * new_site.lower, per * new_site.upper, color="black", linewidth=4)
        ax.axvline(guide, **GUIDE)
        ax.locator_params("x", nbins=3)
        ax.tick_params("x", labelsize=8.5)
        finish(ax)
        unit = per_patients(result.trial) if measure in GAINS else ""
        ax.set_xlabel(wrapped(LABELS[measure] + unit, ax), fontsize=9.5)
    add_title(figure, f"{series.title}, in each site", synthetic=result.synthetic)
