"""Donors of a covariate's value are alike in the other covariates, and in nothing more."""

import numpy as np
import pandas as pd
import pytest

import iteval_lab as il
from iteval_lab.trial.dependence import Dependence

N = 1200


def dependence_of(columns, **design):
    return Dependence(il.Trial(np.arange(N) % 3, np.arange(N) % 2, pd.DataFrame(columns), outcome_is="bad", **design))


def donors_of(name, columns, **design):
    return dependence_of(columns, **design).donors(name, np.arange(N), np.random.default_rng(0))


@pytest.fixture
def normals():
    return np.random.default_rng(1).normal(size=(4, N))


@pytest.mark.parametrize("correlation", [0, 0.7, 0.97])
def test_a_donors_value_is_another_draw_given_the_other_covariates(normals, correlation):
    x = normals[0]
    y = correlation * x + np.sqrt(1 - correlation**2) * normals[1]
    exchanged = y[donors_of("y", {"x": x, "y": y})]
    assert np.corrcoef(x, exchanged)[0, 1] == pytest.approx(correlation, abs=0.07 * (1 - correlation**2) + 0.003)
    assert np.mean((y - exchanged) ** 2) == pytest.approx(2 * (1 - correlation**2), rel=0.15)


@pytest.mark.parametrize("others", [{}, {"flag": np.arange(N) % 5 == 0}, {"constant": np.full(N, 0.1)}])
def test_patients_who_tie_get_many_different_donors(normals, others):
    donors = donors_of("x", {"x": normals[0]} | others)
    assert len(np.unique(donors)) > N / 2 and not (donors == np.arange(N)).any()
    assert abs(np.corrcoef(normals[0], normals[0][donors])[0, 1]) < 0.1


def test_many_unrelated_covariates_do_not_pin_a_value_down():
    x = np.random.default_rng(0).normal(size=(N, 400))
    assert abs(np.corrcoef(x[:, 0], x[donors_of(0, x), 0])[0, 1]) < 0.1


def test_a_donor_of_a_category_makes_no_impossible_patient(normals):
    age = normals[0]
    band = np.array(list("abcd"))[np.digitize(age, [-1, 0, 1])]
    assert np.mean(band[donors_of("band", {"age": age, "band": band, "noise": normals[1]})] == band) > 0.9


def test_donors_come_from_the_same_site(normals):
    site = np.arange(N) // 100
    assert (site[donors_of("x", {"x": normals[0], "z": normals[1]}, site=site)] == site).all()


def test_alike_covariates_are_named_in_their_groups(normals):
    a, b, c, d = normals
    hospital = np.arange(N) % 12
    columns = {"a": a, "b": b, "sum": a + b, "c": c, "d": 0.7 * c + 0.7 * d}
    columns |= {"hospital": hospital.astype(str), "region": (hospital // 4).astype(str), "constant": np.ones(N)}
    assert dependence_of(columns).too_alike() == [["a", "b", "sum"], ["hospital", "region"]]
