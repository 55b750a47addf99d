import math

import pytest

from iteval_lab.inference.estimate import Estimate
from iteval_lab.inference.finding import Evidence, Questions, has_only_just_passed, most_to_gain
from iteval_lab.inference.heterogeneity import Direction, HeterogeneityTest


def evidence(slope, *gains, mc_se=math.nan):
    """A slope and gains of so many standard errors."""
    pooled = [Estimate(z, 1.0, mc_se=mc_se) for z in (slope, *gains)]
    return Evidence(pooled[0], pooled[1:])


def finding(first, *, n_models=1, average=None, validation="external", p_values=()):
    by_name = {"first": first} | {f"other {i}": evidence(0, 0, 0) for i in range(1, n_models)}
    if n_models > 1:
        by_name["average"] = average or evidence(0, 0, 0)
    tests = [HeterogeneityTest(direction, p_value) for direction, p_value in zip(Direction, p_values, strict=False)]
    return Questions(validation, by_name, "average" if n_models > 1 else None, tests).finding()


@pytest.mark.parametrize(
    ("first", "n_models", "word"),
    [
        (evidence(1.65, 1.65, 1.65), 1, "helps"),
        (evidence(1.64, 9, 9), 1, "no_evidence"),
        (evidence(9, 1.64, 9), 1, "varies"),
        (evidence(9, 9, 1.64), 1, "varies"),
        (evidence(9, -9, -9), 1, "varies"),
        (evidence(9, 1.95, 9), 2, "varies"),
        (evidence(9, 1.97, 9), 2, "helps"),
        (evidence(2.2, 9, 9), 4, "no_evidence"),
        (evidence(2.3, 2.8, 9), 4, "varies"),
        (evidence(2.3, 2.82, 9), 4, "helps"),
        (evidence(9), 1, "varies"),
        (Evidence(Estimate(math.nan), []), 1, "no_evidence"),
        (Evidence(None, []), 1, "untested"),
    ],
)
def test_the_finding_turns_at_its_levels(first, n_models, word):
    assert finding(first, n_models=n_models).word == word


@pytest.mark.parametrize(("gain", "word"), [(1.74, "varies"), (1.76, "helps")])
def test_the_average_is_tested_at_4_percent(gain, word):
    assert finding(evidence(9, 0, 0), n_models=4, average=evidence(9, gain, 9)).word == word


def test_the_average_of_two_models_is_not_tested():
    assert finding(evidence(9, 0, 0), n_models=2, average=evidence(9, 9, 9)).word == "varies"


@pytest.mark.parametrize("n_models", [1, 2, 3, 7])
def test_the_levels_sum_to_5_percent(n_models):
    assert sum(finding(evidence(9, 9, 9), n_models=n_models).levels.values()) == pytest.approx(0.05)


def test_in_one_trial_the_covariates_can_show_what_no_model_does():
    assert finding(evidence(0, 0, 0), validation="cross_validated", p_values=[0.001, 0.5]).word == "varies"


def test_in_one_trial_a_model_can_show_what_the_covariates_do_not():
    assert finding(evidence(4, 0, 0), validation="cross_validated", p_values=[0.5] * 5).word == "varies"


@pytest.mark.parametrize(
    ("gain", "mc_se", "is_unsettled", "is_borderline"),
    [(1.7, 0.0, False, True), (2.2, 0.3, True, True), (2.2, 0.1, False, False), (1.0, 0.1, False, False)],
)
def test_a_finding_near_its_level_is_borderline(gain, mc_se, is_unsettled, is_borderline):
    found = finding(evidence(9, gain, 9, mc_se=mc_se))
    assert (found.is_unsettled, found.is_borderline) == (is_unsettled, is_borderline)


@pytest.mark.parametrize(
    ("validation", "limit"), [("external", -2.2 + 1.96), ("cross_validated", -2.2 + 1.96 * 2**0.5)]
)
def test_the_most_to_gain_is_over_the_better_rule_and_allows_for_folds(validation, limit):
    gains = [[Estimate(5, 1.0), Estimate(-3, 1.0)], [Estimate(4, 1.0), Estimate(-2.2, 1.0)]]
    assert most_to_gain(gains, validation) == pytest.approx((1, limit), abs=1e-3)


def test_the_weaker_gain_decides_whether_a_rule_has_only_just_passed():
    assert has_only_just_passed([Estimate(9, 1.0), Estimate(4.9, 1.0)])
    assert not has_only_just_passed([Estimate(9, 1.0), Estimate(5.1, 1.0)])
