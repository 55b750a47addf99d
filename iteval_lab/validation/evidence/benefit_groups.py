"""Thirds of the held-out patients by predicted benefit: what they gained, and who they are."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from iteval_lab.errors import ItevalError
from iteval_lab.inference.estimate import Estimate
from iteval_lab.inference.folds import CORRELATED
from iteval_lab.metrics.curves import equal_groups
from iteval_lab.results.rows import Group
from iteval_lab.scoring.case import Case
from iteval_lab.trial import Trial

_SMALLEST_GROUP = 5  # the means of fewer would come close to a patient's row


def benefit_groups(validation: str, cases: Mapping[str, Case], with_competing: bool) -> list[Group]:
    """Each model's thirds in one sample."""
    groups = []
    for model, case in cases.items():
        try:
            groups += _groups_of_case(model, validation, case, with_competing)
        except ItevalError:  # already on record beside the values
            continue
    return groups


def _groups_of_case(model: str, validation: str, case: Case, with_competing: bool) -> list[Group]:
    trial = case.trial
    # Thirds are formed within each site, so that they differ in their patients and not in their sites.
    thirds = np.empty(len(trial), dtype=int)
    for site in np.unique(case.sites):
        thirds[case.sites == site] = equal_groups(case.benefit[case.sites == site], 3)

    groups = []
    for third in np.flatnonzero(np.bincount(thirds) >= _SMALLEST_GROUP).tolist():
        rows = thirds == third
        group = Group(
            model=model,
            validation=validation,
            third=third,
            n=int(rows.sum()),
            predicted=float(case.benefit[rows].mean()),
            observed=case.scores.mean(rows).estimate(trial.design),
            means=trial.matrix[rows].mean(axis=0).tolist(),
            competing_risks=_competing_risks(trial, rows) if with_competing else [],
        )
        groups.append(group)
    return groups


def _competing_risks(trial: Trial, rows: np.ndarray) -> list[float]:
    """The weighted share with the competing event among the controls, and among the treated."""
    assert trial.design.follow_up is not None
    risks = []
    for arm in (0, 1):
        weights = trial.weights * (rows & (trial.treatment == arm))
        if weights.any():
            risks.append(float(np.average(trial.design.follow_up.competing_outcome, weights=weights)))
        else:
            risks.append(math.nan)
    return risks


def pool_groups(groups: Sequence[Group], n_repeats: int) -> list[Group]:
    """Each third, pooled over the folds and averaged over the repeats."""
    by_third = defaultdict(list)
    for group in groups:
        by_third[group.model, group.third].append(group)
    return [_pooled_third(folds, n_repeats) for folds in by_third.values()]


def _pooled_third(folds: Sequence[Group], n_repeats: int) -> Group:
    sizes = np.array([fold.n for fold in folds])
    shares = sizes / sizes.sum()
    variance = np.sum((shares * [fold.observed.se for fold in folds]) ** 2)
    variance *= CORRELATED * min(n_repeats, len(folds))  # repeats reuse the same patients
    by_arm = np.transpose([fold.competing_risks for fold in folds])
    return folds[0]._replace(
        n=sizes.sum() / n_repeats,
        predicted=float(shares @ [fold.predicted for fold in folds]),
        observed=Estimate(float(shares @ [fold.observed.value for fold in folds]), math.sqrt(variance)),
        means=(shares @ np.array([fold.means for fold in folds])).tolist(),
        competing_risks=[_mean_of_known(risks, shares) for risks in by_arm],
    )


def _mean_of_known(values: np.ndarray, weights: np.ndarray) -> float:
    known = ~np.isnan(values)
    if not known.any():
        return math.nan
    return float(np.average(values[known], weights=weights[known]))
