"""Each patient's outcome as the covariates of other patients predict it, blind to the arm."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from iteval_lab.solvers.irls import regress
from iteval_lab.trial import Trial

_N_FOLDS = 10


def normal_scores(values: np.ndarray) -> np.ndarray:
    """Standardised normal quantiles of the ranks. They keep a few extreme values from deciding a test."""
    scores = ndtri((rankdata(values) - 0.5) / len(values))
    return (scores - scores.mean()) / (scores.std() or 1.0)


def varying_scores(trial: Trial) -> tuple[list[str], np.ndarray]:
    """For each column of the trial's matrix that is not constant, its covariate's name and a row of normal scores."""
    varying = np.flatnonzero(np.ptp(trial.matrix, axis=0))
    sources = trial.coding.sources
    names = [str(sources[column]) for column in varying]
    return names, np.array([normal_scores(trial.matrix[:, column]) for column in varying])


def blind_prediction(trial: Trial, covariates: np.ndarray) -> np.ndarray:
    """The cross-fitted prediction from these `covariates`, one a row. It depends on no seed."""
    terms = np.column_stack([np.ones(len(trial)), *covariates])
    # A slight ridge penalty gives a finite fit under separation, or with more covariates than patients.
    penalty = np.diag([1e-6, *np.ones(len(covariates))])
    predicted = np.empty(len(trial))
    for fold in trial.design.folds(np.random.default_rng(0), _N_FOLDS):
        others = np.delete(np.arange(len(trial)), fold)
        fit = regress(
            terms[others], trial.y[others], family=trial.kind.family, weights=trial.weights[others], penalty=penalty
        )
        predicted[fold] = trial.kind.inverse(terms[fold] @ fit.coef)
    return predicted
