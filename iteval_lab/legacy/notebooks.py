"""The `trial` notebook of version 0.2.0, which had no `parameters` cell, and so hands over no values."""

from collections.abc import Mapping, Sequence
from typing import Any

from iteval_lab.errors import ItevalError
from iteval_lab.options import OPTIONS


def papermills_values(cells: Sequence[Mapping[str, Any] | None]) -> dict[str, Any] | None:
    """The values that papermill last injected, if it did.

    Args:
        cells: For each cell that has run, the values that papermill wrote in it, or None if it is another's. Those are
            read from its source, since the user's code may have changed the variables.
    """
    for position, injected in reversed(list(enumerate(cells))):
        if injected is None:
            continue
        values = dict(injected)
        if position > 0:  # the user has added a parameters cell, which may have names of their own
            values = {name: value for name, value in values.items() if name in OPTIONS and name != "output"}
        if "output" in values:
            raise ItevalError(
                "This notebook is older than the parameter output, and would still save in output/trial. Take"
                " notebooks/trial.ipynb from a new study (iteval-lab new)."
            )
        return values
    return None
