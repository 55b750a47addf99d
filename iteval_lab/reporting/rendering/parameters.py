"""A notebook's parameters: which it has, where their values come from, and their check before any kernel starts."""

import ast
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from iteval_lab.errors import ItevalError, unknown
from iteval_lab.options import OPTIONS, Option
from iteval_lab.options.option_types import Location
from iteval_lab.options.plain_yaml import parse_yaml

if TYPE_CHECKING:  # the kernel reads parameters too, and nbformat is slow to import
    from nbformat import NotebookNode

FORMAT_VERSION = 1

_LOCATIONS = {
    name: option.type
    for name, option in OPTIONS.items()
    if isinstance(option.type, Location) and option.step != "report"  # output is only ever used from the study's folder
}
_TYPE_COMMENT = re.compile(r"#\s*type:\s*(\S+)")
_TYPES = {"None": type(None), "bool": bool, "int": int, "float": float, "str": str, "list": list, "dict": dict}
_IN_WORDS = {
    "bool": "true or false",
    "int": "a whole number",
    "float": "a number",
    "str": "text",
    "list": "a list",
    "dict": "a mapping",
}
_NOTEBOOK_DEFAULTS = {"seed": 1, "models": None}  # where they are not the command's


def read_parameters(file: str | os.PathLike[str]) -> dict[str, Any]:
    """A parameter file. Its paths are taken from its own folder, and come back relative to the working one."""
    path = Path(file)
    try:
        parameters = parse_yaml(path.read_bytes(), path.name) or {}
    except OSError as error:
        raise ItevalError(f"The parameter file {path} cannot be read ({error.strerror}). Check the path.") from None
    if not isinstance(parameters, dict):
        raise ItevalError(f"{path.name} must hold lines such as 'outcome: dead'. Write one parameter a line.")
    _check_version(parameters.pop("format_version", FORMAT_VERSION), path)
    analyses = parameters.get("analyses", [{}])
    if not isinstance(analyses, list) or not analyses or not all(isinstance(entry, dict) for entry in analyses):
        raise ItevalError("analyses must be a list of sets of parameters, each starting like '- name: deaths'.")
    for entry in (parameters, *analyses):
        for name, value in _paths(entry).items():
            OPTIONS[name].check(value)
            entry[name] = _beside(path, value, is_input=_LOCATIONS[name].is_input)
    return parameters


def _check_version(written: Any, file: Path) -> None:
    try:
        version = float(written)
    except (TypeError, ValueError):
        version = 0
    if version > FORMAT_VERSION:
        raise ItevalError(f"{file.name} has format version {written}, not {FORMAT_VERSION}. Upgrade iteval_lab.")
    if version != FORMAT_VERSION:
        raise ItevalError(f"format_version in {file.name} must be {FORMAT_VERSION}, not {written!r}. Correct it.")


def _paths(parameters: Mapping[str, Any]) -> dict[str, str]:
    return {name: parameters[name] for name in _LOCATIONS if isinstance(parameters.get(name), str)}


def _beside(file: Path, value: str, *, is_input: bool) -> str:
    candidate = file.parent / os.path.expanduser(value)
    if is_input and not candidate.is_file():
        is_example = not Path(value).suffix
        if is_example or Path(value).exists():  # a path that exists only from the working folder is taken from there
            return value
    return os.path.normpath(candidate)


