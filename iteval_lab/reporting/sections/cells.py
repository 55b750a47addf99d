"""The notebook, if any, in which this code runs."""

import sys
from typing import Any, NamedTuple


class Execution(NamedTuple):
    """One run of one cell. Both are empty where no editor says which cell it is, as in a script or under papermill."""

    cell: str = ""
    run: str = ""


def shell() -> Any:
    """IPython's shell, or None."""
    ipython = sys.modules.get("IPython")
    return None if ipython is None else ipython.get_ipython()


def execution() -> Execution:
    """The cell that is running."""
    request = getattr(shell(), "parent_header", None) or {}
    cell = request.get("metadata", {}).get("cellId")
    return Execution(cell, request["header"]["msg_id"]) if cell else Execution()
