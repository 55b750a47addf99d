"""Sentences agree with their tables: on the true model, on noise, and in trials that invite a wrong reading."""

import re

import numpy as np
import pytest
from helpers import ROOT, continuous_trial, draw, rows_of
from scipy.special import ndtri

import iteval_lab as il
from iteval_lab.inference.estimate import Interval
from iteval_lab.results import sentences
from iteval_lab.results.verdict import how_decided, reading_of_slope
from iteval_lab.simulation import DGM1, Logistic

FOLDS = {"n_boot": 0, "cv_repeats": 1}


@pytest.mark.parametrize(
    ("effect", "word", "answer"),
    [
        ((0, 0, 0), "no_evidence", "There is no evidence that personalising helps."),
        (
            (-2, 0, 0.3),
            "varies",
            "The absolute effect (the risk difference) seems to vary between patients (p < 0.001), but",
        ),
        ((0, 0, 1.5), "helps", "There is evidence that personalising helps."),
    ],
)
def test_the_answer_comes_first(effect, word, answer):
    trial, _ = Logistic(DGM1.baseline, effect)(3000, np.random.default_rng(0))
    result = il.validate(il.GLM(), trial, **FOLDS)
    assert result.finding == word and result.verdict[0].startswith(f"On these synthetic data: {answer}")


def test_without_held_out_patients_there_is_no_verdict(balanced):
    result = il.validate(il.GLM(), balanced, n_boot=0)
    assert result.verdict[0].startswith("No verdict") and how_decided(result.estimates) == ""


@pytest.mark.parametrize(
    ("factor", "words"), [(1, "not ruled out"), (2.5, "vary too much"), (0.4, "vary too little"), (-1, "wrong way")]
)
def test_what_is_said_of_size(factor, words):
    trial, truth = continuous_trial(2000, 1)
    assert words in il.evaluate(trial, il.Predictions(truth.g0, truth.g0 + factor * truth.effect), n_boot=0).verdict[1]


def test_a_negative_slope_across_folds_is_not_blamed_on_the_sign():
    assert "wrong way" not in reading_of_slope(Interval(-2, -3, -1), "cross_validated")


def test_a_constant_effect_is_called_so():
    result = il.validate({"A": il.GLM(False)}, continuous_trial(400, 0)[0], **FOLDS)
    assert "A predicts the same effect for everyone" in result.verdict[1]


def test_helps_beside_an_interval_that_holds_0_gives_the_one_sided_limit():
    for seed in range(60):
        result = il.evaluate(*draw("moderate", 1500, seed), n_boot=0)
        gain = rows_of(result, "predictions", "external").loc["gain_vs_treat_all"]
        if result.finding == "helps" and gain.lower < 0:
            break
    limit = gain.estimate - ndtri(0.95) * (gain.upper - gain.estimate) / ndtri(0.975)
    assert f"the test used are {100 * limit:.1f} and" in result.verdict[0]
    assert f"by {100 * gain.estimate:.1f} and" in result.verdict[0] and "probably overstated" in result.verdict[0]
    assert "one-sided 95%" in result.verdict[0] and "includes 0" in result.verdict[0]


def test_a_gain_that_passed_clearly_is_not_called_overstated():
    result = il.evaluate(*draw("strong", 8000), n_boot=0)
    assert result.finding == "helps" and "overstated" not in result.verdict[0]


@pytest.mark.parametrize(
    ("effect", "strongest"),
    [("strong", "a single covariate, x2."), ("U-shaped", "a single covariate and its square, x2.")],
)
def test_the_verdict_names_its_scale_and_the_test_that_drove_it(effect, strongest):
    answer = il.validate(il.GLM(False), draw(effect, 1000, outcome="normal")[0], **FOLDS).verdict[0]
    assert "The absolute effect (the difference in means)" in answer and f"the strongest was of {strongest}" in answer


