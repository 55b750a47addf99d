"""The c of pairs matched by rank within strata, averaged over subsamples of the larger arm and the order of ties."""

from typing import NamedTuple

import numpy as np

from iteval_lab.errors import check_whole
from iteval_lab.metrics.concordance import concordances
from iteval_lab.metrics.inputs import Observed, by_stratum, tie_starts
from iteval_lab.solvers.compiling import compiled, inlined

_BATCH = 1 << 15  # pairs held at once: small enough for the processor's cache


class _Arm(NamedTuple):
    """One arm of a stratum, in the order of matching.

    Attributes:
        score: What each patient adds to their pair's score.
        y: Their outcomes.
        weights: Their case weights; empty if there are none.
        ties: The start and stop of each run of tied patients who are not interchangeable.
    """

    score: np.ndarray
    y: np.ndarray
    weights: np.ndarray
    ties: np.ndarray


class _Stratum(NamedTuple):
    control: _Arm
    treated: _Arm

    @property
    def n_pairs(self) -> int:
        return min(len(self.control.y), len(self.treated.y))

    @property
    def is_random(self) -> bool:
        """Whether its pairs depend on a subsample, or on the order of ties."""
        return len(self.control.y) != len(self.treated.y) or len(self.control.ties) + len(self.treated.ties) > 0


def rank_matched_c(
    data: Observed, effect: np.ndarray, risks: tuple[np.ndarray, np.ndarray] | None, n_subsamples: int, seed: int
) -> float:
    """Match on `effect` and score by its mean or, given `risks` (g0, g1), match on g0 and score by g1j - g0i."""
    check_whole("n_subsamples", n_subsamples, 1)
    check_whole("seed", seed)
    strata = _ordered_strata(data, effect, risks)
    if not any(stratum.is_random for stratum in strata):
        n_subsamples = 1

    batch_size = max(1, _BATCH // sum(stratum.n_pairs for stratum in strata))
    batches = []
    for first in range(0, n_subsamples, batch_size):
        _seed((int(seed) * 2654435761 + first) % 2**32)
        n_draws = min(batch_size, n_subsamples - first)
        batches.append(_draw_concordances(strata, n_draws, ascending=risks is None and len(strata) == 1))
    values = np.concatenate(batches)
    defined = values[~np.isnan(values)]
    if not len(defined):
        return np.nan
    return float(defined.mean())


def _ordered_strata(data: Observed, effect: np.ndarray, risks: tuple[np.ndarray, np.ndarray] | None) -> list[_Stratum]:
    # Mirror the data into one orientation, so that recoding the outcome draws the same subsamples.
    direction = effect.max() + effect.min()
    if direction == 0:
        direction = data.y @ data.sign
    flip = -1.0 if direction > 0 else 1.0

    y = flip * data.y
    if risks is None:
        key = score = flip * effect
    else:
        g0, g1 = risks
        key = flip * g0
        score = flip * np.where(data.treated, g1, -g0)
    return [
        _Stratum(
            control=_ordered_arm(arms.control, key, score, y, data.case_weights),
            treated=_ordered_arm(arms.treated, key, score, y, data.case_weights),
        )
        for arms in by_stratum(data.strata, data.treated)
    ]


def _ordered_arm(
    rows: np.ndarray, key: np.ndarray, score: np.ndarray, y: np.ndarray, weights: np.ndarray | None
) -> _Arm:
    """These patients by rising `key`."""
    traits = [y, score]
    if weights is not None:
        traits.insert(0, weights)
    order = rows[np.argsort(key[rows])]
    ties = np.empty((0, 2), dtype=np.int64)

    rising = key[order]
    tied = np.flatnonzero(rising[1:] == rising[:-1])
    if len(tied) and _differ(traits, order[tied], order[tied + 1]).any():
        order = rows[np.lexsort([values[rows] for values in (*traits, key)])]  # whatever the order of the file
        starts = tie_starts(key[order])
        stops = np.append(starts[1:], len(order))
        order_matters = _differ(traits, order[starts], order[stops - 1])
        ties = np.column_stack([starts[order_matters], stops[order_matters]]).astype(np.int64)
    if weights is None:
        return _Arm(score[order], y[order], np.empty(0), ties)
    return _Arm(score[order], y[order], weights[order], ties)


def _differ(traits: list[np.ndarray], some: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.any([trait[some] != trait[others] for trait in traits], axis=0)


def _draw_concordances(strata: list[_Stratum], n_draws: int, *, ascending: bool) -> np.ndarray:
    """The c of each of several random matchings."""
    shape = (n_draws, sum(stratum.n_pairs for stratum in strata))
    score = np.zeros(shape)
    observed = np.zeros(shape)
    is_weighted = len(strata[0].control.weights) > 0
    weights = np.ones(shape if is_weighted else (0, 0))
    first_pair = 0
    for stratum in strata:
        for sign, arm in ((-1.0, stratum.control), (1.0, stratum.treated)):
            # A plain tuple, which numba recognises much faster than a named one.
            _add_arm(tuple(arm), sign, first_pair, stratum.n_pairs, score, observed, weights)
        first_pair += stratum.n_pairs
    return concordances(score, observed, weights, ascending=ascending)


@compiled
def _seed(seed: int) -> None:
    np.random.seed(seed)  # numba's own generator: NumPy's global one is untouched


@compiled
def _add_arm(
    arm: tuple[np.ndarray, ...],
    sign: float,
    first_pair: int,
    n_pairs: int,
    pair_score: np.ndarray,
    pair_observed: np.ndarray,
    pair_weights: np.ndarray,
) -> None:
    """In each draw, which is a row of the pairs, give patients of the arm to `n_pairs` from `first_pair` on."""
    score, y, weights, ties = arm
    score = score.copy()  # they are shuffled in place
    y = y.copy()
    weights = weights.copy()
    is_weighted = len(weights) > 0
    n = len(y)
    candidates = np.arange(n)
    last_dropped_in = np.full(n, -1)
    for draw in range(len(pair_score)):
        for tie in range(len(ties)):
            stop = ties[tie, 1]
            for i in range(ties[tie, 0], stop - 1):
                j = i + int(np.random.random() * (stop - i))
                _swap(score, i, j)
                _swap(y, i, j)
                if is_weighted:
                    _swap(weights, i, j)

        for i in range(n - n_pairs):
            _swap(candidates, i, i + int(np.random.random() * (n - i)))
            last_dropped_in[candidates[i]] = draw

        pair = np.uint64(first_pair)  # unsigned, which spares numba's test for a negative index
        for i in range(n):
            if last_dropped_in[i] != draw:
                pair_score[draw, pair] += score[i]
                pair_observed[draw, pair] += sign * y[i]
                if is_weighted:
                    pair_weights[draw, pair] *= weights[i]
                pair += np.uint64(1)


@inlined
def _swap(values: np.ndarray, i: int, j: int) -> None:
    values[i], values[j] = values[j], values[i]
