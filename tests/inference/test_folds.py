import math

import pytest

from iteval_lab.inference.estimate import Estimate
from iteval_lab.inference.folds import pool_as_one_sample, pool_by_information, pool_distances, pool_equally

FOLDS = [Estimate(1.0, 0.3, information=1), Estimate(5.0, 0.4, information=3)]


def test_folds_weigh_their_information():
    estimate = pool_as_one_sample(FOLDS, 2)
    assert (estimate.value, estimate.se) == pytest.approx((4, math.hypot(0.3 / 4, 0.4 * 3 / 4)))


def test_correlated_folds_double_the_variance():
    assert pool_by_information(FOLDS, 2).se == pytest.approx(2**0.5 * pool_as_one_sample(FOLDS, 2).se)


@pytest.mark.parametrize("pool", [pool_equally, pool_as_one_sample, pool_by_information])
def test_repeats_earn_no_smaller_error(pool):
    assert pool(FOLDS * 5, 2).se == pytest.approx(pool(FOLDS, 2).se)


def test_a_failed_fold_has_no_say():
    assert pool_as_one_sample([FOLDS[0], Estimate(math.nan)], 2) == Estimate(1.0, 0.3)


def test_a_pooled_distance_has_no_standard_error():
    estimate = pool_distances(FOLDS, 2)
    assert estimate.value == 3 and math.isnan(estimate.se)


def test_the_plain_mean_of_correlated_folds_has_twice_the_variance():
    assert pool_equally([Estimate(0, 1.0)] * 5, 5).se == pytest.approx(math.sqrt(2 / 5))


def test_a_failed_fold_widens_the_plain_mean():
    folds = [*[Estimate(0, 1.0)] * 4, Estimate(math.nan)]
    assert pool_equally(folds, 5).se == pytest.approx(math.sqrt(2 / 4))
