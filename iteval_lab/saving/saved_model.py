"""A model that was loaded from its file, and its predictions for new patients."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from iteval_lab.coding import Coding
from iteval_lab.errors import ItevalError, check_number, counted
from iteval_lab.models.equation import Equation
from iteval_lab.options import OPTIONS
from iteval_lab.reading.formats import Source
from iteval_lab.reading.new_patients import read_new_patients
from iteval_lab.reading.selection import entries
from iteval_lab.trial import AS_READ, Predictions, Trial, benefit_sign


def outcome_of(trial: Trial) -> dict[str, Any]:
    """What a model's predictions are of."""
    follow_up = trial.design.follow_up
    return {"kind": trial.kind.stem, "outcome_is": trial.outcome_is, "horizon": follow_up and float(follow_up.horizon)}


@dataclass(frozen=True, repr=False)
class SavedModel:
    """A fitted regression. `reading` holds the recode and missing_codes with which its covariates were read."""

    description: str
    development: Mapping[str, Any]
    outcome: Mapping[str, Any]
    threshold: float
    coding: Coding
    labels: Mapping[str, str]
    reading: Mapping[str, Any]
    equation: Equation

    def __repr__(self) -> str:
        source, outcome = self.development, self.outcome
        return (
            f"Saved model: {self.description}, for {outcome['name']} ({outcome['outcome_is']}), {outcome['treated']}"
            " against"
            f" {outcome['control']}. Developed on {counted(source['patients'], 'patient')} of {source['name']}"
            f"{' [synthetic data]' * source['synthetic']}."
        )

    def read_with(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """The options, with the model's own recode and missing_codes for the columns that they do not name."""
        merged = dict(options)
        for key, own in self.reading.items():
            OPTIONS[key].check(given := options.get(key) or {})
            merged[key] = {name: v for name, v in own.items() if not entries(given, name)} | dict(given)
        return merged

    def _predicted(self, matrix: np.ndarray, apparent: bool = False) -> Predictions:
        own, outside = self.equation(matrix), self.coding.outside(matrix, self.equation.low, self.equation.high)
        each = ", ".join(f"{self.labels[str(name)]} in {rows.sum():,}" for name, rows in outside.items())
        notes = [f"Patients lie outside the development range, where the model extrapolates: {each}."] * bool(each)
        notes += ["The model was developed on synthetic data."] * self.development["synthetic"]
        return Predictions(own.g0, own.g1, notes=tuple(notes), apparent=apparent)

    def predict(self, covariates: pd.DataFrame) -> Predictions:
        """Predictions for complete rows: a trial's `covariates`, or columns written as in the development file."""
        if covariates.attrs.get(AS_READ):
            return self._predicted(self.coding.encode(covariates))
        frame, problems, rows = read_new_patients(covariates, self.coding, self.reading)
        if len(bad := np.flatnonzero(problems != "")):
            raise ItevalError(
                f"{counted(len(bad), 'row')} cannot be predicted, first row {rows.row.iloc[bad[0]]}"
                f" ({problems[bad[0]]})."
                " Correct them, or use advise(), which keeps and flags them."
            )
        return self._predicted(self.coding.encode(frame))

    def for_trial(self, trial: Trial) -> Predictions:
        """Predictions for a trial to validate in, which must have the same kind of outcome."""
        for key, found in outcome_of(trial).items():
            if found != self.outcome[key] and None not in (found, self.outcome[key]):
                raise ItevalError(
                    f"The model's {key} is {self.outcome[key]}, but this trial's is {found}. Read the outcome alike."
                )
        return self._predicted(
            self.coding.encode(trial.covariates), apparent=trial.digest == self.development["digest"]
        )

    def advise(self, source: Source, threshold: float | None = None, **options: Any) -> pd.DataFrame:
        """A row for each of a file's, in order: row, any identifier, g0, g1, effect, advice and flag.

        Incomplete rows get no prediction; those out of range get one, and a flag. The `options` are `read_trial`'s
        recode, missing_codes, patient, decimal, encoding and sheet; the first two replace the model's, by column.
        """
        threshold, limit = (
            self.threshold if threshold is None else threshold,
            1 if self.outcome["kind"] == "risk" else np.inf,
        )
        check_number("threshold", threshold, "a number on the scale of the effect", -limit, limit)
        frame, flags, table = read_new_patients(source, self.coding, self.read_with(options))
        usable, values = flags == "", np.full((3, len(frame)), np.nan)
        if usable.any():
            matrix = self.coding.encode(frame[usable])
            own = self.equation(matrix)
            values[:, usable] = own.g0, own.g1, own.effect
            for name, beyond in self.coding.outside(matrix, self.equation.low, self.equation.high).items():
                flags[np.flatnonzero(usable)[beyond]] += f"; out of range: {name}"
        treat = benefit_sign(self.outcome["outcome_is"]) * values[2] > threshold
        advice, flag = (
            np.where(usable, np.where(treat, "treat", "do not treat"), ""),
            [text.removeprefix("; ") for text in flags],
        )
        table = table.assign(g0=values[0], g1=values[1], effect=values[2], advice=advice, flag=flag)
        return table.assign(note="Model developed on synthetic data.") if self.development["synthetic"] else table
