"""Comparisons in a formula that no patient could meet, such as diabetes == 'yes' once that column is 0 and 1."""

import ast
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

from iteval_lab.arrays.coding import Levels
from iteval_lab.errors import ItevalError, listing

_COMPARING_METHODS = ("eq", "ne", "isin")


def check_comparisons(expressions: Iterable[str], levels: Mapping[Hashable, Levels]) -> None:
    """Refuse a number that is compared with text, and a category compared with a value that it does not have.

    The term would be the same for everyone, and be left out as redundant. That cannot be refused in itself, since a
    sound term may be so in a resample.
    """
    for expression in expressions:
        for name, values in _comparisons(expression):
            if name not in levels:
                continue
            categories = levels[name]
            if categories is None and any(isinstance(value, str) for value in values):
                raise ItevalError(
                    f"The term {expression} compares '{name}' with text, but models get it as a number: yes and the"
                    f" treated arm are 1, and no and the control arm are 0. Write {name} alone, or compare it with a"
                    " number."
                )
            if categories is not None and not any(value in categories for value in values):
                raise ItevalError(
                    f"The term {expression} compares '{name}' with {listing(map(repr, values))}, which no patient has."
                    f" Its categories are {listing(map(repr, categories))}."
                )


def _comparisons(expression: str) -> Iterator[tuple[str, list[Any]]]:
    """Each column that is compared with values that are written out, and those values."""
    python = re.sub(r"`([^`]*)`", lambda name: f"Q({name[1]!r})", expression)
    try:
        tree = ast.parse(python.strip())
    except SyntaxError:
        return
    for node in ast.walk(tree):
        for column, other in _sides(node):
            name = _column_name(column)
            try:
                value = ast.literal_eval(other)
            except ValueError:
                continue
            if name is not None:
                yield name, list(value) if isinstance(value, list | tuple | set) else [value]


def _sides(node: ast.AST) -> list[tuple[ast.expr, ast.expr]]:
    """What a test for equality may have as its column, each with the other side."""
    match node:
        case ast.Compare(left=left, ops=[ast.Eq() | ast.NotEq()], comparators=[right]):
            return [(left, right), (right, left)]
        case ast.Call(func=ast.Attribute(value=column, attr=method), args=[other]) if method in _COMPARING_METHODS:
            return [(column, other)]
        case ast.Call(func=ast.Attribute(attr="isin"), args=[column, other]):  # numpy's
            return [(column, other)]
        case ast.Call(func=ast.Name(id="C"), args=[column, *_], keywords=keywords):
            return [(column, keyword.value) for keyword in keywords if keyword.arg == "levels"]
    return []


def _column_name(node: ast.expr) -> str | None:
    match node:
        case ast.Name(id=name) | ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))]):
            return name
    return None
