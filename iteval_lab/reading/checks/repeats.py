"""The signs that patients have several rows. That makes noise look like a finding. `rows` acts on them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtrc, chdtrc

from iteval_lab.trial import Trial

_SAMPLE_SIZE = 50_000  # rows that are enough to tell, however large the file
_LARGEST_GROUP = 50  # more rows with the same covariates are a category, and no patient
_MOSTLY_PREDICTED = 0.4  # the share of the variance of the arm that the covariates explain
_LEVEL_WITH_IDENTIFIER = 1e-3
_LEVEL_WITHOUT_IDENTIFIER = 1e-5  # some twenty keys are tried


class RepeatedRows(NamedTuple):
    """Positions of rows that share an identifier: each repeat, and the row of that identifier before it."""

    earlier: np.ndarray
    later: np.ndarray


def patient_codes(cells: pd.Series) -> np.ndarray:
    """A code for each identifier, whatever its letter case and spacing; -1 where it is blank."""
    if cells.dtype.kind not in "biuf":
        cells = cells.astype("string").str.strip().str.lower().replace(["", "na", "."], None)
    return pd.factorize(cells)[0]


def pairs_of(codes: np.ndarray) -> RepeatedRows:
    """The rows that share a code."""
    order = np.argsort(codes, kind="stable")
    earlier = order[:-1]
    later = order[1:]
    same = (codes[earlier] == codes[later]) & (codes[later] >= 0)
    return RepeatedRows(earlier[same], later[same])


def by_identifier(name: str, codes: np.ndarray, trial: Trial) -> str:
    """Why patients seem to have several rows, from the codes of a column named like their identifier; else empty."""
    pairs = pairs_of(codes)
    if len(pairs.later) and len(np.unique(codes[codes >= 0])) > 10 and _are_the_same_people(pairs, trial):
        return f"{len(pairs.later):,} of {len(codes):,} rows repeat a value of '{name}'."
    return ""


def _are_the_same_people(pairs: RepeatedRows, trial: Trial) -> bool:
    """Numbering may start again at each site, so rows that share a number must also share their arm or covariates."""
    profiles = pd.factorize(_column_hashes(trial.matrix).sum(axis=0))[0]
    few = len(pairs.later) < len(trial) / 20
    entered_twice = few and (profiles[pairs.earlier] == profiles[pairs.later]).all()
    return bool(entered_twice) or _mostly_agree(pairs, trial.treatment) or _mostly_agree(pairs, profiles)


def _mostly_agree(pairs: RepeatedRows, traits: np.ndarray) -> bool:
    """Whether most pairs share a trait, and more than two rows drawn at random would (a binomial test)."""
    n_pairs = len(pairs.later)
    n_agreeing = int((traits[pairs.earlier] == traits[pairs.later]).sum())
    counts = np.bincount(traits)
    chance = (counts @ (counts - 1.0) + 1) / (len(traits) * (len(traits) - 1) + 1)
    return n_agreeing > n_pairs / 2 and bdtrc(n_agreeing - 1, n_pairs, chance) < _LEVEL_WITH_IDENTIFIER


def by_likeness(trial: Trial, propensity: np.ndarray) -> str:
    """Why patients seem to have several rows, from rows that look alike; else empty.

    Different patients may well look alike, but randomisation then puts them in the same arm only by chance.
    `propensity` is each patient's chance of treatment.
    """
    if propensity.var() > _MOSTLY_PREDICTED * trial.treatment.var():
        return ""  # look-alikes then share an arm for that reason, which `allocation` names
    for keys in _keys(trial.matrix):
        one_in = np.uint64(1 + len(keys) // _SAMPLE_SIZE)
        rows = np.flatnonzero((keys >> np.uint64(20)) % one_in == 0)  # sampling by key keeps groups whole
        if _groups_share_an_arm(pd.factorize(keys[rows])[0], trial.treatment[rows], propensity[rows]):
            return (
                "Rows with the same covariates share an arm far more often than randomisation explains, as visits,"
                " endpoints or stacked imputations do."
            )
    return ""


def _groups_share_an_arm(groups: np.ndarray, treatment: np.ndarray, propensity: np.ndarray) -> bool:
    """Whether too many small groups are all of one arm, or their numbers treated are overdispersed."""
    sizes = np.bincount(groups)
    small = (sizes > 1) & (sizes <= _LARGEST_GROUP)
    n_groups = int(small.sum())
    if not n_groups:
        return False
    sizes = sizes[small]
    n_treated = np.bincount(groups, treatment)[small]
    expected = np.bincount(groups, propensity)[small]
    variance = np.bincount(groups, propensity * (1 - propensity))[small]

    n_one_armed = int((n_treated % sizes == 0).sum())
    share = expected / sizes
    chance = np.mean(share**sizes + (1 - share) ** sizes)
    nearer_all_than_chance = n_one_armed / n_groups > (1 + chance) / 2
    if nearer_all_than_chance and bdtrc(n_one_armed - 1, n_groups, chance) < _LEVEL_WITHOUT_IDENTIFIER:
        return True
    chi_squared = np.minimum((n_treated - expected) ** 2 / variance, 10).sum()  # so that no one group decides
    return chi_squared > 1.5 * n_groups and chdtrc(n_groups, chi_squared) < _LEVEL_WITHOUT_IDENTIFIER


def _column_hashes(matrix: np.ndarray) -> np.ndarray:
    """A row of hashes for each column, such that sums of rows stand for sets of columns."""
    hashes = [pd.util.hash_array(column + 0.0) * np.uint64(2 * j + 1) for j, column in enumerate(matrix.T)]
    return np.array(hashes, dtype=np.uint64).reshape(-1, len(matrix))


def _keys(matrix: np.ndarray) -> Iterator[np.ndarray]:
    """Keys on which a patient's rows may agree: all covariates; all but one, which may change; or a fine one alone."""
    hashes = _column_hashes(matrix)
    all_covariates = hashes.sum(axis=0)
    yield all_covariates
    if len(hashes) < 2:
        return
    n_distinct = np.array([len(pd.unique(column[:_SAMPLE_SIZE])) for column in hashes])
    for j in np.argsort(-n_distinct)[:10]:
        yield all_covariates - hashes[j]
        if n_distinct[j] > min(len(matrix), _SAMPLE_SIZE) / 20:
            yield hashes[j]
