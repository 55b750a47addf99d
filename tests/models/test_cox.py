import numpy as np
import pandas as pd
import pytest
from helpers import REFERENCE

import iteval_lab as il
from iteval_lab.models.protocol import SEPARATION
from iteval_lab.models.regression import TERMS_LEFT_OUT
from iteval_lab.text.notes import of_kind


def skewed_trial(**covariates):
    rows = pd.read_csv(REFERENCE / "cox" / "skewed.csv")
    covariates = rows[["marker"]].assign(**{name: make(rows) for name, make in covariates.items()})
    return il.Trial(rows.status, rows.arm, covariates, outcome_is="bad", time=rows.days, horizon=1500)


def test_on_a_skewed_covariate_the_estimator_gives_rs_hazard_ratio():
    results = il.Cox(interactions=False).fit(skewed_trial()).estimator
    assert np.exp([results.params[0], *results.conf_int()[0]]) == pytest.approx([0.4912, 0.3361, 0.7181], abs=5e-5)
    assert "PHReg" in str(results.summary())


def test_a_group_without_events_is_noted_as_separation():
    trial = skewed_trial(spared=lambda rows: (rows.status == 0) & (rows.index % 5 == 0))
    assert of_kind(il.Cox().fit(trial).fitted.notes, SEPARATION.kind)
    assert not il.Cox().fit(skewed_trial()).fitted.notes


def test_a_redundant_covariate_is_left_out():
    fitted = il.Cox().fit(skewed_trial(twice=lambda rows: 2 * rows.marker)).fitted
    assert "twice" in of_kind(fitted.notes, TERMS_LEFT_OUT)[0]
    assert fitted.effect == pytest.approx(il.Cox().fit(skewed_trial()).fitted.effect)
