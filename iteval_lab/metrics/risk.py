"""How well the outcome itself is predicted. `risk` is the prediction under the allocated arm."""

import numpy as np
from numpy.typing import ArrayLike

from iteval_lab.errors import ItevalError
from iteval_lab.metrics.concordance import concordance
from iteval_lab.outcomes import BINARY, TINY, kind_of
from iteval_lab.trial import vectors


def _checked(y: ArrayLike, risk: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    y, risk = vectors(y=y, risk=risk)
    if kind_of(y) != BINARY:
        raise ItevalError("This measure needs a binary outcome. Code the event as 1 and its absence as 0.")
    BINARY.check(risk=risk)
    return y, risk


def risk_c(y: ArrayLike, risk: ArrayLike) -> float:
    """The area under the ROC curve, with ties counting one half. Higher is better."""
    y, risk = _checked(y, risk)
    return concordance(risk, y)


def brier(y: ArrayLike, risk: ArrayLike) -> float:
    """The mean squared error of the risks. Lower is better."""
    y, risk = _checked(y, risk)
    return float(np.mean((y - risk) ** 2))


def nagelkerke_r2(y: ArrayLike, risk: ArrayLike) -> float:
    """Nagelkerke's R² of the risks as they are, without refitting: negative if they do worse than the event rate."""
    y, risk = _checked(y, risk)
    own, null = (np.log(np.maximum(np.where(y == 1, p, 1 - p), TINY)).mean() for p in (risk, y.mean()))
    return float(np.expm1(2 * (null - own)) / np.expm1(2 * null))
