"""From estimates to the rows of a result, each with its Wald interval; and the rows that follow from others.

A cross-validated gain, for example, gets its interval in three steps:

1. In each fold it is a mean of doubly robust scores, with a sandwich standard error (`metrics/randomised.py`).
2. The folds of a repeat are pooled as one sample, and the repeats are averaged (`inference/folds.py`). Each measure's
   entry in `scoring/register.py` names its rule.
3. `wald_row` adds one patient's variance, and takes 1.96 standard errors to each side, or Student's t with clusters.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from iteval_lab.inference.estimate import Estimate
from iteval_lab.inference.replicates import SAME_EFFECT
from iteval_lab.results.rows import Line, Row
from iteval_lab.scoring.register import MEASURES, Key
from iteval_lab.text.notes import of_kind
from iteval_lab.trial import Trial
from iteval_lab.validation.records.record import Record


def wald_row(key: Key, estimate: Estimate, trial: Trial) -> Row:
    """The row of an estimate from this trial. It has an interval if the estimate has a standard error."""
    measure = MEASURES[key.measure]
    degrees_of_freedom = min(estimate.degrees_of_freedom, trial.design.degrees_of_freedom)
    estimate = replace(estimate, degrees_of_freedom=degrees_of_freedom)
    if measure.compares_rules:
        estimate = estimate.widened(one_more_patient(trial))
    interval = estimate.interval()
    if measure.is_distance:
        if key.validation == "apparent":
            return Row(*key, estimate.value)
        interval = interval.within(measure.lowest, measure.highest)
    return Row(*key, estimate.value, interval.lower, interval.upper, estimate.mc_se, wald=estimate)


def one_more_patient(trial: Trial) -> float:
    """The standard error that one patient of the smaller arm adds to the difference between two rules.

    Two rules may differ for only a handful of patients, who show nothing of the outcomes that none of them had.
    """
    typical_weight = np.average(trial.weights, weights=trial.weights)
    return float(trial.kind.unit(trial.y) * typical_weight / np.bincount(trial.treatment).min())


def rows_of(record: Record, trial: Trial) -> list[Row]:
    """The rows of a single sample, whose name is that of the validation."""
    return [wald_row(key, estimate, trial).noted(estimate.problem) for key, estimate in record.values.items()]


def with_derived(rows: Sequence[Row], curves: Sequence[Line], trial: Trial) -> list[Row]:
    """The rows, with those that follow: listed standard errors, the slope's test, and the calibration curve's error."""
    extended = []
    for row in rows:
        extended.append(row)
        if MEASURES[row.measure].lists_se and not math.isnan(row.wald.se):
            extended.append(Row(row.model, row.validation, f"{row.measure}_se", row.wald.se))
        if row.measure == "benefit_slope":
            extended.append(_test_of(row))
    for line in curves:
        if line.name == "calibration":
            distance = Estimate(float(np.abs(np.subtract(line.y, line.x)).mean()), float(np.mean(line.se)))
            extended.append(wald_row(Key(line.model, line.validation, "calibration_mae"), distance, trial))
    return extended


def _test_of(slope: Row) -> Row:
    if of_kind(slope.notes, SAME_EFFECT):
        return Row(slope.model, slope.validation, "heterogeneity_p", 1.0)
    return Row(slope.model, slope.validation, "heterogeneity_p", slope.wald.p_value, notes=slope.notes)
