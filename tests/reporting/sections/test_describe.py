"""The descriptive tables show measured values, and count the rest as missing."""

import numpy as np
import pandas as pd
import pytest

import iteval_lab as il
from iteval_lab.results.describe import baseline, case_mix


@pytest.fixture
def trial():
    covariates = pd.DataFrame(
        {"age": [10, 20, 30, np.nan, 50, 60, 70, 80], "sex": ["F", "F", "M", "M", None, "F", "F", "M"]}
    )
    return il.Trial([1, 0, 1, 0, 1, 1, 0, 0], [1, 1, 1, 1, 0, 0, 0, 0], covariates, outcome_is="bad", missing="keep")


def by_label(table):
    return {label: cells for label, *cells in table.rows}


def test_a_baseline_table_leaves_filled_values_out(trial):
    rows = by_label(baseline(trial))
    assert rows["age"] == ["20 (15 to 25)", "65 (57.5 to 72.5)", "10 to 80"]
    assert rows["sex: F"] == ["2 (50%)", "2 (67%)", ""]


def test_a_baseline_table_counts_what_is_missing(trial):
    rows = by_label(baseline(trial))
    assert rows["age: missing"] == ["1 (25%)", "0 (0%)", ""]
    assert rows["sex: missing"] == ["0 (0%)", "1 (25%)", ""]


def test_case_mix_compares_measured_values(trial):
    rows = by_label(case_mix(trial, trial.take([0, 3, 4, 6])))
    first, second = [10, 20, 30, 50, 60, 70, 80], [10, 50, 70]
    expected = (np.mean(second) - np.mean(first)) / np.sqrt((np.var(first) + np.var(second)) / 2)
    assert rows["age"] == ["50 (25 to 65)", "50 (30 to 60)", f"{expected:.2f}"]


def test_case_mix_does_not_count_the_censored_as_free_of_the_event(messy):
    trial = messy.trial
    risk = np.average(trial.y, weights=trial.design.loss_weights)
    assert risk > trial.y.mean() + 0.02
    assert case_mix(trial, trial).rows[-1][1] == f"{trial.y.sum():.0f} events; weighted risk {risk:.1%}"
