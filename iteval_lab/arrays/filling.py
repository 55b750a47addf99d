"""Missing covariates, filled by regression on the other covariates, blind to the arm and the outcome.

A value filled in this way is a baseline measurement like any other, so the randomisation still protects every
comparison of the arms. A filling that used the arm or the outcome would make heterogeneity of its own.

One mean and one covariance matrix imply the linear regression of any missing columns on any measured ones, so they
serve every pattern of missing values, also one that first appears in a new patient.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from iteval_lab.solvers.irls import solve

_EM_STEPS = 20  # a fixed number, so that rounding cannot change where they stop
_LEAST_RIDGE = 0.001  # keeps the regressions stable where covariates are nearly collinear
_FEWEST_PATIENTS = 5  # the covariances of a rarer category would give away its patients' values
_DIGITS = 3  # of a standard deviation: rounded fills are the same on every processor, and equal rows stay equal


@dataclass(frozen=True, eq=False)
class Filling:
    """What is needed to fill any rows. Arrays have an entry for each column of the coded covariates.

    Attributes:
        mean: The columns' means.
        sd: Their standard deviations, or 1 for a constant.
        correlation: Their correlations, with a small ridge on the diagonal.
        low: The least value measured. No fill lies below it.
        high: The greatest value measured.
        two_valued: Whether only `low` and `high` were seen. The fill is then the nearer of the two.
        categories: The columns of each categorical covariate. The fill is its likeliest category.
        indicators: For each covariate that is often missing, the name of the covariate that says where.
    """

    mean: np.ndarray
    sd: np.ndarray
    correlation: np.ndarray
    low: np.ndarray
    high: np.ndarray
    two_valued: np.ndarray
    categories: Sequence[Sequence[int]]
    indicators: Mapping[Hashable, str]

    @classmethod
    def learn(
        cls, matrix: np.ndarray, categories: Sequence[Sequence[int]], indicators: Mapping[Hashable, str]
    ) -> Filling:
        """Learn from coded covariates that hold NaN where a value is missing."""
        low = np.nanmin(matrix, axis=0)
        high = np.nanmax(matrix, axis=0)
        centre = np.nanmean(matrix, axis=0)
        sd = np.where(high > low, np.nanstd(matrix, axis=0), 1.0)
        mean, correlation = _normal_moments((matrix - centre) / sd)

        n_measured = np.isfinite(matrix).sum(axis=0)
        n_low = (matrix == low).sum(axis=0)
        n_high = (matrix == high).sum(axis=0)
        common = n_measured - np.maximum(n_low, n_high) >= _FEWEST_PATIENTS
        return cls(
            mean=centre + sd * mean,
            sd=sd,
            correlation=np.where(np.outer(common, common), correlation, np.eye(len(sd))),
            low=low,
            high=high,
            two_valued=n_low + n_high >= n_measured,
            categories=categories,
            indicators=indicators,
        )

    def fill(self, matrix: np.ndarray) -> np.ndarray:
        """The coded covariates with each NaN filled. A row's fills depend on no other row."""
        missing = np.isnan(matrix)
        if not missing.any():
            return matrix
        precision = solve(self.correlation, np.eye(len(self.mean)))
        expected, _ = _conditional_moments((matrix - self.mean) / self.sd, precision, _patterns(missing))
        return np.where(missing, self._possible_values(self.mean + self.sd * expected), matrix)

    def _possible_values(self, expected: np.ndarray) -> np.ndarray:
        """The values nearest to these that a patient could have."""
        per_unit = 10.0 ** (_DIGITS - np.floor(np.log10(self.sd)))
        values = np.clip(np.round(expected * per_unit) / per_unit, self.low, self.high)
        nearer_end = np.where(values > (self.low + self.high) / 2, self.high, self.low)
        possible = np.where(self.two_valued, nearer_end, values)
        for columns in self.categories:
            chances = values[:, columns]
            likeliest = np.column_stack([1 - chances.sum(axis=1), chances]).argmax(axis=1)
            possible[:, columns] = likeliest[:, None] == np.arange(1, len(columns) + 1)
        return possible

    def to_data(self) -> dict[str, Any]:
        """Plain lists and numbers, for JSON. They hold no patient's row."""
        return {
            "mean": self.mean.tolist(),
            "sd": self.sd.tolist(),
            "correlation": self.correlation.tolist(),
            "low": self.low.tolist(),
            "high": self.high.tolist(),
            "two_valued": self.two_valued.tolist(),
            "categories": [list(columns) for columns in self.categories],
            "indicators": [[covariate, indicator] for covariate, indicator in self.indicators.items()],
        }

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Filling:
        """The filling that `to_data` described. Data of the wrong shape raise a ValueError, or a lookup error."""
        width = len(data["mean"])
        positions = range(width)
        return cls(
            mean=np.array(data["mean"], dtype=float).reshape(width),
            sd=np.array(data["sd"], dtype=float).reshape(width),
            correlation=np.array(data["correlation"], dtype=float).reshape(width, width),
            low=np.array(data["low"], dtype=float).reshape(width),
            high=np.array(data["high"], dtype=float).reshape(width),
            two_valued=np.array(data["two_valued"], dtype=bool).reshape(width),
            categories=[[positions[column] for column in columns] for columns in data["categories"]],
            indicators=dict(data["indicators"]),
        )


class _Pattern(NamedTuple):
    """The `rows` that lack the same `columns`."""

    rows: np.ndarray
    columns: np.ndarray


def _patterns(missing: np.ndarray) -> list[_Pattern]:
    rows_by_pattern: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(missing.any(axis=1)).tolist():
        rows_by_pattern.setdefault(missing[row].tobytes(), []).append(row)
    return [_Pattern(np.array(rows), np.flatnonzero(missing[rows[0]])) for rows in rows_by_pattern.values()]


def _conditional_moments(
    centred: np.ndarray, precision: np.ndarray, patterns: Sequence[_Pattern]
) -> tuple[np.ndarray, np.ndarray]:
    """The rows with each NaN replaced by its regression on the rest, and the sum of their residual covariances.

    With the precision matrix P, missing columns m given the measured ones o have the covariance inverse(P_mm), and
    the mean -inverse(P_mm) P_mo x_o.
    """
    expected = np.nan_to_num(centred)
    pull_of_measured = expected @ precision
    residual_covariance = np.zeros_like(precision)
    for rows, columns in patterns:
        block = (columns[:, None], columns)
        cells = (rows[:, None], columns)
        covariance = solve(precision[block], np.eye(len(columns)))
        expected[cells] = -pull_of_measured[cells] @ covariance
        residual_covariance[block] += len(rows) * covariance
    return expected, residual_covariance


def _normal_moments(standardised: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance of incomplete rows, by the EM algorithm for a multivariate normal distribution."""
    n, width = standardised.shape
    patterns = _patterns(np.isnan(standardised))
    identity = np.eye(width)
    ridge = (_LEAST_RIDGE + width / n) * identity
    mean = np.zeros(width)
    covariance = identity
    for _ in range(_EM_STEPS if patterns else 1):
        expected, residual_covariance = _conditional_moments(standardised - mean, solve(covariance, identity), patterns)
        shift = expected.mean(axis=0)
        mean = mean + shift
        covariance = (expected.T @ expected + residual_covariance) / n - np.outer(shift, shift) + ridge
    return mean, covariance
