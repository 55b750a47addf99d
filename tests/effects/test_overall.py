"""The effect in the whole trial."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from effects.oracles import with_limits
from helpers import REFERENCE, ROOT, as_trial, case, continuous_trial

import iteval_lab as il
from iteval_lab.effects import Effects
from iteval_lab.trial import About, Exclusion, Flow


def test_overall_effects(both):
    trial, d, terms = both
    found = il.validate(il.GLM(), trial, n_boot=0).overall.set_index("measure")
    table = sm.stats.Table2x2(pd.crosstab(d.a, d.y).to_numpy()[::-1, ::-1])
    adjusted = smf.logit(f"y ~ a + {terms}", d).fit(disp=0)
    expected = {
        "risk_difference": with_limits(smf.ols("y ~ a", d).fit(cov_type="HC0")),
        "risk_ratio": [table.riskratio, *table.riskratio_confint()],
        "odds_ratio": [table.oddsratio, *table.oddsratio_confint()],
        "adjusted_odds_ratio": np.exp(with_limits(adjusted)),
    }
    for measure, values in expected.items():
        assert found.loc[measure].tolist() == pytest.approx(values, abs=1e-4)
    margin = adjusted.get_margeff(dummy=True).summary_frame().loc["a"].iloc[[0, 4, 5]]
    assert found.loc["adjusted_risk_difference"].tolist() == pytest.approx(
        margin.tolist(), abs=0.04 * margin.diff().abs().max()
    )


def test_overall_effects_on_a_measurement():
    trial, _ = continuous_trial(500, 0)
    found, d = Effects(trial, 0).overall.set_index("measure"), trial.covariates.assign(y=trial.y, a=trial.treatment)
    assert found.loc["mean_difference"].tolist() == pytest.approx(with_limits(smf.ols("y ~ a", d).fit(cov_type="HC2")))
    assert found.loc["adjusted_mean_difference"].tolist() == pytest.approx(
        with_limits(smf.ols("y ~ a + x1 + x2", d).fit(cov_type="HC2"))
    )


def test_with_many_covariates_the_adjusted_interval_allows_for_leverage():
    d = pd.read_csv(REFERENCE / "wide.csv")
    covariates = d.filter(regex=r"^g\d")
    oracle = sm.OLS(d.y, covariates.assign(a=d.arm, one=1)).fit(cov_type="HC2")
    found = overall_of(il.Trial(d.y, d.arm, covariates, outcome_is="bad"))
    assert found.loc["adjusted_mean_difference"].tolist() == pytest.approx(with_limits(oracle))


def overall_of(trial):
    return Effects(trial, 0).overall.set_index("measure")


def test_the_competing_risk_is_the_risk_with_the_events_exchanged():
    d = pd.read_csv(REFERENCE / "survival" / "competing.csv")
    options = {"outcome_is": "bad", "time": d.days, "horizon": 730}
    given = overall_of(il.Trial(d.status, d.trt, **options))
    exchanged = overall_of(il.Trial(d.status.replace({1: 2, 2: 1}), d.trt, **options))
    for measure in ("risk_control", "risk_treated", "risk_difference"):
        assert given.loc[f"competing_{measure}"].tolist() == pytest.approx(exchanged.loc[measure].tolist())


def test_the_adjusted_hazard_ratio_with_a_skewed_covariate_is_rs():
    d = pd.read_csv(ROOT / "tests/field/cox_skewed.csv")
    roles = {"outcome": "status", "treatment": "arm", "covariates": ["marker"], "time": "days"}
    overall = overall_of(il.read_trial(d, outcome_is="bad", horizon=1500, **roles))
    assert overall.loc["adjusted_hazard_ratio"].tolist() == pytest.approx([0.4912, 0.3361, 0.7181], abs=1e-4)


def test_a_hazard_ratio_that_has_no_estimate_says_why():
    arm = np.arange(100) % 2
    status = (arm == 0) & (np.arange(100) < 40)
    trial = il.Trial(status, arm, outcome_is="bad", time=np.where(status, np.arange(100), 200), horizon=100)
    overall = Effects(trial, 0).overall
    assert overall.set_index("measure").loc["hazard_ratio"].isna().all()
    assert "one arm has no event" in overall.attrs["notes"][0]


@pytest.mark.parametrize(("outcome_is", "worst", "best"), [("bad", 1, 0), ("good", 0, 1)])
def test_the_bounds_are_the_analyses_with_every_unknown_outcome_filled(outcome_is, worst, best):
    d = pd.read_csv(REFERENCE / "dropout" / "trial.csv")
    bounds = overall_of(il.Trial(d.y, d.trt, d[["frail", "x"]], outcome_is=outcome_is, missing="keep"))
    for name, if_treated in (("worst", worst), ("best", best)):
        filled = d.y.fillna((d.trt == if_treated).astype(float))
        expected = overall_of(il.Trial(filled, d.trt, outcome_is=outcome_is)).loc["risk_difference"]
        assert bounds.loc[f"risk_difference_{name}_case"].tolist() == pytest.approx(expected.tolist())


def test_dropped_patients_count_in_the_bounds_as_those_kept_do():
    d = pd.read_csv(REFERENCE / "dropout" / "trial.csv")
    known = d.dropna()
    flow = Flow(1500, (Exclusion("Missing values", treated=180, control=51, lost=True),))
    dropped = overall_of(il.Trial(known.y, known.trt, outcome_is="bad", about=About(flow=flow)))
    kept = overall_of(il.Trial(d.y, d.trt, outcome_is="bad", missing="keep"))
    pd.testing.assert_frame_equal(dropped.filter(like="case", axis=0), kept.filter(like="case", axis=0))


def test_a_complete_trial_has_no_bounds():
    assert overall_of(as_trial(case("balanced"))).filter(like="case", axis=0).empty


def test_errors_with_unequal_clusters_are_near_those_of_leaving_out_each():
    rng = np.random.default_rng(0)
    cluster = np.repeat(np.arange(30), rng.integers(5, 80, 30))
    covariates = pd.DataFrame(rng.standard_normal((30, 3))[cluster])
    y = covariates[0] + rng.standard_normal(30)[cluster] + rng.standard_normal(len(cluster))
    trial = il.Trial(y, cluster % 2, covariates, outcome_is="bad", cluster=cluster)
    overall = overall_of(trial)
    without_each = pd.DataFrame([overall_of(trial.take(np.flatnonzero(cluster != c))).estimate for c in range(30)])
    jackknife = without_each.std(ddof=0) * np.sqrt(29)
    se = (overall.upper - overall.estimate) / 2.048407  # Student's t with 28 degrees of freedom
    for measure in ("mean_difference", "adjusted_mean_difference"):
        assert se[measure] == pytest.approx(jackknife[measure], rel=0.08)
