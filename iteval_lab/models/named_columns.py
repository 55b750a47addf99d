"""Features as a data frame, for a scikit-learn estimator that picks its columns by name or by type."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from iteval_lab.arrays.coding import Coding
from iteval_lab.errors import ItevalError

ARM = "treatment"
_TYPES_OF_CATEGORY = ("category", "object", "string")


@dataclass(frozen=True)
class NamedColumns:
    """Makes a data frame of the covariates from their matrix, in which one column more is the arm."""

    coding: Coding
    type_of_category: str = "category"

    @classmethod
    def to_suit(cls, estimator: Any, coding: Coding, features: np.ndarray) -> "NamedColumns":
        """With categories of the type that the estimator's selectors look for, or they would drop them silently."""
        selectors = [columns for _, columns in _selections(estimator) if callable(columns)]
        candidates = [cls(coding, name) for name in _TYPES_OF_CATEGORY]
        return max(candidates, key=lambda named: sum(len(select(named(features[:1]))) > 0 for select in selectors))

    def __call__(self, features: np.ndarray) -> pd.DataFrame:
        """The data frame of these rows."""
        frame = self.coding.decode(features)
        categories = [name for name, levels in self.coding.levels.items() if levels is not None]
        frame = frame.astype(dict.fromkeys(categories, self.type_of_category))
        if features.shape[1] > len(self.coding.sources):
            if ARM in frame:
                raise ItevalError(f"The estimator gets the arm as '{ARM}', but so is a covariate named. Rename it.")
            frame[ARM] = features[:, -1]
        return frame


def check_arm_is_used(estimator: Any, frame: pd.DataFrame) -> None:
    """Refuse an S-learner whose column transformers drop the arm."""
    selections = _selections(estimator)
    for transformer, columns in selections:
        chosen = columns(frame) if callable(columns) else columns
        if transformer.remainder != "drop" or ARM in list(np.atleast_1d(chosen)):
            return
    if selections:
        raise ItevalError(
            f"The ColumnTransformer drops the arm, so the S-learner predicts no effect. Name the column '{ARM}' in it,"
            ' or give it remainder="passthrough".'
        )


def _selections(estimator: Any) -> list[tuple[Any, Any]]:
    """Each choice of columns in the estimator, with the `ColumnTransformer` that makes it."""
    from sklearn.compose import ColumnTransformer

    parts = [estimator, *estimator.get_params(deep=True).values()]
    transformers = [part for part in parts if isinstance(part, ColumnTransformer)]
    return [(transformer, columns) for transformer in transformers for _, _, columns in transformer.transformers]
