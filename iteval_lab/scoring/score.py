"""From the cases of one sample to its values: each model's measures, and the differences between the models."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from iteval_lab.errors import ItevalError, NotEstimable
from iteval_lab.inference.estimate import Estimate
from iteval_lab.inference.influence import Linearised
from iteval_lab.inference.replicates import FAILED, NOT_ESTIMABLE
from iteval_lab.scoring.case import Case
from iteval_lab.scoring.computations import Computation, Statistic
from iteval_lab.scoring.register import MEASURES, Key, difference_labels
from iteval_lab.text.notes import Note
from iteval_lab.trial.design import Design
from iteval_lab.trial.predictions import Attempted

Scored = dict[str, Statistic | Note]  # each measure's statistic, or why it has none

_COMPARED = [name for name, measure in MEASURES.items() if measure.is_compared]


def score(sample: str, cases: Mapping[str, Case], computations: Sequence[Computation]) -> dict[Key, Estimate]:
    """Each model's measures. One that fails is NaN, with the reason."""
    scored = {model: _score_case(case, computations) for model, case in cases.items()}
    return _values(sample, scored, _design_of(cases))


def score_and_compare(
    sample: str, cases: Mapping[str, Case], computations: Sequence[Computation], common: Attempted | None = None
) -> dict[Key, Estimate]:
    """Each model's measures, and their differences between every two models.

    For the differences, a measure that leans on a reference is computed again with the `common` one.
    """
    scored = {model: _score_case(case, computations) for model, case in cases.items()}
    if len(cases) > 1:
        leaning = [computation for computation in computations if computation.uses_reference]
        comparable = {}
        for model, case in cases.items():
            comparable[model] = dict(scored[model])
            if case.reference is not None:
                comparable[model] |= _score_case(replace(case, reference=common), leaning)
        for (first, second), label in difference_labels(cases).items():
            scored[label] = _differences(comparable[first], comparable[second])
    return _values(sample, scored, _design_of(cases))


def _design_of(cases: Mapping[str, Case]) -> Design:
    return next(iter(cases.values())).trial.design


def _score_case(case: Case, computations: Sequence[Computation]) -> Scored:
    scored: Scored = {}
    for computation in computations:
        if not computation.applies(case):
            continue
        try:
            statistics = computation.compute(case)
        except ItevalError as error:
            kind = NOT_ESTIMABLE if isinstance(error, NotEstimable) else FAILED
            scored |= dict.fromkeys(computation.measures, Note(str(error), kind))
            continue
        for name, statistic in zip(computation.measures, statistics, strict=True):
            scored[name] = statistic if math.isfinite(statistic) else computation.if_undefined
    return scored


def _differences(first: Scored, second: Scored) -> Scored:
    return {name: _difference(first[name], second[name]) for name in _COMPARED if name in first and name in second}


def _difference(first: Statistic | Note, second: Statistic | Note) -> Statistic | Note:
    if isinstance(first, Note):
        return first
    if isinstance(second, Note):
        return second
    if isinstance(first, Linearised) and isinstance(second, Linearised):
        return second - first  # paired patient by patient, so it has a standard error too
    return float(second) - float(first)


def _values(sample: str, scored: Mapping[str, Scored], design: Design) -> dict[Key, Estimate]:
    return {
        Key(model, sample, measure): _estimate(statistic, design)
        for model, statistics in scored.items()
        for measure, statistic in statistics.items()
    }


def _estimate(statistic: Statistic | Note, design: Design) -> Estimate:
    if isinstance(statistic, Note):
        return Estimate(math.nan, problem=statistic)
    if isinstance(statistic, Linearised):
        return statistic.estimate(design)
    if isinstance(statistic, Estimate):
        return statistic
    return Estimate(float(statistic))
