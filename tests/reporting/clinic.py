"""A synthetic trial with a logged covariate and a rescaled one, flags, long names, and missing values."""

import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

import iteval_lab as il

GRADES = [f"Histological grade {n} ({how} differentiated)" for n, how in enumerate(["well", "moderately", "poorly"], 1)]
OPTIONS = {
    "outcome": "dead",
    "outcome_is": "bad",
    "treatment": "arm",
    "covariates": ["age", "crp", "diabetes", "stroke", "grade"],
    "transform": {"age": 0.1, "crp": "log"},
    "labels": {"age": "Age (years)", "crp": "CRP (mg/L)"},
    "missing": "keep",
    "synthetic": True,
}


def patients(n=800):
    """Benefit rises with CRP. Five patients lack their age, and eight have had a stroke."""
    rng = np.random.default_rng(1)
    rows = pd.DataFrame({"arm": np.arange(n) % 2, "age": rng.normal(62, 11, n).round()})
    rows["crp"] = (np.exp(rng.normal(2.5, 1, n)) + 0.1).round(1)
    rows["diabetes"] = rng.choice(["yes", "no"], n, p=[0.3, 0.7])
    rows["stroke"] = np.where(rows.index.isin(range(10, 18)), "Y", "N")
    rows["grade"] = rng.choice(GRADES, n, p=[0.2, 0.3, 0.5])
    excess = np.log(rows.crp) - 2.5
    rows["dead"] = 1.0 * (rng.random(n) < expit(-0.6 + 0.6 * excess - rows.arm * (0.4 + 1.3 * excess)))
    rows.loc[:4, "age"] = np.nan
    rows.loc[rng.choice(range(20, n), 70, replace=False), "dead"] = np.nan
    return rows


def read(rows, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the rare flag
        return il.read_trial(rows, **OPTIONS | options)


def validated(trial, cv_repeats=0):
    return il.validate({"GLM": il.GLM()}, trial, n_boot=0, cv_repeats=cv_repeats, cv_folds=3, progress=False)


def by_label(table):
    return {label: cells for label, *cells in table.rows}
