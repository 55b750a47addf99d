"""The one check that the covariates do not give away the arm or the outcome, whatever its kind.

A target is given away if it follows exactly from one covariate, or from a few together. Only what chance cannot
explain counts, so that a small trial, rare events or a few clusters are not refused for a coincidence.
"""

from collections.abc import Iterator
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import linprog
from scipy.special import gammaln

from iteval_lab.errors import ItevalError, and_list
from iteval_lab.options import Options
from iteval_lab.reading.arms import Arms
from iteval_lab.reading.groups import NO_GROUP
from iteval_lab.reading.variables import Variables
from iteval_lab.solvers.irls import independent_columns
from iteval_lab.trial.follow_up import EVENT

_LEVEL_FOR_ARM = 1e-3
_LEVEL_FOR_OUTCOME = 1e-6  # a real predictor separates a few events more often than chance does
_MOST_CODES = 10  # a numeric covariate with so few values may be codes, in any order
_MOST_CATEGORIES = 200
_MOST_TERMS = 200  # in the regression that ranks them
_MOST_SEPARATING = 4
_ROWS_PER_TERM = 10


class _Target(NamedTuple):
    """What must not be given away. Its `values` are NaN where unknown, and 0 or 1 if it is binary."""

    name: str
    values: np.ndarray
    is_arm: bool = False


def refuse_leaks(variables: Variables, arms: Arms, keep: np.ndarray, options: Options) -> None:
    """Refuse covariates that give away the arm or the outcome, and name them."""
    covariates = variables.covariates[keep].reset_index(drop=True)
    numbers = {str(name): _as_numbers(values) for name, values in covariates.items()}
    categorical = {str(name) for name, values in covariates.items() if values.dtype.kind != "f"}
    terms = _terms(numbers, categorical, n_rows=len(covariates))
    clusters = variables.groups.get("cluster")
    units = None if clusters is None else np.where(clusters == NO_GROUP, np.nan, pd.factorize(clusters)[0])[keep]

    for target in _targets(variables, arms, options):
        y = target.values[keep]
        if len(np.unique(y[~np.isnan(y)])) < 2:
            continue
        log_level = np.log((_LEVEL_FOR_ARM if target.is_arm else _LEVEL_FOR_OUTCOME) / max(len(numbers), 1))
        for name, x in numbers.items():
            if _log_chance_of_gaps(y, x, units, is_arm=target.is_arm) < log_level:
                raise _refusal(f"Whether '{name}' is missing gives", target)
            if _log_chance_of_function(y, x, units, is_category=name in categorical) < log_level:
                raise _refusal(f"Covariate '{name}' gives", target)
        names = [f"'{name}'" for name in _together(y, terms, units)]
        if names:
            who = f"Covariates {and_list(names)} together give" if len(names) > 1 else f"Covariate {names[0]} gives"
            raise _refusal(who, target)


def _targets(variables: Variables, arms: Arms, options: Options) -> Iterator[_Target]:
    yield _Target("the arm", arms.treated.astype(float), is_arm=True)
    outcome = f"the outcome '{options.outcome}'"
    if variables.times is None:
        yield _Target(outcome, variables.y)
        return
    times = variables.times.values
    had_event = np.where(np.isnan(variables.y), np.nan, variables.y == EVENT)
    yield _Target(outcome, had_event)
    yield _Target(f"the time '{options.time}'", times)
    if isinstance(options.horizon, Real):
        by_horizon = np.where(times > options.horizon, 0, np.where(had_event == 1, 1, np.nan))
        yield _Target(f"{outcome} at the horizon", by_horizon)


def _refusal(who: str, target: _Target) -> ItevalError:
    advice = " If it describes groups that were randomised whole, name those as cluster." if target.is_arm else ""
    return ItevalError(
        f"{who} away {target.name}, so every estimate would be wrong. Covariates must be measured before"
        f" randomisation: leave out any that was not.{advice}"
    )


# One covariate


def _as_numbers(values: pd.Series) -> np.ndarray:
    if values.dtype.kind == "f":
        return values.to_numpy()
    codes, _ = pd.factorize(values)
    return np.where(codes < 0, np.nan, codes)


