"""The test of several scores at once. Each comes with its independent errors, a row of them, that give its variance."""

import math

import numpy as np
from scipy.special import betaincc, chdtrc


def chi_squared_p(scores: np.ndarray, errors: np.ndarray) -> float:
    """The p-value from the chi-squared distribution; 1 if the scores have no variance."""
    statistic, n_scores = _statistic(scores, errors)
    return float(chdtrc(n_scores, statistic)) if n_scores else 1.0


def hotelling_p(scores: np.ndarray, errors: np.ndarray) -> float:
    """The p-value of Hotelling's test, from the errors of each cluster. It is NaN without more clusters than scores.

    With many scores and few clusters the chi-squared test has no power, since its statistic cannot exceed their number.
    """
    statistic, n_scores = _statistic(scores, errors)
    n_clusters = errors.shape[1]
    if not 0 < n_scores < n_clusters - 1:
        return math.nan
    return float(betaincc(n_scores / 2, (n_clusters - n_scores) / 2, min(statistic / n_clusters, 1.0)))


def _statistic(scores: np.ndarray, errors: np.ndarray) -> tuple[float, int]:
    """The scores' quadratic form, and how many of them are independent."""
    if not np.isfinite(errors).all():
        return 0.0, 0
    eigenvalues, eigenvectors = np.linalg.eigh(errors @ errors.T)
    independent = eigenvalues > 1e-9 * eigenvalues.max()
    rotated = scores @ eigenvectors[:, independent]
    return float(np.sum(rotated**2 / eigenvalues[independent])), int(independent.sum())
