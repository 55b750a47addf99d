"""Repeated flags add up, and a label may hold a comma."""

import shlex
from pathlib import Path

import pytest

from iteval_lab.command.cli import _parsed, _parser
from iteval_lab.models.registry import make_models
from iteval_lab.options import READING
from iteval_lab.reporting import read_inputs

MRS = Path(__file__).with_name("synthetic_mrs.csv")


def values_of(flags, *names):
    arguments = shlex.split(f"validate - --outcome mrs --outcome-is bad --treatment arm {flags}")
    given = vars(_parser().parse_args(arguments))
    return _parsed({name: given[name] for name in names})


def read(flags):
    return read_inputs(MRS, **values_of(flags, *(option.name for option in READING))).trial


def test_repeated_covariates_are_all_used():
    assert list(read("--event 3,4,5,6 --covariates age --covariates sex").covariates) == ["age", "sex"]


@pytest.mark.parametrize(
    "event",
    [
        "--event '0 - No symptoms,1 - No significant disability, despite symptoms,2 - Slight'",
        "--event '0 - No symptoms, 1 - No significant disability, despite symptoms, 2 - Slight'",
        "--event '0 - No symptoms,2 - Slight' --event '1 - No significant disability, despite symptoms'",
    ],
)
def test_a_label_may_hold_a_comma(event):
    trial = read(f"--outcome mrs_text --outcome-is good --covariates age,sex {event}")
    assert [round(100 * trial.y[trial.treatment == arm].mean(), 1) for arm in (1, 0)] == [51.8, 46.7]


@pytest.mark.parametrize(
    ("flags", "name", "expected"),
    [
        ("--strata a,b --strata b --strata '\"c,d\"'", "strata", ["a", "b", "c,d"]),
        ("--subset '{land: NO}' --subset land=SE --subset '{land: [DK]}'", "subset", {"land": ["NO", "SE", "DK"]}),
        ("--recode '{a: {x: y}}' --recode a=v=w", "recode", {"a": {"x": "y", "v": "w"}}),
        ("--labels 'age=Age, in years'", "labels", {"age": "Age, in years"}),
        ("--outcome other", "outcome", "other"),
    ],
)
def test_flags_spell_these_values(flags, name, expected):
    assert values_of(flags, name) == {name: expected}


@pytest.mark.parametrize(
    ("flags", "labels"),
    [
        ("", ["glm"]),
        ("--models risk", ["risk"]),
        ("--models risk,gam --models '{Mine: {model: glm}}' --models '[forest]'", ["risk", "gam", "Mine", "forest"]),
    ],
)
def test_models_add_up_and_replace_the_default(flags, labels):
    assert list(make_models(values_of(flags, "models")["models"])) == labels
