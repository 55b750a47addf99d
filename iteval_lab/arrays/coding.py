"""Covariates as numbers: a coding fixed on one trial and replayed on any other rows."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from iteval_lab.arrays.filling import Filling
from iteval_lab.errors import BY_RECODE, ItevalError, counted, listing

MAX_CATEGORIES = 200

# A covariate gets an indicator of being missing where more than this share, and this many patients, lack it.
_INDICATOR_SHARE = 0.05
_INDICATOR_PATIENTS = 20

Levels = tuple[object, ...] | None


@dataclass(frozen=True)
class Coding:
    """How a data frame of covariates becomes a complete numeric matrix.

    Attributes:
        levels: Each covariate's categories, commonest first, or None for a number. Every category but the first gets
            a column. Indicators of missing values come after the user's covariates, and are numbers like any other.
        filling: How missing values are filled. Without one they are refused.

    Example:
        >>> covariates = pd.DataFrame({"age": [50, 60, 70], "sex": ["F", "M", "F"]})
        >>> Coding.of(covariates).encode(pd.DataFrame({"age": [65], "sex": ["M"]}))
        array([[65.,  1.]])
    """

    levels: dict[Hashable, Levels]
    filling: Filling | None = None

    @classmethod
    def of(cls, covariates: pd.DataFrame, *, fill: bool = False) -> Coding:
        """The coding of these covariates. With `fill`, it learns to fill any of them, even those complete here."""
        if covariates.columns.has_duplicates:
            twice = covariates.columns[covariates.columns.duplicated()]
            raise ItevalError(f"Covariate {listing(twice)} is given twice. Name each covariate once.")
        plain = cls({name: _levels(name, column) for name, column in covariates.items()})
        if not fill or not plain.levels:
            return plain

        for name, column in covariates.items():
            if column.isna().all():
                raise ItevalError(f"Covariate '{name}' is missing for everyone. Leave it out.")
        if not plain.sources:  # constants alone
            return plain
        indicators = _indicators(covariates)
        categories = [plain.columns_of(name) for name, levels in plain.levels.items() if levels is not None]
        filling = Filling.learn(plain._coded(covariates), categories, indicators)
        return cls(plain.levels | dict.fromkeys(indicators.values()), filling)

    @property
    def indicators(self) -> Mapping[Hashable, str]:
        """For each covariate that was often missing, the name of the covariate that says where."""
        return {} if self.filling is None else self.filling.indicators

    @property
    def inputs(self) -> dict[Hashable, Levels]:
        """The `levels` of the covariates that a user gives: all but the indicators."""
        derived = set(self.indicators.values())
        return {name: levels for name, levels in self.levels.items() if name not in derived}

    @property
    def sources(self) -> list[Hashable]:
        """The covariate behind each column of the matrix."""
        sources: list[Hashable] = []
        for name, levels in self.levels.items():
            n_columns = 1 if levels is None else len(levels) - 1
            sources.extend(name for _ in range(n_columns))
        return sources

    def columns_of(self, covariate: Hashable) -> list[int]:
        """The positions of a covariate's columns in the matrix."""
        return [position for position, source in enumerate(self.sources) if source == covariate]

    def encode(self, covariates: pd.DataFrame) -> np.ndarray:
        """The numeric matrix of these rows, with any missing values filled."""
        if not any(self.levels.values()) and list(covariates) == list(self.levels):  # the usual case, and a hot one
            numbers = covariates.to_numpy()
            if numbers.dtype == float and np.isfinite(numbers).all():
                return numbers.copy()

        matrix = self._coded(covariates)
        if self.filling is not None:
            fillable = slice(len(self.filling.mean))
            matrix[:, fillable] = self.filling.fill(matrix[:, fillable])
        if np.isnan(matrix).any():
            self._refuse_missing(matrix)
        return matrix

    def _coded(self, covariates: pd.DataFrame) -> np.ndarray:
        """The numeric matrix, with NaN where a value is missing."""
        indicated = {indicator: name for name, indicator in self.indicators.items()}
        blocks = [np.empty((len(covariates), 0))]
        for name, levels in self.levels.items():
            if name in indicated:
                blocks.append(_was_missing(covariates, indicated[name], indicator=name))
            elif name not in covariates.columns:
                raise ItevalError(
                    f"The model needs covariate '{name}', but these rows have only: {listing(covariates.columns)}. "
                    "Give both trials the same covariates."
                )
            elif levels is None:
                blocks.append(_numbers(name, covariates[name]))
            else:
                blocks.append(_category_columns(name, covariates[name], levels))
        return np.ascontiguousarray(np.column_stack(blocks), dtype=float)

    def _refuse_missing(self, matrix: np.ndarray) -> None:
        n_missing = np.isnan(matrix).sum(axis=0)
        column = np.flatnonzero(n_missing)[0]
        raise ItevalError(
            f"Covariate '{self.sources[column]}' is missing or infinite in {counted(n_missing[column], 'row')}. "
            'Read or build the development trial with missing="keep", which fills missing values and says so.'
        )

    def decode(self, matrix: np.ndarray) -> pd.DataFrame:
        """The covariates behind a matrix from `encode`."""
        columns: dict[Hashable, object] = {}
        for name, levels in self.levels.items():
            block = matrix[:, self.columns_of(name)]
            if levels is None:
                columns[name] = block[:, 0]
            else:
                codes = (block @ np.arange(1, len(levels))).astype(int)
                columns[name] = pd.Categorical.from_codes(codes, list(levels))
        return pd.DataFrame(columns, index=range(len(matrix)))

    def gaps(self, covariates: pd.DataFrame) -> pd.DataFrame:
        """Which of the `inputs` each row lacks."""
        return covariates[list(self.inputs)].isna()

    def lacks_most(self, covariates: pd.DataFrame) -> np.ndarray:
        """Which rows lack more than half of the `inputs`, so that a prediction would rest mostly on fills."""
        return 2 * self.gaps(covariates).to_numpy().sum(axis=1) > len(self.inputs)

    def outside(self, matrix: np.ndarray, low: np.ndarray, high: np.ndarray) -> dict[Hashable, np.ndarray]:
        """The rows that lie beyond these limits, for each numeric covariate that has any."""
        beyond = (matrix < low) | (matrix > high)
        return {
            name: beyond[:, column]
            for column, name in enumerate(self.sources)
            if self.levels[name] is None and beyond[:, column].any()
        }


