import numpy as np
import pytest
from statsmodels.stats import multivariate

from iteval_lab.inference.score_statistic import chi_squared_p, hotelling_p

ERRORS = np.random.default_rng(0).normal(0.3, size=(5, 20))


def test_hotellings_test_is_that_of_statsmodels():
    assert hotelling_p(ERRORS.sum(axis=1), ERRORS) == pytest.approx(multivariate.test_mvmean(ERRORS.T).pvalue)


def test_a_score_given_twice_costs_no_degree_of_freedom():
    twice = np.vstack([ERRORS, ERRORS[0]])
    assert chi_squared_p(twice.sum(axis=1), twice) == pytest.approx(chi_squared_p(ERRORS.sum(axis=1), ERRORS))
