"""The package's error and warning, and the wording that its messages share."""

import json
import numbers
import re
import shlex
import sys
import traceback
import warnings
from collections.abc import Callable, Collection, Iterable
from difflib import get_close_matches
from typing import Any, TypeVar

BY_RECODE = "with recode, as in {COLUMN: {OLD: NEW}}"

T = TypeVar("T")


class ItevalError(ValueError):
    """Something that the user can put right. The message names the cause and the remedy.

    Example:
        >>> import iteval_lab as il
        >>> try:
        ...     il.Predictions(g0=[0.2, 0.3])
        ... except il.ItevalError as error:
        ...     print(error)
        Give both g0 and g1, or else effect alone.
    """

    def _render_traceback_(self) -> list[str]:
        """What a notebook shows: the message, and a traceback only of any error behind it, such as a plug-in's."""
        lines = [f"{type(self).__name__}: {self}"]
        if self.__cause__ is not None:
            lines += ["", "It was caused by this:", "".join(traceback.format_exception(self.__cause__))]
        return lines


class NotEstimable(ItevalError):
    """A measure does not exist for this model or these patients. Nothing has failed."""


class ItevalWarning(UserWarning):
    """The analysis went ahead, but with something that the user should know.

    Example:
        To stop at any such warning:

        >>> import warnings
        >>> import iteval_lab as il
        >>> with warnings.catch_warnings(action="error", category=il.ItevalWarning):
        ...     il.datasets.thornton()
        Traceback (most recent call last):
        iteval_lab.errors.ItevalWarning: Dropped 1,991 of 4,820 rows ...
    """


def warn(message: str) -> None:
    """Issue an `ItevalWarning`, from the user's own line."""
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        frame = frame.f_back
        level += 1
    warnings.warn(message, ItevalWarning, stacklevel=level)


def listing(values: Iterable[object], most: int = 12) -> str:
    """Values joined by commas, cut short when there are many."""
    texts = [str(value)[:60] for value in values]
    rest = f", and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def and_list(names: Iterable[str]) -> str:
    """'A, B and C'."""
    *others, last = list(names) or [""]
    if not others:
        return last
    return f"{', '.join(others)} and {last}"


def natural_order(name: str) -> list[tuple[int, str]]:
    """A key that sorts names as people do: site 2 before site 10."""
    parts = re.split(r"([0-9]+)", name.casefold())
    # The runs of digits are at the odd positions.
    return [(int(part), part) if position % 2 else (0, part) for position, part in enumerate(parts)]


def counted(n: int, noun: str) -> str:
    """'1 row' or '1,200 rows'."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def flag(option: str, value: object) -> str:
    """An option as it can be pasted into a shell."""
    separator = "=" if str(value).startswith("-") else " "  # lest the value be taken for another flag
    return f"--{option.replace('_', '-')}{separator}{shlex.quote(str(value))}"


def recoding(column: object, changes: dict[str, str]) -> str:
    """How to make these changes to a column, in the command and elsewhere."""
    if "=" in f"{column}{''.join(changes.values())}":
        entries = [json.dumps({str(column): changes})]
    else:
        entries = [f"{column}={old}={new}" for old, new in changes.items()]
    spelt = json.dumps({str(column): changes}, ensure_ascii=False)
    return f"{' '.join(flag('recode', entry) for entry in entries)} (in Python and parameter files, recode is {spelt})"


def unknown(kind: str, name: object, choices: Collection[object]) -> ItevalError:
    """The error for a name that is not among the choices, with the nearest one."""
    by_folded = {str(choice).casefold(): choice for choice in choices}
    near = get_close_matches(str(name).casefold(), by_folded, n=1)
    hint = f" Did you mean '{by_folded[near[0]]}'?" if near else ""
    return ItevalError(f"There is no {kind} '{name}'.{hint} The choices are: {listing(choices, 40)}.")


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse a value that is not one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise ItevalError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}.")


def check_whole(name: str, value: object, least: int = 0) -> None:
    """Refuse anything but a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ItevalError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def check_number(name: str, value: object, meaning: str, low: float, high: float) -> None:
    """Refuse anything but a number strictly between `low` and `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not low < float(value) < high:
        raise ItevalError(f"{name} must be {meaning}, not {value!r}.")


def check_flag(name: str, value: object) -> None:
    """Refuse anything but True or False: the text 'false' would count as true."""
    if not isinstance(value, bool):
        raise ItevalError(f"{name} must be true or false, not {value!r}.")


def reason(error: Exception) -> str:
    """One line on an error. Other libraries' messages are cut short, because they may go on to print patient rows."""
    if isinstance(error, ItevalError):
        return str(error)
    first_line, _, _ = str(error).strip().partition("\n")
    before_any_array, _, _ = first_line.partition("[")
    return f"{type(error).__name__}: {before_any_array[:200]}"


def attempt(work: Callable[..., T], *arguments: Any, context: str = "") -> T | ItevalError:
    """The result or, in its place, the error, so that only the measures that need the result fail with it."""
    try:
        return work(*arguments)
    except MemoryError:
        raise
    except Exception as error:  # a plug-in may raise anything; it is counted and reported
        if context:
            return ItevalError(f"{context}: {reason(error)}")
        return ItevalError(reason(error))


def need(attempted: T | ItevalError) -> T:
    """The result of an `attempt`, or its failure again."""
    if isinstance(attempted, ItevalError):
        raise ItevalError(str(attempted))
    return attempted
