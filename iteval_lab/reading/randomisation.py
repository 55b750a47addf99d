"""Do the rows look like patients randomised one by one? Repeated rows, and unequal allocation, show in the arms."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy.special import bdtrc, chdtrc

from iteval_lab.errors import ItevalError, flag, listing
from iteval_lab.irls import independent_columns
from iteval_lab.trial import Trial

_SAMPLE = 50_000  # rows that are enough to tell, however large the file
_LARGEST_GROUP = 50  # more rows with the same covariates are a category, and no patient
_FALSE_ALARM = 1e-4
REMEDY = "Merge each patient's rows into one, or keep one with subset"


def _patients(cells: pd.Series) -> np.ndarray:
    """A code for each identifier, whatever its letter case and spacing; -1 where it is blank."""
    if cells.dtype.kind not in "biuf":
        cells = cells.astype("string").str.strip().str.lower().replace(["", "na", "."], None)
    return pd.factorize(cells)[0]


def _same_as_before(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of rows that share a code."""
    order = np.argsort(codes, kind="stable")
    again = (codes[order[1:]] == codes[order[:-1]]) & (codes[order[1:]] >= 0)
    return order[:-1][again], order[1:][again]


def refuse_repeats(name: str, cells: pd.Series, rows: np.ndarray) -> int:
    """Refuse an identifier that comes twice. Returns the number of rows that have none."""
    first, second = _same_as_before(codes := _patients(cells))
    if len(first):
        raise ItevalError(
            f"Patients have several rows, which need merging: {len(first):,} of {len(codes):,} repeat a value of"
            f" '{name}', such as rows {rows[first[0]]} and {rows[second[0]]}. {REMEDY}. To analyse them all, name"
            f" '{name}' as cluster in place of patient."
        )
    return int((codes < 0).sum())


def by_identifier(identifiers: Mapping[str, pd.Series], trial: Trial) -> str:
    """Why patients seem to have several rows, from a column named like their identifier; else empty.

    Numbering may start again at each site, so rows that share a number must also share an arm or their covariates.
    """
    for name, cells in identifiers.items():
        first, second = _same_as_before(codes := _patients(cells))
        if not len(first) or codes.max() < 10:
            continue
        alike = pd.factorize(_hashes(trial.matrix).sum(axis=0))[0]
        for traits in (trial.treatment, alike):
            counts, agree = np.bincount(traits), int((traits[first] == traits[second]).sum())
            chance = (counts @ (counts - 1.0) + 1) / (len(traits) * (len(traits) - 1) + 1)
            stray = traits is alike and agree == len(first) < len(codes) / 20  # a few rows entered twice
            if stray or (2 * agree > len(first) and bdtrc(agree - 1, len(first), chance) < 10 * _FALSE_ALARM):
                return (
                    f"{len(first):,} of {len(codes):,} rows repeat a value of '{name}'. {REMEDY}; or analyse them all"
                    f" with {flag('cluster', name)} (cluster= in Python and parameter files)."
                )
    return ""


def _hashes(matrix: np.ndarray) -> np.ndarray:
    """A row of hashes for each column, such that sums of rows stand for sets of columns."""
    return np.array(
        [pd.util.hash_array(column + 0.0) * np.uint64(2 * j + 1) for j, column in enumerate(matrix.T)], dtype=np.uint64
    ).reshape(-1, len(matrix))


def _views(matrix: np.ndarray) -> Iterator[np.ndarray]:
    """Keys on which a patient's rows may agree: all covariates; all but one, which may change; or a fine one alone."""
    hashes = _hashes(matrix)
    yield (whole := hashes.sum(axis=0))
    fineness = np.array([len(pd.unique(row[:_SAMPLE])) for row in hashes])
    for j in np.argsort(-fineness)[: 10 * (len(hashes) > 1)]:
        yield whole - hashes[j]
        if 20 * fineness[j] > min(len(matrix), _SAMPLE):
            yield hashes[j]


def by_likeness(trial: Trial, expected: np.ndarray) -> str:
    """Why patients seem to have several rows, from rows that look alike; else empty.

    Different patients may well look alike, but randomisation then puts them in the same arm only by chance.
    """
    for keys in _views(trial.matrix):
        rows = np.flatnonzero((keys >> np.uint64(20)) % np.uint64(1 + len(keys) // _SAMPLE) == 0)  # keeps groups whole
        group, share = pd.factorize(keys[rows])[0], expected[rows]
        size = np.bincount(group)
        if not (shared := (size > 1) & (size <= _LARGEST_GROUP)).any():
            continue
        treated, mean, variance = (
            np.bincount(group, v)[shared] for v in (trial.treatment[rows], share, share * (1 - share))
        )
        size, n = size[shared], int(shared.sum())
        pure, by_chance = int((treated % size == 0).sum()), np.mean((mean / size) ** size + (1 - mean / size) ** size)
        dispersion = np.minimum((treated - mean) ** 2 / variance, 10).sum()
        if (pure / n > (1 + by_chance) / 2 and bdtrc(pure - 1, n, by_chance) < _FALSE_ALARM / 10) or (
            dispersion > 1.5 * n and chdtrc(n, dispersion) < _FALSE_ALARM / 10
        ):
            return (
                "Rows with the same covariates share an arm far more often than randomisation explains, as visits,"
                f" endpoints or stacked imputations do. {REMEDY}; or name the patient's column as cluster, or if it"
                " never repeats, as patient."
            )
    return ""


def allocation(trial: Trial) -> tuple[np.ndarray, str]:
    """Each patient's chance of treatment as the covariates predict it, and a warning if they do so beyond chance."""
    strata = np.zeros(len(trial), dtype=int) if trial.design.strata is None else trial.design.strata.codes
    sizes = np.bincount(strata)
    arm, *columns = (
        v - (np.bincount(strata, v) / sizes)[strata]
        for v in (trial.treatment + 0.0, *(trial.matrix - trial.matrix[0]).T)
    )
    x, fitted, warning = np.reshape(columns, (-1, len(trial))), np.zeros(len(trial)), ""
    gram, cross = x @ x.T, x @ arm
    kept = (
        [j for j in independent_columns(gram) if gram[j, j] > 1e-12 * np.ptp(trial.matrix[:, j]) ** 2] if len(x) else []
    )
    if kept:
        coef, noise = np.zeros(len(x)), arm @ arm / (len(arm) - len(sizes))
        scale = np.sqrt(gram.diagonal()[kept])
        inverse = np.linalg.pinv(gram[np.ix_(kept, kept)] / np.outer(scale, scale), hermitian=True)
        coef[kept] = inverse @ (cross[kept] / scale) / scale
        if chdtrc(len(kept), coef @ cross / noise) < 10 * _FALSE_ALARM:
            z = np.abs(coef[kept]) * scale / np.sqrt(noise * inverse.diagonal())
            names = listing(
                dict.fromkeys(f"'{trial.coding.sources[kept[k]]}'" for k in np.flatnonzero(z >= min(3, z.max())))
            )
            fitted, warning = (
                coef @ x,
                (
                    f"The arm is predicted beyond chance by {names}, which can bias every estimate. If the allocation"
                    " ratio differed between groups, name them as strata; if whole groups were randomised, as cluster."
                ),
            )
    return (trial.treatment - arm + fitted).clip(0.02, 0.98), warning
