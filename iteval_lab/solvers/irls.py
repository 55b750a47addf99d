"""Linear and logistic regression on arrays: the one solver behind calibration, `GLM` and `GAM`."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv, dpotrf

from iteval_lab.errors import BY_RECODE, ItevalError
from iteval_lab.solvers.compiling import compiled

_MAX_STEPS = 200
_MAX_HALVINGS = 60
_CONVERGED = 1e-8
_BLOCK_ROWS = 2000
_STILL_MOVING = 0.1  # a change in a patient's log odds that no converged step makes
ALIASED = 1e-10  # share of a column's sum of squares that earlier columns leave unexplained


class Fit(NamedTuple):
    """A fitted regression.

    Attributes:
        coef: The coefficients.
        mean: The fitted values, on the scale of the outcome.
        deviance: The weighted sum of squares, or minus twice the log likelihood.
        hessian: X'WX, plus any penalty.
        diverged: Whether there is separation: the risks have settled, but some coefficient has not.
    """

    coef: np.ndarray
    mean: np.ndarray
    deviance: float
    hessian: np.ndarray
    diverged: bool


def solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve a symmetric system that should be positive definite, by least squares where it is not."""
    _, solution, failed = dposv(matrix, right)
    if failed:
        return np.linalg.lstsq(matrix, right)[0]
    return solution


def independent_columns(
    gram: np.ndarray, aliased: np.ndarray | float = ALIASED, *, sizes: np.ndarray | None = None
) -> np.ndarray:
    """Positions of the columns of X, given X'X, that are not combinations of earlier ones.

    A column is kept if earlier ones leave more than the share `aliased` of its size unexplained. The `sizes` are the
    sums of squares on the diagonal, unless they are given.
    """
    if sizes is None:
        sizes = gram.diagonal()
    floor = aliased * sizes
    cholesky, failed = dpotrf(gram)
    if not failed and (cholesky.diagonal() ** 2 > floor).all():
        return np.arange(len(gram))

    unexplained = gram.copy()
    kept = []
    for j in range(len(gram)):
        if unexplained[j, j] > floor[j]:
            kept.append(j)
            unexplained[j:, j:] -= np.outer(unexplained[j:, j], unexplained[j, j:] / unexplained[j, j])
    return np.array(kept, dtype=int)


class ModelMatrix:
    """A model matrix X, a row a patient, and the products that a regression needs."""

    def __init__(self, x: np.ndarray) -> None:
        self.n_columns = x.shape[1]
        self._columns = np.ascontiguousarray(x.T)

    def times(self, coef: np.ndarray) -> np.ndarray:
        """X coef."""
        return coef @ self._columns

    def transposed_times(self, values: np.ndarray) -> np.ndarray:
        """X' values."""
        return self._columns @ values

    def gram(self, root_weights: np.ndarray) -> np.ndarray:
        """X'WX, given the square roots of the weights."""
        weighted = self._columns * root_weights
        return weighted @ weighted.T

    def quadratic_forms(self, matrix: np.ndarray) -> np.ndarray:
        """The diagonal of X matrix X'."""
        return np.einsum("ji,ji->i", matrix @ self._columns, self._columns)


class _Block(NamedTuple):
    rows: np.ndarray
    columns: np.ndarray
    x: ModelMatrix


