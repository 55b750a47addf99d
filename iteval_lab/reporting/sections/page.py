"""The tables and figures that a report has shown, and the files that they become."""

import base64
import io
import json
import os
import platform
import tempfile
import time
import warnings
from collections.abc import Mapping
from html import escape
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from iteval_lab import __version__
from iteval_lab.reporting import folders
from iteval_lab.reporting.sections.html import Html, definitions, section
from iteval_lab.text.table import Table, frame_to_csv

_PACKAGES = ("numpy", "scipy", "pandas", "numba", "pygam", "econml", "scikit-learn", "scikit-misc", "statsmodels")
_PAPER = "Hoogland, Efthimiou, Nguyen and Debray, Statistics in Medicine 2024, doi 10.1002/sim.10186"

# Text stays text in the SVG, so the browser can find a font for any script. With a fixed salt and no date, the same
# figure gives the same file.
_SVG_SETTINGS: Any = {"svg.fonttype": "none", "svg.hashsalt": "iteval_lab"}
_NO_DEFAULT_LAYOUT: Any = {"figure.autolayout": False, "figure.constrained_layout.use": False}
_METADATA: dict[str, dict] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}


class Page:
    """Remembers the figures and tables that it shows, in order to save them.

    Args:
        notebook: The name of the notebook that shows it, which is also that of its folder in output/.
    """

    def __init__(self, notebook: str) -> None:
        self._notebook = notebook
        self._files: dict[str, bytes] = {}

    def table(self, name: str, table: Table | None) -> str:
        """Show a table, if it has rows, and keep it for export under `name`."""
        if table is None or not table.rows:
            return ""
        self.keep(f"tables/{name}.csv", table.to_csv().encode())
        self.keep(f"tables/{name}.md", table.to_markdown().encode())
        self.keep(f"tables/{name}.tex", table.to_latex().encode())
        return table.to_html()

    def figure(self, name: str, figure: Figure, caption: str) -> str:
        """Show a figure as it is now, and keep it under `name`. The caption is its alternative text too."""
        # Word finds a figure by its file. In JupyterLab, a name that comes again is a cell that is run again.
        if not name or (folders.is_rendering() and self._has_figure(name)):
            name = self._numbered(name or "figure")
        layout_engine = figure.get_layout_engine()
        with matplotlib.rc_context(_SVG_SETTINGS | _NO_DEFAULT_LAYOUT), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            for suffix, metadata in _METADATA.items():
                content = io.BytesIO()
                figure.savefig(content, format=suffix, metadata=metadata, dpi=200)
                self.keep(f"figures/{name}.{suffix}", content.getvalue())
                figure.set_layout_engine(None)  # laid out once; with "none", each save would still draw twice
        figure.set_layout_engine(layout_engine or "none")
        svg = base64.b64encode(self._files[f"figures/{name}.svg"]).decode()
        image = f'<img src="data:image/svg+xml;base64,{svg}" alt="{escape(caption)}" data-file="figures/{name}.png">'
        return f"<figure>{image}<figcaption>{escape(caption)}</figcaption></figure>"

    def _has_figure(self, name: str) -> bool:
        return f"figures/{name}.png".casefold() in map(str.casefold, self._files)

    def _numbered(self, stem: str) -> str:
        number = 1
        while self._has_figure(f"{stem}-{number}"):
            number += 1
        return f"{stem}-{number}"

    def keep(self, name: str, content: bytes) -> None:
        """Keep a file to be saved with the report."""
        self._files[name] = content

    def save(
        self, folder: str | os.PathLike[str] | None, frames: Mapping[str, pd.DataFrame], details: Mapping[str, Any]
    ) -> None:
        """Write the frames as CSV, and all that was kept: to `folder`, or else the report's, or else under output/."""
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


def how_it_was_run(facts: Mapping[str, object], *parts: str) -> Html:
    """The closing section: the parts, and then these facts with the date and the software."""
    software = ", ".join(f"{name} {number}" for name, number in package_versions().items())
    facts = {**facts, "Date": time.strftime("%Y-%m-%d"), "Software": software, "Methods": _PAPER}
    return section("How it was run", *parts, definitions(facts))
