"""Patients in groups: their values within sites, and their sums by cluster."""

import math

import numpy as np


def centred_within(values: np.ndarray, groups: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """The values less the mean of their group, weighted if there are `weights`."""
    if weights is None:
        weights = np.ones(len(values))
    totals = np.bincount(groups, weights)
    means = np.divide(np.bincount(groups, weights * values), totals, out=np.zeros(len(totals)), where=totals > 0)
    return values - means[groups]


def unit_sums(terms: np.ndarray, units: np.ndarray | None) -> np.ndarray:
    """The terms (along the last axis) summed by cluster, and enlarged for the two arm means that few clusters lose."""
    if units is None:
        return terms
    sums = np.apply_along_axis(lambda row: np.bincount(units, row), -1, terms)
    n_clusters = sums.shape[-1]
    if n_clusters <= 2:
        return np.full_like(sums, np.nan)
    return sums * math.sqrt(n_clusters / (n_clusters - 2))
