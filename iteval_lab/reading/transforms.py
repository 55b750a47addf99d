"""The option `transform`: a change of unit, a function such as the logarithm, or the one and then the other."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from iteval_lab.errors import ItevalError, flag, listing
from iteval_lab.reading.column import Column, as_list, is_number
from iteval_lab.reading.log import TRANSFORMED, Log
from iteval_lab.reading.numbers import parse
from iteval_lab.reading.words import fold
from iteval_lab.trial.transform import FUNCTIONS, Transformation


class Transform(Transformation):
    """A transformation that can be read from the option."""

    @classmethod
    def of(cls, column: object, steps: Any) -> "Transform":
        """The transform that the option spells for a column: a factor, a function's name, or a list of both."""
        rest = as_list(steps)
        function = None
        if rest and fold(rest[-1]) in FUNCTIONS:
            function = fold(rest.pop())
        factors = [_factor(step) for step in rest]
        if len(factors) > 1 or not all(0 < factor < math.inf for factor in factors):
            raise ItevalError(
                f"transform must give '{column}' {listing(FUNCTIONS)}, a factor above 0 such as 1/30.44, or a factor"
                f" and then a function; not {listing(as_list(steps))}."
            )
        return cls(factor=factors[0] if factors else None, function=function)


def _factor(step: Any) -> float:
    if is_number(step) and not isinstance(step, bool):
        return float(step)
    numerator, slash, denominator = fold(step).partition("/")
    if "," in numerator + denominator:  # in an option, that is neither a decimal mark nor a thousands separator
        return math.nan
    if not slash:
        return parse(numerator)
    return parse(numerator.strip()) / (parse(denominator.strip()) or math.nan)


def transforms_by_column(option: Mapping[str, Any] | None, allowed: Sequence[str]) -> dict[str, Transform]:
    """The option's transforms, under the names in `allowed`. Any other column is refused."""
    spelling = {fold(name): name for name in allowed}
    transforms = {}
    for name, steps in (option or {}).items():
        if fold(name) not in spelling:
            raise ItevalError(
                f"transform names '{name}', but applies only to covariates, a continuous outcome, the time and"
                f" predictions. Here those are: {listing(allowed, 40)}."
            )
        transforms[spelling[fold(name)]] = Transform.of(name, steps)
    return {name: transform for name, transform in transforms.items() if transform.steps}


def transformed(column: Column, values: np.ndarray, keep: np.ndarray, transform: Transform, log: Log) -> np.ndarray:
    """A column's transformed numbers. One among the rows kept that the function cannot take is refused."""
    if values.dtype.kind != "f":
        raise ItevalError(f"transform needs numbers, but '{column.name}' holds categories. Change those with recode.")
    results = transform.apply(values)
    impossible = keep & ~np.isnan(values) & ~np.isfinite(results)
    if impossible.any():
        domain = FUNCTIONS[transform.function].domain if transform.function else "that stay finite"
        remedy = "Correct it or, if it means unknown, list it in missing_codes."
        if not values[impossible].any():
            steps = Transform(transform.factor, "log1p").steps
            remedy += f" To keep zeros: {' '.join(flag('transform', f'{column.name}={step}') for step in steps)}"
        raise ItevalError(
            f"The transform of '{column.name}' needs values {domain}, but {column.first_of(impossible)}. {remedy}"
        )
    result = transform.applied_to(str(column.name))
    log.note(
        TRANSFORMED, f"'{column.name}' is analysed as {result}.", summary=f"We analysed {column.name} as {result}."
    )
    return results
