"""Greedy Mahalanobis matching, on a k-d tree from which matched patients are removed."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from iteval_lab.arrays.checks import check_arms, vectors
from iteval_lab.arrays.coding import Coding
from iteval_lab.errors import ItevalError, NotEstimable
from iteval_lab.metrics.inputs import by_stratum
from iteval_lab.solvers.compiling import compiled, inlined

_LEAF_SIZE = 24
_DEEPEST = 128  # far more nodes than a search can have waiting
_GOLDEN_RATIO = 0.6180339887498949  # its multiples, modulo 1, scramble evenly


class Pairs(NamedTuple):
    """The row positions of each pair's control, and of its treated patient."""

    control: np.ndarray
    treated: np.ndarray


def match_pairs(treatment: ArrayLike, covariates: ArrayLike | pd.DataFrame) -> Pairs:
    """Match patients 1:1 by nearest Mahalanobis distance, without replacement, as R's MatchIt does.

    Each patient of the smaller arm (the treated, when equal), in row order, takes the nearest unused patient of the
    other, by the pooled within-arm covariance. The choice among equally near patients is arbitrary but repeatable.

    Args:
        treatment: 1 for treated and 0 for control.
        covariates: A row a patient. Categories become indicator columns.

    Returns:
        The row positions of the pairs' controls, and of their treated patients.

    Example:
        >>> match_pairs([0, 0, 0, 1, 1], covariates=[50, 60, 70, 68, 52])
        Pairs(control=array([2, 0]), treated=array([3, 4]))
    """
    treated = check_arms(*vectors(treatment=treatment))
    return pairs_within(None, treated, _as_matrix(covariates, len(treated)))


def pairs_within(strata: np.ndarray | None, treated: np.ndarray, x: np.ndarray) -> Pairs:
    """`match_pairs` of checked arrays, within each stratum, by the covariance of them all."""
    points = _whitened(x, treated)
    controls = []
    treated_rows = []
    for arms in by_stratum(strata, treated):
        if len(arms.control) < len(arms.treated):
            controls.append(arms.control)
            treated_rows.append(_partners(arms.control, arms.treated, points))
        else:
            controls.append(_partners(arms.treated, arms.control, points))
            treated_rows.append(arms.treated)
    return Pairs(np.concatenate(controls), np.concatenate(treated_rows))


def _partners(seekers: np.ndarray, candidates: np.ndarray, points: np.ndarray) -> np.ndarray:
    # Scrambled, so that ties do not go by row order, which may follow the outcome.
    candidates = candidates[np.argsort(np.arange(len(candidates)) * _GOLDEN_RATIO % 1)]
    return candidates[_match_greedily(points[seekers], points[candidates])]


def _as_matrix(covariates: ArrayLike | pd.DataFrame, n: int) -> np.ndarray:
    if isinstance(covariates, np.ndarray) and covariates.dtype == float and np.isfinite(covariates).all():
        x = covariates[:, None] if covariates.ndim == 1 else covariates
    else:
        frame = pd.DataFrame(covariates).infer_objects()
        x = Coding.of(frame).encode(frame)
    if len(x) != n:
        raise ItevalError(f"The lengths differ: treatment has {n}, covariates has {len(x)}. Give a row a patient.")
    return x


def _whitened(x: np.ndarray, treated: np.ndarray) -> np.ndarray:
    """Coordinates in which Euclidean distance is Mahalanobis distance, less the directions without variance."""
    x = x - x[0]  # makes a constant column exactly zero
    in_arm = np.stack([~treated, treated]).astype(float)
    arm_means = in_arm @ x / in_arm.sum(axis=1)[:, None]
    within = x - in_arm.T @ arm_means
    scatter = within.T @ within
    varies = np.flatnonzero(scatter.diagonal() > 0)
    if not len(varies):
        raise NotEstimable("Matching needs a covariate that varies within the arms. Name some covariates.")

    scale = np.sqrt(scatter.diagonal()[varies])
    variances, axes = np.linalg.eigh(scatter[np.ix_(varies, varies)] / np.outer(scale, scale))
    kept = variances > 1e-10 * variances[-1]
    axes = axes[:, kept]
    rotation = axes / np.sqrt(variances[kept])
    if kept.all():
        rotation = rotation @ axes.T  # stay near the covariates' own axes, which the tree splits best
    return (x[:, varies] / scale) @ rotation


class _Tree(NamedTuple):
    """A balanced k-d tree. Node 1 is the root, node k has the children 2k and 2k + 1, and the last half are leaves.

    Attributes:
        points: The points, reordered so that those of a node are the rows from its `start` to its `stop`.
        positions: Where each of them stood before.
        start: Each node's first row.
        stop: One past its last row. In a leaf it falls as points are removed.
        low: The lowest corner of the box around each node's remaining points.
        high: The highest corner.
    """

    points: np.ndarray
    positions: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    low: np.ndarray
    high: np.ndarray


