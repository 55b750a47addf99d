"""Cox's proportional hazards regression on arrays: behind the `Cox` model, hazard ratios and censoring weights.

It is written with NumPy because censoring weights refit it in every resample: after one sort, a Newton step takes
time in proportion to the number of patients. The tests hold it to R's `coxph` and to statsmodels' `PHReg`.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from iteval_lab.errors import BY_RECODE, ItevalError, check_choice
from iteval_lab.solvers.irls import independent_columns, solve

_MAX_STEPS = 100
_MAX_HALVINGS = 60
_CONVERGED = 1e-9  # twice the rise in the log likelihood that a further Newton step promises
_STILL_MOVING = 0.1  # a change in a log hazard ratio that no converged step makes
_LARGEST_EXPONENT = 300.0  # exp(300) leaves room for sums and products


class _RiskSets:
    """Patients sorted by stratum and time, and the two sums that the partial likelihood is made of.

    With Efron's rule, the k-th of d tied events (k = 0, ..., d - 1) sees a risk set from which the share k / d of
    each of those d patients has already left. With Breslow's, none has.
    """

    def __init__(self, time: np.ndarray, event: np.ndarray, strata: np.ndarray, ties: str) -> None:
        self.order = np.lexsort((time, strata))
        self.event = event[self.order]
        starts_stratum = _differs_from_previous(strata[self.order])
        starts_time = starts_stratum | _differs_from_previous(time[self.order])
        self.strata = _slices(np.flatnonzero(starts_stratum), len(time))

        # A "moment" is a distinct time within a stratum.
        self._first_patient = np.flatnonzero(starts_time)
        self._moment = np.cumsum(starts_time) - 1
        self._moments_of_strata = _slices(self._moment[starts_stratum], len(self._first_patient))
        self._event_moment = self._moment[self.event]

        starts_tie = _differs_from_previous(self._event_moment)
        self._first_of_tie = np.flatnonzero(starts_tie)
        self._tie = np.cumsum(starts_tie) - 1
        self._n_tied = np.bincount(self._tie)[self._tie, None]
        rank_in_tie = np.arange(len(self._tie)) - self._first_of_tie[self._tie]
        self._share_left = np.zeros((len(self._tie), 1))
        if ties == "efron":
            self._share_left = rank_in_tie[:, None] / self._n_tied

    def sum_at_risk(self, per_patient: np.ndarray) -> np.ndarray:
        """For each event, the sum of these rows over the patients at risk."""
        sums = np.add.reduceat(per_patient, self._first_patient)
        for moments in self._moments_of_strata:
            sums[moments] = np.cumsum(sums[moments][::-1], axis=0)[::-1]
        return sums[self._event_moment] - self._share_left * self._sum_of_tied(per_patient[self.event])

    def sum_while_at_risk(self, per_event: np.ndarray) -> np.ndarray:
        """For each patient, the sum of these rows over the events for which that patient was at risk."""
        sums = np.zeros((len(self._first_patient), per_event.shape[1]))
        sums[self._event_moment] = self._sum_of_tied(per_event)
        for moments in self._moments_of_strata:
            sums[moments] = np.cumsum(sums[moments], axis=0)
        per_patient = sums[self._moment]
        per_patient[self.event] -= self._sum_of_tied(self._share_left * per_event)
        return per_patient

    def mean_of_tied(self, per_event: np.ndarray) -> np.ndarray:
        """For each event, the mean of these rows over the events at its time."""
        return self._sum_of_tied(per_event) / self._n_tied

    def _sum_of_tied(self, per_event: np.ndarray) -> np.ndarray:
        return np.add.reduceat(per_event, self._first_of_tie)[self._tie]


def _differs_from_previous(values: np.ndarray) -> np.ndarray:
    differs = np.ones(len(values), dtype=bool)
    differs[1:] = values[1:] != values[:-1]
    return differs


def _slices(starts: np.ndarray, end: int) -> list[slice]:
    stops = [*starts[1:], end]
    return [slice(start, stop) for start, stop in zip(starts, stops, strict=True)]


class _Problem(NamedTuple):
    """What is fitted. The rows of `x` and `weights` (a single column) are in the order of the risk sets."""

    risk_sets: _RiskSets
    x: np.ndarray
    weights: np.ndarray
    ridge: np.ndarray


class _Likelihood:
    """The log partial likelihood at some coefficients, less any penalty, and its derivatives."""

    def __init__(self, problem: _Problem, coef: np.ndarray) -> None:
        self.problem = problem
        self.coef = coef
        risk_sets, x, weights, ridge = problem
        linear = x @ coef
        linear -= max(linear.max() - _LARGEST_EXPONENT, 0.0)  # a common shift cancels
        self.relative_hazard = weights * np.exp(linear)[:, None]
        events = weights[:, 0] * risk_sets.event
        event_weights = risk_sets.mean_of_tied(weights[risk_sets.event])

        # A step that overshoots can empty a risk set by underflow. The value is then not finite, and the step halved.
        with np.errstate(all="ignore"):
            at_risk = risk_sets.sum_at_risk(self.relative_hazard)
            self.mean_at_risk = risk_sets.sum_at_risk(self.relative_hazard * x) / at_risk
            self.hazard_steps = event_weights / at_risk
            self.expected_events = self.relative_hazard * risk_sets.sum_while_at_risk(self.hazard_steps)
            self.second_moments = x.T @ (self.expected_events * x)
            squared_means = self.mean_at_risk.T @ (event_weights * self.mean_at_risk)

            self.value = float(events @ linear - (event_weights * np.log(at_risk)).sum() - ridge @ coef**2 / 2)
            self.score = x.T @ (events - self.expected_events[:, 0]) - ridge * coef
            self.information = self.second_moments - squared_means + np.diag(ridge)

    def is_finite(self) -> bool:
        """Whether nothing overflowed."""
        return bool(np.isfinite(self.value) and np.isfinite(self.information).all())

    def score_residuals(self) -> np.ndarray:
        """Each patient's part in the score: x less the mean at risk, summed over observed less expected events."""
        risk_sets, x, weights, _ = self.problem
        expected_means = self.relative_hazard * risk_sets.sum_while_at_risk(self.mean_at_risk * self.hazard_steps)
        residuals = expected_means - self.expected_events * x
        event = risk_sets.event
        residuals[event] += weights[event] * (x[event] - risk_sets.mean_of_tied(self.mean_at_risk))
        return residuals


