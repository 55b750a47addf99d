"""A fitted regression as plain numbers. `GLM`, `RiskModel`, `GAM` and `Cox` all predict through it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit

from iteval_lab.models.protocol import MatrixFit
from iteval_lab.trial import Predictions, Trial

CURVE_POINTS = np.linspace(-12, 12, 481)  # linear predictors at which the link "curve" is tabulated
LINKS = ("identity", "logit", "cloglog", "curve")


def standardised(matrix: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Each column mapped so that `low` is 0 and `high` is 1; one that was constant is 0."""
    return (matrix - low) * np.divide(1, high - low, out=np.zeros(len(low)), where=high > low)


def spline(coefficients: np.ndarray, z: np.ndarray) -> np.ndarray:
    """pyGAM's cubic splines, one for each row of `coefficients`: even knots over [0, 1], and straight lines beyond."""
    from scipy.interpolate import BSpline

    n = coefficients.shape[1]
    curves, inside = BSpline(np.arange(-3, n + 1) / (n - 3), coefficients.T, 3), z.clip(0, 1)
    values = curves(inside)
    return (values if (z == inside).all() else values + curves(inside, 1) * (z - inside)[:, None]).T


@dataclass(frozen=True, eq=False)
class Equation:
    """A linear predictor of the standardised covariates, and the `link` from it to the prediction.

    `intercepts`, `slopes` and each column's `splines` have two rows: that under control, and what treatment adds.
    """

    low: np.ndarray
    high: np.ndarray
    intercepts: np.ndarray
    slopes: np.ndarray
    link: str
    splines: Mapping[int, np.ndarray] = field(default_factory=dict)
    curve: np.ndarray | None = None

    def linear(self, matrix: np.ndarray) -> np.ndarray:
        """The linear predictor under control, and what treatment adds."""
        z = standardised(matrix, self.low, self.high)
        # Not a matrix product, whose rounding can differ between identical rows and so break their tie.
        parts = np.array(
            [level + (z * slopes).sum(axis=1) for level, slopes in zip(self.intercepts, self.slopes, strict=True)]
        )
        return parts + sum(spline(coefficients, z[:, j]) for j, coefficients in self.splines.items())

    def __call__(self, matrix: np.ndarray) -> Predictions:
        """The predictions for these coded covariates."""
        eta = self.linear(matrix).cumsum(axis=0)
        if self.link == "curve":
            from scipy.interpolate import PchipInterpolator

            return Predictions(*PchipInterpolator(CURVE_POINTS, self.curve)(eta.clip(*CURVE_POINTS[[0, -1]])))
        if self.link == "cloglog":
            return Predictions(*-np.expm1(-np.exp(np.minimum(eta, 10))))  # beyond 10 the risk is exactly 1
        return Predictions(*expit(eta) if self.link == "logit" else eta)


class EquationFit(MatrixFit):
    """A fitted regression, which can be shown and saved."""

    def __init__(
        self, model: object, trial: Trial, equation: Equation, estimator: object, notes: tuple[str, ...]
    ) -> None:
        super().__init__(trial, equation, estimator, notes=notes)
        self.model, self.trial, self.equation = model, trial, equation
