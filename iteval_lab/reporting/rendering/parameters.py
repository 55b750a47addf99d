"""A notebook's parameters: read from a file or the command line, and checked before any kernel starts."""

import ast
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from nbformat import NotebookNode

from iteval_lab.errors import ItevalError, unknown
from iteval_lab.options import OPTIONS, PATHS

FORMAT_VERSION = 1
_PATHS = [name for name, option in OPTIONS.items() if option.takes in PATHS]
_KINDS = {"None": type(None), "bool": bool, "int": int, "float": float, "str": str, "list": list, "dict": dict}
_WORDS = {
    "bool": "true or false",
    "int": "a whole number",
    "float": "a number",
    "str": "text",
    "list": "a list",
    "dict": "a mapping",
}


class _Loader(yaml.SafeLoader):
    """YAML without its surprises: NO stays a country, 010 a code and a date text, and no key may come twice."""

    yaml_implicit_resolvers: dict = {}

    def construct_mapping(self, node: Any, deep: bool = False) -> dict:
        """The mapping, unless it repeats a key."""
        keys = [key.value for key, _ in node.value if isinstance(key.value, str)]
        if twice := [key for i, key in enumerate(keys) if key in keys[:i]]:
            raise yaml.MarkedYAMLError(problem=f"'{twice[0]}' is set twice", problem_mark=node.start_mark)
        return super().construct_mapping(node, deep)


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9]\d*)",
    "float": r"[-+]?((\d+\.\d*|\.\d+)([eE][-+]?\d+)?|\d+[eE][-+]?\d+)",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(rf"(?:{_pattern})\Z", re.ASCII), None)


def parse_yaml(text: str | bytes, where: str) -> Any:
    """The value that the text spells."""
    try:
        return yaml.load(text, _Loader)
    except yaml.reader.ReaderError:
        raise ItevalError(f"{where} is not UTF-8 text. Save it as UTF-8, and try again.") from None
    except yaml.YAMLError as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None) or "bad syntax"
        line = f", near line {mark.line + 1}" if mark else ""
        raise ItevalError(f"{where} is not valid YAML{line}: {problem}. Check its indentation and quotes.") from None


def read_parameters(file: str | os.PathLike[str]) -> dict[str, Any]:
    """A parameter file. Its paths are taken from its own folder, and come back relative to the working one."""
    path = Path(file)
    try:
        loaded = parse_yaml(path.read_bytes(), path.name) or {}
    except OSError as error:
        raise ItevalError(f"The parameter file {path} cannot be read ({error.strerror}). Check the path.") from None
    if not isinstance(loaded, dict):
        raise ItevalError(f"{path.name} must hold lines such as 'outcome: dead'. Write one parameter a line.")
    if (version := loaded.pop("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise ItevalError(f"{path.name} has format version {version}, not {FORMAT_VERSION}. Upgrade iteval_lab.")
    analyses = loaded.get("analyses")
    for parameters in (loaded, *(analyses if isinstance(analyses, list) else ())):
        for key in _PATHS if isinstance(parameters, dict) else ():
            if isinstance(value := parameters.get(key), str):
                parameters[key] = _beside(path, value, must_exist=key != "checkpoint")
    return loaded


def _beside(file: Path, value: str, must_exist: bool) -> str:
    candidate = file.parent / os.path.expanduser(value)
    # A name with no suffix is an example trial; a path that exists only from the working folder is taken from there.
    elsewhere = must_exist and not candidate.is_file() and (Path(value).exists() or not Path(value).suffix)
    return value if elsewhere else os.path.normpath(candidate)


def declared(notebook: NotebookNode) -> dict[str, list[str]]:
    """The names in the cell tagged `parameters`, each with the kinds of value that it takes; no kinds means any."""
    found = {}
    for cell in notebook.cells:
        if "parameters" in cell.metadata.get("tags", ()):
            try:
                statements = ast.parse(cell.source).body
            except SyntaxError as error:
                raise ItevalError(
                    f"The parameters cell has a syntax error in line {error.lineno}. Correct it."
                ) from None
            for statement in statements:
                if isinstance(statement, ast.AnnAssign):
                    kinds = [part.strip().partition("[")[0] for part in ast.unparse(statement.annotation).split("|")]
                    found[ast.unparse(statement.target)] = kinds if set(kinds) <= set(_KINDS) else []
                elif isinstance(statement, ast.Assign):
                    found |= {ast.unparse(target): [] for target in statement.targets}
    return found


def checked(given: Mapping[str, Any], kinds: Mapping[str, list[str]]) -> dict[str, Any]:
    """The parameters as the kinds of value that the notebook takes, which text is read as if need be."""
    for name in given:
        if name not in kinds:
            raise unknown("notebook parameter", name, kinds)
    return {name: _converted(name, value, kinds[name]) for name, value in given.items()}


class Typed(str):
    """A value from the command line, which has yet to be read as a number, list or mapping."""


def _converted(name: str, value: Any, kinds: list[str]) -> Any:
    value = os.fspath(value) if isinstance(value, os.PathLike) else list(value) if isinstance(value, tuple) else value
    if isinstance(value, str):
        nested = value.lstrip().startswith(("[", "{")) and {"list", "dict"} & set(kinds)
        as_yaml = (
            isinstance(value, Typed) and (not kinds or nested or "bool" in kinds) or (kinds and "str" not in kinds)
        )
        text, value = str(value), parse_yaml(str(value), f"The value of {name}") if as_yaml else str(value)
        if kinds and "str" not in kinds and "list" in kinds and not isinstance(value, list | None):
            value = parse_yaml(f"[{text}]", f"The value of {name}")
        if "bool" in kinds and "str" not in kinds and text.lower() in ("yes", "no"):
            value = text.lower() == "yes"
    if not kinds or any(type(value) is _KINDS[kind] for kind in kinds):
        return value
    if "float" in kinds and type(value) is int:
        return float(value)
    if isinstance(value, int | float) and ("str" in kinds or "list" in kinds):
        return str(value) if "str" in kinds else [value]
    wanted = " or ".join(_WORDS[kind] for kind in kinds if kind != "None")
    raise ItevalError(f"The parameter {name} must be {wanted}, not {value!r}.")
