"""Loops compiled by numba."""

from collections.abc import Callable
from typing import Any

from numba import njit
from numba.extending import register_jitable


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, and keep the result on disk. Division by zero gives what it does in NumPy.

    numba compiles again when the function's own file changes, and only then. So a compiled function may use no
    function or constant from another file of this package: it would go on using the old one. A test checks that.
    """
    try:
        return njit(cache=True, error_model="numpy")(function)
    except RuntimeError:  # no folder can be written, so each process compiles for itself
        return njit(error_model="numpy")(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile as a part of each compiled function that calls it. That is quicker, both to compile and to run."""
    return register_jitable(error_model="numpy", forceinline=True)(function)
