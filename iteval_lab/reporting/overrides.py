"""The values that a notebook's `parameters` cell and papermill set, kept apart from the user's variables."""

import ast
import sys
from itertools import takewhile
from typing import Any

from iteval_lab.errors import ItevalError, listing
from iteval_lab.legacy.notebooks import papermills_values
from iteval_lab.reporting.rendering.parameters import TRIAL_PARAMETERS, Source

_CELL = "the parameters cell"
_PAPERMILL = "papermill"
_PAPERMILL_HEADING = "# Parameters\n"  # the first line of the cell that it injects
_PAPERMILL_OWN = "PAPERMILL_"  # how the names of --inject-paths start


class Overrides:
    """The options that the `parameters` cell sets, or papermill after it, for `Parameters.load`.

    An option that is `...` is not set. The values are taken as soon as their cell ends, and any variables of yours
    with the same names are put back. So a `seed` or `time` of your own is neither captured nor lost, in whatever order
    you run the cells.

    Args:
        variables: The notebook's variables, `globals()`.

    Example:
        >>> variables = {"time": "mine"}
        >>> overrides = Overrides(variables)
        >>> overrides.start()
        >>> variables.update(seed=9, time=...)  # as the parameters cell does
        >>> overrides
        Overrides(seed=9)
        >>> variables
        {'time': 'mine'}
    """

    def __init__(self, variables: dict[str, Any]) -> None:
        self._variables = variables
        self._taken: dict[str, dict[str, Any]] = {}
        self._running: str | None = None  # whose cell is setting variables
        self._before: dict[str, Any] = {}
        self._shell: Any = None

    def start(self) -> None:
        """Begin afresh. This is the first statement of the `parameters` cell."""
        _refuse_earlier_injection()
        self._stop()
        self._taken = {}
        self._open(_CELL)
        self._shell = _shell()
        if self._shell is not None:
            self._shell.events.register("pre_run_cell", self._before_cell)

    def _before_cell(self, cell: Any) -> None:
        self._close()
        if cell.raw_cell.startswith(_PAPERMILL_HEADING) and _PAPERMILL not in self._taken:
            self._open(_PAPERMILL)

    def _open(self, source: str) -> None:
        """Set aside the user's variables that are named like options."""
        self._running = source
        self._before = dict(self._variables)
        for name in TRIAL_PARAMETERS:
            self._variables.pop(name, None)

    def _close(self) -> None:
        """Take what the cell has set, and put the user's variables back."""
        if self._running is None:
            return
        values = {name: self._variables.pop(name) for name in TRIAL_PARAMETERS if name in self._variables}
        if self._running == _PAPERMILL:  # a name that the notebook lacks is misspelt, and is refused with the rest
            new = [name for name in self._variables if name not in self._before]
            values |= {name: self._variables[name] for name in new if not name.startswith(("_", _PAPERMILL_OWN))}
        self._taken[self._running] = {name: value for name, value in values.items() if value is not ...}
        self._variables.update({name: value for name, value in self._before.items() if name in TRIAL_PARAMETERS})
        self._running = None
        self._before = {}

    def _stop(self) -> None:
        self._close()
        if self._shell is not None:
            self._shell.events.unregister("pre_run_cell", self._before_cell)
            self._shell = None

    def __repr__(self) -> str:
        self._close()
        values = {name: value for taken in self._taken.values() for name, value in taken.items()}
        return f"Overrides({', '.join(f'{name}={value!r}' for name, value in values.items())})"


def sources_of(overrides: Overrides) -> list[Source]:
    """The cell's values, and then papermill's."""
    overrides._stop()
    if not overrides._taken:
        raise ItevalError(
            "The parameters cell has not been run since overrides was made. Run it, and then this cell. Its first"
            " statement must be overrides.start()."
        )
    return [Source(name, values) for name, values in overrides._taken.items()]


def sources_in_history() -> list[Source]:
    """Papermill's values, in a notebook that hands over no `Overrides`."""
    values = papermills_values([_injected_values(cell) for cell in _cells_run()])
    return [] if values is None else [Source(_PAPERMILL, values)]


def _refuse_earlier_injection() -> None:
    """Papermill puts its values after the first cell that is tagged `parameters`. Above ours, they would be lost."""
    for cell in takewhile(lambda cell: "overrides.start()" not in cell, _cells_run()):
        options = [name for name in _injected_values(cell) or () if name in TRIAL_PARAMETERS]
        if options:
            raise ItevalError(
                f"Papermill set {listing(options)} above the cell that starts with overrides.start(), where that has no"
                " effect. Give that cell alone the tag parameters, and move any parameters of your own into it."
            )


def _cells_run() -> list[str]:
    shell = _shell()
    return [] if shell is None else list(filter(None, shell.history_manager.input_hist_parsed))


def _injected_values(cell: str) -> dict[str, Any] | None:
    """The values in a cell that papermill wrote; None for any other cell."""
    if not cell.startswith(_PAPERMILL_HEADING):
        return None
    values = {}
    try:
        for statement in ast.parse(cell).body:
            if not isinstance(statement, ast.Assign):
                return None
            values[ast.unparse(statement.targets[0])] = ast.literal_eval(_Infinities().visit(statement.value))
    except (SyntaxError, ValueError):
        return None
    return {name: value for name, value in values.items() if not name.startswith(_PAPERMILL_OWN)}


class _Infinities(ast.NodeTransformer):
    """Makes literals of float('inf') and float('nan'), the only calls that papermill writes."""

    def visit_Call(self, call: ast.Call) -> ast.expr:
        if ast.unparse(call.func) == "float" and len(call.args) == 1:
            return ast.Constant(float(ast.literal_eval(call.args[0])))
        return call


def _shell() -> Any:
    """IPython's shell, if this is a notebook."""
    if "IPython" not in sys.modules:
        return None
    return sys.modules["IPython"].get_ipython()
