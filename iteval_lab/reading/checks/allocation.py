"""Does anything predict the arm? After patients are randomised one by one, in one ratio, it does so only by chance."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from iteval_lab.errors import and_list, listing
from iteval_lab.reading import words
from iteval_lab.reading.choices import with_counts
from iteval_lab.reading.column import MISSING, Column
from iteval_lab.reading.data import Data, columns_named
from iteval_lab.reading.log import ALLOCATION, Log
from iteval_lab.reading.question import Choice, Question
from iteval_lab.reading.words import fold
from iteval_lab.solvers.irls import independent_columns
from iteval_lab.trial import Trial

_LEVEL = 1e-3
_MOST_PERIODS = 60
_FEWEST_CLUSTERS_IN_AN_ARM = 3


class Allocation(NamedTuple):
    """Each patient's chance of treatment, and the columns that predict it beyond chance, if any do."""

    propensity: np.ndarray
    predictors: list[Hashable]


def allocation(trial: Trial) -> Allocation:
    """How far the covariates predict the arm, within strata and clusters."""
    return _regress_arm(trial.treatment, trial.matrix, trial.coding.sources, _comparable_groups(trial))


def _comparable_groups(trial: Trial) -> np.ndarray:
    """A code for each cluster and stratum. In a cluster of one arm, nothing can predict it."""
    codes = np.zeros(len(trial), dtype=np.int64)
    for groups in (trial.design.strata, trial.design.clusters):
        if groups is not None:
            codes = codes * len(groups.names) + groups.codes
    return np.unique(codes, return_inverse=True)[1]


def _regress_arm(
    treatment: np.ndarray, matrix: np.ndarray, names: Sequence[Hashable], groups: np.ndarray
) -> Allocation:
    """Regress the arm on these columns within groups, and test them together by the score test."""
    arm = _centred(treatment.astype(float), groups)
    share_of_group = treatment - arm
    by_group_alone = Allocation(_bounded(share_of_group), predictors=[])
    if not matrix.shape[1] or not arm.any():
        return by_group_alone

    shifted = matrix - matrix[0]  # a constant column is then exactly 0
    x = np.array([_centred(column, groups) for column in shifted.T])
    gram = x @ x.T
    varying = [j for j in independent_columns(gram) if gram[j, j] > 1e-12 * np.ptp(matrix[:, j]) ** 2]
    if not varying:
        return by_group_alone

    scale = np.sqrt(gram.diagonal()[varying])
    x = x[varying] / scale[:, None]
    inverse = np.linalg.pinv(x @ x.T, hermitian=True)
    scores = x @ arm
    coefficients = inverse @ scores
    variance = arm @ arm / (len(arm) - len(np.bincount(groups)))
    if chdtrc(len(varying), coefficients @ scores / variance) >= _LEVEL:
        return by_group_alone

    z = np.abs(coefficients) / np.sqrt(variance * inverse.diagonal())
    strongest = np.array(varying)[z >= min(3, z.max())]
    predictors = list(dict.fromkeys(names[j] for j in strongest))
    return Allocation(_bounded(share_of_group + coefficients @ x), predictors)


