"""Are the predicted effects the right size? Intercept 0 and slope 1 are perfect; a slope below 1 means too extreme."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from iteval_lab.arrays.outcomes import BINARY, TINY, Outcome
from iteval_lab.errors import ItevalError, check_choice
from iteval_lab.metrics.inputs import Observed, checked
from iteval_lab.metrics.rounding import stored_error, varies, varies_beyond_noise
from iteval_lab.solvers.irls import regress

Reference = tuple[ArrayLike, ArrayLike] | None

_PLAUSIBLE_EFFECT = 5  # if no effect on the regression's scale is larger, perfect calibration is a good first guess


@dataclass(frozen=True)
class Calibration:
    """A calibration line of predicted treatment effects.

    Attributes:
        intercept: 0 if the model is calibrated. Where the slope is NaN it is fitted alone, and is the whole effect.
        slope: 1 if the model is calibrated, and below 1 if its effects vary too much. It is NaN where the predicted
            effect is constant on the regression's scale.

    Example:
        >>> Calibration(intercept=0.02, slope=0.8).slope
        0.8
    """

    intercept: float
    slope: float


class ScaledEffect(NamedTuple):
    """Each predicted effect on the regression's scale, and how far rounding may have moved it."""

    effect: np.ndarray
    rounding: np.ndarray


class _LogOddsScale:
    """How a binary outcome is calibrated."""

    @staticmethod
    def response_with_reference(data: Observed, r0: np.ndarray, r1: np.ndarray) -> Observed:
        """The reference's risks, as in the paper's software. No outcome enters, so neither do the weights."""
        return data._replace(y=np.where(data.treated, r1, r0), case_weights=None)

    @staticmethod
    def level_without_risks(data: Observed) -> float:
        return 0.0

    @staticmethod
    def rounding(predicted: np.ndarray, error: np.ndarray) -> np.ndarray:
        """An error in a risk is magnified by the slope of the logit. That of an extreme risk has no bound."""
        nearest_to_end = np.minimum(predicted, 1 - predicted) - error
        moved = (error / np.maximum(BINARY.variance(nearest_to_end), TINY)).sum(axis=0) + 1e-7
        return np.where(BINARY.is_extreme(*predicted), np.inf, moved)


class _OutcomeScale:
    """How a continuous outcome is calibrated."""

    @staticmethod
    def response_with_reference(data: Observed, r0: np.ndarray, r1: np.ndarray) -> Observed:
        return data

    @staticmethod
    def level_without_risks(data: Observed) -> float:
        return float(np.average(data.y, weights=data.inverse_probability_weights))

    @staticmethod
    def rounding(predicted: np.ndarray, error: np.ndarray) -> np.ndarray:
        return error.sum(axis=0)


def _scale(kind: Outcome) -> type[_LogOddsScale] | type[_OutcomeScale]:
    if kind.is_binary:
        return _LogOddsScale
    return _OutcomeScale


def calibration(
    y: ArrayLike,
    treatment: ArrayLike,
    g0: ArrayLike,
    g1: ArrayLike,
    *,
    reference: Reference = None,
    arm: str = "both",
    weights: ArrayLike | None = None,
) -> Calibration:
    """The calibration intercept and slope of predicted treatment effects (Hoogland et al. 2024).

    For a binary outcome it is a logistic regression on the predicted log odds ratio, with the predicted log odds under
    the other arm as offset. For a continuous outcome it is least squares of y - g0 (treated) and g1 - y (controls) on
    g1 - g0.

    Args:
        y: The outcomes.
        treatment: 1 for treated and 0 for control.
        g0: The predictions under control.
        g1: The predictions under treatment.
        reference: A second model's predictions (r0, r1), fitted on these patients. They then give the offsets and, for
            a binary outcome, the response in place of `y`.
        arm: The patients to use: "both", "treated" or "control".
        weights: Case weights.

    Returns:
        The intercept and the slope.

    Raises:
        ItevalError: If the fit diverges.

    Example:
        The true risks of a synthetic trial are calibrated.

        >>> import iteval_lab as il
        >>> trial, truth = il.simulation.DGM1(50_000, np.random.default_rng(0))
        >>> round(calibration(trial.y, trial.treatment, truth.g0, truth.g1).slope, 1)
        1.0
    """
    check_choice("arm", arm, ("both", "treated", "control"))
    data, risks = _checked(y, treatment, g0, g1, reference, weights)
    if arm == "both":
        return calibration_line(data, risks)
    return calibration_line(data, risks, rows=data.treated == (arm == "treated"))


def calibration_line(
    data: Observed, risks: Sequence[np.ndarray], rows: slice | np.ndarray = slice(None)
) -> Calibration:
    """`calibration` on some rows of checked arrays. `risks` are g0 and g1, and then any r0 and r1."""
    g0, g1, *reference = risks
    effect, rounding = scaled_effect(g0, g1, data.kind)
    data, offset = _response_and_offset(data, g0, g1, reference)
    data = Observed(data.y[rows], data.treated[rows], data.kind, data.weights[rows])
    if varies(effect[rows], rounding[rows]):
        return _fit_line(data, offset[rows], effect[rows])
    return _fit_intercept(data, offset[rows])


