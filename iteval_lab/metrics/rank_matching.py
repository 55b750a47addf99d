"""The c of pairs matched by rank, averaged over subsamples of the larger arm and over the order of ties."""

import numpy as np

from iteval_lab.compiling import compiled
from iteval_lab.errors import check_whole
from iteval_lab.metrics.concordance import concordances, ranks_of
from iteval_lab.metrics.inputs import Observed, tie_starts

_BATCH = 1 << 15  # pairs held at once: small enough for the processor's cache

Arm = tuple[np.ndarray, np.ndarray, np.ndarray]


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
    control, active = (_ordered(key[arm], term[arm], y[arm]) for arm in (~treated, treated))
    n_pairs = min(len(control[0]), len(active[0]))
    if 2 * n_pairs == len(y) and not len(control[2]) and not len(active[2]):
        n_subsamples = 1  # nothing is left to chance
    batch, values = max(1, _BATCH // n_pairs), []
    for first in range(0, n_subsamples, batch):
        stream = (int(seed) * 2654435761 + first) % 2**32
        score, observed = _draw(control, active, min(batch, n_subsamples - first), stream)
        values.append(concordances(score, ranks_of(observed), ascending=risks is None))
    every = np.concatenate(values)
    defined = every[~np.isnan(every)]
    return float(defined.mean()) if len(defined) else np.nan


def _ordered(key: np.ndarray, term: np.ndarray, y: np.ndarray) -> Arm:
    """An arm's terms and outcomes by rising key, and the (start, stop) of the ties whose order matters."""
    order = np.argsort(key)
    tied = key[order[1:]] == key[order[:-1]]
    left, right = order[:-1][tied], order[1:][tied]
    if not ((y[left] != y[right]) | (term[left] != term[right])).any():
        return term[order], y[order], np.empty((0, 2), dtype=np.int64)
    order = np.lexsort((y, term, key))  # the same whatever the order of the file
    term, y = term[order], y[order]
    start = tie_starts(key[order])
    last = np.append(start[1:], len(y)) - 1
    mixed = (term[start] != term[last]) | (y[start] != y[last])
    return term, y, np.column_stack([start[mixed], last[mixed] + 1]).astype(np.int64)


@compiled
def _draw(control: Arm, treated: Arm, n_subsamples: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    np.random.seed(seed)  # numba's own generator: NumPy's global one is untouched
    n_pairs = min(len(control[0]), len(treated[0]))
    score, observed = np.zeros((n_subsamples, n_pairs)), np.zeros((n_subsamples, n_pairs))
    _add_arm(control, -1.0, score, observed)
    _add_arm(treated, 1.0, score, observed)
    return score, observed


@compiled
def _add_arm(arm: Arm, sign: float, score: np.ndarray, observed: np.ndarray) -> None:
    term, y, ties = arm[0].copy(), arm[1].copy(), arm[2]
    n, n_pairs = len(y), score.shape[1]
    pool, dropped_in = np.arange(n), np.full(n, -1)
    for row in range(len(score)):
        for group in range(len(ties)):
            stop = ties[group, 1]
            for i in range(ties[group, 0], stop - 1):
                j = i + int(np.random.random() * (stop - i))
                term[i], term[j], y[i], y[j] = term[j], term[i], y[j], y[i]
        for i in range(n - n_pairs):
            j = i + int(np.random.random() * (n - i))
            pool[i], pool[j] = pool[j], pool[i]
            dropped_in[pool[i]] = row
        pair = 0
        for i in range(n):
            if dropped_in[i] != row:
                score[row, pair] += term[i]
                observed[row, pair] += sign * y[i]
                pair += 1
