"""A column as its distinct values, each understood once: as missing, as a number, or as a word."""

import math
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from iteval_lab.errors import ItevalError, counted, listing
from iteval_lab.reading import words
from iteval_lab.reading.grid import Raw
from iteval_lab.reading.numbers import evidence, parse
from iteval_lab.reading.words import fold, tidy

_LARGEST_CODE = 1e9  # codes beyond it are our own, for categories that recoding made
_SAID = re.compile(r"\s*(code|label):(.+)", re.IGNORECASE)


def as_list(value: Any) -> list[Any]:
    """Nothing, one value or several, as a list."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | bytes) else [value]


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Number | np.bool_) and not isinstance(value, complex)


class Column:
    """`codes` gives each row's position in the distinct `values`, or -1 where it is missing."""

    def __init__(self, name: str, cells: pd.Series, rows: np.ndarray, labels: Mapping[Any, str]) -> None:
        self.name, self.rows, self._labels = name, rows, labels
        self.declared_categorical = isinstance(cells.dtype, pd.CategoricalDtype)
        try:
            self.codes, found = pd.factorize(cells)
        except TypeError:
            raise ItevalError(f"Column '{name}' holds lists or other nested values. Give one value a cell.") from None
        self.values = np.asarray(found)
        stored_as_numbers = self.values.dtype.kind in "biuf"
        if not stored_as_numbers:
            self.values = np.array([v.decode("latin-1") if isinstance(v, bytes) else v for v in found], dtype=object)
        self.texts = {} if stored_as_numbers else {i: fold(v) for i, v in enumerate(self.values) if not _is_number(v)}
        self.numbers = np.full(len(self.values), math.nan)
        native = np.setdiff1d(np.arange(len(self.values)), list(self.texts))
        self.numbers[native] = self.values[native].astype(float)
        self.mark = "."
        self.written = self.codes  # as they were before any counted as missing

    def parse_numbers(self, mark: str) -> None:
        """Read the texts that are numbers, given the decimal mark."""
        self.mark = mark
        for i, text in self.texts.items():
            self.numbers[i] = parse(text, mark)

    def label(self, i: int) -> str:
        """What value `i` is called: its value label, or else itself."""
        labelled = self._labels.get(self.values[i]) if self._labels else None
        if labelled is not None:
            clashes = (
                self.numbers[~self.labelled] == parse(fold(labelled), ".")
            ).any()  # with a value that has no label
            return f"{tidy(labelled)} (code {self.numbers[i]:g})" if clashes else tidy(labelled)
        return tidy(self.values[i]) if math.isnan(self.numbers[i]) else f"{self.numbers[i] + 0.0:.15g}"

    def shown(self, i: int) -> str:
        """Value `i` with its code, where it has a label."""
        has_code = self.values[i] in self._labels and self.numbers[i] <= _LARGEST_CODE
        return f"{self.numbers[i]:g} = {self.label(i)}" if has_code else self.label(i)

    @cached_property
    def labelled(self) -> np.ndarray:
        """Which values have a value label."""
        return (
            np.array([value in self._labels for value in self.values], dtype=bool)
            if self._labels
            else np.zeros(len(self.values), dtype=bool)
        )

    def present(self, keep: np.ndarray | None = None) -> np.ndarray:
        """The values that occur among the rows kept."""
        codes = self.codes if keep is None else self.codes[keep]
        return np.unique(codes[codes >= 0])

    def holds(self, values: Sequence[int] | np.ndarray) -> np.ndarray:
        """Which rows hold one of these values."""
        return np.isin(self.codes, values)

    def groups(self, values: Iterable[int]) -> dict[str, list[int]]:
        """The values that differ only in case or spacing, under the first spelling of each."""
        groups: dict[str, list[int]] = {}
        for i in values:
            groups.setdefault(fold(self.label(i)), []).append(i)
        return {self.label(group[0]): group for group in groups.values()}

    def found(self, values: Iterable[int]) -> str:
        """The values, listed for a message."""
        return listing(sorted(self.shown(group[0]) for group in self.groups(values).values()))

    def readings(self, wanted: Any) -> tuple[list[int], list[int], bool]:
        """The values that `wanted` names as stored, and by their labels; and whether those are different codes."""
        text = fold(wanted)
        number = float(wanted) if _is_number(wanted) else parse(text, ".")
        spellings, logical = frozenset({text}), isinstance(wanted, bool | np.bool_) or text in ("true", "false")
        if logical:
            spellings, number = (words.YES, 1.0) if text == "true" else (words.NO, 0.0)
        hits = self.numbers == number
        if number % 1:  # Stata keeps fractions in single precision
            with np.errstate(over="ignore"):
                hits |= self.numbers == np.float32(number)
        hits[[i for i, own in self.texts.items() if own in spellings]] = True
        stored = np.flatnonzero(hits).tolist()
        # The file's whole list of labels counts, so that the reading does not depend on which values happen to occur.
        named = [
            code
            for code, label in self._labels.items()
            if fold(label) in spellings or parse(fold(label), ".") == number
        ]
        codes = {self.values[i] for i in stored} | {
            code for code in self._labels if code == number or fold(code) == text
        }
        by_label = [i for i in np.flatnonzero(self.labelled).tolist() if self.values[i] in named]
        return (by_label if logical and named else stored), by_label, bool(named and not logical and codes - set(named))

    def matching(self, wanted: Any) -> list[int]:
        """The values that equal the user's: a number, a word or a label, perhaps after "code:" or "label:"."""
        stored, by_label, in_doubt = self.readings(wanted)
        if not (stored or by_label) and (said := _SAID.fullmatch(str(wanted))):
            stored, by_label, _ = self.readings(said[2])
            return by_label if said[1].lower() == "label" else stored
        if in_doubt:
            raise ItevalError(
                f"In column '{self.name}', {wanted} is both a code and the label of another code. Say which is meant:"
                f" label:{wanted} or code:{wanted}."
            )
        return sorted({*stored, *by_label})

    def spelt(self, i: int) -> str:
        """Value `i` as the user can name it without doubt."""
        name = tidy(self._labels.get(self.values[i], self.label(i)))
        return f"{'label' if self.labelled[i] else 'code'}:{name}" if self.readings(name)[2] else name

    def separate(self, wanted: Any) -> list[Any]:
        """The user's values one by one: "A,B" is two, unless the column has it as one. "code:1,2" is two codes."""
        values = []
        for value in as_list(wanted):
            if not isinstance(value, str) or "," not in value or self.matching(value):
                values.append(value)
            else:
                said = _SAID.fullmatch(value)
                values += [
                    part if not said or _SAID.fullmatch(part) else f"{said[1]}:{part}" for part in value.split(",")
                ]
        return values

    def recoded(self, changes: Mapping[Any, Any]) -> "Column":
        """The column with these cells changed, all at once. A blank stands for an empty cell, and for making one."""
        sources = [self.matching(old) if old is not None and tidy(old) else [*self.matching(""), -1] for old in changes]
        new = np.array([*self.values, None], dtype=object)  # the last is for empty cells
        gone = {new[i] for rows in sources for i in rows}
        labels = {
            code: label for code, label in self._labels.items() if code not in gone
        }  # they would name other cells
        for rows, to in zip(sources, changes.values(), strict=True):
            new[rows] = None if to is None or not tidy(to) else self._stored_as(to, gone, labels)
        cells = pd.Series(new[self.codes], dtype=object)
        column = Column(
            self.name,
            cells.astype("category") if self.declared_categorical else cells.infer_objects(),
            self.rows,
            labels,
        )
        column.parse_numbers(self.mark)
        return column

    def _stored_as(self, to: Any, gone: set, labels: dict) -> Any:
        """The cell for a recoding's new value. In a labelled column, a new word gets a new code among the `labels`."""
        existing = self.matching(to) if self._labels else []
        if existing and self.values[existing[0]] not in gone:
            return self.values[existing[0]]
        by_label = bool(existing) and existing != self.readings(to)[0]
        number = float(to) if _is_number(to) else math.nan if "," in str(to) else parse(fold(to), ".")
        if not by_label and not math.isnan(number):
            return number
        word = self.label(existing[0]) if existing else to
        if not self._labels or self.texts:
            return word
        spare = max([_LARGEST_CODE, *filter(_is_number, labels)]) + 1
        code = {label: code for code, label in labels.items()}.get(word, spare)
        labels[code] = word
        return code

    def gap(self, keep: np.ndarray) -> str:
        """How the commonest missing value among these rows was written; empty for a blank."""
        written, counts = np.unique(self.written[keep & (self.codes < 0)], return_counts=True)
        return "" if not len(written) or written[counts.argmax()] < 0 else self.spelt(written[counts.argmax()])

    def mark_missing(self, codes: Sequence[Any], protected: Sequence[Any]) -> None:
        """Blank the user's missing codes and the usual spellings, but not values that the user asked for."""
        usual = {i for i, text in self.texts.items() if words.MISSING.fullmatch(text)}
        if "+" in self.texts.values():  # then a dash is a result
            usual -= set(self.matching("-"))
        others = {text for i, text in self.texts.items() if i not in usual and math.isnan(self.numbers[i])}
        if "none" in others and not others - {"none"} - words.YES - words.NO and len(self.values) - len(usual) > 2:
            usual |= set(self.matching("none"))  # among words it is a category, among numbers Python's blank
        for i in np.flatnonzero(self.labelled).tolist():
            if words.MISSING.fullmatch(label := fold(self.label(i))) or self._flags_missing(label):
                usual.add(i)
        usual -= {i for value in self.separate(protected) for i in self.matching(value)}
        self.codes = np.where(
            self.holds([*usual, *(i for c in self.separate(codes) for i in self.matching(c))]), -1, self.codes
        )

    def _flags_missing(self, label: str) -> bool:
        return not self.labelled.all() and bool(words.MISSING_LABEL.fullmatch(label))

    @cached_property
    def _spells_true_false(self) -> bool:
        return {"t", "f"} <= {fold(self.label(i)) for i in self.present()} <= {"t", "f", "true", "false"}

    def truth(self, i: int, coded: bool = False) -> bool | None:
        """Whether value `i` says yes or no, if `coded` also as in 1_yes. Its label goes before its code."""
        word = (
            words.bare(self.label(i)) if coded and math.isnan(parse(fold(self.label(i)), ".")) else fold(self.label(i))
        )
        if word in ("t", "f") and not self._spells_true_false:  # F may be female or former, and T treated
            return None
        return True if word in words.YES else False if word in words.NO else None

    def is_numeric(self, keep: np.ndarray) -> bool:
        """Whether it is a column of numbers, if perhaps with stray words among them."""
        codes = self.codes[keep & (self.codes >= 0)]
        is_number = ~np.isnan(self.numbers)
        return 2 * is_number[codes].sum() >= len(codes) or is_number[np.unique(codes)].sum() > 10

    def as_numbers(self, keep: np.ndarray, remedy: str = "") -> np.ndarray:
        """Each row's number, NaN where missing. Anything else among the rows kept is an error that names its row."""
        values = np.append(self.numbers, math.nan)[self.codes]
        stray = np.flatnonzero(keep & (self.codes >= 0) & ~np.isfinite(values))
        if len(stray):
            more = f" (and {counted(len(stray) - 1, 'other row')} too)" * (len(stray) > 1)
            raise ItevalError(
                f"Column '{self.name}' should hold numbers, but row {self.rows[stray[0]]} has "
                f"'{tidy(self.values[self.codes[stray[0]]])[:60]}'{more}. Correct it, or list it in"
                f" missing_codes{remedy}."
            )
        return values


