"""From what each scheme of validation found to the `Result`, with the notes that belong beside its numbers."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from iteval_lab.errors import counted, listing, warn
from iteval_lab.measures.register import MARGIN, Z95
from iteval_lab.metrics.ranking import Rate
from iteval_lab.models.protocol import SEPARATION
from iteval_lab.results.result import Result
from iteval_lab.results.rows import VALIDATIONS, Line, Row
from iteval_lab.running.runner import Job, Runner
from iteval_lab.trial import Predictions, Trial
from iteval_lab.validation.record import UNRELIABLE, Record

_WHOLE_EFFECT = (
    "With no slope, this intercept is the whole treatment effect (for a binary outcome, the log odds ratio), not an"
    " error of the model; see calibration_in_the_large."
)
_SORTED = "Warning: the rows are sorted by outcome, and Mahalanobis matching follows row order. Shuffle them."
_SEPARATED = (
    "Warning: the model has separation, so one group's log odds are set by where the fit stopped, and can sway this"
    " number. Merge rare categories, or use the effect-only calibration."
)
_ON_LOG_ODDS = ("calibration_intercept", "calibration_slope", "calibration_in_the_large")
_MATCHED = ("cben_ppte", "brier_for_benefit", "cross_entropy_for_benefit", "e_for_benefit")


class Findings(NamedTuple):
    """What one scheme of validation found in one trial, and the replicates behind it."""

    trial: Trial
    rows: Sequence[Row]
    curves: Sequence[Line]
    notes: Sequence[str]
    records: Sequence[Record] = ()


class Scheme(Job, Protocol):
    """A kind of validation: each piece of its work gives the `vars` of a `Record`."""

    def findings(self, records: Sequence[Record]) -> Findings:
        """What the records show."""
        ...


def run_schemes(schemes: Sequence[tuple[Scheme, int]], runner: Runner) -> list[Findings]:
    """Run so many pieces of each scheme, under one progress bar."""
    done = zip(schemes, runner.run(schemes), strict=True)
    return [scheme.findings([Record.of(piece) for piece in pieces]) for (scheme, _), pieces in done]


def gather(parts: Sequence[Findings], predictions: Mapping[str, Predictions], settings: dict[str, Any]) -> Result:
    """The result, of the first part's trial. Warns once about estimates that rest on too few replicates."""
    rows = [row for part in parts for row in _annotated(part, predictions)]
    paired = f"Paired difference, on the same patients; common reference: {settings['common_reference']}."
    rows.sort(key=lambda row: (row.model not in predictions, list(VALIDATIONS).index(row.validation)))
    rows = [row if row.model in predictions else row.noted(paired) for row in rows]
    if unreliable := [row for row in rows if UNRELIABLE in row.note]:
        models = listing(dict.fromkeys(row.model for row in unreliable))
        warn(f"More than 10% of replicates failed for {counted(len(unreliable), 'estimate')} of {models}; see notes.")
    numbered = (pair for part in parts for pair in enumerate(part.records))
    replicates = [(v.model, i, v.sample, v.measure, v.value) for i, record in numbered for v in record.values]
    curves, notes = [line for part in parts for line in part.curves], [note for part in parts for note in part.notes]
    external = parts[-1].trial if any(row.validation == "external" for row in rows) and len(parts) > 1 else None
    return Result(rows, replicates, curves, notes, parts[0].trial, external, predictions, settings)


def _annotated(part: Findings, predictions: Mapping[str, Predictions]) -> Iterator[Row]:
    slopeless = {row[:2] for row in part.rows if row.measure == "calibration_slope" and math.isnan(row.estimate)}
    separated = [model for model, own in predictions.items() if SEPARATION in own.notes]
    by_outcome = _sorted_by_outcome(part.trial)
    for row in part.rows:
        known = not math.isnan(row.estimate)
        yield row.noted(
            _SORTED * (by_outcome and row.measure.startswith(_MATCHED)),
            _WHOLE_EFFECT * (known and row.measure == "calibration_intercept" and row[:2] in slopeless),
            _SEPARATED * (known and row.model in separated and row.measure in _ON_LOG_ODDS),
        )


def _sorted_by_outcome(trial: Trial) -> bool:
    steps = [np.diff(trial.y[trial.treatment == arm]) for arm in (0, 1)]
    return len(trial) >= 40 and all((step >= 0).all() or (step <= 0).all() for step in steps)


def point_rows(record: Record) -> list[Row]:
    """The values of a single sample, whose name is that of the validation."""
    return [Row(v.model, v.sample, v.measure, v.value, note=v.why) for v in record.values]


def with_derived(rows: Sequence[Row], curves: Sequence[Line]) -> list[Row]:
    """Add what follows from standard errors and curves: intervals, the heterogeneity test, and the curve's error."""
    value = {(row.model, row.measure): row.estimate for row in rows}
    out = []
    for row in rows:
        se, margin = (value.get((row.model, row.measure + suffix), math.nan) for suffix in ("_se", MARGIN))
        if not math.isnan(margin) and row.validation != "apparent":
            row = row._replace(lower=max(row.estimate - margin, 0.0), upper=row.estimate + margin)
        elif not math.isnan(se) and math.isnan(row.lower):
            row = row._replace(lower=row.estimate - Z95 * se, upper=row.estimate + Z95 * se)
        if not row.measure.endswith(MARGIN) and not (row.measure.endswith("_se") and math.isnan(row.estimate)):
            out.append(row)
        if row.measure == "autoc_se" and not math.isnan(row.estimate):
            p_value = Rate(value[row.model, "autoc"], row.estimate).p_value
            out.append(row._replace(measure="heterogeneity_p", estimate=p_value))
    for model, name, x, y, errors, validation in curves:
        if name == "calibration":
            error, margin = np.abs(np.subtract(y, x)).mean(), Z95 * np.mean(errors)
            margin = math.nan if validation == "apparent" else margin
            out.append(Row(model, validation, "calibration_mae", error, np.maximum(error - margin, 0), error + margin))
    return out
