"""Does the model rank patients by their effect? For every c here, 0.5 is chance and higher is better."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from iteval_lab.arrays.checks import vectors
from iteval_lab.arrays.outcomes import BINARY, CONTINUOUS, Outcome
from iteval_lab.errors import ItevalError
from iteval_lab.metrics.concordance import concordance, weighted_concordance
from iteval_lab.metrics.inputs import Observed, checked, tie_starts
from iteval_lab.metrics.matching import Pairs, match_pairs
from iteval_lab.metrics.rank_matching import rank_matched_c
from iteval_lab.metrics.rounding import effect_of, steady


def cben_delta(
    y: ArrayLike,
    treatment: ArrayLike,
    effect: ArrayLike,
    *,
    n_subsamples: int = 1000,
    seed: int = 0,
    weights: ArrayLike | None = None,
) -> float:
    """The c-for-benefit of van Klaveren et al. (2018), on pairs matched by predicted effect.

    The arms are paired by rank of `effect`. It is Harrell's c of a pair's mean predicted effect, for the difference
    between its outcomes.

    Args:
        y: The outcomes.
        treatment: 1 for treated and 0 for control.
        effect: The predicted effects, g1 - g0.
        n_subsamples: The number of draws to average. Each subsamples the larger arm, and breaks ties at random.
        seed: The seed of the draws.
        weights: Case weights.

    Returns:
        The mean c of the draws. A draw in which all pairs show the same difference has none, and is left out. It is
        NaN if no draw has one.

    Example:
        The true risks of a synthetic trial.

        >>> import iteval_lab as il
        >>> trial, truth = il.simulation.DGM1(20_000, np.random.default_rng(0))
        >>> round(cben_delta(trial.y, trial.treatment, truth.effect), 2)
        0.58
    """
    data, (effect,) = checked(y, treatment, weights, effect=effect)
    return rank_matched_c(data, steady(effect), None, n_subsamples, seed)


def cben_y0(
    y: ArrayLike,
    treatment: ArrayLike,
    g0: ArrayLike,
    g1: ArrayLike,
    *,
    n_subsamples: int = 1000,
    seed: int = 0,
    weights: ArrayLike | None = None,
) -> float:
    """The c-for-benefit on pairs matched by predicted outcome under control (Hoogland et al. 2024).

    The arms are paired by rank of `g0`. As in the authors' software, a pair's score is the treated patient's g1 less
    the control's g0.

    Args:
        y: The outcomes.
        treatment: 1 for treated and 0 for control.
        g0: The predictions under control.
        g1: The predictions under treatment.
        n_subsamples: The number of draws to average. Each subsamples the larger arm, and breaks ties at random.
        seed: The seed of the draws.
        weights: Case weights.

    Returns:
        The mean c of the draws, as for `cben_delta`.

    Example:
        The true risks of a synthetic trial.

        >>> import iteval_lab as il
        >>> trial, truth = il.simulation.DGM1(20_000, np.random.default_rng(0))
        >>> round(cben_y0(trial.y, trial.treatment, truth.g0, truth.g1), 2)
        0.58
    """
    data, (g0, g1) = checked(y, treatment, weights, g0=g0, g1=g1)
    return rank_matched_c(data, g1 - g0, (g0, g1), n_subsamples, seed)


def cben_ppte(
    y: ArrayLike,
    treatment: ArrayLike,
    g0: ArrayLike,
    g1: ArrayLike,
    covariates: ArrayLike | pd.DataFrame,
    *,
    weights: ArrayLike | None = None,
) -> float:
    """The c-for-benefit of Maas et al. (2023), on pairs matched by their covariates.

    The pairs are those of `match_pairs`. A pair's score, its predicted pairwise treatment effect, is the treated
    patient's g1 less the control's g0.

    Args:
        y: The outcomes.
        treatment: 1 for treated and 0 for control.
        g0: The predictions under control.
        g1: The predictions under treatment.
        covariates: The covariates to match on, a row a patient.
        weights: Case weights.

    Returns:
        The c. It is NaN if all pairs show the same difference.

    Example:
        The true risks of a synthetic trial.

        >>> import iteval_lab as il
        >>> trial, truth = il.simulation.DGM1(20_000, np.random.default_rng(0))
        >>> round(cben_ppte(trial.y, trial.treatment, truth.g0, truth.g1, trial.covariates), 2)
        0.59
    """
    data, (g0, g1) = checked(y, treatment, weights, g0=g0, g1=g1)
    return paired_c(data, g0, g1, match_pairs(treatment, covariates))


def paired_c(data: Observed, g0: np.ndarray, g1: np.ndarray, pairs: Pairs) -> float:
    """`cben_ppte` on pairs that are already matched."""
    control, treated = pairs
    weights = None
    if data.case_weights is not None:
        weights = data.case_weights[control] * data.case_weights[treated]
    return weighted_concordance(g1[treated] - g0[control], data.y[treated] - data.y[control], weights)


def mbcb(
    g0: ArrayLike,
    g1: ArrayLike,
    *,
    reference: tuple[ArrayLike, ArrayLike] | None = None,
    weights: ArrayLike | None = None,
    continuous: bool = False,
) -> float:
    """The model-based c-for-benefit of Hoogland et al. (2024), which needs no matching. It takes O(n log n) time.

    It is the chance that, of two patients whose individual effects differ, the model orders them correctly. Ties in
    g1 - g0 count one half.

    Args:
        g0: The predictions under control.
        g1: The predictions under treatment.
        reference: The risks (r0, r1) that give the chance of each individual effect: a second model's, or the truth.
            By default they are the model's own.
        weights: Case weights, for a binary outcome only.
        continuous: Whether the outcome is continuous. It is then the concordance of g1 - g0 with r1 - r0.

    Returns:
        The c. For a continuous outcome it is NaN without a reference.

    Example:
        The true risks of a synthetic trial.

        >>> import iteval_lab as il
        >>> trial, truth = il.simulation.DGM1(20_000, np.random.default_rng(0))
        >>> round(mbcb(truth.g0, truth.g1), 2)
        0.59
    """
    r0, r1 = (g0, g1) if reference is None else reference
    g0, g1, r0, r1 = vectors(g0=g0, g1=g1, r0=r0, r1=r1)
    if weights is not None:
        _, weights = vectors(g0=g0, weights=weights)
        if continuous or weights.min() < 0:
            raise ItevalError("weights must not be negative, and apply to binary outcomes only. Correct or omit them.")
    if continuous and reference is None:
        return np.nan
    kind = CONTINUOUS if continuous else BINARY
    kind.check(g0=g0, g1=g1, r0=r0, r1=r1)
    return model_based_c(effect_of(g0, g1, kind), r0, r1, kind, weights)


def model_based_c(
    effect: np.ndarray, r0: np.ndarray, r1: np.ndarray, kind: Outcome, weights: np.ndarray | None = None
) -> float:
    """`mbcb` of checked effects."""
    if kind.is_binary:
        return _c_of_chances(effect, individual_effect_chances(r0, r1), weights)
    return concordance(effect, effect_of(r0, r1, kind))


class Chances(NamedTuple):
    """The chances that a binary outcome under treatment, less that under control, is -1, 0 and +1."""

    down: np.ndarray
    same: np.ndarray
    up: np.ndarray


def individual_effect_chances(r0: np.ndarray, r1: np.ndarray) -> Chances:
    """The chances of each individual effect, if a patient's two outcomes are independent given their risks."""
    return Chances(down=(1 - r1) * r0, same=r0 * r1 + (1 - r0) * (1 - r1), up=r1 * (1 - r0))


def _c_of_chances(effect: np.ndarray, chances: Chances, weights: np.ndarray | None) -> float:
    # The chance that patient k's individual effect is below patient l's is down[k] * (same + up)[l] + same[k] * up[l].
    # That factorises, so running sums over the patients in order of predicted effect stand in for the sum over pairs.
    if weights is not None:
        chances = Chances(*(weights * chance for chance in chances))
    with_themselves = chances.down @ (chances.same + chances.up) + chances.same @ chances.up

    order = np.argsort(effect)
    starts = tie_starts(effect[order])
    down, same, up = (np.add.reduceat(chance[order], starts) for chance in chances)  # by group of tied effects
    concordant = (np.cumsum(down) - down / 2) @ (same + up) + (np.cumsum(same) - same / 2) @ up
    differing = down.sum() * (same.sum() + up.sum()) + same.sum() * up.sum()
    if differing - with_themselves <= 1e-12 * differing:
        return np.nan
    if len(starts) == 1:
        return 0.5
    return float((concordant - with_themselves / 2) / (differing - with_themselves))
