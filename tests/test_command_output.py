"""What the command prints, and how it starts."""

import io
import json
import subprocess
import sys

import pandas as pd
import pytest
from helpers import EXPECTED, REFERENCE

import iteval_lab as il

TRIAL = [
    REFERENCE / "metrics/balanced.csv",
    "--outcome",
    "y",
    "--outcome-is",
    "bad",
    "--treatment",
    "trt",
    "--n-jobs",
    1,
]


def test_validate_command_gives_the_librarys_numbers(command, balanced):
    status, out, error = command(
        "validate", *TRIAL, "--covariates", "x1,x2", "--n-boot", 3, "--seed", 4, "--format", "csv"
    )
    expected = il.validate({"glm": il.GLM()}, balanced, n_boot=3, seed=4).to_frame()
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out)).fillna({"note": ""}), expected)
    assert status == 0 and "treated is 1 (250)" in error
    other = REFERENCE / "metrics/two_to_one.csv"
    assert "Case mix" in command("validate", *TRIAL, "--covariates", "x1", "--n-boot", 0, "--external", other)[1]


def test_evaluate_command(command):
    _, out, _ = command("evaluate", *TRIAL, "--g0", "g0", "--g1", "g1", "--n-boot", 0, "--format", "json")
    found = {row["measure"]: row["estimate"] for row in json.loads(out)}
    assert found["cben_delta"] == pytest.approx(EXPECTED["balanced"]["cben_delta"]) and found["cben_ppte"] is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["validate", *TRIAL, "--covariates", "x3"], "no column 'x3'"),
        (["validate", *TRIAL[:3], "--treatment", "trt"], "--outcome-is"),
        (["validate", "nowhere.csv", *TRIAL[1:], "--covariates", "x1"], "no file at"),
        (["validate", *TRIAL, "--covariates", "x1", "--subset", "trt=1"], "other arm is empty"),
        (["validate", *TRIAL, "--covariates", "x1", "--subset", "y=1"], "is constant"),
        (["evaluate", *TRIAL, "--g0", "x1", "--g1", "g1"], "between 0 and 1"),
        (["report", "ist4", "--out", "unused"], "Did you mean 'ist3'"),
        (["report", "trial", "--out", TRIAL[0]], "not a folder"),
    ],
)
def test_a_mistake_gets_one_message(command, arguments, message):
    status, out, error = command(*arguments)
    assert (status, out, error.count("\n")) == (2, "", 1) and message in error


def test_start_up_loads_no_heavy_library():
    code = (
        "import sys, iteval_lab.command.cli; assert 'numpy' not in sys.modules;"
        " from iteval_lab import *; print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "numba" in loaded and {"econml", "pygam", "sklearn", "statsmodels", "matplotlib"}.isdisjoint(loaded)
