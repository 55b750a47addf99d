"""One offline HTML file from an executed notebook: its text and outputs, without code or scripts."""

import base64
import re
from html import escape
from importlib.resources import files

import mistune
from nbformat import NotebookNode

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_markdown = mistune.create_markdown(escape=True, plugins=["table"])


def document(body: str) -> str:
    """A whole page, titled by its first heading."""
    heading = re.search(r"<h1>(.*?)</h1>", body)
    title = re.sub(r"<[^>]*>", "", heading[1]) if heading else "Report"
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<main>\n{body}\n</main>\n</body>\n</html>\n"
    )


def notebook_html(notebook: NotebookNode) -> str:
    """The page for a notebook. Cells tagged `remove-cell` are left out."""
    parts = []
    for cell in notebook.cells:
        if "remove-cell" in cell.metadata.get("tags", ()):
            continue
        if cell.cell_type == "markdown":
            parts.append(str(_markdown(cell.source)))
        parts += [_output(output, cell.metadata.get("alt", "Figure")) for output in cell.get("outputs", ())]
    return document(_with_contents("\n".join(parts)))


def _with_contents(body: str) -> str:
    """The body with a link to each of its sections, if it has several."""
    headings: list[str] = []

    def anchored(found: re.Match[str]) -> str:
        headings.append(re.sub(r"<[^>]*>", "", found[1]))
        return f'<h2 id="section-{len(headings)}">{found[1]}</h2>'

    body = re.sub(r"<h2>(.*?)</h2>", anchored, body)
    links = "".join(f'<a href="#section-{i}">{text}</a>' for i, text in enumerate(headings, start=1))
    return f'<nav aria-label="Contents">{links}</nav>\n{body}' if len(headings) > 2 else body


def _output(output: NotebookNode, alt: str) -> str:
    data = output.get("data", {"text/plain": output.get("text", "")})
    if "text/html" in data:
        return data["text/html"]
    if "text/markdown" in data:
        return str(_markdown(data["text/markdown"]))
    for kind in ("image/svg+xml", "image/png", "image/jpeg"):
        if kind in data:
            encoded = base64.b64encode(data[kind].encode()).decode() if "svg" in kind else data[kind].strip()
            return f'<img src="data:{kind};base64,{encoded}" alt="{escape(alt)}">'
    return f"<pre>{escape(data.get('text/plain', ''))}</pre>"
