import numpy as np
import pandas as pd
import pytest
from reporting.clinic import patients, read, validated

import iteval_lab as il
from iteval_lab.simulation import Logistic
from iteval_lab.trial import About


@pytest.fixture(scope="session")
def two_models():
    """Two models on a synthetic trial in which x2 strongly modifies the effect."""
    trial, _ = Logistic(baseline=[-0.5, 1, 0], effect=[-0.3, 0, 2])(600, np.random.default_rng(1))
    return il.validate({"_a": il.GLM(False), "b": il.GLM()}, trial, n_boot=3, cv_repeats=1, progress=False)


@pytest.fixture(scope="session")
def messy():
    """A synthetic trial with no effect, and with censoring, a competing event, missing covariates and 12 sites."""
    rng = np.random.default_rng(2)
    n = 1200
    covariates = pd.DataFrame({"age": rng.normal(60, 10, n), "stage": rng.choice(["I", "II", "III"], n)})
    covariates.loc[:99, "age"] = np.nan
    covariates.loc[90:149, "stage"] = None
    trial = il.Trial(
        rng.choice(3, n, p=[0.2, 0.55, 0.25]),
        rng.permutation(n) % 2,
        covariates,
        outcome_is="bad",
        time=rng.exponential(4, n),
        horizon=5,
        site=rng.permutation(n) % 12 + 1,
        missing="keep",
        about=About(synthetic=True, event="relapse", competing="death"),
    )
    return il.validate({"CON": il.GLM()}, trial, n_boot=0, cv_repeats=1, cv_folds=2, progress=False)


@pytest.fixture(scope="session")
def clinic_rows():
    return patients()


@pytest.fixture(scope="session")
def clinic(clinic_rows):
    """One model on the synthetic trial of `clinic.py`."""
    return validated(read(clinic_rows), cv_repeats=1)
