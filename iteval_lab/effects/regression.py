"""A regression of the outcome, with standard errors that follow the trial's design."""

import math
from functools import cached_property

import numpy as np

from iteval_lab.inference.estimate import Estimate
from iteval_lab.inference.influence import Linearised
from iteval_lab.models.regression import Rows
from iteval_lab.solvers.irls import solve
from iteval_lab.trial import Trial

MOST_LEVERAGE = 0.99  # at 1 the residual is 0, and says nothing of the error
_EVENTS_PER_TERM = 10


def has_few_events(n_events: float, n_terms: int) -> bool:
    """Whether a logistic or Cox regression has so many terms that its own standard errors are too small."""
    return n_events < _EVENTS_PER_TERM * n_terms


def leverage(x: np.ndarray, weights: np.ndarray, units: np.ndarray | None) -> np.ndarray:
    """The share of each patient's error, or of the mean error of the patient's cluster, that a regression absorbs.

    Residuals understate errors by that share. A sandwich variance is too small where a few units have much of it:
    patients with extreme covariates, or large clusters in a regression on covariates of the cluster.

    Args:
        x: The regression's independent columns, a row a patient.
        weights: Its working weights.
        units: Each patient's cluster, or None.
    """
    inverse = solve((x.T * weights) @ x, np.eye(x.shape[1]))
    if units is None:
        units = np.arange(len(x))
    totals = np.bincount(units, weights)
    sums = np.column_stack([np.bincount(units, weights * column) for column in x.T])
    shares = np.divide(((sums @ inverse) * sums).sum(axis=1), totals, out=np.zeros(len(totals)), where=totals > 0)
    return np.minimum(shares, MOST_LEVERAGE)[units]


class OutcomeRegression:
    """The logistic or linear regression of a trial's outcome, with the trial's weights.

    Args:
        trial: The trial.
        terms: The regression's terms, one a row. Those that are combinations of earlier ones are left out.

    Attributes:
        coef: The coefficients; 0 for a term that was left out.
        n_terms: The number of terms kept.
    """

    def __init__(self, trial: Trial, terms: np.ndarray) -> None:
        self._trial = trial
        rows = Rows(trial)
        self.coef, self._kept, fit = rows.regress(terms)
        rows.check(fit, [])
        self.n_terms = len(self._kept)
        self._x = terms[self._kept].T
        self._information = fit.hessian

        self._case_weights = np.zeros(len(trial))
        self._case_weights[rows.known] = rows.w
        fitted = np.zeros(len(trial))
        fitted[rows.known] = fit.mean
        self._weighted_residuals = self._case_weights * (trial.y - fitted)
        self._working_weights = self._case_weights * trial.kind.variance(fitted)

    @cached_property
    def leverage(self) -> np.ndarray:
        """That of each patient, or of the patient's cluster."""
        return leverage(self._x, self._working_weights, self._trial.design.units)

    def coefficient(self, position: int, *, jackknife: bool) -> Estimate:
        """One coefficient, with no standard error if its term was left out.

        With `jackknife` the error is a sandwich that allows for each unit's leverage. Otherwise it is the model's own
        for a logistic regression in a simple trial, and the usual sandwich for any other.
        """
        design = self._trial.design
        value = float(self.coef[position])
        if position not in self._kept:
            return Estimate(value)
        gradient = (np.arange(len(self.coef)) == position).astype(float)
        is_simple = design.case_weights is None and design.units is None
        if self._trial.is_binary and is_simple and not jackknife:
            gradient = gradient[self._kept]
            return Estimate(value, se=math.sqrt(gradient @ solve(self._information, gradient)))
        terms = self.influence(gradient, jackknife=jackknife)
        return Linearised(value=value, terms=terms, weighted=terms, information=math.nan).estimate(design)

    def expected_error(self, position: int) -> float:
        """A coefficient's standard error from the residuals that are expected, for outcomes that most patients share.

        They are those of a binary outcome at its fitted risk, or else of the same size throughout an arm.
        """
        trial = self._trial
        squares = self._working_weights * self._case_weights
        if not trial.is_binary:
            by_arm = np.bincount(trial.treatment, self._weighted_residuals**2) / np.bincount(trial.treatment, squares)
            squares = squares * by_arm[trial.treatment]
        gradient = (self._kept == position).astype(float)
        return math.sqrt(squares @ (self._x @ solve(self._information, gradient)) ** 2)

    def influence(self, gradient: np.ndarray, *, jackknife: bool) -> np.ndarray:
        """Each patient's part in the error of a function of the coefficients that has this `gradient`.

        Residuals are enlarged for their leverage: enough to have the errors' variance (HC2) or, with `jackknife`, to
        give about what the estimate would move without that unit (HC3).
        """
        terms = self._weighted_residuals * (self._x @ solve(self._information, gradient[self._kept]))
        remaining = 1 - self.leverage
        return terms / (remaining if jackknife else np.sqrt(remaining))