def columns_of(raw: Raw, decimal: str | None = None) -> dict[str, Column]:
    """The raw columns, with their numbers read. A decimal mark that the file leaves in doubt is an error."""
    columns = {name: Column(name, cells, raw.rows, raw.labels.get(name, {})) for name, cells in raw.columns.items()}
    seen = {name: evidence(column.texts.values()) for name, column in columns.items()}
    in_file = {mark for marks, _ in seen.values() for mark in marks}
    for name, column in columns.items():
        marks, doubtful = seen[name]
        column.parse_numbers(decimal or _decimal_mark(column, marks or in_file, doubtful, raw.delimiter))
    return columns


def _decimal_mark(column: Column, marks: set[str], doubtful: str | None, delimiter: str) -> str:
    usual = "," if delimiter == ";" else "."
    texts = column.texts.values()
    if doubtful is None:
        if len(marks) < 2:
            return min(marks, default=".")
        # The minority spelling is then reported as a stray value.
        return max(".,", key=lambda mark: sum(not math.isnan(parse(text, mark)) for text in texts))
    whole = [int(text) for text in texts if text.isdecimal()]
    if len(marks) == 1 and (not whole or evidence(texts)[0] or min(marks) not in doubtful):
        return min(marks)
    if not whole and usual in doubtful:
        return usual
    # 996 beside 1.001 and 2.787 suggests thousands; 0 or 2 beside them does not.
    largest = np.nanmax([parse(text, ".") for text in texts if "." in text] or [0])
    if usual == "." and usual in doubtful and "," not in marks and max(whole) < largest + 1:
        return usual
    row = column.rows[column.holds([i for i, text in column.texts.items() if text == doubtful])][0]
    raise ItevalError(
        f"In column '{column.name}', row {row}, '{doubtful}' could have a decimal mark or a thousands separator. "
        "Say which mark is decimal: --decimal . or --decimal , (decimal= in Python and parameter files)."
    )
