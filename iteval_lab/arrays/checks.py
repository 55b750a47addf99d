"""Checks on the arrays that a trial, its predictions and the measures are made from."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from iteval_lab.errors import ItevalError, check_choice, counted, listing


def vector(name: str, values: ArrayLike, *, allow_missing: bool = False) -> np.ndarray:
    """The values as a one-dimensional array of floats, which are finite or, where that is allowed, NaN."""
    try:
        if allow_missing and hasattr(values, "to_numpy"):  # pandas has its own mark for a missing value
            values = values.to_numpy(dtype=float, na_value=np.nan)
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise ItevalError(f"{name} must hold numbers only. For words, use read_trial.") from None
    if array.ndim != 1 or not array.size:
        raise ItevalError(f"{name} must hold one number per patient, but has shape {array.shape}.")

    refused = np.isinf(array) if allow_missing else ~np.isfinite(array)
    if refused.any():
        positions = np.flatnonzero(refused)
        raise ItevalError(
            f"{name} has {counted(len(positions), 'missing or infinite value')}, first at position {positions[0]}. "
            "Fill them in, or leave those patients out."
        )
    return array


def check_lengths(**arrays: np.ndarray) -> None:
    """Refuse arrays of different lengths."""
    if len({len(array) for array in arrays.values()}) > 1:
        lengths = listing(f"{name} has {len(array)}" for name, array in arrays.items())
        raise ItevalError(f"The lengths differ: {lengths}. Give one value per patient, in the same order.")


def vectors(**named: ArrayLike) -> list[np.ndarray]:
    """Turn the arguments into finite one-dimensional float arrays of one length.

    Args:
        **named: One value a patient. An error calls each argument by its keyword.

    Returns:
        The arrays, in the order given.

    Example:
        >>> vectors(y=[0, 1], risk=[0.2, 0.7])
        [array([0., 1.]), array([0.2, 0.7])]
    """
    arrays = {name: vector(name, values) for name, values in named.items()}
    check_lengths(**arrays)
    return list(arrays.values())


def check_arms(treatment: np.ndarray) -> np.ndarray:
    """Refuse an empty arm, and other codes than 0 and 1.

    Args:
        treatment: 1 for treated and 0 for control.

    Returns:
        Who was treated, as booleans.

    Example:
        >>> check_arms(np.array([0, 1, 1]))
        array([False,  True,  True])
    """
    treated = treatment == 1
    n_treated = np.count_nonzero(treated)
    if n_treated != np.count_nonzero(treatment):
        codes = listing(f"{value:g}" for value in np.unique(treatment))
        raise ItevalError(
            f"treatment must be 1 (treated) or 0 (control), but holds {codes}. Use read_trial, with treated=."
        )
    if n_treated in (0, len(treated)):
        empty_arm = "control" if n_treated else "treated"
        raise ItevalError(
            f"The {empty_arm} arm is empty, and a comparison needs both arms. "
            "Check the treatment column, and any subset."
        )
    return treated


def benefit_sign(outcome_is: str) -> int:
    """Give the factor that turns an effect into a benefit.

    Args:
        outcome_is: Whether the event, or a higher value, is "bad" or "good".

    Returns:
        -1 for a bad outcome, and +1 for a good one.

    Example:
        >>> benefit_sign("bad") * -0.05  # five fewer deaths per 100
        0.05
    """
    check_choice("outcome_is", outcome_is, ("bad", "good"))
    return 1 if outcome_is == "good" else -1


def extremes(values: np.ndarray) -> str:
    """The lowest and highest value, as in '-99 to 180', so that a person can see what no check will."""
    measured = values[~np.isnan(values)]
    if not len(measured):
        return "–"
    return " to ".join(_plainly(value) for value in (measured.min(), measured.max()))


def _plainly(value: float) -> str:
    """Four digits, or all of those before the point: rounding would disguise a code such as 99999."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:.4g}"
