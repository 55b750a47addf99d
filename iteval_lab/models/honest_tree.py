"""One honest tree, compiled (Athey, Tibshirani and Wager 2019).

Covariates are ranks. A patient who chooses splits stands once in each covariate's list, as rank << 32 | row, in rising
order; a node is a range of those lists, so nothing is sorted again. Each list has two halves, and a split moves its
range from one to the other. Indices are unsigned, which spares numba's test for negative ones.
"""

import numpy as np

from iteval_lab.compiling import compiled

U = np.uint64
_ROW, _SHIFT = U(2**32 - 1), U(32)
NODE_SIZE, BALANCE = 5, 0.05
_BETTER = 1 + 1e-9  # a later split must win by more than rounding, which depends on the outcome's unit
_NO_GAIN = 1e-22


@compiled
def uniform(state: np.ndarray) -> float:
    """The next number in [0, 1) of the SplitMix64 generator."""
    state[0] += U(0x9E3779B97F4A7C15)
    z = (state[0] ^ (state[0] >> U(30))) * U(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> U(27))) * U(0x94D049BB133111EB)
    return np.int64((z ^ (z >> U(31))) >> U(11)) * 2.0**-53


@compiled
def divide(rows: np.ndarray, start: int, stop: int, ranks: np.ndarray, feature: int, threshold: int) -> int:
    """Put the rows that go left first, without a branch, and return where the others start."""
    middle = U(start)
    for i in range(U(start), U(stop)):
        row = rows[i]
        rows[i] = rows[middle]
        rows[middle] = row
        middle += U(ranks[U(feature), row] <= threshold)
    return np.int64(middle)  # type: ignore[return-value]


@compiled
def _responses(lists: np.ndarray, start: int, stop: int, data: np.ndarray, causal: bool) -> tuple[float, float, float]:
    """Write each patient's weighted response into `data`. Returns the weight, that of the treated, and their number."""
    total = treated = n_treated = sum_y = sum_treated = 0.0
    for i in range(U(start), U(stop)):
        row = lists[0, i] & _ROW
        weight, y, arm = data[row, 1], data[row, 2], data[row, 3]
        total, treated, n_treated = total + weight, treated + weight * arm, n_treated + arm
        sum_y, sum_treated = sum_y + weight * y, sum_treated + weight * y * arm
    # With a binary treatment, the residual from the node's line is that from the mean of the patient's arm.
    mean = (sum_y - sum_treated) / (total - treated)
    slope, share = (sum_treated / treated - mean, treated / total) if causal else (0.0, -1.0)
    for i in range(U(start), U(stop)):
        row = lists[0, i] & _ROW
        data[row, 0] = data[row, 1] * (data[row, 3] - share) * (data[row, 2] - mean - slope * data[row, 3])
    return total, treated, n_treated


@compiled
def _smallest_child(lists: np.ndarray, j: int, at: int, step: int, n: int, data: np.ndarray, spread: float) -> int:
    """How many patients, from one end of a node, a causal child needs: enough of each arm, and of the spread."""
    total = treated = n_treated = 0.0
    for k in range(1, n):
        row = lists[U(j), U(at + step * (k - 1))] & _ROW
        total, treated, n_treated = (
            total + data[row, 1],
            treated + data[row, 1] * data[row, 3],
            n_treated + data[row, 3],
        )
        if (min(n_treated, k - n_treated) >= NODE_SIZE) & (treated * (total - treated) >= spread * total):
            return k
    return n


@compiled
def best_split(
    lists: np.ndarray, start: int, stop: int, data: np.ndarray, causal: bool, features: np.ndarray, n_tried: int
) -> tuple[int, int]:
    """The best of the first `n_tried` features, or -1, and the number of patients that it sends left.

    The columns of `data` are room for the response, then weight, outcome, and arm (0 in a regression).
    """
    n, (total, treated, n_treated) = stop - start, _responses(lists, start, stop, data, causal)
    if causal and min(n_treated, n - n_treated) < 2 * NODE_SIZE:
        return -1, 0
    best, feature, n_left = _NO_GAIN, -1, U(0)
    spread = BALANCE * treated * (total - treated) / total / _BETTER
    for k in range(n_tried):
        j = U(features[k])
        first = last = (n + 19) // 20  # BALANCE of the patients, rounded up
        if causal:
            first = _smallest_child(lists, j, start, 1, n, data, spread)
            last = _smallest_child(lists, j, stop - 1, -1, n - first + 1, data, spread)
        left = weight = 0.0
        for i in range(U(start), U(start + first - 1)):
            left, weight = left + data[lists[j, i] & _ROW, 0], weight + data[lists[j, i] & _ROW, 1]
        for i in range(U(start + first - 1), U(stop - last)):
            left, weight = left + data[lists[j, i] & _ROW, 0], weight + data[lists[j, i] & _ROW, 1]
            # The responses sum to 0, so the children's (sum)² / weight add up to this times the node's weight.
            gain = (
                left
                * left
                / (weight * (total - weight))
                * np.int64(lists[j, i] >> _SHIFT != lists[j, i + U(1)] >> _SHIFT)
            )
            if gain > best:
                best, feature, n_left = gain * _BETTER, features[k], i + U(1)
    return feature, np.int64(n_left) - start  # type: ignore[return-value]


