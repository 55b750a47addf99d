import json

import numpy as np
import pandas as pd
import pytest
from helpers import REFERENCE
from statsmodels.duration.hazard_regression import PHReg

from iteval_lab.errors import ItevalError
from iteval_lab.solvers import cox_regression
from iteval_lab.solvers.cox_regression import breslow_hazard, fit_cox

R = json.loads((REFERENCE / "cox" / "expected.json").read_text())
TIED = pd.read_csv(REFERENCE / "cox" / "tied.csv")
TIME = TIED.months.to_numpy()
EVENT = TIED.status.to_numpy() == 1
X = TIED[["arm", "x"]].to_numpy()
CASES = ["efron", "breslow", "efron_stratified", "breslow_stratified", "efron_weighted"]


def fit_case(case):
    ties, _, design = case.partition("_")
    designs = {
        "": {},
        "stratified": {"strata": TIED.stratum.to_numpy()},
        "weighted": {"weights": TIED.weight.to_numpy()},
    }
    return fit_cox(TIME, EVENT, X, ties=ties, **designs[design])


@pytest.mark.parametrize("case", CASES)
def test_the_fit_equals_rs(case):
    fit = fit_case(case)
    assert fit.coef == pytest.approx(R[case]["coef"], abs=1e-9)
    assert fit.covariance == pytest.approx(np.array(R[case]["covariance"]), abs=1e-9)
    assert fit.log_likelihood == pytest.approx(R[case]["log_likelihood"], abs=1e-8)
    assert fit.kept.all() and not fit.diverges.any()


@pytest.mark.parametrize("case", CASES)
def test_score_residuals_give_rs_cluster_sandwich(case):
    fit = fit_case(case)
    residuals = fit.score_residuals()
    assert residuals[:5] == pytest.approx(np.array(R[case]["first_score_residuals"]), abs=1e-8)
    by_cluster = pd.DataFrame(residuals @ fit.covariance).groupby(TIED.cluster).sum().to_numpy()
    assert by_cluster.T @ by_cluster == pytest.approx(np.array(R[case]["cluster_covariance"]), abs=1e-9)


def test_the_fit_equals_statsmodels():
    theirs = PHReg(TIME, X, EVENT, strata=TIED.stratum.to_numpy(), ties="efron").fit()
    assert fit_case("efron_stratified").coef == pytest.approx(theirs.params, abs=1e-8)


def test_the_baseline_hazard_equals_rs():
    baseline = breslow_hazard(TIME, EVENT, X @ fit_case("breslow").coef)
    times = np.array(R["baseline"]["time"])
    assert baseline.at(times) == pytest.approx(R["baseline"]["hazard"], abs=1e-7)
    assert baseline.before(times) == pytest.approx([0, *R["baseline"]["hazard"][:-1]], abs=1e-7)


def test_a_skewed_covariate_is_fitted_as_r_fits_it():
    rows = pd.read_csv(REFERENCE / "cox" / "skewed.csv")
    fit = fit_cox(rows.days.to_numpy(), rows.status.to_numpy() == 1, rows[["arm", "marker"]].to_numpy())
    assert fit.coef == pytest.approx(R["skewed"]["coef"], abs=1e-7)
    assert fit.covariance == pytest.approx(np.array(R["skewed"]["covariance"]), rel=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_the_score_vanishes_however_skewed_the_covariate(seed):
    rng = np.random.default_rng(seed)
    x = np.column_stack([rng.integers(2, size=150), rng.lognormal(sigma=3, size=150)])
    time = rng.exponential(1 / x[:, 1] ** 0.5)
    fit = fit_cox(time, rng.random(150) < 0.7, x)
    score = fit.score_residuals().sum(axis=0)
    assert score @ fit.covariance @ score < 1e-9


def test_the_units_of_a_covariate_do_not_matter():
    rescaled = fit_cox(TIME, EVENT, X * [1, 1e-7] + [1e6, 0])
    assert rescaled.coef * [1, 1e-7] == pytest.approx(R["efron"]["coef"], abs=1e-8)


def test_only_the_coefficient_of_a_group_without_events_diverges():
    group = ~EVENT & (np.arange(len(TIME)) % 3 == 0)
    fit = fit_cox(TIME, EVENT, np.column_stack([X, group]))
    assert fit.diverges.tolist() == [False, False, True]
    assert fit.coef[:2] == pytest.approx(fit_cox(TIME[~group], EVENT[~group], X[~group]).coef, abs=1e-6)


def test_a_covariate_that_orders_the_events_diverges():
    time = np.arange(1.0, 21)
    assert fit_cox(time, np.ones(20, dtype=bool), time[:, None]).diverges.all()


def test_columns_without_information_are_left_out():
    strata = TIED.stratum.to_numpy()
    redundant = np.column_stack([X, X.sum(axis=1), np.full(len(X), 0.1), 0.1 * strata])
    fit = fit_cox(TIME, EVENT, redundant, strata=strata)
    assert fit.kept.tolist() == [True, True, False, False, False]
    assert fit.coef == pytest.approx([*R["efron_stratified"]["coef"], 0, 0, 0], abs=1e-9)


def test_with_no_event_every_hazard_is_zero():
    nobody = np.zeros(len(TIME), dtype=bool)
    fit = fit_cox(TIME, nobody, X)
    assert not fit.kept.any() and not fit.score_residuals().any()
    assert not breslow_hazard(TIME, nobody, fit.linear_predictor).at(TIME).any()


def test_with_no_covariate_everyone_has_the_same_hazard():
    assert not fit_cox(TIME, EVENT, X[:, :0]).linear_predictor.any()


def test_a_fit_that_has_not_converged_is_refused(monkeypatch):
    monkeypatch.setattr(cox_regression, "_MAX_STEPS", 1)
    with pytest.raises(ItevalError, match="did not converge"):
        fit_cox(TIME, EVENT, X)


def test_patients_of_weight_zero_have_no_part():
    weighed = np.arange(len(TIME)) % 3 > 0
    without = fit_cox(TIME[weighed], EVENT[weighed], X[weighed])
    assert fit_cox(TIME, EVENT, X, weights=weighed * 1.0).coef == pytest.approx(without.coef, abs=1e-10)


def test_a_ridge_balances_the_score():
    ridge = np.array([5.0, 50.0])
    coef = fit_cox(TIME, EVENT, X, ridge=ridge).coef
    assert PHReg(TIME, X, EVENT, ties="efron").score(coef) == pytest.approx(ridge * coef, abs=1e-7)
