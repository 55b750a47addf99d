"""The covariates of patients to be predicted. No row is dropped: one that cannot serve says why."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from iteval_lab.coding import Coding
from iteval_lab.errors import ItevalError, unknown, warn
from iteval_lab.options import FOR_NEW_PATIENTS, OPTIONS
from iteval_lab.reading.formats import Source, load
from iteval_lab.reading.grid import Request
from iteval_lab.reading.roles import Notes
from iteval_lab.reading.selection import understood
from iteval_lab.reading.words import fold


def read_new_patients(
    source: Source, coding: Coding, given: Mapping[str, Any]
) -> tuple[pd.DataFrame, np.ndarray, pd.DataFrame]:
    """The covariates that `coding` needs; each row's problems, if any; and its number and identifiers."""
    for option, value in given.items():
        if option not in FOR_NEW_PATIENTS:
            raise unknown("option", option, FOR_NEW_PATIENTS)
        OPTIONS[option].check(value)
    options, names = SimpleNamespace(**dict.fromkeys(FOR_NEW_PATIENTS) | dict(given)), list(map(str, coding.levels))
    if not names:
        raise ItevalError("The model has no covariates, so it predicts the same for everyone.")
    raw = load(source, Request(names, (), (), options.encoding, options.sheet, options.patient))
    for text in raw.alerts:
        warn(text)
    # A category that the model knows is never missing, and a recoding need not find its value in every file.
    known = [
        ("", str(name), [level for level in levels or () if not str(level).isdecimal()])
        for name, levels in coding.levels.items()
    ]
    columns, values = understood(raw, options, known, Notes(silent=True)), {}
    problems = np.full(len(raw.rows), "", dtype=object)
    for name, levels in coding.levels.items():
        column = columns[str(name)]
        if levels is None:
            truths = [
                column.truth(i) if column.labelled[i] or np.isnan(n) else None for i, n in enumerate(column.numbers)
            ]
            distinct = [n if truth is None else float(truth) for n, truth in zip(column.numbers, truths, strict=True)]
            values[name] = np.array([*distinct, np.nan])[column.codes]
            strange, what = ~np.isfinite(values[name]), "not a number"
        else:
            spelt = {fold(level): level for level in levels} | {str(level): level for level in levels}
            distinct = [spelt.get(label := column.label(i), spelt.get(fold(label))) for i in range(len(column.values))]
            values[name] = pd.Series(np.array([*distinct, None], dtype=object)[column.codes], dtype=object)
            strange, what = pd.isna(values[name]).to_numpy(), "unknown category"
        problems[column.codes < 0] += f"; incomplete: {name}"
        problems[strange & (column.codes >= 0)] += f"; {what}: {name}"
    rows = {"row": raw.rows} | {name: cells.to_numpy() for name, cells in raw.identifiers.items() if name != "row"}
    return (
        pd.DataFrame(values),
        np.array([text.removeprefix("; ") for text in problems], dtype=object),
        pd.DataFrame(rows),
    )
