"""A column as its distinct values, each understood once: as missing, as a number, or as a word."""

import math
import numbers
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from iteval_lab.errors import ItevalError, counted, listing, recoding
from iteval_lab.reading import words
from iteval_lab.reading.numbers import parse
from iteval_lab.reading.words import fold, tidy

MISSING = -1  # in `Column.index`
LARGEST_CODE = 1e9  # codes beyond it are our own, for categories that recoding made
_BEYOND_A_LIMIT = re.compile(r"[<>≤≥]=? ?[\d.,]+|[\d.,]+ ?\+")
_PREFIXED = re.compile(r"\s*(?P<prefix>code|label):(?P<value>.+)", re.IGNORECASE)


def as_list(value: Any) -> list[Any]:
    """Nothing, one value or several, as a list."""
    if value is None:
        return []
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return list(value)
    return [value]


def is_number(value: object) -> bool:
    """Whether a cell is stored as a number, and not as text."""
    return isinstance(value, numbers.Number | np.bool_) and not isinstance(value, complex)


class Readings(NamedTuple):
    """The values that a user's word may mean: those stored like it, and those labelled with it."""

    by_code: list[int]
    by_label: list[int]
    ambiguous: bool  # it is one code, and the label of another


class Column:
    """A column's distinct values, and which of them each row holds.

    Methods speak of a value by its position `i` in `values`, and of rows by a boolean mask such as `keep`.

    Attributes:
        name: The column's name, as the user gave it.
        row_numbers: Each row's number in the file.
        value_labels: The label of each code, in a file of SPSS or Stata.
        values: The distinct values, as stored.
        index: Each row's position in `values`, or `MISSING`.
        listed_as_missing: Which rows hold one of the user's missing codes.
        texts: The folded text of each value that is not stored as a number.
        numbers: Each value as a number, or NaN.
    """

    def __init__(self, name: str, cells: pd.Series, row_numbers: np.ndarray, value_labels: Mapping[Any, str]) -> None:
        self.name = name
        self.row_numbers = row_numbers
        self.value_labels = value_labels
        self.declared_categorical = isinstance(cells.dtype, pd.CategoricalDtype)
        self.decimal_mark = "."
        try:
            self.index, distinct = pd.factorize(cells)
        except TypeError:
            raise ItevalError(f"Column '{name}' holds lists or other nested values. Give one value a cell.") from None
        self._index_as_written = self.index
        self.listed_as_missing = np.zeros(len(cells), dtype=bool)
        self.values = np.asarray(distinct)
        self.texts: dict[int, str] = {}
        if self.values.dtype.kind not in "biuf":
            self.values = np.array([_decoded(value) for value in distinct], dtype=object)
            self.texts = {i: fold(value) for i, value in enumerate(self.values) if not is_number(value)}
        self.numbers = np.full(len(self.values), math.nan)
        stored_as_numbers = np.setdiff1d(np.arange(len(self.values)), list(self.texts))
        self.numbers[stored_as_numbers] = self.values[stored_as_numbers].astype(float)

    def parse_numbers(self, decimal_mark: str) -> None:
        """Read the texts that are numbers."""
        self.decimal_mark = decimal_mark
        for i, text in self.texts.items():
            self.numbers[i] = parse(text, decimal_mark)

    def read_as_codes(self) -> list[str]:
        """Keep codes such as 01 and 1, or 1.1 and 1.10, apart. Returns those that numbers would have merged."""
        by_number: dict[float, set[str]] = {}
        for i in np.flatnonzero(np.isfinite(self.numbers)).tolist():
            spelling = re.sub(r"[.,]0+$", "", self.texts.get(i) or self.label(i))  # 1.0 is only 1 in another format
            by_number.setdefault(self.numbers[i], set()).add(spelling)
        alike = sorted(spelling for spellings in by_number.values() if len(spellings) > 1 for spelling in spellings)
        if alike:
            self.numbers[list(self.texts)] = math.nan
        return alike

    def with_cells(self, cells: np.ndarray, value_labels: Mapping[Any, str]) -> "Column":
        """A column of the same name and rows, with other cells."""
        series = pd.Series(cells, dtype=object)
        series = series.astype("category") if self.declared_categorical else series.infer_objects()
        column = Column(self.name, series, self.row_numbers, value_labels)
        column.parse_numbers(self.decimal_mark)
        return column

    def set_missing(self, usual: Iterable[int], listed: Sequence[int] = ()) -> None:
        """Count as missing, from now on, the `usual` spellings of a blank and the values that the user `listed`."""
        self.listed_as_missing = self.holds(listed)
        self.index = np.where(self.holds([*usual, *listed]), MISSING, self.index)

    # Rows

    @property
    def is_missing(self) -> np.ndarray:
        """Which rows have no value."""
        return self.index == MISSING

    def texts_as_written(self, rows: np.ndarray) -> list[str]:
        """The folded text of these rows, even if it counts as missing; empty for a blank or a number."""
        return [self.texts.get(i, "") for i in self._index_as_written[rows].tolist()]

    def holds(self, values: Sequence[int] | np.ndarray) -> np.ndarray:
        """Which rows hold one of these values."""
        is_wanted = np.zeros(len(self.values) + 1, dtype=bool)  # MISSING takes the last
        is_wanted[np.asarray(values, dtype=int)] = True
        return is_wanted[self.index]

    def present(self, keep: np.ndarray | None = None) -> np.ndarray:
        """The values that occur among the rows kept."""
        index = self.index if keep is None else self.index[keep]
        return np.flatnonzero(np.bincount(index[index != MISSING]))

    def by_row(self, by_value: Sequence[Any] | np.ndarray, missing: Any = math.nan) -> np.ndarray:
        """Spread something that is known of each value over the rows."""
        dtype = float if isinstance(missing, float) else object
        return np.append(np.asarray(by_value, dtype=dtype), [missing])[self.index]  # MISSING takes the last

    def is_numeric(self, keep: np.ndarray) -> bool:
        """Whether it is a column of numbers, if perhaps with stray words among them."""
        index = self.index[keep & ~self.is_missing]
        numeric = ~np.isnan(self.numbers)
        return 2 * numeric[index].sum() >= len(index) or numeric[np.unique(index)].sum() > 10

    def as_numbers(self, keep: np.ndarray, other_remedy: str = "") -> np.ndarray:
        """Each row's number, NaN where missing. Anything else among the rows kept is an error that names its row."""
        values = self.by_row(self.numbers)
        stray = keep & ~self.is_missing & ~np.isfinite(values)
        if not stray.any():
            return values
        remedy = f"Correct it, or list it in missing_codes{other_remedy}."
        text = self.texts.get(self.index[stray][0], "")
        if _BEYOND_A_LIMIT.fullmatch(text):
            how = recoding(self.name, {text: "NUMBER"})
            remedy = f"A value beyond a limit is not missing. Give it a number with recode: {how}."
        raise ItevalError(f"Column '{self.name}' should hold numbers, but {self.first_of(stray)}. {remedy}")

    # Values in messages

    @cached_property
    def labelled(self) -> np.ndarray:
        """Which values have a value label."""
        if not self.value_labels:
            return np.zeros(len(self.values), dtype=bool)
        return np.array([value in self.value_labels for value in self.values], dtype=bool)

    def label(self, i: int) -> str:
        """What value `i` is called: its value label, or else itself."""
        if self.labelled[i]:
            label = tidy(self.value_labels[self.values[i]])
            is_an_unlabelled_code = (self.numbers[~self.labelled] == parse(fold(label))).any()
            if is_an_unlabelled_code:
                return f"{label} (code {self.numbers[i]:g})"
            return label
        if math.isnan(self.numbers[i]):
            return tidy(self.values[i])
        return f"{self.numbers[i] + 0.0:.15g}"  # adding 0 turns -0 into 0

    def with_code(self, i: int) -> str:
        """The name of value `i`, after its code if it has a label."""
        if self.labelled[i] and self.numbers[i] <= LARGEST_CODE:
            return f"{self.numbers[i]:g} = {self.label(i)}"
        return self.label(i)

    def as_argument(self, i: int) -> str:
        """Value `i` as the user can name it without doubt."""
        name = tidy(self.value_labels.get(self.values[i], self.label(i)))
        if not self.readings(name).ambiguous:
            return name
        return f"label:{name}" if self.labelled[i] else f"code:{name}"

    def categories(self, values: Iterable[int]) -> dict[str, list[int]]:
        """The values that differ only in letter case or spacing, under the first spelling of each."""
        by_folded: dict[str, list[int]] = {}
        for i in values:
            by_folded.setdefault(fold(self.label(i)), []).append(i)
        return {self.label(spellings[0]): spellings for spellings in by_folded.values()}

    def listed(self, values: Iterable[int]) -> str:
        """The values, listed for a message."""
        return listing(sorted(self.with_code(spellings[0]) for spellings in self.categories(values).values()))

    def tally(self, values: Sequence[int] | np.ndarray, keep: np.ndarray) -> str:
        """Each value with its count among the rows kept, as in 'L (120), M (118)'."""
        counts = []
        for spellings in self.categories(np.intersect1d(values, self.present(keep))).values():
            counts.append(f"{self.with_code(spellings[0])} ({(self.holds(spellings) & keep).sum():,})")
        return listing(sorted(counts))

    def first_of(self, rows: np.ndarray) -> str:
        """The first of some faulty rows, as in "row 7 has 'old' (and 2 other rows too)"."""
        first, *others = np.flatnonzero(rows)
        text = f"row {self.row_numbers[first]} has '{tidy(self.values[self.index[first]])[:60]}'"
        if others:
            text += f" (and {counted(len(others), 'other row')} too)"
        return text

    def spelling_of_missing(self, keep: np.ndarray) -> str:
        """How the commonest missing value among these rows was written; empty for a blank."""
        written, counts = np.unique(self._index_as_written[keep & self.is_missing], return_counts=True)
        if not len(written) or written[counts.argmax()] == MISSING:
            return ""
        return self.as_argument(written[counts.argmax()])

    # Values that the user names

    def readings(self, wanted: Any) -> Readings:
        """The values that `wanted` names as they are stored, and by their labels."""
        text = fold(wanted)
        if isinstance(wanted, bool | np.bool_) or text in ("true", "false"):
            return self._readings_of_truth(text == "true")
        number = float(wanted) if is_number(wanted) else parse(text)
        by_code = self._stored_as({text}, number)
        # The file's whole list of labels counts, so that the reading does not depend on which values happen to occur.
        codes_so_labelled = self._codes_labelled({text}, number)
        codes_so_written = {self.values[i] for i in by_code}
        codes_so_written |= {code for code in self.value_labels if code == number or fold(code) == text}
        ambiguous = bool(codes_so_labelled and codes_so_written - codes_so_labelled)
        return Readings(by_code, self._with_codes(codes_so_labelled), ambiguous)

    def _readings_of_truth(self, truth: bool) -> Readings:
        """True and False stand for any spelling of yes and no, and labels then go before codes."""
        spellings = words.YES if truth else words.NO
        codes = self._codes_labelled(spellings, float(truth))
        by_label = self._with_codes(codes)
        if codes:
            return Readings(by_label, by_label, ambiguous=False)
        return Readings(self._stored_as(spellings, float(truth)), by_label, ambiguous=False)

    def _stored_as(self, spellings: set[str] | frozenset[str], number: float) -> list[int]:
        equal = self.numbers == number
        if number % 1:  # Stata keeps fractions in single precision
            with np.errstate(over="ignore"):
                equal |= self.numbers == np.float32(number)
        equal[[i for i, text in self.texts.items() if text in spellings]] = True
        return np.flatnonzero(equal).tolist()

    def _codes_labelled(self, spellings: set[str] | frozenset[str], number: float) -> set[Any]:
        labels = self.value_labels.items()
        return {code for code, label in labels if fold(label) in spellings or parse(fold(label)) == number}

    def _with_codes(self, codes: set[Any]) -> list[int]:
        return [i for i in np.flatnonzero(self.labelled).tolist() if self.values[i] in codes]

    def matching(self, wanted: Any) -> list[int]:
        """The values that equal the user's: a number, a word or a label, perhaps after "code:" or "label:"."""
        readings = self.readings(wanted)
        prefixed = _PREFIXED.fullmatch(str(wanted))
        if prefixed and not (readings.by_code or readings.by_label):
            readings = self.readings(prefixed["value"])
            return readings.by_label if prefixed["prefix"].lower() == "label" else readings.by_code
        if readings.ambiguous:
            raise ItevalError(
                f"In column '{self.name}', {wanted} is both a code and the label of another code. Say which is meant:"
                f" label:{wanted} or code:{wanted}."
            )
        return sorted({*readings.by_code, *readings.by_label})

    def matching_any(self, wanted: Any) -> list[int]:
        """The values that equal any of the user's."""
        return [i for value in self.split(wanted) for i in self.matching(value)]

    def split(self, wanted: Any) -> list[Any]:
        """The user's values one by one: "A,B" is two, unless the column has it as one. "code:1,2" is two codes."""
        values = []
        for value in as_list(wanted):
            if not isinstance(value, str) or "," not in value or self.matching(value):
                values.append(value)
                continue
            prefixed = _PREFIXED.fullmatch(value)
            for part in self._parts(value):
                if prefixed and not _PREFIXED.fullmatch(part):
                    values.append(f"{prefixed['prefix']}:{part}")
                else:
                    values.append(part)
        return values

    def _parts(self, text: str) -> Iterator[str]:
        """The text between commas. Neighbouring parts stay together where they spell one of the column's values."""
        pieces = text.split(",")
        with_commas = {
            fold(self.label(i)) for i in (*self.texts, *np.flatnonzero(self.labelled)) if "," in self.label(i)
        }
        while pieces:
            lengths = [n for n in range(2, len(pieces) + 1) if fold(",".join(pieces[:n])) in with_commas]
            length = max(lengths, default=1)
            yield ",".join(pieces[:length])
            del pieces[:length]

    # Yes and no

    def truth(self, i: int, numbered: bool = False) -> bool | None:
        """Whether value `i` says yes or no: by its label if it has one, and if `numbered` also as in 1_yes."""
        word = fold(self.label(i))
        if numbered and math.isnan(parse(word)):
            word = words.bare(word)
        if word in ("t", "f") and not self._spells_true_and_false:  # F may be female or former, and T treated
            return None
        if word in words.YES:
            return True
        if word in words.NO:
            return False
        return None

    def is_yes_or_no(self, values: Iterable[int]) -> bool:
        """Whether all these values say yes or no."""
        return all(self.truth(i) is not None for i in values)

    @cached_property
    def _spells_true_and_false(self) -> bool:
        return {"t", "f"} <= {fold(self.label(i)) for i in self.present()} <= {"t", "f", "true", "false"}


def _decoded(value: Any) -> Any:
    return value.decode("latin-1") if isinstance(value, bytes) else value
