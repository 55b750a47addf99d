"""From records to the rows of a result."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from iteval_lab.metrics.ranking import Rate
from iteval_lab.validation.measures import MARGIN, Z95
from iteval_lab.validation.record import Record

UNRELIABLE = "Warning, unreliable:"
_TOLERATED = 0.1  # share of failed replicates above which an estimate carries a warning


class Row(NamedTuple):
    """A row of `Result.to_frame`."""

    model: str
    validation: str
    measure: str
    estimate: float
    lower: float = math.nan
    upper: float = math.nan
    mc_se: float = math.nan
    note: str = ""

    def noted(self, *notes: str) -> "Row":
        """The row with more said in its note."""
        return self._replace(note=" ".join(filter(None, (self.note, *notes))))


class Series(NamedTuple):
    """One measure over the replicates, and why each failed one did."""

    values: np.ndarray
    reasons: Sequence[str]

    def __sub__(self, other: "Series") -> "Series":
        return Series(self.values - other.values, [a or b for a, b in zip(self.reasons, other.reasons, strict=True)])

    @property
    def good(self) -> np.ndarray:
        """The values of the replicates that did not fail."""
        return self.values[~np.isnan(self.values)]

    def mean(self) -> tuple[float, float]:
        """The mean and its Monte Carlo standard error."""
        good = self.good
        if len(good) < 2:
            return (float(good[0]) if len(good) else math.nan), math.nan
        return float(good.mean()), float(good.std(ddof=1) / math.sqrt(len(good)))

    def too_few(self) -> str:
        """A warning where even the extremes of the replicates span less than 95%; else empty."""
        n = len(self.good)
        return f"Warning: too few resamples ({n}) for a 95% interval." if 0 < n < 39 else ""

    def failures(self, unit: str = "replicates") -> str:
        """A note on how many failed, and mostly why; empty if none did."""
        reasons = Counter(filter(None, self.reasons))
        if not reasons:
            return ""
        n, total, commonest = reasons.total(), len(self.values), reasons.most_common(1)[0][0]
        if n == total and commonest.startswith(("Not ", "Refused")):
            return commonest  # no failure: the measure does not exist for this model
        warning = f"{UNRELIABLE} " if n > _TOLERATED * total else ""
        return f"{warning}{n} of {total} {unit} failed. {commonest}"


def collect(records: Sequence[Record]) -> dict[tuple[str, str, str], Series]:
    """The series of each (model, sample, measure)."""
    found = defaultdict(list)
    for record in records:
        for model, sample, measure, value, why in record["values"]:
            found[model, sample, measure].append((value, why))
    return {key: Series(np.array([v for v, _ in rows]), [why for _, why in rows]) for key, rows in found.items()}


def point_rows(record: Record) -> list[Row]:
    """The values of a single sample, whose name is that of the validation."""
    return [Row(model, sample, measure, value, note=why) for model, sample, measure, value, why in record["values"]]


def with_derived(rows: Sequence[Row], curves: Sequence[Sequence]) -> list[Row]:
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
    for model, validation, name, x, y, se in curves:
        if name == "calibration":
            error, margin = np.abs(np.subtract(y, x)).mean(), Z95 * np.mean(se)
            margin = math.nan if validation == "apparent" else margin
            out.append(Row(model, validation, "calibration_mae", error, np.maximum(error - margin, 0), error + margin))
    return out


def labelled_curves(record: Record, validation: str) -> list[list]:
    """A single sample's curves as (model, validation, curve, x, y, se)."""
    return [[model, validation, *rest] for model, *rest in record["curves"]]


def tallied_notes(records: Sequence[Record], unit: str) -> Iterator[str]:
    """Each kind of note once per model, with the number of records that have it."""
    tally: Counter[tuple[str, str]] = Counter()
    example: dict[tuple[str, str], str] = {}
    for record in records:
        kinds = {(model, re.sub(r"[\d,]+", "", note)): note for model, note in reversed(record["notes"])}
        tally.update(kinds.keys())
        example = kinds | example
    for (model, kind), n in tally.items():
        where = f"in {n} of {len(records)} {unit}, for example" if len(records) > 1 else unit
        yield f"{model}, {where}: {example[model, kind]}"
