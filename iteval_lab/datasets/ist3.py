"""The user's own copy of the third International Stroke Trial: reading it, and checking that it is IST-3."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from iteval_lab.datasets import published
from iteval_lab.errors import ItevalError, counted, listing
from iteval_lab.reading import read_trial
from iteval_lab.reading.cleaning import mark_missing, parse_columns
from iteval_lab.reading.column import Column
from iteval_lab.reading.files.formats import load
from iteval_lab.reading.files.request import Request
from iteval_lab.reading.log import ARMS, COVARIATE
from iteval_lab.text.notes import Note
from iteval_lab.trial import Trial

OUTCOME = "dead or dependent at six months"
HOW_TO_GET = (
    "To analyse the real trial, accept its data use agreement at https://datashare.ed.ac.uk/handle/10283/1931, put"
    " datashare_aug2015.sas7bdat in data/ (or pass -p data PATH), and run the report again."
)
_NUMBERS = {"age": "age", "nihss": "nihss", "randdelay": "delay"}
_LABELS = {
    "age": "Age",
    "nihss": "Stroke severity (NIHSS)",
    "delay": "Hours from onset",
    "visible_infarct": "Visible infarct",
}
_FILE_NAMES = ("datashare_aug2015", "ist3", "ist-3", "ist_3")
_SUFFIXES = (".sas7bdat", ".dta", ".sav", ".csv", ".tsv", ".xlsx", ".parquet", ".dat")  # the best first


class _Category(NamedTuple):
    """A value as IST-3 codes it, and as an export with labels may spell it."""

    code: int
    words: tuple[str, ...]


_ALTEPLASE = _Category(0, ("rt-PA", "rtPA", "alteplase"))
_CONTROL = _Category(1, ("placebo", "control"))
_YES = _Category(1, ("yes",))
_NO = _Category(2, ("no",))


class Counts(NamedTuple):
    """Numbers of patients, with alteplase and then without, in a trial and as published for IST-3."""

    computed: tuple[int, int]
    published: tuple[int, int]


def find_ist3() -> Path | None:
    """The file called datashare_aug2015 or ist3 in data/, seen from the project's folder or from its notebooks."""
    folder = Path("../data" if Path.cwd().name == "notebooks" else "data")
    for suffix in _SUFFIXES:
        for path in sorted(folder.glob("*")):
            if path.suffix.lower() == suffix and path.name.lower().startswith(_FILE_NAMES):
                return path
    return None


def read_ist3(path: str | os.PathLike[str]) -> Trial:
    """Read your copy of the third International Stroke Trial, as Hoogland et al. (Stat Med 2024) analyse it.

    The outcome is death or dependence at six months. The covariates are age, stroke severity, the hours from onset, and
    a visible infarct.

    Args:
        path: datashare_aug2015.sas7bdat, or an export of it with codes or labels.

    Returns:
        The trial. It is named IST-3 only if its arm sizes and outcome counts are the published ones.

    Example:
        >>> read_ist3("data/no_such_file.sas7bdat")
        Traceback (most recent call last):
        iteval_lab.errors.ItevalError: There is no file at ...
    """
    if Path(path).suffix.lower() == ".dat":
        raise ItevalError(
            f"{Path(path).name} is fixed-width and has no layout. Use datashare_aug2015.sas7bdat instead."
        )
    raw = load(
        path, Request(["itt_treat", "aliveind6", "vis_infarct", *_NUMBERS], optional=["treatment"], arm="itt_treat")
    )
    columns = parse_columns(raw)
    for column in columns.values():
        mark_missing(column)
    alteplase = _alteplase(columns)
    visible_infarct = _indicator(columns["vis_infarct"], one=_YES, zero=_NO)
    dead_or_dependent = _indicator(columns["aliveind6"], one=_NO, zero=_YES)
    everyone = np.ones(len(raw), dtype=bool)
    covariates = pd.DataFrame({name: columns[stored].as_numbers(everyone) for stored, name in _NUMBERS.items()})
    covariates["visible_infarct"] = np.nan_to_num(visible_infarct)

    coding = "Alteplase is itt_treat = 0, and the outcome is aliveind6 = 2 (not alive and independent)."
    notes = [*raw.notes, *raw.alerts, Note(coding, ARMS)]
    n_unread = int(np.isnan(visible_infarct).sum())
    if n_unread:
        text = f"{counted(n_unread, 'patient')} had no expert scan reading, and count as without a visible infarct."
        notes.append(Note(text, COVARIATE))
    trial = stroke_trial(dead_or_dependent, alteplase, covariates)
    name = "IST-3" if is_ist3(trial) else f"{raw.name} (not IST-3)"
    flow = trial.about.flow
    if flow is not None:
        rows_read = flow.rows_read + sum(exclusion.total for exclusion in raw.skipped)
        flow = flow._replace(rows_read=rows_read, exclusions=(*raw.skipped, *flow.exclusions))
    return trial.described(*notes, name=name, checksum=raw.checksum, flow=flow)


