"""Figures of calibration, of ranking, and of the benefit of deciding by a model."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from iteval_lab.errors import ItevalError
from iteval_lab.metrics.ranking import NOT_HELD_OUT
from iteval_lab.reporting.plots.style import (
    GUIDE,
    Entry,
    ModelSeries,
    axes_or_new,
    benefit_side,
    colour,
    dodge,
    finish,
    line_style,
    model_series,
    per_patients,
    point_style,
    predicted_effect_label,
)
from iteval_lab.results.result import Result
from iteval_lab.results.rows import VALIDATIONS
from iteval_lab.scoring.register import DECISIONS, LABELS

_RANKED = "Share of patients, highest predicted benefit first"


class _Curve(NamedTuple):
    """The points of one kind of curve, from the sternest validation that has them, and that validation's name."""

    points: pd.DataFrame
    validation: str

    def scaled(self, *, x: int, y: int = 1) -> "_Curve":
        """The curve with its coordinates multiplied."""
        points = self.points
        scaled = points.assign(x=x * points.x, y=y * points.y, lower=y * points.lower, upper=y * points.upper)
        return _Curve(scaled, self.validation)

    def of(self, series: ModelSeries) -> pd.DataFrame:
        return self.points[self.points.model == series.model]


def _curve(result: Result, name: str) -> _Curve:
    curves = result.curves
    points = curves[curves.curve == name]
    for validation in reversed(VALIDATIONS):
        if (points.validation == validation).any():
            return _Curve(points[points.validation == validation], VALIDATIONS[validation].lower())
    if name in ("toc", "qini"):
        raise ItevalError(NOT_HELD_OUT)
    raise ItevalError("There are too few patients for this figure.")


def _draw_lines(ax: Axes, curve: _Curve, every_series: list[ModelSeries]) -> list[Entry]:
    """Each model's line, in its 95% band."""
    legend = []
    for series in every_series:
        points = curve.of(series)
        ax.fill_between(points.x, points.lower, points.upper, color=colour(series.number), alpha=0.15, linewidth=0)
        (line,) = ax.plot(points.x, points.y, **line_style(series.number))
        legend.append(Entry(line, series.title))
    return legend


def _finish_calibration(ax: Axes, result: Result, title: str, legend: list[Entry]) -> Axes:
    middle = float(np.mean(ax.get_xlim()))  # a diagonal through 0 could stretch the axes far beyond the data
    diagonal = Entry(ax.axline((middle, middle), slope=1, **GUIDE), "Perfect")
    x = predicted_effect_label(result.trial)
    return finish(ax, title=title, x=x, y="Observed effect", legend=[*legend, diagonal], synthetic=result.synthetic)


def calibration_groups(result: Result, ax: Axes | None = None, model: str | None = None) -> Axes:
    """Plot observed against predicted effect in fifths of predicted effect, with 95% intervals.

    Args:
        result: What `validate` or `evaluate` returned.
        ax: The axes to draw on; by default those of a new figure.
        model: The one model to draw; by default all.

    Returns:
        The axes.

    Example:
        >>> import iteval_lab as il
        >>> result = il.validate(il.GLM(), il.datasets.nsw(), n_boot=0, cv_repeats=1, progress=False)
        >>> calibration_groups(result).get_title("left")
        'Calibration by group, cross-validated'
    """
    curve = _curve(result, "calibration_groups")
    ax = axes_or_new(ax)
    legend = []
    for series in model_series(result, model):
        points = curve.of(series)
        bars = ax.errorbar(points.x, points.y, points.upper - points.y, elinewidth=0.9, **point_style(series.number))
        legend.append(Entry(bars.lines[0], series.title))
    return _finish_calibration(ax, result, f"Calibration by group, {curve.validation}", legend)


