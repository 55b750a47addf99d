"""YAML as parameter files and flags use it."""

import re
from typing import Any

import yaml

from iteval_lab.errors import ItevalError

ON_BACKSLASHES = (
    "In double quotes a backslash starts an escape, such as \\t for a tab. Write a Windows path with forward slashes,"
    " as in C:/trials/new.csv, or in single quotes."
)


class _Loader(yaml.SafeLoader):
    """YAML without its surprises: NO stays a country, 010 a code and a date text, and no key may come twice."""

    yaml_implicit_resolvers: dict = {}

    def construct_mapping(self, node: Any, deep: bool = False) -> dict:
        """The mapping, unless it repeats a key."""
        seen = []
        for key, _ in node.value:
            if isinstance(key.value, str) and key.value in seen:
                raise yaml.MarkedYAMLError(problem=f"'{key.value}' is set twice", problem_mark=node.start_mark)
            seen.append(key.value)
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
    """The value that the text spells. `where` names the text in an error."""
    try:
        return yaml.load(text, _Loader)
    except yaml.reader.ReaderError:
        raise ItevalError(f"{where} is not UTF-8 text. Save it as UTF-8, and try again.") from None
    except yaml.YAMLError as error:
        problem = getattr(error, "problem", None) or "bad syntax"
        mark = getattr(error, "problem_mark", None)
        line = f", near line {mark.line + 1}" if mark else ""
        if _has_backslash_in_quotes(error):
            raise ItevalError(f"{where} has a backslash in double quotes{line}. {ON_BACKSLASHES}") from None
        raise ItevalError(f"{where} is not valid YAML{line}: {problem}. Check its indentation and quotes.") from None


def _has_backslash_in_quotes(error: yaml.YAMLError) -> bool:
    """Whether the error lies in a text in double quotes, after a backslash."""
    start = getattr(error, "context_mark", None)
    end = getattr(error, "problem_mark", None)
    if not isinstance(error, yaml.scanner.ScannerError) or start is None or end is None:
        return False
    scanned = start.buffer[start.pointer : end.pointer]
    return scanned.startswith('"') and "\\" in scanned
