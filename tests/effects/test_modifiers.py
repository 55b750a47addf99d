"""The effect in the categories or thirds of each covariate."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import as_trial, case
from statsmodels.stats.multitest import multipletests

import iteval_lab as il
from iteval_lab.effects import Effects


def test_modifiers(both):
    trial, d, _ = both
    found, tests = Effects(trial, 0).modifiers, []
    for name, levels in trial.coding.levels.items():
        d["g"] = d[name].astype(str) if levels else (3 * (d[name].rank() - 0.5) / len(d)).astype(int).astype(str)
        own, effects = found[found.covariate == name], smf.ols("y ~ 0 + g + g:a", d).fit(cov_type="HC0")
        assert own.estimate.to_numpy() == pytest.approx(effects.params.filter(like=":a").to_numpy())
        oracle = smf.ols("y ~ g * a", d).fit(cov_type="HC0").wald_test_terms(scalar=True).table.pvalue["g:a"]
        assert own.p.iloc[0] == pytest.approx(
            oracle, abs=0.06 if levels else 0.005
        )  # one category has hardly a survivor
        tests.append(own.p.iloc[0])
    assert found.groupby("covariate", sort=False).holm.first().tolist() == pytest.approx(
        multipletests(tests, method="holm")[1]
    )


def test_a_known_modifier_in_a_real_experiment():
    from causaldata import black_politicians

    options = {
        "outcome": "responded",
        "outcome_is": "good",
        "treatment": "treat_out",
        "covariates": ["leg_black", "south"],
    }
    trial = il.read_trial(black_politicians.load_pandas().data, **options)
    own = Effects(trial, 0).modifiers.query("covariate == 'leg_black'")
    assert (
        own.estimate.diff().iloc[1] == pytest.approx(0.128, abs=0.0005)
        and own.holm.iloc[0] < 0.05
        and not trial.about.repeats
    )


def test_patients_who_lack_a_covariate_are_counted_apart_and_not_tested():
    d = case("balanced")
    lacks = d.index % 5 == 0
    kept = il.Trial(d.y, d.trt, d[["x1", "x2"]].assign(x1=d.x1.mask(lacks)), outcome_is="bad", missing="keep")
    modifiers = Effects(kept, 0).modifiers
    assert list(modifiers.covariate.unique()) == ["x1", "x2"]

    rows = modifiers.query("covariate == 'x1'")
    assert rows.group.iloc[-1] == "Missing"
    assert rows.n_treated.iloc[-1] + rows.n_control.iloc[-1] == lacks.sum()
    measured = Effects(as_trial(d[~lacks]), 0).modifiers.query("covariate == 'x1'")
    pd.testing.assert_frame_equal(rows.iloc[:3].drop(columns="holm"), measured.drop(columns="holm"))


def test_a_group_in_which_everyone_had_the_event_gets_no_interval_for_its_ratio():
    patient = np.arange(200)
    flag = patient < 6
    trial = il.Trial(flag | (patient % 3 == 0), patient % 2, pd.DataFrame({"flag": flag}), outcome_is="bad")
    others, flagged = Effects(trial, 0).modifiers.itertuples()
    assert flagged.ratio == 1 and np.isnan([flagged.ratio_lower, flagged.ratio_upper]).all()
    assert others.ratio_lower < others.ratio < others.ratio_upper
