"""Models of who is lost from one arm, and the inverse probability weights that follow from them.

Each model has `weights`: one over a patient's chance of having a known outcome, or 0 for those lost.

The weights are estimated, which makes a weighted sum more precise than if they were given. So each model also has
`influence(weighted)`: what each patient adds to the sum of terms that are proportional to the weights, by moving the
fitted model. It is the derivative of that sum with respect to the patient's own case weight in the model.
"""

import numpy as np

from iteval_lab.solvers.cox_regression import fit_cox
from iteval_lab.solvers.irls import independent_columns, logistic_regression, solve

# With fewer patients lost for each coefficient, or with separation, maximum likelihood gives erratic weights. Each
# coefficient of a standardised covariate then gets a standard normal prior, which is a ridge penalty of 1.
_LOST_PER_TERM = 5
_RIDGE = 1.0

_KNOWN_PER_TERM = 10  # with fewer, standard errors take no credit for the coefficients being estimated


class KaplanMeierCensoring:
    """Censoring that is unrelated to prognosis. With its `influence`, a risk's standard error is Greenwood's."""

    def __init__(self, time: np.ndarray, lost: np.ndarray) -> None:
        self._lost = lost
        loss_times, self._n_lost = np.unique(time[lost], return_counts=True)
        self._n_passed = np.searchsorted(loss_times, time)  # at a tied time, events leave first
        n_left = np.cumsum(np.bincount(self._n_passed, minlength=len(loss_times) + 1))
        self._n_staying = len(time) - n_left[:-1]
        inverse_survival = np.append(1, np.cumprod(1 + self._n_lost / self._n_staying))
        self.weights = inverse_survival[self._n_passed] * ~lost

    def influence(self, weighted: np.ndarray) -> np.ndarray:
        """A patient who is lost passes weight to those who stay; one who stays dilutes it."""
        n_at_risk = self._n_lost + self._n_staying
        sums = np.bincount(self._n_passed, weighted, minlength=len(self._n_lost) + 1)
        mean_of_staying = _sums_from_each(sums)[1:] / self._n_staying
        by_leaving = np.append(mean_of_staying * self._n_staying / n_at_risk, 0)
        by_staying = np.append(0, np.cumsum(mean_of_staying * self._n_lost / n_at_risk))
        return by_leaving[self._n_passed] * self._lost - by_staying[self._n_passed]


class CoxCensoring:
    """Censoring that depends on the covariates, by Cox's regression with Breslow's baseline hazard H.

    The chance of staying until just before time t is exp(-H(t-) exp(x b)).
    """

    def __init__(self, time: np.ndarray, lost: np.ndarray, covariates: np.ndarray) -> None:
        self._lost = lost
        self._x = _standardised(covariates)
        has_enough = lost.sum() >= _LOST_PER_TERM * self._x.shape[1]
        self._fit = fit_cox(time, lost, self._x, ties="breslow", ridge=0.0 if has_enough else _RIDGE)
        if has_enough and self._fit.diverges.any():
            self._fit = fit_cox(time, lost, self._x, ties="breslow", ridge=_RIDGE)

        self._relative_hazard = np.exp(self._fit.linear_predictor)
        self._time_rank = np.unique(time, return_inverse=True)[1]
        self._at_risk = _sums_from_each(np.bincount(self._time_rank, self._relative_hazard))
        self._hazard_steps = np.bincount(self._time_rank, lost) / self._at_risk
        baseline_before = np.append(0, np.cumsum(self._hazard_steps))[self._time_rank]
        self._hazard_before = np.where(lost, 0, baseline_before * self._relative_hazard)
        self.weights = np.exp(self._hazard_before) * ~lost
        self._on_coefficients: np.ndarray | None = None

    def influence(self, weighted: np.ndarray) -> np.ndarray:
        """A log weight is H(t-) exp(x b), so a patient moves it through the baseline hazard and through b."""
        rank = self._time_rank
        sum_of_later = np.append(_sums_from_each(np.bincount(rank, weighted * self._relative_hazard))[1:], 0)
        per_loss = sum_of_later / self._at_risk
        expected = self._relative_hazard * np.cumsum(per_loss * self._hazard_steps)[rank]
        through_baseline = per_loss[rank] * self._lost - expected

        if _is_overfitted(~self._lost, self._x.shape[1]):
            return through_baseline
        if self._on_coefficients is None:
            self._on_coefficients = self._fit.score_residuals() @ self._fit.covariance
        # A larger b raises a patient's own hazard, and lowers Breslow's baseline.
        gradient = (weighted * self._hazard_before - expected) @ self._x
        return through_baseline + self._on_coefficients @ gradient


class LogisticLoss:
    """Outcomes whose chance of being known depends on the covariates, by logistic regression."""

    def __init__(self, lost: np.ndarray, covariates: np.ndarray) -> None:
        self._known = ~lost
        self._x = np.column_stack([np.ones(len(lost)), _standardised(covariates)])
        n_slopes = self._x.shape[1] - 1
        start = np.append(np.log(self._known.sum() / lost.sum()), np.zeros(n_slopes))

        fit = None
        if min(lost.sum(), self._known.sum()) >= _LOST_PER_TERM * n_slopes:
            fit = logistic_regression(self._x, self._known, start=start)
        if fit is None or fit.diverged:
            penalty = np.diag(np.append(0, np.full(n_slopes, _RIDGE)))
            fit = logistic_regression(self._x, self._known, penalty=penalty, start=start)
        self._chance = fit.mean
        self._information = fit.hessian
        self.weights = np.divide(1, self._chance, out=np.zeros(len(lost)), where=self._known)

    def influence(self, weighted: np.ndarray) -> np.ndarray:
        """A log weight has the gradient -(1 - p) x, and a patient's score is (known - p) x."""
        if _is_overfitted(self._known, self._x.shape[1] - 1):
            return np.zeros(len(weighted))
        gradient = -(weighted * (1 - self._chance)) @ self._x
        return (self._known - self._chance) * (self._x @ solve(self._information, gradient))


def _is_overfitted(known: np.ndarray, n_terms: int) -> bool:
    """Whether the coefficients must be taken as known, in standard errors.

    Estimating them earns a smaller error, for what the covariates explain of the outcomes. With few patients for each
    term they seem to explain what is noise, and the credit is too large.
    """
    return bool(known.sum() < _KNOWN_PER_TERM * n_terms)


def _sums_from_each(values: np.ndarray) -> np.ndarray:
    """For each position, the sum of the values from there to the end."""
    return np.cumsum(values[::-1])[::-1]


def _standardised(covariates: np.ndarray) -> np.ndarray:
    """The columns with mean 0 and variance 1, less those that are constant or combinations of earlier ones."""
    varying = covariates[:, (covariates != covariates[0]).any(axis=0)]
    if not varying.size:
        return varying
    centred = varying - varying.mean(axis=0)
    gram = centred.T @ centred
    kept = independent_columns(gram)
    return centred[:, kept] / np.sqrt(gram.diagonal()[kept] / len(centred))