def _centred(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    means = np.bincount(groups, values) / np.bincount(groups)
    return values - means[groups]


def _bounded(propensity: np.ndarray) -> np.ndarray:
    """A linear model's chances can pass 0 and 1."""
    return propensity.clip(0.02, 0.98)


def caution_on_covariates(trial: Trial, predictors: Sequence[Hashable], log: Log) -> None:
    """Say that these covariates predict the arm, and the three things that this can mean."""
    indicated = {indicator: f"whether '{name}' is missing" for name, indicator in trial.coding.indicators.items()}
    names = listing(indicated.get(str(name), f"'{name}'") for name in predictors)
    log.caution(
        ALLOCATION,
        f"The arm is predicted beyond chance by {names}, which can bias every estimate.",
        "A covariate that was measured after randomisation must be left out. If the allocation ratio differed between"
        " groups, name them as strata; if whole groups were randomised, as cluster.",
    )


def caution_on_periods(trial: Trial, data: Data, keep: np.ndarray, log: Log) -> bool:
    """Say so if the period predicts the arm, as in a stepped-wedge trial. Returns whether it does.

    Only columns with such a name are tested: others, such as adherence, may differ by arm because of the treatment.
    """
    for name, column in data.clues.items():
        periods = column.present(keep)
        if not words.PERIOD.fullmatch(fold(name)) or not 2 <= len(periods) <= _MOST_PERIODS:
            continue
        indicators = (column.index[keep, None] == periods).astype(float)
        if _regress_arm(trial.treatment, indicators, [name] * len(periods), _comparable_groups(trial)).predictors:
            log.caution(
                ALLOCATION,
                f"'{name}' predicts the arm, as in a stepped-wedge trial, so any change over time is taken for an"
                " effect of the treatment.",
                _how_to_compare_within(column, data, trial.treatment, keep),
            )
            return True
    return False


def _how_to_compare_within(column: Column, data: Data, treatment: np.ndarray, keep: np.ndarray) -> str:
    index = column.index[keep]
    periods = column.present(keep)
    with_both_arms = [i for i in periods if len(np.unique(treatment[index == i])) == 2]
    if not with_both_arms:
        return "No period has both arms, so these data allow no randomised comparison."
    options: dict[str, object] = {"strata": list(dict.fromkeys([*columns_named(data.options, "strata"), column.name]))}
    if len(with_both_arms) < len(periods):
        options["subset"] = {column.name: sorted(column.as_argument(i) for i in with_both_arms)}
    n_patients = (int(treatment.sum()), int((treatment == 0).sum()))
    question = Question(
        "The arms are compared within each period that has both with:", [Choice(options)], "", n_patients
    )
    return with_counts(question, data.instructions)


def remark_on_unnamed_clusters(trial: Trial, data: Data, keep: np.ndarray, log: Log) -> bool:
    """Say so if a column's groups each have one arm, as randomised clusters do. Returns whether that is a caution."""
    named_like_clusters = {name for name in data.clues if words.CLUSTER.fullmatch(fold(name))}
    n_groups = {}
    for name, column in data.clues.items():
        if _fixes_the_arm(column.index[keep], trial.treatment, may_be_one_arm=name in named_like_clusters):
            n_groups[name] = len(column.present(keep))
    if not n_groups:
        return False
    groups = and_list(f"the {n:,} groups in '{name}'" for name, n in n_groups.items())
    fact = (
        f"Each of {groups} has only one arm. If they were randomised or treated as groups, every interval is too"
        " narrow."
    )
    question = Question("Name the largest groups that were:", [Choice({"cluster": name}) for name in n_groups])
    remedy = with_counts(question, data.instructions)
    if not named_like_clusters & n_groups.keys():  # they may as well be batches of tablets
        log.alert(ALLOCATION, f"{fact} {remedy}")
        return False
    log.caution(ALLOCATION, fact, remedy)
    return True


def _fixes_the_arm(index: np.ndarray, treatment: np.ndarray, *, may_be_one_arm: bool) -> bool:
    """Whether most patients share their group with others, and always with those of their own arm."""
    sizes = np.bincount(index[index != MISSING])
    n_treated = np.bincount(index[index != MISSING], treatment[index != MISSING])[sizes > 0]
    sizes = sizes[sizes > 0]
    if (n_treated % sizes).any() or sizes.sum() - len(sizes) < max(20, len(index) / 5):
        return False
    is_treated = n_treated > 0
    n_shared = [(in_arm & (sizes > 1)).sum() for in_arm in (is_treated, ~is_treated)]
    if may_be_one_arm and len(set(is_treated)) == 1:
        return bool(max(n_shared) >= _FEWEST_CLUSTERS_IN_AN_ARM)
    return bool(min(n_shared) >= _FEWEST_CLUSTERS_IN_AN_ARM)
