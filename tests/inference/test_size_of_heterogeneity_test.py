"""The score tests against a plain version written from the manual, and their size where each correction is needed."""

import numpy as np
import pandas as pd
import pytest
from helpers import draw
from scipy import stats

import iteval_lab as il
from benchmarks.hard_populations import Lossy, Sparse
from iteval_lab.inference.blind_prediction import blind_prediction, varying_scores
from iteval_lab.inference.heterogeneity import cauchy_combination, covariate_tests


def centred(values, cells, weights):
    means = pd.Series(values * weights).groupby(cells).sum() / pd.Series(weights).groupby(cells).sum()
    return values - means[cells].to_numpy()


def expected_squares(trial, m, residuals):
    y, arm, weights = trial.y, trial.treatment, trial.weights
    shape = np.ones(len(y))
    if trial.is_binary:
        deviations = centred(m, arm, weights)
        k = np.clip(np.polyfit(deviations, y, 1, w=np.sqrt(weights))[0], 0, 1)
        q = (y - centred(y, arm, weights)) * (1 + k * (m / (m - deviations) - 1))
        shape = q * (1 - q)
    scale = [np.sum((weights * residuals)[arm == a] ** 2) / np.sum((weights**2 * shape)[arm == a]) for a in (0, 1)]
    return shape * np.take(scale, arm)


def plain_test(trial, m, directions, precision=1.0):
    arm, weights = trial.treatment, trial.weights * precision
    units = np.arange(len(arm)) if trial.design.units is None else trial.design.units
    residuals = centred(trial.y - m, arm, weights)
    h = np.column_stack([centred(each, arm, weights) * weights * (arm - arm.mean()) for each in directions])
    score = residuals @ h
    n = np.take([len(set(units[trial.known & (arm == a)])) for a in (0, 1)], arm)
    h = h * np.sqrt(n / (n - 1))[:, None]
    sums = pd.DataFrame(h * residuals[:, None]).groupby(units).sum().to_numpy()
    sandwich = sums.T @ sums * (1 if trial.design.units is None else len(sums) / (len(sums) - 2))
    expected = (h.T * expected_squares(trial, m, residuals)) @ h
    return max(stats.chi2.sf(score @ np.linalg.solve(each, score), len(score)) for each in (sandwich, expected))


@pytest.mark.parametrize("design", ["simple", "censored", "missing outcomes", "restricted mean", "clusters"])
@pytest.mark.parametrize("seed", [0, 1])
def test_the_tests_are_those_of_the_manual(design, seed):
    trial, _ = Sparse(0.1, 0.05, risk="one odds ratio", design=design)(1500, np.random.default_rng(seed))
    _, z = varying_scores(trial)
    m = blind_prediction(trial, z)
    along_risk, _, all_together, best_single, _ = (test.p_value for test in covariate_tests(trial))
    assert all_together == pytest.approx(plain_test(trial, m, z))
    assert best_single == pytest.approx(1 - (1 - min(plain_test(trial, m, [each]) for each in z)) ** len(z))
    if trial.is_binary:
        v = m * (1 - m)
        assert along_risk == pytest.approx(plain_test(trial, m, [v], 1 / np.maximum(v, v.mean() / 10)))


def n_false_findings(trials):
    return sum(cauchy_combination([test.p_value for test in covariate_tests(trial)]) < 0.05 for trial in trials)


@pytest.mark.parametrize(
    ("population", "n"),
    [(Sparse(0.05, 0.01, "eight flags"), 1500), (Lossy("absent", "missing outcomes", 30), 400)],
    ids=["sparse", "estimated weights"],
)
def test_one_effect_for_all_is_seldom_said_to_vary(population, n):
    assert n_false_findings(population(n, np.random.default_rng(seed))[0] for seed in range(40)) <= 4


def test_the_best_of_many_covariates_is_seldom_a_finding():
    rng = np.random.default_rng(0)
    trials = (
        il.Trial(rng.normal(size=200), np.arange(200) % 2, pd.DataFrame(rng.normal(size=(200, 20))), outcome_is="bad")
        for _ in range(40)
    )
    assert n_false_findings(trials) <= 4


def test_it_does_not_matter_which_outcome_is_called_the_event():
    trial, _ = Sparse(0.1, 0.05, risk="one odds ratio")(1500, np.random.default_rng(0))
    mirrored = il.Trial(1 - trial.y, trial.treatment, trial.covariates, outcome_is="good")
    as_given, reversed_ = ([test.p_value for test in covariate_tests(each)] for each in (trial, mirrored))
    assert reversed_ == pytest.approx(as_given, rel=1e-4)


def test_the_weight_of_a_patient_at_almost_no_risk_is_capped():
    trial, _ = il.simulation.Logistic([-4, 3], [0, 0])(800, np.random.default_rng(0))
    m = blind_prediction(trial, varying_scores(trial)[1])
    v = m * (1 - m)
    assert covariate_tests(trial)[0].p_value == pytest.approx(
        plain_test(trial, m, [v], 1 / np.maximum(v, v.mean() / 10))
    )


def test_a_patients_own_outcome_does_not_enter_the_blind_prediction():
    trial, _ = draw("absent", 100, outcome="normal")
    other = il.Trial(trial.y + 50 * (np.arange(100) == 0), trial.treatment, trial.covariates, outcome_is="bad")
    before, after = (blind_prediction(each, varying_scores(each)[1]) for each in (trial, other))
    assert after[0] == pytest.approx(before[0]) and after[1:] != pytest.approx(before[1:])


def test_under_separation_the_blind_prediction_is_no_certainty():
    flag = np.arange(200) < 20
    trial = il.Trial((np.arange(200) % 3 == 0) & ~flag, np.arange(200) % 2, {"flag": flag}, outcome_is="bad")
    assert blind_prediction(trial, varying_scores(trial)[1]).min() > 0.001
