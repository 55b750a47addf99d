"""The user's own copy of the third International Stroke Trial: reading it, and checking that it is IST-3."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from iteval_lab.datasets import published
from iteval_lab.errors import ItevalError, counted, listing
from iteval_lab.reading import read_trial
from iteval_lab.reading.column import Column, columns_of
from iteval_lab.reading.formats import load
from iteval_lab.reading.grid import Request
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
_ALTEPLASE, _CONTROL = ("rt-PA", "rtPA", "alteplase"), ("placebo", "control")
_SUFFIXES = (".sas7bdat", ".dta", ".sav", ".csv", ".tsv", ".xlsx", ".parquet", ".dat")


def find_ist3() -> Path | None:
    """The file called datashare_aug2015 or ist3 in data/, seen from the project's folder or from its notebooks."""
    folder = Path("../data" if Path.cwd().name == "notebooks" else "data")
    names = ("datashare_aug2015", "ist3", "ist-3", "ist_3")
    found = [p for p in sorted(folder.glob("*")) if p.name.lower().startswith(names) and p.suffix.lower() in _SUFFIXES]
    return min(found, key=lambda path: _SUFFIXES.index(path.suffix.lower()), default=None)


def read_ist3(path: str | os.PathLike[str]) -> Trial:
    """A file in IST-3's layout, with codes or labels, as the paper analyses it.

    It is named IST-3 only if its arm sizes and outcome counts are the published ones.
    """
    if Path(path).suffix.lower() == ".dat":
        raise ItevalError(
            f"{Path(path).name} is fixed-width and has no layout. Use datashare_aug2015.sas7bdat instead."
        )
    raw = load(path, Request(["itt_treat", "aliveind6", "vis_infarct", *_NUMBERS], optional=["treatment"]))
    columns = columns_of(raw)
    for column in columns.values():
        column.mark_missing((), ())
    alteplase = _indicator(columns["itt_treat"], (0, *_ALTEPLASE), (1, *_CONTROL))
    visible = _indicator(columns["vis_infarct"], (1, "yes"), (2, "no"))
    notes = [*raw.notes, "Alteplase is itt_treat = 0, and the outcome is aliveind6 = 2 (not alive and independent)."]
    if "treatment" in columns:
        named = _indicator(columns["treatment"], (0, *_ALTEPLASE), (1, *_CONTROL))
        if clashes := int((np.abs(named - alteplase) == 1).sum()):
            raise ItevalError(
                f"itt_treat and treatment disagree in {counted(clashes, 'row')}. In IST-3, itt_treat is 0 for rt-PA "
                "and 1 for placebo. Use the file as it was published, without recoding."
            )
    if unread := int(np.isnan(visible).sum()):
        notes.append(
            f"{counted(unread, 'patient')} had no expert scan reading, and count as without a visible infarct."
        )
    everyone = np.ones(len(raw.rows), dtype=bool)
    frame = pd.DataFrame({name: columns[stored].as_numbers(everyone) for stored, name in _NUMBERS.items()})
    frame["visible_infarct"] = np.nan_to_num(visible)
    trial = stroke_trial(_indicator(columns["aliveind6"], (2, "no"), (1, "yes")), alteplase, frame)
    name = "IST-3" if is_ist3(trial) else f"{raw.name} (not IST-3)"
    return trial.described(*notes, name=name, checksum=raw.checksum)


def stroke_trial(y: np.ndarray, alteplase: np.ndarray, covariates: pd.DataFrame, **options: Any) -> Trial:
    """A trial under the names of the paper's analysis."""
    arm = pd.Series(alteplase).map({1: "alteplase", 0: "control"})
    frame = covariates.assign(**{OUTCOME: y, "arm": arm})
    arguments: dict = {"outcome": OUTCOME, "outcome_is": "bad", "treatment": "arm", "covariates": list(covariates)}
    arguments["labels"] = _LABELS
    return read_trial(frame, **arguments | options)


def _indicator(column: Column, ones: tuple, zeros: tuple) -> np.ndarray:
    """1, 0 or NaN for each row. Each side is a code and then its words; a word goes before the code."""
    meaning = np.full(len(column.values) + 1, np.nan)
    for part in (slice(1), slice(1, None)):
        for value, spellings in ((1, ones), (0, zeros)):
            meaning[[i for spelling in spellings[part] for i in column.matching(spelling)]] = value
    if len(strange := [i for i in column.present() if np.isnan(meaning[i])]):
        raise ItevalError(
            f"Column '{column.name}' holds {column.found(strange)}, but IST-3 codes it as {listing((*ones, *zeros))}. "
            "Use the file as it was published, or analyse it with the trial notebook."
        )
    return meaning[column.codes]


def fingerprint(trial: Trial) -> dict[str, tuple[tuple[int, ...], tuple[int, int]]]:
    """Counts (alteplase, control) in this trial and as published. The first two decide whether it is IST-3."""

    def count(rows: object) -> tuple[int, ...]:
        return tuple(int((np.asarray(rows) & (trial.treatment == arm)).sum()) for arm in (1, 0))

    covariates = trial.covariates
    lines = {
        "Randomised": (count(True), published.RANDOMISED),
        "Alive and independent": (count(trial.y == 0), published.ALIVE_AND_INDEPENDENT),
    }
    for name, bands in published.BANDS.items():
        for low, (high, counts) in zip((-np.inf, *bands), bands.items(), strict=False):
            limits = [f"over {low:g}"] * (low > -np.inf) + [f"up to {high:g}"] * (high < np.inf)
            lines[f"{name} {', '.join(limits)}"] = (count(covariates[name].between(low, high, "right")), counts)
    return lines | {"Visible infarct": (count(covariates["visible_infarct"] == 1), published.VISIBLE_INFARCT)}


def is_ist3(trial: Trial) -> bool:
    """Whether the arm sizes and outcome counts are those published, in data that are not marked synthetic."""
    return not trial.about.synthetic and all(own == known for own, known in list(fingerprint(trial).values())[:2])
