"""Run a notebook, and put its report in a folder. Nothing there changes unless the run succeeds."""

import json
import os
import shutil
import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import nbformat

from iteval_lab import __version__
from iteval_lab.errors import ItevalError, unknown
from iteval_lab.options import OPTIONS
from iteval_lab.reporting import folders
from iteval_lab.reporting.rendering.document import notebook_html
from iteval_lab.reporting.rendering.kernel import execute
from iteval_lab.reporting.rendering.parameters import checked, declared
from iteval_lab.reporting.rendering.word import write_word

FORMAT_VERSION = 1
NOTEBOOKS = ("ist3", "trial", "simulation")


def notebook_path(name: str | os.PathLike[str]) -> Path:
    """A built-in notebook by name, or the user's by path."""
    if name in NOTEBOOKS:
        package = Path(__file__).parents[2]
        shipped = package / "notebooks" / f"{name}.ipynb"
        return shipped if shipped.is_file() else package.parent / "notebooks" / shipped.name  # an editable install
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


def render(
    notebook: str | os.PathLike[str], out: str | os.PathLike[str], parameters: Mapping[str, Any] | None = None
) -> Path:
    """Run "ist3", "trial", "simulation" or a notebook file, write its report to the folder `out`, and return its page.

    Finished replicates are kept in `out`/.checkpoint, unless the notebook is given another checkpoint.
    """
    source, out, started = read_notebook(notebook), Path(out), time.monotonic()
    given = checked(parameters or {}, declared(source))
    for name, value in given.items():  # the user's own notebook may mean something else by a name
        if notebook in NOTEBOOKS and name in OPTIONS and value is not None:
            OPTIONS[name].check(value)
    check_writable(out)
    with tempfile.TemporaryDirectory() as staging:
        stage = Path(staging)
        executed = execute(
            source, given, {folders.OUT: staging, folders.CHECKPOINT: str(out.resolve() / ".checkpoint")}
        )
        _strip_run_details(executed)
        (stage / "report.html").write_text(page := notebook_html(executed), encoding="utf-8")
        nbformat.write(executed, stage / "report.ipynb")
        details = _read_json(stage / folders.DETAILS)
        if details:  # the notebook saved a report
            write_word(page, stage)
        (stage / folders.DETAILS).unlink(missing_ok=True)
        run = {
            "format_version": FORMAT_VERSION,
            "notebook": Path(notebook).stem,
            "parameters": given,
            "seconds": round(time.monotonic() - started, 1),
            "packages": {"iteval_lab": __version__},
            **details,
            "files": sorted(path.relative_to(stage).as_posix() for path in stage.rglob("*") if path.is_file()),
        }
        (stage / "run.json").write_text(json.dumps(run, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
        _publish(stage, out, [*run["files"], "run.json"])
    return out / "report.html"


def check_writable(out: Path) -> None:
    """Refuse, before any work, a folder that cannot take a report."""
    nearest = next(path for path in (out, *out.resolve().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise ItevalError(
            f"The report cannot go in {out}: {nearest} is not a folder that can be written. Name another."
        )


def _strip_run_details(notebook: nbformat.NotebookNode) -> None:
    """Progress bars, warnings and timings name this machine's folders, and say nothing that the report does not."""
    notebook.metadata.pop("papermill", None)
    for cell in notebook.cells:
        for key in ("papermill", "execution"):
            cell.metadata.pop(key, None)
        if "outputs" in cell:
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]


def _read_json(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError):
        if isinstance(content := json.loads(path.read_bytes()), dict):
            return content
    return {}


def _publish(stage: Path, out: Path, names: list[str]) -> None:
    """Copy first and rename after, so that a full disk spoils nothing. Only an earlier report's files are removed."""
    earlier = set(_read_json(out / "run.json").get("files", ())) - set(names)
    try:
        out.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=out, prefix=".new") as near:
            shutil.copytree(stage, near, dirs_exist_ok=True)
            for name in names:
                (out / name).parent.mkdir(parents=True, exist_ok=True)
            for name in names:
                (Path(near) / name).replace(out / name)
    except OSError as error:
        raise ItevalError(
            f"The report cannot be written to {out} ({error}). Make room, or name another folder."
        ) from None
    for path in [path for path in out.rglob("*") if path.relative_to(out).as_posix() in earlier]:
        path.unlink()
