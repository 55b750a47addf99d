"""Does the effect vary with the covariates at all? These score tests need no model of benefit, so use every patient.

Each asks whether the outcome's slope along some direction differs between the arms. The outcome is first freed of
what the covariates predict, blind to the arm. That adds power, and randomisation keeps the tests valid even where the
prediction is poor. With sites, patients are compared within them.
"""

import math
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from iteval_lab.arrays.within_groups import centred_within, unit_sums
from iteval_lab.inference.blind_prediction import blind_prediction, normal_scores, varying_scores
from iteval_lab.inference.score_statistic import chi_squared_p
from iteval_lab.inference.sparsity import usual_outcome
from iteval_lab.trial import Trial

_FEWEST_VALUES = 5  # a covariate with fewer is not tested for curvature
_LARGEST_P = 0.99  # in Cauchy's rule, a p-value near 1 would outweigh any evidence


class Direction(Enum):
    """What each of the six tests looks along. The last is that of the models, in `inference/finding.py`."""

    RISK = 1
    CURVED_RISK = 2
    ALL_COVARIATES = 3
    ONE_COVARIATE = 4
    ONE_CURVED_COVARIATE = 5
    PREDICTED_BENEFIT = 6


class HeterogeneityTest(NamedTuple):
    """One test's direction and p-value, and the covariate if it looked along a single one."""

    direction: Direction
    p_value: float
    covariate: str = ""


def covariate_tests(trial: Trial) -> list[HeterogeneityTest]:
    """Up to five tests that the absolute effect is the same for everyone. None depends on a seed."""
    names, covariates = varying_scores(trial)
    if not names:
        return []
    predicted = blind_prediction(trial, covariates)
    risk = normal_scores(predicted)
    test = _ScoreTest(trial, predicted, precision=np.ones(len(trial)))

    straight = []
    curved = []
    for name, covariate in zip(names, covariates, strict=True):
        straight.append(HeterogeneityTest(Direction.ONE_COVARIATE, test.p_value([covariate]), name))
        if len(np.unique(covariate)) >= _FEWEST_VALUES:
            curved.append(
                HeterogeneityTest(Direction.ONE_CURVED_COVARIATE, test.p_value([covariate, covariate**2]), name)
            )
    tests = [
        HeterogeneityTest(Direction.RISK, _along_risk(trial, predicted, risk)),
        HeterogeneityTest(Direction.CURVED_RISK, test.p_value([risk, risk**2])),
        HeterogeneityTest(Direction.ALL_COVARIATES, test.p_value(list(covariates))),
        _best_of(straight),
    ]
    if curved:
        tests.append(_best_of(curved))
    return tests


def cauchy_combination(p_values: Sequence[float]) -> float:
    """One p-value from several (Liu and Xie, JASA 2020). For small p it holds however the tests are correlated."""
    capped = np.clip(p_values, 1e-300, _LARGEST_P)
    statistic = float(np.mean(1 / np.tan(math.pi * capped)))
    return math.atan2(1, statistic) / math.pi


def _best_of(tests: Sequence[HeterogeneityTest]) -> HeterogeneityTest:
    """The test with the smallest p-value, with Šidák's correction for their number."""
    best = min(tests, key=lambda test: test.p_value)
    if best.p_value == 1:
        return best
    return best._replace(p_value=-math.expm1(len(tests) * math.log1p(-best.p_value)))


def _along_risk(trial: Trial, predicted: np.ndarray, risk: np.ndarray) -> float:
    """The test along baseline risk.

    A constant odds ratio gives an absolute effect in proportion to m (1 - m), the variance of a binary outcome. So the
    test looks for that shape, and weighs patients by their precision. A continuous outcome has no such shape.
    """
    variance = trial.kind.variance(predicted)
    precision = 1 / np.maximum(variance, variance.mean() / 10)
    direction = variance if np.ptp(variance) > 0 else risk
    return _ScoreTest(trial, predicted, precision).p_value([direction])


