"""The measures that the finding rests on, by hand."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import as_trial, case, centred_scores, continuous_trial, draw, rows_of
from scipy import stats

import iteval_lab as il

Z = 1.959964
ROWS = case("two_to_one")
TRIAL, PREDICTIONS = as_trial(ROWS), il.Predictions(ROWS.g0, ROWS.g1)


def external(trial, predictions, **options):
    return rows_of(il.evaluate(trial, predictions, n_boot=0, **options), "predictions", "external")


@pytest.mark.parametrize(("whom", "other_rule"), [("none", 0), ("all", 1)])
def test_a_gain_is_a_mean_of_scores_widened_by_one_patient(whom, other_rule):
    each = ((-PREDICTIONS.effect > 0.03) - other_rule) * (centred_scores(TRIAL, PREDICTIONS) - 0.03)
    half_width = Z * np.sqrt(each.var() / 600 + 1 / 200**2)
    found = external(TRIAL, PREDICTIONS, threshold=0.03).loc[f"gain_vs_treat_{whom}", "estimate":"upper"]
    assert found.tolist() == pytest.approx(each.mean() + np.array([0, -half_width, half_width]))


def slope_limits_and_p(scores, predicted, others):
    """By statsmodels with HC3, and Student's t on the effective number of patients."""
    line = sm.OLS(scores, np.column_stack([predicted, others]).astype(float)).fit(cov_type="HC3")
    errors = np.linalg.pinv(line.model.exog)[0] * line.resid / (1 - line.get_influence().hat_matrix_diag)
    student = stats.t(np.sum(errors**2) ** 2 / np.sum(errors**4))
    slope, se = line.params[0], line.bse[0]
    return [slope, *(slope + se * student.ppf([0.025, 0.975]))], student.sf(slope / se)


def test_the_benefit_slope_is_least_squares_with_hc3():
    expected, p_value = slope_limits_and_p(centred_scores(TRIAL, PREDICTIONS), -PREDICTIONS.effect, np.ones(600))
    found = external(TRIAL, PREDICTIONS)
    assert found.loc["benefit_slope", "estimate":"upper"].tolist() == pytest.approx(expected, rel=1e-6)
    assert found.estimate["heterogeneity_p"] == pytest.approx(p_value)


def test_with_sites_the_slope_has_an_intercept_for_each():
    trial, truth = draw("moderate", 800, outcome="normal", design="sites")
    balanced = trial.take(np.concatenate([rows[:30] for rows in trial.design.cells]))  # so that every weight is 1
    predictions = truth.take(balanced.origin[1])
    sites = pd.get_dummies(balanced.design.sites.codes)
    expected, _ = slope_limits_and_p(centred_scores(balanced, predictions), -predictions.effect, sites)
    found = external(balanced, predictions, reference=predictions).loc["benefit_slope", "estimate":"upper"]
    assert found.tolist() == pytest.approx(expected, rel=1e-6)


def test_the_level_of_a_new_trials_outcomes_costs_no_power():
    trial, truth = continuous_trial(300, 0)
    higher = il.Trial(trial.y + 3 * trial.y.std(), trial.treatment, trial.covariates, outcome_is="good")
    names = ["heterogeneity_p", "benefit_slope", "gain_vs_treat_all", "gain_vs_treat_none"]
    first, second = (external(each, truth).loc[names, "estimate":"upper"] for each in (trial, higher))
    pd.testing.assert_frame_equal(first, second, atol=0)


def test_a_composite_gain_is_the_gain_on_either_event():
    trial, truth = draw("strong", 600, design="competing")
    follow_up = trial.design.follow_up
    either = il.Trial(
        follow_up.status > 0, trial.treatment, trial.covariates, outcome_is="bad", time=follow_up.time, horizon=1
    )
    composite = external(trial, truth).loc["composite_gain_vs_treat_all", "estimate":"upper"]
    assert composite.tolist() == pytest.approx(
        external(either, truth).loc["gain_vs_treat_all", "estimate":"upper"].tolist()
    )


def test_one_large_cluster_widens_a_gains_interval():
    trial, truth = draw("strong", 1200, design="unequal clusters")
    gain = external(trial, truth).loc["gain_vs_treat_none"]
    each = (truth.effect < 0) * centred_scores(trial, truth)
    plain_se = np.linalg.norm(np.bincount(trial.design.units, each - each.mean())) / 1200 * np.sqrt(40 / 38)
    assert 1.005 < (gain.upper - gain.estimate) / 2.0244 / np.hypot(plain_se, 1 / trial.treatment.sum()) < 1.3
