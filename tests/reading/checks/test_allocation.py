"""Whatever predicts the arm is named, with a remedy that works."""

import numpy as np
import pytest
from reading.shortcuts import GROUPED, GROUPED_FLAGS, field, followed, offered, overall, patients, quietly, read

import iteval_lab as il


def test_a_covariate_that_predicts_the_arm_stands_beside_the_finding():
    with pytest.warns(il.ItevalWarning, match="predicted beyond chance by 'stage'.*after randomisation.*strata"):
        ignored = read("strata_ratio.csv", covariates=["age", "stage"])
    assert "predicted beyond chance" in " ".join(il.validate(il.GLM(), ignored, n_boot=0, cv_repeats=1).verdict)


def test_naming_the_strata_removes_the_bias():
    result = il.validate(il.GLM(), quietly("strata_ratio.csv", covariates=["age", "stage"], strata="stage"), n_boot=100)
    row = result.to_frame().set_index(["validation", "measure"]).loc["out_of_bag", "model_vs_treat_none"]
    assert row.estimate == pytest.approx(-0.03, abs=0.02) and row.upper >= 0


def test_the_period_of_a_stepped_wedge_stands_beside_the_finding():
    trial = read("stepped_wedge.csv", **GROUPED, cluster="practice")
    assert "'period' predicts the arm" in repr(il.validate(il.GLM(), trial, n_boot=0, cv_repeats=1)).replace("\n", " ")


def test_comparing_within_periods_finds_that_there_is_no_effect():
    (trial,) = followed("stepped_wedge.csv", f"{GROUPED_FLAGS} --cluster practice").values()
    difference = overall(trial).loc["risk_difference"]
    assert abs(difference.estimate) < 0.02 and difference.lower < 0 < difference.upper and not trial.about.doubts


def test_a_covariate_that_predicts_the_arm_within_clusters_is_named_whatever_it_is_called():
    frame = field("stepped_wedge.csv").rename(columns={"period": "t"})
    assert "by 't'" in read(frame, outcome="y", covariates=["age", "t"], cluster="practice").about.doubts[0]


def test_a_period_with_the_same_ratio_throughout_passes_quietly():
    assert not quietly(patients(600).assign(period=np.arange(600) // 100)).about.doubts


def test_clusters_that_were_not_named_are_offered():
    assert "40 groups in 'practice'" in read("cluster_not_named.csv", **GROUPED).about.doubts[0]
    difference = overall(followed("cluster_not_named.csv", GROUPED_FLAGS)["--cluster practice"]).loc["risk_difference"]
    assert [difference.lower, difference.upper] == pytest.approx([-0.210, 0.004], abs=0.002)


def test_they_are_seen_in_the_data_whatever_their_name():
    assert offered(field("cluster_not_named.csv").rename(columns={"practice": "v7"}), GROUPED_FLAGS) == [
        ["--cluster", "v7"]
    ]


def test_they_are_seen_in_one_arm_alone():
    assert followed("clusters_in_one_arm.csv", GROUPED_FLAGS)["--cluster practice"].design.n_units == 511


def test_a_dose_that_only_the_treated_have_is_no_cluster():
    frame = patients(400).assign(dose=lambda d: d.arm * (1 + d.index % 8), drug=lambda d: d.arm.map({0: "P", 1: "D"}))
    assert not quietly(frame).about.doubts
