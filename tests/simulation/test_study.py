"""The simulation study, and its committed report against the authors' stored runs."""

import numpy as np
import pandas as pd
import pytest
from helpers import REFERENCE, ROOT, continuous_trial
from scipy.stats import trimboth

import iteval_lab as il
from iteval_lab.datasets import published
from iteval_lab.simulation import run_study

STORED = pd.read_csv(REFERENCE / "simulation.csv")
KEYS = ["n", "validation", "measure"]
COMMITTED = ROOT / "reports" / "simulation"


@pytest.fixture(scope="module")
def study():
    return run_study(n_runs=40, sizes=[500], n_boot=5)


def test_a_small_study_is_near_the_authors(study):
    both = study.to_frame().merge(STORED, on=KEYS, suffixes=("", "_r"))
    assert len(both) == len(study.to_frame()) == 29
    assert ((both.rmse - both.rmse_r).abs() < 4 * both.rmse_mc_se).all()


def test_a_study_continues_from_its_checkpoint_with_the_same_numbers_on_any_workers(study, tmp_path):
    options = {"sizes": [500], "n_boot": 5, "checkpoint": tmp_path}
    run_study(n_runs=3, n_jobs=2, **options)
    continued = run_study(n_runs=5, **options)
    pd.testing.assert_frame_equal(continued.runs, study.runs.query("run < 5"), check_exact=True)
    assert len(list(tmp_path.glob("*/*.json"))) == 5


def test_calibration_errors_are_trimmed_at_each_end(study):
    cell = "validation == 'external_dgm2' and measure == 'calibration_slope'"
    runs = study.runs.query(cell)
    expected = np.sqrt(np.mean(trimboth(runs.estimate - runs.truth, 0.1) ** 2))
    assert study.to_frame().query(cell).rmse.item() == pytest.approx(expected)


def test_the_published_precision_needs_about_the_published_size(study):
    assert study.validation_size("mbcb", 0.023).n_validation.between(500, 2000).all()


def test_a_study_takes_the_users_generator_and_models():
    models = {"a": il.GLM(), "b": il.GAM()}
    study = run_study(models, continuous_trial, sizes=[200], n_validation=400, n_runs=3, n_boot=0)
    rows = study.to_frame().query("validation == 'external_same' and measure == 'calibration_slope'")
    assert list(rows.model) == ["a", "b"]
    assert (rows.rmse < 0.3).all()


def test_failed_runs_are_counted_and_warned_of():
    class Failing:
        def fit(self, trial, seed):
            raise il.ItevalError("It never fits.")

    with pytest.warns(il.ItevalWarning, match="2 runs failed.*It never fits"):
        study = run_study(Failing(), sizes=[100], n_runs=2, n_boot=0)
    assert set(study.runs.status) == {"run_failed"}
    assert set(study.to_frame().failed) == {2}


def test_published_tables_are_the_stored_runs_rounded():
    for row in STORED.itertuples():
        sizes = published.SIMULATION_RMSE[row.validation][published.PERFORMANCE_COLUMNS.index(row.measure)]
        step = 0.01 if row.measure.startswith("calibration") else 0.001
        assert sizes[published.SIMULATION_SIZES.index(row.n)] == pytest.approx(row.rmse, abs=0.56 * step)


def test_committed_report_misses_the_tolerances_in_the_one_documented_cell():
    both = pd.read_csv(COMMITTED / "results.csv").merge(STORED, on=KEYS, suffixes=("", "_r"))
    calibration = both.measure.str.startswith("calibration")
    within = (both.rmse / both.rmse_r - 1).abs() <= np.where(calibration, 0.2, 0.15)
    assert len(both) == len(STORED)
    # The manual's page on agreement traces this cell to the Monte Carlo error of both studies.
    assert both[~within][KEYS].values.tolist() == [[500, "external_dgm1", "calibration_slope"]]
    assert (both.bias - both.bias_r)[~calibration].abs().max() <= 0.008


def test_committed_recalibration_is_near_the_published():
    ours = pd.read_csv(COMMITTED / "recalibration.csv").pivot(index="n", columns="method", values="rmse")
    theirs = pd.DataFrame(published.RECALIBRATION_RMSE, published.RECALIBRATION_SIZES)
    assert (ours - theirs).abs().max().max() <= 0.012
