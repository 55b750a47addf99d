import pickle

import numpy as np
import pandas as pd
import pytest
from econml import dml, grf, metalearners
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression

import iteval_lab as il
from iteval_lab.models.protocol import FILLED
from iteval_lab.text.notes import of_kind


def adapters(continuous):
    linear = LinearRegression() if continuous else LogisticRegression()
    return {
        "glm": il.GLM(),
        "m1": il.GAM(interactions=False),
        "m2": il.GAM(),
        "forest": il.CausalForest(20),
        "compiled": il.CausalForest(20, "compiled"),
        "risk": il.RiskModel(),
        "shrunk": il.GLM(shrink=True),
        "cox": il.Cox(),
        "formula": il.Formula("treatment * (bs(x1, df=4) + group)"),
        "s": il.SLearner(linear),
        "t": il.TLearner(RandomForestRegressor(5)),
        "dml": il.EffectLearner(
            dml.LinearDML(model_y=LinearRegression(), model_t=LogisticRegression(), discrete_treatment=True)
        ),
        "meta": il.EffectLearner(metalearners.TLearner(models=RandomForestRegressor(5)), risk=linear),
        "grf": il.EffectLearner(grf.CausalForest(8, n_jobs=1)),
    }


each_adapter = pytest.mark.parametrize("name", adapters(continuous=False))


def incomplete_trial(timed):
    """A trial that lacks some of each covariate, and some outcomes; and its covariates as they were given."""
    rng = np.random.default_rng(0)
    n = 400
    covariates = pd.DataFrame({"x1": rng.normal(size=n), "x2": rng.normal(size=n), "group": rng.choice(["a", "b"], n)})
    y = np.where(rng.random(n) < 0.1, np.nan, covariates.x1 + rng.logistic(size=n) > 0)
    covariates = covariates.mask(rng.random((n, 3)) < [0.15, 0.02, 0.15])
    timing = {"time": rng.exponential(size=n), "horizon": 1} if timed else {}
    return il.Trial(y, np.arange(n) % 2, covariates, outcome_is="bad", missing="keep", **timing), covariates


@pytest.mark.parametrize("continuous", [False, True])
@each_adapter
def test_every_adapter_keeps_the_contract(name, continuous):
    assert il.check_model(adapters(continuous)[name], continuous=continuous) is None


@each_adapter
def test_every_adapter_keeps_the_contract_on_an_incomplete_trial(name):
    trial, _ = incomplete_trial(timed=name == "cox")
    assert il.check_model(adapters(continuous=False)[name], trial) is None


@each_adapter
def test_incomplete_patients_are_filled_as_in_the_trial_and_counted(name):
    trial, given = incomplete_trial(timed=name == "cox")
    fit = adapters(continuous=False)[name].fit(trial, 0)
    predicted = fit.predict(given)
    assert predicted.effect == pytest.approx(fit.predict(trial.covariates).effect)
    assert f"for {given.isna().any(axis=1).sum()} of 400" in of_kind(predicted.notes, FILLED)[0]


@each_adapter
def test_a_fitted_model_pickles(name):
    trial, given = incomplete_trial(timed=name == "cox")
    fit = adapters(continuous=False)[name].fit(trial, 0)
    copy = pickle.loads(pickle.dumps(fit))
    assert (copy.predict(given).effect == fit.predict(given).effect).all()
    assert type(copy.estimator) is type(fit.estimator)


class Broken:
    def __init__(self, fault):
        self.fault = fault

    def fit(self, trial, seed):
        if self.fault == "unchanged":
            self.n = len(trial)
        fit = il.GLM().fit(trial, seed)
        if self.fault == "same seed":
            fit.fitted = il.Predictions(fit.fitted.g0 * np.random.default_rng().random(), fit.fitted.g1)
        if self.fault == "between 0 and 1":
            fit.fitted = il.Predictions(fit.fitted.g0 + 1, fit.fitted.g1)
        if self.fault == "their order":
            fit.predict = lambda covariates: fit.fitted.take(np.arange(len(covariates)))
        return fit


@pytest.mark.parametrize("fault", ["unchanged", "same seed", "between 0 and 1", "their order"])
def test_contract_names_the_broken_rule(fault):
    with pytest.raises(il.ItevalError, match=fault):
        il.check_model(Broken(fault))
