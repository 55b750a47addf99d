"""Curves of fixed length, so that those of several folds can be averaged point by point."""

from typing import NamedTuple

import numpy as np

from iteval_lab.arrays.within_groups import unit_sums
from iteval_lab.inference.influence import Linearised, mean_outcome
from iteval_lab.metrics.decision import rule_values
from iteval_lab.metrics.inputs import Observed

_POINTS = 40
_SPAN = 0.75
_GROUPS = 5


class Curve(NamedTuple):
    """Points, and the standard error of each `y` (NaN where there is none)."""

    x: np.ndarray
    y: np.ndarray
    se: np.ndarray


def smooth(
    x: np.ndarray, y: np.ndarray, degree: int = 1, weights: np.ndarray | float = 1.0, units: np.ndarray | None = None
) -> Curve:
    """Local regression (tricube weights, span 0.75) at evenly spaced quantiles of `x`, with sandwich errors."""
    grid = np.quantile(x, (np.arange(_POINTS) + 0.5) / _POINTS)
    heights = []
    errors = []
    n_pieces = min(1 + len(x) // 1000, _POINTS)  # that stay in the processor's cache
    for points in np.array_split(grid, n_pieces):
        distance = _scaled_distances(x, points)
        closeness = np.maximum(1 - np.abs(distance) * distance * distance, 0)
        tricube = closeness * closeness * closeness
        basis = np.stack([np.ones_like(distance), distance, distance * distance][: degree + 1], axis=1)
        weighted = basis * (tricube * weights)[:, None]

        # Each point has its own weighted least squares, whose intercept is the curve's height there.
        projection = np.linalg.pinv(weighted @ basis.mT, hermitian=True) @ weighted
        coef = projection @ y
        residuals = y - (coef[:, None] @ basis)[:, 0]
        heights.append(coef[:, 0])
        errors.append(np.linalg.norm(unit_sums(projection[:, 0] * residuals, units), axis=1))
    return Curve(grid, np.concatenate(heights), np.concatenate(errors))


def _scaled_distances(x: np.ndarray, points: np.ndarray) -> np.ndarray:
    """For each point, x less that point, in units of the half-width that takes in the span."""
    distance = x - points[:, None]
    last_within = int(_SPAN * (len(x) - 1))
    half_width = 1.001 * np.partition(np.abs(distance), last_within, axis=1)[:, [last_within]]
    least_half_width = 1e-12 * np.ptp(x) or 1.0  # for where most values are equal
    distance /= np.where(half_width > 0, half_width, least_half_width)
    return distance


def equal_groups(values: np.ndarray, n_groups: int) -> np.ndarray:
    """Each value's group, from 0 for the lowest. Tied values stay together, so a group may be empty."""
    ordered = np.sort(values)
    middle_rank = (np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")) / 2
    return (n_groups * middle_rank / len(values)).astype(int)


def calibration_groups(data: Observed, effect: np.ndarray) -> Curve:
    """Mean predicted effect and observed difference between the arms, in fifths of predicted effect.

    A fifth is NaN unless it has two known outcomes in each arm.
    """
    fifth = equal_groups(effect, _GROUPS)
    predicted, observed, se = np.full((3, _GROUPS), np.nan)
    for group in range(_GROUPS):
        weights = data.weights * (fifth == group)
        by_arm = [weights * ~data.treated, weights * data.treated]
        if min(map(np.count_nonzero, by_arm)) < 2:
            continue
        control, treated = (_arm_mean(data.y, arm_weights) for arm_weights in by_arm)
        difference = treated - control
        predicted[group] = effect[fifth == group].mean()
        observed[group] = difference.value
        se[group] = np.linalg.norm(unit_sums(difference.terms, data.units))
    return Curve(predicted, observed, se)


def _arm_mean(y: np.ndarray, weights: np.ndarray) -> Linearised:
    n = np.count_nonzero(weights)
    return mean_outcome(y, weights, variance_factor=n / (n - 1))


def decision_curves(data: Observed, effect: np.ndarray, sign: int, thresholds: np.ndarray) -> dict[str, Curve]:
    """Net benefit over treat-none (Vickers et al. 2007), of the model and of treat-all, and the share treated."""
    everyone = np.ones(len(effect), dtype=bool)
    rules = sign * effect > thresholds[:, None]
    values = np.concatenate([rule_values(data, rule[None]) for rule in rules])  # one at a time, to save memory
    treat_all, treat_none = rule_values(data, np.array([everyone, ~everyone]))
    share_treated = rules.mean(axis=1)
    lines = {
        "net_benefit": sign * (values - treat_none) - thresholds * share_treated,
        "net_benefit_treat_all": sign * (treat_all - treat_none) - thresholds,
        "share_treated": share_treated,
    }
    return {name: Curve(thresholds, line, np.full(len(line), np.nan)) for name, line in lines.items()}
