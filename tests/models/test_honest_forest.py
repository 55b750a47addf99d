import os
import subprocess
import sys

import numpy as np
import pytest

from iteval_lab.models import honest_tree
from iteval_lab.models.honest_forest import HonestForest


def first_draws(seed, units, n_features):
    """The rows that choose and fill the first tree, and a function that gives the features that its next node tries."""
    state = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    features = np.arange(n_features)
    wrapping = np.errstate(over="ignore")  # the generator counts on it

    @wrapping
    def tried():
        return features[: honest_tree.draw_features(features, state)].copy()

    choosing, filling, _ = wrapping(honest_tree.draw_units)(units.max() + 1, state)
    return np.flatnonzero(np.isin(units, choosing)), np.flatnonzero(np.isin(units, filling)), tried


def by_brute_force(x, y, arm, w, choosing, filling, tried):
    """A function from a row to the `filling` rows of its leaf. `tried()` gives the next node's features."""

    def spread(rows):
        return w[rows] @ (arm[rows] - np.average(arm[rows], weights=w[rows])) ** 2

    def allowed(child):
        if arm is None:
            return len(child) >= max(0.05 * len(choosing), 1)
        return min(arm[child].sum(), (~arm[child]).sum()) >= 5 and spread(child) >= 0.05 * spread(choosing)

    best = (1e-20, None, None)
    if len(choosing) > (5 if arm is None else 19) and len(filling) > 1:
        rho = y - np.average(y[choosing], weights=w[choosing])
        if arm is not None:
            centred = arm - np.average(arm[choosing], weights=w[choosing])
            rho = centred * (rho - (w * centred * rho)[choosing].sum() / spread(choosing) * centred)
        for j in tried():
            for value in np.unique(x[choosing, j]):
                children = choosing[x[choosing, j] <= value], choosing[x[choosing, j] > value]
                if all(map(allowed, children)):
                    gain = sum((w * rho)[child].sum() ** 2 / w[child].sum() for child in children)
                    best = (gain, j, value) if gain > best[0] * (1 + 1e-9) else best
    _, j, value = best
    if j is None:
        return lambda row: filling
    sides = [side for side in (x[:, j] <= value, x[:, j] > value) if side[filling].any()]
    children = [by_brute_force(x, y, arm, w, choosing[side[choosing]], filling[side[filling]], tried) for side in sides]
    return lambda row: children[0 if row[j] <= value else -1](row)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize(("seed", "size"), [(0, 1), (1, 1), (2, 1), (3, 7)])
def test_a_tree_is_the_one_that_brute_force_finds(seed, size, causal, weighted):
    rng, n = np.random.default_rng(seed), 400
    x = np.column_stack([rng.normal(size=n), rng.integers(6, size=n), rng.integers(2, size=n)])
    arm, w = rng.random(n) < 0.6 if causal else None, rng.uniform(0.5, 3, n) if weighted else np.ones(n)
    y = x[:, 0] * (1 if arm is None else arm) + rng.normal(size=n)
    units = rng.permutation(n) // size
    leaf_of = by_brute_force(x, y, arm, w, *first_draws(seed, units, n_features=3))
    leaves = [leaf_of(row) for row in x]
    predicted = HonestForest(x, y, arm=arm, weights=w, units=units, n_trees=1, seed=seed).predict(x)
    assert len({tuple(leaf) for leaf in leaves}) > 2
    for leaf, value in zip(leaves, predicted, strict=True):
        if not causal:
            assert value == pytest.approx(np.average(y[leaf], weights=w[leaf]))
        elif 0 < arm[leaf].sum() < len(leaf):
            assert value == pytest.approx(np.polyfit(arm[leaf], y[leaf], 1, w=np.sqrt(w[leaf]))[0])


@pytest.mark.parametrize("size", [1, 4])
@pytest.mark.parametrize("causal", [False, True])
def test_nobodys_outcome_nor_their_clusters_enters_their_fitted_value(balanced, causal, size):
    units, arm = np.arange(500) // size, balanced.treatment == 1 if causal else None
    changed = units == 17
    before, after = (
        HonestForest(
            balanced.matrix,
            balanced.y + shift * changed,
            arm=arm,
            weights=np.ones(500),
            units=units,
            n_trees=60,
            seed=0,
        ).out_of_bag
        for shift in (0, 50)
    )
    assert (before[changed] == after[changed]).all() and np.abs(before - after).max() > 0.5


def test_a_large_tree_sends_each_row_where_its_splits_say():
    rng = np.random.default_rng(0)
    for n_splits in (1, 40, 2000):  # small trees are swept, and large ones sorted
        leaf_split = [rng.integers(k + 1) for k in range(n_splits)]
        splits = np.column_stack([leaf_split, rng.integers(9, size=n_splits), rng.integers(50, size=n_splits)])
        trees = honest_tree.Trees(splits.astype(np.int32), rng.random((n_splits + 1, 4)), np.array([n_splits]))
        ranks = rng.integers(50, size=(9, 333), dtype=np.uint16)
        leaf_of_row = np.zeros(333, dtype=int)
        for k, (leaf, feature, threshold) in enumerate(splits):
            leaf_of_row[(leaf_of_row == leaf) & (ranks[feature] > threshold)] = k + 1
        sums = np.zeros((333, 4))
        honest_tree.add_leaves(trees, ranks, np.arange(1, 333, 2, dtype=np.uint32), sums, True)
        assert (sums[1::2] == trees.leaves[leaf_of_row[1::2]]).all() and not sums[::2].any()


@pytest.mark.parametrize("n", [2**16 - 1, 70_000])
def test_the_highest_ranks_of_a_large_trial_do_not_wrap_around(n):
    x = np.arange(n, dtype=float)[:, None]
    y = (x[:, 0] > n - 3000).astype(float)
    forest = HonestForest(x, y, arm=None, weights=np.ones(n), units=np.arange(n), n_trees=2, seed=0)
    predicted = forest.predict(np.array([[0], [n - 4000], [n - 2000], [n + 1.0]]))
    assert predicted.round(1).tolist() == [0, 0, 1, 1]  # a few fillers lie between the step and the split


def test_no_index_is_out_of_bounds(tmp_path):
    with_checks = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    files = [__file__, __file__.replace("test_honest_forest", "test_forest")]
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        *files,
        "-k",
        "awkward or brute or nobodys or large_tree",
    ]
    run = subprocess.run(command, env=with_checks, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout
    assert list(tmp_path.rglob("*grow*.nbi"))
