"""Several analyses from one parameter file, each with its report, under an index page."""

import json
import re
import sys
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

from iteval_lab.errors import ItevalError
from iteval_lab.reporting.rendering.document import document
from iteval_lab.reporting.rendering.notebook import check_writable, read_notebook, render
from iteval_lab.reporting.rendering.parameters import checked, declared


def render_batch(
    notebook: str, out: Path, shared: Mapping[str, Any], analyses: Any, overrides: Mapping[str, Any]
) -> tuple[Path, list[str]]:
    """The index page, and the names of the analyses that failed. One failure does not stop the rest."""
    if not isinstance(analyses, list) or not analyses or not all(isinstance(entry, dict) for entry in analyses):
        raise ItevalError("analyses must be a list of sets of parameters, each starting like '- name: deaths'.")
    check_writable(out)
    kinds = declared(read_notebook(notebook))
    checked({**shared, **overrides}, kinds)
    names = [str(entry.get("name", f"analysis {i}")) for i, entry in enumerate(analyses, start=1)]
    folders = [
        re.sub(r"[^\w-]+", "-", name).strip("-")[:60] or f"analysis-{i}" for i, name in enumerate(names, start=1)
    ]
    for i, folder in enumerate(folders):
        if folder.casefold() in map(str.casefold, folders[:i]):
            raise ItevalError(f"Two analyses would share the folder '{folder}'. Give each its own name.")
    items, failed = [], []
    for name, folder, entry in zip(names, folders, analyses, strict=True):
        print(f"Analysis: {name}", file=sys.stderr)
        own = {key: value for key, value in entry.items() if key != "name" or key in kinds}
        try:
            page = render(notebook, out / folder, {**shared, **own, **overrides})
            finding = json.loads(page.with_name("run.json").read_bytes()).get("finding", "")
            items.append(f'<h2><a href="{quote(folder)}/report.html">{escape(name)}</a></h2><p>{escape(finding)}</p>')
        except ItevalError as error:
            print(f"Failed: {error}", file=sys.stderr)
            failed.append(name)
            items.append(f'<h2>{escape(name)}</h2><p class="banner">Failed. {escape(str(error))}</p>')
    caution = '<p class="scope">Each finding stands alone: none is corrected for the number of analyses.</p>'
    out.mkdir(parents=True, exist_ok=True)
    (out / "index.html").write_text(document(f"<h1>Analyses</h1>{caution}{''.join(items)}"), encoding="utf-8")
    return out / "index.html", failed
