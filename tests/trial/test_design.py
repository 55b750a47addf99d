"""Strata and clusters, and what is refused or doubted."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import indexed
from trial.designed_trials import draw, read, rows

import iteval_lab as il
from iteval_lab.scoring.case import Case
from iteval_lab.trial.follow_up import FEW_AT_RISK


def test_strata_weights_resamples_folds_and_pairs():
    (trial, truth), rng = draw("strata"), np.random.default_rng(0)
    stratum = trial.design.strata.codes
    for part in (trial, trial.take(trial.design.folds(rng, 5)[0])):
        totals = pd.crosstab(part.design.strata.codes, part.treatment, part.weights, aggfunc="sum", normalize="index")
        assert totals[1].tolist() == pytest.approx([part.treatment.mean()] * 2)
    drawn = trial.design.resample(rng)
    assert pd.crosstab(stratum[drawn], trial.treatment[drawn]).equals(pd.crosstab(stratum, trial.treatment))
    controls, treated = Case(trial, truth, 0, 1).pairs
    assert (stratum[controls] == stratum[treated]).all() and len(controls) == pd.crosstab(stratum, trial.treatment).min(
        axis=1
    ).sum()


def test_clusters_stay_whole_and_widen_the_errors():
    (trial, truth), rng = draw("clusters"), np.random.default_rng(0)
    cluster = trial.design.units
    assert not (np.bincount(cluster[trial.design.resample(rng)]) % 25).any()
    assert all(len(np.unique(cluster[fold])) == 8 and len(fold) == 200 for fold in trial.design.folds(rng, 5))
    overall = il.evaluate(trial, truth, n_boot=0).overall.set_index("measure")
    means = pd.Series(trial.y).groupby(cluster).mean()
    by_cluster = sm.OLS(means, sm.add_constant(means.index % 2)).fit()
    assert overall.loc["risk_difference", ["lower", "upper"]].tolist() == pytest.approx(
        by_cluster.conf_int().iloc[1].tolist()
    )


def test_copies_in_a_cluster_add_no_precision():
    d = rows().head(400).reset_index()
    once, copied = read(frame=d), read(frame=pd.concat([d] * 3), cluster="index")
    a, b = (il.evaluate(t, il.GLM().fit(read()).predict(t.covariates), n_boot=0) for t in (once, copied))
    assert (b.overall.upper - b.overall.lower).to_numpy() == pytest.approx(
        (a.overall.upper - a.overall.lower).to_numpy(), rel=0.06, nan_ok=True
    )
    for measure in ("benefit_slope", "gain_vs_treat_none", "autoc", "qini"):
        wide, narrow = ((indexed(r, "upper") - indexed(r, "lower"))["predictions", "external", measure] for r in (a, b))
        assert narrow == pytest.approx(wide, rel=0.06)


REFUSED = {
    "negative time in 1 row, first in row 4": ({"days": lambda d: d.days.mask(d.index == 3, -1)}, {}),
    "holds dates": ({"days": lambda d: pd.Timestamp("2020") + pd.to_timedelta(d.days, "D")}, {}),
    "If those are dates": ({"days": lambda d: d.days + 43831}, {}),
    "past the follow-up of the control arm, which ends at 1500": ({}, {"horizon": 1501}),
    "time needs a horizon": ({}, {"horizon": None}),
    "horizon must be a time above 0": ({}, {"horizon": -1}),
    "Name its column as time": ({}, {"time": None}),
    "competing event in competing": ({"status": lambda d: d.status.mask(d.index < 9, 2)}, {}),
    "no competing events": ({"status": lambda d: d.status.mask(d.index < 9, 2)}, {"competing": 2, "estimand": "rmst"}),
    "(?s)1 may mark censoring or the event.*--event 0": ({"CNSR": lambda d: 1 - d.status}, {"outcome": "CNSR"}),
    "may mark censoring": ({"alive": lambda d: 1 - d.status}, {"outcome": "alive"}),
    "lack an arm.*: late": (
        {"period": lambda d: np.where((d.index > 1500) & (d.trt == 1), "late", "early")},
        {"strata": "period"},
    ),
    "name the column as cluster": ({"ward": lambda d: d.index % 20 * 2 + d.trt}, {"site": "ward"}),
    "single cluster": ({"ward": lambda d: d.trt}, {"cluster": "ward"}),
    "too small to resample": (
        {"ward": lambda d: d.index % 20 * 2 + d.trt, "pair": lambda d: d.index % 20},
        {"cluster": "ward", "strata": "pair"},
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_analysed_gets_a_clear_message(message):
    changes, options = REFUSED[message]
    with pytest.raises(il.ItevalError, match=message):
        read(frame=rows().assign(**changes), **options)


@pytest.mark.parametrize(
    ("message", "changes", "options"),
    [
        ("Missing: 'days' in 1 ", {"days": lambda d: d.days.mask(d.index == 3)}, {}),
        ("Few patients are still at risk", {"days": lambda d: d.days.where((d.days < 700) | (d.index < 30), 700)}, {}),
        ("Extreme weights", {"s": lambda d: (d.trt == 1) & (d.index < 200) | (d.index < 5)}, {"strata": "s"}),
        ("only 12 clusters", {"ward": lambda d: d.index % 6 * 2 + d.trt}, {"cluster": "ward"}),
    ],
)
def test_what_is_doubtful_gets_a_warning(message, changes, options):
    d = rows().sample(frac=1, random_state=0).reset_index(drop=True).assign(**changes)
    with pytest.warns(il.ItevalWarning, match=message):
        trial = read(frame=d, **options)
    assert message in " ".join(trial.about.notes)


@pytest.mark.parametrize("unit", [1, 1 / 365.25, 1000.7])
def test_the_horizon_that_is_suggested_is_the_latest_with_enough_at_risk(unit):
    rng = np.random.default_rng(0)
    time = unit * rng.uniform(0, 2000, 300)
    patients = {"y": rng.integers(2, size=300) * (time < unit * 1500), "treatment": np.arange(300) % 2}
    patients |= {"covariates": pd.DataFrame({"x": rng.normal(size=300)}), "time": time, "outcome_is": "bad"}

    def few_at_risk(horizon):
        notes = il.Trial(**patients, horizon=horizon).design.follow_up.check()
        return [note for note in notes if note.kind == FEW_AT_RISK]

    with pytest.raises(il.ItevalError, match="past the follow-up") as refusal:
        few_at_risk(unit * 3000)
    suggested = re.search(r"Up to (\S+), each arm", str(refusal.value))[1]
    assert not few_at_risk(float(suggested))
    with pytest.warns(il.ItevalWarning, match=re.escape(f"Up to {suggested}, each arm")):
        assert few_at_risk(1.002 * float(suggested))
