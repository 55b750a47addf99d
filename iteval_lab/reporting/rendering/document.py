"""One offline HTML file from an executed notebook: its text and outputs, without its code."""

import base64
import mimetypes
import re
from collections.abc import Mapping
from html import escape, unescape
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import mistune
from nbformat import NotebookNode

from iteval_lab.errors import warn
from iteval_lab.reporting.folders import safe_name
from iteval_lab.reporting.rendering.numbering import numbered

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_PLUGINS = ["table", "strikethrough"]
# HTML that the author typed in a cell is theirs, as in JupyterLab. Markdown that code made may quote a data file.
_written_markdown = mistune.create_markdown(
    renderer=mistune.HTMLRenderer(escape=False, allow_harmful_protocols=["attachment:"]), plugins=_PLUGINS
)
_computed_markdown = mistune.create_markdown(escape=True, plugins=_PLUGINS)

_SVG = "image/svg+xml"
_SHOWN_IMAGES = ("image/png", "image/jpeg", _SVG)
_SUFFIXES = {"image/png": "png", "image/jpeg": "jpg", _SVG: "svg", "application/pdf": "pdf"}
_LINKED_IMAGE = re.compile(r'(<img\b[^>]*?\bsrc=")(?!data:)([^"]*)"')
_LATEX = re.compile(r"\$\$|\$[^$\n]*[\\^_][^$\n]*\$")
_FEWEST_SECTIONS_TO_LIST = 3
_SECTION = re.compile(r'<(h2|h1 class="supplement")>(.*?)(</h[12]>)')
# A heading under which every cell had nothing to show for this trial.
_EMPTY_SECTION = re.compile(
    r'<h2>[^<]*</h2>(\s*<div class="tex2jax_ignore mathjax_ignore"></div>)+\s*(?=<h[12][ >]|\Z)'
)


def document(body: str) -> str:
    """A whole page, titled by its first heading."""
    heading = re.search(r"<h1[^>]*>(.*?)</h1>", body)
    title = _without_tags(heading[1]) if heading else "Report"
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<main>\n{body}\n</main>\n</body>\n</html>\n"
    )


def write_page(notebook: NotebookNode, folder: Path, *, notebook_folder: Path) -> str:
    """Write report.html, and the user's own figures into figures/.

    Cells tagged `remove-cell` are left out, and so are those above the title.

    Returns:
        The page.
    """
    figures = _Figures(folder)
    title = title_cell(notebook)
    parts = []
    for position, cell in enumerate(notebook.cells):
        number = position + 1
        if _is_removed(cell):
            continue
        if position < title:
            _warn_if_it_shows_anything(cell, number)
            continue
        if cell.cell_type == "markdown":
            parts.append(_markdown_html(cell, number, notebook_folder))
        for output in cell.get("outputs", ()):
            parts.append(_output_html(output, cell, number, figures))
    body = _EMPTY_SECTION.sub("", "\n".join(parts))
    page = document(_with_contents(numbered(body)))
    (folder / "report.html").write_text(page, encoding="utf-8")
    return page


def title_cell(notebook: NotebookNode) -> int:
    """The position of the cell that shows the report's title, or 0 if none does.

    A whole section, such as `report.finding()`, brings a title too. That counts unless the author wrote one above it.
    """
    shown = ["" if _is_removed(cell) else _text_of(cell) for cell in notebook.cells]
    for mark in ('<h1 class="title">', "<h1>"):
        for position, html in enumerate(shown):
            if mark in html:
                return position if notebook.cells[position].cell_type == "code" else 0
    return 0


def _is_removed(cell: NotebookNode) -> bool:
    return "remove-cell" in cell.metadata.get("tags", ())


def _text_of(cell: NotebookNode) -> str:
    """The HTML of a cell's Markdown, or of those of its outputs that are HTML."""
    if cell.cell_type == "markdown":
        return str(_written_markdown(cell.source))
    return "".join(output.get("data", {}).get("text/html", "") for output in cell.get("outputs", ()))


def _warn_if_it_shows_anything(cell: NotebookNode, number: int) -> None:
    if cell.get("outputs") or _text_of(cell).strip():
        warn(f"Cell {number} is above the report's title, so it is left out. To have it in the report, move it below.")


def _without_tags(html: str) -> str:
    return re.sub(r"<[^>]*>", "", html)


