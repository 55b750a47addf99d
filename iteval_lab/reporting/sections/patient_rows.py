"""Warn when a data frame that is shown holds the trial's own patients, since reports are handed on."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from iteval_lab.errors import warn
from iteval_lab.reporting.sections.cells import shell
from iteval_lab.trial import Trial
from iteval_lab.trial.scale import Scale

_FEW = 3  # patients; a row that fits no more than these describes a person, and not a group


def warn_of_patients(data: pd.DataFrame | pd.Series, trials: Sequence[Trial]) -> None:
    """Warn if the frame seems to hold rows of any of these trials."""
    frame = data.to_frame() if isinstance(data, pd.Series) else data
    if any(holds_patients(frame, trial) for trial in trials):
        warn(
            f"A table with the columns {', '.join(map(str, frame.columns[:4]))} seems to hold rows of the trial's own"
            " patients, and would put them in the report's files. Show a summary instead, or delete the cell, before"
            " you hand the report on."
        )


def watch_displayed_frames(trials: Sequence[Trial]) -> None:
    """In a notebook, check each data frame that a cell displays from now on, as on its last line."""
    notebook = shell()
    if notebook is not None:
        formatter = notebook.display_formatter.formatters["text/html"]
        formatter.for_type(pd.DataFrame, partial(_checked_html, trials=trials))
        formatter.for_type_by_name("pandas.io.formats.style", "Styler", partial(_checked_html, trials=trials))


def _checked_html(shown: Any, trials: Sequence[Trial]) -> str | None:
    warn_of_patients(shown if isinstance(shown, pd.DataFrame) else shown.data, trials)
    return shown._repr_html_()


def holds_patients(frame: pd.DataFrame, trial: Trial) -> bool:
    """Whether the frame has a row for every patient, or rows whose covariates are those of single patients."""
    if len(frame) == len(trial):
        return True
    shown, own = _shared_columns(frame, trial)
    if shown.empty:
        return False
    return _fit_few_patients(shown, own) or _are_in_place(shown, own, trial)


def _shared_columns(frame: pd.DataFrame, trial: Trial) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The covariates as the frame has them and as the trial has, in text. A column of means drops out."""
    shown = {}
    own = {}
    for name, values in trial.measured.items():
        names = {str(name).casefold(), trial.about.label(name).casefold()}
        columns = [_as_text(column) for heading, column in frame.items() if str(heading).casefold() in names]
        for column in columns:
            for form in _forms(values, trial.scales[name]):
                if column.isin(form).mean() > 0.5:
                    shown[name] = column.to_numpy()
                    own[name] = form
    return pd.DataFrame(shown, index=frame.index), pd.DataFrame(own)


def _forms(values: pd.Series, scale: Scale) -> list[pd.Series]:
    """A covariate as it is analysed, and as the file may have it."""
    forms = [values]
    if pd.api.types.is_numeric_dtype(values):
        forms.append(pd.Series(scale.as_measured(values)))
    if scale.is_yes_no:
        forms.append(forms[-1].map({0: "no", 1: "yes"}))
    return [_as_text(form) for form in forms]


def _as_text(values: pd.Series) -> pd.Series:
    texts = [f"{value:.6g}" if isinstance(value, int | float) else str(value).casefold() for value in values]
    return pd.Series(texts, dtype=object)


def _fit_few_patients(shown: pd.DataFrame, own: pd.DataFrame) -> bool:
    """Whether most rows match a patient, and hardly anybody else."""
    if shown.shape[1] < 2:
        return False
    counts = own.value_counts()
    n_alike = np.array([counts.get(row, 0) for row in shown.itertuples(index=False, name=None)])
    return bool(np.mean((n_alike > 0) & (n_alike <= _FEW)) > 0.5)


def _are_in_place(shown: pd.DataFrame, own: pd.DataFrame, trial: Trial) -> bool:
    """Whether rows have the covariates of the patients with those row numbers, in the trial or in its file."""
    if not pd.api.types.is_integer_dtype(shown.index):
        return False
    for positions in (range(len(own)), trial.about.rows):
        if len(positions) != len(own):
            continue
        known = shown[shown.index.isin(positions)]
        patients = own.set_axis(pd.Index(positions)).loc[known.index]
        if len(known) and (known.to_numpy() == patients.to_numpy()).all() and _chance(known, own) < 1e-3:
            return True
    return False


def _chance(shown: pd.DataFrame, own: pd.DataFrame) -> float:
    """That of so many agreements, had the patients been picked at random."""
    shares = own.value_counts(normalize=True)
    return float(np.prod([shares[row] for row in shown.itertuples(index=False, name=None)]))
