"""Gathers the rows, curves and notes of each kind of validation into a `Result`."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from iteval_lab.errors import counted, listing, warn
from iteval_lab.models.protocol import SEPARATION
from iteval_lab.trial import Predictions, Trial
from iteval_lab.validation.record import Record
from iteval_lab.validation.result import Result
from iteval_lab.validation.summary import UNRELIABLE, Row, tallied_notes

_ORDER = ("apparent", "bootstrap_632plus", "optimism_corrected", "out_of_bag", "cross_validated", "external")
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


@dataclass
class Findings:
    """A result under construction."""

    rows: list[Row] = field(default_factory=list)
    curves: list[list] = field(default_factory=list)
    replicates: list[tuple] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, rows: Iterable[Row], curves: Sequence[list], trial: Trial, caveat: str = "") -> None:
        """Add the estimates made on one trial; the `caveat` goes beside each."""
        by_outcome = _SORTED if _sorted_by_outcome(trial) else ""
        self.rows += [row.noted(caveat, by_outcome * row.measure.startswith(_MATCHED)) for row in rows]
        self.curves += curves

    def keep(self, records: Sequence[Record], unit: str, *, as_replicates: bool = True) -> None:
        """Keep the records' notes and values."""
        self.notes += tallied_notes(records, unit)
        if as_replicates:
            self.replicates += [(m, i, *rest[:3]) for i, record in enumerate(records) for m, *rest in record["values"]]

    def result(
        self, trial: Trial, external: Trial | None, predictions: Mapping[str, Predictions], settings: dict[str, Any]
    ) -> Result:
        """The finished result. Warns once about estimates that rest on too few replicates."""
        slopeless = {row[:2] for row in self.rows if row.measure == "calibration_slope" and math.isnan(row.estimate)}
        paired = f"Paired difference, on the same patients; common reference: {settings['common_reference']}."
        separated, rows = [model for model, own in predictions.items() if SEPARATION in own.notes], []
        for row in sorted(self.rows, key=lambda row: (row.model not in predictions, _ORDER.index(row.validation))):
            if row.measure == "calibration_intercept" and row[:2] in slopeless and not math.isnan(row.estimate):
                row = row.noted(_WHOLE_EFFECT)
            if row.model in separated and row.measure in _ON_LOG_ODDS and not math.isnan(row.estimate):
                row = row.noted(_SEPARATED)
            rows.append(row if row.model in predictions else row.noted(paired))
        if unreliable := [row for row in rows if UNRELIABLE in row.note]:
            models = listing(dict.fromkeys(row.model for row in unreliable))
            warn(
                f"More than 10% of replicates failed for {counted(len(unreliable), 'estimate')} of {models}; see notes."
            )
        return Result(rows, self.replicates, self.curves, self.notes, trial, external, predictions, settings)


def _sorted_by_outcome(trial: Trial) -> bool:
    steps = [np.diff(trial.y[trial.treatment == arm]) for arm in (0, 1)]
    return len(trial) >= 40 and all((step >= 0).all() or (step <= 0).all() for step in steps)
