"""Missing covariates, filled through the coding."""

import json

import numpy as np
import pandas as pd
import pytest

import iteval_lab as il
from iteval_lab.arrays.coding import Coding
from iteval_lab.arrays.filling import Filling


def patients(n=1000, seed=0):
    rng = np.random.default_rng(seed)
    age = rng.normal(60, 10, n)
    return pd.DataFrame(
        {
            "age": age,
            "pressure": 20 + 2 * age + rng.normal(0, 10, n),
            "retired": (age + rng.normal(0, 4, n) > 65).astype(float),
            "band": np.select([age < 52, age < 68], ["young", "middle"], "old"),
        }
    )


def with_gaps(frame, share=0.1, seed=1):
    return frame.mask(np.random.default_rng(seed).random(frame.shape) < share)


def trial_of(covariates, seed=0, missing="keep"):
    y, arm = np.random.default_rng(seed).integers(2, size=(2, len(covariates)))
    return il.Trial(y, arm, covariates, outcome_is="bad", missing=missing)


def test_missing_values_are_refused_unless_kept():
    with pytest.raises(il.ItevalError, match=r'missing="keep"'):
        trial_of(with_gaps(patients()), missing="error")


def test_with_nothing_missing_keeping_changes_nothing():
    kept = trial_of(patients())
    plain = trial_of(patients(), missing="error")
    assert kept.digest == plain.digest
    assert kept.about == plain.about
    assert not kept.anybody_lost
    assert kept.loss_assumption == ""
    pd.testing.assert_frame_equal(kept.covariates, plain.covariates)


def test_fills_are_blind_to_the_arm_and_the_outcome():
    covariates = with_gaps(patients())
    assert np.array_equal(trial_of(covariates, seed=1).matrix, trial_of(covariates, seed=2).matrix)


def test_a_fill_is_the_regression_on_the_measured_covariates():
    frame = patients(5000)[["age", "pressure"]]
    lacks = frame.age > 65  # so that the measured pressures are lower than the rest
    filled = trial_of(frame.assign(pressure=frame.pressure.mask(lacks))).covariates.pressure
    line = np.polyfit(frame.age[~lacks], frame.pressure[~lacks], 1)
    expected = np.polyval(line, frame.age[lacks]).clip(max=frame.pressure[~lacks].max())
    assert filled[lacks].to_numpy() == pytest.approx(expected, abs=2.5)


def test_flags_and_categories_are_filled_with_their_likeliest_value():
    complete = patients()
    measured = with_gaps(complete)
    filled = trial_of(measured).covariates
    for name in ("retired", "band"):
        lacks = measured[name].isna()
        assert set(filled[name]) == set(complete[name])
        assert (filled[name][lacks].astype(object) == complete[name][lacks]).mean() > 0.7


def test_measured_values_are_kept_as_they_were():
    measured = with_gaps(patients())
    trial = trial_of(measured).take(np.arange(500, 1000))
    expected = measured.iloc[500:].reset_index(drop=True)
    assert trial.measured.isna().equals(expected.isna())
    assert trial.covariates.age.where(expected.age.notna()).equals(expected.age)


@pytest.mark.parametrize(("n", "n_missing", "expected"), [(1000, 51, True), (1000, 50, False), (200, 20, False)])
def test_an_indicator_needs_more_than_5_percent_and_20_patients(n, n_missing, expected):
    frame = patients(n)
    trial = trial_of(frame.assign(age=frame.age.mask(frame.index < n_missing)))
    assert ("age_missing" in trial.covariates) == expected


def test_covariates_that_are_missing_together_share_an_indicator():
    frame = patients()
    frame.loc[:99, ["age", "pressure"]] = np.nan
    assert trial_of(frame).coding.indicators == {"age": "age_missing"}


def test_an_indicator_does_not_take_a_covariates_name():
    trial = trial_of(with_gaps(patients()).rename(columns={"retired": "age_missing"}))
    assert trial.coding.indicators["age"] == "age_missing_"


def test_measured_and_filled_rows_both_encode_to_the_matrix():
    trial = trial_of(with_gaps(patients()))
    assert np.array_equal(trial.coding.encode(trial.measured), trial.matrix)
    assert np.array_equal(trial.coding.encode(trial.covariates), trial.matrix)


def test_a_row_is_filled_alike_whoever_is_with_it():
    coding = trial_of(patients()).coding
    new = with_gaps(patients(30, seed=3), share=0.4)
    one_by_one = [coding.encode(new.iloc[[row]]) for row in range(30)]
    assert np.array_equal(np.vstack(one_by_one), coding.encode(new))


def test_a_filling_survives_json():
    trial = trial_of(with_gaps(patients()))
    data = json.loads(json.dumps(trial.coding.filling.to_data()))
    assert np.array_equal(Coding(trial.coding.levels, Filling.from_data(data)).encode(trial.measured), trial.matrix)


def test_the_only_patient_of_a_category_cannot_be_read_from_the_filling():
    frame = patients()
    frame.loc[0, "band"] = "unique"
    coding = trial_of(frame).coding
    correlations = coding.filling.correlation[coding.columns_of("band")[-1]]
    assert not correlations[:-1].any()


def test_an_external_trial_takes_the_development_trials_fills():
    development = trial_of(with_gaps(patients()))
    external = trial_of(with_gaps(patients(300, seed=2), share=0.03).assign(extra=np.arange(300.0)))
    refilled = external.filled_like(development.coding)
    assert np.array_equal(development.coding.encode(refilled.covariates), development.coding.encode(external.measured))
    assert list(refilled.covariates) == [*development.covariates, "extra"]
    assert refilled.measured.equals(external.measured)


def test_rows_that_lack_most_covariates_are_told_apart():
    new = patients(3)
    new.loc[1, ["age", "band"]] = None
    new.loc[2, ["age", "pressure", "band"]] = None
    assert trial_of(patients()).coding.lacks_most(new).tolist() == [False, False, True]


def test_an_almost_wholly_missing_covariate_gets_a_warning():
    frame = patients()
    with pytest.warns(il.ItevalWarning, match="'age' is missing for 990 of 1,000"):
        trial_of(frame.assign(age=frame.age.mask(frame.index >= 10)))


def test_a_wholly_missing_covariate_is_refused():
    with pytest.raises(il.ItevalError, match="'age' is missing for everyone"):
        trial_of(patients().assign(age=np.nan))


def test_nullable_columns_are_filled():
    frame = with_gaps(patients().round()).convert_dtypes().astype({"retired": "boolean"})
    assert np.array_equal(trial_of(frame).matrix, trial_of(with_gaps(patients().round())).matrix)