def stroke_trial(y: np.ndarray, alteplase: np.ndarray, covariates: pd.DataFrame, **options: Any) -> Trial:
    """A trial under the names of the paper's analysis."""
    arm = pd.Series(alteplase).map({1: "alteplase", 0: "control"})
    return read_trial(
        covariates.assign(**{OUTCOME: y, "arm": arm}),
        outcome=OUTCOME,
        outcome_is="bad",
        treatment="arm",
        covariates=list(covariates),
        labels=_LABELS,
        **options,
    )


def _alteplase(columns: dict[str, Column]) -> np.ndarray:
    """Who was allocated alteplase. IST-3 codes that as 0, so a file that someone has tidied may have it reversed."""
    alteplase = _indicator(columns["itt_treat"], one=_ALTEPLASE, zero=_CONTROL)
    if "treatment" in columns:
        by_name = _indicator(columns["treatment"], one=_ALTEPLASE, zero=_CONTROL)
        n_clashes = int((np.abs(by_name - alteplase) == 1).sum())
        if n_clashes:
            raise ItevalError(
                f"itt_treat and treatment disagree in {counted(n_clashes, 'row')}. In IST-3, itt_treat is 0 for rt-PA "
                "and 1 for placebo. Use the file as it was published, without recoding."
            )
    return alteplase


def _indicator(column: Column, *, one: _Category, zero: _Category) -> np.ndarray:
    """1, 0 or NaN for each row. Where a value has both a code and a label, the label decides."""
    meaning = np.full(len(column.values), np.nan)
    meaning[column.matching(one.code)] = 1
    meaning[column.matching(zero.code)] = 0
    meaning[column.matching_any(one.words)] = 1
    meaning[column.matching_any(zero.words)] = 0
    unexpected = [i for i in column.present() if np.isnan(meaning[i])]
    if unexpected:
        expected = listing((one.code, *one.words, zero.code, *zero.words))
        raise ItevalError(
            f"Column '{column.name}' holds {column.listed(unexpected)}, but IST-3 codes it as {expected}. "
            "Use the file as it was published, or analyse it with the trial notebook."
        )
    return column.by_row(meaning)


def is_ist3(trial: Trial) -> bool:
    """Whether the arm sizes and outcome counts are those published, in data that are not marked synthetic."""
    deciding = _deciding_counts(trial).values()
    return not trial.about.synthetic and all(counts.computed == counts.published for counts in deciding)


def fingerprint(trial: Trial) -> dict[str, Counts]:
    """The counts that IST-3's reports give, beside this trial's. The first two decide whether it is IST-3."""
    covariates = trial.covariates
    lines = _deciding_counts(trial)
    for name, bands in published.BANDS.items():
        low = -np.inf
        for high, counts in bands.items():
            in_band = covariates[name].between(low, high, inclusive="right")
            lines[f"{name} {_band_name(low, high)}"] = Counts(_by_arm(trial, in_band), counts)
            low = high
    lines["Visible infarct"] = Counts(_by_arm(trial, covariates["visible_infarct"] == 1), published.VISIBLE_INFARCT)
    return lines


def _deciding_counts(trial: Trial) -> dict[str, Counts]:
    everyone = np.ones(len(trial), dtype=bool)
    return {
        "Randomised": Counts(_by_arm(trial, everyone), published.RANDOMISED),
        "Alive and independent": Counts(_by_arm(trial, trial.y == 0), published.ALIVE_AND_INDEPENDENT),
    }


def _by_arm(trial: Trial, rows: np.ndarray | pd.Series) -> tuple[int, int]:
    arms = trial.treatment[np.asarray(rows)]
    return int((arms == 1).sum()), int((arms == 0).sum())


def _band_name(low: float, high: float) -> str:
    limits = []
    if low > -np.inf:
        limits.append(f"over {low:g}")
    if high < np.inf:
        limits.append(f"up to {high:g}")
    return ", ".join(limits)
