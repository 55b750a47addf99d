"""Logistic or linear regression: on the covariates, or on a risk index made from them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from iteval_lab.errors import ItevalError, check_flag
from iteval_lab.models.equation import Equation, EquationFit
from iteval_lab.models.protocol import FittedModel
from iteval_lab.models.regression import Regression, Rows, linear_equation, linear_terms, redundant_among
from iteval_lab.solvers.irls import ModelMatrix, independent_columns
from iteval_lab.trial import Trial

_SHRUNK_AWAY = 100  # a penalty so many times the information leaves about 1% of an interaction, and then none is kept


@dataclass(frozen=True)
class GLM:
    """Logistic regression or, for a continuous outcome, linear regression, with a linear term for every covariate.

    Args:
        interactions: Whether every covariate interacts with treatment. Without interactions, the odds ratio (or the
            difference in means) is the same for everyone.
        shrink: Whether to put a ridge penalty on the standardised interactions. It is chosen in each fit, by UBRE or
            GCV. If it would leave under 1% of them, they are dropped.

    Example:
        >>> import iteval_lab as il
        >>> fit = il.GLM().fit(il.datasets.thornton())
        >>> round(float(fit.fitted.effect.mean()), 2)
        0.45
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
        if self.shrink:
            return "Shrunk regression"
        if self.interactions:
            return "Regression"
        return "Regression without interactions"

    @property
    def description(self) -> str:
        """The model in words."""
        if self.shrink:
            return "a regression with shrunk treatment interactions"
        if self.interactions:
            return "a regression with treatment interactions"
        return "a regression without treatment interactions"

    def fit(self, trial: Trial, seed: int = 0) -> FittedModel:
        """Fit by maximum likelihood, leaving out redundant terms.

        Args:
            trial: The patients to fit.
            seed: Not used: nothing is random.

        Returns:
            The fitted model, which `save_model` can save.
        """
        rows = Rows(trial)
        terms = linear_terms(rows, self.interactions)
        if self.shrink and rows.z.size:
            regression = _with_shrunk_interactions(rows, terms)
        else:
            regression = rows.regress(terms)
        notes = rows.check(regression.fit, redundant_among(trial, len(terms), regression.kept))
        equation = linear_equation(rows, regression.coef, trial.kind.link_name)
        return EquationFit(self, trial, equation, regression.fit, notes)


def _with_shrunk_interactions(rows: Rows, terms: np.ndarray) -> Regression:
    from iteval_lab.models.penalties import START, choose_penalties

    n_main_effects = 2 + len(rows.low)
    # About the information on one standardised interaction, so that the search starts from shrinking by half.
    information = len(rows.y) * rows.arm.var() * rows.kind.variance(rows.y.mean())
    ridge = np.append(np.zeros(n_main_effects), rows.z.var(axis=0)) * information / np.exp(START)

    x = terms[:, rows.known]
    kept = independent_columns(x @ x.T)
    penalties = np.diag(ridge[kept])[None]
    chosen = choose_penalties(ModelMatrix(x[kept].T), rows.y, penalties, rows.kind.family, rows.w)

    coef = np.zeros(len(terms))
    if chosen.strengths[0] < _SHRUNK_AWAY * np.exp(START):
        coef[kept] = chosen.fit.coef
        return Regression(coef, kept, chosen.fit)
    main_effects = rows.regress(terms[:n_main_effects])
    coef[:n_main_effects] = main_effects.coef
    return Regression(coef, kept, main_effects.fit)


@dataclass(frozen=True)
class RiskModel:
    """The risk model of the PATH statement (Kent et al. 2020): the effect varies only with baseline risk.

    First the outcome is regressed on the covariates in both arms, without treatment. That linear predictor is the risk
    index. Then the outcome is regressed on treatment, the index, and their product. There are no options.

    Example:
        >>> import iteval_lab as il
        >>> fit = il.RiskModel().fit(il.datasets.thornton())
        >>> round(float(fit.fitted.effect.mean()), 2)
        0.45
    """

    uses_weights = True
    title = "Risk model"
    description = "a regression in which the effect varies only with baseline risk"

    def fit(self, trial: Trial, seed: int = 0) -> FittedModel:
        """Fit both steps by maximum likelihood.

        Args:
            trial: The patients to fit.
            seed: Not used: nothing is random.

        Returns:
            The fitted model, which `save_model` can save.
        """
        rows = Rows(trial)
        index = risk_index(trial, rows)
        index_intercept = index.coef[0]
        index_slopes = index.coef[1:]
        risk = index_intercept + (rows.z * index_slopes).sum(axis=1)

        regression = rows.regress(np.array([np.ones(len(risk)), rows.arm, risk, risk * rows.arm]))
        intercepts, slopes_on_risk = regression.coef.reshape(2, 2)
        equation = Equation(
            low=rows.low,
            high=rows.high,
            intercepts=intercepts + slopes_on_risk * index_intercept,
            slopes=np.outer(slopes_on_risk, index_slopes),
            link=trial.kind.link_name,
        )
        notes = dict.fromkeys(index.notes + rows.check(regression.fit, []))  # both steps may meet the same separation
        return EquationFit(self, trial, equation, regression.fit, tuple(notes))


class RiskIndex(NamedTuple):
    """The intercept and then the slopes on the standardised covariates; and the notes on their fit."""

    coef: np.ndarray
    notes: tuple[str, ...]


def risk_index(trial: Trial, rows: Rows) -> RiskIndex:
    """The regression of the outcome on the covariates, blind to the arm."""
    regression = rows.regress(np.vstack([np.ones(len(trial)), rows.z.T]))
    redundant = [name for term, name in enumerate(trial.coding.sources, start=1) if term not in regression.kept]
    return RiskIndex(regression.coef, rows.check(regression.fit, redundant))
