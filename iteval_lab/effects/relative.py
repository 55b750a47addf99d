"""Does the odds ratio vary with the covariates? This describes the trial, and does not enter the finding."""

import math

import numpy as np

from iteval_lab.arrays.within_groups import centred_within
from iteval_lab.effects.regression import OutcomeRegression
from iteval_lab.effects.subgroups import site_codes, site_intercepts
from iteval_lab.inference.blind_prediction import normal_scores
from iteval_lab.inference.score_statistic import chi_squared_p, hotelling_p
from iteval_lab.solvers.irls import independent_columns, solve
from iteval_lab.trial import Trial

_HEAVY_TAILS = 7  # a kurtosis, about that of a lognormal covariate whose 95% range spans a factor of six


def relative_heterogeneity_p(trial: Trial) -> float:
    """Rao's score test of all the products of treatment and covariate, in a logistic regression with main effects.

    It fits no product, so it keeps its size with sparse groups, where the likelihood ratio test does not. With sites,
    patients are compared within them. With weights or clusters, the model's variance need not hold, so the sandwich's
    is tried too and the larger p-value counts. It is NaN with no product to test, or too few clusters.

    Raises:
        ItevalError: If the regression cannot be fitted.
    """
    covariates = np.array([_without_outliers(column) for column in trial.matrix.T])
    sites = site_codes(trial)
    terms = np.vstack([np.ones(len(trial)), trial.treatment, covariates])
    if sites is not None:
        terms = np.vstack([terms, *site_intercepts(trial, sites)])
    regression = OutcomeRegression(trial, terms)
    risk = trial.kind.inverse(regression.coef @ terms)
    variance = trial.kind.variance(risk)

    cells = trial.treatment if sites is None else 2 * sites + trial.treatment
    products = _beyond_main_effects(covariates, trial.treatment, cells, trial.weights * variance)
    if not len(products):
        return math.nan
    weighted = products * trial.weights
    errors = weighted * (trial.y - risk)
    scores = errors.sum(axis=1)
    p_value = chi_squared_p(scores, weighted * np.sqrt(variance))
    units = trial.design.units
    if units is not None:
        enlarged = errors / np.sqrt(1 - regression.leverage)  # a large cluster draws the fit towards itself
        by_cluster = np.array([np.bincount(units, row) for row in enlarged])
        return float(np.maximum(p_value, hotelling_p(scores, by_cluster)))
    if trial.design.case_weights is not None:
        return max(p_value, chi_squared_p(scores, errors))
    return p_value


def _without_outliers(values: np.ndarray) -> np.ndarray:
    """A covariate, standardised; or its normal scores, if a few patients lie so far out that they would decide."""
    standardised = (values - values.mean()) / (values.std() or 1.0)
    return normal_scores(values) if np.mean(standardised**4) > _HEAVY_TAILS else standardised


def _beyond_main_effects(covariates: np.ndarray, arm: np.ndarray, cells: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The products of arm and covariate, one a row, less what the covariates and an intercept for each cell explain."""
    raw = np.vstack([covariates, covariates * arm])
    terms = np.array([centred_within(term, cells, weights) for term in raw])
    gram = (terms * weights) @ terms.T
    kept = independent_columns(gram, sizes=raw**2 @ weights)
    main = kept[kept < len(covariates)]
    products = kept[kept >= len(covariates)]
    if not len(products) or not len(main):
        return terms[products]
    return terms[products] - solve(gram[np.ix_(main, main)], gram[np.ix_(main, products)]).T @ terms[main]
