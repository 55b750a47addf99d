"""The tables and figures that a report has shown, and the files that they become."""

import base64
import json
import os
import platform
import tempfile
import time
from collections.abc import Mapping
from html import escape
from importlib.metadata import PackageNotFoundError, version
from itertools import chain, count
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from iteval_lab import __version__
from iteval_lab.reporting import folders
from iteval_lab.reporting.sections.cells import Execution, execution
from iteval_lab.reporting.sections.figure_files import FigureFiles
from iteval_lab.reporting.sections.html import Html, definitions, section
from iteval_lab.text.table import Table, frame_to_csv

_PACKAGES = ("numpy", "scipy", "pandas", "numba", "pygam", "econml", "scikit-learn", "scikit-misc", "statsmodels")
_PAPER = "Hoogland, Efthimiou, Nguyen and Debray, Statistics in Medicine 2024, doi 10.1002/sim.10186"


class Page:
    """Remembers the figures and tables that it shows, in order to save them.

    Args:
        notebook: The name of the notebook that shows it, which is also that of its folder in output/.
    """

    def __init__(self, notebook: str) -> None:
        self._notebook = notebook
        self._files: dict[str, bytes] = {}
        self._shown_by: dict[str, Execution] = {}
        self._figure_files = FigureFiles(notebook)

    def table(self, name: str, table: Table | None) -> str:
        """Show a table, if it has rows, and keep it for export under `name`, or a numbered one if that is taken."""
        if table is None or not table.rows:
            return ""
        # Without a byte order mark, Excel on Windows takes UTF-8 for its own code page.
        contents = {
            "csv": table.to_csv().encode("utf-8-sig"),
            "md": table.to_markdown().encode(),
            "tex": table.to_latex().encode(),
        }
        name = self._keep_shown("table", name, contents)
        return f'<div data-name="table-{name}">{table.to_html()}</div>'

    def figure(self, name: str, figure: Figure, caption: str, *, is_ours: bool = True) -> str:
        """Show a figure as it is now, and keep it likewise. The caption is its alternative text too.

        One that `is_ours` draws no single patients, so its files may be kept for the next run.
        """
        contents = self._figure_files.of(figure, may_keep=is_ours)
        name = self._keep_shown("figure", name, contents)
        svg = base64.b64encode(contents["svg"]).decode()
        image = f'<img src="data:image/svg+xml;base64,{svg}" alt="{escape(caption)}" data-file="figures/{name}.png">'
        shown = f"<figure>{image}<figcaption>{escape(caption)}</figcaption></figure>"
        return f'<div data-name="figure-{name}">{shown}</div>'

    def _keep_shown(self, kind: str, name: str, contents: Mapping[str, bytes]) -> str:
        """Keep the files of a "table" or "figure" under a name that no other has, and return that name."""
        now = execution()
        self._forget_earlier_runs(now)
        numbered = (f"{name or kind}-{number}" for number in count(1))
        taken = {file.casefold(): content for file, content in self._files.items()}
        for candidate in chain([name] if name else [], numbered):
            files = {f"{kind}s/{candidate}.{suffix}": content for suffix, content in contents.items()}
            if all(taken.get(file.casefold(), content) == content for file, content in files.items()):
                break  # the name is free, or is that of this very table or figure
        self._files |= files
        self._shown_by |= dict.fromkeys(files, now)
        return candidate

    def _forget_earlier_runs(self, now: Execution) -> None:
        """A cell that is run again in JupyterLab replaces what it showed before."""
        for file, then in list(self._shown_by.items()):
            if then.cell == now.cell and then.run != now.run:
                del self._files[file], self._shown_by[file]

    def keep(self, name: str, content: bytes) -> None:
        """Keep a file to be saved with the report."""
        self._files[name] = content

    def save(
        self, folder: str | os.PathLike[str] | None, frames: Mapping[str, pd.DataFrame], details: Mapping[str, Any]
    ) -> None:
        """Write the frames as CSV, and all that was kept: to `folder`, or else the report's, or else under output/."""
        self._figure_files.drop_unused()
        files = self._files | {name: frame_to_csv(frame).encode() for name, frame in frames.items()}
        details = {**details, "packages": package_versions(), "files": sorted(files)}
        files[folders.DETAILS] = json.dumps(details, indent=2, ensure_ascii=False).encode()
        if folder:
            _replace_files(Path(os.path.expanduser(folder)), files)
        elif folders.is_rendering():
            _write_files(Path(os.environ[folders.OUT]), files)
        else:
            self._save_in_study(files)

    def _save_in_study(self, files: Mapping[str, bytes]) -> None:
        study = folders.study_folder(Path.cwd())
        output = f"{folders.INTERACTIVE_OUTPUT}/{self._notebook}"
        _replace_files(study / output, files)
        notebook = os.environ.get("JPY_SESSION_NAME", "")  # JupyterLab's path of the open notebook
        notebook = Path(notebook).name if notebook.endswith(".ipynb") else f"{self._notebook}.ipynb"
        print(
            f"The tables, figures and any models are saved in {output}/, in the folder {study.name}.\n"
            "For the page and the Word file, save this notebook and run this in that folder:\n\n"
            f"    iteval-lab report notebooks/{notebook} --out reports/{Path(notebook).stem}"
        )


def _write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def _replace_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write all the files or none, and remove those that only the last save had, such as a model since dropped."""
    with tempfile.TemporaryDirectory() as stage:
        _write_files(Path(stage), files)
        folders.publish(Path(stage), folder, index=folders.DETAILS)


def package_versions() -> dict[str, str]:
    """The versions that numbers may depend on."""
    versions = {"iteval_lab": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = version(package)
        except PackageNotFoundError:
            versions[package] = "not installed"
    return versions


def with_software(facts: Mapping[str, object]) -> dict[str, object]:
    """These facts of a run, and then its date and software."""
    software = ", ".join(f"{name} {number}" for name, number in package_versions().items())
    return {**facts, "Date": time.strftime("%Y-%m-%d"), "Software": software, "Methods": _PAPER}


def how_it_was_run(facts: Mapping[str, object], *parts: str) -> Html:
    """The closing section: the parts, and then these facts with the date and the software."""
    return section("How it was run", *parts, definitions(with_software(facts)))
