"""What folds, sites and external trials share: judging fixed predictions on patients that their models never saw."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from iteval_lab.errors import ItevalError
from iteval_lab.inference.estimate import Estimate
from iteval_lab.models.average import average_label, average_of
from iteval_lab.scoring.case import Case
from iteval_lab.scoring.computations import CBEN_DELTA, EVIDENCE, NESTED_SLOPE, WITH_COMPETING_EVENTS, Computation
from iteval_lab.scoring.register import Key
from iteval_lab.scoring.score import score, score_and_compare
from iteval_lab.trial import Predictions, Trial
from iteval_lab.trial.predictions import Attempted
from iteval_lab.validation.fitting.development import FEW_SUBSAMPLES
from iteval_lab.validation.fitting.references import Judged, Reference
from iteval_lab.validation.records.record import Record, collect


def average_case(cases: Mapping[str, Case]) -> dict[str, Case]:
    """The case of the models' average under its label, or nothing if there is only one model."""
    label = average_label(cases)
    if label is None:
        return {}
    average = average_of([case.predictions for case in cases.values()])
    return {label: replace(next(iter(cases.values())), predictions=average, reference=None)}


def evidence_computations(with_competing: bool) -> tuple[Computation, ...]:
    """The gains and the slope; and with competing events, the gains with both events counted."""
    return EVIDENCE + WITH_COMPETING_EVENTS if with_competing else EVIDENCE


def evidence(sample: str, cases: Mapping[str, Case], with_competing: bool) -> dict[Key, Estimate]:
    """The measures that the finding rests on: of each model, of their differences, and of their average."""
    computations = evidence_computations(with_competing)
    values = score_and_compare(sample, cases, computations)
    if average := average_case(cases):
        values |= score(sample, average, (CBEN_DELTA, *computations))
    return values


def nested_slopes(sample: str, cases: Mapping[str, Case]) -> dict[Key, Estimate]:
    """The calibration slopes under the nesting reference, by which those under another reference are checked."""
    first = next(iter(cases.values()))
    nested = {
        model: replace(case, reference=Reference().fit({model: case.predictions}, first.trial, first.seed).each[model])
        for model, case in cases.items()
    }
    return score(sample, nested, [NESTED_SLOPE])


def resampled(
    reference: Reference,
    predictions: Mapping[str, Attempted],
    trial: Trial,
    *,
    threshold: float,
    rng: np.random.Generator,
    fit_seed: int,
    matching_seed: int,
) -> Judged:
    """The cases on one resample of the patients, in which the reference is fitted again."""
    rows = np.sort(trial.design.resample(rng))
    if isinstance(reference.model, Predictions):
        reference = replace(reference, model=reference.model.take(rows))
    taken = {model: each if isinstance(each, ItevalError) else each.take(rows) for model, each in predictions.items()}
    return reference.judge(
        taken,
        trial.take(rows),
        fit_seed=fit_seed,
        matching_seed=matching_seed,
        n_subsamples=FEW_SUBSAMPLES,
        threshold=threshold,
    )


def add_standard_errors(
    values: dict[Key, Estimate],
    sample: str,
    cases: Mapping[str, Case],
    *,
    reference: Reference,
    computations: Sequence[Computation],
    n_resamples: int,
) -> None:
    """Give these measures their spread over resamples of the patients, and so the average's c-for-benefit."""
    first = next(iter(cases.values()))
    predictions = {model: case.predictions for model, case in cases.items()}
    rng = np.random.default_rng(first.seed)
    resamples = []
    for _ in range(n_resamples):
        fit_seed, matching_seed = rng.integers(2**31 - 1, size=2).tolist()
        judged = resampled(
            reference,
            predictions,
            first.trial,
            threshold=first.threshold,
            rng=rng,
            fit_seed=fit_seed,
            matching_seed=matching_seed,
        )
        record = Record(score_and_compare(sample, judged.cases, computations, judged.common))
        if average := average_case(judged.cases):
            record.values |= score(sample, average, [CBEN_DELTA])
        resamples.append(record)

    for key, series in collect(resamples).items():
        se = math.nan
        if 2 * len(series.good) > n_resamples:
            se = float(series.good.std(ddof=1)) * first.trial.design.resampling_shortfall
        values[key] = replace(values[key], se=se)
