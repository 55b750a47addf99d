"""The test of whether loss depends on the arm or the covariates."""

import numpy as np
import pandas as pd
import pytest
from helpers import REFERENCE

import iteval_lab as il
from iteval_lab.text.notes import Severity, of_kind
from iteval_lab.trial import SELECTIVE_LOSS, About, caution_on_dropped

PATIENTS = pd.read_csv(REFERENCE / "dropout" / "trial.csv")
COVARIATES = PATIENTS[["frail", "x"]]


def censored(**options):
    d = PATIENTS
    return il.Trial(d.status, d.trt, COVARIATES, outcome_is="bad", time=d.years, horizon=5, **options)


def test_selective_censoring_stands_beside_the_finding_with_its_cause_and_remedy():
    with pytest.warns(il.ItevalWarning, match="Censoring before the horizon depends"):
        (doubt,) = censored(about=About(labels={"frail": "Frailty"})).about.doubts
    assert "the arm and on 'Frailty'" in doubt
    assert 'censoring="covariates"' in doubt


def test_following_the_remedy_ends_the_caution():
    assert not of_kind(censored(censoring="covariates").about.notes, SELECTIVE_LOSS)


def test_selective_dropping_names_the_covariate_and_the_option():
    note = caution_on_dropped(PATIENTS.y.isna(), PATIENTS.trt, COVARIATES)
    assert note.severity == Severity.CAUTION
    assert "'frail'" in note.summary
    assert 'missing="keep"' in note.summary


def test_arms_that_lose_opposite_patients_are_noticed():
    dropped = (PATIENTS.frail == PATIENTS.trt) & (PATIENTS.index % 4 == 0)
    assert "'frail'" in caution_on_dropped(dropped, PATIENTS.trt, COVARIATES)


def test_a_covariate_is_tested_in_those_who_have_it():
    lacks_x = (PATIENTS.frail == 1) & (PATIENTS.index % 3 == 0)
    note = caution_on_dropped(lacks_x, PATIENTS.trt, COVARIATES.assign(x=PATIENTS.x.mask(lacks_x)))
    assert "depends on 'frail'," in note


@pytest.mark.parametrize("by_cluster", [False, True])
def test_random_loss_seldom_gets_a_caution(by_cluster):
    rng = np.random.default_rng(0)
    cluster = np.arange(400) // 10 if by_cluster else np.arange(400)
    covariates = pd.DataFrame({"rare": rng.random(400) < 0.02, "skewed": rng.lognormal(0, 2, 400)[cluster]})
    notes = [
        caution_on_dropped((rng.random(400) < 0.1)[cluster], cluster % 2, covariates, cluster if by_cluster else None)
        for _ in range(200)
    ]
    assert np.mean([note is not None for note in notes]) <= 0.02
