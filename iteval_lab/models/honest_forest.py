"""Honest regression and causal forests with grf's defaults: the compiled engine of `CausalForest`."""

import numpy as np

from iteval_lab.models.honest_tree import (
    OUTCOME,
    TREATED,
    TREATED_OUTCOME,
    WEIGHT,
    Patients,
    add_leaves,
    grow_trees,
)

_BATCH = 1 << 18  # patients times trees in one compiled call, which Ctrl-C cannot interrupt


class HonestForest:
    """A regression forest or, given an `arm`, a causal one.

    Args:
        x: The covariates, a row a patient.
        y: The outcome. It should have about unit size.
        arm: Who was treated; None for a regression.
        weights: Positive case weights.
        units: Each patient's cluster, numbered from 0. A tree draws whole clusters.
        n_trees: The number of trees.
        seed: The seed of the draws.

    Attributes:
        out_of_bag: Each training row's prediction by the trees that did not draw it.
        n_always_in_bag: The number of rows that every tree drew. They get the prediction of all the trees.
        n_one_armed: The number of rows whose leaves hold only one arm. They get the effect in the whole trial.
    """

    def __init__(
        self,
        x: np.ndarray,
        y: np.ndarray,
        *,
        arm: np.ndarray | None,
        weights: np.ndarray,
        units: np.ndarray,
        n_trees: int,
        seed: int,
    ) -> None:
        n = len(y)
        self._causal = arm is not None
        self._rank_type = np.uint16 if n < 2**16 else np.uint32
        self._distinct_values = [np.unique(column) for column in x.T]
        treated = np.zeros(n) if arm is None else arm.astype(float)
        patients = Patients(
            ranks=self._ranks(x),
            n_ranks=np.array([len(values) for values in self._distinct_values]),
            terms=(weights / weights.mean())[:, None] * np.column_stack([np.ones(n), y, treated, y * treated]),
            arm=treated,
            by_unit=np.argsort(units, kind="stable").astype(np.uint32),
            unit_starts=np.append(0, np.cumsum(np.bincount(units))),
            causal=self._causal,
        )
        self._whole_trial = patients.terms.sum(axis=0)

        seeds = np.random.SeedSequence(seed).generate_state(n_trees, np.uint64)
        n_batches = min(n_trees, 1 + n_trees * n // _BATCH)
        sums = np.zeros((n, 4))
        self._batches = [grow_trees(patients, batch, sums) for batch in np.array_split(seeds, n_batches)]

        always_in_bag = sums[:, WEIGHT] == 0
        if always_in_bag.any():
            sums[always_in_bag] = self._leaf_sums(x[always_in_bag])
        self.out_of_bag = self._estimate(sums)
        self.n_always_in_bag = int(always_in_bag.sum())
        self.n_one_armed = int(self._is_one_armed(sums).sum())

    @property
    def estimator(self) -> "HonestForest":
        """The forest itself, since no library stands behind it."""
        return self

    def predict(self, x: np.ndarray) -> np.ndarray:
        """Predictions from all the trees."""
        return self._estimate(self._leaf_sums(x))

    def _ranks(self, x: np.ndarray) -> np.ndarray:
        ranks = [np.searchsorted(values, column) for values, column in zip(self._distinct_values, x.T, strict=True)]
        return np.array(ranks, dtype=self._rank_type)

    def _leaf_sums(self, x: np.ndarray) -> np.ndarray:
        ranks = self._ranks(x)
        rows = np.arange(len(x), dtype=np.uint32)
        sums = np.zeros((len(x), 4))
        for trees in self._batches:
            add_leaves(trees, ranks, rows, sums, self._causal)
        return sums

    def _is_one_armed(self, sums: np.ndarray) -> np.ndarray:
        smaller_arm = np.minimum(sums[:, TREATED], sums[:, WEIGHT] - sums[:, TREATED])
        return self._causal & (smaller_arm <= 1e-9 * sums[:, WEIGHT])

    def _estimate(self, sums: np.ndarray) -> np.ndarray:
        """The mean outcome in a patient's leaves or, in a causal forest, the difference between the arms there."""
        if not self._causal:
            return sums[:, OUTCOME] / sums[:, WEIGHT]
        sums = np.where(self._is_one_armed(sums)[:, None], self._whole_trial, sums)
        treated_mean = sums[:, TREATED_OUTCOME] / sums[:, TREATED]
        control_mean = (sums[:, OUTCOME] - sums[:, TREATED_OUTCOME]) / (sums[:, WEIGHT] - sums[:, TREATED])
        return treated_mean - control_mean
