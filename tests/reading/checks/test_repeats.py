"""The signs that patients have several rows."""

import pandas as pd
import pytest
from helpers import indexed
from reading.shortcuts import FIELD, NOISE, patients, read

import iteval_lab as il


@pytest.mark.parametrize("without", [[], ["id"]])
def test_repeated_rows_get_no_verdict(without):
    with pytest.warns(il.ItevalWarning, match="several rows"):
        trial = read(pd.read_csv(FIELD / "repeated_rows.csv").drop(columns=without), **NOISE)
    result = il.validate(il.CausalForest(100, "compiled"), trial, n_boot=0, cv_repeats=1)
    assert indexed(result)["CausalForest", "cross_validated", "heterogeneity_p"] < 0.001  # the noise does look real
    assert (
        result.finding == "untested" and "several rows" in result.verdict[0] and "There is evidence" not in repr(result)
    )


def stacked(frame, **changes):
    return pd.concat([frame, frame.assign(**changes)], ignore_index=True)


REPEATED = {
    "two endpoints": lambda d: stacked(d, dead=d.dead.sample(frac=1, random_state=0).to_numpy()),
    "a covariate that changes by visit": lambda d: stacked(d, age=d.age + 1),
    "imputations": lambda d: stacked(d, weight=d.weight.mask(d.index % 3 == 0, 75.0)),
    "a tenth of the rows twice": lambda d: pd.concat([d, d.head(40)]),
    "one row twice, with its number": lambda d: pd.concat([d.assign(patid=d.index), d.assign(patid=d.index).head(1)]),
    "both periods of a crossover": lambda d: stacked(d.assign(SUBJID=d.index), arm=1 - d.arm),
}


@pytest.mark.parametrize("kind", REPEATED)
def test_each_kind_of_repeat_is_noticed(kind):
    assert read(REPEATED[kind](patients(400)), covariates=["age", "weight", "sex"]).about.repeats


@pytest.mark.parametrize("covariates", [["sex"], ["sex", "old"], ["age"], ["age", "old", "sex"], ["age", "weight"]])
def test_look_alikes_and_numbers_that_restart_pass_quietly(covariates):
    for seed, n in enumerate([60, 300, 300, 2000, 20_000]):
        frame = patients(n, seed).assign(subject=lambda d: d.index % 30, site_id=lambda d: d.index // 30, study_id=1)
        trial = read(frame, covariates=covariates)
        assert not trial.about.repeats and not trial.about.doubts
