"""Subgroups compared within sites.

Sites may differ both in their patients and in the treatment's effect. Pooled, the subgroups would then differ in
effect merely because they come from different sites. So in each arm the outcome is regressed on the site and the
subgroup, and each subgroup's mean is given as if it had the whole trial's mix of sites.
"""

from collections.abc import Sequence

import numpy as np

from iteval_lab.arrays.within_groups import centred_within
from iteval_lab.effects.contrasts import ArmMeans, n_known_units
from iteval_lab.effects.regression import MOST_LEVERAGE, leverage
from iteval_lab.errors import NotEstimable
from iteval_lab.inference.influence import Linearised, mean_outcome
from iteval_lab.solvers.irls import solve
from iteval_lab.trial import Trial

_LEAST_WITHIN = 1e-8  # the share of the subgroups' variation that must lie within sites


def means_within_sites(trial: Trial, sites: np.ndarray, subgroups: Sequence[np.ndarray]) -> list[ArmMeans]:
    """The arms' means in each of two or more subgroups, standardised for site.

    Args:
        trial: The trial.
        sites: Each patient's site, as a number.
        subgroups: For each subgroup, who is in it. Each has known outcomes in both arms.

    Raises:
        NotEstimable: If some subgroups share no site with the others.
    """
    controls = _standardised_means(trial, sites, subgroups, arm=0)
    treated = _standardised_means(trial, sites, subgroups, arm=1)
    return [ArmMeans(*means) for means in zip(controls, treated, strict=True)]


def _standardised_means(trial: Trial, sites: np.ndarray, subgroups: Sequence[np.ndarray], arm: int) -> list[Linearised]:
    membership = np.column_stack(subgroups).astype(float)
    in_arm = trial.treatment == arm
    weights = trial.weights * in_arm * membership.any(axis=1)

    # Centring within sites does the work of a term for each site. The first subgroup is the baseline.
    x = np.column_stack([centred_within(column, sites, weights) for column in membership.T[1:]])
    y = centred_within(trial.y, sites, weights)
    gram = (x.T * weights) @ x
    if np.linalg.eigvalsh(gram)[0] < _LEAST_WITHIN * weights.sum():
        raise NotEstimable("The subgroups do not share sites.")
    projection = solve(gram, x.T * weights)
    coef = projection @ y

    units = trial.design.units
    absorbed = np.minimum(_share_of_site(sites, weights, units) + leverage(x, weights, units), MOST_LEVERAGE)
    errors = (y - x @ coef) / np.sqrt(1 - absorbed)

    arm_mean = mean_outcome(trial.y, weights)
    shares = weights @ membership[:, 1:] / weights.sum()
    means = []
    for subgroup, indicator in zip(subgroups, np.eye(len(subgroups))[:, 1:], strict=True):
        contrast = indicator - shares  # this subgroup against the arm's average patient
        # The arm's mean also errs in its mix of subgroups, which the contrast takes out again.
        from_mix = weights * ((membership[:, 1:] - shares) @ coef) / weights.sum()
        terms = arm_mean.terms - from_mix + (contrast @ projection) * errors
        means.append(
            Linearised(
                value=arm_mean.value + float(contrast @ coef),
                terms=terms,
                weighted=terms,
                information=n_known_units(trial, subgroup & in_arm),
            )
        )
    return means


def _share_of_site(sites: np.ndarray, weights: np.ndarray, units: np.ndarray | None) -> np.ndarray:
    """The leverage that each patient, or the patient's cluster, has on the mean of the site."""
    site_totals = np.bincount(sites, weights)[sites]
    if units is not None:
        cluster_in_site = np.unique(units * (sites.max() + 1) + sites, return_inverse=True)[1]
        weights = np.bincount(cluster_in_site, weights)[cluster_in_site]
    return np.divide(weights, site_totals, out=np.zeros(len(sites)), where=site_totals > 0)
