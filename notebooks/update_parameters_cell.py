"""Write the `parameters` cell of trial.ipynb from `iteval_lab/options/register.py`. Run it after changing an option."""

from pathlib import Path

import nbformat

from iteval_lab.options import OPTIONS, Option

NOTEBOOK = Path(__file__).with_name("trial.ipynb")

_OPENING = """\
# Overrides for one run, as papermill makes them. Any option left as ... comes from parameters.yml.
overrides.start()"""


def source() -> str:
    """The cell: a line for each option, in the form from which papermill takes its type and its help."""
    return "\n".join([_OPENING, "", *map(_line, OPTIONS.values())])


def _line(option: Option) -> str:
    takes = "|".join(option.type.choices or option.type.kinds)
    return f"{option.name} = ...  # type: {takes} {option.help}"


def cell_of(notebook: nbformat.NotebookNode) -> nbformat.NotebookNode:
    """The cell tagged `parameters`."""
    return next(cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ()))


if __name__ == "__main__":
    content = nbformat.read(NOTEBOOK, as_version=4)
    cell_of(content).source = source()
    nbformat.write(content, NOTEBOOK)
