import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, draw

import iteval_lab as il
from iteval_lab.reporting import TrialReport, plots

FOLDS = {"n_boot": 0, "cv_repeats": 1}


@pytest.fixture(scope="module")
def result():
    models = {"GLM": il.GLM(), "forest": il.CausalForest(100, "compiled")}
    return il.validate(models, draw("strong", 2000, outcome="normal")[0], **FOLDS)


@pytest.mark.parametrize("model", ["GLM", "forest"])
def test_a_true_modifier_comes_first(result, model):
    first = result.importance.query("model == @model").iloc[0]
    assert first.covariate == "x2" and first.lower > 0


def test_a_standard_normal_modifier_with_slope_1_has_importance_2(result):
    row = result.importance.set_index(["model", "covariate"]).loc["GLM", "x2"]
    assert row.lower < 2 < row.upper < 3


@pytest.mark.parametrize("model", ["GLM", "forest"])
def test_a_merely_prognostic_covariate_has_none(result, model):
    row = result.importance.set_index(["model", "covariate"]).loc[model, "x1"]
    assert row.lower < 0 < row.upper and abs(row.estimate) < 0.05


def test_effect_curves_follow_the_true_effect(result):
    curves = {curve.covariate: curve for curve in result.estimates.effect_curves if curve.model == "GLM"}
    assert curves["x2"].effects == pytest.approx(-0.5 + np.array(curves["x2"].values), abs=0.25)
    assert np.ptp(curves["x1"].effects) < 0.3


def test_it_is_exploratory_unless_the_effect_varies(result):
    noise = il.validate(il.GLM(), draw("absent", 300)[0], **FOLDS)
    assert "exploratory" in noise.table("importance").title and "exploratory" not in result.table("importance").title


def test_categories_flags_and_incomplete_covariates_count_as_one_each():
    rng = np.random.default_rng(0)
    group, arm = rng.choice(list("abc"), 900), np.arange(900) % 2
    covariates = pd.DataFrame({"group": group, "flag": rng.random(900) < 0.5, "x": rng.normal(size=900)})
    covariates.loc[:150, "x"] = np.nan
    trial = il.Trial(
        2 * arm * (group == "b") + rng.normal(size=900), arm, covariates, outcome_is="good", missing="keep"
    )
    result = il.validate(il.GLM(), trial, **FOLDS)
    assert result.importance.covariate.tolist()[0] == "group" and len(result.importance.dropna()) == 3
    curves = {curve.covariate: curve for curve in result.estimates.effect_curves}
    assert dict(zip(curves["group"].values, curves["group"].effects, strict=True)) == pytest.approx(
        {"a": 0, "b": 2, "c": 0}, abs=0.35
    )
    assert curves["flag"].values == [0, 1] and len(curves["x"].values) == 9


def test_without_folds_it_is_empty(balanced):
    importance = il.validate(il.GLM(), balanced, n_boot=0).importance
    assert importance.empty and list(importance) == ["model", "covariate", "estimate", "lower", "upper"]


def test_noise_that_correlates_with_other_noise_is_not_important():
    rows = pd.read_csv(ROOT / "tests/reference/importance_bmi.csv")
    trial = il.Trial(rows.y, rows.arm, rows[["marker", "height", "weight", "bmi"]], outcome_is="good")
    result = il.validate(il.GLM(), trial, **FOLDS)
    first, *others = result.importance.itertuples()
    assert first.covariate == "marker" and first.lower > 0
    assert all(row.lower < 0 < row.upper < first.estimate / 4 for row in others)
    for said in (result.table("importance").notes[0], TrialReport(result).show(plots.effect_curves)):
        assert "too alike to be told apart: height, weight and bmi." in said


def test_a_category_that_only_repeats_a_number_is_not_important():
    above_zero = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        age, marker = rng.normal(size=(2, 600))
        arm = np.arange(600) % 2
        band = pd.cut(age + 0.1 * rng.normal(size=600), [-9, -1, -0.5, 0, 0.5, 1, 9], labels=list("abcdef"))
        covariates = pd.DataFrame({"age": age, "band": band, "marker": marker})
        trial = il.Trial(arm * marker + 3 * rng.normal(size=600), arm, covariates, outcome_is="good")
        above_zero.append(il.validate(il.GLM(), trial, **FOLDS).importance.set_index("covariate").lower > 0)
    counts = pd.concat(above_zero, axis=1).sum(axis=1)
    assert counts["age"] + counts["band"] <= 1


def test_independent_covariates_are_not_called_alike(result):
    assert "too alike" not in result.table("importance").notes[0]
