"""New patients on their way to a model: read as its development trial was, and flagged or declined if unlike it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from iteval_lab.arrays.coding import Coding
from iteval_lab.errors import BY_RECODE, ItevalError, listing
from iteval_lab.models.protocol import as_frame
from iteval_lab.options import OPTIONS
from iteval_lab.reading.cleaning import entries
from iteval_lab.reading.files.formats import Source
from iteval_lab.reading.new_patients import NewPatients, read_new_patients
from iteval_lab.reading.transforms import Transform
from iteval_lab.reading.value_codes import ValueLabels
from iteval_lab.saving.ranges import Range, warn_of_other_units
from iteval_lab.trial import AS_READ, Predictions, Trial, benefit_sign


@dataclass(frozen=True)
class Screening:
    """What is known of the covariates of a development trial.

    Attributes:
        coding: The covariates, and their categories.
        low: The least value of each column of their matrix.
        high: The greatest.
        two_valued: The numeric covariates that took only those two.
        reading: The options with which they were read, and are read again.
        value_labels: The label of each code, if they came from a file of SPSS or Stata.
    """

    coding: Coding
    low: np.ndarray
    high: np.ndarray
    two_valued: tuple[object, ...]
    reading: Mapping[str, Any]
    value_labels: ValueLabels

    @classmethod
    def of(cls, trial: Trial) -> "Screening":
        """That of a trial at hand."""
        inputs = trial.coding.inputs
        two_valued = [
            name
            for name, values in zip(trial.coding.sources, trial.matrix.T, strict=True)
            if name in inputs and inputs[name] is None and len(np.unique(values)) == 2
        ]
        as_read = trial.about.reading
        reading = {
            option: {name: entry for name, entry in as_read.get(option, {}).items() if name in inputs}
            for option in ("recode", "missing_codes", "transform")
        }
        return cls(
            coding=trial.coding,
            low=trial.matrix.min(axis=0),
            high=trial.matrix.max(axis=0),
            two_valued=tuple(two_valued),
            reading=reading,
            value_labels=as_read.get("value_labels", {}),
        )

    def screened(self, source: Any, options: Mapping[str, Any]) -> NewPatients:
        """The patients of a file, a data frame, a dict or a Series. Those far outside the range are declined too."""
        if not isinstance(source, str | os.PathLike):
            source = as_frame(source)
        screening = self
        if isinstance(source, pd.DataFrame) and source.attrs.get(AS_READ):  # a trial's, so recoded and transformed
            screening = replace(self, reading={option: {} for option in self.reading})
        patients = screening.read(source, options)
        ranges = self.ranges(patients.covariates, self.read_with(options))
        warn_of_other_units(ranges)
        for limits, values in ranges:
            patients.decline(limits.is_far(values), "far out of range", limits.name)
        for limits, values in ranges:
            patients.flag(limits.is_outside(values) & ~patients.declined, "out of range", limits.name)
        return patients

    def read_with(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """The options, with the model's own recode, missing_codes and transform for the columns they do not name."""
        merged = dict(options)
        for option, by_column in self.reading.items():
            given = options.get(option) or {}
            OPTIONS[option].check(given)
            inherited = {name: entry for name, entry in by_column.items() if not entries(given, name)}
            merged[option] = inherited | dict(given)
        for name, steps in merged["transform"].items():
            for model_steps in entries(self.reading["transform"], name):
                merged["transform"][name] = _with_function_of_model(name, steps, model_steps)
        return merged

    def read(self, source: Source, options: Mapping[str, Any]) -> NewPatients:
        """The patients, with those declined whose covariates cannot be read."""
        zero_or_one = [name for name in self.two_valued if self.low[self.coding.sources.index(name)] == 0]
        patients = read_new_patients(
            source, self.coding, self.read_with(options), yes_or_no=zero_or_one, value_labels=self.value_labels
        )
        for name, rows in self.third_values(patients.covariates).items():
            patients.decline(rows, "unknown category", name)
        return patients

    def third_values(self, covariates: pd.DataFrame) -> dict[object, np.ndarray]:
        """Who has a third value of a two-valued covariate. If many do, it is coded otherwise, and is refused."""
        third_values = {}
        for name in self.two_valued:
            if name not in covariates or not pd.api.types.is_numeric_dtype(covariates[name]):
                continue  # the coding refuses it
            values = covariates[name]
            low = self.low[self.coding.sources.index(name)]
            high = self.high[self.coding.sources.index(name)]
            rows = (values.notna() & ~values.isin([low, high])).to_numpy()
            if rows.sum() > len(covariates) / 20:
                raise ItevalError(
                    f"Covariate '{name}' was {low:g} or {high:g} in the model's development, but here it also holds"
                    f" {listing(f'{value:g}' for value in values[rows].unique())}. List any code for unknown in"
                    f" missing_codes, or code it alike {BY_RECODE}."
                )
            third_values[name] = rows
        return third_values

    def ranges(self, covariates: pd.DataFrame, options: Mapping[str, Any]) -> list[tuple[Range, np.ndarray]]:
        """Each measured covariate's range in development, with its values here, which were read with `options`."""
        ranges = []
        for name, levels in self.coding.inputs.items():
            if levels is None and name not in self.two_valued:
                column = self.coding.sources.index(name)
                steps = next(iter(entries(options["transform"], str(name))), None)
                limits = Range(name, self.low[column], self.high[column], Transform.of(name, steps))
                ranges.append((limits, covariates[name].to_numpy(dtype=float, na_value=np.nan)))
        return ranges


def _with_function_of_model(name: str, steps: Any, model_steps: Any) -> list[float | str]:
    """A factor that the user gives replaces the model's. The model's function is part of its equation, and stays."""
    given = Transform.of(name, steps)
    function = Transform.of(name, model_steps).function
    if function is not None and given.function not in (None, function):
        raise ItevalError(f"The model has {function}({name}), so transform can give '{name}' only a factor.")
    return Transform(given.factor, function or given.function).steps


def advice_table(
    patients: NewPatients, predictions: Predictions | None, *, outcome_is: str, threshold: float, synthetic: bool
) -> pd.DataFrame:
    """A row for each patient, given the `predictions` for those who were not declined; None if all were."""
    table = patients.identifiers.assign(g0=np.nan, g1=np.nan, effect=np.nan, advice="", flag=list(patients.flags))
    if predictions is not None:
        usable = ~patients.declined
        if predictions.has_risks:
            table.loc[usable, "g0"] = predictions.g0
            table.loc[usable, "g1"] = predictions.g1
        table.loc[usable, "effect"] = predictions.effect
        benefit = benefit_sign(outcome_is) * predictions.effect
        table.loc[usable, "advice"] = np.where(benefit > threshold, "treat", "do not treat")
    if synthetic:
        table["note"] = "Model developed on synthetic data."
    return table
