"""The trial's own subgroups."""

import numpy as np
import pandas as pd
import pytest

import iteval_lab as il
from iteval_lab.effects import Effects
from iteval_lab.reporting import read_inputs

ROLES = {"outcome": "dead", "outcome_is": "bad", "treatment": "arm", "covariates": ["age", "crp", "sex"]}


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(0)
    d = pd.DataFrame({"arm": np.arange(900) % 2, "age": rng.integers(50, 95, 900), "sex": rng.choice(["F", "M"], 900)})
    return d.assign(crp=rng.integers(1, 20, 900) / 10, dead=1 * (rng.random(900) < d.age / 200))


def groups_of(trial, covariate):
    frame = Effects(trial, 0).modifiers.query("covariate == @covariate")
    return dict(zip(frame.group, frame.n_treated + frame.n_control, strict=True))


def test_a_value_at_a_cut_is_in_the_group_above_and_the_table_says_so(rows):
    trial = il.read_trial(rows, cuts={"AGE": [65, 80]}, **ROLES)
    expected = [(rows.age < 65).sum(), rows.age.between(65, 79).sum(), (rows.age >= 80).sum()]
    assert groups_of(trial, "age") == dict(zip(["under 65", "65 to under 80", "80 or over"], expected, strict=True))
    assert groups_of(trial, "crp") == groups_of(il.read_trial(rows, **ROLES), "crp")
    assert "equals a cut is in the group above" in il.validate(il.GLM(), trial, n_boot=0).table("modifiers").notes[0]


@pytest.mark.parametrize("transform", ["log", 17.1, [17.1, "sqrt"]])
def test_cuts_are_in_the_units_of_the_file(rows, transform):
    trial = il.read_trial(rows, cuts={"crp": 0.7}, transform={"crp": transform}, **ROLES)
    assert groups_of(trial, "crp") == {"under 0.7": (rows.crp < 0.7).sum(), "0.7 or over": (rows.crp >= 0.7).sum()}


def test_single_precision_moves_nobody_below_a_cut(rows):
    trial = il.Trial(rows.dead, rows.arm, rows[["crp"]].astype("float32"), outcome_is="bad", cuts={"crp": [0.7]})
    assert groups_of(trial, "crp")["under 0.7"] == (rows.crp < 0.7).sum()


@pytest.mark.parametrize("cut", [0.7, 0.9, 1.3])
def test_nor_does_single_precision_with_a_transform(rows, cut):
    single = rows.astype({"crp": "float32"})
    trial = il.read_trial(single, cuts={"crp": cut}, transform={"crp": "log"}, **ROLES)
    assert groups_of(trial, "crp")[f"under {cut}"] == (rows.crp < cut).sum()


def test_the_cuts_of_a_risk_score_make_the_risk_groups(rows):
    trial = il.read_trial(rows, risk_score="age", cuts={"age": [60, 70, 80, 90]}, **ROLES)
    frame = Effects(trial, 0).risk_groups
    assert dict(zip(frame.group, frame.n_treated + frame.n_control, strict=True)) == groups_of(trial, "age")
    assert len(frame) == 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cuts": {"age": [80, 65]}}, "not in order: 80, 65"),
        ({"cuts": {"age": [65, 65]}}, "not in order"),
        ({"cuts": {"age": [65, 120]}}, r"no patients .*120 or over: 0\). Its values run from 50 to 94"),
        ({"cuts": {"age": [65.2, 65.8]}}, "65.2 to under 65.8: 0"),
        ({"cuts": {"age": []}}, "numbers"),
        ({"cuts": {"age": ["old"]}}, "numbers"),
        ({"cuts": {"sex": [1]}}, "'sex' holds categories"),
        ({"cuts": {"weight": [70]}}, "'weight', which is not among the covariates"),
        ({"cuts": [65]}, "must be a mapping"),
        ({"cuts": {"crp": [0]}, "transform": {"crp": "log"}}, r"under 0: 0.* run from 0.1 to 1.9"),
    ],
)
def test_cuts_that_cannot_serve_are_refused(rows, options, message):
    with pytest.raises(il.ItevalError, match=message):
        il.read_trial(rows, **ROLES, **options)


def test_the_flags_reach_the_tables(rows, tmp_path, command):
    rows.to_csv(tmp_path / "trial.csv", index=False)
    flags = "--outcome dead --outcome-is bad --treatment arm --risk-score age --cuts age=65,80 --n-boot 0 --n-jobs 1"
    status, output, _ = command("validate", tmp_path / "trial.csv", *flags.split())
    assert status == 0 and "AUTOC of age" in output


def test_with_an_external_trial_the_subgroups_are_labelled_as_the_development_trials(rows):
    external = rows.tail(300).query("age < 80")
    inputs = read_inputs(rows.head(600), external=external, cuts={"age": [80]}, **ROLES)
    result = il.validate(il.GLM(), inputs.trial, external=inputs.external, n_boot=0, cv_repeats=1)
    for name in ("overall", "risk_groups", "modifiers", "importance"):
        assert "in the development trial" in result.table(name).title
    assert "in the validation trial" in result.table("benefit_groups").title