def _with_contents(body: str) -> str:
    """The body with a link to each of its sections, if it has several."""
    links: list[str] = []

    def with_anchor(heading: re.Match[str]) -> str:
        tag, text, end = heading.groups()
        anchor = f"section-{len(links) + 1}"
        style = "" if tag == "h2" else ' class="part"'
        links.append(f'<a{style} href="#{anchor}">{_without_tags(text)}</a>')
        return f'<{tag} id="{anchor}">{text}{end}'

    body = _SECTION.sub(with_anchor, body)
    if len(links) < _FEWEST_SECTIONS_TO_LIST:
        return body
    return f'<nav aria-label="Contents">{"".join(links)}</nav>\n{body}'


def _markdown_html(cell: NotebookNode, number: int, notebook_folder: Path) -> str:
    """A Markdown cell with its pictures inside it, since the page may load nothing."""
    if _LATEX.search(re.sub(r"`+[^`]*`+", "", cell.source)):
        warn(f"Cell {number} has LaTeX, which the page and Word show as typed. Use plain symbols, such as β or ≤.")

    def embedded(image: re.Match[str]) -> str:
        link = unquote(unescape(image[2]))
        picture = _picture(link, cell.get("attachments", {}), notebook_folder)
        if picture is None:
            warn(f"The picture {link} in cell {number} is left out. Keep it as a file beside the notebook.")
            return image[0]
        return f'{image[1]}{picture}"'

    return _LINKED_IMAGE.sub(embedded, str(_written_markdown(cell.source)))


def _picture(link: str, attachments: Mapping[str, Any], notebook_folder: Path) -> str | None:
    """The data URL of a picture that was pasted into the cell, or that lies on this disk."""
    for media_type, encoded in attachments.get(link.removeprefix("attachment:"), {}).items():
        return f"data:{media_type};base64,{encoded.strip()}"
    path = notebook_folder / link
    file_type = mimetypes.guess_type(path.name)[0]
    if file_type is not None and file_type.startswith("image/") and path.is_file():
        return _data_url(file_type, path.read_bytes())
    return None


def _data_url(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


class _Figures:
    """Writes the figures that cells display into figures/, beside those that the report saved itself."""

    def __init__(self, report_folder: Path) -> None:
        self._folder = report_folder / "figures"

    def add(self, output: NotebookNode, cell: NotebookNode) -> str:
        """Write each format of the output's figure, and return the element that shows it."""
        contents = {kind: _decoded(kind, output.data[kind]) for kind in _SUFFIXES if kind in output.data}
        self._folder.mkdir(exist_ok=True)
        name = self._free_name(safe_name(cell.metadata.get("name", "")) or "figure")
        for kind, content in contents.items():
            (self._folder / f"{name}.{_SUFFIXES[kind]}").write_bytes(content)
        shown = next(kind for kind in _SHOWN_IMAGES if kind in contents)
        attributes = f'src="{_data_url(shown, contents[shown])}" alt="{escape(cell.metadata.get("alt", "Figure"))}"'
        width = output.get("metadata", {}).get(shown, {}).get("width")
        if width:
            attributes += f' width="{escape(str(width))}"'
        return f"<img {attributes}>"

    def _free_name(self, stem: str) -> str:
        taken = {path.stem.casefold() for path in self._folder.iterdir()}
        number = 1
        while f"{stem}-{number}".casefold() in taken:
            number += 1
        return f"{stem}-{number}"


def _decoded(media_type: str, stored: str) -> bytes:
    """A notebook keeps SVG as text, and other pictures in base 64."""
    if media_type == _SVG:
        return stored.encode()
    return base64.b64decode(stored)


def _output_html(output: NotebookNode, cell: NotebookNode, number: int, figures: _Figures) -> str:
    if "data" not in output:
        return f"<pre>{escape(output.get('text', ''))}</pre>"
    if "text/html" in output.data:
        return output.data["text/html"]
    if "text/markdown" in output.data:
        return str(_computed_markdown(output.data["text/markdown"]))
    if any(kind in output.data for kind in _SHOWN_IMAGES):
        return figures.add(output, cell)
    for kind in output.data:
        if kind != "text/plain":
            warn(f"The output of cell {number} is {kind}, which the page and Word cannot show. Make it a picture.")
    return f"<pre>{escape(output.data.get('text/plain', ''))}</pre>"
