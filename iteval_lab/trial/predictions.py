"""A model's predictions for some patients."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from iteval_lab.arrays.checks import vector, vectors
from iteval_lab.errors import ItevalError
from iteval_lab.trial.immutable import Immutable
from iteval_lab.trial.trial import Trial


class Predictions(Immutable):
    """Each patient's predicted outcome under control and under treatment, or the predicted effect alone.

    Args:
        g0: The predicted outcome under control. For a binary outcome it is a risk.
        g1: The predicted outcome under treatment.
        effect: The individualised treatment effect, g1 - g0. Give it only in place of both.
        notes: What the result should say of these predictions, such as that some were clipped.
        apparent: Whether they are for the very patients that the model was fitted on.

    Example:
        >>> predictions = Predictions(g0=[0.5, 0.25], g1=[0.25, 0.25])
        >>> predictions.effect
        array([-0.25,  0.  ])
    """

    effect: np.ndarray
    notes: tuple[str, ...]
    apparent: bool
    _g0: np.ndarray | None
    _g1: np.ndarray | None

    def __init__(
        self,
        g0: ArrayLike | None = None,
        g1: ArrayLike | None = None,
        *,
        effect: ArrayLike | None = None,
        notes: tuple[str, ...] = (),
        apparent: bool = False,
    ) -> None:
        if g0 is not None and g1 is not None and effect is None:
            g0, g1 = vectors(g0=g0, g1=g1)
            self._set(_g0=g0.copy(), _g1=g1.copy(), effect=g1 - g0)
        elif g0 is None and g1 is None and effect is not None:
            self._set(_g0=None, _g1=None, effect=vector("effect", effect).copy())
        else:
            raise ItevalError("Give both g0 and g1, or else effect alone.")
        self._set(notes=tuple(notes), apparent=apparent)

    @property
    def has_risks(self) -> bool:
        """Whether there is more than the effect."""
        return self._g0 is not None

    @property
    def g0(self) -> np.ndarray:
        """The prediction under control."""
        return _required(self._g0)

    @property
    def g1(self) -> np.ndarray:
        """The prediction under treatment."""
        return _required(self._g1)

    def take(self, rows: ArrayLike) -> Predictions:
        """The predictions at these positions."""
        positions = np.asarray(rows)
        if not self.has_risks:
            return self._replace(effect=self.effect[positions])
        return self._replace(effect=self.effect[positions], _g0=self.g0[positions], _g1=self.g1[positions])

    def __len__(self) -> int:
        return len(self.effect)

    def __repr__(self) -> str:
        low, middle, high = np.quantile(self.effect, [0.025, 0.5, 0.975])
        return f"Predictions for {len(self):,} patients: median effect {middle:.3g}, 95% from {low:.3g} to {high:.3g}"


Attempted = Predictions | ItevalError  # predictions, or why there are none


def _required(values: np.ndarray | None) -> np.ndarray:
    if values is None:
        raise ItevalError("These predictions hold effects alone, but this needs g0 and g1 too.")
    return values


def check_predictions(predictions: object, trial: Trial) -> Predictions:
    """Refuse predictions that do not suit a trial in type, length or range.

    Args:
        predictions: What a model or a user gave.
        trial: The patients that they should be for.

    Returns:
        The same predictions.

    Example:
        >>> trial = Trial([0, 1], [0, 1], outcome_is="bad")
        >>> check_predictions(Predictions(effect=[-0.1, -0.1]), trial)
        Predictions for 2 patients: median effect -0.1, 95% from -0.1 to -0.1
    """
    if not isinstance(predictions, Predictions):
        raise ItevalError(f"Expected Predictions, but got {type(predictions).__name__}. Use Predictions(g0, g1).")
    if len(predictions) != len(trial):
        raise ItevalError(
            f"The lengths differ: {len(predictions):,} predictions for {len(trial):,} patients. Give one per patient; "
            "read_predictions keeps the two aligned when rows are dropped."
        )
    if predictions.has_risks:
        trial.kind.check(g0=predictions.g0, g1=predictions.g1)
    else:
        trial.kind.check(effect=predictions.effect)
    return predictions
