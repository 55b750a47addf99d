"""EconML's honest forests, without the cloning, reseeding and revalidating that it does for every tree.

The trees are EconML's, grown from the same random numbers: a test holds the predictions to those of `econml.grf`.
"""

import numpy as np
from econml.grf._base_grftree import GRFTree

from iteval_lab.compiling import compiled

_MAX_SEED = np.iinfo(np.int32).max


class Forest:
    """`RegressionForest` or, given an `arm`, `CausalForest`, with `max_samples=0.5` and `inference=False`.

    Its arguments and attributes are those of `HonestForest`, and the least size of a `leaf`.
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
        leaf: int,
    ) -> None:
        n, n_units = len(y), units.max() + 1
        x = np.ascontiguousarray(x, dtype=float)
        design = np.column_stack([np.ones(n)] if arm is None else [arm - arm.mean(), np.ones(n)])
        self._width = k = design.shape[1]
        moments = np.column_stack([y, design * y[:, None], (design[:, :, None] * design[:, None]).reshape(n, -1)])

        seeds, per_tree = np.random.RandomState(seed), np.random.RandomState(0)
        halves = np.random.RandomState(seeds.randint(_MAX_SEED))
        criterion = "het" if arm is None else "mse"  # the two forests' defaults
        grower = GRFTree(criterion=criterion, min_samples_leaf=leaf, max_features="auto", random_state=per_tree).init()
        self._trees = []
        sums, plain = np.zeros((n, k + k * k)), (weights == 1).all()
        for _ in range(n_trees):
            per_tree.seed(seeds.randint(_MAX_SEED))
            order = halves.permutation(n_units)
            drawn, left_out = order[: n_units // 2], order[n_units // 2 :]
            if n_units < n:  # EconML itself parts the clusters drawn into the two honest halves by patient
                drawn, left_out = (np.flatnonzero(np.isin(units, half)) for half in (drawn, left_out))
            own = None if plain else weights[drawn]
            tree = grower.fit(x.take(drawn, 0), moments.take(drawn, 0), 1, k, 1, own, check_input=False).tree_
            nodes = (tree.children_left, tree.children_right, tree.feature, tree.threshold)
            self._trees.append((*_packed(*nodes), tree.max_depth, np.hstack([tree.precond, tree.jac])))
            _add_leaves(*self._trees[-1], x, left_out, sums)
        always = sums[:, -1] == 0
        self.n_always_in_bag = int(always.sum())
        self.out_of_bag = self._solve(sums)
        if always.any():
            self.out_of_bag[always] = self.predict(x[always])

    def predict(self, x: np.ndarray) -> np.ndarray:
        """Predictions from all the trees."""
        x = np.ascontiguousarray(x, dtype=float)
        sums = np.zeros((len(x), self._width + self._width**2))
        rows = np.arange(len(x))
        for tree in self._trees:
            _add_leaves(*tree, x, rows, sums)
        return self._solve(sums)

    def _solve(self, sums: np.ndarray) -> np.ndarray:
        k = self._width
        return np.einsum("ij,ij->i", np.linalg.pinv(sums[:, k:].reshape(-1, k, k))[:, 0], sums[:, :k])


@compiled
def _packed(
    left: np.ndarray, right: np.ndarray, feature: np.ndarray, threshold: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each node's (left, right, feature) and threshold. A leaf leads to itself, so walking needs no branch."""
    links = np.empty((len(left), 3), dtype=np.uint32)
    for node in range(len(left)):
        leaf = left[node] < 0
        links[node, 0] = node if leaf else left[node]
        links[node, 1] = node if leaf else right[node]
        links[node, 2] = 0 if leaf else feature[node]
    return links, threshold.copy()


@compiled
def _add_leaves(
    links: np.ndarray,
    threshold: np.ndarray,
    depth: int,
    moments: np.ndarray,
    x: np.ndarray,
    rows: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add to each row's sums the moments of the leaf that it falls in."""
    at = np.zeros(len(rows), dtype=np.uint32)
    for _ in range(depth):
        for i in range(len(rows)):
            node = at[i]
            at[i] = links[node, np.uint32(x[np.uint32(rows[i]), links[node, 2]] > threshold[node])]
    for i in range(len(rows)):
        for j in range(moments.shape[1]):
            sums[rows[i], j] += moments[at[i], j]