@compiled
def _match_greedily(seekers: np.ndarray, points: np.ndarray) -> np.ndarray:
    """For each seeker in turn, the position of the nearest unused point."""
    tree = _build_tree(points)
    points, positions, start, stop, low, high = tree  # once, since numba pays for each use of a field in a call
    partners = np.empty(len(seekers), dtype=np.int64)
    waiting = np.empty(_DEEPEST, dtype=np.int64)
    bounds = np.empty(_DEEPEST)
    for i in range(len(seekers)):
        row, leaf = _nearest(tree, seekers, i, waiting, bounds)
        partners[i] = positions[row]
        stop[leaf] -= 1
        _swap(points, positions, row, stop[leaf])
        _enclose(points, start[leaf], stop[leaf], low, high, leaf)
        _shrink_ancestors(low, high, leaf)
    return partners


@inlined
def _build_tree(points: np.ndarray) -> _Tree:
    """Split each node at the median of its widest dimension."""
    n, dimensions = points.shape
    n_leaves = 1
    while n_leaves * _LEAF_SIZE < n:
        n_leaves *= 2
    tree = _Tree(
        points=points,
        positions=np.arange(n),
        start=np.zeros(2 * n_leaves, dtype=np.int64),
        stop=np.full(2 * n_leaves, n),
        low=np.empty((2 * n_leaves, dimensions)),
        high=np.empty((2 * n_leaves, dimensions)),
    )
    for node in range(1, 2 * n_leaves):
        _enclose(points, tree.start[node], tree.stop[node], tree.low, tree.high, node)
        if node < n_leaves:
            middle = (tree.start[node] + tree.stop[node]) // 2
            widest = _widest_dimension(tree.low, tree.high, node)
            _partition(points, tree.positions, tree.start[node], tree.stop[node] - 1, middle, widest)
            tree.start[2 * node] = tree.start[node]
            tree.stop[2 * node] = middle
            tree.start[2 * node + 1] = middle
            tree.stop[2 * node + 1] = tree.stop[node]
    return tree


@inlined
def _widest_dimension(low: np.ndarray, high: np.ndarray, node: int) -> int:
    """A loop, which compiles much faster than `np.argmax`."""
    widest = 0
    for d in range(low.shape[1]):
        if high[node, d] - low[node, d] > high[node, widest] - low[node, widest]:
            widest = d
    return widest


@inlined
def _nearest(tree: _Tree, seekers: np.ndarray, i: int, waiting: np.ndarray, bounds: np.ndarray) -> tuple[int, int]:
    """The row and leaf of the point nearest to seeker `i`. `waiting` and `bounds` are room for a stack of nodes."""
    points, _, start, stop, low, high = tree
    first_leaf = len(start) // 2
    best = np.inf
    best_row = best_leaf = 0
    waiting[0] = 1
    bounds[0] = 0.0
    n_waiting = 1
    while n_waiting:
        n_waiting -= 1
        node = waiting[n_waiting]
        if bounds[n_waiting] >= best:
            continue
        if node >= first_leaf:
            for row in range(start[node], stop[node]):
                distance = 0.0
                for d in range(seekers.shape[1]):
                    distance += (points[row, d] - seekers[i, d]) ** 2
                if distance < best:
                    best = distance
                    best_row = row
                    best_leaf = node
            continue

        left = 2 * node
        right = 2 * node + 1
        to_left = to_right = 0.0
        for d in range(seekers.shape[1]):
            to_left += max(low[left, d] - seekers[i, d], seekers[i, d] - high[left, d], 0.0) ** 2
            to_right += max(low[right, d] - seekers[i, d], seekers[i, d] - high[right, d], 0.0) ** 2
        nearer = 2 * node + (to_right < to_left)
        waiting[n_waiting] = nearer ^ 1
        bounds[n_waiting] = max(to_left, to_right)
        waiting[n_waiting + 1] = nearer
        bounds[n_waiting + 1] = min(to_left, to_right)
        n_waiting += 2
    return best_row, best_leaf


@inlined
def _enclose(points: np.ndarray, start: int, stop: int, low: np.ndarray, high: np.ndarray, node: int) -> None:
    """Set a node's box to hold just these points."""
    for d in range(points.shape[1]):
        least = np.inf
        most = -np.inf
        for row in range(start, stop):
            least = min(least, points[row, d])
            most = max(most, points[row, d])
        low[node, d] = least
        high[node, d] = most


@inlined
def _shrink_ancestors(low: np.ndarray, high: np.ndarray, leaf: int) -> None:
    """Shrink the boxes above a leaf that has lost a point, so that late searches skip emptied space."""
    node = leaf // 2
    while node:
        for d in range(low.shape[1]):
            low[node, d] = min(low[2 * node, d], low[2 * node + 1, d])
            high[node, d] = max(high[2 * node, d], high[2 * node + 1, d])
        node //= 2


@inlined
def _swap(points: np.ndarray, positions: np.ndarray, i: int, j: int) -> None:
    positions[i], positions[j] = positions[j], positions[i]
    for d in range(points.shape[1]):
        points[i, d], points[j, d] = points[j, d], points[i, d]


@inlined
def _partition(points: np.ndarray, positions: np.ndarray, first: int, last: int, middle: int, d: int) -> None:
    """Quickselect: no point before `middle` exceeds any from it on, along dimension `d`."""
    while first < last:
        pivot = points[middle, d]
        i = first
        j = last
        while i <= j:
            while points[i, d] < pivot:
                i += 1
            while points[j, d] > pivot:
                j -= 1
            if i <= j:
                _swap(points, positions, i, j)
                i += 1
                j -= 1
        if j < middle:
            first = i
        if middle < i:
            last = j
