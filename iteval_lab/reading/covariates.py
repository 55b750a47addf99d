"""Covariates as numbers or categories, with what a statistician would want to be told about them."""

import math
import re

import numpy as np
import pandas as pd

from iteval_lab.errors import ItevalError, counted, listing, recoding
from iteval_lab.reading import hints, words
from iteval_lab.reading.column import Column
from iteval_lab.reading.roles import Notes
from iteval_lab.reading.words import fold, tidy

_RARE = 5
_IDENTIFIER = re.compile(r"(.*[ _.-])?(u?subj(ect)?|pat(ient)?|participant|record|row|case)?[ _.-]?(id|no|nr|number)")
DATE = re.compile(r"\d{1,4}([-/.])(\d{1,2}|[a-z]{3})\1\d{2,4}([ t].*)?|\d{1,2}:\d\d(:\d\d)?")
_WITH_UNIT = re.compile(r"([^\w\s<>≤≥]?) ?[-+]?\d[\d.,]* ?([^\d]{0,12})")
_SENTINELS = (-9999, -999, -99, -9, 99, 999, 9999, 99999)


def covariate(column: Column, keep: np.ndarray, categorical: bool, notes: Notes) -> pd.Series:
    """Every row's value: a float or a category's name, and NaN or None where missing."""
    present = column.present(keep)
    if not len(present):
        raise ItevalError(f"Covariate '{column.name}' is missing for everyone. Leave it out.")
    hints.refuse_flag(column, keep)
    if not categorical and all(column.truth(i) is not None for i in present):
        truth = np.full(len(column.values) + 1, np.nan)
        truth[present] = [column.truth(i) for i in present]
        return pd.Series(truth[column.codes])
    categorical = categorical or column.declared_categorical or bool(column.labelled[present].all())
    if not categorical and column.is_numeric(keep):
        values = column.as_numbers(keep, ", or declare the column categorical")
        _check_numbers(column, values[keep & (column.codes >= 0)], present, notes)
        return pd.Series(values)
    if not categorical:
        _refuse_disguised_numbers(column, present)
    names = np.full(len(column.values) + 1, None, dtype=object)
    for name, group in column.groups(present).items():
        names[group] = name
        if len(spellings := {tidy(column.values[i]) for i in group}) > 1:
            notes.alert(f"In '{column.name}', {listing(sorted(spellings))} were read as one category.")
    return pd.Series(names[column.codes], dtype=object)


def _check_numbers(column: Column, values: np.ndarray, present: np.ndarray, notes: Notes) -> None:
    distinct, n = np.unique(values), len(values)
    if len(distinct) == n >= 20 and not np.mod(distinct, 1).any():
        every = column.numbers[np.isfinite(column.numbers)]
        if _IDENTIFIER.fullmatch(fold(column.name)) or np.ptp(every) < 1.5 * len(every):
            raise ItevalError(
                f"Covariate '{column.name}' has a different whole number for every patient, as an identifier has. "
                "Leave it out of the covariates."
            )
    # Among so many whole numbers in so short a range, chance would give repeats.
    too_distinct = len(distinct) == n >= 20 and n * n > 20 * np.ptp(distinct)
    if (
        (too_distinct or words.PATIENT.fullmatch(fold(column.name)))
        and len(distinct) >= 20
        and not np.mod(distinct, 1).any()
    ):
        notes.alert(
            f"Covariate '{column.name}' looks like an identifier. If it is one, leave it out of the covariates."
        )
    remark_on_sentinels(column.name, distinct, notes)
    if len(labelled := present[column.labelled[present]]):
        notes.alert(f"'{column.name}' is used as a number, though some values have labels: {column.found(labelled)}.")


