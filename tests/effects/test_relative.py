"""Subgroups' ratios, and the test that the odds ratio varies."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import continuous_trial, draw
from scipy.special import expit

import iteval_lab as il
from benchmarks.hard_populations import Sparse
from iteval_lab.effects import Effects

FOLDS = {"n_boot": 0, "cv_repeats": 1}


def relative_p(trial):
    return Effects(trial, 0).relative_heterogeneity_p


def test_it_is_raos_score_test(both):
    trial, _, _ = both
    main_effects = np.column_stack([np.ones(len(trial)), trial.treatment, trial.matrix])
    fit = sm.GLM(trial.y, main_effects, family=sm.families.Binomial()).fit()
    _, p_value, *_ = fit.score_test(exog_extra=trial.matrix * trial.treatment[:, None])
    assert relative_p(trial) == pytest.approx(p_value.item(), rel=1e-4)


def test_each_subgroup_has_its_risk_ratio():
    trial, _ = Sparse(0.4, 0.3, "eight flags")(1000, np.random.default_rng(0))
    flagged = trial.covariates.flag7 == 1
    table = sm.stats.Table2x2(pd.crosstab(trial.treatment[flagged], trial.y[flagged]).to_numpy()[::-1, ::-1])
    row = Effects(trial, 0).modifiers.query("covariate == 'flag7'").iloc[1]
    assert [row.ratio, row.ratio_lower, row.ratio_upper] == pytest.approx([table.riskratio, *table.riskratio_confint()])


def test_copies_of_a_patient_in_a_cluster_are_no_further_evidence():
    trial, _ = draw("moderate", 400)
    copies = np.arange(400).repeat(5)
    columns = (trial.y[copies], trial.treatment[copies], trial.covariates.take(copies))
    assert relative_p(il.Trial(*columns, outcome_is="bad", cluster=copies)) == pytest.approx(relative_p(trial), rel=0.5)


def test_a_few_large_clusters_do_not_decide_it():
    n_rejected = 0
    for rng in map(np.random.default_rng, range(200)):
        cluster = np.repeat(np.arange(24), np.ceil(rng.lognormal(3, 0.9, 24)).astype(int))
        covariates = pd.DataFrame(rng.normal(size=(24, 3))[cluster])
        y = rng.random(len(cluster)) < expit(rng.normal(size=24)[cluster])
        n_rejected += relative_p(il.Trial(y, cluster % 2, covariates, outcome_is="bad", cluster=cluster)) < 0.05
    assert n_rejected <= 12


def test_a_few_extreme_values_of_a_covariate_do_not_decide_it():
    trials = (draw("absent", 600, seed, design="lognormal")[0] for seed in range(60))
    assert sum(relative_p(trial) < 0.05 for trial in trials) <= 6


def test_with_fewer_clusters_than_products_there_is_no_test():
    trial, _ = Sparse(0.4, 0.3, "eight flags")(800, np.random.default_rng(0))
    cluster = 2 * (np.arange(800) % 4) + trial.treatment
    assert np.isnan(relative_p(il.Trial(trial.y, trial.treatment, trial.covariates, outcome_is="bad", cluster=cluster)))


def test_differences_between_sites_do_not_make_the_odds_ratio_vary():
    rng = np.random.default_rng(0)
    site, arm = np.arange(4000) // 1000, np.arange(4000) % 2
    age = site + rng.normal(size=4000)
    columns = (rng.random(4000) < expit(0.5 * age - 1 - 0.7 * site * arm), arm, {"age": age})
    assert relative_p(il.Trial(*columns, outcome_is="bad")) < 0.001
    assert relative_p(il.Trial(*columns, outcome_is="bad", site=site)) > 0.05
    assert np.isnan(relative_p(il.Trial(*columns[:2], {"north": site < 2}, outcome_is="bad", site=site)))


def one_odds_ratio(seed=0):
    return il.simulation.Logistic([-2, 1.5, 0], [-1, 0, 0])(4000, np.random.default_rng(seed))[0]


def test_with_one_odds_ratio_the_verdict_points_to_baseline_risk():
    result = il.validate(il.GLM(), one_odds_ratio(), **FOLDS)
    assert result.finding == "varies" and "differences in baseline risk may explain this" in result.verdict[0]
    assert result.overall.measure.tolist()[-2:] == ["relative_heterogeneity_p", "heterogeneity_p"]


def test_with_a_true_modifier_it_does_not():
    answer = il.validate(il.GLM(), draw("strong", 1500)[0], **FOLDS).verdict[0]
    assert "(the odds ratio) seems to vary too" in answer and "may explain" not in answer


def test_with_an_external_trial_both_scales_are_tested_in_it():
    external, _ = draw("strong", 1500, seed=1)
    result = il.validate(il.GLM(), draw("strong", 300)[0], external=external, n_boot=0)
    assert result.overall.set_index("measure").estimate["relative_heterogeneity_p"] == relative_p(external)


def test_a_measurement_has_no_relative_test():
    result = il.validate(il.GLM(), continuous_trial(300, 0)[0], **FOLDS)
    assert "relative_heterogeneity_p" not in set(result.overall.measure) and "relative" not in result.verdict[0]
