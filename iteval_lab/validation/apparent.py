"""The models judged on the very patients that they were fitted on."""

from collections.abc import Mapping

import numpy as np

from iteval_lab.errors import warn
from iteval_lab.measures.case import Case
from iteval_lab.measures.register import RESAMPLED, UNRESAMPLED
from iteval_lab.trial import Predictions
from iteval_lab.validation.development import SUBSAMPLES, Development
from iteval_lab.validation.findings import Findings, point_rows, with_derived
from iteval_lab.validation.notes import said_once
from iteval_lab.validation.record import Record


def apparent(development: Development, fitted: Mapping[str, Predictions], thresholds: np.ndarray) -> Findings:
    """The apparent values and curves. Warns of what happened in the fits."""
    trial, record = development.trial, Record()
    cases = {
        name: Case(trial, own, development.seed, SUBSAMPLES, development.threshold) for name, own in fitted.items()
    }
    record.score("apparent", cases, RESAMPLED + UNRESAMPLED)
    record.note(cases)
    record.draw("apparent", cases, thresholds)
    fits = {"the whole trial": [record]}
    for note in said_once(fits):
        warn(note)
    return Findings(trial, with_derived(point_rows(record), record.curves, trial), record.curves, fits)
