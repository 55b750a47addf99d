"""Cox regression as a model of who benefits."""

import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np

from iteval_lab.errors import ItevalError, check_flag
from iteval_lab.models.equation import CURVE_POINTS, EquationFit
from iteval_lab.models.protocol import Deferred, FittedModel
from iteval_lab.models.regression import Rows, fit_notes, linear_equation, linear_terms, redundant_among
from iteval_lab.solvers.cox_regression import BaselineHazard, breslow_hazard, fit_cox
from iteval_lab.trial import Trial
from iteval_lab.trial.follow_up import COMPETING, EVENT, FollowUp


@dataclass(frozen=True)
class Cox:
    """Cox's proportional hazards regression, with a linear term for every covariate.

    It is fitted on all the follow-up, with Efron's rule for ties. It predicts the risk by the trial's horizon, or the
    restricted mean, from Breslow's baseline hazard. A trial with competing events is refused.

    Args:
        interactions: Whether every covariate interacts with treatment. Without interactions, the hazard ratio is the
            same for everyone.

    Example:
        A synthetic trial, in which treatment halves the hazard.

        >>> import iteval_lab as il
        >>> rng = np.random.default_rng(0)
        >>> arm = np.arange(2000) % 2
        >>> years = rng.exponential(1 + arm)
        >>> trial = il.Trial(years < 3, arm, outcome_is="bad", time=years.clip(0, 3), horizon=1)
        >>> fit = il.Cox().fit(trial)
        >>> np.exp(fit.estimator.params).round(1)
        array([0.5])
    """

    interactions: bool = True
    uses_weights = True

    def __post_init__(self) -> None:
        check_flag("interactions", self.interactions)

    @property
    def title(self) -> str:
        """Its name in a report."""
        if self.interactions:
            return "Cox regression"
        return "Cox regression without interactions"

    @property
    def description(self) -> str:
        """The model in words."""
        if self.interactions:
            return "a Cox regression with treatment interactions"
        return "a Cox regression without treatment interactions"

    def fit(self, trial: Trial, seed: int = 0) -> FittedModel:
        """Fit by maximum partial likelihood, leaving out redundant terms.

        Args:
            trial: The patients to fit. They must have a time to event.
            seed: Not used: nothing is random.

        Returns:
            The fitted model, which `save_model` can save. Its `estimator` is statsmodels' `PHRegResults`, for the arm,
            the covariates scaled to run from 0 to 1, and their products with the arm.
        """
        follow_up = _follow_up(trial)
        rows = Rows(trial)
        terms = linear_terms(rows, self.interactions)
        x = _with_share_treated(terms[1:], trial).T  # the baseline hazard takes the place of the intercept
        x = x[follow_up.recorded]
        time = follow_up.time[follow_up.recorded]
        event = follow_up.status[follow_up.recorded] == EVENT
        fit = fit_cox(time, event, x)

        coef = np.append(0.0, fit.coef[: len(terms) - 1])
        coef[0] = -np.mean(coef @ terms)
        linear_predictor = (coef @ terms)[follow_up.recorded]
        baseline = breslow_hazard(time, event, linear_predictor, trial.design.allocation[follow_up.recorded])
        link = "cloglog"
        curve = None
        if follow_up.estimand == "risk":
            coef[0] += _log_hazard_by(follow_up.horizon, baseline)
        else:
            link = "curve"
            curve = _restricted_means(follow_up.horizon, baseline)
        equation = linear_equation(rows, coef, link, curve)

        kept = np.flatnonzero(np.append(True, fit.kept))
        notes = fit_notes(redundant_among(trial, len(terms), kept), separated=bool(fit.diverges.any()))
        estimator = Deferred(partial(_as_statsmodels, time, event, x[:, fit.kept], fit.coef[fit.kept]))
        return EquationFit(self, trial, equation, estimator, notes)


def _follow_up(trial: Trial) -> FollowUp:
    follow_up = trial.design.follow_up
    if follow_up is None:
        raise ItevalError("Cox needs a time to event. Give time and horizon, or use GLM.")
    if (follow_up.status == COMPETING).any():
        raise ItevalError("Cox would treat competing events as censoring, and overstate the risk. Use GLM or GAM.")
    return follow_up


def _with_share_treated(terms: np.ndarray, trial: Trial) -> np.ndarray:
    """The terms and, with strata, each stratum's share treated. Adjusting for it does the work of their weights."""
    strata = trial.design.strata
    if strata is None:
        return terms
    counts = strata.by_arm(trial.treatment)[strata.codes]
    return np.vstack([terms, counts[:, 1] / counts.sum(axis=1)])


def _log_hazard_by(horizon: float, baseline: BaselineHazard) -> float:
    hazard = baseline.at(horizon)
    if hazard == 0:
        raise ItevalError("No event happens by the horizon among these patients. Choose a later horizon.")
    return float(np.log(hazard))


def _restricted_means(horizon: float, baseline: BaselineHazard) -> np.ndarray:
    """The area under the survival curve at each of `CURVE_POINTS`. Tabulated, the model holds no patient's time."""
    starts = np.append(0.0, baseline.times[baseline.times <= horizon])
    widths = np.diff(starts, append=horizon)
    hazard = np.append(0.0, baseline.cumulative[: len(starts) - 1])
    return np.array([np.exp(-ratio * hazard) @ widths for ratio in np.exp(CURVE_POINTS)])


def _as_statsmodels(time: np.ndarray, event: np.ndarray, x: np.ndarray, coef: np.ndarray) -> object:
    """statsmodels' results at our coefficients. It takes no step of its own, since its undamped steps can diverge."""
    from statsmodels.duration.hazard_regression import PHReg

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it takes having made no step for a failure to converge
        return PHReg(time, x, event, ties="efron").fit(start_params=coef, method="bfgs", maxiter=0)
