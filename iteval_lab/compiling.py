"""Loops compiled by numba."""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, and keep the result on disk. Division by zero gives what it does in NumPy."""
    try:
        return njit(cache=True, error_model="numpy")(function)
    except RuntimeError:  # no folder can be written, so each process compiles for itself
        return njit(error_model="numpy")(function)
