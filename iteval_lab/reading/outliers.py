"""Which of a column's numbers stand apart from the rest, as codes for missing values do. No code is known by name.

A few values at one end stand apart if they are far, and the tail of the rest does not lead up to them. Distances
are from within the rest, and are compared as ratios, so that a tail may be as heavy as a power law's. The test is that
of a gap in the tail of a Pareto distribution, whose index comes from Hill's estimator. It is not needed where the rest
plainly has no tail, or where only the few are negative.
"""

import numpy as np

_FAR = 2.5  # times as far from the median as the last of the rest
_LEVEL = 5e-4
_TAILS = (10, 25)  # rows of the rest from which its tail is judged
_FEWEST_OTHERS = 10  # rows that differ from the commonest value of the rest
_MOST_CODES = 12  # at one end; more are a second population


def standing_apart(values: np.ndarray, *, low: bool = True) -> np.ndarray:
    """The distinct values that stand apart. A 0 never does, since many measurements have a true spike there.

    Args:
        values: A column's numbers, with NaN where missing.
        low: Whether to look at the lower end too.

    Example:
        >>> standing_apart(np.array([*range(100, 180), -99, -99, -95, 999]))
        array([-99., -95., 999.])
    """
    distinct, counts = np.unique(values[np.isfinite(values)].astype(float), return_counts=True)
    apart = _at_the_top(distinct, counts, is_mirrored=False)
    if low:
        apart = np.append(-_at_the_top(-distinct[::-1], counts[::-1], is_mirrored=True), apart)
    return np.unique(apart[apart != 0])


def _at_the_top(distinct: np.ndarray, counts: np.ndarray, *, is_mirrored: bool) -> np.ndarray:
    """The longest run of the highest values that stands apart."""
    firsts = np.arange(max(2, len(distinct) - _MOST_CODES), len(distinct))  # where the run may start
    cumulative = np.cumsum(counts)
    medians = distinct[np.searchsorted(cumulative, cumulative[firsts - 1] / 2)]
    is_far = distinct[firsts] - medians > _FAR * (distinct[firsts - 1] - medians)
    # In a column of costs, -99 is not far, but it has the wrong sign.
    crosses_zero = is_mirrored & (distinct[firsts - 1] <= 0) & (distinct[firsts] > 0)
    for first in firsts[is_far | crosses_zero]:
        has_wrong_sign = is_mirrored and _are_negative_codes(-distinct[first:], rest=-distinct[:first])
        if _stands_apart(distinct, counts, first, has_wrong_sign=has_wrong_sign):
            return distinct[first:]
    return distinct[:0]


def _are_negative_codes(run: np.ndarray, rest: np.ndarray) -> bool:
    """Whether they are whole numbers below 0, where no other value is, and not the next steps of the same scale.

    -1 does not count: scales such as the days free of a ventilator give it to the dead.
    """
    step = np.abs(np.diff(rest)).min()
    return bool(run.max() < -1 and rest.min() >= 0 and not np.mod(run, 1).any() and rest.min() - run.max() > 3 * step)


def _stands_apart(distinct: np.ndarray, counts: np.ndarray, first: int, *, has_wrong_sign: bool) -> bool:
    run = distinct[first:]
    n_rest = counts[:first].sum()
    gap = run[0] - distinct[first - 1]
    n_in_run = counts[first:].sum()
    is_scattered = len(run) > 3 and np.ptp(run) > gap / 4 and n_in_run < 2 * len(run)
    is_part_of_the_scale = not has_wrong_sign and first <= _MOST_CODES and n_in_run > n_rest / 2
    if is_scattered or is_part_of_the_scale or n_rest - counts[:first].max() < _FEWEST_OTHERS:
        return False

    rest = (distinct[:first], counts[:first])
    opposite, median, last = _quantiles(*rest, np.array([0, n_rest / 2, n_rest]))
    is_far = run[0] - median > _FAR * (last - median)
    if has_wrong_sign and (is_far or counts[first:].max() >= 3):
        return True
    if not has_wrong_sign and not is_far:
        return False
    # Amounts that reach no farther this way than the other have no long tail. Signed changes may have two.
    are_amounts = distinct[0] * distinct[first - 1] >= 0
    if are_amounts and last - median < 2 * (median - opposite) and gap > last - opposite:
        return True
    n_together = counts[first:][run - run[0] < gap / 10].sum()
    return any(_chance_of_gap(*rest, run[0], n_together, min(n_tail, n_rest // 4)) < _LEVEL for n_tail in _TAILS)


def _chance_of_gap(distinct: np.ndarray, counts: np.ndarray, beyond: float, n_beyond: int, n_tail: int) -> float:
    """The chance that a tail like that of the last `n_tail` rows is empty up to `beyond`, and has `n_beyond` there."""
    n_rows = counts.sum()
    origin, *tail = _quantiles(distinct, counts, np.append(n_rows / 4, n_rows - np.arange(n_tail + 1)))
    log_distances = np.log(np.array(tail) - origin)
    hill = np.mean(log_distances[:-1] - log_distances[-1])
    log_gap = max(np.log(beyond - origin) - log_distances[0], 0)
    return float((1 + n_beyond * log_gap / (n_tail * hill)) ** -n_tail)


def _quantiles(distinct: np.ndarray, counts: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """The values at these ranks, with tied rows spread over the interval that was rounded to their value."""
    half_step = np.median(np.diff(distinct)) / 2
    edges = np.concatenate([[distinct[0] - half_step], (distinct[1:] + distinct[:-1]) / 2, [distinct[-1] + half_step]])
    return np.interp(ranks, np.append(0, np.cumsum(counts)), edges)