class GroupedModelMatrix(ModelMatrix):
    """A model matrix that skips the columns that are 0 throughout a group of patients.

    With a spline for each arm, that is half of them, and three quarters of the work. Large groups are also cut into
    blocks that fit in the processor's cache.
    """

    def __init__(self, x: np.ndarray, groups: np.ndarray) -> None:
        self._n_rows, self.n_columns = x.shape
        self._blocks = []
        for group in np.unique(groups):
            members = np.flatnonzero(groups == group)
            for rows in np.array_split(members, 1 + len(members) // _BLOCK_ROWS):
                part = x.T.take(rows, axis=1)
                columns = np.flatnonzero(part.any(axis=1))
                self._blocks.append(_Block(rows, columns, ModelMatrix(part[columns].T)))

    def times(self, coef: np.ndarray) -> np.ndarray:
        """X coef."""
        product = np.empty(self._n_rows)
        for block in self._blocks:
            product[block.rows] = block.x.times(coef[block.columns])
        return product

    def transposed_times(self, values: np.ndarray) -> np.ndarray:
        """X' values."""
        product = np.zeros(self.n_columns)
        for block in self._blocks:
            product[block.columns] += block.x.transposed_times(values[block.rows])
        return product

    def gram(self, root_weights: np.ndarray) -> np.ndarray:
        """X'WX, given the square roots of the weights."""
        gram = np.zeros((self.n_columns, self.n_columns))
        for block in self._blocks:
            gram[block.columns[:, None], block.columns] += block.x.gram(root_weights[block.rows])
        return gram

    def quadratic_forms(self, matrix: np.ndarray) -> np.ndarray:
        """The diagonal of X matrix X'."""
        forms = np.empty(self._n_rows)
        for block in self._blocks:
            forms[block.rows] = block.x.quadratic_forms(matrix[block.columns[:, None], block.columns])
        return forms


def _as_model_matrix(x: np.ndarray | ModelMatrix) -> ModelMatrix:
    if isinstance(x, ModelMatrix):
        return x
    return ModelMatrix(x)


def regress(
    x: np.ndarray | ModelMatrix,
    y: np.ndarray,
    *,
    family: str,
    offset: np.ndarray | float = 0.0,
    weights: np.ndarray | float = 1.0,
    penalty: np.ndarray | None = None,
    start: np.ndarray | None = None,
) -> Fit:
    """Minimise deviance + coef' penalty coef.

    Args:
        x: The model matrix, a row a patient. Its columns must be independent.
        y: The response. A binomial one may hold fractions.
        family: "binomial" for logistic regression, or "gaussian" for least squares.
        offset: A part of the linear predictor that is known.
        weights: Case weights.
        penalty: The matrix of a quadratic penalty.
        start: Coefficients from which to begin. Least squares needs none.

    Raises:
        ItevalError: If a logistic regression does not converge.
    """
    if family == "binomial":
        return logistic_regression(x, y, offset=offset, weights=weights, penalty=penalty, start=start)
    return least_squares(x, y, offset=offset, weights=weights, penalty=penalty)


def least_squares(
    x: np.ndarray | ModelMatrix,
    y: np.ndarray,
    *,
    offset: np.ndarray | float = 0.0,
    weights: np.ndarray | float = 1.0,
    penalty: np.ndarray | None = None,
) -> Fit:
    """`regress` for a continuous outcome, by the normal equations."""
    x = _as_model_matrix(x)
    hessian = x.gram(np.sqrt(np.broadcast_to(weights, len(y))))
    if penalty is not None:
        hessian = hessian + penalty
    coef = solve(hessian, x.transposed_times(weights * (y - offset)))
    mean = x.times(coef) + offset
    deviance = float((weights * (y - mean) ** 2).sum())
    return Fit(coef=coef, mean=mean, deviance=deviance, hessian=hessian, diverged=False)


class _Point(NamedTuple):
    """A logistic regression at some coefficients. `loss` is the deviance plus any penalty."""

    coef: np.ndarray
    risk: np.ndarray
    weighted_residual: np.ndarray
    root_weight: np.ndarray
    deviance: float
    loss: float


def logistic_regression(
    x: np.ndarray | ModelMatrix,
    y: np.ndarray,
    *,
    offset: np.ndarray | float = 0.0,
    weights: np.ndarray | float = 1.0,
    penalty: np.ndarray | None = None,
    start: np.ndarray | None = None,
) -> Fit:
    """`regress` for a binary outcome, by Newton steps that are halved until they lower the loss."""
    # Plain arrays of floats, so that numba compiles one version.
    y = y + 0.0
    weights = np.zeros(len(y)) + weights
    matrix = _as_model_matrix(x)

    def evaluate(coef: np.ndarray) -> _Point:
        log_odds = matrix.times(coef) + offset
        risk, residual, root_weight, deviance = _logistic_terms(log_odds, np.exp(-np.abs(log_odds)), y, weights)
        loss = deviance
        if penalty is not None:
            loss += coef @ penalty @ coef
        return _Point(coef, risk, residual, root_weight, deviance, loss)

    if start is None:
        start = np.zeros(matrix.n_columns)
    current = evaluate(start)
    for _ in range(_MAX_STEPS):
        hessian = matrix.gram(current.root_weight)
        gradient = matrix.transposed_times(current.weighted_residual)
        if penalty is not None:
            hessian = hessian + penalty
            gradient = gradient - penalty @ current.coef
        step = solve(hessian, gradient)

        for _ in range(_MAX_HALVINGS):
            tried = evaluate(current.coef + step)
            if tried.loss <= current.loss + 1e-10 * (1 + abs(current.loss)):
                break
            step = step / 2
        else:
            break

        if penalty is None:  # stop where R's glm does, which under separation decides the coefficients
            change = abs(current.loss - tried.loss) / (abs(tried.loss) + 0.1)
        else:  # the penalty search differentiates at the optimum, so it asks for more
            change = abs(step @ gradient)
        current = tried
        if change < _CONVERGED:
            diverged = bool(np.abs(matrix.times(step)).max() > _STILL_MOVING)
            return Fit(current.coef, current.risk, current.deviance, hessian, diverged)
    raise ItevalError(
        f"The logistic regression did not converge. Use fewer covariates, or merge rare categories {BY_RECODE}."
    )


@compiled
def _logistic_terms(
    log_odds: np.ndarray, smaller_odds: np.ndarray, y: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Risks, weighted residuals, roots of the working weights, and the deviance.

    `smaller_odds` is exp(-|log_odds|), which cannot overflow.
    """
    n = len(y)
    risk = np.empty(n)
    residual = np.empty(n)
    root_weight = np.empty(n)
    for i in range(n):
        larger_chance = 1 / (1 + smaller_odds[i])
        risk[i] = larger_chance if log_odds[i] > 0 else smaller_odds[i] * larger_chance
        residual[i] = weights[i] * (y[i] - risk[i])
        root_weight[i] = np.sqrt(weights[i] * smaller_odds[i]) * larger_chance

    # A patient's log loss is max(log odds, 0) - y * log odds + log(1 + smaller odds). Logarithms are slow, so one
    # serves each run of patients who have the same weight.
    log_loss = 0.0
    product = 1.0
    for i in range(n):
        log_loss += weights[i] * (max(log_odds[i], 0.0) - y[i] * log_odds[i])
        product *= 1 + smaller_odds[i]
        if i + 1 == n or weights[i + 1] != weights[i] or product > 1e100:
            log_loss += weights[i] * np.log(product)
            product = 1.0
    return risk, residual, root_weight, 2 * log_loss
