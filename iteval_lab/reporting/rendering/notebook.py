"""Run a notebook, and put its report in a folder. Nothing there changes unless the run succeeds."""

import json
import os
import sys
import tempfile
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat

from iteval_lab import __version__
from iteval_lab.errors import ItevalError, unknown
from iteval_lab.options import OPTIONS
from iteval_lab.reporting import folders
from iteval_lab.reporting.rendering.document import title_cell, write_page
from iteval_lab.reporting.rendering.handover import HandedOver, cell_sources
from iteval_lab.reporting.rendering.kernel import execute
from iteval_lab.reporting.rendering.parameters import (
    Chosen,
    Source,
    belongs_to_study,
    cell_declarations,
    checked,
    choose,
    declarations,
    declared,
    declares_our_parameters,
    read_analyses,
    reads_parameter_file,
    seen_from,
)
from iteval_lab.reporting.rendering.word import write_word

FORMAT_VERSION = 1
NOTEBOOKS = ("ist3", "trial", "simulation")

_NO_OUTPUT = Source("the report, which has its own folder", {"output": None})


def render(
    notebook: str | os.PathLike[str], out: str | os.PathLike[str], parameters: Mapping[str, Any] | None = None
) -> Path:
    """Run a notebook, and write its report: a page, a Word file, and its tables, figures and models.

    Args:
        notebook: "ist3", "trial", "simulation", or the path of a notebook.
        out: The folder for the report. Finished replicates are kept in its subfolder .checkpoint, unless the
            parameter `checkpoint` names another.
        parameters: Values that override the notebook's own, and those in its study's parameters.yml.

    Returns:
        The path of report.html.

    Example:
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     cell = nbformat.v4.new_markdown_cell("# My report")
        ...     nbformat.write(nbformat.v4.new_notebook(cells=[cell]), f"{folder}/mine.ipynb")
        ...     sorted(os.listdir(render(f"{folder}/mine.ipynb", f"{folder}/out").parent))
        ['report.docx', 'report.html', 'report.ipynb', 'run.json']
    """
    opened = Notebook.open(notebook)
    file = None if opened.parameter_file is None else read_analyses(opened.parameter_file)[0].parameters
    return opened.render(Path(out), file, Source("the call of render", parameters or {}))


def notebook_path(name: str | os.PathLike[str]) -> Path:
    """A built-in notebook by name, or the user's by path."""
    if name in NOTEBOOKS:
        package = Path(__file__).parents[2]
        shipped = package / "notebooks" / f"{name}.ipynb"
        if shipped.is_file():
            return shipped
        return package.parent / "notebooks" / shipped.name  # an editable install
    if not Path(name).is_file():
        raise unknown("notebook", name, [*NOTEBOOKS, "or the path of an .ipynb file"])
    return Path(name)


def read_notebook(name: str | os.PathLike[str]) -> nbformat.NotebookNode:
    """The notebook that `notebook_path` finds."""
    path = notebook_path(name)
    try:
        return nbformat.read(path, as_version=4)
    except (ValueError, AttributeError, OSError, nbformat.ValidationError):
        raise ItevalError(
            f"{path} is not a notebook. Give an .ipynb file, and a parameter file with --params."
        ) from None


