"""The main part's sentences give the numbers of its tables and figures, with one sign and one unit."""

import html
import re

import pytest
from helpers import case, indexed
from matplotlib.figure import Figure

import iteval_lab as il
from iteval_lab.reporting import TrialReport, plots


def said(result, *names):
    return html.unescape(re.sub("<[^>]*>", "", TrialReport(result).show(*names)))


def in_sentence(cell):
    return cell.replace(", ", " to ")


@pytest.fixture(scope="module", params=["bad", "good"])
def costly(request, two_models):
    """The same patients, for whom the event is bad or good, with a threshold of 2 per 100."""
    trial = two_models.trial
    trial = il.Trial(trial.y, trial.treatment, trial.covariates, outcome_is=request.param)
    return il.validate(il.GLM(), trial, n_boot=0, cv_repeats=1, cv_folds=3, threshold=0.02, progress=False)


def test_the_overall_effect_is_a_benefit_per_100_patients(costly):
    trial = costly.trial
    rise = 100 * (trial.y[trial.treatment == 1].mean() - trial.y[trial.treatment == 0].mean())
    expected = f"a fall of {-rise:.1f} (95% CI" if trial.outcome_is == "bad" else f"a rise of {rise:.1f} (95% CI"
    assert expected in said(costly, "answer")


def test_the_outer_thirds_have_the_sign_of_their_table(costly):
    (observed,) = (row for row in costly.table("benefit_groups").rows if row[0].startswith("Observed"))
    assert observed[1].startswith("-")
    assert f"was {in_sentence(observed[3])} per 100" in said(costly, "answer")
    assert f"and {in_sentence(observed[1])} in those with the least" in said(costly, "answer")


def test_the_subgroups_have_the_numbers_of_their_table(costly):
    table = costly.table("risk_groups")
    column = table.header.index("Benefit per 100 patients")
    lowest, highest = (in_sentence(table.rows[place][column]) for place in (0, -1))
    text = said(costly, "subgroups")
    assert f"{lowest} in the quarter with the lowest" in text and f"{highest} in that with the highest" in text
    assert "By x2 (adjusted p < 0.001), it ran from -" in text


def test_the_decision_curve_is_per_100_patients_and_marks_the_threshold(costly):
    curve, *_, threshold = plots.decision_curve(costly, Figure().subplots()).lines
    points = costly.curves.query("curve == 'net_benefit' and validation == 'cross_validated'")
    assert curve.get_xydata() == pytest.approx(100 * points[["x", "y"]].to_numpy())
    assert threshold.get_xdata() == [2, 2]


def test_the_methods_name_the_covariates_models_subgroups_and_threshold(costly):
    text = said(costly, "methods")
    for fact in ("covariates were x1 and x2", "GLM, a regression", "thirds of each covariate", "of 2 per 100 patients"):
        assert fact in text
    assert "0.02" not in text + said(costly, "answer", "summary", "caveats")


def test_the_papers_gain_is_translated_into_ours(two_models):
    theirs = indexed(two_models)["_a", "cross_validated", "model_vs_treat_none"]
    ours = indexed(two_models)["_a", "cross_validated", "gain_vs_treat_none"]
    text = said(two_models, "conventions")
    assert f"of {theirs:.3f} is thus a gain of {-100 * theirs:.1f} per 100 patients" in text
    assert f"The main part has {100 * ours:.1f}" in text


def test_the_papers_table_explains_each_of_its_short_names(two_models):
    table = two_models.table("performance")
    assert [name for name in table.header[1:5] if name not in table.notes[0]] == []


def test_the_models_that_rank_and_help_are_those_of_the_verdict(two_models, messy):
    assert two_models.estimates.finding.helping == ("b",)
    assert "b and the models' average ranked patients" in said(two_models, "models")
    assert "Treating by b was shown to beat both" in said(two_models, "models")
    assert "no model was shown to rank" in said(messy, "models") and "No model's rule" in said(messy, "models")


def test_only_the_conclusion_and_its_reservations_are_in_bold(two_models):
    (bold,) = re.findall('class="answer"><strong>(.*?)<', TrialReport(two_models).show("answer"))
    assert bold.endswith("There is evidence that personalising helps. Confirm this in an independent trial.")
    assert all(sentence in said(two_models, "answer") for sentence in two_models.verdict[0].split(". "))


def test_the_caveats_of_other_measures_wait_for_the_supplement(two_models):
    assert "Apparent" in said(two_models, "further_caveats")
    assert not re.search("Apparent|resample|reference", said(two_models, "caveats"))


def test_a_subset_is_named_under_the_title_and_everyone_is_accounted_for():
    rows = case("balanced").assign(ward=lambda frame: frame.index % 4)
    rows.loc[[1, 5], "y"] = None
    roles = {"outcome": "y", "outcome_is": "bad", "treatment": "trt", "covariates": ["x1", "x2"]}
    result = il.validate(il.GLM(), il.read_trial(rows, subset={"ward": 1}, **roles), n_boot=0)
    n_inside = (rows.ward == 1).sum()
    assert f"'ward' is 1 in {n_inside} of {len(rows)} rows" in said(result, "title")
    assert f"subset, {len(rows) - n_inside}; missing outcome, 2. We analysed {n_inside - 2}" in said(result, "patients")


def test_times_have_their_unit():
    rows = case("balanced").assign(months=lambda frame: 1 + frame.index % 40)
    roles = {"outcome": "y", "outcome_is": "bad", "treatment": "trt", "covariates": ["x1", "x2"]}
    result = il.validate(il.GLM(), il.read_trial(rows, time="months", horizon=24, **roles), n_boot=0)
    text = said(result, "patients", "baseline")
    assert f"By the horizon of 24 months, {rows.y[rows.months <= 24].sum()} had had the event" in text
    assert "from 1 to 40 months" in text
    hazard_ratio = result.overall.set_index("measure").estimate["hazard_ratio"]
    assert f"the unadjusted hazard ratio was {hazard_ratio:.2f} (" in said(result, "answer")
    assert plots.survival(result, Figure()).axes[0].get_xlabel() == "Months since randomisation"
