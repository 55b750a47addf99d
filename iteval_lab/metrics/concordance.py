"""Harrell's c in O(n log n), for many samples at once."""

import numpy as np
from numpy.typing import ArrayLike

from iteval_lab.compiling import compiled
from iteval_lab.trial import vectors


def concordance(score: ArrayLike, observed: ArrayLike) -> float:
    """Harrell's c: among pairs that differ in `observed`, the share that `score` orders the same way.

    Ties in `score` count one half. NaN if `observed` is constant.
    """
    score, observed = vectors(score=score, observed=observed)
    return float(concordances(score[None], ranks_of(observed[None]))[0])


def concordances(
    score: np.ndarray, rank: np.ndarray, weights: np.ndarray | None = None, *, ascending: bool = False
) -> np.ndarray:
    """The c of each row. `rank` holds small whole numbers from 0; `ascending` promises that scores are sorted."""
    order = np.arange(score.shape[1])[None] if ascending else np.argsort(score, axis=1)
    return _count(score, rank, order, int(rank.max()) + 1, weights)


def ranks_of(values: np.ndarray) -> np.ndarray:
    """Small whole numbers from 0 that keep the order and the ties within each row."""
    if (values == np.sign(values)).all():  # differences of binary outcomes need no sort
        return (values + 1).astype(np.int32)
    order = np.argsort(values, axis=1)
    ordered = np.take_along_axis(values, order, axis=1)
    ranks = np.empty(values.shape, dtype=np.int32)
    np.put_along_axis(ranks, order, np.cumsum(np.diff(ordered, prepend=ordered[:, :1]) > 0, axis=1), axis=1)
    return ranks


@compiled
def _count(
    score: np.ndarray, rank: np.ndarray, order: np.ndarray, n_ranks: int, weights: np.ndarray | None
) -> np.ndarray:
    """Walk each row by rising score, setting every value against those with a strictly lower score."""
    n_rows, n = score.shape
    out = np.full(n_rows, np.nan)
    few = n_ranks <= 3  # a binary outcome: plain counts beat the Fenwick tree
    for row in range(n_rows):
        scores, ranks, by_score = score[row], rank[row], order[min(row, len(order) - 1)]
        seen = np.zeros(n_ranks + 1)
        fenwick = np.zeros(n_ranks + 1)
        excess, passed, n_seen = 0.0, 0.0, 0
        for k in range(n + 1):
            if k == n or scores[by_score[k]] != scores[by_score[n_seen]]:
                while n_seen < k:
                    r = ranks[by_score[n_seen]]
                    weight = 1.0 if weights is None else weights[row, by_score[n_seen]]
                    seen[r] += weight
                    passed, n_seen = passed + weight, n_seen + 1
                    node = r + 1
                    while not few and node <= n_ranks:
                        fenwick[node] += weight
                        node += node & -node
            if k < n:
                r = ranks[by_score[k]]
                below = (r > 0) * seen[0] + (r > 1) * seen[1] if few else 0.0
                node = r + 0
                while not few and node > 0:
                    below += fenwick[node]
                    node -= node & -node
                excess += (2 * below + seen[r] - passed) * (1.0 if weights is None else weights[row, by_score[k]])
        twice_usable = passed * passed - (seen * seen).sum()
        if twice_usable > 1e-12 * passed * passed:
            out[row] = 0.5 + excess / twice_usable
    return out
