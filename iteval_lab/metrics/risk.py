"""How well a binary outcome itself is predicted, whatever the treatment effect."""

import numpy as np
from numpy.typing import ArrayLike

from iteval_lab.arrays.checks import vectors
from iteval_lab.arrays.outcomes import BINARY, TINY, kind_of
from iteval_lab.errors import NotEstimable
from iteval_lab.metrics.concordance import weighted_concordance
from iteval_lab.metrics.inputs import checked_weights


def risk_c(y: ArrayLike, risk: ArrayLike, *, weights: ArrayLike | None = None) -> float:
    """The c-statistic of the outcome: the area under the ROC curve.

    Args:
        y: 1 for the event and 0 for its absence.
        risk: Each patient's predicted risk under the arm that they were allocated to.
        weights: Case weights.

    Returns:
        The chance that a patient with the event has a higher risk than one without. Ties count one half.

    Example:
        >>> risk_c([0, 0, 1, 1], [0.1, 0.4, 0.3, 0.8])
        0.75
    """
    y, risk = _checked(y, risk)
    return weighted_concordance(risk, y, checked_weights(weights, y))


def brier(y: ArrayLike, risk: ArrayLike, *, weights: ArrayLike | None = None) -> float:
    """The Brier score.

    Args:
        y: 1 for the event and 0 for its absence.
        risk: Each patient's predicted risk under the arm that they were allocated to.
        weights: Case weights.

    Returns:
        The mean squared error of the risks. Lower is better.

    Example:
        >>> round(brier([0, 0, 1, 1], [0.1, 0.4, 0.3, 0.8]), 3)
        0.175
    """
    y, risk = _checked(y, risk)
    return float(np.average((y - risk) ** 2, weights=checked_weights(weights, y)))


def nagelkerke_r2(y: ArrayLike, risk: ArrayLike, *, weights: ArrayLike | None = None) -> float:
    """Nagelkerke's R² of the risks as they are, without refitting.

    Args:
        y: 1 for the event and 0 for its absence.
        risk: Each patient's predicted risk under the arm that they were allocated to.
        weights: Case weights.

    Returns:
        The R², which is negative if the risks do worse than the event rate would.

    Example:
        >>> round(nagelkerke_r2([0, 0, 1, 1], [0.1, 0.4, 0.3, 0.8]), 3)
        0.407
    """
    y, risk = _checked(y, risk)
    weights = checked_weights(weights, y)
    of_model = _mean_log_likelihood(y, risk, weights)
    of_event_rate = _mean_log_likelihood(y, np.average(y, weights=weights), weights)
    return float(np.expm1(2 * (of_event_rate - of_model)) / np.expm1(2 * of_event_rate))


def _mean_log_likelihood(y: np.ndarray, risk: np.ndarray | float, weights: np.ndarray | None) -> float:
    chance = np.where(y == 1, risk, 1 - risk)
    return np.average(np.log(np.maximum(chance, TINY)), weights=weights)


def _checked(y: ArrayLike, risk: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    y, risk = vectors(y=y, risk=risk)
    if kind_of(y) != BINARY:
        raise NotEstimable("This measure needs a binary outcome. Code the event as 1 and its absence as 0.")
    BINARY.check(risk=risk)
    return y, risk
