"""The figure of the predicted benefit along each covariate, beside the benefit that was observed."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from iteval_lab.inference.estimate import Interval
from iteval_lab.reporting.plots.covariate_axis import (
    LINE_HEIGHT,
    key_to,
    mark_categories,
    mark_numbers,
    n_panel_columns,
)
from iteval_lab.reporting.plots.intervals import Span, are_too_wide, benefit_label, draw_interval, span_of
from iteval_lab.reporting.plots.predictions import NEEDS_FOLDS, covariates_with_curves
from iteval_lab.reporting.plots.style import (
    GUIDE,
    Entry,
    ModelSeries,
    NotApplicable,
    add_legend,
    add_title,
    colour,
    figure_or_new,
    finish,
    line_style,
    model_series,
    n_panel_rows,
    panel_grid,
    point_style,
)
from iteval_lab.results.benefit import benefit_in, scaled
from iteval_lab.results.result import Result
from iteval_lab.results.units import Units
from iteval_lab.results.words import exploratory, in_development
from iteval_lab.text.table import number
from iteval_lab.trial import benefit_sign
from iteval_lab.trial.scale import Scale, in_reading_order

_OBSERVED: dict[str, Any] = {"marker": "o", "markerfacecolor": "white", "markersize": 5, "zorder": 3}


class _Panel(NamedTuple):
    """What is drawn of one covariate. Benefits are in the units of the clinical tables.

    Attributes:
        scale: How the covariate is shown.
        categories: The names of those that stand at 0, 1, 2, ...; none for a number.
        positions: Where the curves have their points.
        curves: Each model's predicted benefit there.
        observed: The observed benefit in each group, by its position.
    """

    scale: Scale
    categories: list[str]
    positions: np.ndarray
    curves: dict[ModelSeries, np.ndarray]
    observed: dict[float, Interval]


def effect_curves(result: Result, figure: Figure | None = None, model: str | None = None) -> Figure:
    """Plot the partial dependence of the predicted benefit on each covariate, beside the benefit in its groups.

    A curve is the mean predicted benefit with the covariate set to each value of its range. Categories, and yes and no,
    get points. The observed benefits, with 95% intervals, are those of `modifiers`. What a tiny group would draw far
    off the scale of the others ends in an arrow, with its number. Of more than eight covariates, the eight most
    important are shown. The other covariates stay as they are, so where they correlate with it, a curve includes
    patients who cannot exist.

    Args:
        result: What `validate` or `evaluate` returned.
        figure: An empty figure to draw on; by default a new one.
        model: The one model to draw; by default all.

    Returns:
        The figure.

    Example:
        >>> import iteval_lab as il
        >>> result = il.validate(il.GLM(), il.datasets.nsw(), n_boot=0, cv_repeats=1, progress=False)
        >>> effect_curves(result).get_suptitle()
        'Effect along each covariate (exploratory)'
    """
    panels = _panels(result, model)
    if not panels:
        raise NotApplicable(NEEDS_FOLDS)
    figure = figure_or_new(figure, height=effect_curves_height(result))
    span = _span(panels)
    legend: dict[str, Entry] = {}
    for ax, panel in zip(panel_grid(figure, len(panels), share_x=False), panels, strict=True):
        finish(ax)
        legend |= {entry.label: entry for entry in _draw(ax, panel, span, result.estimates.units)}
        if panel.categories:
            mark_categories(ax, panel.scale.label, panel.categories, n_panel_columns(len(panels)))
        else:
            mark_numbers(ax, panel.scale, n_panel_columns(len(panels)))
    figure.supylabel(benefit_label(result.trial), fontsize=9.5, multialignment="center")
    title = f"Effect along each covariate{in_development(result.estimates)}{exploratory(result.estimates)}"
    add_title(figure, title, synthetic=result.synthetic)
    add_legend(figure, list(legend.values()), loc="outside lower center")
    return figure


def effect_curves_height(result: Result) -> float:
    """The height of figure, in inches, that the panels need with any keys to their categories."""
    panels = _panels(result, None)
    if not panels:
        return 1.0
    n_columns = n_panel_columns(len(panels))
    key_lines = [len(key_to(panel.categories, n_columns)) if panel.categories else 0 for panel in panels]
    n_key_lines = sum(max(key_lines[first : first + n_columns]) for first in range(0, len(panels), n_columns))
    return 1.0 + 2.0 * n_panel_rows(len(panels)) + LINE_HEIGHT * n_key_lines


def _panels(result: Result, model: str | None) -> list[_Panel]:
    every_series = model_series(result, model)
    return [_panel(result, covariate, every_series) for covariate in covariates_with_curves(result)]


def _panel(result: Result, covariate: str, every_series: Sequence[ModelSeries]) -> _Panel:
    trial = result.trial
    scale = next(scale for name, scale in trial.scales.items() if str(name) == covariate)
    by_model = {curve.model: curve for curve in result.estimates.effect_curves if curve.covariate == covariate}
    values = next(iter(by_model.values())).values  # every model has the same
    groups = [row for row in result.estimates.effects.modifiers.itertuples() if str(row.covariate) == covariate]
    if trial.measured.rename(columns=str)[covariate].isna().any():
        groups = groups[:-1]  # the patients who lack it have no place on its axis

    if isinstance(values[0], str):
        categories = in_reading_order(values)
        positions = np.array([categories.index(value) for value in values], dtype=float)
        at = [categories.index(group.group) if group.group in categories else np.nan for group in groups]
    elif scale.is_yes_no:
        categories = scale.names(values)
        positions = np.arange(len(values), dtype=float)
        at = [categories.index(name) for name in scale.names([group.at for group in groups])]
    else:
        categories = []
        positions = np.array(values)
        at = [group.at for group in groups]

    to_benefit = trial.kind.per * benefit_sign(trial.outcome_is)
    curves = {
        series: to_benefit * np.array(by_model[series.model].effects)
        for series in every_series
        if series.model in by_model
    }
    observed = {
        position: scaled(benefit_in(group, trial), trial.kind.per)
        for position, group in zip(at, groups, strict=True)
        if not np.isnan(position)
    }
    return _Panel(scale, categories, positions, curves, observed)


def _span(panels: Sequence[_Panel]) -> Span:
    """An axis for all that is drawn, but for what was observed or is predicted in a tiny group."""
    groups = [(place, position) for place, panel in enumerate(panels) for position in panel.observed]
    observed = [interval for panel in panels for interval in panel.observed.values()]
    tiny = {group for group, is_wide in zip(groups, are_too_wide(observed), strict=True) if is_wide}
    predicted = [
        benefit
        for place, panel in enumerate(panels)
        for curve in panel.curves.values()
        for position, benefit in zip(panel.positions, curve, strict=True)
        if not (panel.categories and (place, position) in tiny)
    ]
    return span_of(observed, also=predicted)


def _draw(ax: Axes, panel: _Panel, span: Span, units: Units) -> list[Entry]:
    legend = []
    for place, (series, benefits) in enumerate(panel.curves.items()):
        if panel.categories:
            beside = panel.positions + 0.35 * (place + 1) / max(2, len(panel.curves))
            for position, benefit in zip(beside, benefits, strict=True):
                point = Interval(benefit, benefit, benefit)
                draw_interval(ax, position, point, span, upright=True, markersize=4, **_marker(series))
                _print_if_cut(ax, position, point, span, units, color=colour(series.number), line=place + 1)
        else:
            ax.plot(panel.positions, benefits, **line_style(series.number))
        (handle,) = ax.plot([], [], **point_style(series.number) | line_style(series.number), markersize=4)
        legend.append(Entry(handle, series.title))
    for position, interval in panel.observed.items():
        draw_interval(ax, position, interval, span, upright=True, **_OBSERVED)
        _print_if_cut(ax, position, interval, span, units, color="black", line=0)
    (points,) = ax.plot([], [], color="black", linestyle="none", **_OBSERVED)
    ax.axhline(0, **GUIDE)
    ax.set_ylim(span)
    return [*legend, Entry(points, "Observed")]


def _marker(series: ModelSeries) -> dict[str, Any]:
    return {"color": colour(series.number), "marker": point_style(series.number)["marker"]}


def _print_if_cut(
    ax: Axes, position: float, interval: Interval, span: Span, units: Units, *, color: str, line: int
) -> None:
    """Beside an arrow, print how far it would go, and any estimate that is off the axis too."""
    for end, inwards, limit in ((span.low, 1, interval.lower), (span.high, -1, interval.upper)):
        if inwards * (end - limit) > 0:
            text = number(limit, units.digits)
            if inwards * (end - interval.estimate) > 0 and interval.estimate != limit:
                text = f"{number(interval.estimate, units.digits)} (to {text})"
            offset = (-4, inwards * (5 + 8 * line))
            style: dict[str, Any] = {"ha": "right", "va": "center", "fontsize": 7, "color": color, "in_layout": False}
            ax.annotate(text, (position, end), xytext=offset, textcoords="offset points", **style)
