"""Does the loss of patients depend on their arm or covariates? Then those who remain are not as randomised.

Each comparison is a log-rank test: the covariate of each patient who was lost, against its mean among those still at
risk. Rows that were dropped all leave at one time, which makes it the ordinary score test of two groups.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri, rel_entr

from iteval_lab.errors import listing
from iteval_lab.text.notes import Note, Severity
from iteval_lab.trial.design import Design

SELECTIVE_LOSS = "selective loss"  # a kind of note

# Together, a false alarm in at most 1% of trials. Bonferroni's correction shares out the covariates' part.
_ARM_LEVEL = 0.003
_COVARIATES_LEVEL = 0.007


def caution_on_dropped(
    dropped: np.ndarray,
    treatment: np.ndarray,
    covariates: pd.DataFrame,
    clusters: np.ndarray | None = None,
    labels: Mapping[str, str] | None = None,
) -> Note | None:
    """Test whether the rows dropped for missing values differ from the rest, in their arm or covariates.

    Args:
        dropped: For each randomised patient, whether the row was dropped.
        treatment: Each one's arm: 1 treated, 0 control.
        covariates: Each one's covariates. Each is tested in the patients who have it.
        clusters: Each one's cluster, if there are any.
        labels: What the note should call the covariates.

    Returns:
        A caution that names what loss depends on, and the option that allows for it; or None.

    Example:
        >>> age = np.linspace(40, 90, 200)
        >>> note = caution_on_dropped(age > 80, np.arange(200) % 2, pd.DataFrame({"age": age}))
        >>> note.partition(",")[0]
        "Who was dropped for missing values depends on 'age'"
    """
    losses = _Losses(
        lost=np.asarray(dropped, dtype=bool),
        exit_order=np.zeros(len(dropped), dtype=int),
        units=None if clusters is None else pd.factorize(clusters, use_na_sentinel=False)[0],
    )
    dependence = _dependence(losses, np.asarray(treatment, dtype=int), covariates)
    if not dependence.is_shown:
        return None
    text = (
        f"Who was dropped for missing values depends on {dependence.in_words(labels or {})}, which can bias every"
        ' estimate and make an effect seem to vary. Keep those patients with missing="keep" (--missing keep).'
    )
    return Note(text, kind=SELECTIVE_LOSS, severity=Severity.CAUTION)


def caution_on_censoring(design: Design, covariates: pd.DataFrame, labels: Mapping[str, str]) -> Note | None:
    """A caution if censoring before the horizon depends on the arm or covariates, and the weights ignore the latter."""
    follow_up = design.follow_up
    if follow_up is None or follow_up.censoring == "covariates":
        return None
    time_rank = np.unique(follow_up.time, return_inverse=True)[1]
    exit_order = 2 * time_rank + follow_up.lost  # at a tied time, events leave first
    rows = np.flatnonzero(follow_up.recorded)
    losses = _Losses(follow_up.lost, exit_order, design.units).take(rows)
    dependence = _dependence(losses, design.treatment[rows], covariates.take(rows))
    if not dependence.is_shown:
        return None

    if dependence.covariates:
        consequence = "which can bias every estimate and make an effect seem to vary. Allow for that"
    else:
        consequence = "which biases the estimates if those who left also differ in prognosis. Allow for the covariates"
    text = (
        f"Censoring before the horizon depends on {dependence.in_words(labels)}, {consequence} with"
        ' censoring="covariates" (--censoring covariates).'
    )
    return Note(text, kind=SELECTIVE_LOSS, severity=Severity.CAUTION)


class _Dependence(NamedTuple):
    """What loss was shown to depend on."""

    arm: bool
    covariates: Sequence[Hashable]

    @property
    def is_shown(self) -> bool:
        return self.arm or bool(self.covariates)

    def in_words(self, labels: Mapping[str, str]) -> str:
        names = listing(f"'{labels.get(str(name), name)}'" for name in self.covariates)
        if not self.arm:
            return names
        if not self.covariates:
            return "the arm"
        return f"the arm and on {names}"


class _Score(NamedTuple):
    """The sum of a variable over those lost, what chance would give, and its variance."""

    observed: float = 0.0
    expected: float = 0.0
    variance: float = 0.0
    n_lost: float = 0.0

    def plus(self, other: _Score) -> _Score:
        return _Score(*np.add(self, other))

    def p_value(self, is_flag: bool) -> float:
        if self.variance < 1e-9:
            return 1.0
        squared_difference = (self.observed - self.expected) ** 2
        if is_flag:
            # Pearson's statistic exaggerates when few are expected, and the likelihood ratio's does not.
            share = self.expected / self.n_lost
            deviance = 2 * rel_entr(self.observed, self.expected)
            deviance += 2 * rel_entr(self.n_lost - self.observed, self.n_lost - self.expected)
            squared_difference = min(squared_difference, abs(deviance) * self.n_lost * share * (1 - share))
        return float(chdtrc(1, squared_difference / self.variance))


class _Losses(NamedTuple):
    """Who was lost; the order in which patients ceased to be at risk of that, with ties; and their clusters."""

    lost: np.ndarray
    exit_order: np.ndarray
    units: np.ndarray | None

    def take(self, rows: np.ndarray) -> _Losses:
        return _Losses(self.lost[rows], self.exit_order[rows], None if self.units is None else self.units[rows])

    def score(self, values: np.ndarray) -> _Score:
        if not self.lost.any():
            return _Score()
        n_lost = np.bincount(self.exit_order, self.lost)
        n_at_risk = self._sum_at_risk(np.ones(len(values)))
        mean = self._sum_at_risk(values) / n_at_risk
        spread = self._sum_at_risk(values**2) / n_at_risk - mean**2
        without_replacement = (n_at_risk - n_lost) / np.maximum(n_at_risk - 1, 1)
        variance = (n_lost * without_replacement) @ spread

        if self.units is not None:  # whole clusters may be lost together
            martingale_residuals = self.lost - np.cumsum(n_lost / n_at_risk)[self.exit_order]
            by_cluster = np.bincount(self.units, (values - values.mean()) * martingale_residuals)
            variance = max(variance, by_cluster @ by_cluster)
        return _Score(observed=values @ self.lost, expected=n_lost @ mean, variance=variance, n_lost=n_lost.sum())

    def _sum_at_risk(self, values: np.ndarray) -> np.ndarray:
        return np.cumsum(np.bincount(self.exit_order, values)[::-1])[::-1]


def _dependence(losses: _Losses, treatment: np.ndarray, covariates: pd.DataFrame) -> _Dependence:
    if not losses.lost.any():
        return _Dependence(arm=False, covariates=[])
    on_arm = losses.score(treatment.astype(float)).p_value(is_flag=True) < _ARM_LEVEL
    on_covariates = []
    for name, column in covariates.items():
        p_values = _covariate_p_values(losses, treatment, column)
        if p_values and min(p_values) < _COVARIATES_LEVEL / (covariates.shape[1] * len(p_values)):
            on_covariates.append(name)
    return _Dependence(arm=on_arm, covariates=on_covariates)


def _covariate_p_values(losses: _Losses, treatment: np.ndarray, column: pd.Series) -> list[float]:
    """The tests of one covariate: in each arm, since the arms may lose opposite kinds of patient, and in both."""
    measured = np.flatnonzero(column.notna())
    losses = losses.take(measured)
    is_treated = treatment[measured] == 1
    p_values = []
    for values, is_flag in _variables(column.iloc[measured]):
        control = losses.take(~is_treated).score(values[~is_treated])
        treated = losses.take(is_treated).score(values[is_treated])
        p_values += [score.p_value(is_flag) for score in (control, treated, control.plus(treated))]
    return p_values


def _variables(column: pd.Series) -> Iterator[tuple[np.ndarray, bool]]:
    """A number's normal scores, which no outlier can sway, or a flag for each category; and whether it is a flag."""
    codes, distinct = pd.factorize(column)
    if len(distinct) <= 2:
        yield (codes == 1).astype(float), True
    elif pd.api.types.is_numeric_dtype(column):
        yield ndtri(column.rank().to_numpy(dtype=float) / (len(column) + 1)), False
    else:
        for code in range(len(distinct)):
            yield (codes == code).astype(float), True
