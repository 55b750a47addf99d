"""n_boot="auto"."""

import pytest
from helpers import assert_same_results, draw, stored_replicates

import iteval_lab as il
from iteval_lab.validation.schemes import precision

TRIAL, TRUTH = draw("strong", 1000)
OPTIONS = {"models": il.GLM(), "trial": TRIAL, "cv_repeats": 0}


def largest_error(result):
    rows = result.to_frame().query("measure.str.match('cben|mbcb|model_vs')")
    return rows.mc_se.max()


@pytest.fixture(autouse=True)
def quick_target(monkeypatch):
    monkeypatch.setattr(precision, "TARGET_ERROR", 0.006)


def test_it_stops_at_the_first_batch_that_is_precise_enough():
    result = il.validate(**OPTIONS, n_boot="auto")
    n_boot = result.settings["n_boot"]
    assert n_boot % 40 == 0 and n_boot > 40
    assert largest_error(result) < 0.006 <= largest_error(il.validate(**OPTIONS, n_boot=n_boot - 40))
    assert result.to_frame().equals(il.validate(**OPTIONS, n_boot=n_boot).to_frame())
    assert f"stopped at {n_boot} resamples" in result.notes[0]


def test_workers_and_a_half_filled_checkpoint_change_nothing(tmp_path):
    il.validate(**OPTIONS, n_boot=50, checkpoint=tmp_path)
    kept = stored_replicates(tmp_path)
    resumed = il.validate(**OPTIONS, n_boot="auto", n_jobs=2, checkpoint=tmp_path)
    assert_same_results(resumed, il.validate(**OPTIONS, n_boot="auto"))
    assert kept.items() < stored_replicates(tmp_path).items()


def test_it_says_when_the_most_resamples_were_not_enough(monkeypatch):
    monkeypatch.setattr(precision, "MOST_RESAMPLES", 40)
    result = il.validate(**OPTIONS, n_boot="auto")
    assert result.settings["n_boot"] == 40 and "still above" in result.notes[0]


def test_percentile_intervals_get_at_least_200_resamples(monkeypatch):
    monkeypatch.setattr(precision, "TARGET_ERROR", 1)
    assert il.evaluate(TRIAL.take(range(200)), TRUTH.take(range(200)), n_boot="auto").settings["n_boot"] == 200
