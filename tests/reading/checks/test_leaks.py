"""Covariates that give away the outcome or the arm are refused, and strong or lucky ones are not."""

import numpy as np
import pytest
from reading.shortcuts import GROUPED, TIMED, field, patients, read

import iteval_lab as il


def test_a_change_follows_from_its_two_measurements():
    with pytest.raises(il.ItevalError, match="^Covariates 'BASE' and 'AVAL' together give away the outcome 'CHG'"):
        read("change_leak.csv", outcome="CHG", covariates=["age", "BASE", "AVAL"], missing="keep")


@pytest.mark.parametrize("outcome", ["CHG", "PCHG", "resp"])
@pytest.mark.parametrize("gaps", [False, True])
def test_so_do_a_percentage_change_and_a_response(outcome, gaps):
    frame = field("dose_covariate.csv")
    if gaps:
        frame = frame.assign(BASE=frame.BASE.mask(frame.index % 10 == 0), age=frame.age.mask(frame.index % 2 == 0))
    with pytest.raises(il.ItevalError, match="^Covariates 'BASE' and 'AVAL' together"):
        read(frame, outcome=outcome, covariates=["age", "sex", "BASE", "AVAL"], missing="keep")
    assert len(read(frame, outcome=outcome, covariates=["age", "sex", "BASE"], missing="keep")) == 400


@pytest.mark.parametrize("name", ["dose", "armn"])
def test_a_dose_gives_away_the_arm(name):
    with pytest.raises(il.ItevalError, match=f"^Covariate '{name}' gives away the arm"):
        read("dose_covariate.csv", outcome="CHG", covariates=["age", "BASE", name])


@pytest.mark.parametrize("share", [0.02, 0.1, 0.3])
def test_a_dose_that_some_did_not_take_is_a_caution_and_no_sign_of_repeats(share):
    frame = field("dose_covariate.csv").assign(dose=lambda d: d.dose.mask(d.index < 400 * share, 0))
    about = read(frame, outcome="CHG", covariates=["age", "BASE", "dose"]).about
    assert not about.repeats and "predicted beyond chance by 'dose'" in about.doubts[0]


def noise(seed, n=300):
    return np.random.default_rng(seed).normal(size=n)


LEAKS = {
    "a logarithm": lambda d: d.assign(dead=np.exp(noise(1)), x=noise(1)),
    "another unit, rounded": lambda d: d.assign(dead=(70 + 9 * noise(1)).round(1), x=(154 + 19.8 * noise(1)).round()),
    "a score that was cut": lambda d: d.assign(x=d.index % 7, dead=d.index % 7 > 2),
    "codes in no order": lambda d: d.assign(x=d.index % 4, dead=d.index % 2),
    "a category": lambda d: d.assign(x=np.where(d.dead, "morgue", np.where(d.index % 2, "home", "care"))),
    "a few events": lambda d: d.assign(dead=d.index < 4, x=d.index < 4),
    "measured only in survivors": lambda d: d.assign(x=d.weight.mask(d.dead == 1)),
}


@pytest.mark.parametrize("missing", ["drop", "keep"])
@pytest.mark.parametrize("kind", LEAKS)
def test_one_covariate_gives_away_the_outcome(kind, missing):
    with pytest.raises(il.ItevalError, match="'x' (is missing )?gives away the outcome 'dead'"):
        read(LEAKS[kind](patients(300)), covariates=["age", "x"], missing=missing)


def test_a_total_follows_from_its_items_which_were_rounded():
    items = {f"item{i}": 10 * noise(i + 1) for i in range(6)}
    frame = patients(300).assign(dead=sum(items.values()).round(1), **{name: x.round(1) for name, x in items.items()})
    with pytest.raises(il.ItevalError, match="^Covariates 'item0', 'item1', 'item2', 'item3', 'item4' and 'item5' tog"):
        read(frame, covariates=["age", *items, "weight"])


@pytest.mark.parametrize(
    ("leak", "target"),
    [
        (lambda d: d.status, "the outcome 'status',"),
        (lambda d: (d.days / 365.25).round(2), "the time 'days'"),
        (lambda d: (d.days <= 730) & (d.status == 1), "the outcome 'status' at the horizon"),
    ],
)
def test_a_time_to_event_is_given_away_in_any_of_its_parts(leak, target):
    with pytest.raises(il.ItevalError, match=f"'x' gives away {target}"):
        read(field("plain.csv").assign(x=leak), **TIMED | {"covariates": ["age", "x"]})


def test_a_baseline_that_predicts_closely_is_no_leak():
    frame = patients(300).assign(before=170 + 9 * noise(1), dead=lambda d: (d.before + 0.5 * noise(2)).round(1))
    assert len(read(frame.round(1), covariates=["before"])) == 300


def test_the_oldest_patient_may_be_the_only_one_to_die():
    frame = patients(300).assign(age=60 + 9 * noise(1), dead=lambda d: d.age == d.age.max())
    assert read(frame).y.sum() == 1


@pytest.mark.parametrize("outcome", [noise(0, 60), noise(0, 60) > 0])
def test_more_covariates_than_patients_fit_anything_and_are_no_leak(outcome):
    covariates = {f"g{i}": noise(i + 1, 60) for i in range(80)}
    assert len(read(patients(60).assign(dead=outcome, **covariates), covariates=list(covariates))) == 60


def test_a_trait_of_clusters_counts_once_for_each():
    frame = field("cluster_not_named.csv")
    first_four = frame.groupby("arm").practice.transform(lambda codes: codes.isin(codes.unique()[:4]))
    frame = frame[first_four].assign(urban=lambda d: d.arm)
    options = GROUPED | {"covariates": ["age", "urban"]}
    with pytest.raises(il.ItevalError, match="'urban' gives away the arm.*name those as cluster"):
        read(frame, **options)
    assert read(frame, **options, cluster="practice").design.n_units == 8


def test_a_substudy_without_events_is_no_leak():
    frame = patients(600).assign(dead=lambda d: d.index < 40, x=lambda d: d.weight.where(d.index >= 300))
    assert len(read(frame, covariates=["age", "x"], missing="keep")) == 600
