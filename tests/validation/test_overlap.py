import numpy as np
import pytest
from helpers import as_trial, case, draw, indexed

import iteval_lab as il
from iteval_lab.reporting import read_inputs
from iteval_lab.validation.overlap import shared_patients

ROWS = case("balanced")


@pytest.mark.parametrize(("start", "n_shared"), [(300, 0), (250, 50)])
def test_shared_patients_are_counted_by_source_row_or_by_value(balanced, start, n_shared):
    first = balanced.take(range(300))
    assert shared_patients(first, balanced.take(range(start, 500))) == n_shared
    assert shared_patients(first, as_trial(ROWS[start:])) == n_shared


def test_a_small_subset_is_recognised(balanced):
    assert shared_patients(balanced, as_trial(ROWS[::20])) == 25


def test_coarse_covariates_are_alike_by_chance_unless_all_rows_match():
    tied = case("tied")
    assert shared_patients(as_trial(tied[:200]), as_trial(tied[200:])) == 0
    assert shared_patients(as_trial(tied), as_trial(tied[::-1])) == 400


def test_the_development_trial_cannot_serve_as_its_own_external_trial(balanced):
    with pytest.warns(il.ItevalWarning, match="shares patients"):
        result = il.validate(il.GLM(), balanced, n_boot=0, external=balanced)
    assert np.isnan(indexed(result)["GLM", "external", "autoc"]) and result.finding == "untested"
    assert indexed(result)["GLM", "external", "calibration_slope"] == pytest.approx(1)


def test_overlapping_subsets_of_one_file_are_refused():
    with pytest.raises(il.ItevalError, match="in both the development and the external data"):
        read_inputs("nsw", external_subset={"black": 1})


@pytest.mark.parametrize(
    ("ours", "theirs", "message"),
    [
        ("simple", "censored", "kind of outcome"),
        ("censored", "simple", "kind of outcome"),
        ("censored", "restricted mean", "kind of outcome"),
        ("censored", "competing", "only the external trial has competing events"),
        ("competing", "censored", "only the development trial has competing events"),
    ],
)
def test_an_external_trial_of_another_outcome_or_estimand_is_refused(ours, theirs, message):
    development, _ = draw("strong", 300, 0, design=ours)
    external, _ = draw("strong", 300, 1, design=theirs)
    with pytest.raises(il.ItevalError, match=message):
        il.validate(il.GLM(), development, external=external, n_boot=0)
