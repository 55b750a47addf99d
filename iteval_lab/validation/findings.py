"""From what each scheme of validation found to the `Result`, with the notes that belong beside its numbers."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from iteval_lab.effects import Effects
from iteval_lab.errors import listing, warn
from iteval_lab.measures.register import GAINS, MARGIN, SAME_EFFECT
from iteval_lab.results.result import Result
from iteval_lab.results.rows import VALIDATIONS, Group, Line, Row
from iteval_lab.running.runner import Job, Runner
from iteval_lab.trial import Predictions, Trial
from iteval_lab.validation.cautions import cautioned, decided_by_reference
from iteval_lab.validation.notes import said_once
from iteval_lab.validation.record import NESTED, SE, UNRELIABLE, Record


class Findings(NamedTuple):
    """What one scheme of validation found in one trial, and the replicates behind it."""

    trial: Trial
    rows: Sequence[Row]
    curves: Sequence[Line]
    fits: Mapping[str, Sequence[Record]]  # whose notes say what happened in the fits, by what they are
    records: Sequence[Record] = ()
    groups: Sequence[Group] = ()
    sites: Sequence[tuple[str, Row]] = ()
    notes: Sequence[str] = ()


class Scheme(Job, Protocol):
    """A kind of validation: each piece of its work gives the `vars` of a `Record`."""

    def findings(self, records: Sequence[Record]) -> Findings:
        """What the records show."""
        ...


def run_schemes(schemes: Sequence[tuple[Scheme, int]], runner: Runner) -> list[Findings]:
    """Run so many pieces of each scheme, under one progress bar."""
    done = zip(schemes, runner.run(schemes), strict=True)
    return [scheme.findings([Record.of(piece) for piece in pieces]) for (scheme, _), pieces in done]


def gather(
    parts: Sequence[Findings], predictions: Mapping[str, Predictions], settings: dict[str, Any], **more: Any
) -> Result:
    """The result, of the first part's trial. Warns once about estimates that rest on too few replicates."""
    rows = cautioned([(part.trial, row) for part in parts for row in part.rows], predictions, settings)
    rows.sort(key=lambda row: (row.model not in predictions, list(VALIDATIONS).index(row.validation)))
    notes = [note for part in parts for note in part.notes]
    notes += said_once({unit: records for part in parts for unit, records in part.fits.items()})
    if unreliable := [row for row in rows if UNRELIABLE in row.note]:
        models, measures = (
            listing(dict.fromkeys(getattr(row, key) for row in unreliable)) for key in ("model", "measure")
        )
        notes.append(
            f"More than 10% of replicates failed for {models} in {measures}."
            f" {unreliable[0].note.removeprefix(UNRELIABLE).strip()}"
        )
        warn(notes[-1])
    numbered = (pair for part in parts for pair in enumerate(part.records))
    replicates = [(v.model, i, *v[1:4]) for i, record in numbered for v in record.values if "/" not in v.measure]
    external = parts[-1].trial if any(row.validation == "external" for row in rows) and "models" in more else None
    more["groups"] = [group for part in parts for group in part.groups]
    more["effects"] = Effects(parts[0].trial, settings["seed"])
    by_site = [site for part in parts for site in part.sites]
    noted = cautioned([(parts[0].trial, row) for _, row in by_site], predictions, settings)
    more["sites"] = [(name, row) for (name, _), row in zip(by_site, noted, strict=True)]
    curves = [line for part in parts for line in part.curves]
    return Result(rows, replicates, curves, notes, parts[0].trial, external, predictions, settings, **more)


def point_rows(record: Record) -> list[Row]:
    """The values of a single sample, whose name is that of the validation."""
    return [Row(v.model, v.sample, v.measure, v.value, note=v.why) for v in record.values]


def one_more_patient(trial: Trial) -> float:
    """The standard error that one patient of the smaller arm adds to the difference between two rules.

    Two rules may differ for only a handful of patients, who show nothing of the outcomes that none of them had.
    """
    return (
        trial.kind.unit(trial.y) * np.average(trial.weights, weights=trial.weights) / np.bincount(trial.treatment).min()
    )


def with_derived(rows: Sequence[Row], curves: Sequence[Line], trial: Trial) -> list[Row]:
    """Add what follows from standard errors and curves: intervals, the heterogeneity test, and the curve's error."""
    value, design, out = {(row.model, row.measure): row.estimate for row in rows}, trial.design, []
    for row in (row for row in rows if not row.measure.endswith(MARGIN) and "/" not in row.measure):
        se, margin, nested = (value.get((row.model, row.measure + suffix), math.nan) for suffix in (SE, MARGIN, NESTED))
        se = value.get((row.model, row.measure + "_se"), se)
        se = math.hypot(se, one_more_patient(trial)) if row.measure in GAINS else se
        if not math.isnan(margin) and row.validation != "apparent":
            row = row._replace(lower=max(row.estimate - margin, 0.0), upper=row.estimate + margin)
        elif not math.isnan(se) and math.isnan(row.lower):
            row = row._replace(lower=row.estimate - design.critical * se, upper=row.estimate + design.critical * se)
        if row.measure == "calibration_slope":
            row = row.noted(decided_by_reference(row.estimate, nested))
        if not (row.measure.endswith("_se") and math.isnan(row.estimate)):
            out.append(row)
        if row.measure == "benefit_slope":
            flat = row.note == SAME_EFFECT  # it ranks nobody, which is a finding and no failure
            p_value = design.p_value(row.estimate / se) if se > 0 else 1.0 if flat else math.nan
            out.append(Row(row.model, row.validation, "heterogeneity_p", p_value, note=row.note * (not flat)))
    for model, name, x, y, errors, validation in curves:
        if name == "calibration":
            error, margin = np.abs(np.subtract(y, x)).mean(), design.critical * np.mean(errors)
            margin = math.nan if validation == "apparent" else margin
            out.append(Row(model, validation, "calibration_mae", error, np.maximum(error - margin, 0), error + margin))
    return out
