"""Honest trees, compiled: growing them, and finding patients' leaves (Athey, Tibshirani and Wager 2019).

Each tree draws half of the patients. Half of those, the *choosers*, choose the splits; the others, the *fillers*, give
the leaves their values. Covariates are held as ranks.

Three things make it fast. The choosers are sorted once by each covariate, and a node is a range of those lists, so
nothing is sorted again. A split writes each patient to both children, and then only one child keeps them: a branch
would be mispredicted half of the time. And indices are unsigned (`U`), which spares numba's test for negative ones.
"""

from typing import NamedTuple

import numpy as np

from iteval_lab.solvers.compiling import compiled, inlined

U = np.uint64
NODE_SIZE = 5  # a causal child holds this many patients of each arm; a regression node needs more to be split
BALANCE = 0.05  # a child's least share of its parent's patients or, in a causal tree, of the variance of the arm
WEIGHT, OUTCOME, TREATED, TREATED_OUTCOME = range(4)  # the terms of a sum: the weight times 1, y, arm and y * arm

_LEAF, _FEATURE, _THRESHOLD = range(3)  # the columns of a split
_NO_FEATURE = -1
_MOST_SWEPT = 300  # splits, up to which applying each to every patient is quicker than sorting the patients
_BETTER = 1 + 1e-9  # a later split must win by more than rounding, which depends on the outcome's unit
_NO_GAIN = 1e-22


class Patients(NamedTuple):
    """The training rows.

    Attributes:
        ranks: A row for each covariate. Their type is unsigned, and can hold the number of patients.
        n_ranks: The number of distinct values of each covariate.
        terms: A row for each patient: their weight times 1, y, arm and y * arm.
        arm: 1 for the treated. In a regression it is all 0.
        by_unit: The rows, one unit after another. A unit is what a tree draws: a cluster, or else a patient.
        unit_starts: Where each unit starts in `by_unit`, and then where the last one stops.
        causal: Whether the trees estimate the effect of the arm, or else the mean of y.
    """

    ranks: np.ndarray
    n_ranks: np.ndarray
    terms: np.ndarray
    arm: np.ndarray
    by_unit: np.ndarray
    unit_starts: np.ndarray
    causal: bool


class Trees(NamedTuple):
    """Trees, one after another.

    A tree starts as leaf 0. Each split takes a leaf, whose left part keeps its number, and gives the right part the
    next number that is free.

    Attributes:
        splits: A row for each split: its leaf, its feature, and the highest rank that goes left.
        leaves: A row for each leaf, with the means of its fillers' terms. A tree has one more of them than of splits.
        n_splits: The number of each tree's splits.
    """

    splits: np.ndarray
    leaves: np.ndarray
    n_splits: np.ndarray


class _Choosers(NamedTuple):
    """One tree's choosers, copied side by side so that they fit the processor's cache.

    `lists` has their numbers by rising rank, for each covariate. A list has two halves, and a node owns the same range
    of both: it lies in one of them, and its right child is written to the other.
    """

    lists: np.ndarray
    ranks: np.ndarray
    terms: np.ndarray
    arm: np.ndarray
    response: np.ndarray
    goes_left: np.ndarray


class _Node(NamedTuple):
    """The choosers start:stop of the lists, and the fillers first:last. Unless it is split, it is `leaf`.

    A covariate that is constant in the node keeps only the ends of its list. That of `whole_list` names every chooser.
    """

    start: int
    stop: int
    first: int
    last: int
    whole_list: int
    leaf: int


class _Totals(NamedTuple):
    """The weight of a node's choosers, that of the treated, and whether any split could gain."""

    weight: float
    treated: float
    can_gain: bool


@inlined
def _uniform(state: np.ndarray) -> float:
    """The next number in [0, 1) of the SplitMix64 generator."""
    state[0] += U(0x9E3779B97F4A7C15)
    z = (state[0] ^ (state[0] >> U(30))) * U(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> U(27))) * U(0x94D049BB133111EB)
    return np.int64((z ^ (z >> U(31))) >> U(11)) * 2.0**-53


