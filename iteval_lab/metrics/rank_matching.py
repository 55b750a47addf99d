"""The c of pairs matched by rank within strata, averaged over subsamples of the larger arm and the order of ties."""

from itertools import accumulate

import numpy as np

from iteval_lab.compiling import compiled
from iteval_lab.errors import check_whole
from iteval_lab.metrics.concordance import concordances, ranks_of
from iteval_lab.metrics.inputs import Observed, by_stratum, tie_starts

_BATCH = 1 << 15  # pairs held at once: small enough for the processor's cache

Arm = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def rank_matched_c(
    data: Observed, effect: np.ndarray, risks: tuple[np.ndarray, np.ndarray] | None, n_subsamples: int, seed: int
) -> float:
    """Match on `effect` and score by its mean or, given `risks` (g0, g1), match on g0 and score by g1j - g0i."""
    check_whole("n_subsamples", n_subsamples, 1)
    check_whole("seed", seed)
    # Mirror the data into one orientation, so that recoding the outcome draws the same subsamples.
    flip = -1.0 if (effect.max() + effect.min() or data.y @ data.sign) > 0 else 1.0
    y, treated = flip * data.y, data.treated
    if risks is None:
        key = term = flip * effect
    else:
        key, term = flip * risks[0], flip * np.where(treated, risks[1], -risks[0])
    w = data.case_weights
    strata = [[_ordered(rows, key, term, y, w) for rows in arms] for arms in by_stratum(data.strata, treated)]
    sizes = [min(len(control[0]), len(active[0])) for control, active in strata]
    if all(len(arm[0]) == size and not len(arm[3]) for size, arms in zip(sizes, strata, strict=True) for arm in arms):
        n_subsamples = 1  # nothing is left to chance
    batch, values = max(1, _BATCH // sum(sizes)), []
    for first in range(0, n_subsamples, batch):
        shape = (min(batch, n_subsamples - first), sum(sizes))
        score, observed, weights = np.zeros(shape), np.zeros(shape), None if w is None else np.ones(shape)
        _seed((int(seed) * 2654435761 + first) % 2**32)
        for (control, active), size, stop in zip(strata, sizes, accumulate(sizes), strict=True):
            _add_arm(control, -1.0, stop - size, size, score, observed, weights)
            _add_arm(active, 1.0, stop - size, size, score, observed, weights)
        values.append(concordances(score, ranks_of(observed), weights, ascending=risks is None and len(strata) == 1))
    every = np.concatenate(values)
    defined = every[~np.isnan(every)]
    return float(defined.mean()) if len(defined) else np.nan


def _ordered(rows: np.ndarray, key: np.ndarray, term: np.ndarray, y: np.ndarray, w: np.ndarray | None) -> Arm:
    """An arm's terms, outcomes and weights by rising key, and the (start, stop) of the ties whose order matters."""
    order, ties = rows[np.argsort(key[rows])], np.empty((0, 2), dtype=np.int64)
    traits = (y, term) if w is None else (w, y, term)
    rising = key[order]
    (tied,) = (rising[1:] == rising[:-1]).nonzero()
    left, right = order[tied], order[tied + 1]
    if len(tied) and any((trait[left] != trait[right]).any() for trait in traits):
        order = rows[np.lexsort([values[rows] for values in (*traits, key)])]  # whatever the order of the file
        start = tie_starts(key[order])
        last = np.append(start[1:], len(order)) - 1
        mixed = np.any([trait[order[start]] != trait[order[last]] for trait in traits], axis=0)
        ties = np.column_stack([start[mixed], last[mixed] + 1]).astype(np.int64)
    return term[order], y[order], np.empty(0) if w is None else w[order], ties


@compiled
def _seed(seed: int) -> None:
    np.random.seed(seed)  # numba's own generator: NumPy's global one is untouched


@compiled
def _add_arm(
    arm: Arm, sign: float, first: int, n_pairs: int, score: np.ndarray, observed: np.ndarray, weights: np.ndarray | None
) -> None:
    """In each row, give `n_pairs` of the arm's patients to the pairs from `first` on."""
    term, y, w, ties = arm[0].copy(), arm[1].copy(), arm[2].copy(), arm[3]
    n = len(y)
    pool, dropped_in = np.arange(n), np.full(n, -1)
    for row in range(len(score)):
        for group in range(len(ties)):
            stop = ties[group, 1]
            for i in range(ties[group, 0], stop - 1):
                j = i + int(np.random.random() * (stop - i))
                term[i], term[j], y[i], y[j] = term[j], term[i], y[j], y[i]
                if weights is not None:
                    w[i], w[j] = w[j], w[i]
        for i in range(n - n_pairs):
            j = i + int(np.random.random() * (n - i))
            pool[i], pool[j] = pool[j], pool[i]
            dropped_in[pool[i]] = row
        pair = np.uint64(first)
        for i in range(n):
            if dropped_in[i] != row:
                score[row, pair] += term[i]
                observed[row, pair] += sign * y[i]
                if weights is not None:
                    weights[row, pair] *= w[i]
                pair += np.uint64(1)
