"""Telling variation in predicted effects from the rounding of the numbers that they came in."""

import numpy as np


def stored_error(g0: np.ndarray, g1: np.ndarray) -> np.ndarray:
    """A bound on each value's rounding, from the decimals, significant digits or single precision that all share."""
    values = np.array([g0, g1])
    size = np.abs(values)
    floor = np.full(values.shape, 1e-12 * size.max())
    probe = (*g0[:2].tolist(), *g1[:2].tolist())
    if any(float(f"{value:.10g}") != value and float(np.float32(value)) != value for value in probe):
        return floor  # the usual case: full precision
    leading = 10 ** np.floor(np.log10(np.where(size > 0, size, 1)))
    single = (values.astype(np.float32) == values).all()
    stored, half_step = np.float32 if single else np.float64, np.zeros(values.shape)
    for digits in range(2, 10):
        for step in (10.0**-digits, leading * 10.0**-digits):
            if np.allclose((np.round(values / step) * step).astype(stored), values, rtol=1e-14, atol=0):
                half_step = np.maximum(half_step, step / 2)
    return floor + half_step + single * 2.0**-24 * size


def varies(values: np.ndarray, error: np.ndarray | float) -> bool:
    """Whether no single number lies within `error` of all the values."""
    return bool((values - error).max() > (values + error).min())


def effect_of(g0: np.ndarray, g1: np.ndarray, binary: bool) -> np.ndarray:
    """g1 - g0, with ties where the effects are equal in theory, so that rounding does not rank the patients."""
    effect = g1 - g0
    if len(effect) >= 20 and not varies(effect, stored_error(g0, g1).sum(axis=0)):  # a few may be that near by chance
        return np.full(len(effect), effect.mean())
    if binary:
        return effect
    # A linear model gives whole groups one effect, up to the rounding of two much larger numbers.
    step = np.ldexp(1.0, np.frexp(np.abs([g0, g1]).max())[1] - 36)
    return np.round(effect / step) * step
