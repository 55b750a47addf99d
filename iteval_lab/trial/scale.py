"""Covariates as a reader sees them: in the units of the file, with Yes and No for 1 and 0.

A trial holds the values that are analysed. Whatever shows a covariate's values takes them through its `Scale`.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from iteval_lab.errors import natural_order
from iteval_lab.trial.about import About
from iteval_lab.trial.transform import FUNCTIONS, Transformation

_USUAL_DIGITS = 3
_MOST_DIGITS = 10


@dataclass(frozen=True)
class Scale:
    """How one covariate is shown.

    Attributes:
        label: Its name, which goes with its values as they were measured.
        transform: What was done to those before the analysis.
        is_yes_no: Whether it was measured as nothing but 0 and 1, or words that were read so.

    Example:
        >>> crp = Scale("CRP (mg/L)", Transformation(function="log"), is_yes_no=False)
        >>> crp.names(np.log([4.5, 80])), crp.analysed_label
        (['4.5', '80'], 'log(CRP (mg/L))')
    """

    label: str
    transform: Transformation
    is_yes_no: bool

    @classmethod
    def of(cls, about: About, name: Hashable, analysed: pd.Series) -> Scale:
        """The scale of the covariate that has these values in the trial that `about` describes."""
        transform = transform_of(about, name)
        is_yes_no = False
        if pd.api.types.is_numeric_dtype(analysed):
            distinct = analysed.dropna().drop_duplicates().to_numpy(dtype=float)
            is_yes_no = len(distinct) <= 2 and bool(np.isin(transform.undo(distinct), (0, 1)).all())
        return cls(about.label(name), transform, is_yes_no)

    @property
    def analysed_label(self) -> str:
        """The name that goes with the values that are analysed, as beside a coefficient."""
        return self.transform.applied_to(self.label)

    @property
    def kind_of_mean(self) -> str:
        """What the mean of the analysed values is, once `as_measured`. It is empty for a plain mean."""
        return "" if self.transform.function is None else FUNCTIONS[self.transform.function].mean

    def as_measured(self, analysed: ArrayLike) -> np.ndarray:
        """Analysed numbers in the units of the file, with NaN for any that is missing."""
        return self.transform.undo(pd.Series(analysed).to_numpy(dtype=float, na_value=np.nan))

    def names(self, analysed: ArrayLike) -> list[str]:
        """Analysed numbers as a reader sees them. They get as many digits as it takes to tell them apart."""
        values = self.as_measured(analysed).tolist()
        if self.is_yes_no:
            return ["Yes" if value else "No" for value in values]
        for digits in range(_USUAL_DIGITS, _MOST_DIGITS + 1):
            names = [_written(value, digits) for value in values]
            if len(set(names)) == len(set(values)):
                break
        return names


def transform_of(about: About, column: Hashable) -> Transformation:
    """What was done to a column before the analysis, which may be nothing."""
    return (about.transforms or {}).get(str(column), Transformation())


def in_reading_order(categories: Iterable[Any]) -> list[Any]:
    """Categories by their names, with 'grade 2' before 'grade 10'."""
    return sorted(categories, key=lambda category: natural_order(str(category)))


def _written(value: float, digits: int) -> str:
    """So many significant digits, or all of those before the point, and never an exponent."""
    n_whole_digits = len(f"{abs(value):.0f}")
    text = np.format_float_positional(value + 0.0, precision=max(digits, n_whole_digits), fractional=False, trim="-")
    return text if abs(value) < 1000 else f"{float(text):,.15g}"
