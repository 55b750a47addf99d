"""Small synthetic trials, and ways to read them, that the tests of the reader share."""

import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from helpers import case

import iteval_lab as il
from iteval_lab.command.cli import _parsed, _parser
from iteval_lab.options import READING
from iteval_lab.reporting import read_inputs

FIELD = Path(__file__).parents[1] / "field"
USUAL = {"outcome": "dead", "outcome_is": "bad", "treatment": "arm", "covariates": ["age"]}
CODED = {"outcome": "y", "treatment": "trt"}
NOISE = {"covariates": list("abcde")}
SWISS = {"covariates": ["age", "score", "site"]}
TIMED = {"outcome": "status", "covariates": ["age", "sex"], "time": "days", "horizon": 730}
GROUPED = {"outcome": "y", "covariates": ["age", "sex"]}

USUAL_FLAGS = "--outcome dead --outcome-is bad --treatment arm"
TIMED_FLAGS = "--outcome status --covariates age,sex --time days --horizon 730"
GROUPED_FLAGS = "--outcome y --covariates age,sex"


def read(source, **options):
    return il.read_trial(FIELD / source if isinstance(source, str) else source, **USUAL | options)


def quietly(source, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return read(source, **options)


def said(trial):
    return " ".join(trial.about.notes)


def field(name):
    return pd.read_csv(FIELD / name)


def plain():
    """The clean censored trial behind most of the field files. R gives it risks of 0.647 and 0.484."""
    return read("plain.csv", **TIMED)


def risks(trial):
    """The weighted risk of the controls, and of the treated."""
    return [
        np.average(trial.y[rows], weights=trial.weights[rows]) for rows in (trial.treatment == 0, trial.treatment == 1)
    ]


def overall(trial):
    result = il.validate(il.GLM(), trial, n_boot=0, cv_repeats=0, progress=False)
    return result.overall.set_index("measure")


def patients(n, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {"arm": rng.integers(2, size=n), "dead": rng.integers(2, size=n), "sex": rng.choice(["F", "M"], n)}
    )
    return frame.assign(
        age=rng.normal(60, 12, n).round(), weight=rng.normal(75, 14, n).round(1), old=lambda d: d.age > 65
    )


def swiss_rows():
    d = case("balanced").head(120)
    sites = np.resize(["Zürich", "Genève", "Zürich", "Bern", "Zürich", "Genève"], 120)
    return pd.DataFrame(
        {"dead": d.y, "arm": d.trt, "age": (60 + 9 * d.x1).round(), "score": d.x2.round(2), "site": sites}
    )


def read_swiss(source, **options):
    return read(source, **SWISS | options)


def spoiled(rows, column, value, at=5):
    return rows.assign(**{column: rows[column].astype(object).mask(rows.index == at, value)})


def hints_in(message):
    """Each alternative that a message offers, as arguments of the command."""
    value = r"""(?:[^\s'"()]|'[^']*'|"'")+?(?=[.,]?(?:[\s)]|$))"""
    one_flag = rf"--[\w-]+[ =]{value}"
    return [shlex.split(flags) for flags in re.findall(rf"{one_flag}(?: {one_flag})*", str(message))]


def with_flags(source, flags="", hint=()):
    """The trial that the command reads with these flags, and then those of a hint."""
    arguments = ["validate", "-", *shlex.split(USUAL_FLAGS), *shlex.split(flags), *hint]
    if "--covariates" not in arguments:  # repeats add up, so the usual one is only a default
        arguments += ["--covariates", "age"]
    given = vars(_parser().parse_args(arguments))
    options = _parsed({option.name: given[option.name] for option in READING})
    return read_inputs(FIELD / source if isinstance(source, str) else source, **options).trial


def message(source, flags=""):
    """What the command says for these flags, whether in an error or in notes."""
    try:
        return said(with_flags(source, flags))
    except il.ItevalError as error:
        return str(error)


def offered(source, flags=""):
    """The hints in that message."""
    return hints_in(message(source, flags))


def followed(source, flags=""):
    """The trial that each of those hints leads to, under the hint's text."""
    return {shlex.join(hint): with_flags(source, flags, hint) for hint in offered(source, flags)}
