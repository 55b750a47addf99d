"""The figures show the numbers of the result, and can be told apart without colour."""

import inspect

import numpy as np
import pytest
from helpers import indexed
from matplotlib.figure import Figure

import iteval_lab as il
from iteval_lab.reporting import plots
from iteval_lab.reporting.plots.subgroups import sites
from iteval_lab.reporting.plots.time_to_event import cumulative_incidence
from iteval_lab.reporting.sections import layouts

ON_AXES = [name for name in plots.__all__ if "ax" in inspect.signature(getattr(plots, name)).parameters]


def labels(ticks):
    return [tick.get_text() for tick in ticks]


@pytest.mark.parametrize("name", ON_AXES)
def test_a_plot_uses_the_given_axes_and_tells_series_apart_without_colour(two_models, name):
    ax = Figure().subplots()
    assert getattr(plots, name)(two_models, ax) is ax
    assert ax.get_xlabel()
    legend = ax.get_legend()
    if legend is not None:
        assert labels(legend.get_texts())[:2] == ["_a", "b"]
        assert len({(line.get_linestyle(), line.get_marker()) for line in legend.legend_handles[:2]}) == 2


@pytest.mark.parametrize("name", plots.__all__)
def test_every_plot_has_a_layout_and_marks_synthetic_data(messy, name):
    assert "[synthetic data]" in " ".join(
        text.get_text() for text in layouts.draw(getattr(plots, name), messy).findobj(lambda a: hasattr(a, "get_text"))
    )


def test_an_unknown_model_is_refused(two_models):
    with pytest.raises(il.ItevalError, match="no model 'c'"):
        plots.toc(two_models, Figure().subplots(), "c")


def test_decision_benefit_draws_the_tables_value(two_models):
    drawn = plots.decision_benefit(two_models, Figure().subplots()).lines[1].get_xdata()[0]
    assert drawn == indexed(two_models)["b", "out_of_bag", "model_vs_opposite"]


def test_the_true_modifier_stands_first_in_importance(two_models):
    assert labels(plots.importance(two_models, Figure().subplots()).get_yticklabels()) == ["x2", "x1"]


def test_what_drives_a_model_is_exploratory_unless_the_effect_varies(two_models, messy):
    assert (two_models.finding, messy.finding) == ("helps", "no_evidence")
    for plot in (plots.importance, plots.effect_curves):
        assert "exploratory" not in layouts.draw(plot, two_models).get_suptitle()
        assert "exploratory" in layouts.draw(plot, messy).get_suptitle()


def test_sites_are_in_natural_order_and_their_labels_do_not_overlap(messy):
    figure = layouts.blank_figure(1.5 + 12 * layouts.FOREST_ROW_HEIGHT)
    sites(messy, "CON", figure)
    figure.draw_without_rendering()
    ticks = figure.axes[0].get_yticklabels()
    assert labels(ticks)[:12] == [str(site) for site in range(1, 13)]
    for labelled in (ticks, [ax.xaxis.label for ax in figure.axes]):
        boxes = [label.get_window_extent() for label in labelled]
        assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_the_competing_event_has_a_panel(messy):
    event, competing, *_ = plots.survival(messy, Figure()).axes
    assert (event.get_ylabel(), competing.get_ylabel()) == (
        "Risk of relapse, per 100",
        "Risk of death (competing), per 100",
    )


@pytest.mark.parametrize(
    ("status", "event", "risks"),
    [([1, 0, 1, 0], 1, [0, 1 / 4, 5 / 8]), ([2, 0, 1, 0], 1, [0, 0, 3 / 8]), ([2, 0, 1, 0], 2, [0, 1 / 4, 1 / 4])],
)
def test_cumulative_incidence_is_that_worked_by_hand(status, event, risks):
    at = np.array([0.5, 2, 4])
    computed = cumulative_incidence(np.arange(1.0, 5), np.array(status), event=event, weights=np.ones(4), at=at)
    assert computed == pytest.approx(risks)