@dataclass(frozen=True, eq=False)
class CoxFit:
    """A fitted Cox regression. Arrays have one entry for each column of `x`, whether or not it was kept.

    Attributes:
        coef: The log hazard ratios; 0 for a column that was left out.
        covariance: The inverse of the information; 0 in the row and column of one that was left out.
        kept: False for a column that is constant among those at risk, or a combination of earlier columns.
        diverges: True where the likelihood has no maximum, as when a group has no event. The hazards have settled,
            but that coefficient and its standard error mean nothing.
        linear_predictor: Each patient's x @ coef, less its mean.
        log_likelihood: The log partial likelihood.
    """

    coef: np.ndarray
    covariance: np.ndarray
    kept: np.ndarray
    diverges: np.ndarray
    linear_predictor: np.ndarray
    log_likelihood: float
    _likelihood: _Likelihood = field(repr=False)

    def score_residuals(self) -> np.ndarray:
        """Each patient's part in the score (a row a patient), as R's `residuals(fit, "score", weighted=TRUE)`.

        Multiplied by `covariance` they are each patient's influence on the coefficients. The sum of the squares of
        those, or of their sums by cluster, is the robust (sandwich) variance.
        """
        residuals = np.zeros((len(self.linear_predictor), len(self.coef)))
        residuals[np.ix_(self._likelihood.problem.risk_sets.order, self.kept)] = self._likelihood.score_residuals()
        return residuals