@compiled
def _draw_features(features: np.ndarray, state: np.ndarray) -> int:
    """Shuffle a Poisson number of features to the front."""
    p = len(features)
    mean = min(np.ceil(np.sqrt(p) + 20), p)
    chance, rest, n_tried = np.exp(-mean), uniform(state), 0
    while rest >= chance and n_tried < p:
        rest, n_tried = rest - chance, n_tried + 1
        chance *= mean / n_tried
    for k in range(max(n_tried, 1)):
        other = k + int(uniform(state) * (p - k))
        features[k], features[other] = features[other], features[k]
    return max(n_tried, 1)


@compiled
def grow(
    lists: np.ndarray,
    n_choosing: int,
    filling: np.ndarray,
    ranks: np.ndarray,
    data: np.ndarray,
    causal: bool,
    state: np.ndarray,
    nodes: np.ndarray,
    leaves: np.ndarray,
) -> tuple[int, int]:
    """Grow a tree, depth first, into `nodes` and `leaves`, and return how many of each it has.

    A node is (feature, highest rank that goes left), with feature -1 for a leaf. A leaf holds the means of weight
    times 1, y, arm and y * arm over the `filling` rows that reach it.
    """
    half, features = lists.shape[1] // 2, np.arange(len(ranks))
    waiting = np.empty((len(filling), 4), dtype=np.int64)
    start, stop, first, last = 0, n_choosing, 0, len(filling)
    n_nodes = n_leaves = depth = 0
    while True:
        feature = n_left = -1
        if stop - start > (4 * NODE_SIZE - 1 if causal else NODE_SIZE) and last - first > 1:
            feature, n_left = best_split(lists, start, stop, data, causal, features, _draw_features(features, state))
        if feature < 0:
            total = sum_y = treated = sum_treated = 0.0
            for i in range(U(first), U(last)):
                weight, y, arm = data[filling[i], 1] / (last - first), data[filling[i], 2], data[filling[i], 3]
                total, sum_y = total + weight, sum_y + weight * y
                treated, sum_treated = treated + weight * arm, sum_treated + weight * y * arm
            leaves[n_leaves, 0], leaves[n_leaves, 1] = total, sum_y
            leaves[n_leaves, 2], leaves[n_leaves, 3] = treated, sum_treated
            nodes[n_nodes, 0], nodes[n_nodes, 1] = -1, 0
            n_nodes, n_leaves, depth = n_nodes + 1, n_leaves + 1, depth - 1
            if depth < 0:
                return n_nodes, n_leaves
            start, stop, first, last = waiting[depth, 0], waiting[depth, 1], waiting[depth, 2], waiting[depth, 3]
            continue
        threshold = np.int32(lists[feature, start + n_left - 1] >> _SHIFT)
        moved = start + half if start < half else start - half
        for j in range(U(len(ranks))):
            left, right = U(moved), U(moved + n_left)
            for i in range(U(start), U(stop)):
                goes_left = U(ranks[U(feature), lists[j, i] & _ROW] <= threshold)
                lists[j, right + goes_left * (left - right)] = lists[j, i]
                left, right = left + goes_left, right + U(1) - goes_left
        start, stop = moved, moved + stop - start
        middle = divide(filling, first, last, ranks, feature, threshold)
        if middle == first:  # a child that nobody would fill gives way to the other
            start += n_left
            continue
        if middle < last:
            nodes[n_nodes, 0], nodes[n_nodes, 1] = feature, threshold
            waiting[depth, 0], waiting[depth, 1], waiting[depth, 2], waiting[depth, 3] = (
                start + n_left,
                stop,
                middle,
                last,
            )
            n_nodes, depth = n_nodes + 1, depth + 1
        stop, last = start + n_left, middle
