"""How a report lays out each plot, and its caption."""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from matplotlib.figure import Figure

from iteval_lab.reporting import plots
from iteval_lab.reporting.plots.forest_plot import modifiers_height
from iteval_lab.reporting.plots.partial_dependence import effect_curves_height
from iteval_lab.reporting.plots.predictions import covariates_by_importance
from iteval_lab.reporting.plots.style import WIDTH, model_series, n_panel_rows, panel_for_each
from iteval_lab.reporting.plots.subgroups import risk_groups_height
from iteval_lab.results.model_tables import SHARED_IMPORTANCE
from iteval_lab.results.result import Result
from iteval_lab.results.words import too_alike

Plot = Callable[..., object]

MOST_FOREST_ROWS = 70  # that still fit a page
FOREST_ROW_HEIGHT = 0.19
_TITLES_HEIGHT = 0.6
CURVES_MAY_CANCEL = "Do not read their curves: they may slope steeply and cancel each other."


class Layout(Enum):
    """What a plot is given to draw on."""

    AXES = auto()
    AXES_FOR_EACH_MODEL = auto()
    AXES_FOR_EACH_MODEL_AND_AVERAGE = auto()
    FIGURE = auto()


class Design(NamedTuple):
    """How a plot is shown.

    Attributes:
        caption: What stands below it.
        layout: What it is given to draw on.
        height: In inches: that of a row of panels, if each model has one.
        if_too_alike: What it means for this plot that some covariates cannot be told apart.
    """

    caption: str
    layout: Layout = Layout.AXES_FOR_EACH_MODEL
    height: float | Callable[[Result], float] = 2.3
    if_too_alike: str = ""


DESIGNS: dict[Plot, Design] = {
    plots.survival: Design(
        "One minus the Kaplan–Meier curve of each arm or, if events compete, the Aalen–Johansen cumulative incidence."
        " The dotted line is the horizon. The curves assume that censoring is unrelated to prognosis within an arm,"
        " even where the tables allow for the covariates.",
        Layout.FIGURE,
        height=4.2,
    ),
    plots.benefit_groups: Design(
        "Held-out patients. Where a model is right, the observed effects (points, with 95% intervals)"
        " follow the predicted ones (dashes).",
        Layout.AXES_FOR_EACH_MODEL_AND_AVERAGE,
        height=1.85,
    ),
    plots.risk_groups: Design(
        "Outcomes by arm, and treated against control with 95% intervals, from the lowest baseline risk to the"
        " highest. The table says how the groups were made.",
        Layout.FIGURE,
        height=risk_groups_height,
    ),
    plots.modifiers: Design(
        "The benefit and the ratio in each group, with 95% intervals. Squares grow with the group; the diamonds and"
        " dotted lines are of all patients. Holm's p tests that a covariate's groups have the same absolute effect, and"
        " allows for testing them all.",
        Layout.AXES,
        height=modifiers_height,
    ),
    plots.importance: Design(
        "What each covariate adds to the others (conditional importance) in held-out patients, with 95% intervals, for"
        " up to 15 covariates. One that does not help to predict the benefit lies near or below 0.",
        if_too_alike=SHARED_IMPORTANCE,
        height=lambda result: 0.9 + 0.24 * len(covariates_by_importance(result)),
    ),
    plots.effect_curves: Design(
        "Partial dependence: each model's mean predicted benefit with one covariate set to each value, for up to eight"
        " covariates. Open circles are the observed effects in its groups, with 95% intervals; these are not adjusted"
        " for the other covariates. A curve moves one covariate and holds the others, so where covariates correlate it"
        " includes patients who could not exist.",
        Layout.FIGURE,
        if_too_alike=CURVES_MAY_CANCEL,
        height=effect_curves_height,
    ),
    plots.effects: Design(
        "Each model's predicted effects: the median, the middle half (bar) and the middle 95% (line).",
        Layout.AXES,
        height=lambda result: 1.1 + 0.4 * len(result.predictions),
    ),
    plots.effect_by_risk: Design("Predicted effect against the prediction under control: median and middle 80%."),
    plots.calibration_groups: Design(
        "Observed against predicted effect in fifths of patients, with 95% intervals. Effects of the right size lie"
        " along the grey line."
    ),
    plots.calibration_curve: Design("A smooth curve of observed against predicted effect, with pointwise 95% bands."),
    plots.decision_benefit: Design(
        "Treating by each model against three other rules, with the decision table's intervals. Out of bag, they show"
        " the spread over resamples.",
        Layout.AXES,
        height=3.3,
    ),
    plots.decision_curve: Design(
        "Net benefit when treatment is worth giving only above a threshold. Higher is better."
    ),
    plots.share_treated: Design("The share of patients that each model would treat at each threshold."),
    plots.toc: Design(
        "The targeting operator characteristic: how much more than average the patients ranked first benefit, with 95%"
        " bands. Chance gives 0."
    ),
    plots.qini: Design("The gain from treating the patients ranked first, over as many at random, with 95% bands."),
}
_BY_NAME = {plot.__name__: design for plot, design in DESIGNS.items()}


def caption(name: str, result: Result) -> str:
    """The caption of the plot with this name; empty if it is none of ours."""
    if name not in _BY_NAME:
        return ""
    design = _BY_NAME[name]
    if design.if_too_alike and (alike := too_alike(result.trial)):
        return f"{design.caption} {alike} {design.if_too_alike}"
    return design.caption


def blank_figure(height: float, name: str = "") -> Figure:
    """A figure as wide as the page. Its label is the name of its files."""
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    figure.set_label(name)
    return figure


def draw(plot: Plot, result: Result) -> Figure:
    """The plot, laid out for a report."""
    design = DESIGNS[plot]
    height = design.height(result) if callable(design.height) else design.height
    figure = blank_figure(height, name=plot.__name__)
    if design.layout is Layout.FIGURE:
        plot(result, figure)
    elif design.layout is Layout.AXES:
        plot(result, figure.subplots())
    else:
        series = model_series(result, with_average=design.layout is Layout.AXES_FOR_EACH_MODEL_AND_AVERAGE)
        figure.set_figheight(_TITLES_HEIGHT + height * n_panel_rows(len(series)))
        panel_for_each(figure, series, lambda ax, model: plot(result, ax, model))
    return figure
