"""The manual's recipes, as they are printed, against counts made with pandas."""

import re

import pandas as pd
import pytest
from helpers import IST1, ROOT, needs_ist1
from reading.shortcuts import FIELD

import iteval_lab as il
from iteval_lab.reporting import read_inputs
from iteval_lab.reporting.rendering.parameters import parse_yaml

PAGE = (ROOT / "docs" / "reading_recipes.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)


def recipe(number):
    return parse_yaml(blocks("yaml")[number], "the recipe") | {"data": IST1}


@pytest.fixture(scope="module")
def ist1():
    rows = pd.read_csv(IST1)
    return rows.assign(OCCODE=rows.OCCODE.where(rows.OCCODE.between(1, 4)))


def test_dates_give_the_days_to_death_or_the_end_of_the_trial():
    example = {}
    exec(blocks("python")[0], example)
    expected = (
        example["died"].where(example["died"] <= example["closed"], example["closed"]) - example["randomised"]
    ).days
    assert (example["trial"].design.follow_up.time == expected).all()


@needs_ist1
def test_a_cut_counts_the_dead_and_dependent(ist1):
    trial = read_inputs(**recipe(0)).trial
    assert (trial.known == ist1.OCCODE.notna()).all() and (trial.treatment == (ist1.RXASP == "Y")).all()
    assert (trial.y[trial.known] == (ist1.OCCODE.dropna() <= 2)).all()


@needs_ist1
def test_utilities_keep_the_dead_and_leave_out_the_unknown(ist1):
    trial = read_inputs(**recipe(1)).trial
    assert (trial.y[trial.known] == ist1.OCCODE.dropna().map({1: 0, 2: 0.35, 3: 0.8, 4: 1})).all()
    assert trial.outcome_is == "good" and not trial.is_binary


@needs_ist1
@pytest.mark.parametrize(("number", "doses"), [(0, "L"), (1, "MH"), (2, "LMH")])
def test_each_dose_of_heparin_is_compared_with_none(ist1, number, doses):
    parameters = recipe(2)
    analysis = parameters.pop("analyses")[number]
    trial = read_inputs(**parameters | analysis).trial
    compared = ist1[ist1.RXHEP.isin([*doses, "N"])]
    assert (trial.treatment == (compared.RXHEP != "N")).all()
    assert (trial.y[trial.known] == (compared.OCCODE.dropna() <= 2)).all()


def joined(baseline, outcomes):
    """The recipe's join, on these tables in place of its own."""
    example = {"baseline": baseline, "outcomes": outcomes, "il": il}
    exec(next(code for code in blocks("python") if ".merge(" in code), example)
    return example["trial"]


@pytest.fixture
def sheets():
    return pd.read_excel(FIELD / "two_sheets.xlsx", sheet_name=None).values()


def test_the_join_gives_each_patient_their_own_outcome(sheets):
    baseline, outcomes = sheets
    assert (joined(baseline, outcomes).y == outcomes.set_index("id").dead[baseline.id]).all()


def test_the_join_keeps_a_patient_who_has_no_outcome(sheets):
    baseline, outcomes = sheets
    trial = joined(baseline, outcomes.iloc[5:])
    assert len(trial) == 300 and trial.known.sum() == 295


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda baseline, outcomes: (baseline, pd.concat([outcomes, outcomes.head(1)])), "not a one-to-one"),
        (lambda baseline, outcomes: (pd.concat([baseline, baseline.head(1)]), outcomes), "not a one-to-one"),
        (lambda baseline, outcomes: (baseline.iloc[2:], outcomes), "2 outcomes"),
        (lambda *tables: (table.assign(id=table.id.mask(table.index == 0)) for table in tables), "no identifier"),
    ],
)
def test_the_join_stops_if_a_patient_would_be_doubled_or_lost(sheets, spoil, message):
    with pytest.raises(ValueError, match=message):
        joined(*spoil(*sheets))
