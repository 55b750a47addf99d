"""A model that was loaded from its file, and its predictions for new patients."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from iteval_lab.arrays.coding import Coding
from iteval_lab.arrays.outcomes import BINARY
from iteval_lab.errors import ItevalError, check_number, counted, warn
from iteval_lab.models.equation import Equation
from iteval_lab.models.protocol import as_frame, notes_on_filling
from iteval_lab.reading.value_codes import ValueLabels
from iteval_lab.saving import comparability
from iteval_lab.saving.overlap import overlaps, patients_digest
from iteval_lab.saving.ranges import warn_of_other_units
from iteval_lab.saving.screening import Screening, advice_table
from iteval_lab.text.notes import Note
from iteval_lab.trial import AS_READ, Predictions, Trial

# Kinds of note.
EXTRAPOLATION = "extrapolation"
OVERLAP = "overlap"
SYNTHETIC = "synthetic"

_OVERLAPS = Note(
    "Many of these patients are in the trial that the model was developed on, so this is no external validation."
    " Leave them out, or validate in another trial.",
    OVERLAP,
)
_UNCHECKED = Note(
    "Overlap with the development trial could not be checked, because the model was saved in an older format. Make"
    " sure that none of these patients was in that trial, or save the model again.",
    OVERLAP,
)


def check_threshold(threshold: float, outcome: Mapping[str, Any]) -> None:
    """Refuse a threshold that no effect on this outcome could reach."""
    limit = BINARY.largest_effect if outcome["kind"] == BINARY.stem else np.inf
    check_number("threshold", threshold, "a number on the scale of the effect", -limit, limit)


@dataclass(frozen=True, repr=False)
class SavedModel:
    """A fitted regression, as `load_model` returns it.

    Attributes:
        description: The kind of model, in words.
        development: The name and size of the trial that it was fitted on.
        outcome: The outcome, its horizon and the arms.
        threshold: The predicted benefit above which it advises treatment.
        coding: Its covariates, and their categories.
        labels: What tables call them.
        two_valued: The numeric covariates that took only the two ends of their range.
        reading: The options with which its covariates were read, and are read again.
        value_labels: The label of each code, if they came from a file of SPSS or Stata.
        equation: Its coefficients.
    """

    description: str
    development: Mapping[str, Any]
    outcome: Mapping[str, Any]
    threshold: float
    coding: Coding
    labels: Mapping[str, str]
    two_valued: tuple[object, ...]
    reading: Mapping[str, Any]
    value_labels: ValueLabels
    equation: Equation

    def __repr__(self) -> str:
        outcome = self.outcome
        source = f"{counted(self.development['patients'], 'patient')} of {self.development['name']}"
        if self.development["synthetic"]:
            source += " [synthetic data]"
        sentences = [
            f"Saved model: {self.description}, for {outcome['name']} ({outcome['outcome_is']}), {outcome['treated']}"
            f" against {outcome['control']}.",
            f"Developed on {source}.",
        ]
        sentences += [f"Its {option} is {by_column}." for option, by_column in self.reading.items() if by_column]
        return " ".join(sentences)

    def advise(self, source: Any, threshold: float | None = None, **options: Any) -> pd.DataFrame:
        """Predictions and advice for new patients. No row is dropped: one that cannot be predicted says why.

        A model developed with `missing="keep"` fills an incomplete row and flags it, unless it lacks most covariates.
        A row a little outside the development range is predicted and flagged. One far outside it is declined.

        Args:
            source: A file, a data frame, or one patient as a dict or Series. Covariates are written as they were in
                the development file.
            threshold: Advise treatment above this predicted benefit. By default it is the model's.
            **options: `read_trial`'s recode, missing_codes, transform, patient, decimal, encoding and sheet. The
                first three replace the model's, column by column; a factor leaves its logarithm in place.

        Returns:
            A row for each of the source's, in order: row, any identifier, g0, g1, effect, advice and flag.
        """
        if threshold is None:
            threshold = self.threshold
        check_threshold(threshold, self.outcome)
        patients = self._screening.screened(source, options)
        predictions = None
        if not patients.declined.all():
            predictions = self.equation(self.coding.encode(patients.covariates[~patients.declined]))
        return advice_table(
            patients,
            predictions,
            outcome_is=self.outcome["outcome_is"],
            threshold=threshold,
            synthetic=self.development["synthetic"],
        )

    def predict(self, covariates: Any) -> Predictions:
        """Predictions for patients who can all be predicted. `advise` keeps and flags any others.

        Args:
            covariates: A trial's `covariates`; or a data frame, or one patient as a dict or Series, written as in the
                development file.

        Returns:
            Each patient's predicted outcome under control and under treatment.
        """
        frame = as_frame(covariates)
        if frame.attrs.get(AS_READ):
            self._screening.third_values(frame)
            return self._predictions(frame)
        patients = self._screening.read(frame, {})
        if patients.declined.any():
            first = patients.declined.argmax()
            raise ItevalError(
                f"{counted(patients.declined.sum(), 'row')} cannot be predicted, first row"
                f" {patients.identifiers.row.iloc[first]} ({patients.flags[first]}). Correct them, or use advise(),"
                " which keeps and flags them."
            )
        return self._predictions(patients.covariates)

    def for_trial(self, trial: Trial, threshold: float = 0.0) -> Predictions:
        """Predictions for a trial to validate in. `evaluate` calls this.

        Args:
            trial: The patients, whose outcome and covariates must have been read as the model's were.
            threshold: That at which the model's rule is to be judged.

        Returns:
            Their predictions, marked `apparent` if the model was developed on many of them.
        """
        comparability.check_outcome(self.outcome, trial)
        comparability.check_transforms(self.reading["transform"], trial)
        comparability.warn_of_swapped_arms(self.outcome, trial)
        if threshold != self.threshold:
            warn(
                f"The saved model advises treating above {self.threshold:g}, but its rule is judged here at a"
                f" threshold of {threshold:g}."
            )
        # The model's own filling is replayed. If it has none, the trial's fills serve.
        covariates = trial.covariates if self.coding.filling is None else trial.measured
        self._screening.third_values(covariates)
        matrix = self.coding.encode(covariates)
        if patients_digest(trial, matrix) == self.development["digest"]:
            return self._predictions(covariates, apparent=True)
        if self.development["sketch"] is None:
            return self._predictions(covariates, more_notes=[_UNCHECKED])
        if overlaps(self.development["sketch"], trial, matrix):
            warn(_OVERLAPS)
            return self._predictions(covariates, more_notes=[_OVERLAPS], apparent=True)
        return self._predictions(covariates)

    def read_with(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """The options, with the model's own recode, missing_codes and transform for the columns they do not name."""
        return self._screening.read_with(options)

    @property
    def _screening(self) -> Screening:
        low = self.equation.low
        high = self.equation.high
        return Screening(self.coding, low, high, self.two_valued, self.reading, self.value_labels)

    def _predictions(
        self, covariates: pd.DataFrame, *, more_notes: Sequence[Note] = (), apparent: bool = False
    ) -> Predictions:
        predictions = self.equation(self.coding.encode(covariates))
        ranges = self._screening.ranges(covariates, self.reading)
        warn_of_other_units(ranges)
        notes = list(more_notes)
        n_outside = {self.labels[str(limits.name)]: limits.is_outside(values).sum() for limits, values in ranges}
        if any(n_outside.values()):
            counts = ", ".join(f"{label} in {n:,}" for label, n in n_outside.items() if n)
            text = f"Patients lie outside the development range, where the model extrapolates: {counts}."
            notes.append(Note(text, EXTRAPOLATION))
        notes += notes_on_filling(self.coding, covariates)
        if self.development["synthetic"]:
            notes.append(Note("The model was developed on synthetic data.", SYNTHETIC))
        return Predictions(predictions.g0, predictions.g1, notes=tuple(notes), apparent=apparent)
