"""All that a report can show, with a line on each. The tables are those of `results/catalogue.py`."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from textwrap import fill
from typing import NamedTuple

from iteval_lab.reporting.sections import caveats, conventions, layouts, methods, narrative, passages, provenance
from iteval_lab.results.catalogue import TABLES, filled
from iteval_lab.results.result import Result
from iteval_lab.text.table import Table


class Item(NamedTuple):
    """A table or a passage.

    Attributes:
        make: Gives the table, or the passage as HTML. For a result that has no such thing it gives nothing.
        line: What it holds.
        is_table: Whether it is a table, and so has a caption.
        style: A class of the style sheet, for a table that is set otherwise than the rest.
    """

    make: Callable[[Result], Table | str | None]
    line: str
    is_table: bool = False
    style: str = ""


PASSAGES = {
    "answer": Item(passages.answer, "the overall effect, and the finding with its scale and threshold"),
    "methods": Item(methods.methods, "the covariates, models, validation, threshold, tests and subgroups"),
    "patients": Item(narrative.patients, "who was analysed and what was missing, in a sentence or two"),
    "exploratory": Item(passages.exploratory_notice, "a notice, if the effect was not shown to vary"),
    "subgroups": Item(narrative.subgroups, "what the groups by baseline risk and by covariate show"),
    "models": Item(narrative.models, "which models ranked patients by benefit, and which helped"),
    "caveats": Item(caveats.of_finding, "what limits this finding"),
    "supplement": Item(passages.supplement, "the supplement's title; below it, the numbers are S1, S2 and so on"),
    "conventions": Item(conventions.of_paper, "how the signs, units and slopes of Hoogland et al. relate to ours"),
    "how_read": Item(passages.how_read, "how the data were read"),
    "each_model": Item(passages.each_model, "a paragraph on each model's ranking, slope and gains"),
    "further_methods": Item(methods.further_methods, "the methods of what only the supplement holds"),
    "further_caveats": Item(caveats.of_supplement, "what limits the supplement, and what happened in the fits"),
    "run": Item(provenance.of_run, "the checksums of the data, the models as code, the date and the software"),
}

_HOW = (
    'Show any of them, as in report.show("baseline", plots.modifiers). Those that this trial does not have are passed'
    ' over. result.table("baseline") gives a table, and report.draw(plots.modifiers) a figure to restyle. report.show'
    ' also takes a data frame or a figure of your own, with caption="...".'
)


def tables() -> dict[str, Item]:
    """The tables that `Result.table` gives."""
    return {name: Item(partial(_table, name), entry.line, is_table=True) for name, entry in TABLES.items()}


def _table(name: str, result: Result) -> Table | None:
    return filled(result.estimates, [name]).get(name)


def listed(items: Mapping[str, Item], absent: Collection[str]) -> Table:
    """The catalogue as a table. The `absent` are marked."""

    def row(name: str) -> list[str]:
        return [f'"{name}"', items[name].line + (" (none here)" if name in absent else "")]

    rows = [
        ["Tables"],
        *(row(name) for name, item in items.items() if item.is_table),
        ["Figures"],
        *([f"plots.{plot.__name__}", page.line] for plot, page in layouts.PRESENTATIONS.items()),
        ["Passages of text"],
        *(row(name) for name, item in items.items() if not item.is_table),
    ]
    return Table("What report.show takes", ["Name", "Holds"], rows, [_HOW])


def as_text(catalogue: Table) -> str:
    """The catalogue for a terminal. A table's own text would set its lines flush right, like numbers."""
    width = max(len(row[0]) for row in catalogue.rows)
    lines = [row[0] if len(row) == 1 else f"  {row[0]:{width}}  {row[1]}" for row in catalogue.rows]
    return "\n".join([catalogue.title, *lines, *(fill(note, 100) for note in catalogue.notes)])


def as_html(catalogue: Table) -> str:
    """The same for a notebook."""
    return (
        catalogue.to_html()
        .replace("<td>", '<td style="text-align:left">')
        .replace("<th>", '<th style="text-align:left">')
    )