def remark_on_sentinels(name: str, values: np.ndarray, notes: Notes) -> None:
    """Point out a value such as 999 that lies far from all the others."""
    distinct = np.unique(values)
    for value, rest in ((distinct[0], distinct[1:]), (distinct[-1], distinct[:-1])):
        if math.trunc(value) in _SENTINELS and len(rest) > 1 and np.abs(rest - value).min() > np.ptp(rest):
            notes.alert(
                f"In '{name}', {value:g} lies far from the rest. If it means missing, list it in missing_codes."
            )


def _refuse_disguised_numbers(column: Column, present: np.ndarray) -> None:
    """Dates, and numbers with a unit, would otherwise pass for categories."""
    texts = [column.texts[i] for i in present if i in column.texts]
    units = [match.groups() for text in texts if (match := _WITH_UNIT.fullmatch(text))]
    if 2 * sum(bool(DATE.fullmatch(text)) for text in texts) > len(present):
        kind = "dates or times"
    elif len(units) > max(5, len(present) / 2) and len(set(units)) <= 2:
        kind = "numbers with a unit or sign"
    else:
        return
    raise ItevalError(
        f"Covariate '{column.name}' holds {kind}, such as '{texts[0]}'. Make it plain numbers, or declare"
        " it categorical."
    )


def impute(frame: pd.DataFrame, notes: Notes, advice: str) -> pd.DataFrame:
    """Fill with the median or the commonest category of both arms together, which keeps the arms comparable."""
    fills, said = {}, []
    for name, values in frame.items():
        if n := int(values.isna().sum()):
            if n == len(values):
                raise ItevalError(f"Covariate '{name}' is missing for everyone with an outcome. Leave it out.")
            numeric = values.dtype.kind == "f" and values.nunique() > 2
            fills[name] = values.median() if numeric else min(values.mode(), key=fold)
            said.append(f"'{name}' in {counted(n, 'row')}, with its {'median' if numeric else 'commonest value'}")
    if said:
        notes.alert(f"Imputed missing covariates: {'; '.join(said)}. Intervals do not allow for this.{advice}")
    return frame.fillna(fills)


def refuse_leaks(frame: pd.DataFrame, y: np.ndarray) -> None:
    """Refuse a covariate that gives the outcome away. In fewer than 40 patients, one could by chance."""
    binary = np.isin(y, (0, 1)).all()
    for name, values in frame.items() if len(y) >= 40 and np.ptp(y) else ():
        if values.dtype.kind != "f":
            leaks = pd.Series(y).groupby(values.to_numpy()).nunique().max() == 1
        elif binary:
            with_event, without = values[y == 1], values[y == 0]
            leaks = with_event.min() > without.max() or without.min() > with_event.max()
        else:
            leaks = np.array_equal(values, y)
        if leaks:
            raise ItevalError(
                f"Covariate '{name}' alone tells every patient's outcome (complete separation). "
                "Leave it out: covariates must be measured before randomisation."
            )


def remark_on(frame: pd.DataFrame, treated: np.ndarray, notes: Notes) -> None:
    """Say which covariates are categories, and which are constant or have rare values."""
    for name, values in frame.items():
        distinct, is_category = values.nunique(), values.dtype.kind != "f"
        if distinct == 1:
            notes.alert(f"Covariate '{name}' is constant, so no model can use it.")
        elif is_category or distinct == 2:
            counts = pd.crosstab(values.to_numpy(), treated).min(axis=1)
            if is_category:
                notes.lines.append(f"Covariate '{name}' has {distinct} categories: {listing(counts.index)}.")
            if len(rare := counts.index[counts < _RARE]):
                into = "Other" if len(rare) > 1 else str(counts.idxmax())
                remedy = (
                    f"merging them: {recoding(name, dict.fromkeys(map(str, rare[:12]), into))}"
                    if distinct > max(2, len(rare))
                    else "leaving the covariate out"
                )
                notes.alert(
                    f"Rare categories of '{name}' have fewer than {_RARE} patients in an arm ({listing(rare)}), so "
                    f"their predicted effects are unstable. Consider {remedy}."
                )
