"""The parts of a report page, as HTML in which all text is escaped, and the files that go with it."""

import base64
import io
import json
import os
import platform
import re
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from html import escape
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from iteval_lab import __version__
from iteval_lab.reporting.folders import DETAILS, output_folder
from iteval_lab.table import Table, frame_to_csv

_PACKAGES = ("numpy", "scipy", "pandas", "numba", "pygam", "econml", "scikit-learn", "scikit-misc", "statsmodels")
# Text stays text in the SVG, so the browser can find a font for any script.
_SAVING: Any = {"svg.fonttype": "none", "svg.hashsalt": "iteval_lab"}


class Html(str):
    """HTML that a notebook displays."""

    def _repr_html_(self) -> str:
        return f'<div class="tex2jax_ignore mathjax_ignore">{self}</div>'

    def __repr__(self) -> str:
        return "<section of the report>"


def section(heading: str, *parts: str) -> Html:
    """A heading and what follows it; nothing if all the parts are empty."""
    return Html(f"<h2>{escape(heading)}</h2>{''.join(parts)}" if any(parts) else "")


def folded(summary: str, *parts: str) -> str:
    """Detail that the reader opens; nothing if all the parts are empty."""
    return f"<details><summary>{escape(summary)}</summary>{''.join(parts)}</details>" if any(parts) else ""


def paragraph(text: str, kind: str = "") -> str:
    """A paragraph; `kind` is a class of the style sheet."""
    return f'<p class="{kind}">{escape(text)}</p>' if text else ""


def bullets(items: Iterable[str]) -> str:
    """A list of the items that are not empty."""
    listed = "".join(f"<li>{escape(item)}</li>" for item in items if item)
    return f"<ul>{listed}</ul>" if listed else ""


def file_names(labels: Iterable[str]) -> dict[str, str]:
    """A distinct name for each label, safe on any disk."""
    names: dict[str, str] = {}
    for i, label in enumerate(labels, start=1):
        name = re.sub(r"[^\w-]+", "-", label).strip("-")[:60]
        while not name or name.casefold() in map(str.casefold, names.values()):
            name = f"{name or 'model'}-{i}"
        names[label] = name
    return names


def package_versions() -> dict[str, str]:
    """The versions that numbers may depend on."""
    versions = {"iteval_lab": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = version(package)
        except PackageNotFoundError:
            versions[package] = "not installed"
    return versions


class Page:
    """Remembers the figures and tables that it shows, in order to save them."""

    def __init__(self) -> None:
        self._files: dict[str, bytes] = {}

    def table(self, name: str, table: Table | None) -> str:
        """Show a table, and keep it for export under `name`."""
        if table is None or not table.rows:
            return ""
        for suffix, text in (("csv", table.to_csv()), ("md", table.to_markdown()), ("tex", table.to_latex())):
            self._files[f"tables/{name}.{suffix}"] = text.encode()
        return table.to_html()

    def figure(
        self, name: str, draw: Callable[[Figure], object], caption: str, size: tuple[float, float] = (5.2, 3.7)
    ) -> str:
        """Show what `draw` puts on a new figure, and keep it under `name`. The caption is its alt text too."""
        figure = Figure(figsize=size, layout="constrained")
        draw(figure)
        with matplotlib.rc_context(_SAVING), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            for suffix, metadata in (("svg", {"Date": None}), ("pdf", {"CreationDate": None}), ("png", {})):
                figure.savefig(stored := io.BytesIO(), format=suffix, metadata=metadata, dpi=200)
                self._files[f"figures/{name}.{suffix}"] = stored.getvalue()
        source = f"data:image/svg+xml;base64,{base64.b64encode(self._files[f'figures/{name}.svg']).decode()}"
        image = f'<img src="{source}" alt="{escape(caption)}" data-file="figures/{name}.png">'
        return f"<figure>{image}<figcaption>{escape(caption)}</figcaption></figure>"

    def keep(self, name: str, content: bytes) -> None:
        """Keep a file to be saved with the report."""
        self._files[name] = content

    def save(
        self, folder: str | os.PathLike[str] | None, frames: Mapping[str, pd.DataFrame], details: Mapping[str, Any]
    ) -> None:
        """Write the frames as CSV, and all that was shown; nothing if no folder is given or being rendered to."""
        target = output_folder(folder)
        if target is None:
            return
        files = self._files | {name: frame_to_csv(frame).encode() for name, frame in frames.items()}
        files[DETAILS] = json.dumps({**details, "packages": package_versions()}, indent=2, ensure_ascii=False).encode()
        for name, content in files.items():
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            (target / name).write_bytes(content)


def how_it_was_run(facts: Mapping[str, object], *parts: str) -> Html:
    """The closing section."""
    software = ", ".join(f"{name} {number}" for name, number in package_versions().items())
    methods = "Hoogland, Efthimiou, Nguyen and Debray, Statistics in Medicine 2024, doi 10.1002/sim.10186"
    every = {**facts, "Date": time.strftime("%Y-%m-%d"), "Software": software, "Methods": methods}
    items = "".join(
        f"<dt>{escape(key)}</dt><dd>{escape(str(value))}</dd>" for key, value in every.items() if value != ""
    )
    return section("How it was run", *parts, f"<dl>{items}</dl>")