def _levels(name: Hashable, column: pd.Series) -> Levels:
    if column.dtype.kind in "mM":
        raise ItevalError(f"Covariate '{name}' holds dates or times. Turn it into a number, such as days since a date.")
    if pd.api.types.is_numeric_dtype(column):
        return None
    counts = column.value_counts()
    counts = counts[counts > 0]
    if len(counts) > MAX_CATEGORIES or (len(counts) > 10 and 2 * len(counts) > len(column)):
        raise ItevalError(
            f"Covariate '{name}' has {len(counts):,} categories in {len(column):,} rows; the limit is "
            f"{MAX_CATEGORIES}, or half the rows. If it is an identifier leave it out; otherwise merge categories"
            f" {BY_RECODE}."
        )
    count_of = dict(counts.items())
    return tuple(sorted(count_of, key=lambda level: (-count_of[level], str(level).casefold())))


def _indicators(covariates: pd.DataFrame) -> dict[Hashable, str]:
    """A name for the indicator of each covariate that is often missing. Those always missing together need one."""
    indicators: dict[Hashable, str] = {}
    patterns = set()
    for name, column in covariates.items():
        missing = column.isna().to_numpy()
        is_often_missing = missing.mean() > _INDICATOR_SHARE and missing.sum() > _INDICATOR_PATIENTS
        if not is_often_missing or missing.tobytes() in patterns:
            continue
        patterns.add(missing.tobytes())
        indicator = f"{name}_missing"
        while indicator in covariates.columns or indicator in indicators.values():
            indicator += "_"
        indicators[name] = indicator
    return indicators


def _was_missing(covariates: pd.DataFrame, name: Hashable, indicator: Hashable) -> np.ndarray:
    missing = covariates[name].isna().to_numpy()
    if indicator in covariates.columns:  # rows that were filled before, such as a trial's own
        return missing | (_numbers(indicator, covariates[indicator]) == 1)
    return missing


def _numbers(name: Hashable, column: pd.Series) -> np.ndarray:
    if not pd.api.types.is_numeric_dtype(column) and not column.isna().all():
        raise ItevalError(f"Covariate '{name}' was a number when the model was fitted, but is not here. Code it alike.")
    values = column.to_numpy(dtype=float, na_value=np.nan)
    n_infinite = int(np.isinf(values).sum())
    if n_infinite:
        raise ItevalError(
            f"Covariate '{name}' is infinite in {counted(n_infinite, 'row')}. Correct the values, or make them missing."
        )
    return values


def _category_columns(name: Hashable, column: pd.Series, levels: tuple[object, ...]) -> np.ndarray:
    """A column of 0 and 1 for each category but the first; NaN where the category is missing."""
    codes, categories = pd.factorize(column)
    missing = codes < 0
    if not levels:
        raise ItevalError(f"Covariate '{name}' is missing for everyone. Leave it out.")

    # Two files may spell one category in different letter case.
    position = {str(level).casefold(): code for code, level in enumerate(levels)}
    position |= {str(level): code for code, level in enumerate(levels)}
    positions = np.array(
        [position.get(str(category), position.get(str(category).casefold(), -1)) for category in categories], dtype=int
    )
    if (positions < 0).any():
        raise ItevalError(
            f"Covariate '{name}' has categories that the model never saw ({listing(categories[positions < 0])}); it"
            f" knows {listing(levels)}. Leave those rows out with subset, or merge them {BY_RECODE}."
        )
    block = np.full((len(column), len(levels) - 1), np.nan)
    block[~missing] = positions[codes[~missing], None] == np.arange(1, len(levels))
    return block
