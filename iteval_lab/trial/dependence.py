"""How far the other covariates predict each covariate, within any sites. No outcome and no arm enters."""

from collections.abc import Hashable

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from iteval_lab.trial.trial import Trial

_RIDGE = 1.0  # on standardised columns; it allows covariates that follow exactly from others
_TOO_ALIKE = 0.8  # the share of a covariate's variance that the others predict: a variance inflation factor of 5
_PARTNER = 0.5  # of the covariate's largest partial correlation
_N_NEIGHBOURS = 5
_BLUR = 0.1  # of what the others leave unpredicted; it breaks the ties among patients of one category
_MOST_DIMENSIONS = 5  # in which patients are matched, for a covariate with many categories


class Dependence:
    """The linear regression of each covariate on all the others. An indicator of being missing goes with its own."""

    def __init__(self, trial: Trial) -> None:
        coding = trial.coding
        self._sites = np.zeros(len(trial), dtype=int) if trial.design.sites is None else trial.design.sites.codes
        self._columns = {
            name: coding.columns_of(name) + coding.columns_of(coding.indicators.get(name)) for name in coding.inputs
        }
        z = trial.matrix - trial.matrix[:1]  # so that a constant is exactly 0
        spread = z.std(axis=0)
        for site in np.unique(self._sites):
            z[self._sites == site] -= z[self._sites == site].mean(axis=0)
        self._z = z / np.where(spread > 0, spread, 1)
        self._precision = np.linalg.inv(self._z.T @ self._z + _RIDGE * np.eye(z.shape[1]))
        self._projected = self._z @ self._precision
        self._leverage = (self._projected * self._z).sum(axis=1)

    def _residuals(self, name: Hashable) -> np.ndarray:
        """Each patient's residuals from a fit without that patient, since many covariates would overfit."""
        columns = self._columns[name]
        projected = self._projected[:, columns]
        residuals = projected @ np.linalg.inv(self._precision[np.ix_(columns, columns)])
        leverage_of_others = self._leverage - (residuals * projected).sum(axis=1)
        return residuals / (1 - leverage_of_others)[:, None]

    def donors(self, name: Hashable, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """For each of these patients, another of the same site in whom the other covariates predict the same value.

        This is predictive mean matching. A donor's value is one that the patient might as well have had, so it serves
        for numbers, flags and categories alike, and makes no impossible patient.
        """
        if not self._columns[name]:
            return rows
        residuals = self._residuals(name)
        predicted = self._z[:, self._columns[name]] - residuals
        _, axes = np.linalg.eigh(predicted.T @ predicted)
        points = predicted @ axes[:, -_MOST_DIMENSIONS:]
        points += _BLUR * residuals.std() * rng.standard_normal(points.shape)

        donors = rows.copy()
        for site in np.unique(self._sites[rows]):
            pool = np.flatnonzero(self._sites == site)
            in_site = self._sites[rows] == site
            n_others = min(_N_NEIGHBOURS, len(pool) - 1)
            if n_others:
                # The nearest of all is the patient.
                _, nearest = KDTree(points[pool]).query(points[rows[in_site]], k=range(2, 2 + n_others))
                chosen = nearest[np.arange(len(nearest)), rng.integers(n_others, size=len(nearest))]
                donors[in_site] = pool[chosen]
        return donors

    def too_alike(self) -> list[list[Hashable]]:
        """The groups of covariates that cannot be told apart: one that the others predict, with those that do."""
        names = [name for name, columns in self._columns.items() if columns]
        scale = np.sqrt(self._precision.diagonal())
        partial_correlations = np.abs(self._precision / np.outer(scale, scale))
        linked = np.zeros((len(names), len(names)), dtype=bool)
        for position, name in enumerate(names):
            columns = self._columns[name]
            if np.sum(self._residuals(name) ** 2) < (1 - _TOO_ALIKE) * np.sum(self._z[:, columns] ** 2):
                links = np.array([partial_correlations[np.ix_(columns, self._columns[each])].max() for each in names])
                links[position] = 0
                linked[position] = links >= _PARTNER * links.max()
        _, group_of = connected_components(linked, directed=False)
        groups = [[names[i] for i in np.flatnonzero(group_of == group)] for group in np.unique(group_of)]
        return [group for group in groups if len(group) > 1]
