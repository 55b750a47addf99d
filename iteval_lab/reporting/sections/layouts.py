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
from iteval_lab.results import words
from iteval_lab.results.benefit import what_benefit_is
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


class Presentation(NamedTuple):
    """How a plot is shown.

    Attributes:
        line: What it shows, for the catalogue.
        caption: What stands below it.
        layout: What it is given to draw on.
        height: In inches: that of a row of panels, if each model has one.
        if_too_alike: What it means for this plot that some covariates cannot be told apart.
    """

    line: str
    caption: str | Callable[[Result], str]
    layout: Layout = Layout.AXES_FOR_EACH_MODEL
    height: float | Callable[[Result], float] = 2.3
    if_too_alike: str = ""


def _benefit_groups_caption(result: Result) -> str:
    where = "the validation trial" if result.estimates.finding.validation == "external" else "held-out patients"
    return (
        f"Observed against predicted {words.benefit(result.trial)} in {where}, whom each model divides into thirds by"
        " its prediction. Where a model is right, the observed values (points, with 95% intervals) follow the predicted"
        f" ones (dashes). {what_benefit_is(result.trial)}"
    )


def _survival_caption(result: Result) -> str:
    curves = "One minus the Kaplan–Meier curve"
    if result.trial.has_competing_events:
        curves = "The Aalen–Johansen cumulative incidence"
    return (
        f"{curves} of each arm. The dotted line is the horizon; later follow-up may not all be drawn. The curves assume"
        " that censoring is unrelated to prognosis within an arm, even where the tables allow for the covariates."
    )


def _risk_groups_caption(result: Result) -> str:
    trial = result.trial
    groups = f"groups of {words.baseline_risk(trial)}, from the lowest risk to the highest"
    if trial.plan.risk_score is None:
        groups = (
            f"quarters of the {trial.kind.level} that the covariates predict. That prediction is blind to the arm, so a"
            " covariate that strongly modifies the effect shapes it too"
        )
    return f"The outcome in each arm, and the effect of treatment with 95% intervals, in {groups}."


def _decision_curve_caption(result: Result) -> str:
    marked = ""
    if result.estimates.threshold:
        marked = f" The finding is for a threshold of {words.threshold(result.estimates)}."
    average = "" if result.estimates.average is None else " The models' average is not drawn."
    return (
        f"Decision curves. Net benefit is the {words.improvement(result.trial)} over treating no one, after each"
        " treatment is charged the threshold. A model is of use at a threshold where its curve lies above both treating"
        f" everyone and treating no one.{marked} The curves have no intervals, so small gaps mean little. They are not"
        f" doubly robust, and so differ a little from the gains that were tested.{average}"
    )


