"""`read_trial` and `read_predictions` as a whole."""

import shlex

import numpy as np
import pandas as pd
import pytest
from reading.shortcuts import GROUPED, SWISS, USUAL, offered, read, read_swiss, spoiled, with_flags

import iteval_lab as il

REFUSED = {
    "--treated 1 --control 2": lambda d: d.assign(arm=d.arm + 1),
    r"2 values \(A, B\)": lambda d: d.replace({"arm": {0: "A", 1: "B"}}),
    r"(?s)3 values.*A +40 patients.*B +40 patients.*placebo +40 patients": lambda d: d.assign(
        arm=["A", "B", "placebo"] * 40
    ),
    "other arm is empty": lambda d: d.assign(arm=1),
    "is constant": lambda d: d.assign(dead=0),
    r"(?s)alive \(90\), dead \(30\).*--event": lambda d: d.replace({"dead": {0: "alive", 1: "dead"}}),
    r"(?s)0 \(89\), 1 \(30\), 9 \(1\).*missing_codes": lambda d: spoiled(d, "dead", 9),
    "'age' should hold numbers, but row 7 has 'old'": lambda d: spoiled(d, "age", "old"),
    "'dead' should hold numbers, but row 7": lambda d: spoiled(d, "dead", "lost"),
    "row 7 has 'inf'": lambda d: spoiled(d, "score", np.inf),
    "row 7 has '1,5'": lambda d: spoiled(d, "score", "1,5"),
    "no column 'age'. Did you mean 'ages'": lambda d: d.rename(columns={"age": "ages"}),
    "2 columns called 'age'": lambda d: pd.concat([d, d.age], axis=1),
    "as an identifier has": lambda d: d.assign(age=1000 + np.arange(120)),
    "If it is an identifier": lambda d: d.assign(site=[f"P{i}" for i in range(120)]),
    "numbers with a unit": lambda d: d.assign(age=d.age.astype(str) + " y"),
    "dates": lambda d: d.assign(site=["2020-01-02", "2020-02-03"] * 60),
    "missing for everyone": lambda d: d.assign(age=None),
    "'age' gives away the outcome": lambda d: d.assign(age=d.age + 100 * d.dead),
    "no rows": lambda d: d.head(0),
}


@pytest.mark.parametrize("message", REFUSED)
def test_doubtful_data_get_a_clear_message(rows, tmp_path, message):
    REFUSED[message](rows).to_csv(tmp_path / "t.csv", index=False)
    with pytest.raises(il.ItevalError, match=message):
        read_swiss(tmp_path / "t.csv")


def test_predictions_stay_aligned_when_rows_are_dropped(rows):
    rows = rows.assign(p0=rows.age / 200, p1=0.5)
    trial, predictions = il.read_predictions(
        spoiled(spoiled(rows, "p1", "NA", 2), "dead", None), g0="p0", g1="p1", **USUAL | SWISS
    )
    assert len(trial) == 118 and predictions.g0 == pytest.approx(trial.covariates.age.to_numpy() / 200)


@pytest.mark.parametrize(
    ("file", "flags"),
    [
        ("adsl.xpt", "--outcome DTHFL --treatment TRT01P --covariates AGE,DIABFL --control Placebo"),
        ("arm_hint_tc.csv", ""),
        ("numeric_labels.sav", "--outcome mrs --treatment trt"),
        ("numeric_labels.sav", "--outcome mrs --event 3,4,5,6 --treatment trt"),
        ("numeric_labels.sav", "--outcome y --treatment mrs --control label:0"),
        ("numeric_labels.dta", "--outcome y --treatment trt --subset prior=1"),
        ("region_na.csv", "--covariates region"),
        ("cp949.csv", "--treated active"),
        ("repeated_rows.csv", "--covariates a,b"),
    ],
)
def test_following_hints_ends_in_a_trial_with_none_left(file, flags):
    def follow(given, depth):
        hints = offered(file, shlex.join(given))
        if not hints:
            assert depth and len(with_flags(file, shlex.join(given)))
        for hint in hints:
            assert depth < 4
            pairs = zip(given[::2], given[1::2], strict=True)
            kept = [part for pair in pairs if pair[0] != hint[0] or pair[0] == "--recode" for part in pair]
            follow([*kept, *hint], depth + 1)

    follow(shlex.split(flags), 0)


@pytest.mark.parametrize("name", ["stepped_wedge.csv", "site_codes.csv"])
def test_every_note_has_a_kind(name):
    notes = read(name, **GROUPED, subset={"sex": "F"}).about.notes
    assert all(note.kind != "other" for note in notes)