def seen_from(folder: Path, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters with their relative paths starting from `folder`, in place of the working folder."""
    moved = dict(parameters)
    for name, value in _paths(parameters).items():
        path = Path(os.path.expanduser(value))
        is_example = _LOCATIONS[name].is_input and not path.suffix and not path.is_file()
        if is_example or path.is_absolute():
            continue
        try:
            moved[name] = os.path.relpath(path.resolve(), folder.resolve())
        except ValueError:  # on another drive
            moved[name] = str(path.resolve())
    return moved


@dataclass(frozen=True)
class Declaration:
    """A parameter's kinds of value, such as ("int", "None"), and its default. With no kinds, any value will do."""

    kinds: tuple[str, ...]
    default: Any = None


def _declaration(option: Option) -> Declaration:
    kinds = option.type.kinds
    default = _NOTEBOOK_DEFAULTS.get(option.name, option.default)
    if default is None or default == ():
        return Declaration((*kinds, "None"))
    return Declaration(kinds, default)


TRIAL_PARAMETERS = {name: _declaration(option) for name, option in OPTIONS.items()}


def belongs_to_study(notebook: "NotebookNode") -> bool:
    """Whether the notebook's paths start from its study's folder. Those of any other start from the working folder."""
    return "iteval_lab" in notebook.metadata


def reads_parameter_file(notebook: "NotebookNode") -> bool:
    """Whether the notebook takes `TRIAL_PARAMETERS` from `Parameters.load`."""
    return bool(notebook.metadata.get("iteval_lab", {}).get("reads_parameter_file"))


def declares_our_parameters(notebook: "NotebookNode") -> bool:
    """Whether its cell has `output` and, for a trial, every option. An older one's cell may use those names freely."""
    return notebook.metadata.get("iteval_lab", {}).get("format_version", 1) >= 2


def cell_declarations(notebook: "NotebookNode") -> dict[str, Declaration]:
    """The variables of the cell tagged `parameters`, apart from options that it leaves to `Parameters.load`."""
    is_ours = declares_our_parameters(notebook)
    variables = {}
    for cell in notebook.cells:
        if "parameters" not in cell.metadata.get("tags", ()):
            continue
        try:
            statements = ast.parse(cell.source).body
        except SyntaxError as error:
            raise ItevalError(f"The parameters cell has a syntax error in line {error.lineno}. Correct it.") from None
        for statement in statements:
            if isinstance(statement, ast.AnnAssign):
                kinds = _kinds(ast.unparse(statement.annotation))
                variables[ast.unparse(statement.target)] = Declaration(kinds, _literal(statement.value))
            elif isinstance(statement, ast.Assign):
                kinds = _commented_kinds(statement, cell.source) if is_ours else ()
                for target in statement.targets:
                    variables[ast.unparse(target)] = Declaration(kinds, _literal(statement.value))
    if is_ours and reads_parameter_file(notebook):
        return {name: variable for name, variable in variables.items() if name not in TRIAL_PARAMETERS}
    return variables


def _commented_kinds(statement: ast.stmt, source: str) -> tuple[str, ...]:
    """The kinds in a comment such as "# type: int|None". Papermill reads that, but no annotation with a bar."""
    last_line = source.split("\n")[(statement.end_lineno or 1) - 1]
    comment = _TYPE_COMMENT.search(last_line)
    return _kinds(comment[1]) if comment else ()


def _kinds(annotation: str) -> tuple[str, ...]:
    kinds = tuple(part.strip().partition("[")[0] for part in annotation.split("|"))
    if set(kinds) <= set(_TYPES):
        return kinds
    return ()


def _literal(expression: ast.expr | None) -> Any:
    """The value of a literal, and the source of any other expression."""
    if expression is None:
        return None
    try:
        return ast.literal_eval(expression)
    except (ValueError, TypeError):
        return ast.unparse(expression)


def declarations(notebook: "NotebookNode") -> dict[str, Declaration]:
    """All the parameters that a notebook takes."""
    if reads_parameter_file(notebook):
        return TRIAL_PARAMETERS | cell_declarations(notebook)
    return cell_declarations(notebook)


def declared(notebook: "NotebookNode") -> dict[str, Sequence[str]]:
    """The kinds of value of each parameter that a notebook takes."""
    return {name: declaration.kinds for name, declaration in declarations(notebook).items()}


class Typed(str):
    """A value from the command line, which has yet to be read as a number, list or mapping."""


def checked(given: Mapping[str, Any], kinds: Mapping[str, Sequence[str]]) -> dict[str, Any]:
    """The parameters as the kinds of value that the notebook takes. Text is read as such a value if need be."""
    for name in given:
        if name not in kinds:
            raise unknown("notebook parameter", name, kinds)
    return {name: _converted(name, value, kinds[name]) for name, value in given.items()}


def _converted(name: str, value: Any, kinds: Sequence[str]) -> Any:
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, tuple):
        value = list(value)
    if isinstance(value, str):
        value = _read_text(value, kinds, where=f"The value of {name}")
    return _of_a_kind(name, value, kinds)


