"""Figures of what the models predict, and of the covariates that drive it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from iteval_lab.inference.estimate import Interval
from iteval_lab.models.equation import EquationFit
from iteval_lab.reporting.plots.covariate_axis import mark_numbers, n_panel_columns
from iteval_lab.reporting.plots.style import (
    GUIDE,
    Entry,
    ForestRow,
    NotApplicable,
    add_legend,
    add_title,
    axes_or_new,
    colour,
    dodge,
    finish,
    forest,
    line_style,
    literal,
    model_series,
    panel_grid,
    point_style,
    predicted_effect_label,
)
from iteval_lab.results.result import Result
from iteval_lab.results.words import exploratory, in_development

_MOST_COVARIATES = 15  # in the plot of importance
_MOST_CURVES = 8
_MOST_BASELINE_GROUPS = 15
_SMALLEST_BASELINE_GROUP = 20
NEEDS_FOLDS = "This figure comes from cross-validation. Call validate with cv_repeats of 1 or more."


def effects(result: Result, ax: Axes | None = None) -> Axes:
    """Plot the spread of each model's predicted effects: the median, the middle half and the middle 95%.

    Args:
        result: What `validate` or `evaluate` returned.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Example:
        >>> import iteval_lab as il
        >>> result = il.validate(il.GLM(), il.datasets.nsw(), n_boot=0, cv_repeats=1, progress=False)
        >>> effects(result).get_title("left")
        'Predicted effects'
    """
    ax = axes_or_new(ax)
    every_series = model_series(result)
    for series in every_series:
        effect = result.predictions[series.model].effect
        heights = [series.number, series.number]
        ax.plot(np.quantile(effect, [0.025, 0.975]), heights, color=colour(series.number), linewidth=1.5)
        quartiles = np.quantile(effect, [0.25, 0.75])
        ax.plot(quartiles, heights, color=colour(series.number), linewidth=14, solid_capstyle="butt")
        ax.plot(np.median(effect), series.number, markerfacecolor="white", markersize=7, **point_style(series.number))
    ax.axvline(0, **GUIDE)
    ax.set_yticks(range(len(every_series)), [literal(series.title) for series in every_series])
    ax.set_ylim(len(every_series) - 0.4, -0.6)
    return finish(ax, title="Predicted effects", x=predicted_effect_label(result.trial), synthetic=result.synthetic)


def effect_by_risk(result: Result, ax: Axes | None = None, model: str | None = None) -> Axes:
    """Plot the median and middle 80% of the predicted effects, in up to 15 groups by the prediction under control.

    Args:
        result: What `validate` or `evaluate` returned.
        ax: The axes to draw on; by default those of a new figure.
        model: The one model to draw; by default all.

    Returns:
        The axes.

    Example:
        >>> import iteval_lab as il
        >>> result = il.validate(il.GLM(), il.datasets.nsw(), n_boot=0, cv_repeats=1, progress=False)
        >>> effect_by_risk(result).get_title("left")
        'Effect by baseline'
    """
    ax = axes_or_new(ax)
    legend = []
    for series in model_series(result, model):
        predictions = result.predictions[series.model]
        n_groups = np.clip(len(predictions) // _SMALLEST_BASELINE_GROUP, 1, _MOST_BASELINE_GROUPS)
        groups = np.array_split(np.argsort(predictions.g0), n_groups)
        baseline = [predictions.g0[group].mean() for group in groups]
        low, median, high = np.transpose([np.quantile(predictions.effect[group], [0.1, 0.5, 0.9]) for group in groups])
        ax.fill_between(baseline, low, high, color=colour(series.number), alpha=0.13, linewidth=0)
        (line,) = ax.plot(baseline, median, **line_style(series.number))
        legend.append(Entry(line, series.title))
    ax.axhline(0, **GUIDE)
    return finish(
        ax,
        title="Effect by baseline",
        x=f"Predicted {result.trial.kind.level} under control",
        y=predicted_effect_label(result.trial),
        legend=legend,
        synthetic=result.synthetic,
    )


def covariates_by_importance(result: Result) -> list[str]:
    """The covariates, by their mean importance over the models: at most 15, the most important first."""
    mean_importance = result.importance.groupby("covariate", sort=False).estimate.mean()
    return list(mean_importance.sort_values(ascending=False, kind="stable").index[:_MOST_COVARIATES])


def covariates_with_curves(result: Result) -> list[str]:
    """The covariates whose partial dependence is drawn: at most eight, the most important first."""
    available = {curve.covariate for curve in result.estimates.effect_curves}
    return [name for name in covariates_by_importance(result) if name in available][:_MOST_CURVES]


def importance(result: Result, ax: Axes | None = None, model: str | None = None) -> Axes:
    """Plot the conditional importance of the covariates for the predicted benefit, with 95% intervals.

    It is the rise in the squared error of the predicted benefit, in held-out patients, when one covariate's value is
    exchanged for that of a similar patient. Of more than 15 covariates, the 15 most important are shown.

    Args:
        result: What `validate` or `evaluate` returned.
        ax: The axes to draw on; by default those of a new figure.
        model: The one model to draw; by default all.

    Returns:
        The axes.

    Example:
        >>> import iteval_lab as il
        >>> result = il.validate(il.GLM(), il.datasets.nsw(), n_boot=0, cv_repeats=1, progress=False)
        >>> importance(result).get_title("left")
        'Importance for the predicted benefit (exploratory)'
    """
    covariates = covariates_by_importance(result)
    if not covariates:
        raise NotApplicable(NEEDS_FOLDS)
    ax = axes_or_new(ax)
    per = result.estimates.units.per
    frame = result.importance
    frame[list(Interval._fields)] *= per**2
    unit = " (percentage points²)" if per > 1 else ""
    every_series = model_series(result, model)
    legend = []
    for place, series in enumerate(every_series):
        rows = frame[frame.model == series.model].set_index("covariate").reindex(covariates)
        positions = np.arange(len(covariates)) + dodge(place, len(every_series))
        ax.hlines(positions, rows.lower, rows.upper, color=colour(series.number), linewidth=1.2)
        (points,) = ax.plot(rows.estimate, positions, markersize=5, **point_style(series.number))
        legend.append(Entry(points, series.title))
    forest(ax, [ForestRow(result.trial.about.label(name)) for name in covariates])
    ax.axvline(0, **GUIDE)
    return finish(
        ax,
        title=f"Importance for the predicted benefit{in_development(result.estimates)}{exploratory(result.estimates)}",
        x=f"Rise in squared error when its value is exchanged{unit}",
        legend=legend,
        synthetic=result.synthetic,
    )


def spline_curves(result: Result, model: str, figure: Figure) -> None:
    """The prediction under each arm along each smooth covariate's middle 95%, with the others at their medians."""
    trial = result.trial
    fit: EquationFit = result.models[model]
    columns = list(fit.equation.splines)
    for ax, column in zip(panel_grid(figure, len(columns), share_x=False), columns, strict=True):
        low, high = np.quantile(trial.matrix[:, column], [0.025, 0.975])
        values = np.linspace(low, high, 60)
        patients = np.tile(np.median(trial.matrix, axis=0), (len(values), 1))
        patients[:, column] = values
        predictions = fit.equation(patients)
        (treated,) = ax.plot(values, predictions.g1, **line_style(0))
        (control,) = ax.plot(values, predictions.g0, **line_style(1))
        finish(ax)
        mark_numbers(ax, trial.scales[trial.coding.sources[column]], n_panel_columns(len(columns)))
    figure.supylabel(f"Predicted {trial.kind.level}", fontsize=9.5)
    add_title(figure, result.estimates.title(model) + exploratory(result.estimates), synthetic=result.synthetic)
    legend = [Entry(treated, trial.about.treated), Entry(control, trial.about.control)]
    add_legend(figure, legend, loc="outside lower center")
