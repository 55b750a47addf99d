"""Readers see covariates as they were measured, differences as benefit, and counts apart from weighted risks."""

import re

import numpy as np
import pandas as pd
import pytest
from reporting.clinic import GRADES, OPTIONS, by_label, read, validated

import iteval_lab as il
from iteval_lab.effects import Effects
from iteval_lab.reporting.sections.equations import coefficients
from iteval_lab.results import sentences
from iteval_lab.results.describe import baseline, case_mix
from iteval_lab.saving.model_file import model_json


def groups_of(trial, covariate):
    return list(Effects(trial, 0).modifiers.query("covariate == @covariate").group)


@pytest.mark.parametrize("steps", ["log", "log1p", "sqrt", 0.1, "1/30.44", [88.4, "log"]])
def test_no_transform_changes_what_describes_the_patients(clinic_rows, steps):
    plain = read(clinic_rows, transform={}, risk_score="age")
    transformed = read(clinic_rows, transform={"age": steps, "crp": steps}, risk_score="age")
    assert not np.allclose(plain.matrix, transformed.matrix)
    assert baseline(transformed).rows[:-1] == baseline(plain).rows[:-1]  # the last is weighted by the covariates
    assert groups_of(transformed, "crp") == groups_of(plain, "crp")
    assert f"Age (years) {clinic_rows.age.min():g} to {clinic_rows.age.max():g};" in " ".join(repr(transformed).split())


def test_table_1_has_the_files_values_and_says_what_the_models_used(clinic, clinic_rows):
    table = baseline(clinic.trial)
    treated = clinic_rows.query("arm == 1")
    assert by_label(table)["Age (years)"][0].startswith(f"{treated.age.median():g} (")
    assert by_label(table)["CRP (mg/L)"][2] == f"{clinic_rows.crp.min():g} to {clinic_rows.crp.max():g}"
    assert "the models used Age (years) × 0.1 and log(CRP (mg/L))" in table.notes[0]


def test_a_few_patients_are_not_0_percent(clinic):
    assert all(not re.match(r"[1-9]\d* \(0%\)", cell) for row in baseline(clinic.trial).rows for cell in row)
    assert "(<1%)" in " ".join(by_label(baseline(clinic.trial))["Age (years): missing"])


def test_case_mix_shows_measured_values_and_compares_those_analysed(clinic_rows):
    first, second = clinic_rows[:400], clinic_rows[400:].assign(crp=lambda d: 2 * d.crp)
    *_, shown, difference = by_label(case_mix(read(first), read(second)))["CRP (mg/L)"]
    logs = [np.log(rows.crp) for rows in (first, second)]
    assert shown.startswith(f"{second.crp.median():.3g} (")
    assert difference == f"{(logs[1].mean() - logs[0].mean()) / np.sqrt(np.mean([np.var(x) for x in logs])):.2f}"


def test_the_groups_of_a_logged_risk_score_are_in_the_files_units(clinic_rows):
    groups = Effects(read(clinic_rows, risk_score="crp"), 0).risk_groups
    ends = sorted(float(end) for label in groups.group for end in label.split(" to "))
    assert ends[0] == clinic_rows.crp.min() and ends[-1] == pytest.approx(clinic_rows.crp.max(), abs=0.5)
    assert np.average(groups.predicted, weights=groups.n_treated + groups.n_control) == pytest.approx(
        clinic_rows.crp.mean()
    )


@pytest.mark.parametrize("words", [("yes", "no"), ("TRUE", "FALSE"), (True, False), (1, 0), ("Y", "N")])
def test_yes_and_no_are_shown_so_however_they_were_written(clinic_rows, words):
    has_it = clinic_rows.diabetes == "yes"
    trial = read(clinic_rows.assign(diabetes=np.where(has_it, *words)))
    groups = Effects(trial, 0).modifiers.query("covariate == 'diabetes'")
    assert dict(zip(groups.group, groups.n_treated + groups.n_control, strict=True)) == {
        "No": (~has_it).sum(),
        "Yes": has_it.sum(),
    }


def test_other_pairs_of_numbers_stay_numbers(clinic_rows):
    doses = clinic_rows.assign(diabetes=np.where(clinic_rows.diabetes == "yes", 10, 0))
    assert groups_of(read(doses, transform={"diabetes": 0.1}), "diabetes") == ["0", "10"]


def test_a_rare_yes_is_called_so_in_its_warning(clinic):
    assert any("'stroke' (Yes)" in note for note in clinic.trial.about.notes)


