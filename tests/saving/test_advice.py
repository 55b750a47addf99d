"""A result's advice is that of its saved models, and of the average that was validated."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import draw
from sklearn.linear_model import LogisticRegression

import iteval_lab as il
from iteval_lab.reporting import TrialReport

NEW = pd.DataFrame({"crp": [1, 2, None, 1e30], "x2": [-1.5, 1.5, 0, 0], "sex": [1, 2, 1, 1]})


@pytest.fixture(scope="module")
def result():
    trial, _ = draw("strong", 4000)
    rows = pd.DataFrame({"y": trial.y, "arm": trial.treatment, "crp": np.exp(trial.matrix[:, 0])})
    rows = rows.assign(x2=trial.matrix[:, 1], sex=np.where(trial.matrix[:, 2] > 0, 1, 2))
    rows.loc[:99, "crp"] = np.nan
    trial = il.read_trial(
        rows,
        outcome="y",
        outcome_is="bad",
        treatment="arm",
        covariates=["crp", "x2", "sex"],
        missing="keep",
        transform={"crp": "log"},
        recode={"sex": {1: "F", 2: "M"}},
        synthetic=True,
    )
    models = {
        "risk": il.RiskModel(),
        "plain": il.GLM(),
        "forest": il.CausalForest(40, "compiled"),
        "learner": il.TLearner(LogisticRegression()),
    }
    return il.validate(models, trial, n_boot=0, cv_repeats=1, threshold=0.01)


def test_a_models_rows_are_those_of_its_saved_file(result, tmp_path):
    il.save_model(result.models["plain"], tmp_path / "model.json", threshold=0.01)
    own = result.advise(NEW).query("model == 'plain'").drop(columns="model").reset_index(drop=True)
    pd.testing.assert_frame_equal(own, il.load_model(tmp_path / "model.json").advise(NEW))


def test_the_average_is_each_patients_median_and_keeps_every_row(result):
    advice = result.advise(NEW)
    effects = advice.pivot(index="row", columns="model", values="effect")
    assert effects.average.tolist() == pytest.approx(effects.drop(columns="average").median(axis=1), nan_ok=True)
    average = advice.query("model == 'average'")
    assert average.advice.tolist()[:2] == ["treat", "do not treat"] and average.advice.iloc[3] == ""
    assert average.flag.tolist() == ["", "", "filled: crp", "far out of range: crp"]


def test_the_threshold_is_the_validated_one_unless_another_is_given(result):
    advice = result.advise(result.trial.covariates).dropna()
    assert ((advice.advice == "treat") == (-advice.effect > 0.01)).all()
    assert set(result.advise(NEW.head(2), threshold=0.9).advice) == {"do not treat"}


def test_a_trials_own_covariates_are_not_transformed_twice(result):
    advice = result.advise(result.trial.measured).query("model == 'plain'")
    assert advice.effect.to_numpy() == pytest.approx(result.predictions["plain"].effect)


def test_patients_who_are_all_declined_keep_their_rows(result):
    assert result.advise({"crp": 1, "x2": 0, "sex": "other"}).flag.tolist() == ["unknown category: sex"] * 5


def test_a_pickled_result_advises_alike(result):
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(result)).advise(NEW), result.advise(NEW))


def test_existing_predictions_cannot_advise():
    with pytest.raises(il.ItevalError, match="no fitted model for predictions"):
        il.evaluate(*draw("strong", 200), n_boot=0).advise({"x1": 0, "x2": 0, "x3": 0})


def test_the_report_says_which_rules_passed(result):
    assert {"average", "plain"} <= set(result.estimates.finding.helping)
    said = TrialReport(result).models()
    assert "own: plain" in said and "Saved, but not shown to help: Risk model" in said
    assert "needs all the fitted models" in said