PRESENTATIONS: dict[Plot, Presentation] = {
    plots.survival: Presentation(
        "each arm's risk over time, for a time to event",
        _survival_caption,
        Layout.FIGURE,
        height=4.2,
    ),
    plots.benefit_groups: Presentation(
        "observed against predicted benefit, in thirds of held-out patients",
        _benefit_groups_caption,
        Layout.AXES_FOR_EACH_MODEL_AND_AVERAGE,
        height=2.3,
    ),
    plots.risk_groups: Presentation(
        "the effect in groups of baseline risk",
        _risk_groups_caption,
        Layout.FIGURE,
        height=risk_groups_height,
    ),
    plots.modifiers: Presentation(
        "the forest plot of the effect in each covariate's groups",
        "The effect of treatment in each covariate's groups, with 95% intervals. Squares grow with the group; the"
        " diamonds and dotted lines are of all patients. Holm's p tests that a covariate's groups have the same"
        " absolute effect, and allows for testing them all.",
        Layout.AXES,
        height=modifiers_height,
    ),
    plots.importance: Presentation(
        "what each covariate adds to a model's prediction of benefit",
        "What each covariate adds to the others (conditional importance) in held-out patients, with 95% intervals, for"
        " up to 15 covariates. One that does not help to predict the benefit lies near or below 0.",
        if_too_alike=SHARED_IMPORTANCE,
        height=lambda result: 0.9 + 0.24 * len(covariates_by_importance(result)),
    ),
    plots.effect_curves: Presentation(
        "the predicted effect along each covariate",
        "Partial dependence: each model's mean predicted benefit with one covariate set to each value, for up to eight"
        " covariates. Open circles are the observed effects in its groups, with 95% intervals; these are not adjusted"
        " for the other covariates. A curve moves one covariate and holds the others, so where covariates correlate it"
        " includes patients who could not exist.",
        Layout.FIGURE,
        if_too_alike=CURVES_MAY_CANCEL,
        height=effect_curves_height,
    ),
    plots.effects: Presentation(
        "the spread of each model's predicted effects",
        "Each model's predicted effects: the median, the middle half (bar) and the middle 95% (line).",
        Layout.AXES,
        height=lambda result: 1.1 + 0.4 * len(result.predictions),
    ),
    plots.effect_by_risk: Presentation(
        "the predicted effect against the predicted baseline risk",
        "Predicted effect against the prediction under control: median and middle 80%.",
    ),
    plots.calibration_groups: Presentation(
        "observed against predicted effect, in fifths",
        "Observed against predicted effect in fifths of patients, with 95% intervals. Effects of the right size lie"
        " along the grey line.",
    ),
    plots.calibration_curve: Presentation(
        "the same as a smooth curve", "A smooth curve of observed against predicted effect, with pointwise 95% bands."
    ),
    plots.decision_benefit: Presentation(
        "each model's rule against three other rules, as in Hoogland et al.",
        "Treating by each model against three other rules, with the decision table's intervals. Out of bag, they show"
        " the spread over resamples.",
        Layout.AXES,
        height=3.3,
    ),
    plots.decision_curve: Presentation(
        "net benefit over a range of thresholds",
        _decision_curve_caption,
    ),
    plots.share_treated: Presentation(
        "the share of patients treated at each threshold",
        "The share of patients that each model would treat at each threshold.",
    ),
    plots.toc: Presentation(
        "how much more than average the patients ranked first benefit",
        "The targeting operator characteristic (TOC): how much more than average the patients ranked first benefit,"
        " with 95% bands. Chance gives 0.",
    ),
    plots.qini: Presentation(
        "the gain from treating those ranked first, over as many at random",
        "The Qini curve: the gain from treating the patients ranked first, over as many at random, with 95% bands.",
    ),
}
_BY_NAME = {plot.__name__: presentation for plot, presentation in PRESENTATIONS.items()}


def caption(name: str, result: Result) -> str:
    """The caption of the plot with this name; empty if it is none of ours."""
    if name not in _BY_NAME:
        return ""
    presentation = _BY_NAME[name]
    text = presentation.caption(result) if callable(presentation.caption) else presentation.caption
    if presentation.if_too_alike and (alike := too_alike(result.trial)):
        return f"{text} {alike} {presentation.if_too_alike}"
    return text


def blank_figure(height: float, name: str = "") -> Figure:
    """A figure as wide as the page. Its label is the name of its files."""
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    figure.set_label(name)
    return figure


def draw(plot: Plot, result: Result) -> Figure:
    """The plot, laid out for a report."""
    presentation = PRESENTATIONS[plot]
    height = presentation.height(result) if callable(presentation.height) else presentation.height
    figure = blank_figure(height, name=plot.__name__)
    if presentation.layout is Layout.FIGURE:
        plot(result, figure)
    elif presentation.layout is Layout.AXES:
        plot(result, figure.subplots())
    else:
        series = model_series(result, with_average=presentation.layout is Layout.AXES_FOR_EACH_MODEL_AND_AVERAGE)
        figure.set_figheight(_TITLES_HEIGHT + height * n_panel_rows(len(series)))
        panel_for_each(figure, series, lambda ax, model: plot(result, ax, model))
    return figure
