import numpy as np
import pytest
from scipy import stats

from iteval_lab.inference.estimate import Estimate
from iteval_lab.inference.sites import pool_by_precision, pool_with_equal_weights

SITES = [Estimate(0.0, 0.001), Estimate(0.1, 0.05), Estimate(0.2, 0.05), Estimate(0.1, 0.05)]


def test_with_equal_weights_a_precise_site_does_not_dominate():
    assert pool_with_equal_weights(SITES).mean.estimate == pytest.approx(0.1)
    assert pool_by_precision(SITES, correlated=False).mean.estimate < 0.09


def test_two_sites_give_no_prediction_interval():
    assert pool_by_precision(SITES[:2], correlated=True).new_site is None


def test_the_prediction_interval_holds_a_new_site():
    rng = np.random.default_rng(0)
    covered = []
    for _ in range(60):
        values = rng.normal(size=6) + rng.normal(size=6)
        interval = pool_by_precision([Estimate(v, 1.0) for v in values], correlated=False).new_site
        new_sites = rng.normal(size=200)
        covered.append(np.mean((interval.lower < new_sites) & (new_sites < interval.upper)))
    assert 0.93 < np.mean(covered) < 0.995


ALIKE = [Estimate(value, 1.0) for value in (-0.01, 0, 0, 0.01)]
APART = [Estimate(value, 0.1) for value in (-3, -1, 1, 3)]


def test_sites_judged_by_each_others_models_count_their_variance_twice():
    assert pool_by_precision(ALIKE, correlated=False).mean.upper == pytest.approx(1.96 / 2, rel=1e-3)
    assert pool_by_precision(ALIKE, correlated=True).mean.upper == pytest.approx(1.96 / 2**0.5, rel=1e-3)


def test_few_sites_that_differ_get_students_interval():
    values = [site.value for site in APART]
    half_width = stats.t.ppf(0.975, 3) * stats.sem(values)
    assert pool_by_precision(APART, correlated=False).mean.upper == pytest.approx(half_width, rel=1e-3)
    assert pool_with_equal_weights(APART).mean.upper == pytest.approx(2**0.5 * half_width)


def test_a_new_sites_gain_allows_for_the_correlated_error_of_the_mean():
    assert pool_with_equal_weights(ALIKE).new_site.upper == pytest.approx(1.96 * (2 / 4) ** 0.5, rel=1e-3)


def test_a_new_site_is_known_no_better_than_the_mean():
    values_and_errors = [(0.7, 0.45), (0.6, 0.7), (16.3, 15.25), (0.0, 0.93), (1.0, 1.14), (0.0, 0.11)]
    pooled = pool_with_equal_weights([Estimate(value, se) for value, se in values_and_errors])
    assert pooled.new_site == pytest.approx(pooled.mean)
