"""Missing values: dropped, kept, imputed or refused, and always counted."""

import numpy as np
import pandas as pd
import pytest
from helpers import REFERENCE
from reading.shortcuts import (
    TIMED,
    followed,
    hints_in,
    offered,
    patients,
    plain,
    quietly,
    read,
    read_swiss,
    said,
    spoiled,
)

import iteval_lab as il
from iteval_lab.reading import log
from iteval_lab.text.notes import of_kind
from iteval_lab.trial import SELECTIVE_LOSS


def with_gaps():
    frame = patients(400).astype({"arm": float, "dead": float})
    frame.loc[:39, "age"] = np.nan
    frame.loc[30:49, "dead"] = np.nan
    frame.loc[45:54, "arm"] = np.nan
    return frame


def frail_treated_lack_outcomes():
    frame = patients(2000)
    return frame.assign(dead=frame.dead.mask((frame.arm == 1) & (frame.age > 62) & (frame.index % 4 > 0)))


def test_impute_fills_covariates_but_never_outcomes(rows):
    holes = spoiled(spoiled(spoiled(rows, "age", -99), "site", None), "dead", None, at=119)
    trial = read_swiss(holes, missing="impute", missing_codes={"AGE": [-99]})
    assert len(trial) == 119
    assert trial.covariates.loc[5, ["age", "site"]].tolist() == [rows.age.drop([5, 119]).median(), "Zürich"]


def test_error_names_the_first_row(rows):
    with pytest.raises(il.ItevalError, match="first in row 6"):
        read_swiss(spoiled(rows, "site", None), missing="error")


def test_keep_gives_the_trial_of_everyone_who_has_an_arm():
    frame = with_gaps().dropna(subset="arm")
    direct = il.Trial(frame.dead, frame.arm, frame[["age", "sex"]], outcome_is="bad", missing="keep")
    assert read(with_gaps(), covariates=["age", "sex"], missing="keep").digest == direct.digest


def test_with_nothing_missing_keep_changes_nothing():
    assert quietly("plain.csv", **TIMED, missing="keep").digest == plain().digest


def test_the_note_on_dropped_rows_counts_those_whom_keep_keeps():
    assert "Dropped 55 of 400 rows" in said(read(with_gaps())) and "To keep 45 of them" in said(read(with_gaps()))
    assert len(followed(with_gaps())["--missing keep"]) == 400 - 55 + 45


def test_keep_is_not_suggested_for_rows_without_an_arm():
    assert not offered(spoiled(patients(100), "arm", None))


@pytest.mark.parametrize("missing", ["drop", "impute"])
def test_loss_that_depends_on_the_patients_is_named_and_not_blamed_on_the_allocation(missing):
    trial = read(frail_treated_lack_outcomes(), missing=missing)
    (caution,) = of_kind(trial.about.notes, SELECTIVE_LOSS)
    assert "'age'" in caution and trial.about.doubts == (caution.summary,) and "allocation" not in said(trial)


def test_keep_settles_that_doubt():
    trial = followed(frail_treated_lack_outcomes())["--missing keep"]
    assert len(trial) == 2000 and not of_kind(trial.about.notes, SELECTIVE_LOSS, log.ALLOCATION)


def test_random_loss_raises_no_doubt():
    assert not read(with_gaps()).about.doubts


def test_keep_is_not_suggested_to_someone_who_uses_it():
    frame = patients(2000).assign(ward=lambda d: (d.index % 4).where(d.age < 70))
    trial = read(frame, strata="ward", missing="keep")
    assert "lack of a stratum" in trial.about.doubts[0] and not hints_in(said(trial))


def test_a_covariate_that_a_whole_arm_lacks_is_not_filled():
    frame = patients(200).assign(dose=lambda d: d.weight.where(d.arm == 1))
    with pytest.raises(il.ItevalError, match="Whether 'dose' is missing gives away the arm"):
        read(frame, covariates=["age", "dose"], missing="keep")


def test_censoring_weights_that_depend_on_the_covariates_are_rs():
    frame = pd.read_csv(REFERENCE / "dropout" / "trial.csv")
    options = {"outcome": "status", "treatment": "trt", "covariates": ["frail", "x"], "time": "years", "horizon": 5}
    weights = read(frame, **options, censoring="covariates").weights
    assert weights == pytest.approx(frame.censoring_weight.to_numpy(), abs=1e-5)


def test_weights_for_missing_outcomes_are_rs():
    frame = pd.read_csv(REFERENCE / "dropout" / "trial.csv")
    weights = read(frame, outcome="y", treatment="trt", covariates=["frail", "x"], missing="keep").weights
    assert weights == pytest.approx(frame.outcome_weight.to_numpy(), abs=1e-5)