def calibration_in_the_large(
    y: ArrayLike,
    treatment: ArrayLike,
    g0: ArrayLike,
    g1: ArrayLike,
    *,
    reference: Reference = None,
    weights: ArrayLike | None = None,
) -> float:
    """Calibration-in-the-large: the intercept of `calibration` with the slope fixed at 1.

    Args:
        y: The outcomes.
        treatment: 1 for treated and 0 for control.
        g0: The predictions under control.
        g1: The predictions under treatment.
        reference: As for `calibration`.
        weights: Case weights.

    Returns:
        How far the treated's outcomes lie above their predictions, and the controls' below theirs, on average. For a
        binary outcome it is on the log odds scale. 0 is perfect.

    Example:
        The controls' outcomes are as predicted, and those of the treated are 2 higher.

        >>> round(calibration_in_the_large([4, 6, 7, 9], [0, 0, 1, 1], g0=[5, 5, 5, 5], g1=[6, 6, 6, 6]), 6)
        1.0
    """
    data, (g0, g1, *others) = _checked(y, treatment, g0, g1, reference, weights)
    effect = data.kind.link(g1) - data.kind.link(g0)
    data, offset = _response_and_offset(data, g0, g1, others)
    return _fit_intercept(data, offset + data.sign * effect).intercept


def calibration_effect_only(
    y: ArrayLike, treatment: ArrayLike, effect: ArrayLike, *, weights: ArrayLike | None = None
) -> Calibration:
    """The calibration line after Tian et al. (2014), which needs the predicted effects but no predicted risks.

    With s = +1 (treated) or -1, it fits s * (intercept + slope * h / 2), weighting the arms equally. For a binary
    outcome that is the log odds, and h = 4 artanh(effect). For a continuous one it is y less its mean, and h = effect.

    Args:
        y: The outcomes.
        treatment: 1 for treated and 0 for control.
        effect: The predicted effects, g1 - g0.
        weights: Case weights.

    Returns:
        The intercept and the slope.

    Example:
        Effects of 2 and 4 are predicted to be half that size.

        >>> round(calibration_effect_only([4, 6, 3, 7], [0, 1, 0, 1], effect=[1, 1, 2, 2]).slope, 6)
        2.0
    """
    data, (effect,) = checked(y, treatment, weights, effect=effect)
    data.kind.check(effect=effect)
    offset = np.full(len(effect), _scale(data.kind).level_without_risks(data))
    balanced = data._replace(case_weights=data.inverse_probability_weights / 2)
    if varies_beyond_noise(effect):
        return _fit_line(balanced, offset, half_effect(effect, data.kind))
    return _fit_intercept(balanced, offset)


def half_effect(effect: np.ndarray, kind: Outcome) -> np.ndarray:
    """h / 2 of the effect-only line: where an effect split evenly about the middle puts the treated."""
    middle = kind.inverse(np.zeros(1))
    return kind.link(middle + effect / 2)


def scaled_effect(g0: np.ndarray, g1: np.ndarray, kind: Outcome) -> ScaledEffect:
    """The log odds ratio or, for a continuous outcome, the difference."""
    predicted = np.array([g0, g1])
    error = stored_error(g0, g1)
    if (g1 > g0).any() and (g1 < g0).any():  # rounding keeps order, so it cannot give one effect both signs
        error = np.minimum(error, 1e-12 * np.abs(predicted).max())
    return ScaledEffect(kind.link(g1) - kind.link(g0), _scale(kind).rounding(predicted, error))


def _checked(
    y: ArrayLike, treatment: ArrayLike, g0: ArrayLike, g1: ArrayLike, reference: Reference, weights: ArrayLike | None
) -> tuple[Observed, list[np.ndarray]]:
    if reference is None:
        return checked(y, treatment, weights, g0=g0, g1=g1)
    r0, r1 = reference
    return checked(y, treatment, weights, g0=g0, g1=g1, r0=r0, r1=r1)


def _response_and_offset(
    data: Observed, g0: np.ndarray, g1: np.ndarray, reference: Sequence[np.ndarray]
) -> tuple[Observed, np.ndarray]:
    """The data with the response as `y`; and the prediction under each patient's other arm, on the link's scale."""
    r0, r1 = reference or (g0, g1)
    if reference:
        data = _scale(data.kind).response_with_reference(data, r0, r1)
    return data, data.kind.link(np.where(data.treated, r0, r1))


def _fit_line(data: Observed, offset: np.ndarray, effect: np.ndarray) -> Calibration:
    centre = effect.mean()  # keeps the fit well conditioned when effects barely vary
    sign = data.sign
    start = None
    if np.abs(effect).max() < _PLAUSIBLE_EFFECT:
        start = np.array([centre, 1.0])
    at_centre, slope = _coefficients(data, np.array([sign, sign * (effect - centre)]).T, offset, start)
    return Calibration(intercept=float(at_centre - centre * slope), slope=float(slope))


def _fit_intercept(data: Observed, offset: np.ndarray) -> Calibration:
    (intercept,) = _coefficients(data, data.sign[:, None], offset, start=None)
    return Calibration(intercept=float(intercept), slope=np.nan)


def _coefficients(data: Observed, x: np.ndarray, offset: np.ndarray, start: np.ndarray | None) -> np.ndarray:
    weights = data.weights
    fit = regress(x, data.y, family=data.kind.family, offset=offset, weights=weights, start=start)
    has_no_information = np.abs(fit.hessian).max() < 1e-8 * weights.mean()
    if fit.diverged or has_no_information:
        raise ItevalError("The calibration fit diverged: the predictions separate the outcomes. Use more patients.")
    return fit.coef