class _ScoreTest:
    """Score tests of the products of treatment with given directions.

    A score has a sandwich variance, from each patient's own residual. But where most patients share one outcome, as
    with any event, a small group may hold no other. It then has almost no residuals, and its effect of 0 would seem to
    differ surely from everyone else's. So there the variance is also worked out from the residual that is expected of
    each patient, and the larger p-value counts.

    The weights are taken as known. The credit for having estimated them is too large with many covariates.
    """

    def __init__(self, trial: Trial, predicted: np.ndarray, precision: np.ndarray) -> None:
        design = trial.design
        self._units = design.units
        self._weights = trial.weights * precision
        # Centring within each arm of each site removes the overall effect, and all that differs between sites.
        self._cells = trial.treatment if design.sites is None else 2 * design.sites.codes + trial.treatment
        residuals = centred_within(trial.y - predicted, self._cells, self._weights)
        factors = self._weights * (trial.treatment - trial.treatment.mean())
        self._scores = factors * residuals

        factors = factors * _small_sample_factors(trial, self._cells)
        self._observed_errors = factors * residuals
        self._expected_errors = None
        if usual_outcome(trial) is not None:
            self._expected_errors = factors * np.sqrt(_expected_squares(trial, predicted, residuals))

    def p_value(self, directions: Sequence[np.ndarray]) -> float:
        """The chi-squared test that the effect changes along none of these directions."""
        within_cells = []
        for direction in directions:
            centred = centred_within(direction, self._cells, self._weights)
            if np.abs(centred).max() > 1e-9 * np.abs(direction).max():  # a covariate of the site cannot differ in it
                within_cells.append(centred)
        if not within_cells:
            return 1.0
        h = np.array(within_cells)
        scores = h @ self._scores
        by_sandwich = chi_squared_p(scores, unit_sums(h * self._observed_errors, self._units))
        if self._expected_errors is None:
            return by_sandwich
        return max(by_sandwich, chi_squared_p(scores, h * self._expected_errors))


def _small_sample_factors(trial: Trial, cells: np.ndarray) -> np.ndarray:
    """The root of n / (n - 1), for the mean that was taken from the n patients or clusters of each patient's cell."""
    units = np.arange(len(trial)) if trial.design.units is None else trial.design.units
    known = trial.weights > 0
    cells_of_units = np.unique([cells[known], units[known]], axis=1)[0]
    n_units = np.bincount(cells_of_units, minlength=cells.max() + 1)[cells]
    return np.sqrt(n_units / np.maximum(n_units - 1, 1))


def _expected_squares(trial: Trial, predicted: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Each patient's expected squared residual: the arm's total, shared out by its patients' risks."""
    shape = _variances_by_risk(trial, predicted) if trial.is_binary else np.ones(len(trial))
    arm = trial.treatment
    observed = np.bincount(arm, (trial.weights * residuals) ** 2)
    expected = np.bincount(arm, trial.weights**2 * shape)
    return shape * np.divide(observed, expected, out=np.zeros(2), where=expected > 0)[arm]


def _variances_by_risk(trial: Trial, predicted: np.ndarray) -> np.ndarray:
    """q (1 - q), where q is the arm's risk, scaled by the patient's predicted risk as far as that proves true."""
    y = trial.y
    weights = trial.weights
    arm = trial.treatment
    if np.average(y, weights=weights) > 0.5:  # the rarer of the two outcomes is the one that a group can lack
        y = 1 - y
        predicted = 1 - predicted
    deviations = centred_within(predicted, arm, weights)
    spread = weights @ deviations**2
    trust = np.clip((weights * deviations) @ y / spread, 0, 1) if spread > 0 else 0.0
    risk_of_arm = y - centred_within(y, arm, weights)
    risk = np.clip(risk_of_arm * (1 + trust * deviations / (predicted - deviations)), 0, 1)
    return trial.kind.variance(risk)
