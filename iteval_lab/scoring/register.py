"""Every measure that a result can hold: its label and table, and how it is pooled and bounded."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal, NamedTuple

from iteval_lab.inference.estimate import Estimate
from iteval_lab.inference.folds import pool_as_one_sample, pool_by_information, pool_distances, pool_equally


@dataclass(frozen=True)
class Measure:
    """What is known of a measure, apart from its formula.

    Attributes:
        label: Its name in a table.
        table: The table that shows it. A measure with none only serves sentences and warnings.
        pool: How the folds of a cross-validation are pooled.
        lowest: The least that it can be.
        highest: The most that it can be.
        null: Its value for a useless model, if it has one.
        has_units: Whether it is in the units of the outcome.
        is_compared: Whether the differences between models are given.
        is_distance: Whether noise only ever raises it. Its interval is then the error of its curve, and no resample's.
        compares_rules: Whether it is a difference between two treatment rules. Those may differ for only a few
            patients, so its interval is widened by one patient's variance.
        lists_se: Whether its standard error is also a row of the result, under its name with "_se".
    """

    label: str
    table: Literal["performance", "decision", "evidence", "risk", "ranking", "further", ""]
    pool: Callable[[Sequence[Estimate], int], Estimate] = pool_equally
    lowest: float = -math.inf
    highest: float = math.inf
    null: float = math.nan
    has_units: bool = True
    is_compared: bool = False
    is_distance: bool = False
    compares_rules: bool = False
    lists_se: bool = False


def _gain(label: str) -> Measure:
    return Measure(label, "evidence", pool=pool_as_one_sample, compares_rules=True)


def _c_statistic(label: str) -> Measure:
    return Measure(label, "performance", lowest=0.0, highest=1.0, null=0.5, has_units=False, is_compared=True)


def _distance(label: str) -> Measure:
    return Measure(label, "further", pool=pool_distances, lowest=0.0, is_distance=True)


MEASURES = {
    "gain_vs_treat_all": _gain("Gain over treating everyone"),
    "gain_vs_treat_none": replace(_gain("Gain over treating no one"), is_compared=True),
    "composite_gain_vs_treat_all": _gain("Gain over treating everyone, counting both events"),
    "composite_gain_vs_treat_none": _gain("Gain over treating no one, counting both events"),
    "benefit_slope": Measure("Benefit slope", "evidence", pool=pool_by_information, has_units=False),
    "heterogeneity_p": Measure("Slope above 0, one-sided p", "evidence", has_units=False),
    "cben_delta": _c_statistic("C-for-benefit"),
    "cben_ppte": _c_statistic("C-for-benefit, matched on covariates"),
    "cben_y0": _c_statistic("C-for-benefit, matched on risk"),
    "mbcb": _c_statistic("Model-based c-for-benefit"),
    "calibration_intercept": Measure("Calibration intercept", "performance"),
    "calibration_slope": Measure("Calibration slope", "performance", null=0.0, has_units=False, is_compared=True),
    "model_vs_opposite": Measure("Model vs opposite", "decision", compares_rules=True),
    "model_vs_treat_all": Measure("Model vs treat all", "decision", compares_rules=True),
    "model_vs_treat_none": Measure("Model vs treat none", "decision", compares_rules=True, is_compared=True),
    "net_benefit_vs_treat_all": Measure("Net benefit over treat all", "decision", compares_rules=True),
    "net_benefit_vs_treat_none": Measure("Net benefit over treat none", "decision", compares_rules=True),
    "calibration_in_the_large": Measure("Calibration-in-the-large", "further"),
    "effect_only_intercept": Measure("Effect-only intercept", "further"),
    "effect_only_slope": Measure("Effect-only slope", "further", has_units=False),
    "risk_c": Measure("Risk c-statistic", "risk", lowest=0.0, highest=1.0),
    "brier": Measure("Brier score", "risk", lowest=0.0, highest=1.0),
    "nagelkerke_r2": Measure("Nagelkerke R²", "risk", highest=1.0),
    "outcome_rmse": Measure("Root mean squared error", "risk", lowest=0.0),
    "outcome_r2": Measure("R²", "risk", highest=1.0, has_units=False),
    "autoc": Measure("AUTOC", "ranking", is_compared=True, lists_se=True),
    "qini": Measure("Qini", "ranking", is_compared=True, lists_se=True),
    "autoc_se": Measure("AUTOC, standard error", "ranking"),
    "qini_se": Measure("Qini, standard error", "ranking"),
    "brier_for_benefit": Measure("Brier for benefit", "further", is_compared=True),
    "cross_entropy_for_benefit": Measure("Cross-entropy for benefit", "further", is_compared=True),
    "mbcb_expected": Measure("Model-based c-for-benefit, were the model right", "further"),
    "e_for_benefit_mean": _distance("E for benefit, mean"),
    "e_for_benefit_median": _distance("E for benefit, median"),
    "e_for_benefit_q90": _distance("E for benefit, 90th percentile"),
    "calibration_mae": _distance("Calibration curve, mean absolute error"),
    "share_treated": Measure("Share treated by the rule", table=""),
    "nested_slope": Measure("Calibration slope under the nesting reference", table=""),
}

GAINS = ("gain_vs_treat_all", "gain_vs_treat_none")
COMPOSITE_GAINS = ("composite_gain_vs_treat_all", "composite_gain_vs_treat_none")
C_STATISTICS = ("cben_delta", "cben_ppte", "cben_y0", "mbcb")
LINE = ("calibration_intercept", "calibration_slope")
EFFECT_ONLY_LINE = ("effect_only_intercept", "effect_only_slope")
DECISIONS = ("model_vs_opposite", "model_vs_treat_all", "model_vs_treat_none")
OF_RISK = ("risk_c", "brier", "nagelkerke_r2")
OF_CONTINUOUS_OUTCOME = ("outcome_rmse", "outcome_r2")

LABELS = {name: measure.label for name, measure in MEASURES.items()}
# The paper's own tables keep its short names.
PAPER_LABELS = LABELS | {name: name for name in C_STATISTICS}
PAPER_LABELS |= {"calibration_intercept": "Intercept", "calibration_slope": "Slope"}


class Key(NamedTuple):
    """What a number is. In a replicate, `validation` names the sample, such as "in_bag"."""

    model: str
    validation: str
    measure: str


def difference_labels(models: Collection[str]) -> dict[tuple[str, str], str]:
    """For every two models, the `model` under which the second's measures less the first's stand. No two are alike."""
    labels: dict[tuple[str, str], str] = {}
    for first, second in combinations(models, 2):
        label = f"{second} - {first}"
        while label in models or label in labels.values():
            label += " (difference)"
        labels[first, second] = label
    return labels
