"""`iteval-lab report`: one report or, where the parameter file lists several analyses, one each under an index page."""

import sys
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from urllib.parse import quote

from iteval_lab.errors import ItevalError, listing
from iteval_lab.reporting import folders
from iteval_lab.reporting.rendering.document import document
from iteval_lab.reporting.rendering.notebook import Notebook
from iteval_lab.reporting.rendering.parameters import Analysis, Source, Typed, checked, declared, read_analyses

_CAUTION = '<p class="scope">Each finding stands alone: none is corrected for the number of analyses.</p>'


def render_command(notebook: str, out: Path, *, parameter_file: str | None, typed: Mapping[str, str]) -> None:
    """Render what the command asks for, and print the path of the page to open.

    Args:
        notebook: The name of a built-in notebook, or a path.
        out: The folder for the report.
        parameter_file: The file named by --params. It takes the place of the study's parameters.yml.
        typed: The values given by -p, which override the file's.
    """
    opened = Notebook.open(notebook)
    kinds = declared(opened.content)
    command_line = Source("the command line", {name: Typed(value) for name, value in typed.items()})
    file = parameter_file or opened.parameter_file
    if file is None:
        print(opened.render(out, None, command_line))
        return
    analyses = read_analyses(file, takes_name="name" in kinds)
    if not analyses[0].name:
        print(opened.render(out, analyses[0].parameters, command_line))
        return
    checked(command_line.values, kinds)
    failed = _render_batch(opened, out, analyses, command_line)
    print(out / "index.html")
    if failed:
        raise ItevalError(f"{len(failed)} of {len(analyses)} analyses failed ({listing(failed)}); the index says why.")


def _render_batch(notebook: Notebook, out: Path, analyses: Sequence[Analysis], command_line: Source) -> list[str]:
    """Write each report and the index, and return the names of those that failed. A failure does not stop the rest."""
    folders.check_writable(out)
    entries = []
    failed = []
    for analysis, folder in zip(analyses, _subfolders(analyses), strict=True):
        print(f"Analysis: {analysis.name}", file=sys.stderr)
        title = escape(analysis.name)
        try:
            notebook.render(out / folder, analysis.parameters, command_line)
        except ItevalError as error:
            print(f"Failed: {error}", file=sys.stderr)
            failed.append(analysis.name)
            entries.append(f'<h2>{title}</h2><p class="banner">Failed. {escape(str(error))}</p>')
        else:
            finding = folders.read_json(out / folder / "run.json").get("finding", "")
            entries.append(f'<h2><a href="{quote(folder)}/report.html">{title}</a></h2><p>{escape(finding)}</p>')
    out.mkdir(parents=True, exist_ok=True)
    (out / "index.html").write_text(document(f"<h1>Analyses</h1>{_CAUTION}{''.join(entries)}"), encoding="utf-8")
    return failed


def _subfolders(analyses: Sequence[Analysis]) -> list[str]:
    names: list[str] = []
    for number, analysis in enumerate(analyses, start=1):
        name = folders.safe_name(analysis.name) or f"analysis-{number}"
        if name.casefold() in map(str.casefold, names):
            raise ItevalError(f"Two analyses would share the folder '{name}'. Give each its own name.")
        names.append(name)
    return names
