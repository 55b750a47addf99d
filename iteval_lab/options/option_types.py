"""The types of value that options take. Each says how it is described, checked, and written as a flag."""

import csv
import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from iteval_lab.errors import ItevalError, check_choice
from iteval_lab.options.plain_yaml import ON_BACKSLASHES, parse_yaml

_ESCAPED = re.compile("[\x00-\x1f\x85\u2028\u2029]")  # what \t, \n and the like become


@dataclass(frozen=True)
class OptionType:
    """A type of value. By itself it is text, which the code that uses it checks.

    Attributes:
        placeholder: What stands for the value in the command's help. A flag without one takes no value.
        in_words: The values that it takes in Python.
        kinds: The Python types that a parameter file or a notebook may give it as.
        adds_up: Whether its flag may be repeated, with all the values counting. Otherwise the last one rules.
    """

    placeholder: str
    in_words: str
    kinds: tuple[str, ...] = ("str",)
    adds_up: bool = False

    @property
    def choices(self) -> tuple[str, ...]:
        """The values allowed, if they can be listed."""
        return ()

    def accepts(self, value: Any) -> bool:
        """Whether the value has the right shape."""
        return True

    def check(self, name: str, value: Any) -> None:
        """Refuse a value of the wrong shape for the option of this name."""
        if not self.accepts(value):
            raise ItevalError(f"{name} must be {self.in_words}, not {value!r}.")

    def from_text(self, text: str) -> Any:
        """The value that one flag spells. Text that spells none stays as it is, for `check` to refuse."""
        return text

    def added_up(self, texts: Sequence[str], flag: str) -> Any:
        """The value that the repeats of a flag spell together, in a type that adds up."""
        return list(texts)


class OneOf(OptionType):
    """One of a few words."""

    def __init__(self, *choices: str) -> None:
        super().__init__("|".join(choices), " or ".join(f'"{choice}"' for choice in choices))

    @property
    def choices(self) -> tuple[str, ...]:
        """The words."""
        return tuple(self.placeholder.split("|"))

    def check(self, name: str, value: Any) -> None:
        """Refuse any other value."""
        check_choice(name, value, self.choices)


class _YesOrNo(OptionType):
    def accepts(self, value: Any) -> bool:
        if isinstance(value, str):  # any text counts as true, so only text that means true can pass
            return value.lower() in ("true", "yes")
        return not isinstance(value, Iterable) and value in (True, False, None)


class _Number(OptionType):
    def accepts(self, value: Any) -> bool:
        return _is_number(value)

    def from_text(self, text: str) -> Any:
        return _read(float, text)


class _WholeNumber(OptionType):
    def accepts(self, value: Any) -> bool:
        return _is_number(value) and isinstance(value, numbers.Integral)

    def from_text(self, text: str) -> Any:
        return _read(int, text)


class _CountOrAuto(_WholeNumber):
    def accepts(self, value: Any) -> bool:
        if isinstance(value, str):
            return value == "auto"
        return super().accepts(value) and value >= 0


class _Numbers(OptionType):
    def accepts(self, value: Any) -> bool:
        return all(_is_number(item) and math.isfinite(item) for item in _as_list(value))

    def added_up(self, texts: Sequence[str], flag: str) -> list[Any]:
        return [_read(float, part) for text in texts for part in text.split(",")]


class _Columns(OptionType):
    def added_up(self, texts: Sequence[str], flag: str) -> list[str]:
        names = [name for row in csv.reader(texts, skipinitialspace=True) for name in row if name]
        return list(dict.fromkeys(names))


class _Model(OptionType):
    def from_text(self, text: str) -> Any:
        if text.lstrip().startswith(("{", "[")):
            return parse_yaml(text, "The model")
        return text

    def added_up(self, texts: Sequence[str], flag: str) -> Any:
        return [self.from_text(text) for text in texts]


