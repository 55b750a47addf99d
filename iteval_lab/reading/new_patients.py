"""The covariates of patients to be predicted. No row is dropped: one that cannot serve says why."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from iteval_lab.arrays.coding import Coding
from iteval_lab.errors import BY_RECODE, ItevalError, counted, listing, recoding, unknown, warn
from iteval_lab.options import FOR_NEW_PATIENTS, OPTIONS, Options
from iteval_lab.reading.cleaning import Mention, clean_columns, entries, parse_columns
from iteval_lab.reading.column import Column
from iteval_lab.reading.files.formats import Source, load
from iteval_lab.reading.files.request import Raw, Request
from iteval_lab.reading.log import SKIPPED, Log
from iteval_lab.reading.numbers import parse
from iteval_lab.reading.transforms import Transform, transforms_by_column
from iteval_lab.reading.value_codes import ValueLabels
from iteval_lab.reading.words import fold, tidy
from iteval_lab.text.notes import of_kind


@dataclass
class NewPatients:
    """Patients to be predicted.

    Attributes:
        covariates: Their covariates, NaN or None where missing or unreadable.
        identifiers: Each one's row number, and any identifiers.
        flags: What is doubtful about each, such as "incomplete: age"; empty if nothing is.
        declined: Who cannot be predicted.
    """

    covariates: pd.DataFrame
    identifiers: pd.DataFrame
    flags: np.ndarray
    declined: np.ndarray

    def flag(self, rows: np.ndarray, problem: str, covariate: object) -> None:
        """Add a flag to these rows."""
        self.flags[rows & (self.flags != "")] += "; "
        self.flags[rows] += f"{problem}: {covariate}"

    def decline(self, rows: np.ndarray, problem: str, covariate: object) -> None:
        """Add a flag to these rows, and give them no prediction."""
        self.flag(rows, problem, covariate)
        self.declined |= rows


def read_new_patients(
    source: Source,
    coding: Coding,
    given: Mapping[str, Any],
    *,
    yes_or_no: Collection[object],
    value_labels: ValueLabels,
) -> NewPatients:
    """Read the covariates that a model needs.

    Args:
        source: A file or a data frame.
        coding: The model's covariates, and how it fills missing ones, if it does.
        given: The options with which to read them.
        yes_or_no: The covariates in which words for yes and no are read as 1 and 0.
        value_labels: Those of the model's development file.
    """
    options = _checked(given)
    raw = _load(source, coding, options)
    _refuse_second_recoding(raw, options)
    categorical = {str(name): levels for name, levels in coding.inputs.items() if levels is not None}
    transforms = transforms_by_column(options.transform, [name for name in raw.columns if name not in categorical])
    # A category that the model knows is never missing, and a recoding need not find its value in every file.
    known = [
        Mention("", name, [level for level in levels if not str(level).isdecimal()])
        for name, levels in categorical.items()
    ]
    columns = clean_columns(raw, options, Log(silent=True), mentions=known, coded=(), inherited_labels=value_labels)

    identifiers = {name: cells.to_numpy() for name, cells in raw.identifiers.items() if name != "row"}
    patients = NewPatients(
        covariates=pd.DataFrame(index=range(len(raw)), columns=list(coding.inputs)),
        identifiers=pd.DataFrame({"row": raw.row_numbers} | identifiers),
        flags=np.full(len(raw), "", dtype=object),
        declined=np.zeros(len(raw), dtype=bool),
    )
    for name, levels in coding.inputs.items():
        column = columns[str(name)]
        if levels is None:
            transform = transforms.get(str(name), Transform())
            patients.covariates[name] = _read_numbers(column, transform, patients, yes_or_no=name in yes_or_no)
        else:
            patients.covariates[name] = _read_categories(column, levels, patients)
    _flag_missing(patients, {name: column.is_missing for name, column in columns.items()}, coding)
    return patients


def _flag_missing(patients: NewPatients, missing: Mapping[str, np.ndarray], coding: Coding) -> None:
    """A model that learnt a filling fills a row, unless the prediction would rest mostly on fills."""
    fillable = np.zeros(len(patients.flags), dtype=bool)
    if coding.filling is not None:
        fillable = ~coding.lacks_most(patients.covariates) & ~patients.declined
    for name, rows in missing.items():
        patients.flag(rows & fillable, "filled", name)
        patients.decline(rows & ~fillable, "incomplete", name)


def _read_numbers(column: Column, transform: Transform, patients: NewPatients, *, yes_or_no: bool) -> np.ndarray:
    numbers = _numbers(column, yes_or_no=yes_or_no)
    patients.decline(~np.isfinite(numbers) & ~column.is_missing, "not a number", column.name)
    results = transform.apply(numbers)
    patients.decline(np.isfinite(numbers) & ~np.isfinite(results), f"no {transform.function}", column.name)
    return np.where(np.isfinite(results), results, np.nan)


def _read_categories(column: Column, levels: tuple[object, ...], patients: NewPatients) -> pd.Series:
    categories = _categories(column, levels)
    unknown_rows = categories.isna().to_numpy() & ~column.is_missing
    patients.decline(unknown_rows, "unknown category", column.name)
    if unknown_rows.any():
        warn(
            f"In '{column.name}', the model does not know {column.listed(column.present(unknown_rows))}"
            f" ({counted(unknown_rows.sum(), 'row')}). Its categories are {listing(sorted(map(str, levels)), 40)}. If"
            f" these are codes or other names for them, translate them {BY_RECODE}."
        )
    return categories


def _checked(given: Mapping[str, Any]) -> Options:
    for name, value in given.items():
        if name not in FOR_NEW_PATIENTS:
            raise unknown("option", name, FOR_NEW_PATIENTS)
        OPTIONS[name].check(value)
    return Options(**{name: given.get(name) for name in FOR_NEW_PATIENTS})


def _load(source: Source, coding: Coding, options: Options) -> Raw:
    if not coding.inputs:
        raise ItevalError("The model has no covariates, so it predicts the same for everyone.")
    request = Request(
        columns=[str(name) for name in coding.inputs],
        encoding=options.encoding,
        sheet=options.sheet,
        patient=options.patient,
        every_row=True,
    )
    raw = load(source, request)
    for note in (*raw.alerts, *of_kind(raw.notes, SKIPPED)):
        warn(note)
    return raw


def _numbers(column: Column, *, yes_or_no: bool) -> np.ndarray:
    numbers = column.numbers.copy()
    if yes_or_no:
        for i in np.flatnonzero(column.labelled | np.isnan(numbers)).tolist():
            truth = column.truth(i)
            if truth is not None:
                numbers[i] = truth
    return column.by_row(numbers)


def _categories(column: Column, levels: tuple[object, ...]) -> pd.Series:
    """The model's category for each row, or None."""
    by_spelling: dict[object, object] = {parse(fold(level)): level for level in levels}
    by_spelling |= {fold(level): level for level in levels}
    by_spelling |= {str(level): level for level in levels}
    categories = []
    for i, value in enumerate(column.values):
        spellings: list[object] = [column.label(i), fold(column.label(i))]
        if not column.labelled[i]:  # a labelled value is known by its label alone: its code may be another's label
            spellings = [tidy(value), *spellings, float(column.numbers[i])]
        categories.append(next((by_spelling[spelling] for spelling in spellings if spelling in by_spelling), None))
    return pd.Series(column.by_row(categories, missing=None), dtype=object)


def _refuse_second_recoding(raw: Raw, options: Options) -> None:
    """Refuse to shift codes, as from 1/2 to 0/1, in a column that looks shifted already."""
    if not options.recode:
        return
    for name, column in parse_columns(raw, options.decimal).items():
        for changes in entries(options.recode, name):
            moved = {old: new for old, new in changes.items() if fold(old) != fold(new)}
            before = {fold(old) for old in moved}
            after = {fold(new) for new in moved.values()}
            has_old_codes = any(map(column.matching, before - after))
            has_new_codes = any(map(column.matching, after - before))
            if before & after and has_new_codes and not has_old_codes:
                shared = min(before & after)
                raise ItevalError(
                    f"Column '{name}' seems to be recoded already, but would be again ({moved}), as in the model's"
                    f" development. If it is, leave it as it is: {recoding(name, {shared: shared})}."
                )
