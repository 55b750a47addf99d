import numpy as np
import pytest
from helpers import EXPECTED, case
from r_values import as_in_r

import iteval_lab as il
from iteval_lab import metrics
from iteval_lab.errors import NotEstimable
from iteval_lab.metrics.ranking import Ranking


@pytest.mark.parametrize("name", EXPECTED)
def test_ranking_equals_rs(name):
    d = case(name)
    for measure in ("autoc", "qini"):
        assert getattr(metrics, measure)(d.y, d.trt, d.g0, d.g1, outcome_is="bad").estimate == as_in_r(
            EXPECTED[name][measure]
        )


def test_ranking_standard_errors_match_the_spread_over_trials():
    rng = np.random.default_rng(0)
    trials = [il.simulation.DGM1(600, rng) for _ in range(400)]
    for measure in (metrics.autoc, metrics.qini):
        rates = [measure(t.y, t.treatment, p.g0, p.g1, outcome_is="bad") for t, p in trials]
        assert np.mean([r.se for r in rates]) == pytest.approx(np.std([r.estimate for r in rates]), rel=0.1)


def test_a_ranking_of_the_training_patients_is_not_estimable():
    d = case("tiny")
    with pytest.raises(NotEstimable, match="has seen their outcomes"):
        metrics.qini(d.y, d.trt, d.g0, d.g1, outcome_is="bad", held_out=False)


def test_the_error_of_autoc_is_the_jackknifes_where_the_effect_varies_much():
    rng = np.random.default_rng(0)
    benefit = rng.uniform(size=400)
    scores = 4 * benefit + 0.3 * rng.normal(size=400)
    without_each = [Ranking(np.delete(benefit, i), np.delete(scores, i)).rates().autoc.estimate for i in range(400)]
    assert Ranking(benefit, scores).rates().autoc.se == pytest.approx(np.std(without_each) * np.sqrt(399), rel=0.03)
