"""How the measures are computed on a `Case`, and which of them each scheme of validation computes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from iteval_lab import metrics
from iteval_lab.errors import NotEstimable
from iteval_lab.inference.estimate import Estimate
from iteval_lab.inference.influence import Linearised
from iteval_lab.inference.replicates import FAILED, NOT_ESTIMABLE, SAME_EFFECT
from iteval_lab.metrics.calibration import calibration_line
from iteval_lab.metrics.curves import smooth
from iteval_lab.metrics.discrimination import model_based_c, paired_c
from iteval_lab.metrics.pairwise import loess_distance, pair_benefits, pair_losses
from iteval_lab.metrics.randomised import Scores
from iteval_lab.metrics.rank_matching import rank_matched_c
from iteval_lab.scoring.case import Case
from iteval_lab.scoring.register import (
    COMPOSITE_GAINS,
    DECISIONS,
    EFFECT_ONLY_LINE,
    GAINS,
    LINE,
    OF_CONTINUOUS_OUTCOME,
    OF_RISK,
)
from iteval_lab.text.notes import Note

Statistic = float | Estimate | Linearised

_NO_PAIRS = Note("Undefined: no two pairs differ in observed benefit.", FAILED)
_NO_AGREEMENT = Note("Undefined: nobody's allocation agrees with a rule.", FAILED)
_FLAT_REFERENCE = Note("Not defined: the reference gives everyone the same effect.", NOT_ESTIMABLE)
_CONSTANT = Note(
    "Not estimable: on the scale of the regression, and up to rounding, everyone has the same predicted effect.",
    NOT_ESTIMABLE,
)
_SAME_EFFECT = Note("Not estimable: everyone has the same predicted effect.", SAME_EFFECT)


@dataclass(frozen=True)
class Computation:
    """A function of a case that gives one or more measures.

    Attributes:
        measures: Their names in the register, in the order of the function's results.
        compute: The function.
        if_undefined: Why one of its results may be NaN.
        needs_risks: Whether it needs g0 and g1, and not the effect alone.
        needs_threshold: Whether it says anything new only with a threshold.
        only_for: "binary" or "continuous", if it does not apply to both kinds of outcome.
        uses_reference: Whether it leans on the case's reference.
    """

    measures: tuple[str, ...]
    compute: Callable[[Case], Sequence[Statistic]]
    if_undefined: Note = _NO_PAIRS
    needs_risks: bool = False
    needs_threshold: bool = False
    only_for: str | None = None
    uses_reference: bool = False

    def applies(self, case: Case) -> bool:
        """Whether the case has these measures at all."""
        if self.needs_risks and not case.has_risks:
            return False
        if self.needs_threshold and case.threshold == 0:
            return False
        return self.only_for in (None, case.trial.kind.name)


def _cben_delta(case: Case) -> list[float]:
    return [rank_matched_c(case.data, case.effect, None, case.n_subsamples, case.seed)]


def _cben_ppte(case: Case) -> list[float]:
    return [paired_c(case.data, *case.risks, case.pairs)]


def _cben_y0(case: Case) -> list[float]:
    return [rank_matched_c(case.data, case.effect, case.risks, case.n_subsamples, case.seed)]


def _cben_y0_by_reference(case: Case) -> list[float]:
    """In a new trial, patients are matched on the reference's risk under control (Hoogland et al. 2024)."""
    if case.reference_risks is None:
        return _cben_y0(case)
    r0, _ = case.reference_risks
    return [rank_matched_c(case.data, case.effect, (r0, r0 + case.effect), case.n_subsamples, case.seed)]


def _mbcb(case: Case) -> list[float]:
    if case.reference is None and not case.trial.is_binary:
        raise NotEstimable("Not meaningful: for a continuous outcome, a model judged by itself always scores 1.")
    r0, r1 = case.reference_risks or case.risks
    return [model_based_c(case.effect, r0, r1, case.trial.kind)]


def _mbcb_expected(case: Case) -> list[float]:
    return _mbcb(replace(case, reference=None))


def _calibration(case: Case) -> list[float]:
    line = calibration_line(case.data, (*case.risks, *(case.reference_risks or ())))
    return [line.intercept, line.slope]


def _direct_calibration(case: Case) -> list[float]:
    return _calibration(replace(case, reference=None))


def _calibration_slope(case: Case) -> list[float]:
    _, slope = _calibration(case)
    return [slope]


def _calibration_in_the_large(case: Case) -> list[float]:
    data = case.data
    intercept = metrics.calibration_in_the_large(
        data.y, case.trial.treatment, *case.risks, reference=case.reference_risks, weights=data.case_weights
    )
    return [intercept]


def _effect_only_calibration(case: Case) -> list[float]:
    data = case.data
    line = metrics.calibration_effect_only(data.y, case.trial.treatment, case.effect, weights=data.case_weights)
    return [line.intercept, line.slope]


def _decision_benefit(case: Case) -> Sequence[float]:
    benefit = metrics.decision_benefit(
        case.data.y,
        case.trial.treatment,
        case.effect,
        outcome_is=case.trial.outcome_is,
        threshold=case.threshold,
        weights=case.data.case_weights,
    )
    return astuple(benefit)


def _share_treated(case: Case) -> list[float]:
    return [float(np.mean(case.sign * case.effect > case.threshold))]


def _net_benefit(case: Case) -> list[float]:
    """The gain over each default rule, once every treatment is charged the threshold (Vickers et al. 2007)."""
    _, against_all, against_none = _decision_benefit(case)
    (share,) = _share_treated(case)
    return [
        case.sign * against_all + case.threshold * (1 - share),
        case.sign * against_none - case.threshold * share,
    ]


