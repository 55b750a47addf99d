"""Some of a trial's patients do not answer for those whom the whole trial dropped."""

import numpy as np
import pytest
from helpers import case

import iteval_lab as il
from iteval_lab.reporting.sections.methods import methods


@pytest.fixture(scope="module")
def trial():
    rows = case("two_to_one")
    rows.loc[400:, "x1"] = np.nan
    return il.read_trial(rows, outcome="y", outcome_is="bad", treatment="trt", covariates=["x1", "x2"])


def test_a_part_has_no_bounds_and_counts_nobody_as_left_out(trial):
    result = il.validate(il.GLM(), trial.take(np.arange(300)), n_boot=0)
    assert "risk_difference_worst_case" not in set(result.overall.measure)
    assert "200" not in methods(result) and "a selection from a larger trial" in methods(result)


def test_the_same_patients_in_another_order_keep_their_flow(trial):
    result = il.validate(il.GLM(), trial.take(np.arange(400)[::-1]), n_boot=0)
    assert "risk_difference_worst_case" in set(result.overall.measure)
    assert "Leaving out 200 randomised patients" in methods(result)