def test_the_p_value_of_a_ranking_is_said_to_be_the_slopes():
    ranking, slope, c = il.evaluate(*draw("strong", 1000), n_boot=0).verdict[1].split(". ")[:3]
    assert "slope" in ranking and "p < 0.001" in ranking and "c-for-benefit" not in ranking
    assert slope.startswith("That slope is") and "c-for-benefit, which was not tested" in c


def test_the_most_to_gain_allows_for_the_folds_correlation():
    result = il.validate(il.GLM(), draw("absent", 300)[0], **FOLDS)
    gains = rows_of(result, "GLM", "cross_validated").loc[["gain_vs_treat_all", "gain_vs_treat_none"]]
    gain = gains.loc[gains.estimate.idxmin()]
    limit = gain.estimate + 2**0.5 * (gain.upper - gain.estimate)
    assert f"gains at most {100 * limit:.1f} per 100" in result.verdict[0]


@pytest.fixture(scope="module")
def everyone_benefits():
    rng = np.random.default_rng(0)
    arm, large = np.arange(2000) % 2, rng.random(2000) < 0.5
    truth = il.Predictions(np.full(2000, 0.7), np.where(large, 0.2, 0.65))
    return il.Trial(rng.random(2000) < np.where(arm, truth.g1, truth.g0), arm, outcome_is="bad"), truth


def test_with_a_threshold_a_gain_is_net_benefit_and_not_better_outcomes(everyone_benefits):
    result = il.evaluate(*everyone_benefits, n_boot=0, threshold=0.25)
    said = " ".join([*result.verdict, *result.table("summary").notes, *result.table("evidence").notes])
    assert result.finding == "helps" and "better outcomes" not in said and "higher net benefit" in said
    assert "The threshold is 25 per 100 patients" in result.verdict[0]


def test_where_the_model_treats_everyone_that_is_the_answer(everyone_benefits):
    answer = il.evaluate(*everyone_benefits, n_boot=0).verdict[0]
    assert "The model would treat everyone." in answer and "gains at most 0.2 per 100 patients" in answer


def test_the_verdict_needs_no_resamples(everyone_benefits):
    assert il.evaluate(*everyone_benefits, n_boot=0).verdict == il.evaluate(*everyone_benefits, n_boot=5).verdict


def test_in_thorntons_trial_the_models_can_gain_almost_nothing():
    result = il.validate({"a": il.RiskModel(), "b": il.GLM(shrink=True)}, il.datasets.thornton(), **FOLDS)
    assert "Every model would treat everyone." in result.verdict[0] and "at most 0.4 per 100" in result.verdict[0]


def test_where_everyone_is_harmed_nobody_is_said_to_benefit():
    rng = np.random.default_rng(0)
    x, arm = rng.random(2000), np.arange(2000) % 2
    trial = il.Trial(arm * (1 + 2 * x) + rng.normal(size=2000), arm, {"x": x}, outcome_is="bad")
    result = il.validate(il.GLM(), trial, **FOLDS)
    said = " ".join([sentences.overall(result.estimates), *result.verdict, sentences.who_benefits(result.estimates)])
    assert result.finding == "varies" and "benefit" not in said.replace("c-for-benefit", "")
    assert "The model would treat no one." in said
    assert re.search(r"fall in the mean with treatment was -1\.\d+ .* most favourable predicted effect, and -2\.", said)
    assert "A negative fall is a rise." in said and "On average, that is harm." in said


@pytest.fixture(scope="module")
def lethal():
    roles = {"outcome": "status", "outcome_is": "bad", "treatment": "arm", "covariates": ["frail", "x"]}
    timing = {"event": "relapse", "competing": "death", "time": "years", "horizon": 5}
    trial = il.read_trial(ROOT / "tests/field/lethal_drug.csv", **roles, **timing)
    return il.validate(il.GLM(), trial, **FOLDS)


def test_a_drug_that_prevents_relapse_by_killing_does_not_help(lethal):
    assert rows_of(lethal, "GLM", "cross_validated").lower[["gain_vs_treat_all", "gain_vs_treat_none"]].min() > 0
    assert lethal.finding == "varies" and "once death is counted too" in lethal.verdict[0]


