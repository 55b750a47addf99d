"""Figures of the observed effect in groups of patients: by predicted benefit, baseline risk and site."""

from collections.abc import Sequence
from textwrap import fill, wrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D

from iteval_lab.effects.subgroups import WITHIN_SITES
from iteval_lab.inference.estimate import Interval
from iteval_lab.reporting.plots.intervals import (
    ARROWS,
    LABEL_LETTERS,
    Span,
    benefit_label,
    draw_interval,
    mark_ratios,
    span_of,
    span_of_ratios,
)
from iteval_lab.reporting.plots.style import (
    GUIDE,
    Entry,
    ForestRow,
    NotApplicable,
    add_title,
    axes_or_new,
    colour,
    dodge,
    figure_or_new,
    finish,
    forest,
    line_style,
    literal,
    model_series,
    per_patients,
    point_style,
    wrapped,
)
from iteval_lab.results import effect_tables, words
from iteval_lab.results.benefit import benefit_heading, benefit_in, scaled, what_benefit_is
from iteval_lab.results.effect_tables import has_ratios, on_counts, ratio_heading, ratio_in, risk_group_test
from iteval_lab.results.estimates import Estimates
from iteval_lab.results.result import Result
from iteval_lab.results.units import Units
from iteval_lab.scoring.register import GAINS, LABELS
from iteval_lab.trial import Trial

_THIRDS = ("Least", "Middle", "Most")
_TABLE_POINTS = 8
_TABLE_LINE = 0.165  # inches
_PANELS_HEIGHT = 2.2  # likewise, with their labels
_TITLE_HEIGHT = 0.25
_HEADING_LINES = 3.3
_NOTE_LETTERS = 128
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
        y=fill(benefit_heading(result.trial), 20),
        legend=[*legend, Entry(dashes, "Predicted")],
        synthetic=result.synthetic,
    )


