"""The models and tables that say who benefits."""

from html import unescape
from itertools import product

import numpy as np
import pytest
import statsmodels.formula.api as smf

import iteval_lab as il
from benchmarks.populations import Population
from iteval_lab.reporting import TrialReport
from iteval_lab.results import sentences


def test_the_risk_model(both):
    trial, d, terms = both
    d["risk"] = smf.logit(f"y ~ {terms}", d).fit(disp=0).fittedvalues
    oracle, own = smf.logit("y ~ a * risk", d).fit(disp=0), il.RiskModel().fit(trial).fitted
    assert np.array([own.g0, own.g1]) == pytest.approx(
        np.array([oracle.predict(d.assign(a=a)) for a in (0, 1)]), abs=1e-6
    )


def test_shrinking_helps_where_interactions_are_weak_and_spares_strong_ones():
    def errors(effect, seed):
        trial, truth = il.simulation.Logistic([-0.5, 1, *[0] * 5], [-0.4, 0, effect, *[0] * 4])(
            800, np.random.default_rng(seed)
        )
        return [
            np.mean((il.GLM(shrink=shrink).fit(trial).fitted.effect - truth.effect) ** 2) for shrink in (False, True)
        ]

    weak, strong = (np.mean([errors(effect, seed) for seed in range(15)], axis=0) for effect in (0.15, 1.5))
    assert weak[1] < 0.6 * weak[0] and strong[1] < 1.15 * strong[0]


def test_benefit_groups_recover_the_truth_and_name_who_benefits():
    trial, truth = Population("common", "strong")(24_000, np.random.default_rng(0))
    result = il.validate(il.GLM(), trial, n_boot=0, cv_repeats=1)
    groups, true = result.estimates.thirds("GLM"), [part.mean() for part in np.split(np.sort(-truth.effect), 3)]
    assert [g.n for g in groups] == [8000] * 3 and [g.observed.value for g in groups] == pytest.approx(true, abs=0.04)
    assert groups[2].means[1] < -0.7 and "differ most in x2 (mean -" in sentences.who_benefits(result.estimates)
    assert not any("exploratory" in table.title for table in result.tables.values())


def without_effect(outcome, design):
    """A trial in which the treatment does nothing. The continuous outcome of a censored one is a restricted mean."""
    rng = np.random.default_rng(3)
    if (outcome, design) != ("skewed", "censored"):
        return Population(outcome, "absent", design)(800, rng)[0]
    trial, _ = Population("common", "absent", design)(800, rng)
    follow_up = trial.design.follow_up
    timing = {"time": follow_up.time, "horizon": 1, "estimand": "rmst"}
    return il.Trial(follow_up.status, trial.treatment, trial.covariates, outcome_is="bad", **timing)


@pytest.fixture(scope="module", params=product(["common", "skewed"], ["simple", "censored", "strata", "clusters"]))
def no_evidence(request):
    models = {"risk": il.RiskModel(), "gam": il.GAM()}
    result = il.validate(models, without_effect(*request.param), n_boot=0, cv_repeats=1)
    assert result.finding == "no_evidence"
    return result


def test_without_evidence_no_subgroup_is_named(no_evidence):
    finding = TrialReport(no_evidence).finding()
    assert not any(name in finding for name in ("x1 ", "x2 ", "x3 "))


def test_without_evidence_all_subgroups_are_exploratory(no_evidence):
    for name in ("risk_groups", "benefit_groups", "modifiers"):
        assert "(exploratory)" in no_evidence.table(name).title


def test_every_design_has_its_figures_and_its_method(no_evidence):
    report = TrialReport(no_evidence)
    page = report.patients() + report.who_benefits() + report.models() + report.provenance()
    is_censored = no_evidence.trial.design.follow_up is not None
    assert "No figure" not in page
    assert "nan" not in page.replace("provenance", "").split("base64")[0]
    assert page.count("<figure") == 5 + is_censored
    assert ("each arm's Kaplan–Meier curve" in unescape(page)) == is_censored


def test_every_design_has_intervals_around_its_overall_effects(no_evidence):
    overall = no_evidence.overall.dropna()
    assert len(overall) >= 5
    assert overall.eval("lower < estimate < upper").all()
