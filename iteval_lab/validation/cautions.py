"""What must be said beside a number, lest it mislead."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from iteval_lab.errors import BY_RECODE
from iteval_lab.measures.register import C_STATISTICS, LINE, NULL
from iteval_lab.models.protocol import SEPARATION
from iteval_lab.results.rows import Row
from iteval_lab.trial import Predictions, Trial

_WHOLE_EFFECT = (
    "With no slope, this intercept is the whole treatment effect (for a binary outcome, the log odds ratio), not an"
    " error of the model; see calibration-in-the-large."
)
_SORTED = "Warning: the rows are sorted by outcome, and Mahalanobis matching follows row order. Shuffle them."
_SEPARATED = (
    "Warning: the model has separation, so one group's log odds are set by where the fit stopped, and can sway this"
    f" number. Use the benefit slope, or merge rare categories {BY_RECODE}."
)
_TOO_HIGH = "Warning: far above the value in held-out patients, so the correction has left much of the optimism in."
_OWN_REFIT = (
    "Warning: a forest or other flexible learner is a noisy, shrunken reference for itself, which tends to make this"
    " too low."
)
_BY_REFERENCE = "Warning: the reference decides this slope; one that can express the predictions gives another."
_ERRATIC = "Warning: erratic, because in some fits the effects barely vary on the scale of the regression."
_TOO_LOW = "For a continuous outcome, noise in the reference tends to make this too low, so it has no interval."
_ON_LOG_ODDS = (*LINE, "calibration_in_the_large")
_MATCHED = ("cben_ppte", "brier_for_benefit", "cross_entropy_for_benefit", "e_for_benefit")
_FAR_ABOVE = dict.fromkeys(C_STATISTICS, 0.05) | {"calibration_slope": 0.5}
_OTHER_SLOPE, _LARGE_ERROR = 0.25, 0.5


def decided_by_reference(slope: float, nested: float) -> str:
    """A warning where the slope under the nesting reference is quite another; else empty."""
    return _BY_REFERENCE * bool(abs(slope - nested) > _OTHER_SLOPE)


def cautioned(
    found: Sequence[tuple[Trial, Row]], predictions: Mapping[str, Predictions], settings: Mapping[str, Any]
) -> list[Row]:
    """The rows, each with the cautions that apply to it in the trial that it was found in."""
    by_key = {row[:3]: row for _, row in found}
    unordered = {trial: _sorted_by_outcome(trial) for trial in {trial for trial, _ in found}}
    paired = f"Paired difference, on the same patients; common reference: {settings['common_reference']}."
    rows = []
    for trial, row in found:
        model, validation, measure = row[:3]
        absent = Row(model, validation, measure, math.nan)
        held_out = by_key.get((model, "cross_validated", measure), absent)
        corrected = validation in ("optimism_corrected", "bootstrap_632plus")
        in_bootstrap = validation in ("bootstrap_632plus", "out_of_bag") or (corrected and measure == "mbcb")
        by_own_refit = model in settings.get("judged_by_own_refit", ()) and (
            in_bootstrap or (validation != "apparent" and not corrected and not settings["nesting"])
        )
        slope = by_key.get((model, validation, LINE[1]), absent)
        erratic = measure in LINE and bool(slope.mc_se > _LARGE_ERROR or slope.upper - slope.lower > 20)
        if not math.isnan(row.estimate):
            row = row.noted(
                _WHOLE_EFFECT
                * (measure == LINE[0] and math.isnan(by_key.get((model, validation, LINE[1]), row).estimate)),
                _SEPARATED
                * (measure in _ON_LOG_ODDS and model in predictions and SEPARATION in predictions[model].notes),
                _TOO_HIGH
                * bool(
                    corrected
                    and row.estimate - np.maximum(held_out.estimate, NULL.get(measure, 0))
                    > _FAR_ABOVE.get(measure, math.inf)
                    and not erratic
                ),
                _ERRATIC * erratic,
                _OWN_REFIT * (by_own_refit and measure in ("mbcb", LINE[1])),
                _BY_REFERENCE * (in_bootstrap and _BY_REFERENCE in held_out.note),
            )
            if measure == "mbcb" and "mbcb_expected" not in trial.kind.measures:
                row = (
                    row if validation == "out_of_bag" else row._replace(lower=math.nan, upper=math.nan, mc_se=math.nan)
                ).noted(_TOO_LOW)
        rows.append(
            row.noted(
                _SORTED * (unordered[trial] and measure.startswith(_MATCHED)), paired * (model not in predictions)
            )
        )
    return rows


def _sorted_by_outcome(trial: Trial) -> bool:
    steps = [np.diff(trial.y[trial.treatment == arm]) for arm in (0, 1)]
    return len(trial) >= 40 and all((step >= 0).all() or (step <= 0).all() for step in steps)