def calibration_curve(result: Result, ax: Axes | None = None, model: str | None = None) -> Axes:
    """Plot a smooth curve of observed against predicted effect, with a pointwise 95% band.

    Args:
        result: What `validate` or `evaluate` returned.
        ax: The axes to draw on; by default those of a new figure.
        model: The one model to draw; by default all.

    Returns:
        The axes.

    Example:
        >>> import iteval_lab as il
        >>> result = il.validate(il.GLM(), il.datasets.nsw(), n_boot=0, cv_repeats=1, progress=False)
        >>> calibration_curve(result).get_title("left")
        'Calibration curve, cross-validated'
    """
    curve = _curve(result, "calibration")
    ax = axes_or_new(ax)
    legend = _draw_lines(ax, curve, model_series(result, model))
    return _finish_calibration(ax, result, f"Calibration curve, {curve.validation}", legend)


def decision_benefit(result: Result, ax: Axes | None = None) -> Axes:
    """Plot the outcome under each model's rule minus that under three other rules, with the decision table's intervals.

    The comparisons are those of Hoogland et al. (Stat Med 2024, doi 10.1002/sim.10186).

    Args:
        result: What `validate` or `evaluate` returned.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Example:
        >>> import iteval_lab as il
        >>> result = il.validate(il.GLM(), il.datasets.nsw(), n_boot=0, cv_repeats=1, progress=False)
        >>> decision_benefit(result).get_title("left")
        'Decision benefit, cross-validated'
    """
    validation = result.estimates.ran("external", "out_of_bag", "cross_validated", "apparent")[0]
    ax = axes_or_new(ax)
    legend = []
    for series in model_series(result):
        rows = [result.estimates.row(series.model, validation, measure) for measure in DECISIONS]
        positions = np.arange(len(rows)) + dodge(series.number, len(result.predictions))
        lower = [row.lower for row in rows]
        upper = [row.upper for row in rows]
        ax.hlines(positions, lower, upper, color=colour(series.number), linewidth=1.2)
        (points,) = ax.plot([row.estimate for row in rows], positions, **point_style(series.number))
        legend.append(Entry(points, series.title))
    ax.axvline(0, **GUIDE)
    ax.set_yticks(range(len(DECISIONS)), [LABELS[measure] for measure in DECISIONS])
    ax.set_ylim(len(DECISIONS) - 0.4, -0.6)
    return finish(
        ax,
        title=f"Decision benefit, {VALIDATIONS[validation].lower()}",
        x=f"Difference in {result.trial.kind.average} ({benefit_side(result.trial)} 0 favours the model)",
        legend=legend,
        synthetic=result.synthetic,
    )


def decision_curve(result: Result, ax: Axes | None = None, model: str | None = None) -> Axes:
    """Plot the net benefit at each treatment threshold, against treating everyone and treating no one.

    For a risk, both axes are per 100 patients.

    Args:
        result: What `validate` or `evaluate` returned.
        ax: The axes to draw on; by default those of a new figure.
        model: The one model to draw; by default all.

    Returns:
        The axes.

    Example:
        >>> import iteval_lab as il
        >>> result = il.validate(il.GLM(), il.datasets.nsw(), n_boot=0, cv_repeats=1, progress=False)
        >>> decision_curve(result).get_title("left")
        'Decision curve, cross-validated'
    """
    per = result.trial.kind.per
    curve = _curve(result, "net_benefit").scaled(x=per, y=per)
    ax = axes_or_new(ax)
    legend = _draw_lines(ax, curve, model_series(result, model))
    treat_all = _curve(result, "net_benefit_treat_all").scaled(x=per, y=per).points
    treat_all = treat_all[treat_all.model == treat_all.model.iloc[0]]  # one model's estimate will do
    (line,) = ax.plot(treat_all.x, treat_all.y, color="black", linewidth=1, linestyle=":")
    legend.append(Entry(line, "Treat all"))
    legend.append(Entry(ax.axhline(0, **GUIDE), "Treat none"))
    # Treating everyone falls without end, and would flatten the curves that matter.
    in_view = [0, treat_all.y.iloc[0], *curve.points.y]
    span = np.ptp(in_view) or 1
    ax.set_ylim(min(in_view) - 0.25 * span, max(in_view) + 0.08 * span)
    return finish(
        ax,
        title=f"Decision curve, {curve.validation}",
        x=_mark_threshold(ax, result),
        y=f"Net benefit{per_patients(result.trial)}",
        legend=legend,
        synthetic=result.synthetic,
    )