@dataclass(frozen=True)
class Location(OptionType):
    """The path of a file to read, or of a folder to write to."""

    is_input: bool = False

    def check(self, name: str, value: Any) -> None:
        """Refuse a path that its backslashes have spoilt."""
        if isinstance(value, str) and _ESCAPED.search(value):
            raise ItevalError(f"{name} is the path {value!r}, which holds a control character. {ON_BACKSLASHES}")


@dataclass(frozen=True)
class _ByColumn(OptionType):
    """A mapping from columns to values of the type `each`. Its flag gives one column's, or else a mapping in YAML."""

    kinds: tuple[str, ...] = ("dict",)
    adds_up: bool = True
    each: OptionType = OptionType("", "")

    def check(self, name: str, value: Any) -> None:
        if not isinstance(value, Mapping):
            raise ItevalError(f"{name} must be a mapping, as in {self.in_words}, not {value!r}.")
        for column, entry in value.items():
            self.each.check(f"{name} for '{column}'", entry)

    def added_up(self, texts: Sequence[str], flag: str) -> dict[str, Any]:
        by_column: dict[str, Any] = {}
        for text in texts:
            for column, entry in self._entries(text, flag).items():
                by_column[column] = self._joined(by_column[column], entry) if column in by_column else entry
        return by_column

    def _entries(self, text: str, flag: str) -> dict[str, Any]:
        if text.startswith("{") and text.endswith("}"):
            return parse_yaml(text, flag)
        if text.count("=") < self.placeholder.count("="):
            form = self.placeholder.replace("C", "COLUMN").replace("V", "VALUE")
            raise ItevalError(f"{flag} takes {form}, not '{text}'.")
        column, _, entry = text.partition("=")
        if self.each.adds_up:
            return {column: self.each.added_up([entry], flag)}
        return {column: self.each.from_text(entry)}

    def _joined(self, earlier: Any, later: Any) -> Any:
        if self.each.adds_up:
            return [*_as_list(earlier), *_as_list(later)]
        if isinstance(earlier, Mapping) and isinstance(later, Mapping):
            return {**earlier, **later}
        return later


class _Changes(OptionType):
    def from_text(self, text: str) -> dict[str, str]:
        old, _, new = text.rpartition("=")
        return {old: new}


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _as_list(value: Any) -> list[Any]:
    if isinstance(value, Iterable) and not isinstance(value, str | Mapping):
        return list(value)
    return [value]


def _read(number: Callable[[str], Any], text: str) -> Any:
    try:
        return number(text)
    except ValueError:
        return text


TEXT = OptionType("TEXT", "text")
ADDRESS = OptionType("ADDRESS", "an address, such as tcp://host:8786")
YES_OR_NO = _YesOrNo("", "True or False", ("bool",))
NUMBER = _Number("X", "a number", ("float",))
WHOLE_NUMBER = _WholeNumber("N", "a whole number", ("int",))
COUNT_OR_AUTO = _CountOrAuto("N", 'a whole number or "auto"', ("int", "str"))

COLUMN = OptionType("C", "a column's name")
COLUMNS = _Columns("A,B", "a list of columns", ("list", "str"), adds_up=True)
VALUES = OptionType("V", "a value, or a list of values", ("list", "str"), adds_up=True)

VALUES_BY_COLUMN = _ByColumn("C=V", "{column: value or list}", each=VALUES)
TEXT_BY_COLUMN = _ByColumn("C=TEXT", "{column: text}", each=TEXT)
CHANGES_BY_COLUMN = _ByColumn("C=OLD=NEW", "{column: {old: new}}", each=_Changes("OLD=NEW", "{old: new}"))
NUMBERS_BY_COLUMN = _ByColumn(
    "C=X,Y", "{column: list of numbers}", each=_Numbers("X,Y", "a list of numbers", adds_up=True)
)

FILE = Location("FILE", "a file's path", is_input=True)
FOLDER = Location("DIR", "a folder's path")
FOLDER_OR_FALSE = Location("DIR", "a folder's path or, in a notebook, False", ("str", "bool"))

MODEL = _Model("MODEL", "a name or a mapping", ("dict", "str"))
MODELS = _Model("MODEL", "a name, a list or a mapping", ("list", "dict", "str"), adds_up=True)
