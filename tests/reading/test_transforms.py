"""The option transform."""

import numpy as np
import pytest
from reading.shortcuts import TIMED, TIMED_FLAGS, USUAL, field, plain, read, risks, spoiled, with_flags

import iteval_lab as il


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ("log", np.log),
        ("LOG1P", np.log1p),
        ("sqrt", np.sqrt),
        (88.4, lambda x: 88.4 * x),
        ("1/4", lambda x: x / 4),
        ([2, "log"], lambda x: np.log(2 * x)),
    ],
)
def test_a_covariate_is_transformed(steps, expected):
    trial = read("plain.csv", **TIMED | {"covariates": ["creat"]}, transform={"CREAT": steps})
    assert trial.matrix[:, 0] == pytest.approx(expected(field("plain.csv").creat).to_numpy())


def test_the_command_takes_a_factor_and_then_a_function():
    trial = with_flags("plain.csv", f"{TIMED_FLAGS} --covariates creat --transform creat=2 --transform creat=log")
    assert trial.scales["creat"].analysed_label == "log(creat × 2)"


def test_a_change_of_unit_keeps_each_time_on_its_side_of_the_horizon():
    frame = field("plain.csv").assign(days=lambda d: d.days.mask((d.status == 0) & (d.days > 730), 730))
    in_months = read(frame, **TIMED | {"horizon": 24}, transform={"days": "24/730"})
    assert risks(in_months) == pytest.approx(risks(plain()))


def test_the_old_unit_is_not_given_to_the_horizon():
    in_months = TIMED | {"horizon": 24, "transform": {"days": 1 / 30.44}}
    assert read("plain.csv", **in_months).about.outcome == "status by time 24"
    assert read("plain.csv", **in_months, labels={"days": "months"}).about.outcome == "status by 24 months"


def test_a_continuous_outcome_is_transformed_and_named_so():
    trial = read("plain.csv", outcome="creat", transform={"creat": "log"})
    assert trial.y == pytest.approx(np.log(field("plain.csv").creat).to_numpy()) and trial.about.outcome == "log(creat)"


def test_percentages_become_risks(rows):
    _, predictions = il.read_predictions(
        rows.assign(p0=40, p1=25), g0="p0", g1="p1", transform={"p0": 0.01, "p1": 0.01}, **USUAL
    )
    assert predictions.effect == pytest.approx(-0.15)


@pytest.mark.parametrize(("function", "value"), [("log", 0), ("log1p", -1), ("sqrt", -0.5)])
def test_a_value_that_it_cannot_take_is_refused_with_its_row(rows, function, value):
    with pytest.raises(il.ItevalError, match=f"needs values .*, but row 6 has '{value}"):
        read(spoiled(rows, "age", value), transform={"age": function})


@pytest.mark.parametrize(
    ("transform", "message"),
    [
        ({"age": "exp"}, "must give 'age' log, log1p, sqrt"),
        ({"age": -1}, "a factor above 0"),
        ({"age": "1/0"}, "a factor above 0"),
        ({"age": "1,5"}, "a factor above 0"),
        ({"age": ["log", 2]}, "a factor and then a function"),
        ({"sex": "log"}, "holds categories"),
        ({"status": 2}, "applies only to"),
        ({"days": "log"}, "only change the unit of time"),
        ("log", "must be a mapping"),
    ],
)
def test_what_makes_no_sense_is_refused(transform, message):
    with pytest.raises(il.ItevalError, match=message):
        read("plain.csv", **TIMED, transform=transform)
