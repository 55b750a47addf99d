"""Harrell's c in O(n log n), for many samples at once."""

import numpy as np
from numpy.typing import ArrayLike

from iteval_lab.arrays.checks import vectors
from iteval_lab.solvers.compiling import compiled, inlined


def concordance(score: ArrayLike, observed: ArrayLike) -> float:
    """Harrell's concordance statistic: among pairs that differ in `observed`, the share that `score` orders alike.

    Args:
        score: The predictions. Ties count one half.
        observed: What they should put in order.

    Returns:
        The c, for which 0.5 is chance. It is NaN if `observed` is constant.

    Example:
        >>> concordance([0.1, 0.4, 0.3, 0.8], [0, 0, 1, 1])
        0.75
    """
    score, observed = vectors(score=score, observed=observed)
    return weighted_concordance(score, observed, None)


def weighted_concordance(score: np.ndarray, observed: np.ndarray, weights: np.ndarray | None) -> float:
    """`concordance` of checked arrays. A pair weighs the product of its two weights."""
    if weights is not None:
        weights = weights[None].copy()  # writeable, so that numba compiles one version
    return float(concordances(score[None], observed[None], weights)[0])


def concordances(
    score: np.ndarray, observed: np.ndarray, weights: np.ndarray | None = None, *, ascending: bool = False
) -> np.ndarray:
    """The c of each row. Empty `weights` count as none. `ascending` promises that every row's scores are sorted."""
    if ascending:
        order = np.arange(score.shape[1])[None]
    else:
        order = np.argsort(score, axis=1)
    rank = _ranks(observed)
    if weights is None:
        weights = np.empty((0, 0))  # so that numba compiles one version
    return _count(score, rank, order, int(rank.max()) + 1, weights)


def _ranks(values: np.ndarray) -> np.ndarray:
    """Small whole numbers from 0 that keep the order and the ties within each row."""
    if (values == np.sign(values)).all():  # differences of binary outcomes need no sort
        return (values + 1).astype(np.int32)
    order = np.argsort(values, axis=1)
    ordered = np.take_along_axis(values, order, axis=1)
    rises = np.diff(ordered, prepend=ordered[:, :1]) > 0
    ranks = np.empty(values.shape, dtype=np.int32)
    np.put_along_axis(ranks, order, np.cumsum(rises, axis=1), axis=1)
    return ranks


@compiled
def _count(score: np.ndarray, rank: np.ndarray, order: np.ndarray, n_ranks: int, weights: np.ndarray) -> np.ndarray:
    """Walk each row by rising score, setting every value against those passed, which have a strictly lower score.

    `passed` holds their weight at each rank. With many ranks, a Fenwick tree gives its sum below a rank in O(log n).
    """
    n_rows, n = score.shape
    c = np.full(n_rows, np.nan)
    has_many_ranks = n_ranks > 3
    is_weighted = len(weights) > 0
    for row in range(n_rows):
        scores = score[row]
        ranks = rank[row]
        by_score = order[min(row, len(order) - 1)]
        passed = np.zeros(n_ranks + 1)
        fenwick = np.zeros(n_ranks + 1)
        total_passed = 0.0
        n_passed = 0
        concordant_less_discordant = 0.0
        for k in range(n + 1):
            if k == n or scores[by_score[k]] != scores[by_score[n_passed]]:
                while n_passed < k:
                    tied = by_score[n_passed]
                    weight = weights[row, tied] if is_weighted else 1.0
                    passed[ranks[tied]] += weight
                    total_passed += weight
                    n_passed += 1
                    if has_many_ranks:
                        _fenwick_add(fenwick, ranks[tied], weight)
            if k == n:
                break

            here = ranks[by_score[k]]
            if has_many_ranks:
                below = _fenwick_sum_below(fenwick, here)
            else:  # multiplied, since a branch on a random outcome is slow
                below = (here > 0) * passed[0] + (here > 1) * passed[1]
            above = total_passed - below - passed[here]
            weight = weights[row, by_score[k]] if is_weighted else 1.0
            concordant_less_discordant += weight * (below - above)

        twice_usable = total_passed**2 - (passed * passed).sum()
        if twice_usable > 1e-12 * total_passed**2:
            c[row] = 0.5 + concordant_less_discordant / twice_usable
    return c


@inlined
def _fenwick_add(fenwick: np.ndarray, rank: int, weight: float) -> None:
    node = rank + 1
    while node < len(fenwick):
        fenwick[node] += weight
        node += node & -node


@inlined
def _fenwick_sum_below(fenwick: np.ndarray, rank: int) -> float:
    total = 0.0
    node = np.int64(rank)
    while node > 0:
        total += fenwick[node]
        node -= node & -node
    return total