def _mark_threshold(ax: Axes, result: Result) -> str:
    """Draw a line at any threshold of the finding that is in view, and return the label of the axis."""
    threshold = result.trial.kind.per * result.estimates.threshold
    if 0 < threshold <= ax.get_xlim()[1]:
        ax.axvline(threshold, linestyle="--", **GUIDE)
    return f"Threshold: the benefit{per_patients(result.trial)} that makes treatment worth giving"


def share_treated(result: Result, ax: Axes | None = None, model: str | None = None) -> Axes:
    """Plot the share of patients that each model's rule treats, at the thresholds of `decision_curve`.

    Args:
        result: What `validate` or `evaluate` returned.
        ax: The axes to draw on; by default those of a new figure.
        model: The one model to draw; by default all.

    Returns:
        The axes.

    Example:
        >>> import iteval_lab as il
        >>> result = il.validate(il.GLM(), il.datasets.nsw(), n_boot=0, cv_repeats=1, progress=False)
        >>> share_treated(result).get_title("left")
        'Share treated, cross-validated'
    """
    curve = _curve(result, "share_treated").scaled(x=result.trial.kind.per)
    ax = axes_or_new(ax)
    legend = _draw_lines(ax, curve, model_series(result, model))
    ax.set_ylim(-0.03, 1.03)
    title = f"Share treated, {curve.validation}"
    x = _mark_threshold(ax, result)
    return finish(ax, title=title, x=x, y="Share", legend=legend, synthetic=result.synthetic)


def toc(result: Result, ax: Axes | None = None, model: str | None = None) -> Axes:
    """Plot the targeting operator characteristic: how much more than average the patients ranked first benefit.

    The band is a pointwise 95% interval. The area under the curve is the AUTOC of Yadlowsky et al.

    Args:
        result: What `validate` or `evaluate` returned.
        ax: The axes to draw on; by default those of a new figure.
        model: The one model to draw; by default all.

    Returns:
        The axes.

    Example:
        >>> import iteval_lab as il
        >>> result = il.validate(il.GLM(), il.datasets.nsw(), n_boot=0, cv_repeats=1, progress=False)
        >>> toc(result).get_title("left")
        'TOC curve, cross-validated'
    """
    curve = _curve(result, "toc")
    ax = axes_or_new(ax)
    legend = _draw_lines(ax, curve, model_series(result, model))
    ax.axhline(0, **GUIDE)
    title = f"TOC curve, {curve.validation}"
    return finish(ax, title=title, x=_RANKED, y="Benefit above the average", legend=legend, synthetic=result.synthetic)


def qini(result: Result, ax: Axes | None = None, model: str | None = None) -> Axes:
    """Plot the Qini curve: the gain from treating the patients ranked first, over treating as many at random.

    Args:
        result: What `validate` or `evaluate` returned.
        ax: The axes to draw on; by default those of a new figure.
        model: The one model to draw; by default all.

    Returns:
        The axes.

    Example:
        >>> import iteval_lab as il
        >>> result = il.validate(il.GLM(), il.datasets.nsw(), n_boot=0, cv_repeats=1, progress=False)
        >>> qini(result).get_title("left")
        'Qini curve, cross-validated'
    """
    curve = _curve(result, "qini")
    ax = axes_or_new(ax)
    legend = _draw_lines(ax, curve, model_series(result, model))
    ax.axhline(0, **GUIDE)
    title = f"Qini curve, {curve.validation}"
    return finish(ax, title=title, x=_RANKED, y="Gain over random choice", legend=legend, synthetic=result.synthetic)
