"""Validating a saved model in another trial, which must be read alike."""

import io
import shlex

import pandas as pd
import pytest
from helpers import indexed
from reading.shortcuts import FIELD, TIMED, TIMED_FLAGS, USUAL, USUAL_FLAGS, hints_in, risks
from saving.shortcuts import OPTIONS, read, reloaded, rows

import iteval_lab as il


def test_a_saved_model_is_judged_as_the_fitted_one_is(saved):
    other = read("ends_at_horizon")
    expected = indexed(il.evaluate(other, saved.fit.predict(other.covariates), n_boot=0))["predictions"]
    assert indexed(il.evaluate(other, il.load_model(saved.path), n_boot=0))["saved model"].equals(expected)


def test_the_command_reads_its_covariates_as_in_development(saved, tmp_path, command):
    other = read("ends_at_horizon")
    expected = indexed(il.evaluate(other, saved.fit.predict(other.covariates), n_boot=0))["predictions"]
    rows("ends_at_horizon").to_csv(tmp_path / "other.csv")
    flags = [part for key, value in OPTIONS.items() for part in (f"--{key.replace('_', '-')}", value)]
    status, out, _ = command(
        "evaluate", tmp_path / "other.csv", *flags, "--model", saved.path, "--n-boot", 0, "--format", "csv"
    )
    mbcb = pd.read_csv(io.StringIO(out)).set_index("measure").estimate["mbcb"]
    assert status == 0 and mbcb == pytest.approx(expected["external", "mbcb"])


@pytest.mark.parametrize(
    ("options", "threshold", "message"),
    [({"treated": 0}, 0, "other way round"), ({}, 0.1, "above 0, but its rule is judged")],
)
def test_other_arms_or_another_threshold_are_pointed_out(saved, options, threshold, message):
    with pytest.warns(il.ItevalWarning, match=message):
        il.load_model(saved.path).for_trial(read("ends_at_horizon", **options), threshold)


@pytest.mark.parametrize("change", [{"horizon": 365}, {"outcome_is": "good"}, {"estimand": "rmst"}])
def test_another_outcome_is_refused(saved, change):
    with pytest.raises(il.ItevalError, match="Read the outcome alike") as refusal:
        il.evaluate(read("ends_at_horizon", **change), il.load_model(saved.path))
    assert not hints_in(refusal.value)


def test_the_hint_for_times_in_months_gives_the_risks_at_24_months(command):
    flags = shlex.split(f"{USUAL_FLAGS} {TIMED_FLAGS} --n-boot 0 --n-jobs 1 --horizon 24")
    arguments = ["evaluate", FIELD / "external_in_months.csv", "--model", FIELD / "model.json", *flags]
    (hint,) = hints_in(command(*arguments)[2].partition("Error:")[2])
    status, _, summary = command(*arguments, *hint)
    in_months = il.read_trial(FIELD / "external_in_months.csv", **USUAL | TIMED | {"horizon": 24})
    assert status == 0 and hint[0] == "--transform" and all(f"risk {risk:.1%}" in summary for risk in risks(in_months))


@pytest.mark.parametrize("column", ["age", "creat"])
def test_a_trial_that_lacks_the_models_logarithm_is_refused(tmp_path, column):
    options = USUAL | {"outcome": "creat"}
    model = reloaded(il.read_trial(FIELD / "plain.csv", **options, transform={column: "log"}), tmp_path)
    with pytest.raises(il.ItevalError, match=f"--transform {column}=log"):
        model.for_trial(il.read_trial(FIELD / "external_in_months.csv", **options))