def fit_cox(
    time: np.ndarray,
    event: np.ndarray,
    x: np.ndarray,
    *,
    strata: np.ndarray | None = None,
    ties: str = "efron",
    weights: np.ndarray | float = 1.0,
    ridge: np.ndarray | float = 0.0,
) -> CoxFit:
    """Maximise the partial likelihood, by Newton steps that are halved until they raise it.

    Args:
        time: Each patient's time of event or censoring.
        event: Whether that time is an event. With no event at all, every column is left out.
        x: The covariates, a row a patient, with no intercept. There may be no columns.
        strata: Each patient's stratum, as a number. Each stratum has its own baseline hazard.
        ties: The rule for tied event times, "efron" or "breslow".
        weights: Case weights. A patient of weight 0 has no part in the fit.
        ridge: A penalty, for all columns or for each: ridge * coef ** 2 / 2 is taken from the log likelihood.

    Returns:
        The coefficients, their covariance, and which of them were left out or diverge.

    Raises:
        ItevalError: If the steps do not converge.

    Example:
        >>> time = np.array([1.0, 2, 3, 4, 5, 6])
        >>> treated = np.array([[0], [0], [1], [0], [1], [1]])
        >>> fit = fit_cox(time, np.ones(6, dtype=bool), treated)
        >>> np.exp(fit.coef).round(2)
        array([0.18])
    """
    check_choice("ties", ties, ("efron", "breslow"))
    if strata is None:
        strata = np.zeros(len(time), dtype=int)
    n_columns = x.shape[1]
    weights = np.broadcast_to(weights, len(time))
    risk_sets = _RiskSets(time, np.asarray(event, dtype=bool) & (weights > 0), strata, ties)
    centred = np.asarray(x, dtype=float)[risk_sets.order]
    for patients in risk_sets.strata:
        centred[patients] -= centred[patients].mean(axis=0)

    problem = _Problem(risk_sets, centred, weights[risk_sets.order, None], np.broadcast_to(ridge, n_columns))
    likelihood = _Likelihood(problem, np.zeros(n_columns))
    kept = np.zeros(n_columns, dtype=bool)
    kept[independent_columns(likelihood.information, sizes=likelihood.second_moments.diagonal())] = True
    if not kept.all():
        problem = problem._replace(x=centred[:, kept], ridge=problem.ridge[kept])
        likelihood = _Likelihood(problem, np.zeros(kept.sum()))

    coef = np.zeros(n_columns)
    covariance = np.zeros((n_columns, n_columns))
    diverges = np.zeros(n_columns, dtype=bool)
    if kept.any():
        likelihood = _maximise(likelihood)
        inverse = solve(likelihood.information, np.eye(kept.sum()))
        coef[kept] = likelihood.coef
        covariance[np.ix_(kept, kept)] = inverse
        next_step = inverse @ likelihood.score
        diverges[kept] = np.abs(next_step) * np.ptp(problem.x, axis=0) > _STILL_MOVING

    linear_predictor = x @ coef
    return CoxFit(
        coef=coef,
        covariance=covariance,
        kept=kept,
        diverges=diverges,
        linear_predictor=linear_predictor - linear_predictor.mean(),
        log_likelihood=likelihood.value,
        _likelihood=likelihood,
    )


def _maximise(likelihood: _Likelihood) -> _Likelihood:
    for _ in range(_MAX_STEPS):
        step = solve(likelihood.information, likelihood.score)
        promised_rise = abs(step @ likelihood.score)
        better = _damped_step(likelihood, step)
        if better is None:
            break
        if promised_rise < _CONVERGED:
            return better
        likelihood = better
    raise ItevalError(
        "The Cox regression did not converge. Take the logarithm of any very skewed covariate, use fewer covariates,"
        f" or merge rare categories {BY_RECODE}."
    )


def _damped_step(current: _Likelihood, step: np.ndarray) -> _Likelihood | None:
    """The likelihood after this step, or a half, a quarter, ... of it. A full step overshoots on a skewed covariate."""
    rounding = 1e-12 * (1 + abs(current.value))
    for _ in range(_MAX_HALVINGS):
        tried = _Likelihood(current.problem, current.coef + step)
        if tried.is_finite() and tried.value >= current.value - rounding:
            return tried
        step = step / 2
    return None


class BaselineHazard(NamedTuple):
    """A cumulative hazard: a step function that is 0 until the first of `times`, and `cumulative` from each on."""

    times: np.ndarray
    cumulative: np.ndarray

    def at(self, time: np.ndarray | float) -> np.ndarray:
        """The cumulative hazard up to and including these times."""
        return np.append(0.0, self.cumulative)[np.searchsorted(self.times, time, side="right")]

    def before(self, time: np.ndarray | float) -> np.ndarray:
        """The cumulative hazard just before these times."""
        return np.append(0.0, self.cumulative)[np.searchsorted(self.times, time, side="left")]


def breslow_hazard(
    time: np.ndarray, event: np.ndarray, linear_predictor: np.ndarray, weights: np.ndarray | float = 1.0
) -> BaselineHazard:
    """Breslow's estimate of the cumulative hazard of a patient whose linear predictor is 0.

    Args:
        time: Each patient's time of event or censoring, in one stratum.
        event: Whether that time is an event.
        linear_predictor: Each patient's log relative hazard.
        weights: Case weights.

    Returns:
        The hazard at each distinct event time. A patient's own is that times exp(linear predictor).

    Example:
        >>> hazard = breslow_hazard(np.array([1.0, 2, 3, 4]), np.array([True, False, True, False]), np.zeros(4))
        >>> float(hazard.before(3)), float(hazard.at(3))
        (0.25, 0.75)
    """
    times, position = np.unique(time, return_inverse=True)
    leaving = np.bincount(position, weights * np.exp(linear_predictor))
    at_risk = np.cumsum(leaving[::-1])[::-1]
    events = np.bincount(position, weights * np.asarray(event, dtype=float))
    has_event = events > 0
    return BaselineHazard(times[has_event], np.cumsum(events[has_event] / at_risk[has_event]))
