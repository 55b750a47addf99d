"""Which arm is the treated one."""

import re

import numpy as np
import pandas as pd
import pytest
from reading.shortcuts import (
    field,
    followed,
    hints_in,
    offered,
    patients,
    quietly,
    read,
    read_swiss,
    risks,
    said,
    with_flags,
)

import iteval_lab as il


def test_codes_of_one_and_two_are_settled_by_the_options(rows):
    assert (
        read_swiss(rows.assign(arm=2 - rows.arm, dead=rows.dead + 1), treated=1, event="2").digest
        == read_swiss(rows).digest
    )


def with_third_arm(rows):
    return pd.concat([rows.replace({"arm": {0: "A", 1: "B"}}), rows.head(7).assign(arm="C")])


def test_a_third_arm_is_left_out_and_counted(rows):
    with pytest.warns(il.ItevalWarning, match=r"Left out 7 rows of other arms: C \(7\)"):
        assert read_swiss(with_third_arm(rows), treated="b", control="A").digest == read_swiss(rows).digest


def test_two_values_can_be_one_arm(rows):
    assert read_swiss(with_third_arm(rows), treated=["B", "C"]).treatment.sum() == rows.arm.sum() + 7


def test_codes_in_front_of_words():
    assert quietly("arm_hint.csv").treatment.sum() == 105
    frame = patients(200)
    coded = frame.assign(
        dead=frame.dead.map({0: "0_no", 1: "1_yes"}), arm=frame.arm.map({0: "1. Control", 1: "0. Drug"})
    )
    assert read(coded).digest == read(frame).digest


@pytest.mark.parametrize(
    ("control", "treated"),
    [
        ("C", "T"),
        ("Best supportive / standard", 'Aspirin\'s "high" dose'),
        ("PBO", "-5 mg"),
        ("A: usual care only", "B: drug + usual care"),
        ("no aspirin", "aspirin"),
        ("Obs", "Lev+5FU"),
        ("Conventional", "Intensive control"),
    ],
)
def test_a_hint_never_reverses_the_arms(control, treated):
    frame = patients(200)
    named = frame.assign(arm=np.where(frame.arm, treated, control))
    (trial,) = followed(named).values()
    assert (trial.treatment == frame.arm).all() and "named more like" not in said(trial)
    with pytest.warns(il.ItevalWarning, match="named more like a control"):
        read(named, treated=control)


def test_arms_that_say_nothing_are_offered_both_ways():
    assert list(followed(patients(200).assign(arm=["A", "B"] * 100))) == [
        "--treated A --control B",
        "--treated B --control A",
    ]


def test_several_arms_are_all_listed_with_the_way_to_compare_them_all():
    doses = ["placebo", *(f"dose {number:02}" for number in range(1, 15))]
    with pytest.raises(il.ItevalError, match="(?s)15 values.*analyses") as refusal:
        read(patients(300).assign(arm=doses * 20))
    assert all(re.search(rf"{dose} +20 patients", str(refusal.value)) for dose in doses)


def test_each_arm_is_offered_against_a_named_control():
    trials = followed(patients(300).assign(arm=["low", "high", "placebo"] * 100), "--control placebo")
    assert [(trial.about.treated, trial.about.control, len(trial)) for trial in trials.values()] == [
        ("Treated (high)", "Control (placebo)", 200),
        ("Treated (low)", "Control (placebo)", 200),
    ]


def test_every_possible_control_is_offered_when_names_say_nothing():
    assert offered(patients(300).assign(arm=["A", "B", "C"] * 100), "--treated A") == [
        ["--control", "B"],
        ["--control", "C"],
    ]


def test_a_typing_error_shows_as_an_arm_of_one():
    frame = patients(200).assign(arm=["placebo.", *["active", "placebo"] * 99, "active"])
    with pytest.raises(il.ItevalError, match=r"placebo\. +1 patient;"):
        read(frame)


def test_a_factorial_trial_is_shown_arm_by_arm_and_no_pair_is_proposed():
    with pytest.raises(il.ItevalError, match="factorial") as refusal:
        read("factorial.csv")
    assert not hints_in(refusal.value)
    for arm, dead in field("factorial.csv").groupby("arm").dead:
        assert f"{arm} {len(dead)} patients; {dead.sum()} events" in " ".join(str(refusal.value).split())


@pytest.mark.parametrize(
    "flags",
    [
        "--treatment aspirin",
        "--treated 'Aspirin + Placebo,Aspirin + Statin' --control 'Placebo + Placebo,Placebo + Statin'",
    ],
)
def test_both_ways_to_a_factors_margins_give_its_effect(flags):
    control, treated = risks(with_flags("factorial.csv", flags))
    assert treated - control == pytest.approx(-0.105, abs=5e-4)