def test_the_competing_event_is_in_the_first_lines(lethal):
    opening = " ".join(repr(lethal).split("\n\n")[0].split())
    assert "The risk of death was 36.9 per 100 patients with treatment and 16.2 without" in opening
    assert "benefit" not in opening


def test_each_benefit_group_has_the_competing_events_risk_by_arm(lethal):
    treated, control = (row[1:] for row in lethal.table("benefit_groups").rows if row[0].startswith("Risk of death"))
    assert float(treated[-1]) > 2 * float(control[-1])
    assert not any("benefit" in row[0] for row in lethal.table("benefit_groups").rows)


def test_with_competing_events_the_hazard_ratio_is_cause_specific(lethal):
    assert "Cause-specific hazard ratio for relapse" in repr(lethal.table("overall"))


def test_a_harmless_competing_event_leaves_helps_standing():
    result = il.evaluate(*draw("strong", 6000, design="competing"), n_boot=0)
    assert result.finding == "helps" and "also gains when" in result.verdict[0]


@pytest.mark.parametrize(("design", "claimed"), [("simple", True), ("censored", False)])
def test_the_randomisation_alone_is_claimed_only_where_nobody_was_lost(design, claimed):
    result = il.evaluate(*draw("strong", 300, design=design), n_boot=0)
    assert ("randomisation" in how_decided(result.estimates)) == claimed
    assert ("randomisation" in result.table("evidence").notes[0]) == claimed


def test_a_constant_prediction_gives_no_p_value():
    trial, truth = continuous_trial(400, 0)
    result = il.evaluate(trial, il.Predictions(truth.g0, truth.g0 + 1), n_boot=0)
    assert result.finding == "no_evidence" and "nothing to test" in result.verdict[0]
    assert "p =" not in result.verdict[0] + repr(result.table("overall"))


def test_a_wrong_model_in_a_new_trial_does_not_say_that_the_effect_is_not_shown_to_vary():
    trial, truth = continuous_trial(400, 0)
    answer = il.evaluate(trial, il.Predictions(effect=-truth.effect), n_boot=0).verdict[0]
    assert "not shown to follow the predictions" in answer and "to vary" not in answer


def test_gains_that_come_from_the_sites_alone_are_explained():
    rng = np.random.default_rng(0)
    arm, site = np.arange(900) % 2, np.arange(900) // 300
    truth = il.Predictions(np.zeros(900), site - 1.0)
    trial = il.Trial(arm * truth.effect + rng.normal(size=900), arm, outcome_is="good", site=site)
    _, paragraph = il.evaluate(trial, truth, reference=truth, n_boot=0).verdict
    assert "the same effect for everyone within a site" in paragraph
    assert "not first shown to vary within a site" in paragraph


def test_gains_above_0_that_miss_their_level_are_explained():
    for seed in range(40):
        trial, truth = draw("moderate", 600, seed, "normal")
        flat = il.Predictions(truth.g0, truth.g0 - 9)
        result = il.evaluate(trial, {"true": truth, "a": flat, "b": flat}, reference=truth, n_boot=0)
        if result.finding == "varies" and rows_of(result, "true", "external").lower["gain_vs_treat_all"] > 0:
            break
    assert "with 3 models its level is 0.33%" in result.verdict[1]


class OftenFails:
    def fit(self, trial, seed):
        if len(trial) < 500 and seed % 2:
            raise ValueError("unlucky")
        return il.GLM().fit(trial, seed)


@pytest.mark.parametrize("table", ["summary", "benefit_groups", "importance"])
def test_a_model_that_often_fails_is_marked_in_the_clinical_tables(balanced, table):
    result = il.validate({"sound": il.GLM(), "shaky": OftenFails()}, balanced, **FOLDS)
    (warning,) = result.table(table).notes[1:]
    assert warning.startswith("Warning: do not rely on the numbers of shaky.")
