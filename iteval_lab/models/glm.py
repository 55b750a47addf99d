"""Logistic or linear regression: on the covariates, or on a risk index made from them."""

from dataclasses import dataclass

import numpy as np

from iteval_lab.errors import ItevalError, check_flag
from iteval_lab.irls import Fit, independent_columns
from iteval_lab.models.equation import Equation, EquationFit
from iteval_lab.models.protocol import FittedModel
from iteval_lab.models.regression import Rows, in_two_rows, linear_terms, redundant_among
from iteval_lab.trial import Trial

_SHRUNK_AWAY = 100  # a penalty so many times the information leaves about 1% of an interaction, and then none is kept


@dataclass(frozen=True)
class GLM:
    """Logistic (or, for a continuous outcome, linear) regression, linear in every covariate.

    With `interactions`, every covariate interacts with treatment; without, the odds ratio is the same for everyone.
    `shrink` puts a ridge penalty on the standardised interactions, chosen in each fit by UBRE or GCV.
    """

    interactions: bool = True
    shrink: bool = False
    uses_weights = True

    def __post_init__(self) -> None:
        check_flag("interactions", self.interactions)
        check_flag("shrink", self.shrink)
        if self.shrink and not self.interactions:
            raise ItevalError("shrink acts on the interactions, and this model has none. Leave out one of the two.")

    @property
    def title(self) -> str:
        """Its name in a report."""
        return (
            "Shrunk regression"
            if self.shrink
            else "Regression"
            if self.interactions
            else "Regression without interactions"
        )

    @property
    def description(self) -> str:
        """The model in words."""
        return (
            f"a regression {'with' if self.interactions else 'without'}{' shrunk' * self.shrink} treatment interactions"
        )

    def fit(self, trial: Trial, seed: int = 0) -> FittedModel:
        """Fit by maximum likelihood, leaving out redundant terms."""
        rows = Rows(trial)
        terms = linear_terms(rows, self.interactions)
        coef, kept, fit = _shrunk(rows, terms) if self.shrink and rows.z.size else rows.regress(terms)
        equation = Equation(rows.low, rows.high, *in_two_rows(coef, len(rows.low)), rows.link)
        return EquationFit(self, trial, equation, fit, rows.check(fit, redundant_among(trial, len(terms), kept)))


def _shrunk(rows: Rows, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray, Fit]:
    from iteval_lab.models.penalties import START, choose_penalties

    x, p, coef = terms[:, rows.known], len(rows.low), np.zeros(len(terms))
    # About the information on one standardised interaction, so that the search starts from shrinking by half.
    information = len(rows.y) * rows.arm.var() * (rows.y.var() if rows.logistic else 1)
    penalty = np.diag(np.append(np.zeros(2 + p), rows.z.var(axis=0))) * information / np.exp(START)
    kept = independent_columns(x @ x.T)
    (strength,), fit = choose_penalties(x[kept].T, rows.y, penalty[np.ix_(kept, kept)][None], rows.logistic, rows.w)
    if strength < _SHRUNK_AWAY * np.exp(START):
        coef[kept] = fit.coef
    else:
        coef[: 2 + p], _, fit = rows.regress(terms[: 2 + p])
    return coef, kept, fit


@dataclass(frozen=True)
class RiskModel:
    """The PATH statement's risk model (Kent et al. 2020): the effect varies only with a patient's baseline risk.

    The outcome is fitted on the covariates in both arms, without treatment; and then on treatment, that linear
    predictor, and their product.
    """

    uses_weights = True
    title = "Risk model"
    description = "a regression in which the effect varies only with baseline risk"

    def fit(self, trial: Trial, seed: int = 0) -> FittedModel:
        """Fit both steps by maximum likelihood."""
        rows = Rows(trial)
        index, notes = risk_index(trial, rows)
        risk = index[0] + (rows.z * index[1:]).sum(axis=1)
        coef, _, fit = rows.regress(np.array([np.ones(len(risk)), rows.arm, risk, risk * rows.arm]))
        equation = Equation(
            rows.low, rows.high, coef[:2] + coef[2:] * index[0], np.outer(coef[2:], index[1:]), rows.link
        )
        return EquationFit(self, trial, equation, fit, tuple(dict.fromkeys(notes + rows.check(fit, []))))


def risk_index(trial: Trial, rows: Rows) -> tuple[np.ndarray, tuple[str, ...]]:
    """The intercept and slopes of the outcome on the standardised covariates, blind to the arm; and notes."""
    coef, kept, fit = rows.regress(np.vstack([np.ones(len(trial)), rows.z.T]))
    return coef, rows.check(fit, [name for j, name in enumerate(trial.coding.sources, start=1) if j not in kept])
