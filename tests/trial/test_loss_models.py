"""Weights for missing outcomes and for censoring that depends on covariates."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import REFERENCE

import iteval_lab as il
from benchmarks.hard_populations import Lossy
from iteval_lab.effects import Effects
from iteval_lab.effects.contrasts import arm_means

PATIENTS = pd.read_csv(REFERENCE / "dropout" / "trial.csv")
EXPECTED = json.loads((REFERENCE / "dropout" / "expected.json").read_text())


def with_missing_outcomes(d=PATIENTS, **options):
    return il.Trial(d.y, d.trt, d[["frail", "x"]], outcome_is="bad", missing="keep", **options)


def censored(d=PATIENTS, **options):
    options = {"time": d.years, "horizon": 5, "censoring": "covariates"} | options
    return il.Trial(d.status, d.trt, d[["frail", "x"]], outcome_is="bad", **options)


def with_both(d=PATIENTS, **options):
    return censored(d.assign(years=d.years.mask(d.y.isna())), missing="keep", **options)


def with_both_by_arm(d=PATIENTS, **options):
    return with_both(d, censoring="arm", **options)


def risks(trial):
    return Effects(trial, 0).overall.set_index("measure").estimate[["risk_control", "risk_treated"]].tolist()


each_loss = pytest.mark.parametrize("build", [with_missing_outcomes, censored, with_both, with_both_by_arm])


@pytest.mark.parametrize(("build", "name"), [(with_missing_outcomes, "outcome"), (censored, "censoring")])
def test_weights_and_risks_are_rs(build, name):
    trial = build()
    assert trial.weights == pytest.approx(PATIENTS[f"{name}_weight"].to_numpy(), abs=1e-5)
    assert risks(trial) == pytest.approx(EXPECTED[f"{name}_weighted"], abs=1e-5)


def test_by_default_the_risks_are_kaplan_meiers():
    assert risks(censored(censoring="arm")) == pytest.approx(EXPECTED["kaplan_meier"], abs=1e-5)


@each_loss
def test_a_resample_has_the_weights_of_a_trial_of_its_rows(build):
    rows = build().design.resample(np.random.default_rng(0))
    assert build().take(rows).weights == pytest.approx(build(PATIENTS.take(rows)).weights)


@each_loss
def test_only_known_outcomes_weigh_and_they_sum_to_their_arm(build):
    trial = build()
    assert ((trial.weights > 0) == trial.known).all()
    assert np.bincount(trial.treatment, trial.weights) == pytest.approx([750, 750])


@each_loss
def test_influence_is_what_a_second_copy_of_a_patient_changes(build):
    trial = build()

    def total(part):  # not centred, so that the scaling of the weights matters too
        return part.weights * (part.y + part.matrix[:, 0]) * part.treatment

    everyone = np.arange(len(trial))
    influence = trial.design.influence(total(trial), total(trial))
    for patient in np.flatnonzero(trial.treatment)[:25]:
        twice = total(trial.take(np.append(everyone, patient))).sum()
        never = total(trial.take(np.delete(everyone, patient))).sum()
        assert influence[patient] == pytest.approx((twice - never) / 2, abs=0.02)


def test_loss_that_differs_by_stratum_leaves_the_arms_balanced():
    stratum = PATIENTS.index < 500
    d = PATIENTS.assign(y=PATIENTS.y.mask((PATIENTS.index < 250) & (PATIENTS.trt == 1)))
    trial = with_missing_outcomes(d, strata=stratum)
    treated_shares = pd.crosstab(stratum, d.trt, trial.weights, aggfunc="sum", normalize="index")[1]
    assert treated_shares.tolist() == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("n_lost", [1, 3])
def test_a_few_losses_among_many_covariates_give_mild_weights(n_lost):
    rng = np.random.default_rng(0)
    covariates = pd.DataFrame(rng.standard_normal((200, 15)))
    arm = np.arange(200) % 2
    lost = np.arange(200) < n_lost
    event = (rng.random(200) < 0.4) & ~lost
    unrecorded = il.Trial(np.where(lost, np.nan, event), arm, covariates, outcome_is="bad", missing="keep")
    timing = {"time": np.where(lost, 0.5, 1), "horizon": 1, "censoring": "covariates"}
    for trial in (unrecorded, il.Trial(event, arm, covariates, outcome_is="bad", **timing)):
        assert trial.weights[~lost] == pytest.approx(1, abs=0.3)


def test_extreme_weights_are_a_caution_with_their_cause():
    nearly_all = (PATIENTS.frail == 1) & (PATIENTS.trt == 1) & (PATIENTS.index > 40)
    with pytest.warns(il.ItevalWarning, match="Extreme weights.*lacks an outcome"):
        trial = with_missing_outcomes(PATIENTS.assign(y=PATIENTS.y.mask(nearly_all)))
    assert trial.about.doubts[0].startswith("Extreme weights")


def test_a_kind_of_patient_with_no_known_outcome_is_a_caution():
    everyone = (PATIENTS.frail == 1) & (PATIENTS.trt == 1)
    with pytest.warns(il.ItevalWarning, match="nobody can stand in"):
        trial = with_missing_outcomes(PATIENTS.assign(y=PATIENTS.y.mask(everyone)))
    assert any("'frail'" in doubt for doubt in trial.about.doubts)


def test_an_arm_with_no_outcome_is_refused():
    with pytest.raises(il.ItevalError, match="missing for everyone in the treated arm"):
        with_missing_outcomes(PATIENTS.assign(y=PATIENTS.y.mask(PATIENTS.trt == 1)))


def test_censoring_on_covariates_needs_a_time():
    with pytest.raises(il.ItevalError, match="give time and horizon"):
        with_missing_outcomes(censoring="covariates")


def test_the_digest_tells_the_weights_apart():
    as_non_events = with_missing_outcomes(PATIENTS.fillna(0))
    trials = [with_missing_outcomes(), as_non_events, censored(), censored(censoring="arm")]
    assert len({trial.digest for trial in trials}) == 4


@pytest.mark.parametrize(
    ("build", "words"), [(with_missing_outcomes, "missing at random"), (censored, "Cox regression on the covariates")]
)
def test_the_assumption_is_stated(build, words):
    assert build().anybody_lost
    assert words in build().loss_assumption


@pytest.mark.parametrize("design", ["missing outcomes", "censored"])
def test_weights_from_many_covariates_earn_no_smaller_error_than_they_give(design):
    differences = []
    for seed in range(150):
        trial, _ = Lossy("absent", design, 25)(100, np.random.default_rng(seed))
        differences.append(arm_means(trial, np.ones(100, dtype=bool)).difference.estimate(trial.design))
    mean_error = np.mean([difference.se for difference in differences])
    assert mean_error > 0.9 * np.std([difference.value for difference in differences])
