"""How a trial was run: the one weight of each patient, and the one unit of resampling and of standard errors."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from iteval_lab.arrays.within_groups import unit_sums
from iteval_lab.errors import BY_RECODE, ItevalError, listing
from iteval_lab.text.notes import Note, caution
from iteval_lab.trial.follow_up import FollowUp
from iteval_lab.trial.groups import Groups
from iteval_lab.trial.missing_outcomes import MissingOutcomes

# Kinds of note.
FEW_CLUSTERS = "few clusters"
EXTREME_WEIGHTS = "extreme weights"

_ENOUGH_CLUSTERS = 30
_EXTREME_WEIGHT = 10
_ENOUGH_TO_SCALE = 20  # known outcomes; scaling among fewer would undo the weights' dependence on the covariates


@dataclass(frozen=True, eq=False)
class Design:
    """The arms, and whatever else weights and standard errors depend on. In a simple trial every weight is 1.

    Attributes:
        treatment: Each patient's arm: 1 treated, 0 control.
        follow_up: The times and statuses, for a time to event.
        strata: Groups whose allocation ratios may differ.
        clusters: Groups whose patients are not independent.
        sites: Groups that are left out in turn.
        missing_outcomes: Who lacks an outcome, if anybody does.
        inherited: The allocation weights in the trial that this one was taken from.
    """

    treatment: np.ndarray
    follow_up: FollowUp | None = None
    strata: Groups | None = None
    clusters: Groups | None = None
    sites: Groups | None = None
    missing_outcomes: MissingOutcomes | None = None
    inherited: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> Design:
        """The design of the patients at these positions, whose weights are worked out afresh."""
        return Design(
            treatment=self.treatment[rows],
            follow_up=self.follow_up and self.follow_up.take(rows),
            strata=self.strata and self.strata.take(rows),
            clusters=self.clusters and self.clusters.take(rows),
            sites=self.sites and self.sites.take(rows),
            missing_outcomes=self.missing_outcomes and self.missing_outcomes.take(rows),
            inherited=None if self.strata is None else self.allocation[rows],
        )

    # The weights

    @cached_property
    def weights(self) -> np.ndarray:
        """Each patient's weight, for allocation and loss together."""
        weights = self.allocation * self.loss_weights
        weights.flags.writeable = False
        return weights

    @cached_property
    def case_weights(self) -> np.ndarray | None:
        """The weights, or None if all are 1."""
        return None if (self.weights == 1).all() else self.weights

    @cached_property
    def allocation(self) -> np.ndarray:
        """The arm's share of the trial over its share of the patient's stratum."""
        n = len(self.treatment)
        if self.strata is None:
            return np.ones(n)
        stratum = self.strata.codes
        counts = self.strata.by_arm(self.treatment)
        n_in_arm = counts.sum(axis=0)[self.treatment]
        n_in_stratum = counts.sum(axis=1)[stratum]
        weights = n_in_arm * n_in_stratum / (counts[stratum, self.treatment] * n)
        if self.inherited is None:
            return weights
        # A fold may hold only one arm of a small stratum, which then keeps its ratio in the whole trial.
        has_both_arms = counts[stratum].all(axis=1)
        return np.where(has_both_arms, weights, self.inherited)

    @property
    def _losses(self) -> list[FollowUp | MissingOutcomes]:
        """The ways in which an outcome can be unknown."""
        return [loss for loss in (self.follow_up, self.missing_outcomes) if loss is not None]

    @cached_property
    def known(self) -> np.ndarray:
        """Whose outcome is known: neither missing, nor censored before the horizon."""
        known = np.ones(len(self.treatment), dtype=bool)
        for loss in self._losses:
            known &= ~loss.lost
        known.flags.writeable = False
        return known

    @cached_property
    def loss_weights(self) -> np.ndarray:
        """One over the chance that the outcome is known, or 0 where it is not."""
        weights = np.ones(len(self.treatment))
        for loss in self._losses:
            weights = weights * loss.weights
        groups = self._scaling_groups
        if groups is None:
            return weights
        sizes = np.bincount(groups, self.allocation)[groups]
        totals = np.bincount(groups, self.allocation * weights)[groups]
        return np.divide(weights * sizes, totals, out=np.zeros(len(weights)), where=totals > 0)

    @cached_property
    def _scaling_groups(self) -> np.ndarray | None:
        """The groups whose weights are scaled to sum to their size. Kaplan-Meier weights do so already, and have none.

        They are the arms, split by any large strata, so that loss that differs by stratum keeps the arms balanced.
        """
        by_cox = self.follow_up is not None and self.follow_up.censoring == "covariates"
        if self.known.all() or not (by_cox or self.missing_outcomes):
            return None
        if self.strata is None:
            return self.treatment
        groups = 2 * (self.strata.codes + 1) + self.treatment
        is_small = np.bincount(groups, self.known)[groups] < _ENOUGH_TO_SCALE
        return np.where(is_small, self.treatment, groups)

    # Resampling

    @cached_property
    def units(self) -> np.ndarray | None:
        """Each patient's cluster, numbered from 0; None if patients are independent."""
        if self.clusters is None:
            return None
        return np.unique(self.clusters.codes, return_inverse=True)[1]

    @property
    def n_units(self) -> int:
        """The number of clusters, or else of patients."""
        if self.units is None:
            return len(self.treatment)
        return int(self.units.max()) + 1

    def fewest_units(self) -> int:
        """The number of clusters, or else of patients, in the arm that has fewer."""
        if self.clusters is None:
            return int(np.bincount(self.treatment, minlength=2).min())
        return int(np.count_nonzero(self.clusters.by_arm(self.treatment), axis=0).min())

    @cached_property
    def cells(self) -> list[np.ndarray]:
        """The units of each arm and stratum. Clusters that hold both arms count as a third arm."""
        if self.strata is None:
            stratum = np.zeros(len(self.treatment), dtype=int)
            cell = self.treatment
        else:
            stratum = self.strata.codes
            cell = self.treatment * len(self.strata.names) + stratum
        if self.units is not None:
            n_treated = np.bincount(self.units, self.treatment)
            has_both_arms = (n_treated > 0) & (n_treated < np.bincount(self.units))
            first_patient = np.unique(self.units, return_index=True)[1]
            cell = np.where(has_both_arms, cell.max() + 1 + stratum[first_patient], cell[first_patient])
        order = np.argsort(cell, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(cell[order])) + 1)

    def _rows_of(self, chosen_units: np.ndarray) -> np.ndarray:
        """The row positions of these units, one unit after another."""
        if self.units is None:
            return chosen_units
        rows_by_cluster = np.argsort(self.units, kind="stable")
        sizes = np.bincount(self.units)
        chosen_sizes = sizes[chosen_units]
        # How far each chosen cluster's rows lie in `rows_by_cluster` from where they go in the result.
        shifts = np.cumsum(sizes)[chosen_units] - np.cumsum(chosen_sizes)
        return rows_by_cluster[np.arange(chosen_sizes.sum()) + np.repeat(shifts, chosen_sizes)]

    def resample(self, rng: np.random.Generator) -> np.ndarray:
        """Row positions of a bootstrap resample that keeps the number of units in each arm and stratum."""
        drawn = [cell[rng.integers(len(cell), size=len(cell))] for cell in self.cells]
        return self._rows_of(np.concatenate(drawn))

    def folds(self, rng: np.random.Generator, n_folds: int) -> list[np.ndarray]:
        """Row positions of folds of whole units, balanced by arm and stratum."""
        shuffled = np.concatenate([rng.permutation(cell) for cell in self.cells])
        return [np.sort(self._rows_of(shuffled[fold::n_folds])) for fold in range(n_folds)]

    # Standard errors

    @property
    def resampling_shortfall(self) -> float:
        """The factor by which resampling few units within each arm and stratum understates a standard error."""
        if self.strata is None and self.clusters is None:
            return 1.0
        degrees_of_freedom = self.n_units - len(self.cells)
        if not degrees_of_freedom:
            return math.nan
        return math.sqrt(self.n_units / degrees_of_freedom)

    def influence(self, terms: np.ndarray, weighted: np.ndarray) -> np.ndarray:
        """Each unit's part in the error of a sum of centred `terms`, whose part `weighted` scales with the weights."""
        groups = self._scaling_groups
        if groups is not None:
            # Scaling makes a group's sum a weighted mean, on which the weights act only through deviations from it.
            mean = np.bincount(groups, weighted)[groups] / np.bincount(groups, self.allocation)[groups]
            terms = terms - mean * (self.weights - self.allocation)
            weighted = weighted - mean * self.weights
        for loss in self._losses:
            terms = terms + loss.influence(weighted)
        return unit_sums(terms, self.units)

    @property
    def degrees_of_freedom(self) -> float:
        """Those of a standard error: the clusters less the two arms, or infinite if patients are independent."""
        if self.units is None:
            return math.inf
        return self.n_units - 2

    # Identity and checks

    def fingerprint(self) -> bytes:
        """All that numbers depend on beyond the arms and the covariates; empty for a simple trial."""
        parts = []
        for role, groups in (("strata", self.strata), ("clusters", self.clusters), ("sites", self.sites)):
            if groups is not None:
                parts.append(role.encode() + groups.codes.astype("<i8").tobytes())
        follow_up = self.follow_up
        if follow_up is not None:
            numbers = np.concatenate([follow_up.time, follow_up.status, [follow_up.horizon]])
            parts.append(numbers.astype("<f8").tobytes() + follow_up.estimand.encode())
            if follow_up.censoring == "covariates":
                parts.append(b"censoring on covariates")
        if self.missing_outcomes is not None:
            parts.append(b"missing outcomes" + self.missing_outcomes.lost.tobytes())
        return b"".join(parts)

    def check(self) -> list[Note]:
        """Refuse what cannot be analysed, and return what the user should be warned of."""
        cautions = [] if self.follow_up is None else self.follow_up.check()
        if self.strata is not None:
            self._check_strata(self.strata)
        if self.clusters is not None:
            cautions += self._check_clusters()
        return cautions + self._check_weights()

    def _check_strata(self, strata: Groups) -> None:
        role = "sites" if strata is self.sites else "strata"
        has_both_arms = strata.by_arm(self.treatment).all(axis=1)
        if not has_both_arms.all():
            lacking = [strata.names[code] for code in np.flatnonzero(~has_both_arms)]
            raise ItevalError(
                f"These {role} lack an arm, so nobody in them can be compared: {listing(lacking)}."
                f" Leave them out with subset, or merge them with others {BY_RECODE}."
            )
        if 2 * len(self.cells) > self.n_units:
            raise ItevalError(
                f"The {role} are too small to resample within: most hold a single patient or cluster of an arm."
                " Name coarser strata. If all were allocated in the same ratio, as matched pairs are, none are needed."
            )

    def _check_clusters(self) -> list[Note]:
        if self.fewest_units() < 2:
            raise ItevalError(
                "An arm has a single cluster, so its effect cannot be told from that cluster's. Check cluster."
            )
        if self.n_units >= _ENOUGH_CLUSTERS:
            return []
        fact = f"With only {self.n_units} clusters, intervals and tests are rough, and may be too narrow."
        return [caution(fact, f"They need about {_ENOUGH_CLUSTERS}.", FEW_CLUSTERS)]

    def _check_weights(self) -> list[Note]:
        heaviest = self.weights.argmax()
        if self.weights[heaviest] <= _EXTREME_WEIGHT:
            return []
        if self.allocation[heaviest] > self.loss_weights[heaviest]:
            remedy = "Leave out or merge strata that have almost nobody in one arm."
        elif self.follow_up is not None:
            remedy = "Almost everyone like that patient was lost before the horizon. Choose an earlier one."
        else:
            remedy = (
                "Almost everyone like that patient lacks an outcome. Leave out that kind of patient with subset, or"
                " transform a very skewed covariate."
            )
        fact = f"Extreme weights: one patient stands in for {self.weights[heaviest]:.0f}, so a few sway the results."
        return [caution(fact, remedy, EXTREME_WEIGHTS)]
