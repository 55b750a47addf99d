import numpy as np
import pytest
from helpers import as_trial, case, continuous_trial, draw, indexed, rows_of
from sklearn.ensemble import RandomForestClassifier

import iteval_lab as il


@pytest.fixture(scope="module")
def notes():
    models = {"M1": il.GAM(interactions=False), "glm": il.GLM(), "M3": il.CausalForest(20, "compiled")}
    return indexed(il.validate(models, as_trial(case("balanced")), n_boot=3, cv_repeats=0), "note")


def test_only_a_forests_optimism_correction_leaks(notes):
    assert "already out-of-bag" in notes["M3", "optimism_corrected", "mbcb"]
    assert notes["glm", "optimism_corrected", "mbcb"] == ""


def test_with_a_constant_odds_ratio_the_intercept_is_the_whole_effect(notes):
    assert "Not estimable" in notes["M1", "bootstrap_632plus", "calibration_slope"]
    assert "whole treatment effect" in notes["M1", "apparent", "calibration_intercept"]


def test_rows_sorted_by_outcome_spoil_matching_on_covariates():
    result = il.validate(il.GLM(), as_trial(case("tied").sort_values("y")), n_boot=0)
    assert "sorted by outcome" in indexed(result, "note")["GLM", "apparent", "cben_ppte"]


def test_a_reference_that_cannot_express_the_predictions_is_pointed_out():
    trial, truth = draw("U-shaped", 4000)
    slope = rows_of(il.evaluate(trial, truth, il.GLM(), n_boot=0), "predictions", "external").loc["calibration_slope"]
    assert abs(slope.estimate) < 0.1 and "the reference decides" in slope.note


@pytest.mark.parametrize(
    ("reference", "warned"), [(None, ["bootstrap_632plus"]), ("own", ["bootstrap_632plus", "external"])]
)
def test_a_forest_that_is_its_own_reference_carries_a_warning(reference, warned):
    (trial, _), (other, _) = draw("strong", 500), draw("strong", 500, 1)
    forest = il.CausalForest(40, "compiled")
    result = il.validate(forest, trial, external=other, n_boot=2, cv_repeats=0, reference=reference)
    notes = indexed(result, "note")["CausalForest", :, "calibration_slope"]
    assert notes.index[notes.str.contains("reference for itself")].tolist() == warned


def test_an_overfitted_learner_on_noise_is_still_optimistic_after_correction():
    result = il.validate({"T": il.TLearner(RandomForestClassifier(15))}, draw("absent", 800)[0], n_boot=3, cv_repeats=1)
    corrected, held_out = (rows_of(result, "T", v).loc["cben_delta"] for v in ("optimism_corrected", "cross_validated"))
    assert corrected.estimate > 0.65 and "far above" in corrected.note
    assert held_out.lower < 0.5 < held_out.upper
    assert result.finding == "no_evidence" and "vary too much" in result.verdict[1]


@pytest.mark.parametrize("validation", ["cross_validated", "external"])
def test_a_continuous_outcomes_mbcb_has_no_interval(validation):
    (trial, _), (other, _) = continuous_trial(400, 0), continuous_trial(400, 1)
    result = il.validate(il.GLM(), trial, n_boot=5, cv_repeats=1, external=other)
    row = rows_of(result, "GLM", validation).loc["mbcb"]
    assert row.estimate > 0.5 and np.isnan(row.lower) and "too low" in row.note


def test_measures_that_flatter_a_useless_model_always_say_so(balanced):
    result = il.validate(il.GLM(), balanced, n_boot=3, cv_repeats=1)
    notes = result.to_frame().set_index(["validation", "measure"]).note
    assert "well above 0 on average" in notes["optimism_corrected", "calibration_slope"]
    assert all("Chance is not 0.5" in notes["cross_validated", measure] for measure in ("cben_ppte", "cben_y0"))
    assert "Chance" not in notes["cross_validated", "cben_delta"]
    assert any("Chance is not 0.5" in note for note in result.table("performance").notes)
