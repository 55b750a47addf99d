"""What is asked of a file, and what it gives back."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from iteval_lab.errors import ItevalError, unknown
from iteval_lab.reading.files.limits import check_limit
from iteval_lab.reading.words import CLUSTER, ENDPOINT, PATIENT, PERIOD, SITE, fold, tidy
from iteval_lab.text.notes import Note
from iteval_lab.trial import Exclusion

_MOST_OTHER_COLUMNS = 200
_MOST_OTHER_CELLS = 500_000
_TELLING_NAMES = (ENDPOINT, PERIOD, CLUSTER, SITE)


@dataclass
class Raw:
    """The requested columns, as they are stored.

    Attributes:
        columns: The cells of each requested column, under the name that the user gave.
        row_numbers: Each row's number, as the user would count it in the file.
        header: The names of all the file's columns.
        identifiers: The cells of any columns that identify patients.
        others: The cells of columns that no option names, if the request asked for them.
        skipped: The rows that were no patient's, for the flow of patients.
        value_labels: For each column of an SPSS or Stata file, the label of each code.
        titles: What the file calls each column in words.
        notes: What is worth knowing about the file.
        alerts: Notes that the user must not miss.
        delimiter: The separator of a text file.
        name: What messages call the source.
        checksum: The SHA-256 of the source.
        sheet: The worksheet that was read.
    """

    columns: dict[str, pd.Series]
    row_numbers: np.ndarray
    header: list[str]
    identifiers: dict[str, pd.Series]
    others: dict[str, pd.Series] = field(default_factory=dict)
    skipped: list[Exclusion] = field(default_factory=list)
    value_labels: dict[str, dict[Any, str]] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    alerts: list[Note] = field(default_factory=list)
    delimiter: str = ""
    name: str = ""
    checksum: str = ""
    sheet: str = ""

    def __len__(self) -> int:
        return len(self.row_numbers)

    def skip(self, positions: Sequence[int], reason: str) -> None:
        """Remove rows that are no patient's, and count them in the flow of patients."""
        kept = np.delete(np.arange(len(self)), positions)
        self.skipped.append(Exclusion(reason, no_arm=len(positions)))
        self.row_numbers = self.row_numbers[kept]
        for group in (self.columns, self.identifiers, self.others):
            group.update({name: cells.iloc[kept] for name, cells in group.items()})

    def with_columns(self, names: Sequence[str]) -> "Raw":
        """The same rows, with any of the other columns as if they had been requested."""
        at_hand = self.identifiers | self.others | self.columns
        return replace(self, columns={name: at_hand[name] for name in names})


@dataclass(frozen=True)
class Request:
    """The columns to read, and how the user says that the file is written.

    Attributes:
        columns: The columns that must be there.
        optional: Columns to read if they are there.
        with_others: Whether to read the other columns too, within limits. They may show how the trial was run.
        arm: The column of the arm, if there is one. A row that has an arm is never skipped.
        values: Values that the user expects in them, which help to tell an old code page.
        encoding: The text encoding, if the user named one.
        sheet: The worksheet, if the user named one.
        patient: The column that identifies patients. If None, any column with such a name is read.
        every_row: Whether a blank row, or one with a lone phrase, may be a patient, as when predicting.
    """

    columns: Sequence[str]
    optional: Sequence[str] = ()
    with_others: bool = False
    arm: str | None = None
    values: Sequence[str] = ()
    encoding: str | None = None
    sheet: str | None = None
    patient: str | None = None
    every_row: bool = False

    def n_named(self, cells: Sequence[Any]) -> int:
        """How many of the required columns these cells name."""
        return len(self._folded_columns & {fold(cell) for cell in cells if cell is not None})

    @cached_property
    def _folded_columns(self) -> set[str]:
        return {fold(name) for name in self.columns}

    def positions(self, header: Sequence[Any], source: str, n_rows: int = 0) -> dict[str, int]:
        """Where in the header each column to be read is. The more rows there are, the fewer other columns are read."""
        check_limit("columns", len(header), source)
        names = column_names(header)
        required = list(self.columns)
        positions = {}
        if self.patient is None:
            positions = {name: i for i, name in enumerate(names) if PATIENT.fullmatch(fold(name))}
        else:
            required.append(self.patient)
        for wanted in (*required, *self.optional):
            matches = _matches(wanted, names)
            if len(matches) > 1:
                raise ItevalError(f"{source} has {len(matches)} columns called '{wanted}'. Rename all but one.")
            if matches:
                positions[wanted] = matches[0]
            elif wanted in required:
                raise unknown("column", wanted, [name for name in names if name])
        if self.with_others:
            positions |= _other_positions(names, taken=set(positions.values()), n_rows=n_rows)
        return positions

    def answer(self, columns: Mapping[str, pd.Series], row_numbers: np.ndarray, header: Sequence[Any]) -> Raw:
        """The columns at `positions`, with the identifiers set apart: nothing else is learnt from those."""
        requested = {*self.columns, *self.optional}
        identifiers = {name: cells for name, cells in columns.items() if self._identifies_patients(name)}
        return Raw(
            columns={name: cells for name, cells in columns.items() if name in requested},
            row_numbers=row_numbers,
            header=column_names(header),
            identifiers=identifiers,
            others={name: cells for name, cells in columns.items() if name not in requested | identifiers.keys()},
        )

    def _identifies_patients(self, name: str) -> bool:
        if self.patient is None or name in self.columns:
            return name == self.patient or bool(PATIENT.fullmatch(fold(name)))
        return name == self.patient


def _other_positions(names: Sequence[str], taken: set[int], n_rows: int) -> dict[str, int]:
    """The columns that no option names. If there is not room for all, those with telling names go first."""
    n_uses = Counter(map(fold, names))
    others = [i for i, name in enumerate(names) if name and i not in taken and n_uses[fold(name)] == 1]
    others.sort(key=lambda i: not any(pattern.fullmatch(fold(names[i])) for pattern in _TELLING_NAMES))
    room = min(_MOST_OTHER_CELLS // max(n_rows, 1), _MOST_OTHER_COLUMNS)
    return {names[i]: i for i in others[:room]}


def column_names(header: Sequence[Any]) -> list[str]:
    """The header's cells as text."""
    return ["" if cell is None else tidy(cell) for cell in header]


def _matches(wanted: str, names: Sequence[str]) -> list[int]:
    """The positions of a name. An exact match goes before one in another letter case."""
    spelling = tidy(wanted)
    exact = [i for i, name in enumerate(names) if name == spelling]
    folded = fold(wanted)
    return exact or [i for i, name in enumerate(names) if fold(name) == folded]