def _gains_on(scores: Scores, case: Case) -> list[Linearised]:
    rule = case.benefit > case.threshold
    return [
        scores.gain(rule, other=1.0, threshold=case.threshold),
        scores.gain(rule, other=0.0, threshold=case.threshold),
    ]


def _gains(case: Case) -> list[Linearised]:
    return _gains_on(case.scores, case)


def _composite_gains(case: Case) -> list[Linearised]:
    return _gains_on(case.composite_scores, case)


def _benefit_slope(case: Case) -> list[Statistic]:
    slope = case.scores.slope(case.benefit, case.sites)
    if slope is None:
        return [math.nan]
    return [slope.heavy_tailed_estimate(case.trial.design)]


def _risk_prediction(case: Case) -> list[float]:
    risk = np.choose(case.trial.treatment, case.risks)
    measures = (metrics.risk_c, metrics.brier, metrics.nagelkerke_r2)
    return [measure(case.data.y, risk, weights=case.data.case_weights) for measure in measures]


def _outcome_prediction(case: Case) -> list[float]:
    y = case.data.y
    weights = case.trial.weights
    squared_error = np.average((y - np.choose(case.trial.treatment, case.risks)) ** 2, weights=weights)
    variance = np.average((y - np.average(y, weights=weights)) ** 2, weights=weights)
    return [np.sqrt(squared_error), 1 - squared_error / variance]


def _rank_weighted_effects(case: Case) -> list[Estimate]:
    return [Estimate(rate.estimate, rate.se) for rate in case.ranking.rates()]


def _pair_losses(case: Case) -> Sequence[float]:
    return pair_losses(case.data, *case.risks, case.pairs)


def _e_for_benefit(case: Case) -> list[Estimate]:
    predicted, observed, weights = pair_benefits(case.data, *case.risks, case.pairs, case.trial.outcome_is)
    distances = astuple(loess_distance(predicted, observed, weights))
    if case.data.units is not None:  # a pair may span two clusters, so the curve has no standard error
        return [Estimate(distance) for distance in distances]
    errors = astuple(metrics.EForBenefit.of(smooth(predicted, observed, 2, weights).se))
    return [Estimate(distance, se) for distance, se in zip(distances, errors, strict=True)]


CBEN_DELTA = Computation(("cben_delta",), _cben_delta)
MBCB = Computation(("mbcb",), _mbcb, _FLAT_REFERENCE, uses_reference=True)
_CBEN_PPTE = Computation(("cben_ppte",), _cben_ppte, needs_risks=True)
_CBEN_Y0 = Computation(("cben_y0",), _cben_y0)
_CALIBRATION = Computation(LINE, _calibration, _CONSTANT, needs_risks=True, uses_reference=True)
_DECISIONS = (
    Computation(DECISIONS, _decision_benefit, _NO_AGREEMENT),
    Computation(
        ("net_benefit_vs_treat_all", "net_benefit_vs_treat_none"), _net_benefit, _NO_AGREEMENT, needs_threshold=True
    ),
)
_IN_THE_LARGE = Computation(("calibration_in_the_large",), _calibration_in_the_large, needs_risks=True)
_PREDICTION = (
    Computation(OF_RISK, _risk_prediction, needs_risks=True, only_for="binary"),
    Computation(OF_CONTINUOUS_OUTCOME, _outcome_prediction, needs_risks=True, only_for="continuous"),
)
_BEYOND_THE_PAPER = (
    _IN_THE_LARGE,
    Computation(EFFECT_ONLY_LINE, _effect_only_calibration, _CONSTANT),
    *_PREDICTION,
    Computation(("autoc", "qini"), _rank_weighted_effects),
    Computation(("brier_for_benefit", "cross_entropy_for_benefit"), _pair_losses, needs_risks=True, only_for="binary"),
)

# The three samples of a bootstrap replicate. The order is that of the values in a checkpoint.
IN_BAG = (CBEN_DELTA, _CBEN_PPTE, _CBEN_Y0, MBCB, _CALIBRATION)
ON_ORIGINAL = (CBEN_DELTA, _CBEN_PPTE, _CBEN_Y0, MBCB, replace(_CALIBRATION, compute=_direct_calibration))
OUT_OF_BAG = (*IN_BAG, *_DECISIONS)

# Distances are never resampled, since percentiles would miss the truth.
DISTANCES = (
    Computation(("e_for_benefit_mean", "e_for_benefit_median", "e_for_benefit_q90"), _e_for_benefit, needs_risks=True),
)
APPARENT = (*OUT_OF_BAG, *_BEYOND_THE_PAPER, *DISTANCES)
IN_FOLDS = APPARENT
RESAMPLED_IN_FOLDS = (CBEN_DELTA, MBCB, _CALIBRATION)
IN_SITES = (*RESAMPLED_IN_FOLDS, _IN_THE_LARGE, *_PREDICTION)
EXTERNAL = (
    CBEN_DELTA,
    _CBEN_PPTE,
    replace(_CBEN_Y0, compute=_cben_y0_by_reference, uses_reference=True),
    MBCB,
    _CALIBRATION,
    *_DECISIONS,
    *_BEYOND_THE_PAPER,
    Computation(("mbcb_expected",), _mbcb_expected, needs_risks=True, only_for="binary"),
)

# What the finding rests on, in held-out patients.
EVIDENCE = (
    Computation(GAINS, _gains),
    Computation(("benefit_slope",), _benefit_slope, _SAME_EFFECT),
    Computation(("share_treated",), _share_treated),
)
WITH_COMPETING_EVENTS = (Computation(COMPOSITE_GAINS, _composite_gains),)
NESTED_SLOPE = replace(_CALIBRATION, measures=("nested_slope",), compute=_calibration_slope)
