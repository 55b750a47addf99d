import numpy as np
import pytest
import statsmodels.api as sm

from iteval_lab.inference.influence import mean_outcome


def test_a_weighted_mean_has_the_sandwich_error_of_a_weighted_regression():
    rng = np.random.default_rng(0)
    y = rng.normal(size=50)
    weights = rng.random(50) * (np.arange(50) < 40)
    fit = sm.WLS(y[:40], np.ones(40), weights[:40]).fit(cov_type="HC1")
    mean = mean_outcome(y, weights, variance_factor=40 / 39)
    assert (mean.value, np.linalg.norm(mean.terms)) == pytest.approx((fit.params[0], fit.bse[0]))
