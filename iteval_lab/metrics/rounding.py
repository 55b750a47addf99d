"""Telling variation in predicted effects from the rounding of the numbers that they came in."""

import numpy as np

from iteval_lab.arrays.outcomes import Outcome

_FEW = 20  # fewer values may look rounded, or constant, by chance
_SINGLE_PRECISION = 2.0**-24
_TRUSTED_BITS = 36  # of the 53 in a prediction


def stored_error(g0: np.ndarray, g1: np.ndarray) -> np.ndarray:
    """A bound on each value's rounding, from the decimals, significant digits or single precision that all share."""
    values = np.array([g0, g1])
    size = np.abs(values)
    error = np.full(values.shape, 1e-12 * size.max())
    if len(g0) < _FEW or any(map(_has_full_precision, values[:, :2].ravel().tolist())):  # the usual case
        return error

    if (values.astype(np.float32) == values).all():
        return error + _half_step(values, np.float32) + _SINGLE_PRECISION * size
    return error + _half_step(values, np.float64)


def _has_full_precision(value: float) -> bool:
    return float(f"{value:.10g}") != value and float(np.float32(value)) != value


def _half_step(values: np.ndarray, stored_as: type) -> np.ndarray:
    """Half of the last place, if all the values were rounded to some number of decimals or of significant digits."""
    leading_place = 10 ** np.floor(np.log10(np.where(values != 0, np.abs(values), 1)))
    half_step = np.zeros(values.shape)
    for digits in range(1, 10):
        for step in (10.0**-digits, leading_place * 10.0**-digits):
            rounded = (np.round(values / step) * step).astype(stored_as)
            if np.allclose(rounded, values, rtol=1e-14, atol=0):
                half_step = np.maximum(half_step, step / 2)
    return half_step


def varies(values: np.ndarray, error: np.ndarray | float) -> bool:
    """Whether no single number lies within `error` of all the values."""
    return bool((values - error).max() > (values + error).min())


def varies_beyond_noise(effect: np.ndarray) -> bool:
    """Whether more than floating-point noise parts the effects."""
    return varies(effect, 1e-9 * np.abs(effect).max())


def steady(effect: np.ndarray) -> np.ndarray:
    """The effects, made one number if only floating-point noise parts them: it follows risk, and would rank by it."""
    if len(effect) < _FEW or varies_beyond_noise(effect):
        return effect
    return np.full(len(effect), effect.mean())


def effect_of(g0: np.ndarray, g1: np.ndarray, kind: Outcome) -> np.ndarray:
    """g1 - g0, with ties where the effects are equal but for floating-point noise."""
    effect = steady(g1 - g0)
    if kind.link_name != "identity":
        return effect
    # Without a link, a regression gives whole groups one effect, up to the rounding of two much larger numbers.
    _, exponent = np.frexp(np.abs([g0, g1]).max())
    step = np.ldexp(1.0, exponent - _TRUSTED_BITS)
    return np.round(effect / step) * step
