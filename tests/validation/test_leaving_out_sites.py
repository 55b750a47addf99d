import numpy as np
import pytest
from helpers import draw, rows_of

import iteval_lab as il
from iteval_lab.validation.schemes import sites


@pytest.fixture(scope="module")
def result():
    trial, _ = draw("strong", 600)
    names = np.array(["10", "2", "1"])[np.arange(600) % 3]
    in_sites = il.Trial(trial.y, trial.treatment, trial.covariates, outcome_is="bad", site=names)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sites, "_RESAMPLES_IN_SITE", 10)
        return il.validate({"A": il.GLM(), "B": il.RiskModel()}, in_sites, n_boot=0)


def test_sites_come_in_the_order_that_people_count(result):
    assert result.sites.site.unique().tolist() == ["1", "2", "10"]


def test_every_site_weighs_the_same_in_a_pooled_gain(result):
    gains = result.sites.query("model == 'A' and measure == 'gain_vs_treat_all'").estimate
    assert rows_of(result, "A", "internal_external").estimate["gain_vs_treat_all"] == pytest.approx(gains.mean())


def test_a_difference_between_models_is_not_cut_at_0(result):
    assert rows_of(result, "B - A", "internal_external").lower["cben_delta"] < 0