def risk_groups(result: Result, figure: Figure | None = None) -> Figure:
    """Plot the outcomes by arm, the benefit and the ratio in each group of baseline risk, above their numbers.

    Benefit is positive where treatment is better, and the ratio is on a logarithmic axis. The groups are those of the
    trial's risk score, or else quarters of a cross-validated risk index. This is the risk modelling approach of the
    PATH statement (Kent et al., Ann Intern Med 2020).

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
    estimates = result.estimates
    groups = estimates.effects.risk_groups
    if groups.empty:
        raise NotApplicable(" ".join(groups.attrs.get("notes", ())) or "Baseline risk needs covariates.")
    trial = result.trial
    height = risk_groups_height(result)
    figure = figure_or_new(figure, height=height)
    grid = figure.add_gridspec(2, 1, height_ratios=[_PANELS_HEIGHT, height - _PANELS_HEIGHT - _TITLE_HEIGHT])
    above, below = (figure.add_subfigure(grid[row, 0]) for row in range(2))
    panels = above.subplots(1, 3 if has_ratios(groups) else 2)

    _draw_arms(panels[0], groups, trial)
    has_arrows = _draw_benefits(panels[1], groups, trial)
    if has_ratios(groups):
        has_arrows |= _draw_ratios(panels[2], groups, trial)
    for ax in panels:
        _label_risk_groups(ax, groups, trial)
    _write_numbers(below, estimates, has_arrows)
    add_title(figure, words.subgroups_title(estimates, words.baseline_risk(trial)), synthetic=result.synthetic)
    return figure


def risk_groups_height(result: Result) -> float:
    """The height of figure, in inches, that the panels and their numbers need."""
    n_groups = len(result.estimates.effects.risk_groups)
    n_note_lines = len(_note_on_risk_groups(result.estimates, has_arrows=True).splitlines())
    return _TITLE_HEIGHT + _PANELS_HEIGHT + _TABLE_LINE * (_HEADING_LINES + n_groups + n_note_lines)


def _draw_arms(ax: Axes, groups: pd.DataFrame, trial: Trial) -> None:
    for number, (means, arm) in enumerate([(groups.mean_treated, "Treated"), (groups.mean_control, "Control")]):
        style = point_style(number) | line_style(number)
        ax.plot(groups.quarter, trial.kind.per * means, markersize=5, label=arm, **style)
    if trial.is_binary:
        ax.set_ylim(0, 1.1 * ax.get_ylim()[1])
    ax.legend(fontsize=_TABLE_POINTS, frameon=False)
    quantity = words.quantity(trial).removeprefix("the ") + Units.of(trial).suffix
    finish(ax, y=fill(quantity[0].upper() + quantity[1:], LABEL_LETTERS))


def _draw_benefits(ax: Axes, groups: pd.DataFrame, trial: Trial) -> bool:
    benefits = [scaled(benefit_in(group, trial), trial.kind.per) for group in groups.itertuples()]
    ax.axhline(0, **GUIDE)
    finish(ax, y=benefit_label(trial))
    return _draw_effects(ax, groups, benefits, span_of(benefits))


def _draw_ratios(ax: Axes, groups: pd.DataFrame, trial: Trial) -> bool:
    ratios = [ratio_in(group) for group in groups.itertuples()]
    span = span_of_ratios(ratios)
    ax.set_yscale("log")
    mark_ratios(ax.yaxis, span, 6)
    ax.axhline(1, **GUIDE)
    finish(ax, y=fill(f"{ratio_heading(trial)} (log\N{NO-BREAK SPACE}scale)", LABEL_LETTERS))
    return _draw_effects(ax, groups, ratios, span)


def _draw_effects(ax: Axes, groups: pd.DataFrame, intervals: Sequence[Interval], span: Span) -> bool:
    """Draw the intervals, and say whether any ends in an arrow."""
    for position, interval in zip(groups.quarter, intervals, strict=True):
        draw_interval(ax, position, interval, span, upright=True, marker="o", markersize=5)
    ax.set_ylim(span)
    return any(map(span.cuts, intervals))


def _label_risk_groups(ax: Axes, groups: pd.DataFrame, trial: Trial) -> None:
    """Groups of a score are numbered like quarters, and the numbers below give their ranges."""
    label = f"Quarter of predicted {trial.kind.level}" if trial.plan.risk_score is None else "Risk group"
    ax.set(xticks=groups.quarter, xlim=(0.5, groups.quarter.max() + 0.5))
    ax.set_xlabel(wrapped(label, ax), fontsize=9)
    ax.yaxis.label.set_fontsize(9)
    ax.tick_params(labelsize=8.5)


def _write_numbers(part: SubFigure, estimates: Estimates, has_arrows: bool) -> None:
    """The table of the risk groups, with a note in place of its longer one."""
    table = effect_tables.risk_groups(estimates)
    rows = [list(row) for row in table.rows]
    if estimates.trial.plan.risk_score is not None:
        rows = [[f"{number} ({label})", *cells] for number, (label, *cells) in enumerate(rows, start=1)]
    note = _note_on_risk_groups(estimates, has_arrows)
    n_lines = _HEADING_LINES + len(rows) + len(note.splitlines())

    def write(text: str, x: float, line: float, size: float = _TABLE_POINTS, **style: Any) -> None:
        part.text(x, 1 - line / n_lines, literal(text), fontsize=size, **style)

    columns = list(zip(*rows, strict=True))
    headings = [_in_lines(heading, cells) for heading, cells in zip(table.header, columns, strict=True)]
    letters = [
        2 + max(*map(len, cells), *(1.1 * len(line) for line in heading.splitlines()))  # bold letters are wider
        for heading, cells in zip(headings, columns, strict=True)
    ]
    ends = 0.01 + 0.98 * np.cumsum(letters) / sum(letters)
    for place, (heading, cells) in enumerate(zip(headings, columns, strict=True)):
        x, side = (ends[place], "right") if place else (0.01, "left")
        write(heading, x, _HEADING_LINES - 0.6, ha=side, va="bottom", fontweight="bold")
        for line, cell in enumerate(cells):
            write(cell, x, _HEADING_LINES + line, ha=side, va="center")
    rule = 1 - (_HEADING_LINES - 0.55) / n_lines
    part.add_artist(Line2D([0.01, 0.99], [rule, rule], color="black", linewidth=0.6, transform=part.transSubfigure))
    write(note, 0.01, _HEADING_LINES + len(rows) - 0.2, va="top", size=_TABLE_POINTS - 0.5)


def _in_lines(heading: str, cells: Sequence[str]) -> str:
    """A heading in up to three lines, and if possible no wider than its cells."""
    width = max(*map(len, cells), 8)
    while len(lines := wrap(heading, width, break_long_words=False)) > 3:
        width += 1
    return "\n".join(lines)


def _note_on_risk_groups(estimates: Estimates, has_arrows: bool) -> str:
    trial = estimates.trial
    sentences = [f"Outcome: {trial.about.outcome}.", what_benefit_is(trial), "Intervals are 95%.", *on_counts(trial)]
    if trial.plan.risk_score is None:
        sentences.append(
            f"The {trial.kind.level} was predicted from the covariates, blind to the arm and cross-validated."
        )
    if WITHIN_SITES in estimates.effects.risk_groups.attrs.get("notes", ()):
        sentences.append("Effects compare patients within sites.")
    sentences += [risk_group_test(estimates), *[ARROWS] * has_arrows]
    return fill(" ".join(sentences), _NOTE_LETTERS)


def _intervals(frame: pd.DataFrame, per: int = 1) -> list[Interval]:
    return [Interval(per * row.estimate, per * row.lower, per * row.upper) for row in frame.itertuples()]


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
