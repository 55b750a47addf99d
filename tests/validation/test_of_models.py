"""`validate`: against R, under invariances, and with bad arguments."""

import numpy as np
import pandas as pd
import pytest
from helpers import REAL, as_trial, assert_same_results, case, continuous_trial, indexed

import iteval_lab as il

THREE = {"M1": il.GAM(interactions=False), "glm": il.GLM(), "M3": il.CausalForest(20, "compiled")}


def test_thornton_agrees_with_r():
    trial, expected = il.datasets.thornton(), REAL["thornton_apparent"]
    assert [len(trial), trial.treatment.sum(), trial.y.sum()] == [expected[k] for k in ("rows", "treated", "events")]
    found = indexed(il.validate(il.GLM(), trial, n_boot=0))["GLM", "apparent"]
    for measure, tolerance in (("mbcb", 1e-5), ("cben_delta", 0.005), ("cben_y0", 0.005)):
        assert found[measure] == pytest.approx(expected[measure], abs=tolerance)


def test_recoding_the_outcome_changes_nothing():
    rows = case("two_to_one")
    trials = as_trial(rows), as_trial(rows.assign(y=1 - rows.y), "good")
    bad, good = (il.validate(THREE, trial, n_boot=3, cv_repeats=1) for trial in trials)
    a, b = indexed(bad), indexed(good)
    measure = a.index.get_level_values("measure")
    same = measure.str.contains("cben|mbcb|slope|autoc|qini|risk_c|gain")
    mirrored = measure.str.contains("model_vs|intercept")
    assert b[same].to_numpy() == pytest.approx(a[same].to_numpy(), abs=1e-6, nan_ok=True)
    assert b[mirrored].to_numpy() == pytest.approx(-a[mirrored].to_numpy(), abs=1e-6, nan_ok=True)
    assert good.verdict[0] == bad.verdict[0]


def test_sorting_by_outcome_moves_no_rank_matched_measure():
    rows = case("tied")
    plain, ordered = (il.validate(il.GLM(), as_trial(d), n_boot=0) for d in (rows, rows.sort_values("y")))
    for measure in ("cben_delta", "cben_y0"):
        assert indexed(ordered)["GLM", "apparent", measure] == indexed(plain)["GLM", "apparent", measure]


def test_workers_change_no_number(balanced):
    options = {"n_boot": 3, "cv_repeats": 1, "cv_folds": 2, "seed": 5, "external": as_trial(case("two_to_one"))}
    one, two = (il.validate(THREE, balanced, n_jobs=n, **options) for n in (1, 2))
    assert_same_results(one, two)
    pd.testing.assert_frame_equal(one.replicates, two.replicates, check_exact=True)


def test_a_models_numbers_do_not_depend_on_its_company(balanced):
    alone = il.validate({"b": il.GLM()}, balanced, n_boot=4, cv_repeats=1)
    together = il.validate({"a": il.GLM(False), "b": il.GLM()}, balanced, n_boot=4, cv_repeats=1)
    pd.testing.assert_series_equal(indexed(together)["b"], indexed(alone)["b"])


def test_another_seed_gives_other_resamples(balanced):
    first, second = (indexed(il.validate(il.GLM(), balanced, n_boot=4, cv_repeats=0, seed=seed)) for seed in (0, 1))
    assert first["GLM", "optimism_corrected", "mbcb"] != second["GLM", "optimism_corrected", "mbcb"]


def test_without_resamples_there_are_only_apparent_values_and_no_ranking(balanced):
    result = il.validate(il.GLM(), balanced, n_boot=0)
    assert set(result.to_frame().validation) == {"apparent"} and result.replicates.empty
    assert np.isnan(indexed(result)["GLM", "apparent", "autoc"])
    assert "has seen their outcomes" in indexed(result, "note")["GLM", "apparent", "qini"]


def test_the_decision_curve_is_the_decision_benefit_less_the_cost(balanced):
    result = il.validate(il.GLM(), balanced, n_boot=0)
    effect = result.predictions["GLM"].effect
    for point in result.curves.query("curve == 'net_benefit'").iloc[::5].itertuples():
        rule = il.metrics.decision_benefit(balanced.y, balanced.treatment, effect, outcome_is="bad", threshold=point.x)
        assert point.y == pytest.approx(-rule.model_vs_treat_none - point.x * np.mean(-effect > point.x))


@pytest.fixture(scope="module")
def continuous():
    (trial, _), (other, _) = continuous_trial(600, 0), continuous_trial(2000, 1)
    return il.validate(THREE | {"M2": il.GAM()}, trial, n_boot=2, cv_repeats=0, external=other, reference="own")


def test_good_models_of_a_continuous_outcome_score_well(continuous):
    found = indexed(continuous)
    assert found["glm", "out_of_bag", "mbcb"] > 0.8 and found["M3", "external", "mbcb"] > 0.8
    assert found["M2", "external", "calibration_slope"] == pytest.approx(1, abs=0.2)
    assert found["glm", "external", "model_vs_treat_all"] > 0


def test_a_constant_effect_on_a_continuous_outcome_ranks_nobody(continuous):
    found = indexed(continuous)
    assert np.isnan(found["M1", "external", "mbcb"]) and found["M1", "apparent", "cben_delta"] == 0.5
    assert indexed(continuous, "note")["M1", "out_of_bag", "mbcb"].startswith("Not defined")


def test_a_continuous_outcome_has_no_measure_that_needs_risks(continuous):
    assert "Not meaningful" in indexed(continuous, "note")["glm", "apparent", "mbcb"]
    assert "brier" not in set(continuous.to_frame().measure)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": il.GLM}, "Give an instance"),
        ({"models": [il.GLM()]}, "by name"),
        ({"n_boot": -1}, "n_boot must be"),
        ({"n_boot": "many"}, "or 'auto'"),
        ({"cv_repeats": 1.5}, "cv_repeats must be"),
        ({"reference": il.Formula("treatment * nope")}, "reference could not be fitted"),
        ({"n_jobs": 0}, "use -1"),
        ({"resamples": [[0, 500]]}, "from 0 to 499"),
        ({"cv_folds": 300}, "Lower cv_folds"),
        ({"external": "file.csv"}, "Read it with read_trial"),
        ({"threshold": 5}, "0.02 for 2 percentage points"),
        ({"threshold": -1.0}, "0.02 for 2 percentage points"),
    ],
)
def test_bad_arguments_are_refused(balanced, options, message):
    with pytest.raises(il.ItevalError, match=message):
        il.validate(**{"models": il.GLM(), "trial": balanced} | options)


def test_a_continuous_outcome_takes_any_threshold():
    assert il.validate(il.GLM(), continuous_trial(100, 0)[0], threshold=5, n_boot=0).settings["threshold"] == 5


def test_a_model_may_be_named_like_a_difference(balanced):
    models = {"GLM": il.GLM(), "Shrunk": il.GLM(shrink=True), "Shrunk - GLM": il.RiskModel()}
    result = il.validate(models, balanced, n_boot=2, cv_repeats=1)
    gains = indexed(result).xs(("cross_validated", "gain_vs_treat_none"), level=["validation", "measure"])
    assert gains["Shrunk - GLM (difference)"] == pytest.approx(gains["Shrunk"] - gains["GLM"])
    alone = il.validate(il.RiskModel(), balanced, n_boot=0, cv_repeats=1)
    assert gains["Shrunk - GLM"] == indexed(alone)["RiskModel", "cross_validated", "gain_vs_treat_none"]
    assert "Shrunk minus GLM" in result.table("differences").header
