"""The numbers from one sample or replicate. They are aggregates, and all that a checkpoint holds."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from iteval_lab.errors import ItevalError
from iteval_lab.metrics.calibration import is_extreme
from iteval_lab.metrics.curves import Curve, calibration_groups, decision_curves, smooth
from iteval_lab.trial import Predictions, benefit_sign
from iteval_lab.validation.case import Case
from iteval_lab.validation.measures import COMPARED, USING_REFERENCE, Measure, ranking_of

EXTREME_RISKS = (
    "Some risks lie within 1e-6 of 0 or 1 (separation or extrapolation). They are kept, with log odds capped at ±27.6,"
    " and can sway the calibration."
)
_TOP_SHARES = np.arange(1, 21) / 20

Record = dict[str, list[list[Any]]]
"""Rows of "values" (model, sample, measure, value, why it is NaN), "curves" (model, curve, x, y, se) and "notes"."""

Values = dict[str, tuple[float, str]]


def empty_record() -> Record:
    """A record with no rows."""
    return {"values": [], "curves": [], "notes": []}


def difference_label(first: str, second: str) -> str:
    """The name under which the paired difference of two models stands in results."""
    return f"{second} - {first}"


def _score(case: Case, measures: Sequence[Measure]) -> Values:
    values: Values = {}
    for measure in measures:
        if not measure.applies(case):
            continue
        try:
            numbers, why = measure.compute(case), measure.undefined
        except ItevalError as error:
            numbers, why = [math.nan] * len(measure.names), str(error)
        for name, value in zip(measure.names, numbers, strict=True):
            values[name] = (float(value), "") if math.isfinite(value) else (math.nan, why)
    return values


def add_values(
    record: Record,
    sample: str,
    cases: Mapping[str, Case],
    measures: Sequence[Measure],
    common: Callable[[], Predictions] | None = None,
) -> None:
    """Add each model's measures and, given a `common` reference, the differences between the models."""
    scored = {model: _score(case, measures) for model, case in cases.items()}
    if common is not None and len(cases) > 1:
        fair = {m: scored[m] | _score(replace(case, reference=common), USING_REFERENCE) for m, case in cases.items()}
        for (first, a), (second, b) in combinations(fair.items(), 2):
            shared = [name for name in COMPARED if name in a and name in b]
            scored[difference_label(first, second)] = {n: (b[n][0] - a[n][0], a[n][1] or b[n][1]) for n in shared}
    record["values"] += [[m, sample, name, *value] for m, values in scored.items() for name, value in values.items()]
    record["notes"] += [[model, note] for model, case in cases.items() for note in _notes(case)]


def _notes(case: Case) -> Iterator[str]:
    for prefix, get in (("", case.predict), ("Reference: ", case.reference)):
        try:
            predictions = None if get is None else get()
        except ItevalError:  # already on record beside the values
            continue
        if predictions is not None:
            yield from (prefix + note for note in predictions.notes)
            if (
                case.sample.trial.is_binary
                and predictions.has_risks
                and is_extreme(predictions.g0, predictions.g1).any()
            ):
                yield prefix + EXTREME_RISKS


def add_curves(record: Record, cases: Mapping[str, Case], thresholds: np.ndarray) -> None:
    """Add each model's curves. Ranking curves need held-out patients."""
    for model, case in cases.items():
        try:
            data, effect = case.sample.data, case.effect
        except ItevalError:  # already on record beside the values
            continue
        curves = {"calibration_groups": calibration_groups(data, effect), "calibration": smooth(effect, case.scores)}
        curves |= decision_curves(data, effect, benefit_sign(case.sample.trial.outcome_is), thresholds)
        if case.held_out:
            toc, se = ranking_of(case).toc(_TOP_SHARES)
            curves |= {"toc": Curve(_TOP_SHARES, toc, se), "qini": Curve(*(_TOP_SHARES * v for v in (1, toc, se)))}
        record["curves"] += [[model, name, *(part.tolist() for part in curve)] for name, curve in curves.items()]


def thresholds_for(predictions: Mapping[str, Predictions], outcome_is: str) -> np.ndarray:
    """The decision curve's range: from 0 to a round number near the highest predicted benefits."""
    benefit = benefit_sign(outcome_is) * np.concatenate([p.effect for p in predictions.values()])
    top = max(np.quantile(benefit, 0.95), np.quantile(np.abs(benefit), 0.5)) or 1.0
    return np.linspace(0, float(f"{top:.1e}"), 21)
