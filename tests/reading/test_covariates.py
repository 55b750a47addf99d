"""Covariates as numbers or categories, and what is said of them."""

import numpy as np
import pytest
from reading.shortcuts import followed, message, offered, patients, quietly, read, read_swiss, said, spoiled

import iteval_lab as il


def test_codes_are_categories_only_when_declared(rows):
    coded = rows.replace({"site": {"Bern": 7, "Genève": 3, "Zürich": 5}})
    assert read_swiss(coded, categorical=["site"]).digest == read_swiss(rows).digest
    assert read_swiss(coded).matrix.shape[1] == 3


def test_f_beside_yes_and_no_is_no_false(rows):
    assert read_swiss(rows.assign(site=["Y", "N", "F"] * 40)).covariates.site.nunique() == 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign(age=50), "is constant"),
        (lambda d: spoiled(d, "site", "Chur"), r"Rare categories of 'site'.*Chur"),
        (lambda d: spoiled(d, "age", 999), "stand apart from the rest: 999"),
    ],
)
def test_doubtful_covariates_are_pointed_out(rows, change, message):
    with pytest.warns(il.ItevalWarning, match=message):
        assert len(read_swiss(change(rows))) == 120


def test_a_likely_identifier_is_pointed_out():
    assert "'pidnum' looks like an identifier" in said(read("gapped_id.csv", covariates=["pidnum"]))


def test_rare_categories_are_for_the_user_to_merge():
    frame = patients(200).assign(sex=lambda d: d.sex.mask(d.index < 3, "not said"))
    assert "merging them" in message(frame, "--covariates sex") and not offered(frame, "--covariates sex")
    assert "Rare" not in message(frame, "--covariates sex --recode 'sex=not said=F'")


@pytest.mark.parametrize("seed", range(10))
def test_a_lognormal_covariate_is_pointed_out_and_the_hint_mends_it(seed):
    frame = patients(400).assign(crp=np.random.default_rng(seed).lognormal(1, 1.5, 400))
    trial = followed(frame, "--covariates crp")["--transform crp=log"]
    assert trial.matrix[:, 0] == pytest.approx(np.log(frame.crp).to_numpy()) and "skewed" not in said(trial)


def test_a_skewed_covariate_with_zeros_is_offered_log1p():
    frame = patients(400).assign(crp=np.random.default_rng(0).lognormal(1, 1.5, 400).round())
    assert list(followed(frame, "--covariates crp")) == ["--transform crp=log1p"]


def test_a_mildly_skewed_covariate_passes_quietly():
    frame = patients(400).assign(bmi=np.random.default_rng(0).lognormal(3, 0.4, 400))
    assert len(quietly(frame, covariates=["bmi"])) == 400
