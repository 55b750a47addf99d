"""The models judged on the very patients that they were fitted on."""

from collections.abc import Mapping

import numpy as np

from iteval_lab.scoring.case import Case
from iteval_lab.scoring.computations import APPARENT
from iteval_lab.scoring.score import score
from iteval_lab.trial import Predictions
from iteval_lab.validation.fitting.development import SUBSAMPLES, Development
from iteval_lab.validation.records.curves import curves_of
from iteval_lab.validation.records.fit_notes import Fits, fit_notes
from iteval_lab.validation.records.intervals import rows_of, with_derived
from iteval_lab.validation.records.record import Record
from iteval_lab.validation.schemes.scheme import Performance


def apparent(development: Development, fitted: Mapping[str, Predictions], thresholds: np.ndarray) -> Performance:
    """The apparent values and curves of the models' fitted values."""
    trial = development.trial
    cases = {
        name: Case(trial, predictions, seed=development.seed, n_subsamples=SUBSAMPLES, threshold=development.threshold)
        for name, predictions in fitted.items()
    }
    record = Record(values=score("apparent", cases, APPARENT), notes=fit_notes(cases))
    curves = curves_of("apparent", cases, thresholds)
    rows = with_derived(rows_of(record, trial), curves, trial)
    return Performance(trial, rows, fits=[Fits("the whole trial", [record], many=False)], curves=curves)
