"""The forest plot, the risk groups and the effect curves: their numbers, their axes, and that they can be read."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from reporting.clinic import GRADES, OPTIONS, read, validated

import iteval_lab as il
from iteval_lab.inference.estimate import Interval
from iteval_lab.reporting import plots
from iteval_lab.reporting.plots.intervals import ARROWS, Span, draw_interval, span_of
from iteval_lab.reporting.plots.predictions import spline_curves
from iteval_lab.reporting.sections import layouts


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text) if text.get_text()]


def prose(figure):
    return " ".join(" ".join(texts(figure)).split())


def points(ax, marker):
    return np.array(
        [line.get_xydata()[0] for line in ax.lines if line.get_marker() == marker and len(line.get_xdata())]
    )


def ticks(ax):
    return [tick.get_text() for tick in ax.get_xticklabels()]


def panel_of(figure, label):
    return next(ax for ax in figure.axes if ax.get_xlabel().startswith(label))


def with_more_covariates(rows, n):
    rng = np.random.default_rng(3)
    more = {f"x{i}": rng.normal(size=len(rows)) if i % 2 else rng.integers(2, size=len(rows)) for i in range(n)}
    return read(rows.assign(**more), covariates=[*more, *OPTIONS["covariates"]])


def test_the_forest_plot_draws_and_prints_the_numbers_of_its_table(clinic):
    figure = layouts.draw(plots.modifiers, clinic)
    (ax,) = figure.axes
    (ratio_panel,) = ax.child_axes
    groups = clinic.estimates.effects.modifiers
    benefits = -100 * groups.estimate
    assert points(ax, "s")[:, 0] == pytest.approx(benefits[benefits.between(*ax.get_xlim())].to_numpy())
    ratios = groups.ratio[groups.ratio.between(*ratio_panel.get_xlim())]
    assert ratio_panel.get_xscale() == "log" and points(ratio_panel, "s")[:, 0] == pytest.approx(ratios.to_numpy())
    for _, treated, control, _, benefit, ratio, *_ in (r for r in clinic.table("modifiers").rows if len(r) > 1):
        assert {treated.replace(" of ", "/"), control.replace(" of ", "/"), benefit, ratio} <= set(texts(figure))


def test_tiny_groups_end_in_arrows_and_do_not_stretch_the_forest_plot(clinic):
    figure = layouts.draw(plots.modifiers, clinic)
    (ax,) = figure.axes
    groups = clinic.estimates.effects.modifiers
    is_tiny = groups.n_treated + groups.n_control < 10
    lowest, highest = -100 * groups.upper[~is_tiny].max(), -100 * groups.lower[~is_tiny].min()
    low, high = ax.get_xlim()
    assert is_tiny.sum() == 2 and low < lowest and highest < high < low + 1.2 * (highest - lowest)
    assert len(points(ax, "<")) == (-100 * groups.upper < low).sum() > 0
    assert len(points(ax, ">")) == (-100 * groups.lower > high).sum() > 0
    assert ARROWS in prose(figure)


def test_an_interval_wholly_off_the_axis_still_leaves_an_arrow():
    ax = Figure().subplots()
    draw_interval(ax, 3, Interval(70, 50, 90), Span(-10, 20), upright=False, marker="s")
    assert points(ax, ">").tolist() == [[20, 3]] and not len(points(ax, "s")) and not len(points(ax, "<"))


def test_a_narrow_interval_is_never_cut_however_far_it_lies():
    far = Interval(50, 48, 52)
    assert not span_of([Interval(0, -2, 2), Interval(1, -1, 3), far]).cuts(far)


@pytest.mark.parametrize(("outcome_is", "of_ratio"), [("bad", "← Favours treatment"), ("good", "Favours treatment →")])
def test_each_axis_points_to_where_treatment_is_better(clinic_rows, outcome_is, of_ratio):
    (ax,) = layouts.draw(plots.modifiers, validated(read(clinic_rows, outcome_is=outcome_is))).axes
    assert (ax.get_xlabel(), ax.child_axes[0].get_xlabel()) == ("Favours treatment →", of_ratio)


@pytest.fixture(params=["binary", "censored", "continuous", "negative", "25 covariates"])
def any_result(request, clinic, clinic_rows, messy):
    if request.param in ("binary", "censored"):
        return clinic if request.param == "binary" else messy
    if request.param == "25 covariates":
        return validated(with_more_covariates(clinic_rows, 20))
    cost = np.random.default_rng(0).normal(20_000 if request.param == "continuous" else 0, 3000, len(clinic_rows))
    return validated(read(clinic_rows.assign(cost=cost), outcome="cost"))


@pytest.mark.parametrize("plot", [plots.modifiers, plots.risk_groups])
def test_all_text_is_on_the_page_and_none_overlaps(any_result, plot):
    figure = layouts.draw(plot, any_result)
    figure.draw_without_rendering()
    written = [text for owner in (*figure.axes, *figure.subfigs) for text in owner.texts if text.get_text()]
    boxes = [text.get_window_extent().padded(-1) for text in written]
    assert len(boxes) >= 26 and all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert min(ax.bbox.width for ax in figure.axes) > 0.55 * figure.dpi
    in_word = min(17 / 2.54 / figure.get_figwidth(), 21 / 2.54 / figure.get_figheight())
    assert in_word * np.median([text.get_fontsize() for text in written]) >= 6
    assert "covariates fit" not in prose(figure)


def test_of_too_many_covariates_the_forest_plot_keeps_a_modifier_and_says_what_it_left(clinic_rows):
    figure = layouts.draw(plots.modifiers, validated(with_more_covariates(clinic_rows, 40)))
    shown = [text for text in texts(figure) if text[0] == "x" or text in ("Age (years)", "CRP (mg/L)", "stroke")]
    assert shown[0] == "x0" and "CRP (mg/L)" in shown and "x39" not in shown
    assert f"Only {len(shown)} of 45 covariates fit" in prose(figure)


@pytest.mark.parametrize("plot", [plots.modifiers, plots.effect_curves])
def test_long_names_of_categories_stand_in_full(clinic, plot):
    words = prose(layouts.draw(plot, clinic))
    assert all(grade in words for grade in GRADES)


def test_the_risk_groups_are_drawn_as_benefit_and_as_ratios_on_a_log_axis(clinic):
    figure = layouts.draw(plots.risk_groups, clinic)
    _, benefit, ratio = figure.axes
    groups = clinic.estimates.effects.risk_groups
    assert points(benefit, "o")[:, 1] == pytest.approx(100 * (groups.mean_control - groups.mean_treated).to_numpy())
    assert benefit.get_ylabel() == "Benefit per 100 patients\n(positive is good)"
    assert ratio.get_yscale() == "log" and points(ratio, "o")[:, 1] == pytest.approx(groups.ratio.to_numpy())
    assert {cell for row in clinic.table("risk_groups").rows for cell in row} <= set(texts(figure))


def test_an_effect_curve_rises_with_the_benefit_beside_that_observed(clinic):
    ax = panel_of(layouts.draw(plots.effect_curves, clinic), "CRP")
    at, observed = points(ax, "o").T
    predicted = np.interp(at, *ax.lines[0].get_data())
    assert predicted[0] < 0 < 20 < predicted[-1]
    assert observed == pytest.approx(-100 * clinic.estimates.effects.modifiers.query("covariate == 'crp'").estimate)


@pytest.mark.parametrize(
    ("steps", "analysed"),
    [
        ("log", np.log),
        ("log1p", np.log1p),
        ("sqrt", np.sqrt),
        (0.1, lambda x: x / 10),
        ([2, "log"], lambda x: np.log(2 * x)),
    ],
)
def test_a_curves_axis_is_marked_with_measured_values(clinic_rows, steps, analysed):
    result = validated(read(clinic_rows, covariates=["crp"], transform={"crp": steps}), cv_repeats=1)
    (ax,) = layouts.draw(plots.effect_curves, result).axes
    marks = np.array(ticks(ax), dtype=float)
    assert len(marks) >= 2 and marks.max() >= 30 and ax.get_xticks() == pytest.approx(analysed(marks))
    assert ax.get_xlabel().endswith("scale") == (steps != 0.1)


def test_so_is_that_of_a_spline(clinic_rows):
    trial = read(clinic_rows, covariates=["crp"], transform={"crp": "log"})
    result = il.validate({"GAM": il.GAM()}, trial, n_boot=0, cv_repeats=0, progress=False)
    figure = Figure()
    spline_curves(result, "GAM", figure)
    (ax,) = figure.axes
    assert ax.get_xlabel() == "CRP (mg/L), log scale"
    assert np.exp(ax.get_xticks()) == pytest.approx(np.array(ticks(ax), dtype=float))


def test_yes_and_no_get_points_and_no_line(clinic):
    ax = panel_of(layouts.draw(plots.effect_curves, clinic), "diabetes")
    assert ticks(ax) == ["No", "Yes"]
    assert not any(len(set(line.get_xdata())) > 1 and any(line.get_ydata()) for line in ax.lines)


def test_patients_who_lack_a_flag_are_not_drawn_as_having_it(clinic_rows):
    rows = clinic_rows.assign(diabetes=clinic_rows.diabetes.mask(pd.Series(clinic_rows.index % 9 == 0)))
    result = validated(read(rows, covariates=["diabetes"], transform={}), cv_repeats=1)
    (ax,) = layouts.draw(plots.effect_curves, result).axes
    observed = [y for x, y in points(ax, "o") if x in (0, 1)]
    assert observed == pytest.approx(-100 * result.estimates.effects.modifiers.estimate[:2])


def test_a_rare_flag_does_not_stretch_the_curves_and_its_limits_are_printed(clinic):
    ax = panel_of(layouts.draw(plots.effect_curves, clinic), "stroke")
    rare = clinic.estimates.effects.modifiers.query("covariate == 'stroke' and group == 'Yes'").iloc[0]
    low, high = ax.get_ylim()
    cut = [limit for limit in (-100 * rare.upper, -100 * rare.lower) if not low <= limit <= high]
    assert cut and high - low < 100 * (rare.upper - rare.lower)
    assert all(f"{limit:.1f}" in prose(ax) for limit in cut)