@inlined
def draw_units(n_units: int, state: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The units that choose, those that fill, and those that are out of bag."""
    units = np.arange(n_units, dtype=np.uint32)
    n_drawn = n_units // 2
    for k in range(n_drawn):
        position = U(k + int(_uniform(state) * (n_units - k)))
        drawn = units[position]
        units[position] = units[k]
        units[k] = drawn
    return units[: n_drawn // 2], units[n_drawn // 2 : n_drawn], units[n_drawn:]


@inlined
def _list_rows(patients: Patients, units: np.ndarray, rows: np.ndarray) -> int:
    """Write the rows of these units to the start of `rows`, and return how many there are."""
    if len(patients.unit_starts) > len(patients.by_unit):  # one patient each
        for k in range(len(units)):
            rows[k] = patients.by_unit[units[k]]
        return len(units)
    n_rows = 0
    for unit in units:
        for position in range(patients.unit_starts[unit], patients.unit_starts[unit + 1]):
            rows[n_rows] = patients.by_unit[position]
            n_rows += 1
    return n_rows


@inlined
def draw_features(features: np.ndarray, state: np.ndarray) -> int:
    """Shuffle a Poisson number of features to the front, and return that number."""
    p = len(features)
    mean = min(np.ceil(np.sqrt(p) + 20), p)
    chance = np.exp(-mean)
    remainder = _uniform(state)
    n_tried = 0
    while remainder >= chance and n_tried < p:
        remainder -= chance
        n_tried += 1
        chance *= mean / n_tried
    n_tried = max(n_tried, 1)
    for k in range(n_tried):
        position = k + int(_uniform(state) * (p - k))
        drawn = features[position]
        features[position] = features[k]
        features[k] = drawn
    return n_tried


@inlined
def _sort_choosers(patients: Patients, rows: np.ndarray, choosers: _Choosers) -> None:
    """Copy these rows to `choosers`, and list them by each covariate with a counting sort."""
    n = U(len(rows))
    for chooser in range(n):
        row = rows[chooser]
        choosers.terms[WEIGHT, chooser] = patients.terms[row, WEIGHT]
        choosers.terms[OUTCOME, chooser] = patients.terms[row, OUTCOME]
        if patients.causal:
            choosers.terms[TREATED, chooser] = patients.terms[row, TREATED]
            choosers.terms[TREATED_OUTCOME, chooser] = patients.terms[row, TREATED_OUTCOME]
            choosers.arm[chooser] = patients.arm[row]

    place_among_tied = np.empty(n, dtype=np.uint32)
    for j in range(U(len(patients.ranks))):
        counts = np.zeros(patients.n_ranks[j], dtype=np.uint32)
        for chooser in range(n):
            rank = patients.ranks[j, rows[chooser]]
            choosers.ranks[j, chooser] = rank
            place_among_tied[chooser] = counts[rank]
            counts[rank] += 1
        n_lower = U(0)
        for rank in range(U(len(counts))):  # each count becomes that of the lower ranks
            count = counts[rank]
            counts[rank] = n_lower
            n_lower += count
        for chooser in range(n):
            choosers.lists[j, counts[choosers.ranks[j, chooser]] + place_among_tied[chooser]] = chooser


@inlined
def _rank(choosers: _Choosers, j: int, position: int) -> int:
    """The rank in covariate `j` of the chooser at a position of that covariate's list."""
    return choosers.ranks[U(j), choosers.lists[U(j), U(position)]]


@inlined
def _is_constant(choosers: _Choosers, j: int, node: _Node) -> bool:
    return _rank(choosers, j, node.start) == _rank(choosers, j, node.stop - 1)


@inlined
def _set_residuals(choosers: _Choosers, node: _Node) -> _Totals:
    """In a regression, a chooser's response is their weight times y less the node's mean."""
    terms = choosers.terms
    weight = outcome = 0.0
    for i in range(U(node.start), U(node.stop)):
        chooser = choosers.lists[U(node.whole_list), i]
        weight += terms[WEIGHT, chooser]
        outcome += terms[OUTCOME, chooser]
    mean = outcome / weight
    size = 0.0
    for i in range(U(node.start), U(node.stop)):
        chooser = choosers.lists[U(node.whole_list), i]
        residual = terms[OUTCOME, chooser] - mean * terms[WEIGHT, chooser]
        choosers.response[chooser] = residual
        size += abs(residual)
    return _Totals(weight, 0.0, size > 0)


@inlined
def _set_influences(choosers: _Choosers, node: _Node) -> _Totals:
    """In a causal tree, a chooser's response is their weight times their influence on the node's effect."""
    terms = choosers.terms
    weight = outcome = treated = treated_outcome = n_treated = 0.0
    for i in range(U(node.start), U(node.stop)):
        chooser = choosers.lists[U(node.whole_list), i]
        weight += terms[WEIGHT, chooser]
        outcome += terms[OUTCOME, chooser]
        treated += terms[TREATED, chooser]
        treated_outcome += terms[TREATED_OUTCOME, chooser]
        n_treated += choosers.arm[chooser]

    can_gain = min(n_treated, node.stop - node.start - n_treated) >= 2 * NODE_SIZE
    if can_gain:
        # With a binary treatment, the residual from the node's line is that from the mean of the patient's arm.
        control_mean = (outcome - treated_outcome) / (weight - treated)
        effect = treated_outcome / treated - control_mean
        share_treated = treated / weight
        for i in range(U(node.start), U(node.stop)):
            chooser = choosers.lists[U(node.whole_list), i]
            fitted = control_mean * terms[WEIGHT, chooser] + effect * terms[TREATED, chooser]
            choosers.response[chooser] = (choosers.arm[chooser] - share_treated) * (terms[OUTCOME, chooser] - fitted)
    return _Totals(weight, treated, can_gain)


@inlined
def _smallest_causal_child(choosers: _Choosers, j: int, end: int, step: int, most: int, least_spread: float) -> int:
    """How many choosers, from one `end` of a node, hold enough of each arm and of its variance; `most` if none do."""
    weight = treated = n_treated = 0.0
    for size in range(1, most):
        chooser = choosers.lists[U(j), U(end + step * (size - 1))]
        weight += choosers.terms[WEIGHT, chooser]
        treated += choosers.terms[TREATED, chooser]
        n_treated += choosers.arm[chooser]
        if size < 2 * NODE_SIZE:
            continue
        has_both_arms = min(n_treated, size - n_treated) >= NODE_SIZE
        if has_both_arms & (treated * (weight - treated) >= least_spread * weight):
            return size
    return most


@inlined
def _best_split(
    choosers: _Choosers, node: _Node, totals: _Totals, features: np.ndarray, n_tried: int, causal: bool
) -> tuple[int, int]:
    """The best of the first `n_tried` features, or `_NO_FEATURE`, and the number of choosers that it sends left."""
    n = node.stop - node.start
    least_spread = BALANCE * totals.treated * (totals.weight - totals.treated) / totals.weight / _BETTER

    best_gain = _NO_GAIN
    best_feature = _NO_FEATURE
    best_end = U(0)
    for k in range(n_tried):
        j = features[k]
        if _is_constant(choosers, j, node):
            continue
        least_left = least_right = (n + 19) // 20  # BALANCE of the patients, rounded up
        if causal:
            least_left = _smallest_causal_child(choosers, j, node.start, 1, n, least_spread)
            least_right = _smallest_causal_child(choosers, j, node.stop - 1, -1, n - least_left + 1, least_spread)

        left_sum = left_weight = 0.0
        for i in range(U(node.start), U(node.stop - least_right)):
            chooser = choosers.lists[U(j), i]
            left_sum += choosers.response[chooser]
            left_weight += choosers.terms[WEIGHT, chooser]
            # The responses sum to 0, so the children's (sum)² / weight add up to the node's weight times
            # left_sum² / (left weight * right weight).
            weights = left_weight * (totals.weight - left_weight)
            if left_sum * left_sum <= best_gain * weights:
                continue
            end = i + U(1)
            # Tied patients stay together.
            if end >= U(node.start + least_left) and _rank(choosers, j, i) != _rank(choosers, j, end):
                best_gain = left_sum * left_sum / weights * _BETTER
                best_feature = j
                best_end = end
    return best_feature, int(np.int64(best_end)) - node.start


@inlined
def _split_lists(choosers: _Choosers, node: _Node, feature: int, n_left: int) -> int:
    """Leave a node's left child in place, and move its right child to the other half. Returns where that starts."""
    lists = choosers.lists
    half = lists.shape[1] // 2
    shift = half if node.start < half else -half
    left_stop = U(node.start + n_left)
    right_start = U(node.start + n_left + shift)
    right_stop = U(node.stop + shift)
    for i in range(U(node.start), U(node.stop)):
        chooser = lists[U(feature), i]
        choosers.goes_left[chooser] = i < left_stop
        lists[U(feature), i + U(shift)] = chooser

    for j in range(U(len(lists))):
        if j == U(feature):
            continue
        left = U(node.start)
        right = right_start
        if _is_constant(choosers, j, node):
            lists[j, left_stop - U(1)] = lists[j, right_start] = lists[j, right_stop - U(1)] = lists[j, left]
            continue
        neighbour = lists[j, right_stop]  # another node's, which the last writes may cover
        for i in range(U(node.start), U(node.stop)):
            chooser = lists[j, i]
            goes_left = U(choosers.goes_left[chooser])
            lists[j, left] = chooser
            lists[j, right] = chooser
            left += goes_left
            right += U(1) - goes_left
        lists[j, right_stop] = neighbour
    return node.start + n_left + shift


@inlined
def _split_rows(
    rows: np.ndarray, start: int, stop: int, ranks: np.ndarray, feature: int, threshold: int
) -> tuple[int, int, int]:
    """Move a range to the other half of `rows`, those that go left first. Returns its start, middle and stop."""
    half = len(rows) // 2
    shift = half if start < half else -half
    left = U(start + shift)
    right = U(stop + shift - 1)
    lowest_right = np.uint32(threshold + 1)
    for i in range(U(start), U(stop)):
        row = rows[i]
        goes_left = U(ranks[U(feature), row] < lowest_right)
        rows[left] = row
        rows[right] = row
        left += goes_left
        right -= U(1) - goes_left
    return start + shift, int(np.int64(left)), stop + shift


@inlined
def _fill_leaf(terms: np.ndarray, fillers: np.ndarray, node: _Node, leaves: np.ndarray) -> None:
    weight = outcome = treated = treated_outcome = 0.0
    for i in range(U(node.first), U(node.last)):
        row = fillers[i]
        weight += terms[row, WEIGHT]
        outcome += terms[row, OUTCOME]
        treated += terms[row, TREATED]
        treated_outcome += terms[row, TREATED_OUTCOME]
    n = node.last - node.first
    leaves[node.leaf, WEIGHT] = weight / n
    leaves[node.leaf, OUTCOME] = outcome / n
    leaves[node.leaf, TREATED] = treated / n
    leaves[node.leaf, TREATED_OUTCOME] = treated_outcome / n


@inlined
def _grow(
    patients: Patients,
    choosers: _Choosers,
    fillers: np.ndarray,
    root: _Node,
    state: np.ndarray,
    splits: np.ndarray,
    leaves: np.ndarray,
) -> int:
    """Grow one tree, depth first and left first, into the start of `splits` and `leaves`. Returns how many splits."""
    features = np.arange(len(patients.ranks))
    fewest_to_split = 4 * NODE_SIZE if patients.causal else NODE_SIZE + 1
    n_splits = 0
    waiting = [root]
    while waiting:
        node = waiting.pop()
        feature = _NO_FEATURE
        n_left = 0
        if node.stop - node.start >= fewest_to_split and node.last - node.first > 1:
            n_tried = draw_features(features, state)
            totals = _set_influences(choosers, node) if patients.causal else _set_residuals(choosers, node)
            if totals.can_gain:
                feature, n_left = _best_split(choosers, node, totals, features, n_tried, patients.causal)
        if feature == _NO_FEATURE:
            _fill_leaf(patients.terms, fillers, node, leaves)
            continue

        threshold = _rank(choosers, feature, node.start + n_left - 1)
        n_right = node.stop - node.start - n_left
        right = node.start + n_left
        if max(n_left, n_right) >= fewest_to_split:  # two leaves need no lists
            right = _split_lists(choosers, node, feature, n_left)
        first, middle, last = _split_rows(fillers, node.first, node.last, patients.ranks, feature, threshold)

        # A child that nobody would fill gives way to the other, and then the split is not kept.
        right_leaf = node.leaf
        if first < middle < last:
            splits[n_splits, _LEAF] = node.leaf
            splits[n_splits, _FEATURE] = feature
            splits[n_splits, _THRESHOLD] = threshold
            n_splits += 1
            right_leaf = n_splits
        if middle < last:
            waiting.append(_Node(right, right + n_right, middle, last, feature, right_leaf))
        if middle > first:
            waiting.append(_Node(node.start, node.start + n_left, first, middle, feature, node.leaf))
    return n_splits


@compiled
def grow_trees(patients: Patients, seeds: np.ndarray, out_of_bag_sums: np.ndarray) -> Trees:
    """Grow a tree for each seed, and add its leaves to the sums of the patients whom it did not draw."""
    p, n = patients.ranks.shape
    choosers = _Choosers(
        lists=np.empty((p, 2 * n + 2), dtype=np.uint32),
        ranks=np.empty_like(patients.ranks),
        terms=np.empty((4, n)),
        arm=np.empty(n),
        response=np.empty(n),
        goes_left=np.empty(n, dtype=np.uint8),
    )
    rows = np.empty(n, dtype=np.uint32)
    fillers = np.empty(2 * n, dtype=np.uint32)
    splits = np.empty((n * len(seeds), 3), dtype=np.int32)
    leaves = np.empty((n * len(seeds), 4))
    n_splits = np.empty(len(seeds), dtype=np.int64)
    n_before = 0  # the splits of the trees so far
    for k in range(len(seeds)):
        state = seeds[k : k + 1].copy()
        choosing, filling, out_of_bag = draw_units(len(patients.unit_starts) - 1, state)
        n_choosers = _list_rows(patients, choosing, rows)
        _sort_choosers(patients, rows[:n_choosers], choosers)
        n_fillers = _list_rows(patients, filling, fillers)

        root = _Node(start=0, stop=n_choosers, first=0, last=n_fillers, whole_list=0, leaf=0)
        tree = Trees(splits[n_before:], leaves[n_before + k :], n_splits[k : k + 1])
        n_splits[k] = _grow(patients, choosers, fillers, root, state, tree.splits, tree.leaves)
        n_before += n_splits[k]

        n_out_of_bag = _list_rows(patients, out_of_bag, rows)
        add_leaves(tree, patients.ranks, rows[:n_out_of_bag], out_of_bag_sums, patients.causal)
    return Trees(splits[:n_before].copy(), leaves[: n_before + len(seeds)].copy(), n_splits)


@inlined
def _find_leaves_by_sweeping(splits: np.ndarray, ranks: np.ndarray, leaf_of_row: np.ndarray) -> None:
    """Apply each split to every row. The processor takes many rows at a time, so this suits a small tree."""
    for row in range(len(leaf_of_row)):
        leaf_of_row[row] = 0
    for k in range(len(splits)):
        # The narrower the type, the more rows at a time.
        leaf = ranks.dtype.type(splits[k, _LEAF])
        right_leaf = ranks.dtype.type(k + 1)
        threshold = ranks.dtype.type(splits[k, _THRESHOLD])
        feature = U(splits[k, _FEATURE])
        for row in range(U(len(leaf_of_row))):
            goes_right = (leaf_of_row[row] == leaf) & (ranks[feature, row] > threshold)
            leaf_of_row[row] = right_leaf if goes_right else leaf_of_row[row]


@inlined
def _find_leaves_by_sorting(splits: np.ndarray, ranks: np.ndarray, rows: np.ndarray, leaf_of_row: np.ndarray) -> None:
    """Keep the rows in order of their leaves, and apply each split to those of its own leaf."""
    by_leaf = np.empty(2 * len(rows), dtype=np.uint32)
    for i in range(len(rows)):
        by_leaf[i] = rows[i]
    starts = np.empty(len(splits) + 1, dtype=np.int64)
    stops = np.empty(len(splits) + 1, dtype=np.int64)
    starts[0] = 0
    stops[0] = len(rows)
    for k in range(len(splits)):
        leaf = splits[k, _LEAF]
        start, middle, stop = _split_rows(
            by_leaf, starts[leaf], stops[leaf], ranks, splits[k, _FEATURE], splits[k, _THRESHOLD]
        )
        starts[leaf] = start
        stops[leaf] = starts[k + 1] = middle
        stops[k + 1] = stop
    for leaf in range(len(starts)):
        for i in range(U(starts[leaf]), U(stops[leaf])):
            leaf_of_row[by_leaf[i]] = leaf


@compiled
def add_leaves(trees: Trees, ranks: np.ndarray, rows: np.ndarray, sums: np.ndarray, causal: bool) -> None:
    """Add to the sums of each of these rows the leaf that it reaches in each tree."""
    leaf_of_row = np.empty(len(sums), dtype=ranks.dtype)
    n_before = 0
    for k in range(len(trees.n_splits)):
        splits = trees.splits[n_before : n_before + trees.n_splits[k]]
        leaves = trees.leaves[n_before + k :]
        n_before += len(splits)
        if len(splits) * len(sums) <= _MOST_SWEPT * len(rows):
            _find_leaves_by_sweeping(splits, ranks, leaf_of_row)
        else:
            _find_leaves_by_sorting(splits, ranks, rows, leaf_of_row)

        for i in range(len(rows)):
            row = rows[i]
            leaf = leaf_of_row[row]
            sums[row, WEIGHT] += leaves[leaf, WEIGHT]
            sums[row, OUTCOME] += leaves[leaf, OUTCOME]
            if causal:
                sums[row, TREATED] += leaves[leaf, TREATED]
                sums[row, TREATED_OUTCOME] += leaves[leaf, TREATED_OUTCOME]
