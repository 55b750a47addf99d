import numpy as np
import pytest
import statsmodels.formula.api as smf
from helpers import case

import iteval_lab as il
from iteval_lab.models.protocol import SEPARATION
from iteval_lab.models.regression import TERMS_LEFT_OUT
from iteval_lab.text.notes import of_kind


def test_regressions_agree_with_statsmodels():
    rows = case("two_to_one").assign(g=lambda d: np.resize(["a", "b", "c"], len(d)))
    trial = il.Trial(rows.y, rows.trt, rows[["x1", "x2", "g"]], outcome_is="bad")
    oracle = smf.logit("y ~ trt * (x1 + x2 + g)", rows).fit(disp=0)
    effect = (oracle.predict(rows.assign(trt=1)) - oracle.predict(rows.assign(trt=0))).to_numpy()
    for model in (il.GLM(), il.Formula("y ~ treatment * (x1 + x2 + g)")):
        assert model.fit(trial, 0).fitted.effect == pytest.approx(effect, abs=1e-6)


@pytest.mark.parametrize("model", [il.GLM(), il.GAM()])
def test_redundant_covariates_change_nothing(balanced, model):
    x = balanced.covariates.assign(few=np.arange(500) % 3)
    plain, padded = (
        model.fit(il.Trial(balanced.y, balanced.treatment, frame, outcome_is="bad"), 0).fitted
        for frame in (x, x.assign(one=1.0, twice=2 * x.few))
    )
    assert padded.effect == pytest.approx(plain.effect, abs=1e-6)
    assert "one, twice" in of_kind(padded.notes, TERMS_LEFT_OUT)[0] and not plain.notes


@pytest.mark.parametrize("model", [il.GLM(), il.GAM(), il.Formula("treatment * (x1 + leak)")])
def test_complete_separation_is_refused(balanced, model):
    leaky = il.Trial(balanced.y, balanced.treatment, balanced.covariates.assign(leak=balanced.y), outcome_is="bad")
    with pytest.raises(il.ItevalError, match="Complete separation"):
        model.fit(leaky, 0)


@pytest.mark.parametrize("model", [il.GLM(), il.GAM(), il.RiskModel(), il.Formula("treatment * x1 + spared")])
def test_a_group_without_events_is_noted_as_separation(balanced, model):
    spared = (balanced.y == 0) & (np.arange(500) % 10 == 0)
    trial = il.Trial(balanced.y, balanced.treatment, balanced.covariates.assign(spared=spared), outcome_is="bad")
    assert len(of_kind(model.fit(trial).fitted.notes, SEPARATION.kind)) == 1
