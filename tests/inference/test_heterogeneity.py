import numpy as np
import pandas as pd
import pytest
from helpers import draw
from scipy import stats

import iteval_lab as il
from iteval_lab.inference.heterogeneity import cauchy_combination, covariate_tests


def p_values_of(trial):
    return [test.p_value for test in covariate_tests(trial)]


def test_cauchys_rule_is_the_tail_of_a_mean_of_cauchy_quantiles():
    p_values = [0.01, 0.3, 0.8]
    assert cauchy_combination(p_values) == pytest.approx(stats.cauchy.sf(stats.cauchy.isf(p_values).mean()))


def test_a_p_value_of_1_cannot_outweigh_strong_evidence():
    assert cauchy_combination([1e-6, 1.0]) < 1e-5


def test_with_a_flag_the_test_is_that_of_the_difference_between_its_two_effects():
    rng = np.random.default_rng(0)
    flag, arm = rng.integers(2, size=(2, 4000))
    y = flag + 0.15 * flag * arm + rng.normal(size=4000)
    cells = pd.Series(y).groupby([flag, arm])
    z = (cells.mean() @ np.array([1, -1, -1, 1])) / np.sqrt((cells.var() / cells.size()).sum())
    _, _, all_together, best_single = p_values_of(il.Trial(y, arm, {"flag": flag}, outcome_is="bad"))
    assert stats.norm.isf(all_together / 2) == pytest.approx(abs(z), rel=0.03)
    assert best_single == pytest.approx(all_together)


@pytest.mark.parametrize(("effect", "finder"), [("strong", 3), ("U-shaped", 4)])
def test_each_shape_is_found_by_its_test(effect, finder):
    assert p_values_of(draw(effect, 2000)[0])[finder] < 0.001


def test_a_constant_odds_ratio_is_found_along_risk():
    rng = np.random.default_rng(0)
    x, arm = rng.normal(size=6000), np.arange(6000) % 2
    y = rng.logistic(size=6000) < -3 + 1.5 * x - 0.7 * arm
    assert p_values_of(il.Trial(y, arm, {"x": x}, outcome_is="bad"))[0] < 0.001


@pytest.mark.parametrize("design", ["lognormal", "sites", "unequal clusters"])
def test_an_effect_that_does_not_vary_is_seldom_said_to(design):
    trials = (draw("constant", 400, seed, "normal", design)[0] for seed in range(60))
    assert sum(cauchy_combination(p_values_of(trial)) < 0.05 for trial in trials) <= 7


def test_a_covariate_of_the_site_shows_nothing_within_sites():
    rng = np.random.default_rng(0)
    site, arm = np.arange(800) % 4, np.arange(800) // 4 % 2
    columns = {"y": site * arm + rng.normal(size=800), "treatment": arm, "covariates": {"x": site}, "outcome_is": "bad"}
    assert min(p_values_of(il.Trial(**columns))) < 1e-6
    assert p_values_of(il.Trial(**columns, site=site))[2:] == [1, 1]


def test_the_unit_of_a_covariate_or_of_the_outcome_changes_nothing():
    trial, _ = draw("weak", 300, outcome="normal")
    other = il.Trial(1000 * trial.y, trial.treatment, np.exp(trial.covariates), outcome_is="good")
    assert p_values_of(other) == pytest.approx(p_values_of(trial))


def test_without_covariates_there_is_no_test():
    assert p_values_of(il.Trial([0, 1, 1, 0], [0, 0, 1, 1], outcome_is="bad")) == []