def _independent(y: np.ndarray, x: np.ndarray, units: np.ndarray | None) -> np.ndarray:
    """The rows that count as evidence: those of a cluster count once, unless they differ."""
    if units is None:
        return np.ones(len(y), dtype=bool)
    return ~pd.DataFrame(np.column_stack([units, y, x])).duplicated().to_numpy()


def _log_orderings(y: np.ndarray) -> float:
    """In how many ways these values could be dealt to the rows."""
    return gammaln(len(y) + 1) - gammaln(np.unique(y, return_counts=True)[1] + 1).sum()


def _log_chance_of_gaps(y: np.ndarray, x: np.ndarray, units: np.ndarray | None, *, is_arm: bool) -> float:
    """The chance that a covariate is measured only where `y` has one value, if it is; else that of a certainty."""
    measured = ~np.isnan(x)
    seen = y[measured & ~np.isnan(y)]
    if measured.all() or not len(seen) or np.ptp(seen):
        return 0.0
    if not is_arm and measured[y == seen[0]].mean() < 0.75:  # a substudy of patients at low risk may have no events
        return 0.0
    rows = ~np.isnan(y) & _independent(y, measured, units)
    return _log_orderings(measured[rows & (y == seen[0])]) - _log_orderings(measured[rows])


def _log_chance_of_function(y: np.ndarray, x: np.ndarray, units: np.ndarray | None, *, is_category: bool) -> float:
    """The chance that `y` is a function of `x`, if it is: a monotone one, or any at all of a few categories."""
    known = ~np.isnan(x + y)
    codes, distinct = pd.factorize(x[known], sort=True)
    by_value = np.empty(len(distinct))
    by_value[codes] = y[known]
    if len(distinct) < 2 or (by_value[codes] != y[known]).any():
        return 0.0
    steps = np.diff(by_value)
    if not is_category and ((steps >= 0).all() or (steps <= 0).all()):
        log_functions = np.log(2)
    elif is_category or len(distinct) <= _MOST_CODES:
        log_functions = len(distinct) * np.log(len(np.unique(by_value)))
    else:
        return 0.0
    return log_functions - _log_orderings(y[known & _independent(y, x, units)])


# Several covariates together


class _Terms(NamedTuple):
    """The covariates as columns of numbers, with NaN where missing, and the covariate that each comes from."""

    matrix: np.ndarray
    sources: list[str]


def _terms(numbers: dict[str, np.ndarray], categorical: set[str], n_rows: int) -> _Terms:
    columns = []
    sources = []
    for name, x in numbers.items():
        coded = [x]
        if name in categorical:
            n_categories = int(np.nanmax(x)) + 1
            indicated = range(1, n_categories) if n_categories <= _MOST_CATEGORIES else ()
            coded = [np.where(np.isnan(x), np.nan, x == code) for code in indicated]
        columns += coded
        sources += [name] * len(coded)
    return _Terms(np.reshape(columns, (len(columns), n_rows)).T, sources)


def _together(y: np.ndarray, terms: _Terms, units: np.ndarray | None) -> list[str]:
    """The fewest covariates from which `y` follows, among those that a linear regression finds strongest."""
    known = ~np.isnan(y)
    ranked, score = _ranked(y[known], terms.matrix[known])
    is_binary = len(np.unique(y[known])) == 2
    if is_binary and _concordance(score, y[known] == np.nanmax(y)) < 0.9:
        return []
    for n_terms in range(2, min(len(ranked), _MOST_SEPARATING) + 1) if is_binary else range(1, len(ranked) + 1):
        x = terms.matrix[:, ranked[:n_terms]]
        rows = known & ~np.isnan(x).any(axis=1) & _independent(y, x, units)
        follows = _separates if is_binary else _adds_up
        if follows(x[rows], y[rows]):
            return list(dict.fromkeys(terms.sources[j] for j in sorted(ranked[:n_terms])))
    return []