def _of_a_kind(name: str, value: Any, kinds: Sequence[str]) -> Any:
    """The value itself or, where a number stands for a code or a list of one, that."""
    if not kinds or any(type(value) is _TYPES[kind] for kind in kinds):
        return value
    if "float" in kinds and type(value) is int:
        return float(value)
    if isinstance(value, int | float) and "int" not in kinds:
        if "str" in kinds:
            return str(value)
        if "list" in kinds:
            return [value]
    wanted = " or ".join(_IN_WORDS[kind] for kind in kinds if kind != "None")
    raise ItevalError(f"The parameter {name} must be {wanted}, not {value!r}.")


def _read_text(text: str, kinds: Sequence[str], where: str) -> Any:
    """What a text means, for a parameter of these kinds."""
    if _stays_text(text, kinds):
        return str(text)
    if "bool" in kinds and "str" not in kinds and text.lower() in ("yes", "no"):
        return text.lower() == "yes"
    value = parse_yaml(str(text), where)
    if "list" in kinds and "str" not in kinds and not isinstance(value, list | None):
        return parse_yaml(f"[{text}]", where)  # as in -p sizes 500,750
    return value


def _stays_text(text: str, kinds: Sequence[str]) -> bool:
    """Where text is allowed it is kept as written, so that the column 007 does not become the number 7."""
    is_typed = isinstance(text, Typed)
    if not kinds:
        return not is_typed
    if "str" not in kinds or "int" in kinds:
        return False
    looks_nested = text.lstrip().startswith(("[", "{")) and ("list" in kinds or "dict" in kinds)
    return not (is_typed and (looks_nested or "bool" in kinds))


@dataclass(frozen=True)
class Source:
    """Values of parameters, and where a message says that they are from."""

    name: str
    values: Mapping[str, Any]


@dataclass
class Chosen:
    """The values that hold, the source of each, and a sentence on each value that lost to another."""

    values: dict[str, Any] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)
    overridden: list[str] = field(default_factory=list)


def choose(sources: Sequence[Source], declared_as: Mapping[str, Declaration], beneath: Source | None = None) -> Chosen:
    """Check the sources' values, and let each source override those before it.

    `beneath` holds values that the notebook sets for itself. They are only named where they are overridden.
    """
    kinds = {name: declaration.kinds for name, declaration in declared_as.items()}
    chosen = Chosen()
    for source in sources:
        for name, value in checked(source.values, kinds).items():
            earlier = beneath
            if name in chosen.values:
                earlier = Source(chosen.sources[name], chosen.values)
            if earlier is not None and earlier.values.get(name) not in (None, value):
                lost = earlier.values[name]
                chosen.overridden.append(f"{name} is {value} from {source.name}, in place of {lost} in {earlier.name}.")
            chosen.values[name] = value
            chosen.sources[name] = source.name
    return chosen


@dataclass(frozen=True)
class Analysis:
    """One of the analyses of a parameter file. Its name is empty if the file lists none."""

    name: str
    parameters: Source


def read_analyses(file: str | os.PathLike[str], *, takes_name: bool = True) -> list[Analysis]:
    """Each analysis of a parameter file, with what they share. `takes_name` says whether `name` is a parameter too."""
    shared = read_parameters(file)
    file_name = Path(file).name
    if "analyses" not in shared:
        return [Analysis("", Source(file_name, shared))]
    analyses = []
    for number, entry in enumerate(shared.pop("analyses"), start=1):
        name = str(entry.get("name", f"analysis {number}"))
        if not takes_name:
            entry.pop("name", None)
        analyses.append(Analysis(name, Source(file_name, shared | entry)))
    return analyses