@dataclass(frozen=True)
class Notebook:
    """A notebook that is ready to be rendered."""

    path: Path
    content: nbformat.NotebookNode
    is_built_in: bool

    @classmethod
    def open(cls, name: str | os.PathLike[str]) -> "Notebook":
        """A built-in notebook by name, or the user's by path."""
        return cls(notebook_path(name), read_notebook(name), is_built_in=name in NOTEBOOKS)

    @property
    def working_folder(self) -> Path:
        """The folder that the notebook's own paths start from."""
        if belongs_to_study(self.content) and not self.is_built_in:
            return folders.study_folder(self.path.resolve().parent)
        return Path.cwd()

    @property
    def parameter_file(self) -> Path | None:
        """The file that the notebook would read in JupyterLab, if any."""
        if self.is_built_in or not reads_parameter_file(self.content):
            return None
        file = self.working_folder / folders.PARAMETER_FILE
        if not file.is_file():
            return None
        if file.is_relative_to(Path.cwd()):  # so that run.json does not name this machine's folders
            return file.relative_to(Path.cwd())
        return Path(os.path.relpath(file)) if file.drive == Path.cwd().drive else file

    def render(self, out: Path, file: Source | None, given: Source) -> Path:
        """Run it with a parameter file's values and those given, which rule, and return the path of its page."""
        started = time.monotonic()
        handed = self._to_hand_over(file, given)
        chosen = self._choose(handed.around())
        folders.check_writable(out)
        _print_overridden(chosen.overridden)
        with tempfile.TemporaryDirectory() as scratch:
            stage = Path(scratch, "report")
            stage.mkdir()
            handover = Path(scratch, "parameters.json")
            handed.write(handover)
            executed = self._execute(chosen, stage, handover, checkpoint=out.resolve() / ".checkpoint")
            used = self._choose(handed.around(cell_sources(handover)))  # only the kernel can tell the cell's values
            _print_overridden(sentence for sentence in used.overridden if sentence not in chosen.overridden)
            page = write_page(executed, stage, notebook_folder=self.path.parent)
            _clear_outputs_above_title(executed)
            nbformat.write(executed, stage / "report.ipynb")
            write_word(page, stage)
            self._write_run(stage, used, seconds=time.monotonic() - started)
            folders.publish(stage, out, index="run.json")
        return out / "report.html"

    def _to_hand_over(self, file: Source | None, given: Source) -> HandedOver:
        above = [self._checked(given)]
        if declares_our_parameters(self.content) and "output" in declared(self.content):
            above.append(_NO_OUTPUT)
        return HandedOver(None if file is None else self._checked(file), above, self.is_built_in)

    def _checked(self, source: Source) -> Source:
        """The source's values as the notebook takes them, with paths from its working folder."""
        values = checked(source.values, declared(self.content))
        if self.working_folder != Path.cwd():
            values = seen_from(self.working_folder, values)
        return Source(source.name, values)

    def _choose(self, sources: Sequence[Source]) -> Chosen:
        in_cell = None
        if not self.is_built_in:
            defaults = {name: variable.default for name, variable in cell_declarations(self.content).items()}
            in_cell = Source("the notebook", defaults)
        chosen = choose(sources, declarations(self.content), beneath=in_cell)
        if self.is_built_in or belongs_to_study(self.content):  # another notebook may mean something else by a name
            for name, value in chosen.values.items():
                if name in OPTIONS and value is not None:
                    OPTIONS[name].check(value)
        return chosen

    def _execute(self, chosen: Chosen, stage: Path, handover: Path, checkpoint: Path) -> nbformat.NotebookNode:
        """Papermill sets the variables of a parameters cell. A trial's options wait in a file for `Parameters.load`."""
        variables = cell_declarations(self.content)
        executed = execute(
            self.content,
            parameters={name: value for name, value in chosen.values.items() if name in variables},
            environment={
                folders.OUT: str(stage),
                folders.CHECKPOINT: str(checkpoint),
                folders.PARAMETERS: str(handover),
            },
            working_folder=self.working_folder,
        )
        _strip_run_details(executed)
        return executed

    def _write_run(self, stage: Path, chosen: Chosen, seconds: float) -> None:
        """Write run.json, which takes in what the kernel recorded."""
        details = folders.read_json(stage / folders.DETAILS)
        (stage / folders.DETAILS).unlink(missing_ok=True)
        run = {
            "format_version": FORMAT_VERSION,
            "notebook": self.path.stem,
            "parameters": {
                name: value for name, value in chosen.values.items() if chosen.sources[name] != _NO_OUTPUT.name
            },
            "overridden": chosen.overridden,
            "seconds": round(seconds, 1),
            "packages": {"iteval_lab": __version__},
            **details,
            "files": folders.files_in(stage),
        }
        (stage / "run.json").write_text(json.dumps(run, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def _print_overridden(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        print(f"Overridden: {sentence}", file=sys.stderr)


def _clear_outputs_above_title(notebook: nbformat.NotebookNode) -> None:
    """That is where people look at their patients' rows, and report.ipynb is handed on with the rest of the folder."""
    for cell in notebook.cells[: title_cell(notebook)]:
        if "outputs" in cell:
            cell.outputs = []


def _strip_run_details(notebook: nbformat.NotebookNode) -> None:
    """Progress bars, warnings and timings name this machine's folders, and say nothing that the report does not."""
    notebook.metadata.pop("papermill", None)
    for cell in notebook.cells:
        cell.metadata.pop("papermill", None)
        cell.metadata.pop("execution", None)
        if "outputs" in cell:
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
