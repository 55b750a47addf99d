"""The effect in quarters of baseline risk."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from effects.oracles import with_limits
from scipy.stats import norm

import iteval_lab as il
from benchmarks.populations import Population
from iteval_lab.effects import Effects
from iteval_lab.running.runner import stream


def product_p_value(d):
    """By statsmodels. Where some risks lie far out, they are drawn in, and the error is at least HC3's."""
    lower, upper = d.risk.quantile([0.25, 0.75])
    drawn_in = d.risk.clip(lower - 3 * (upper - lower), upper + 3 * (upper - lower))
    if drawn_in.equals(d.risk):
        return smf.logit("y ~ a * risk", d).fit(disp=0).pvalues["a:risk"]
    fit = smf.glm("y ~ a * risk", d.assign(risk=drawn_in), family=sm.families.Binomial()).fit()
    terms = fit.model.exog @ fit.cov_params()["a:risk"] * fit.resid_response / (1 - fit.get_hat_matrix_diag())
    return 2 * norm.sf(abs(fit.params["a:risk"]) / max(np.linalg.norm(terms), fit.bse["a:risk"]))


def test_risk_groups(both):
    trial, d, terms = both
    for fold in trial.design.folds(stream(0, 6)[0], 10):
        d.loc[fold, "risk"] = smf.logit(f"y ~ {terms}", d.drop(fold)).fit(disp=0).predict(d.loc[fold], which="linear")
    found = Effects(trial, 0).risk_groups
    assert found.attrs["p"] == pytest.approx(product_p_value(d), abs=1e-4)
    quarter = (4 * (d.risk.round(6).rank() - 0.5) / len(d)).astype(int)
    for row, (_, part) in zip(found.itertuples(), d.groupby(quarter), strict=True):
        assert (row.n_treated, row.events_treated) == (part.a.sum(), part.y[part.a == 1].sum())
        assert row.ratio == pytest.approx(part.y[part.a == 1].mean() / part.y[part.a == 0].mean())
        if pd.crosstab(part.a, part.y).min().min() >= 5:
            assert [row.estimate, row.lower, row.upper] == pytest.approx(
                with_limits(smf.ols("y ~ a", part).fit(cov_type="HC0"))
            )


def test_separation_in_a_fold_does_not_decide_the_test_of_risk():
    chances = []
    for seed in range(20):
        trial, _ = Population("rare", "absent")(600, np.random.default_rng(seed))
        flag = np.isin(np.arange(600), [*np.flatnonzero(trial.y == 0)[:30], np.flatnonzero(trial.y)[0]])
        found = Effects(trial.with_terms({"one event": flag}), 0).risk_groups
        assert "held within 0.1%" in found.attrs["notes"][0]
        chances.append(found.attrs["p"])
    assert np.mean(np.less(chances, 0.05)) <= 0.15


def test_one_outlying_covariate_does_not_decide_the_test_of_risk():
    rng = np.random.default_rng(0)
    marker = rng.lognormal(0, 0.3, 1000)
    marker[:2] = 30, 6
    y = 3 * np.log(marker) + rng.standard_normal(1000)
    frame = Effects(il.Trial(y, np.arange(1000) % 2, pd.DataFrame({"marker": marker}), outcome_is="bad"), 0).risk_groups
    assert frame.attrs["p"] > 0.05
    assert "winsorised" in frame.attrs["notes"][0]