def test_neighbouring_groups_get_the_digits_that_tell_them_apart():
    covariates = pd.DataFrame({"ph": np.repeat([7.351, 7.352, 7.353], 20), "stage": ["T10", "T2", "T1"] * 20})
    trial = il.Trial(np.arange(60) % 7 < 3, np.arange(60) % 2, covariates, outcome_is="bad")
    assert groups_of(trial, "ph") == ["7.351", "7.352", "7.353"]
    assert groups_of(trial, "stage") == ["T1", "T2", "T10"]


def test_a_profile_has_the_geometric_mean_of_a_logged_covariate(clinic, clinic_rows):
    rows = by_label(clinic.table("benefit_groups"))
    sizes, means, ages = (
        np.array(rows[label], dtype=float) for label in ("Patients", "CRP (mg/L), geometric mean", "Age (years)")
    )
    assert np.average(np.log(means), weights=sizes) == pytest.approx(np.log(clinic_rows.crp).mean(), abs=0.01)
    assert np.average(ages, weights=sizes) == pytest.approx(clinic_rows.age.mean(), abs=0.2)
    assert [label for label in rows if label.startswith("grade")] == [f"grade: {grade}" for grade in GRADES]
    assert f"CRP (mg/L) (geometric mean {means[2]:g} against {means[0]:g})" in sentences.who_benefits(clinic.estimates)


def test_a_coefficient_is_labelled_with_its_transform(clinic, tmp_path):
    fit = clinic.models["GLM"]
    expected = ["Age (years) × 0.1", "log(CRP (mg/L))"]
    assert list(by_label(coefficients(fit, "")))[1:3] == expected
    (tmp_path / "model.json").write_bytes(model_json(fit, 0))
    assert list(il.load_model(tmp_path / "model.json").labels.values())[:2] == expected


@pytest.mark.parametrize(("steps", "name"), [("log", "log(CRP (mg/L))"), (0.1, "CRP (mg/L) × 0.1")])
def test_a_transformed_outcome_says_so_wherever_its_mean_is_given(clinic_rows, steps, name):
    result = validated(read(clinic_rows, outcome="crp", covariates=["age"], transform={"crp": steps}))
    assert sentences.overall(result.estimates).startswith(f"In these synthetic data, the mean of {name} was")
    assert f"the fall in the mean of {name}" in result.table("modifiers").notes[0]


def test_a_label_beside_a_factor_is_said_to_be_of_the_files_unit(clinic):
    (note,) = (note for note in clinic.trial.about.notes if "before its factor" in note)
    assert OPTIONS["labels"]["age"] in note


@pytest.mark.parametrize(("outcome_is", "sign"), [("bad", -1), ("good", 1)])
def test_tables_give_benefit_per_100_and_frames_keep_treated_minus_control(clinic_rows, outcome_is, sign):
    complete = clinic_rows.dropna()
    result = validated(read(complete, outcome_is=outcome_is))

    def difference(rows):
        return rows.groupby("arm").dead.mean().diff().iloc[-1]

    overall = result.overall.set_index("measure").loc["risk_difference"]
    lower, upper = sorted(100 * sign * overall[["lower", "upper"]])
    assert overall.estimate == pytest.approx(difference(complete))
    assert by_label(result.table("overall"))["Benefit"][0] == (
        f"{100 * sign * difference(complete):.1f} ({lower:.1f}, {upper:.1f})"
    )
    table = result.table("modifiers")
    cell = by_label(table)[GRADES[0]][table.header.index("Benefit per 100 patients") - 1]
    assert cell.startswith(f"{100 * sign * difference(complete[complete.grade == GRADES[0]]):.1f} (")


def test_with_a_competing_event_nothing_is_called_benefit(messy):
    for name in ("overall", "risk_groups", "modifiers"):
        assert "benefit" not in repr(messy.table(name)).lower()
    fall = -100 * messy.overall.set_index("measure").estimate["competing_risk_difference"]
    assert by_label(messy.table("overall"))["Fall in the risk of death"][0].startswith(f"{fall:.1f} (")


def test_no_count_has_a_weighted_share_in_its_brackets(clinic, messy):
    for result in (clinic, messy):
        for name in ("risk_groups", "modifiers"):
            table = result.table(name)
            assert "Weighted risk, treated v control" in table.header and "Counts are not weighted" in table.notes[0]
            assert not any("%" in cell for row in table.rows for cell in row)
        assert all("events; weighted risk" in cell for cell in baseline(result.trial).rows[-1][1:3])


def test_an_unweighted_share_is_its_count_over_the_patients(clinic_rows):
    complete = clinic_rows.dropna()
    dead = complete.query("arm == 1").dead
    assert baseline(read(complete)).rows[-1][1] == f"{dead.sum():.0f} ({dead.mean():.1%})"
