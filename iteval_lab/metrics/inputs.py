"""What the measures share: checked inputs, arm weights, strata, and groups of tied values."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from iteval_lab.arrays.checks import check_arms, vectors
from iteval_lab.arrays.outcomes import Outcome, kind_of
from iteval_lab.errors import ItevalError


class Observed(NamedTuple):
    """Checked outcomes and arms.

    Attributes:
        y: The outcomes.
        treated: Who was treated, as booleans.
        kind: The kind of outcome.
        case_weights: The weights for censoring, missing outcomes and strata; None if all are 1.
        strata: Each patient's stratum, as a number, if there are strata.
        units: Each patient's cluster, numbered from 0, if there are clusters.
    """

    y: np.ndarray
    treated: np.ndarray
    kind: Outcome
    case_weights: np.ndarray | None = None
    strata: np.ndarray | None = None
    units: np.ndarray | None = None

    @property
    def sign(self) -> np.ndarray:
        """+1 for the treated, -1 for controls."""
        return np.where(self.treated, 1.0, -1.0)

    @property
    def weights(self) -> np.ndarray:
        """The case weights as an array, even if all are 1."""
        if self.case_weights is None:
            return np.ones(len(self.y))
        return self.case_weights

    @property
    def inverse_probability_weights(self) -> np.ndarray:
        """The case weight over the share of each patient's arm. With them, each arm stands for the whole trial."""
        share_treated = np.count_nonzero(self.treated) / len(self.y)
        return np.where(self.treated, 1 / share_treated, 1 / (1 - share_treated)) * self.weights


class RowsByArm(NamedTuple):
    """Row positions of some controls, and of some treated patients."""

    control: np.ndarray
    treated: np.ndarray


def checked_weights(weights: ArrayLike | None, y: np.ndarray) -> np.ndarray | None:
    """Case weights, one for each of `y`, if any are given."""
    if weights is None:
        return None
    weights, _ = vectors(weights=weights, y=y)
    if weights.min() < 0 or not weights.any():
        raise ItevalError("weights must not be negative, nor all 0. Correct or omit them.")
    return weights


def checked(
    y: ArrayLike, treatment: ArrayLike, weights: ArrayLike | None = None, **predicted: ArrayLike
) -> tuple[Observed, list[np.ndarray]]:
    """The observed data and the predictions. With a binary outcome, all but `effect` must be risks."""
    y, treatment, *arrays = vectors(y=y, treatment=treatment, **predicted)
    data = Observed(y, check_arms(treatment), kind_of(y), checked_weights(weights, y))
    data.kind.check(**{name: array for name, array in zip(predicted, arrays, strict=True) if name != "effect"})
    return data, arrays


def by_stratum(strata: np.ndarray | None, treated: np.ndarray) -> list[RowsByArm]:
    """The two arms of each stratum that has both."""
    if strata is None:
        return [RowsByArm(control=np.flatnonzero(~treated), treated=np.flatnonzero(treated))]
    order = np.argsort(strata, kind="stable")
    with_both = []
    for rows in np.split(order, tie_starts(strata[order])[1:]):
        arms = RowsByArm(control=rows[~treated[rows]], treated=rows[treated[rows]])
        if len(arms.control) and len(arms.treated):
            with_both.append(arms)
    if not with_both:
        raise ItevalError("No stratum has both arms here, so nobody can be matched.")
    return with_both


def tie_starts(ordered: np.ndarray) -> np.ndarray:
    """Where each run of equal values starts."""
    return np.flatnonzero(np.concatenate(([True], ordered[1:] != ordered[:-1])))
