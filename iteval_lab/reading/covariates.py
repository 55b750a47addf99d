"""Covariates as numbers or categories."""

import re

import numpy as np
import pandas as pd

from iteval_lab.errors import ItevalError, flag, listing
from iteval_lab.reading import words
from iteval_lab.reading.blanks import refuse_ticked_or_blank
from iteval_lab.reading.column import Column
from iteval_lab.reading.log import COVARIATE, Log
from iteval_lab.reading.words import fold, tidy

_WITH_UNIT = re.compile(r"(?P<before>[^\w\s<>≤≥]?) ?[-+]?\d[\d.,]* ?(?P<after>[^\d]{0,12})")


def read_covariate(column: Column, keep: np.ndarray, log: Log, *, categorical: bool) -> pd.Series:
    """Every row's value: a float or a category's name, and NaN or None where missing."""
    present = column.present(keep)
    if not len(present):
        raise ItevalError(f"Covariate '{column.name}' is missing for everyone. Leave it out.")
    refuse_ticked_or_blank(column, keep)
    if not categorical and column.is_yes_or_no(present):
        truths = np.full(len(column.values), np.nan)
        truths[present] = [column.truth(i) for i in present]
        return pd.Series(column.by_row(truths))
    if categorical or column.declared_categorical or column.labelled[present].all():
        return _categories(column, present, log)
    if column.is_numeric(keep):
        return _numbers(column, keep, log)
    _refuse_disguised_numbers(column, present)
    return _categories(column, present, log)


def _categories(column: Column, present: np.ndarray, log: Log) -> pd.Series:
    names = np.full(len(column.values), None, dtype=object)
    for name, values in column.categories(present).items():
        names[values] = name
        spellings = {tidy(column.values[i]) for i in values}
        if len(spellings) > 1:
            log.alert(COVARIATE, f"In '{column.name}', {listing(sorted(spellings))} were read as one category.")
        if words.MISSING_LABEL.fullmatch(fold(name)):
            log.alert(
                COVARIATE,
                f"In '{column.name}', '{name}' was read as a category of its own. If it means that the value is"
                f" missing, say so: {flag('missing_codes', f'{column.name}={name}')}",
            )
    return pd.Series(column.by_row(names, missing=None), dtype=object)


def _numbers(column: Column, keep: np.ndarray, log: Log) -> pd.Series:
    values = column.as_numbers(keep, other_remedy=", or declare the column categorical")
    present = column.present(keep)
    labelled = present[column.labelled[present]]
    if len(labelled):
        text = f"'{column.name}' is used as a number, though some values have labels: {column.listed(labelled)}."
        log.alert(COVARIATE, text)
    return pd.Series(values)


def _refuse_disguised_numbers(column: Column, present: np.ndarray) -> None:
    """Dates, and numbers with a unit, would otherwise pass for categories."""
    texts = [column.texts[i] for i in present if i in column.texts]
    n_dates = sum(bool(words.DATE.fullmatch(text)) for text in texts)
    units = [match.groups() for match in map(_WITH_UNIT.fullmatch, texts) if match]
    if n_dates > len(present) / 2:
        contents = "dates or times"
    elif len(units) > max(5, len(present) / 2) and len(set(units)) <= 2:
        contents = "numbers with a unit or sign"
    else:
        return
    raise ItevalError(
        f"Covariate '{column.name}' holds {contents}, such as '{texts[0]}'. Make it plain numbers, or declare"
        " it categorical."
    )