def _ranked(y: np.ndarray, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The terms that clearly predict `y`, the strongest first, and the regression's predictions."""
    measured = ~np.isnan(matrix)
    means = np.nansum(matrix, axis=0) / np.maximum(measured.sum(axis=0), 1)
    x = np.where(measured, matrix - means, 0)
    lengths = np.linalg.norm(x, axis=0)
    x /= np.where(lengths > 0, lengths, np.inf)
    centred = y - y.mean()
    chosen = np.argsort(-np.abs(centred @ x), kind="stable")[: min(_MOST_TERMS, len(y) // 2)]
    chosen = chosen[lengths[chosen] > 0]
    if not len(chosen):
        return chosen, np.zeros(len(y))
    chosen = chosen[independent_columns(x[:, chosen].T @ x[:, chosen])]
    x = x[:, chosen]

    inverse = np.linalg.inv(x.T @ x)
    coefficients = inverse @ (centred @ x)
    score = x @ coefficients
    strength = np.abs(coefficients) / np.sqrt(inverse.diagonal())
    n_clear = (strength > 3 * np.std(centred - score)).sum()
    return chosen[np.argsort(-strength)[:n_clear]], score


def _concordance(score: np.ndarray, had_event: np.ndarray) -> float:
    others = np.sort(score[~had_event])
    return np.searchsorted(others, score[had_event]).mean() / len(others)


def _separates(x: np.ndarray, y: np.ndarray) -> bool:
    """Whether a plane lies between the two values of `y`, with enough rows on each side to rule out chance."""
    side = np.where(y == y.max(initial=-np.inf), 1.0, -1.0)
    if min((side > 0).sum(), (side < 0).sum()) < _ROWS_PER_TERM * (x.shape[1] + 1) or not x.std(axis=0).all():
        return False
    signed = side[:, None] * np.column_stack([np.ones(len(y)), (x - x.mean(axis=0)) / x.std(axis=0)])
    margins = linprog(np.zeros(signed.shape[1]), A_ub=-signed, b_ub=-np.ones(len(y)), bounds=(None, None))
    return bool(margins.success)


def _adds_up(x: np.ndarray, y: np.ndarray) -> bool:
    """Whether `y` is a weighted sum of the columns, or a ratio or product of two, to within rounding."""
    if len(y) < x.shape[1] + 2 * _ROWS_PER_TERM or not np.ptp(y):
        return False
    slopes, unexplained = _least_squares(x, y)
    if x.shape[1] <= 2 and len(y) >= 4 * _ROWS_PER_TERM:
        _, unexplained = _least_squares(_with_curves(x), y)
    if unexplained > 0.01 * y.var():
        return False
    rounding = _rounding_variance(y) + slopes**2 @ [_rounding_variance(column) for column in x.T]
    return bool(unexplained <= 1.5 * rounding + 1e-10 * y.var())


def _with_curves(x: np.ndarray) -> np.ndarray:
    """One or two columns with their logarithms, ratios and product, as a percentage change needs."""
    first = x[:, 0]
    last = x[:, -1]
    with np.errstate(all="ignore"):
        curves = [first, last, np.log(first), np.log(last), first / last, last / first, first * last]
    return np.column_stack([curve for curve in curves if np.isfinite(curve).all()])


def _least_squares(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, float]:
    """The slopes, and the residual variance."""
    scales = np.where(x.std(axis=0) > 0, x.std(axis=0), np.inf)
    standardised = (x - x.mean(axis=0)) / scales
    slopes, _, rank, _ = np.linalg.lstsq(standardised, y - y.mean())
    residuals = y - y.mean() - standardised @ slopes
    return slopes / scales, residuals @ residuals / (len(y) - rank - 1)


def _rounding_variance(values: np.ndarray) -> float:
    """The variance that rounding to the column's last decimal adds. An indicator has not been rounded."""
    if np.isin(values, (0, 1)).all():
        return 0.0
    for decimals in range(7):
        if np.allclose(values, values.round(decimals), rtol=1e-7, atol=0):
            return 10.0 ** (-2 * decimals) / 12
    return 0.0
