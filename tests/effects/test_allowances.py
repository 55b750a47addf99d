"""Each allowance in the effects' intervals and tests, against statsmodels or against brute force."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit
from statsmodels.stats import multivariate

import iteval_lab as il
from benchmarks.hard_populations import Sparse
from iteval_lab.effects import Effects
from iteval_lab.effects.contrasts import ratio_from_coefficient
from iteval_lab.effects.regression import OutcomeRegression
from iteval_lab.inference.estimate import Estimate
from iteval_lab.solvers.cox_regression import fit_cox

Z = stats.norm.ppf(0.975)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def effects_of(y, arm, covariates=None, **design):
    return Effects(
        il.Trial(y, arm, None if covariates is None else pd.DataFrame(covariates), outcome_is="bad", **design), 0
    )


def row_of(effects, measure):
    return effects.overall.set_index("measure").loc[measure]


def se_of_log(row, critical=Z):
    return np.log(row.upper / row.estimate) / critical


def jackknife_se(without_each):
    return np.std(without_each) * np.sqrt(len(without_each) - 1)


def test_the_adjusted_difference_allows_for_the_case_mix(rng):
    """With a strong treatment and a strong covariate, who happens to be in the trial is much of the error."""
    x, arm = rng.normal(size=300), np.arange(300) % 2
    y = 1.0 * (rng.random(300) < expit(6 * x + 8 * (0.5 - arm)))
    without_each = []
    for i in range(300):
        terms = np.delete(np.column_stack([np.ones(300), arm, x]), i, axis=0)
        intercept, effect, slope = sm.Logit(np.delete(y, i), terms).fit(disp=0).params
        untreated = intercept + slope * terms[:, 2]
        without_each.append(np.mean(expit(untreated + effect) - expit(untreated)))
    row = row_of(effects_of(y, arm, {"x": x}), "adjusted_risk_difference")
    assert (row.upper - row.estimate) / Z == pytest.approx(jackknife_se(without_each), rel=0.08)


def test_with_few_events_a_term_the_odds_ratio_has_the_jackknifes_error_and_a_note(rng):
    x, arm = rng.normal(size=(200, 30)), np.arange(200) % 2
    y = 1.0 * (rng.random(200) < 0.4)
    fit = sm.GLM(y, np.column_stack([arm, np.ones(200), x]), family=sm.families.Binomial()).fit()
    terms = fit.model.exog @ fit.cov_params()[0] * fit.resid_response / (1 - fit.get_hat_matrix_diag())
    effects = effects_of(y, arm, x)
    assert se_of_log(row_of(effects, "adjusted_odds_ratio")) == pytest.approx(np.linalg.norm(terms), rel=1e-3)
    assert "too far from 1" in effects.overall.attrs["notes"][0]


def test_a_weighted_odds_ratio_has_a_sandwich_error(rng):
    stratum = np.arange(3000) < 1500
    arm = 1 * (rng.random(3000) < np.where(stratum, 0.9, 0.1))
    y = 1.0 * (rng.random(3000) < np.where(stratum, 0.5, 0.05))
    trial = il.Trial(y, arm, outcome_is="bad", strata=stratum)
    terms = np.array([np.ones(3000), arm])
    oracle = sm.GLM(y, terms.T, family=sm.families.Binomial(), var_weights=trial.weights).fit(cov_type="HC0")
    assert OutcomeRegression(trial, terms).coefficient(1, jackknife=False).se == pytest.approx(oracle.bse[1], rel=5e-3)


def test_a_ratio_that_ran_off_to_infinity_is_not_shown():
    assert np.isnan(ratio_from_coefficient(Estimate(-20, 300)).estimate)


def log_hazard_ratio(time, x):
    return fit_cox(time, np.ones(len(time), dtype=bool), x).coef[0]


def test_with_few_events_a_term_the_hazard_ratio_has_about_the_jackknifes_error(rng):
    arm, time = np.arange(120) % 2, rng.exponential(size=120)
    x = np.column_stack([arm, rng.normal(size=(120, 30))])
    row = row_of(effects_of(np.ones(120), arm, x[:, 1:], time=time, horizon=1), "adjusted_hazard_ratio")
    without_each = [log_hazard_ratio(np.delete(time, i), np.delete(x, i, axis=0)) for i in range(120)]
    assert se_of_log(row) == pytest.approx(jackknife_se(without_each), rel=0.12)


def test_in_clusters_the_hazard_ratio_has_about_the_jackknifes_error(rng):
    cluster = np.repeat(np.arange(20), 30)
    arm, time = cluster % 2, rng.exponential(np.exp(0.5 * rng.normal(size=20))[cluster])
    x = np.column_stack([arm, rng.normal(size=(20, 4))[cluster]])
    effects = effects_of(np.ones(600), arm, x[:, 1:], time=time, horizon=1, cluster=cluster)
    without_each = [log_hazard_ratio(time[cluster != c], x[cluster != c]) for c in range(20)]
    found = se_of_log(row_of(effects, "adjusted_hazard_ratio"), stats.t.ppf(0.975, 18))
    assert found == pytest.approx(jackknife_se(without_each), rel=0.2)


def test_the_hazard_ratio_of_clusters_of_one_has_students_interval(rng):
    arm, time = np.arange(12) % 2, rng.exponential(size=12)
    fit = fit_cox(time, np.ones(12, dtype=bool), arm[:, None] * 1.0)
    se = np.linalg.norm(fit.score_residuals() @ fit.covariance[0]) * np.sqrt(12 / 10)
    row = row_of(
        effects_of(np.ones(12), arm, time=time, horizon=np.median(time), cluster=np.arange(12)), "hazard_ratio"
    )
    assert se_of_log(row, stats.t.ppf(0.975, 10)) == pytest.approx(se)


def test_the_hazard_ratio_compares_within_strata(rng):
    frail = np.arange(2000) < 1000
    arm = 1 * (rng.random(2000) < np.where(frail, 0.8, 0.2))
    time = rng.exponential(np.where(frail, 0.2, 2))
    row = row_of(effects_of(np.ones(2000), arm, time=time, horizon=0.5, strata=frail), "hazard_ratio")
    oracle = sm.PHReg(time, arm[:, None], strata=frail, ties="efron").fit()
    assert np.log(row.estimate) == pytest.approx(oracle.params[0], abs=1e-5)


def test_equal_clusters_give_the_t_interval_of_their_means(rng):
    cluster = np.repeat(np.arange(12), 10)
    y = rng.normal(size=12)[cluster] + rng.normal(size=120)
    means = y.reshape(12, 10).mean(axis=1)
    row = row_of(effects_of(y, cluster % 2, cluster=cluster), "mean_difference")
    assert (row.lower, row.upper) == pytest.approx(stats.ttest_ind(means[1::2], means[::2]).confidence_interval())


def test_the_bounds_allow_for_clusters_and_for_strata(rng):
    cluster = np.repeat(np.arange(40), 25)
    stratum = cluster < 20
    arm = np.where(stratum, cluster % 4 > 0, cluster % 4 == 0)
    y = 1.0 * (rng.random(1000) < expit(2 * stratum - 1 + rng.normal(size=40)[cluster]))
    y[0] = np.nan
    effects = effects_of(y, arm, cluster=cluster, strata=stratum, missing="keep")
    plain, worst = (row_of(effects, name) for name in ("risk_difference", "risk_difference_worst_case"))
    assert worst.estimate == pytest.approx(plain.estimate, abs=0.01)
    assert worst.upper - worst.lower == pytest.approx(plain.upper - plain.lower, rel=0.15)


@pytest.fixture
def small_group():
    """40 patients with no events, beside 2,000 in whom treatment lowers the risk from 10% to 5%."""
    flag, arm = np.arange(2040) >= 2000, np.arange(2040) % 2
    return ~flag & (np.arange(2040) < np.where(arm, 100, 200)), arm, {"flag": flag}


def test_a_group_with_no_events_is_not_known_to_have_no_effect(small_group):
    group = effects_of(*small_group).modifiers.iloc[1]
    assert group.upper == pytest.approx(Z * np.hypot(1 / 20, 1 / 20)) and group.p > 0.4


def test_nor_is_one_in_which_nobody_loses_any_time(small_group):
    event, arm, covariates = small_group
    group = effects_of(event, arm, covariates, time=np.where(event, 0.5, 1), horizon=1, estimand="rmst").modifiers.iloc[
        1
    ]
    assert group.upper == pytest.approx(Z * np.hypot(0.5 / 20, 0.5 / 20)) and group.p > 0.4


def test_nor_is_one_with_nothing_but_events(small_group):
    event, arm, covariates = small_group
    assert effects_of(event | covariates["flag"], arm, covariates).modifiers.upper.iloc[1] > 0.1


def test_a_group_of_a_few_patients_is_not_tested_and_its_interval_is_a_possible_one():
    flag, arm = np.arange(404) >= 400, np.arange(404) % 2
    group = effects_of(np.where(flag, arm, np.arange(404) % 3 == 0), arm, {"flag": flag}).modifiers.iloc[1]
    assert np.isnan(group.p) and group.upper == 1


def test_the_interaction_test_has_the_degrees_of_freedom_of_the_smallest_group(rng):
    flag, arm = np.arange(212) >= 200, np.arange(212) % 2
    frame = effects_of(rng.normal(size=212) + flag * arm, arm, {"flag": flag}).modifiers
    statistic = frame.estimate.diff().iloc[1] / np.linalg.norm((frame.upper - frame.estimate) / Z)
    assert frame.p.iloc[0] == pytest.approx(2 * stats.t.sf(abs(statistic), 10))


def test_groups_that_share_clusters_get_hotellings_test(rng):
    cluster, grade = np.repeat(np.arange(12), 8), np.tile(list("abcd"), 24)
    y = rng.normal(size=96) + (cluster % 2) * (grade == "a")
    steps = np.diff(pd.Series(y).groupby([cluster, grade]).mean().unstack().to_numpy())
    oracle = multivariate.test_mvmean_2indep(steps[1::2], steps[::2]).pvalue
    assert effects_of(y, cluster % 2, {"grade": grade}, cluster=cluster).modifiers.p.iloc[0] == pytest.approx(oracle)


def test_within_sites_a_groups_error_is_about_the_jackknifes(rng):
    """The groups differ greatly in outcome, and the sites are small."""
    site, arm, old = np.arange(120) // 8, np.arange(120) % 2, 1 * (rng.random(120) < 0.5)
    y = 10 * old + rng.normal(size=120)
    row = effects_of(y, arm, {"old": old}, site=site).modifiers.iloc[0]
    assert (row.upper - row.estimate) / Z == pytest.approx(np.sqrt(4 / 60), rel=0.25)


@pytest.mark.parametrize("seed", range(6))
def test_a_risk_score_that_is_skewed_gets_the_larger_of_two_errors(seed):
    rng = np.random.default_rng(seed)
    score, arm = rng.lognormal(size=400), np.arange(400) % 2
    y = 1.0 * (rng.random(400) < expit(np.log(score) - 1))
    lower, upper = np.quantile(score, [0.25, 0.75])
    held = score.clip(max=max(np.quantile(score, 0.95), upper + 3 * (upper - lower)))
    fit = sm.GLM(y, np.column_stack([held * arm, held, arm, np.ones(400)]), family=sm.families.Binomial()).fit()
    terms = fit.model.exog @ fit.cov_params()[0] * fit.resid_response / (1 - fit.get_hat_matrix_diag())
    found = effects_of(y, arm, {"score": score}, risk_score="score").risk_groups.attrs["p"]
    assert found == pytest.approx(
        2 * stats.norm.sf(abs(fit.params[0]) / max(np.linalg.norm(terms), fit.bse[0])), rel=1e-3
    )


def test_high_scores_with_no_events_leave_the_test_of_risk_its_error():
    score, arm = np.linspace(0, 1, 1000), np.arange(1000) % 2
    event = (np.arange(1000) % np.where(arm, 21, 5) == 0) & (np.abs(score - 0.45) < 0.2)
    timing = {"time": np.where(event, 0.5, 1), "horizon": 1, "estimand": "rmst"}
    fits = [sm.OLS(timing["time"][arm == a], sm.add_constant(score[arm == a])).fit() for a in (0, 1)]
    statistic = (fits[1].params[1] - fits[0].params[1]) / np.hypot(fits[0].bse[1], fits[1].bse[1])
    found = effects_of(event, arm, {"score": score}, risk_score="score", **timing).risk_groups.attrs["p"]
    assert found == pytest.approx(2 * stats.norm.sf(abs(statistic)), rel=0.01)


def test_large_sites_get_their_own_intercepts_in_each_arm(rng):
    site, arm = np.arange(1500) // 500, np.arange(1500) % 2
    score = rng.uniform(-2, 2, 1500)
    y = 1.0 * (rng.random(1500) < expit(score + (site - 1) * (1 + arm)))
    cells = pd.get_dummies(2 * site + arm).to_numpy(dtype=float)
    effects = effects_of(y, arm, {"score": score}, risk_score="score", site=site)
    full = sm.Logit(y, np.column_stack([score * arm, score, cells])).fit(disp=0)
    assert effects.risk_groups.attrs["p"] == pytest.approx(full.pvalues[0], rel=1e-3)
    main_effects = sm.GLM(y, np.column_stack([score, cells]), family=sm.families.Binomial()).fit()
    rao = main_effects.score_test(exog_extra=(score * arm)[:, None])[1].item()
    assert effects.relative_heterogeneity_p == pytest.approx(rao, rel=1e-3)


def test_small_sites_are_compared_within_themselves_too(rng):
    site, arm = np.arange(3000) // 20, np.arange(3000) % 2
    level = rng.normal(size=150)[site]
    score = level + 0.5 * rng.normal(size=3000)
    y = rng.random(3000) < expit(score - 1 - level * arm)
    effects = effects_of(y, arm, {"score": score}, risk_score="score", site=site)
    assert effects.risk_groups.attrs["p"] > 0.01 and effects.relative_heterogeneity_p > 0.01


@pytest.mark.parametrize("seed", range(4))
def test_with_weights_the_relative_test_takes_the_larger_of_two_p_values(seed):
    trial, _ = Sparse(0.7, 0.6, "eight flags", design="censored")(600, np.random.default_rng(seed))
    weights, main = trial.weights, np.column_stack([np.ones(600), trial.treatment, trial.matrix])
    risk = sm.GLM(trial.y, main, family=sm.families.Binomial(), var_weights=weights + 1e-12).fit().mu
    products = (trial.matrix * trial.treatment[:, None]).T
    h = weights * np.array([sm.WLS(each, main, weights * risk * (1 - risk)).fit().resid for each in products])
    score = h @ (trial.y - risk)
    statistics = [score @ np.linalg.solve((h * v) @ h.T, score) for v in (risk * (1 - risk), (trial.y - risk) ** 2)]
    assert Effects(trial, 0).relative_heterogeneity_p == pytest.approx(stats.chi2.sf(min(statistics), 11), rel=1e-3)


def test_an_arms_mean_in_unequal_clusters_has_the_jackknifes_error(rng):
    cluster = np.repeat(np.arange(12), [5, 5, 5, 5, 10, 10, 10, 10, 20, 20, 90, 90])
    y, treated = rng.normal(size=12)[cluster] + rng.normal(size=len(cluster)), cluster % 2 == 1
    row = row_of(effects_of(y, treated, cluster=cluster), "mean_treated")
    moves = np.array([y[treated & (cluster != c)].mean() - row.estimate for c in range(1, 12, 2)])
    assert (row.upper - row.estimate) / stats.t.ppf(0.975, 10) == pytest.approx(np.sqrt(5 / 6 * moves @ moves))
