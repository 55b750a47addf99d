"""What the measures share: checked inputs, arm weights, and groups of tied values."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from iteval_lab.outcomes import Outcome, kind_of
from iteval_lab.trial import check_arms, vectors


class Observed(NamedTuple):
    """Checked outcomes and arms."""

    y: np.ndarray
    treated: np.ndarray
    kind: Outcome

    @property
    def sign(self) -> np.ndarray:
        """+1 for the treated, -1 for controls."""
        return np.where(self.treated, 1.0, -1.0)

    @property
    def weight(self) -> np.ndarray:
        """One over the share of each patient's arm."""
        share = np.count_nonzero(self.treated) / len(self.y)
        return np.where(self.treated, 1 / share, 1 / (1 - share))


def checked(y: ArrayLike, treatment: ArrayLike, **predicted: ArrayLike) -> tuple[Observed, list[np.ndarray]]:
    """The observed data and the predictions. With a binary outcome, all but `effect` must be risks."""
    y, treatment, *arrays = vectors(y=y, treatment=treatment, **predicted)
    data = Observed(y, check_arms(treatment), kind_of(y))
    data.kind.check(**{name: array for name, array in zip(predicted, arrays, strict=True) if name != "effect"})
    return data, arrays


def tie_starts(ordered: np.ndarray) -> np.ndarray:
    """Where each run of equal values starts."""
    return np.flatnonzero(np.concatenate(([True], ordered[1:] != ordered[:-1])))
