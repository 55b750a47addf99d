"""Honest regression and causal forests, compiled, with grf's defaults."""

import numpy as np

from iteval_lab.compiling import compiled
from iteval_lab.models.honest_tree import U, divide, grow, uniform

_BATCH = 1 << 18  # patients times trees in one compiled call, which Ctrl-C cannot interrupt


class HonestForest:
    """A regression forest or, given a 0/1 `arm`, a causal one. `y` should have about unit size.

    Patients with the same code in `units` (from 0 up) are drawn together. `out_of_bag` holds the training rows'
    predictions; for the `n_always_in_bag` rows that every tree drew, all trees'. `n_blind` of them have leaves
    that hold only one arm.
    """

    def __init__(
        self,
        x: np.ndarray,
        y: np.ndarray,
        arm: np.ndarray | None,
        weights: np.ndarray,
        units: np.ndarray,
        n_trees: int,
        seed: int,
    ) -> None:
        n, self._causal, self._values = len(y), arm is not None, [np.unique(column) for column in x.T]
        ranks = self._ranks(x)
        ordered = np.sort(ranks.astype(U) << U(32) | np.arange(n, dtype=U), axis=1)
        data = np.column_stack([np.zeros(n), weights / weights.mean(), y, np.zeros(n) if arm is None else arm])
        self._overall = data[:, 1] @ np.column_stack([np.ones(n), y, data[:, 3], y * data[:, 3]])
        seeds, sums = np.random.SeedSequence(seed).generate_state(n_trees, U), np.zeros((n, 4))
        batches = np.array_split(seeds, min(n_trees, 1 + n_trees * n // _BATCH))
        self._trees = [
            _grow_trees(ranks, ordered, data, units.astype(np.uint32), self._causal, b, sums) for b in batches
        ]
        always = sums[:, 0] == 0
        sums[always] = self._sums(x[always])
        self.out_of_bag, self.n_always_in_bag = self._solve(sums), int(always.sum())
        self.n_blind = int(self._is_blind(sums).sum())

    def _ranks(self, x: np.ndarray) -> np.ndarray:
        return np.array(
            [np.searchsorted(values, column) for values, column in zip(self._values, x.T, strict=True)], dtype=np.int32
        )

    def predict(self, x: np.ndarray) -> np.ndarray:
        """Predictions from all the trees."""
        return self._solve(self._sums(x))

    def _sums(self, x: np.ndarray) -> np.ndarray:
        ranks, sums, rows = self._ranks(x), np.zeros((len(x), 4)), np.arange(len(x), dtype=np.uint32)
        for nodes, leaves in self._trees if len(x) else ():
            _add_leaves(nodes, leaves, ranks, rows, sums)
        return sums

    def _is_blind(self, sums: np.ndarray) -> np.ndarray:
        return self._causal & (np.minimum(sums[:, 2], sums[:, 0] - sums[:, 2]) <= 1e-9 * sums[:, 0])

    def _solve(self, sums: np.ndarray) -> np.ndarray:
        """The mean or the slope. Where a patient's leaves hold only one arm, that of the whole trial."""
        total, y, treated, y_treated = np.where(self._is_blind(sums)[:, None], self._overall, sums).T
        return y_treated / treated - (y - y_treated) / (total - treated) if self._causal else y / total


@compiled
def draw_roles(n_units: int, state: np.ndarray) -> np.ndarray:
    """For each unit, 1 if it chooses the splits, 2 if it fills the leaves, and 0 for the half that is out of bag."""
    roles, pool, drawn = np.zeros(n_units, dtype=np.uint8), np.arange(n_units), n_units // 2
    for k in range(drawn):
        other = U(k + int(uniform(state) * (n_units - k)))
        roles[U(pool[other])] = 1 + (k >= drawn // 2)
        pool[other] = pool[k]
    return roles


@compiled
def _grow_trees(
    ranks: np.ndarray,
    ordered: np.ndarray,
    data: np.ndarray,
    units: np.ndarray,
    causal: bool,
    seeds: np.ndarray,
    sums: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """A tree for each seed, one after the other. Adds their leaves to the `sums` of the rows out of bag."""
    p, n = ranks.shape
    lists, chooses = np.empty((p, 2 * n + 2), dtype=np.uint64), np.empty(n, dtype=np.uint8)
    filling, outside = np.empty(n + 1, dtype=np.uint32), np.empty(n + 1, dtype=np.uint32)
    nodes, leaves = np.empty((2 * n * len(seeds), 2), dtype=np.int32), np.empty((n * len(seeds), 4))
    n_nodes, n_leaves, n_units = 0, 0, np.int64(units.max()) + 1
    for tree in range(len(seeds)):
        state = seeds[tree : tree + 1].copy()
        roles, n_choosing, n_filling, n_outside = draw_roles(n_units, state), U(0), U(0), U(0)
        for row in range(U(n)):
            role = roles[units[row]]
            filling[n_filling], outside[n_outside], chooses[row] = row, row, role == 1
            n_filling, n_outside = n_filling + U(role == 2), n_outside + U(role == 0)
        for j in range(U(p)):
            n_choosing = U(0)
            for i in range(U(n)):
                lists[j, n_choosing] = ordered[j, i]
                n_choosing += U(chooses[np.uint32(ordered[j, i])])
        own_nodes, own_leaves = nodes[n_nodes:], leaves[n_leaves:]
        a, b = grow(lists, np.int64(n_choosing), filling[:n_filling], ranks, data, causal, state, own_nodes, own_leaves)
        _add_leaves(own_nodes[:a], own_leaves, ranks, outside[:n_outside], sums)
        n_nodes, n_leaves = n_nodes + a, n_leaves + b
    return nodes[:n_nodes].copy(), leaves[:n_leaves].copy()


@compiled
def _add_leaves(nodes: np.ndarray, leaves: np.ndarray, ranks: np.ndarray, rows: np.ndarray, sums: np.ndarray) -> None:
    """Walk the rows down each tree together, and add to each row's sums the leaf that it reaches."""
    stops = np.empty(len(nodes) + 1, dtype=np.int64)
    start, depth, leaf = 0, 0, U(0)
    stops[0] = len(rows)
    for node in range(len(nodes)):
        if nodes[node, 0] >= 0:
            stops[depth + 1] = divide(rows, start, stops[depth], ranks, nodes[node, 0], nodes[node, 1])
            depth += 1
            continue
        a, b, c, d = leaves[leaf, 0], leaves[leaf, 1], leaves[leaf, 2], leaves[leaf, 3]
        for i in range(U(start), U(stops[depth])):
            row = rows[i]
            sums[row, 0], sums[row, 1], sums[row, 2], sums[row, 3] = (
                sums[row, 0] + a,
                sums[row, 1] + b,
                sums[row, 2] + c,
                sums[row, 3] + d,
            )
        start, depth, leaf = (stops[depth], depth - 1, leaf + U(1)) if depth else (0, 0, leaf + U(1))
