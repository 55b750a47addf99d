"""What folds, sites and external trials share: judging fixed predictions on patients that their models never saw."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from iteval_lab.errors import ItevalError
from iteval_lab.measures.case import Case
from iteval_lab.measures.register import RANDOMISED, WITHIN_FOLDS, Measure
from iteval_lab.trial import Predictions, Trial
from iteval_lab.validation.development import FEW_SUBSAMPLES
from iteval_lab.validation.record import NESTED, SE, Record, Value, collect
from iteval_lab.validation.references import Attempted, Cases, Reference

_NESTED_LINE = replace(WITHIN_FOLDS[-1], labels={name + NESTED: "" for name in WITHIN_FOLDS[-1].labels})


def resampled(
    reference: Reference,
    predictions: Mapping[str, Attempted],
    trial: Trial,
    threshold: float,
    rng: np.random.Generator,
    seeds: list[int],
) -> tuple[Cases, Attempted | None]:
    """The cases on one resample of the patients, in which the reference is fitted again."""
    rows = np.sort(trial.design.resample(rng))
    if isinstance(reference.model, Predictions):
        reference = replace(reference, model=reference.model.take(rows))
    taken = {name: own if isinstance(own, ItevalError) else own.take(rows) for name, own in predictions.items()}
    return reference.cases(taken, trial.take(rows), seeds, FEW_SUBSAMPLES, threshold)


def add_evidence(record: Record, sample: str, cases: Cases, reference: Reference) -> None:
    """Add the measures of the verdict and, to check any other reference by, the slope under the nesting one."""
    first = next(iter(cases.values()))
    record.score(sample, cases, RANDOMISED, ItevalError("These measures use no reference."))
    if not reference.nesting:
        nested, _ = Reference().fit({name: case.predictions for name, case in cases.items()}, first.trial, first.seed)
        record.score(
            sample, {name: replace(case, reference=nested[name]) for name, case in cases.items()}, [_NESTED_LINE]
        )


def add_standard_errors(
    record: Record,
    sample: str,
    cases: Mapping[str, Case],
    reference: Reference,
    measures: Sequence[Measure],
    n_resamples: int,
) -> None:
    """Add the spread of these measures, and of the models' differences in them, over resamples of the patients."""
    first, predictions = next(iter(cases.values())), {name: case.predictions for name, case in cases.items()}
    rng, draws = np.random.default_rng(first.seed), [Record() for _ in range(n_resamples)]
    for draw in draws:
        again, common = resampled(
            reference, predictions, first.trial, first.threshold, rng, rng.integers(2**31 - 1, size=2).tolist()
        )
        draw.score(sample, again, measures, common)
    for (model, _, measure), series in collect(draws).items():
        se = series.good.std(ddof=1) if 2 * len(series.good) > n_resamples else math.nan
        record.values.append(
            Value(model, sample, measure + SE, float(se * first.trial.design.resampling_shortfall), "")
        )
