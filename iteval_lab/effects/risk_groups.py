"""The effect in groups of baseline risk, as the PATH statement recommends (Kent et al. 2020)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from iteval_lab.arrays.outcomes import Outcome
from iteval_lab.arrays.within_groups import centred_within
from iteval_lab.effects.regression import OutcomeRegression
from iteval_lab.effects.risk_score import RiskScore
from iteval_lab.effects.subgroups import WITHIN_SITES, Subgroup, ranges, site_codes, site_intercepts, within_any_sites
from iteval_lab.errors import ItevalError, counted
from iteval_lab.inference.sparsity import usual_outcome
from iteval_lab.metrics.curves import equal_groups
from iteval_lab.models.equation import standardised
from iteval_lab.models.glm import risk_index
from iteval_lab.models.regression import Rows
from iteval_lab.running.runner import stream
from iteval_lab.trial import Trial

_FOLDS = 10
_STREAM = 6  # of random numbers, apart from those of the validation schemes
_MARGIN = 0.001  # between a predicted risk and 0 or 1
_PRODUCT = 3  # the position of the tested term


class _Stratified(NamedTuple):
    """The patients by baseline risk.

    Attributes:
        risk: Each one's risk, as the test's regression takes it.
        groups: From the lowest risk to the highest, each group's first columns in the frame, and who is in it.
        notes: What must be said of that risk.
    """

    risk: np.ndarray
    groups: list[tuple[dict[str, object], np.ndarray]]
    notes: list[str]


def risk_groups(trial: Trial, seed: int) -> pd.DataFrame:
    """A row for each group of the trial's risk score or, without one, each quarter of a cross-validated risk index.

    `attrs["p"]` tests the product of treatment with that score or index.
    """
    if not trial.matrix.shape[1]:
        return pd.DataFrame()
    try:
        index, groups, notes = _by_own_index(trial, seed) if trial.plan.risk_score is None else _by_score(trial)
        if not np.ptp(index):
            return pd.DataFrame()
        without_outliers = index.clip(*_fences(index))
        n_outliers = int(np.count_nonzero(without_outliers != index))
        p_value = _product_p_value(trial, without_outliers, is_skewed=n_outliers > 0)
        subgroups = within_any_sites(trial, [Subgroup.of(trial, members) for _, members in groups])
    except ItevalError as error:
        frame = pd.DataFrame()
        frame.attrs["notes"] = [f"No risk groups. {error}"]
        return frame

    if n_outliers:
        notes.append(
            f"For that test, {counted(n_outliers, 'outlying value')} had to be moved in towards the others"
            " (winsorised). A very skewed covariate can cause this."
        )
    if site_codes(trial) is not None:
        notes.append(WITHIN_SITES)
    frame = pd.DataFrame([first | subgroup.columns() for (first, _), subgroup in zip(groups, subgroups, strict=True)])
    frame.attrs["notes"] = notes
    frame.attrs["p"] = p_value
    return frame


def _by_own_index(trial: Trial, seed: int) -> _Stratified:
    index = _cross_validated_index(trial, seed)
    quarter_of = equal_groups(index, 4)
    groups = []
    for quarter in np.unique(quarter_of).tolist():
        members = quarter_of == quarter
        groups.append(({"quarter": quarter + 1, "predicted": trial.kind.inverse(index[members]).mean()}, members))

    in_range = index.clip(*_range_of_link(trial.kind))
    n_held = int(np.count_nonzero(in_range != index))
    notes = []
    if n_held:
        notes.append(f"For that test, {counted(n_held, 'predicted risk')} had to be held within 0.1% and 99.9%.")
    return _Stratified(in_range, groups, notes)


def _by_score(trial: Trial) -> _Stratified:
    """The column `group` has each group's range of the score, and `predicted` its mean, both as it was measured."""
    score = RiskScore(trial)
    scale = trial.scales[trial.plan.risk_score]
    as_measured = scale.as_measured(score.values)
    by_value = ranges(score.values, scale, 4, trial.plan.cuts.get(trial.plan.risk_score))
    by_risk = sorted(by_value, key=lambda group: score.risk[group[1]].mean())
    groups = [
        ({"quarter": position, "group": label, "predicted": as_measured[members].mean()}, members)
        for position, (label, members) in enumerate(by_risk, start=1)
    ]
    return _Stratified(score.risk, groups, score.notes)


def _cross_validated_index(trial: Trial, seed: int) -> np.ndarray:
    """Each patient's linear predictor of the outcome, blind to the arm, from a regression on the other folds."""
    index = np.zeros(len(trial))
    rng = stream(seed, _STREAM)[0]
    for fold in trial.design.folds(rng, _FOLDS):
        others = trial.take(np.delete(np.arange(len(trial)), fold))
        rows = Rows(others)
        coef, _ = risk_index(others, rows)
        index[fold] = coef[0] + (standardised(trial.matrix[fold], rows.low, rows.high) * coef[1:]).sum(axis=1)
    return index


def _range_of_link(kind: Outcome) -> np.ndarray:
    """The limits of the index. Separation gives a few patients log odds so far out that they would decide the test."""
    return kind.link(np.array([kind.lowest + _MARGIN, kind.highest - _MARGIN]))


def _fences(index: np.ndarray) -> tuple[float, float]:
    """Three interquartile ranges beyond the quartiles, or farther if that would move over 5% of patients a side.

    One patient far beyond them sets the slope of that patient's arm, and so makes the arms' slopes differ.
    """
    low, lower_quartile, upper_quartile, high = np.quantile(index, [0.05, 0.25, 0.75, 0.95])
    distance = 3 * (upper_quartile - lower_quartile)
    return min(low, lower_quartile - distance), max(high, upper_quartile + distance)


def _product_p_value(trial: Trial, index: np.ndarray, *, is_skewed: bool) -> float:
    """The test of the product of the arm and the index, in a regression on both."""
    arm = trial.treatment
    ones = np.ones(len(trial))
    sites = site_codes(trial)
    if sites is None:
        centred = index - index.mean()
        terms = [ones, arm, centred, centred * arm]
    else:
        # Only a patient's place within the site is tested. The site's mean risk may have any relation to its effect.
        centred = centred_within(index, sites)
        site_mean = index - centred
        terms = [ones, arm, centred, centred * arm, site_mean, site_mean * arm, *site_intercepts(trial, sites)]

    # A logistic model's own error will do, unless a few patients or clusters have much of the leverage.
    jackknife = is_skewed or not trial.is_binary or trial.design.units is not None
    regression = OutcomeRegression(trial, np.array(terms))
    product = regression.coefficient(_PRODUCT, jackknife=jackknife)
    if jackknife and usual_outcome(trial) is not None:  # those few may have had no event, and so have no residual
        product = replace(product, se=float(np.maximum(product.se, regression.expected_error(_PRODUCT))))
    return product.two_sided_p_value
