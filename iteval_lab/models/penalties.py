"""Choose one penalty per smooth, by UBRE for a binary outcome and GCV for a continuous one, as mgcv does.

The search is over rho, the logarithms of the penalties, by L-BFGS-B with the exact gradient.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from iteval_lab.errors import ItevalError
from iteval_lab.solvers.irls import Fit, ModelMatrix, regress, solve

START = 2.0
_BOUNDS = (-7.0, 16.0)  # at the upper bound a smooth is a straight line
# The criterion is on the scale of the deviance, so a gradient of 0.005 is flat. Going on from there would move
# predicted effects by about 5e-4. Where it stops within that distance depends on rounding, and so on the processor.
_STOPPING = {"gtol": 5e-3, "ftol": 1e-5, "maxfun": 200}
_SMALL_MOVE = 2  # in rho: within it, the coefficients follow their derivative


class Differentiated(NamedTuple):
    """A quantity, and its gradient in rho."""

    value: float
    gradient: np.ndarray


class PenalisedFit(NamedTuple):
    """The chosen multiples (lambda) of the unit penalties, and the fit with them."""

    strengths: np.ndarray
    fit: Fit


class _Tried(NamedTuple):
    criterion: float
    rho: np.ndarray
    fit: Fit
    coef_gradient: np.ndarray


class Criterion:
    """n times UBRE, or n times log GCV, up to a constant. It remembers the `best` fit so far.

    Args:
        x: The model matrix.
        y: The outcome.
        penalties: A unit penalty matrix for each smooth.
        family: "binomial" or "gaussian".
        weights: Case weights, which sum to the number of patients that the criterion should count.
    """

    def __init__(
        self, x: ModelMatrix, y: np.ndarray, penalties: np.ndarray, family: str, weights: np.ndarray | float = 1.0
    ) -> None:
        self.x = x
        self.y = y
        self.penalties = penalties
        self.family = family
        self.weights = weights
        self.best: _Tried | None = None

    def __call__(self, rho: np.ndarray) -> Differentiated:
        """Fit with these log penalties, and differentiate the criterion there."""
        parts = self.penalties * np.exp(rho)[:, None, None]
        penalty = parts.sum(axis=0)
        fit = regress(self.x, self.y, family=self.family, weights=self.weights, penalty=penalty, start=self._start(rho))

        # With H the penalised Hessian and S the penalty, the effective degrees of freedom are p - trace(H⁻¹ S).
        # At the optimum the score equals S coef, which gives the derivatives of the coefficients and of the deviance.
        inverse = solve(fit.hessian, np.eye(self.x.n_columns))
        sandwich = inverse @ penalty @ inverse
        coef_gradient = -inverse @ (parts @ fit.coef).T
        deviance = Differentiated(fit.deviance, -2 * (penalty @ fit.coef) @ coef_gradient)
        edf = Differentiated(
            self.x.n_columns - (inverse * penalty).sum(), (parts * (sandwich - inverse)).sum(axis=(1, 2))
        )

        if self.family == "binomial":
            through_weights = self._edf_gradient_in_coef(fit, sandwich) @ coef_gradient
            criterion = _ubre(deviance, Differentiated(edf.value, edf.gradient + through_weights))
        else:
            criterion = _log_gcv(deviance, edf, n=float(np.mean(self.weights)) * len(self.y))
        if self.best is None or criterion.value < self.best.criterion:
            self.best = _Tried(criterion.value, rho.copy(), fit, coef_gradient)
        return criterion

    def _start(self, rho: np.ndarray) -> np.ndarray | None:
        """Coefficients near those that these penalties will give."""
        if self.best is None:
            return None
        move = rho - self.best.rho
        if np.abs(move).max() < _SMALL_MOVE:
            return self.best.fit.coef + self.best.coef_gradient @ move
        return self.best.fit.coef

    def _edf_gradient_in_coef(self, fit: Fit, sandwich: np.ndarray) -> np.ndarray:
        """A logistic regression's working weights follow its coefficients, and its degrees of freedom follow them."""
        weight_slope = self.weights * fit.mean * (1 - fit.mean) * (1 - 2 * fit.mean)
        return self.x.transposed_times(weight_slope * self.x.quadratic_forms(sandwich))


def _ubre(deviance: Differentiated, edf: Differentiated) -> Differentiated:
    return Differentiated(deviance.value + 2 * edf.value, deviance.gradient + 2 * edf.gradient)


def _log_gcv(deviance: Differentiated, edf: Differentiated, n: float) -> Differentiated:
    residual_df = max(n - edf.value, 1e-6)
    sum_of_squares = max(deviance.value, 1e-300)
    return Differentiated(
        value=n * (np.log(sum_of_squares / n) - 2 * np.log(residual_df / n)),
        gradient=n * (deviance.gradient / sum_of_squares + 2 * edf.gradient / residual_df),
    )


def choose_penalties(
    x: ModelMatrix, y: np.ndarray, penalties: np.ndarray, family: str, weights: np.ndarray | float = 1.0
) -> PenalisedFit:
    """Minimise the `Criterion`, whose arguments these are."""
    if not len(penalties):
        return PenalisedFit(np.empty(0), regress(x, y, family=family, weights=weights))
    criterion = Criterion(x, y, penalties, family, weights)
    start = np.full(len(penalties), START)
    at_start = criterion(start)

    def objective(rho: np.ndarray) -> tuple[float, np.ndarray]:
        # Measured from the start, so that the stopping rule does not depend on the size or units of the trial.
        if (rho == start).all():
            return 0.0, at_start.gradient
        try:
            here = criterion(rho)
        except ItevalError:  # penalties so weak that the fit breaks down: turn back
            return 1e6, np.zeros(len(rho))
        return here.value - at_start.value, here.gradient

    minimize(objective, start, jac=True, method="L-BFGS-B", bounds=[_BOUNDS] * len(start), options=_STOPPING)
    assert criterion.best is not None
    return PenalisedFit(np.exp(criterion.best.rho), criterion.best.fit)
