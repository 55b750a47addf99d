"""The register of measures: what each is called, how it is computed on a `Case`, and in which sets it stands."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from iteval_lab import metrics
from iteval_lab.errors import ItevalError
from iteval_lab.metrics.curves import smooth
from iteval_lab.metrics.discrimination import binary_mbcb, continuous_mbcb, paired_c
from iteval_lab.metrics.pairwise import loess_distance, pair_benefits, pair_losses
from iteval_lab.metrics.rank_matching import rank_matched_c
from iteval_lab.metrics.ranking import NOT_HELD_OUT, Ranking
from iteval_lab.trial import benefit_sign
from iteval_lab.validation.case import Case

Z95 = 1.959964
CONSTANT_EFFECT = (
    "Not estimable: on the scale of the regression, and up to rounding, everyone has the same predicted effect."
)


@dataclass(frozen=True)
class Measure:
    """One computation and the values that it gives. `undefined` says why one of them may be NaN."""

    names: tuple[str, ...]
    compute: Callable[[Case], Sequence[float]]
    undefined: str = "Undefined: no two pairs differ in observed benefit."
    needs_risks: bool = True
    binary: bool | None = None  # the kind of outcome that it is for, if only one
    needs_threshold: bool = False

    def applies(self, case: Case) -> bool:
        """Whether it has a meaning for this kind of outcome and prediction."""
        supplied = (case.has_risks or not self.needs_risks) and (case.threshold != 0 or not self.needs_threshold)
        return supplied and self.binary in (None, case.sample.trial.is_binary)


def _fields(result: object) -> list[float]:
    return list(vars(result).values())


def _cben_delta(case: Case) -> list[float]:
    return [rank_matched_c(case.sample.data, case.effect, None, case.n_subsamples, case.seed)]


def _cben_y0(case: Case) -> list[float]:
    reference = case.risks_for("matching")
    risks = case.arrays[2:] if reference is None else (reference[0], reference[0] + case.effect)
    return [rank_matched_c(case.sample.data, case.effect, risks, case.n_subsamples, case.seed)]


def _cben_ppte(case: Case) -> list[float]:
    y, _, g0, g1 = case.arrays
    return [paired_c(y, g0, g1, case.sample.pairs())]


def _mbcb(case: Case) -> list[float]:
    reference = case.risks_for("mbcb")
    if case.sample.trial.is_binary:
        return [binary_mbcb(case.effect, *(reference or case.arrays[2:]))]
    if reference is None:
        raise ItevalError("Not meaningful: for a continuous outcome, a model judged by itself always scores 1.")
    return [continuous_mbcb(case.effect, *reference)]


def _calibration(case: Case) -> list[float]:
    line = metrics.calibration(*case.arrays, reference=case.risks_for("calibration"))
    return [line.intercept, line.slope]


def _in_the_large(case: Case) -> list[float]:
    return [metrics.calibration_in_the_large(*case.arrays, reference=case.risks_for("calibration"))]


def _effect_only(case: Case) -> Sequence[float]:
    trial = case.sample.trial
    return _fields(metrics.calibration_effect_only(trial.y, trial.treatment, case.effect))


def _decision(case: Case) -> Sequence[float]:
    trial = case.sample.trial
    return _fields(
        metrics.decision_benefit(
            trial.y, trial.treatment, case.effect, outcome_is=trial.outcome_is, threshold=case.threshold
        )
    )


def _net_benefit(case: Case) -> list[float]:
    """The gain over each default rule, once every treatment is charged the threshold."""
    _, against_all, against_none = _decision(case)
    sign = benefit_sign(case.sample.trial.outcome_is)
    share = float(np.mean(sign * case.effect > case.threshold))
    return [sign * against_all + case.threshold * (1 - share), sign * against_none - case.threshold * share]


def _outcome_fit(case: Case) -> list[float]:
    y, treatment, g0, g1 = case.arrays
    predicted = np.where(treatment == 1, g1, g0)
    if case.sample.trial.is_binary:
        return [measure(y, predicted) for measure in (metrics.risk_c, metrics.brier, metrics.nagelkerke_r2)]
    squared = np.mean((y - predicted) ** 2)
    return [np.sqrt(squared), 1 - squared / case.sample.data.y.var()]


def ranking_of(case: Case) -> Ranking:
    """The patients in order of predicted benefit; refused unless they are held out."""
    if not case.held_out:
        raise ItevalError(NOT_HELD_OUT)
    sign = benefit_sign(case.sample.trial.outcome_is)
    return Ranking(sign * case.effect, sign * case.scores)


def _rates(case: Case) -> list[float]:
    autoc, qini = ranking_of(case).rates()
    return [autoc.estimate, qini.estimate, autoc.se, qini.se]


def _pair_losses(case: Case) -> Sequence[float]:
    y, _, g0, g1 = case.arrays
    return pair_losses(y, g0, g1, case.sample.pairs())


def _e_for_benefit(case: Case) -> list[float]:
    y, _, g0, g1 = case.arrays
    predicted, observed = pair_benefits(y, g0, g1, case.sample.pairs(), case.sample.trial.outcome_is)
    # Noise only ever lengthens a distance, so resampling cannot cover the truth; the curve's own error bounds it.
    margin = metrics.EForBenefit.of(Z95 * smooth(predicted, observed, degree=2).se)
    return [*_fields(loess_distance(predicted, observed)), *_fields(margin)]


C_STATISTICS = ("cben_delta", "cben_ppte", "cben_y0", "mbcb")
LINE = ("calibration_intercept", "calibration_slope")
DECISIONS = ("model_vs_opposite", "model_vs_treat_all", "model_vs_treat_none")
NET_BENEFITS = ("net_benefit_vs_treat_all", "net_benefit_vs_treat_none")
E_STATISTICS = ("e_for_benefit_mean", "e_for_benefit_median", "e_for_benefit_q90")
PAIR_LOSSES = ("brier_for_benefit", "cross_entropy_for_benefit")
MARGIN = "_margin"  # a value with this suffix is the half-width of its namesake's interval

_CBEN_Y0 = Measure(("cben_y0",), _cben_y0, needs_risks=False)
_MBCB = Measure(("mbcb",), _mbcb, "Not defined: the reference gives everyone the same effect.", needs_risks=False)
_LINE = Measure(LINE, _calibration, CONSTANT_EFFECT)

PAPER = (
    Measure(("cben_delta",), _cben_delta, needs_risks=False),
    Measure(("cben_ppte",), _cben_ppte),
    _CBEN_Y0,
    _MBCB,
    _LINE,
)
_NO_AGREEMENT = "Undefined: nobody's allocation agrees with a rule."
OUT_OF_BAG = (
    *PAPER,
    Measure(DECISIONS, _decision, _NO_AGREEMENT, needs_risks=False),
    Measure(NET_BENEFITS, _net_benefit, _NO_AGREEMENT, needs_risks=False, needs_threshold=True),
)
RESAMPLED = (
    *OUT_OF_BAG,
    Measure(("calibration_in_the_large",), _in_the_large),
    Measure(("effect_only_intercept", "effect_only_slope"), _effect_only, CONSTANT_EFFECT, needs_risks=False),
    Measure(("risk_c", "brier", "nagelkerke_r2"), _outcome_fit, binary=True),
    Measure(("outcome_rmse", "outcome_r2"), _outcome_fit, binary=False),
    Measure(("autoc", "qini", "autoc_se", "qini_se"), _rates, needs_risks=False),
    Measure(PAIR_LOSSES, _pair_losses, binary=True),
)
EXPECTED = (Measure(("mbcb_expected",), lambda case: [binary_mbcb(case.effect, *case.arrays[2:])], binary=True),)
SMOOTHED = (Measure((*E_STATISTICS, *(name + MARGIN for name in E_STATISTICS)), _e_for_benefit),)

# Differences between models are given for these, after the second set is computed again on the common reference.
COMPARED = (*C_STATISTICS, "calibration_slope", "model_vs_treat_none", "autoc", "qini", *PAIR_LOSSES)
USING_REFERENCE = (_CBEN_Y0, _MBCB, _LINE)
