"""The effect in subgroups of patients, and the test that it is the same in all of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import fdtrc

from iteval_lab.effects.contrasts import ArmMeans, arm_means, mean_ratio, n_known_units
from iteval_lab.effects.within_sites import means_within_sites
from iteval_lab.inference.sparsity import usual_outcome
from iteval_lab.metrics.curves import equal_groups
from iteval_lab.trial import Trial
from iteval_lab.trial.plan import Cuts
from iteval_lab.trial.scale import Scale

_FEWEST = 5  # known outcomes in each arm, for a subgroup to enter a test; and events, for a plain interval
_FEWEST_FOR_INTERCEPT = 10  # events and non-events, or measurements, in an arm of a site

WITHIN_SITES = (
    "Effects and tests compare patients within sites, as if every group had the same mix of sites, so they need not"
    " equal the contrast of the pooled arms shown."
)


@dataclass(frozen=True, eq=False)
class Subgroup:
    """Some of a trial's patients.

    Attributes:
        trial: The whole trial.
        rows: Who is in the subgroup.
        observed: The mean outcome of each of its arms.
        compared: The means that its effect is made from: the observed ones, or those standardised for site.
    """

    trial: Trial
    rows: np.ndarray
    observed: ArmMeans
    compared: ArmMeans

    @classmethod
    def of(cls, trial: Trial, rows: np.ndarray) -> "Subgroup":
        """The subgroup of these rows, pooled over any sites."""
        means = arm_means(trial, rows)
        return cls(trial, rows, observed=means, compared=means)

    @property
    def fewest_units(self) -> float:
        """The patients or clusters with a known outcome in the arm that has fewer; 0 if that arm has no mean."""
        return min(mean.information for mean in self.observed)

    @cached_property
    def sparse_se(self) -> float:
        """One more patient's standard error in each arm that has almost no events, or almost only events.

        An event is any outcome but the usual one, and is as large as such outcomes are in the whole trial.
        """
        trial = self.trial
        usual = usual_outcome(trial)
        is_event = trial.known & (trial.y != usual)
        if usual is None or not is_event.any():
            return 0.0
        size = math.sqrt(np.mean((trial.y[is_event] - usual) ** 2))
        errors = []
        for arm in (0, 1):
            rows = self.rows & (trial.treatment == arm) & trial.known
            n = np.count_nonzero(rows)
            if n and (is_event[rows].sum() < _FEWEST or trial.kind.n_informative(trial.y[rows]) < _FEWEST):
                errors.append(size / n)
        return math.hypot(*errors)

    def columns(self) -> dict[str, float]:
        """Its row in a frame: the absolute and the relative effect, and each arm's patients, events and mean."""
        effect = self.compared.difference.estimate(self.trial.design).widened(self.sparse_se)
        largest = self.trial.kind.largest_effect
        columns = effect.interval().within(-largest, largest)._asdict()
        for arm, (name, mean) in enumerate(self.observed._asdict().items()):
            in_arm = self.rows & (self.trial.treatment == arm)
            columns[f"n_{name}"] = int(in_arm.sum())
            columns[f"events_{name}"] = self.trial.y[in_arm].sum()
            columns[f"mean_{name}"] = mean.value
        ratio = mean_ratio(self.trial, self.compared)
        if math.isclose(ratio.lower, ratio.upper):  # everyone had the event, which is no proof that the ratio is 1
            ratio = ratio._replace(lower=math.nan, upper=math.nan)
        return columns | {"ratio": ratio.estimate, "ratio_lower": ratio.lower, "ratio_upper": ratio.upper}


def ranges(values: np.ndarray, scale: Scale, n_groups: int, cuts: Cuts | None) -> list[tuple[str, np.ndarray]]:
    """The label and members of each group of a number, from the lowest. A missing value is in none.

    The groups are those between any `cuts`. Otherwise there are `n_groups` of equal size, or one for each value if
    there are no more values than that. The `values` are those analysed, and the labels are of those measured.
    """
    measured = ~np.isnan(values)
    distinct, codes = np.unique(values[measured], return_inverse=True)
    if cuts is not None:
        codes = cuts.groups(scale.as_measured(values[measured]))
    elif len(distinct) > n_groups:
        codes = equal_groups(values[measured], n_groups)
    group = np.full(len(values), -1)
    group[measured] = codes
    if cuts is not None:
        return [(cuts.labels[code], group == code) for code in np.unique(codes)]

    members = [group == code for code in np.unique(codes)]
    ends = scale.names([end for rows in members for end in (values[rows].min(), values[rows].max())])
    labels = [low if low == high else f"{low} to {high}" for low, high in zip(ends[::2], ends[1::2], strict=True)]
    return list(zip(labels, members, strict=True))


def site_codes(trial: Trial) -> np.ndarray | None:
    """Each patient's site, if there are several."""
    sites = trial.design.sites
    if sites is None or not np.ptp(sites.codes):
        return None
    return sites.codes


def site_intercepts(trial: Trial, sites: np.ndarray) -> list[np.ndarray]:
    """An intercept for each arm of each site that can bear one. Sparse cells would bias a logistic regression."""
    intercepts = []
    for site in np.unique(sites):
        arms = [(sites == site) & (trial.treatment == arm) for arm in (0, 1)]
        if all(trial.kind.n_informative(trial.y[rows & trial.known]) >= _FEWEST_FOR_INTERCEPT for rows in arms):
            intercepts += arms
    return intercepts


def within_any_sites(trial: Trial, subgroups: Sequence[Subgroup]) -> list[Subgroup]:
    """The same subgroups, compared within sites if the trial has them.

    Raises:
        NotEstimable: If the subgroups do not share sites, as when they are regions.
    """
    sites = site_codes(trial)
    estimable = [subgroup for subgroup in subgroups if subgroup.fewest_units]
    if sites is None or len(estimable) < 2:
        return list(subgroups)
    means = means_within_sites(trial, sites, [subgroup.rows for subgroup in estimable])
    compared = dict(zip(estimable, means, strict=True))
    return [replace(subgroup, compared=compared.get(subgroup, subgroup.observed)) for subgroup in subgroups]


def interaction_p_value(trial: Trial, subgroups: Sequence[Subgroup]) -> float:
    """Wald's test that the absolute effect is the same in all the subgroups that are large enough."""
    tested = [subgroup for subgroup in subgroups if subgroup.fewest_units >= _FEWEST]
    if len(tested) < 2:
        return math.nan
    effects = [subgroup.compared.difference for subgroup in tested]
    influence = np.array([trial.design.influence(effect.terms, effect.weighted) for effect in effects])
    covariance = influence @ influence.T + np.diag([subgroup.sparse_se**2 for subgroup in tested])
    each_less_previous = np.diff(np.eye(len(tested)), axis=0)
    differences = each_less_previous @ [effect.value for effect in effects]
    precision = np.linalg.pinv(each_less_previous @ covariance @ each_less_previous.T, hermitian=True)
    n_differences = len(differences)
    statistic = differences @ precision @ differences / n_differences

    degrees_of_freedom = min(n_known_units(trial, subgroup.rows) for subgroup in tested) - 2
    if trial.design.units is None:
        return float(fdtrc(n_differences, degrees_of_freedom, statistic))
    # Subgroups share clusters, so each further difference costs a degree of freedom, as in Hotelling's test.
    if degrees_of_freedom <= n_differences:
        return math.nan
    remaining = degrees_of_freedom - n_differences + 1
    return float(fdtrc(n_differences, remaining, statistic * remaining / degrees_of_freedom))
