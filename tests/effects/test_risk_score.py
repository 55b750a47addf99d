"""An existing risk score: its groups, and whether treating the highest risks first beats chance."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit

import iteval_lab as il
from iteval_lab.effects import Effects
from iteval_lab.inference.blind_prediction import blind_prediction, varying_scores
from iteval_lab.reporting import TrialReport


@pytest.fixture(scope="module")
def rows():
    """Synthetic patients with one odds ratio, so that those at the highest risk benefit most."""
    rng = np.random.default_rng(0)
    d = pd.DataFrame({"arm": np.arange(4000) % 2, "grace": rng.uniform(60, 180, 4000), "age": rng.normal(65, 9, 4000)})
    return d.assign(dead=1 * (rng.random(4000) < expit((d.grace - 170) / 25 - d.arm)), safety=300 - d.grace)


def read(rows, **options):
    roles = {"outcome": "dead", "outcome_is": "bad", "treatment": "arm", "covariates": ["age"], "risk_score": "grace"}
    return il.read_trial(rows, synthetic=True, **roles | options)


def rates(trial):
    return Effects(trial, 0).overall.set_index("measure").loc[["risk_score_autoc", "risk_score_qini"]]


@pytest.mark.parametrize("covariates", [["age"], ["age", "GRACE"]])
def test_the_score_is_a_covariate_once(rows, covariates):
    assert [name.lower() for name in read(rows, covariates=covariates).covariates] == ["age", "grace"]


def test_autoc_and_qini_are_those_of_centred_scores_that_do_not_hold_the_risk_score(rows):
    trial = read(rows)
    residual = rows.dead - blind_prediction(trial, varying_scores(trial)[1])
    residual -= residual.groupby(rows.arm).transform("mean")
    benefit = np.where(rows.arm, -2 * residual, 2 * residual)[np.argsort(-rows.grace)]
    k = np.arange(1, len(rows) + 1)
    toc = np.cumsum(benefit) / k - benefit.mean()
    assert rates(trial).estimate.tolist() == pytest.approx([toc.mean(), (toc * k / len(rows)).mean()])
    assert rates(trial).lower.min() > 0


def test_the_risk_groups_are_quarters_of_the_score(rows):
    found = Effects(read(rows), 0).risk_groups
    risks = rows.groupby([pd.qcut(rows.grace, 4), "arm"], observed=True).dead.mean().unstack()
    assert found.estimate.tolist() == pytest.approx((risks[1] - risks[0]).tolist())
    assert found.attrs["p"] == pytest.approx(
        smf.logit("dead ~ arm * grace", rows).fit(disp=0).pvalues["arm:grace"], 1e-3
    )


def test_a_score_that_runs_the_other_way_is_turned_and_the_first_screen_says_so(rows):
    trial = read(rows, risk_score="safety")
    pd.testing.assert_frame_equal(rates(trial), rates(read(rows)))
    assert Effects(trial, 0).risk_groups.mean_control.is_monotonic_increasing
    result = il.validate(il.GLM(), trial, n_boot=0)
    assert "safety runs the other way: higher values are safer" in TrialReport(result).finding()
    assert "did better than treating as many at random" in TrialReport(result).finding()


def test_a_good_outcome_gives_the_same_answer(rows):
    trial = read(rows.assign(alive=1 - rows.dead), outcome="alive", outcome_is="good")
    pd.testing.assert_frame_equal(rates(trial), rates(read(rows)), atol=1e-6)
    assert not Effects(trial, 0).overall.attrs["notes"]


def test_a_score_that_predicts_nothing_is_said_to(rows):
    assert (
        "age was not shown to predict the outcome" in Effects(read(rows, risk_score="age"), 0).overall.attrs["notes"][0]
    )


def test_filled_scores_are_counted(rows):
    trial = read(rows.assign(grace=rows.grace.mask(rows.index < 30)), missing="keep")
    assert "filled in from the other covariates for 30 patients" in Effects(trial, 0).risk_groups.attrs["notes"][0]


def test_copies_of_a_cluster_make_the_interval_no_narrower(rows):
    few = rows.head(600)
    copied = few.loc[few.index.repeat(4)]
    once, fourfold = (
        rates(il.Trial(d.dead, d.arm, d[["grace"]], outcome_is="bad", risk_score="grace", cluster=d.index))
        for d in (few, copied)
    )
    assert (fourfold.upper - fourfold.lower).tolist() == pytest.approx((once.upper - once.lower).tolist(), rel=0.15)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"grace": ["low", "low", "high", "high"] * 1000}, "needs numbers, but 'grace' holds categories"),
        ({"grace": 7}, "same for every"),
    ],
)
def test_a_score_that_cannot_rank_is_refused(rows, changes, message):
    with pytest.raises(il.ItevalError, match=message):
        read(rows.assign(**changes))
