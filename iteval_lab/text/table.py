"""A formatted table that shows in a terminal and a notebook, and exports for a manuscript."""

import csv
import io
import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import pandas as pd

_NUMBER_FIRST = re.compile(r"[-+]?\d[\d.,e%+\- ]*(\([\d.,e%+\- to]*\))?( \[[a-z,]+\]| agrees| differs)?")
_FOOTNOTE = re.compile(r"(?<=[\d)–]) \[([a-z,]+)\]$")
_LEFT = ' style="text-align:left"'
_LATEX = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "[": "{[}",
    "*": "{*}",
    "²": "$^2$",
    "±": r"$\pm$",
    "–": "--",
}


def number(value: float, digits: int = 3) -> str:
    """A number for display: a dash when missing, and never a negative zero."""
    return "–" if math.isnan(value) else f"{round(value, digits) + 0.0:.{digits}f}"


def short(value: float) -> str:
    """A value of a covariate, to about three digits."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:.3g}"


def p_text(p: float) -> str:
    """'p = 0.032' or 'p < 0.001'."""
    if math.isnan(p):
        return "not tested"
    if p < 0.001:
        return "p < 0.001"
    return f"p = {p:.3f}"


def p_cell(p: float) -> str:
    """'0.032' or '<0.001', for a column of p-values."""
    if math.isnan(p):
        return "not tested"
    if p < 0.001:
        return "<0.001"
    return f"{p:.3f}"


def with_interval(estimate: float, lower: float, upper: float, *, digits: int = 3) -> str:
    """'0.540 (0.510, 0.570)', or the estimate alone where there is no interval."""
    if math.isnan(estimate) or math.isnan(lower):
        return number(estimate, digits)
    return f"{number(estimate, digits)} ({number(lower, digits)}, {number(upper, digits)})"


def inert(value: object) -> object:
    """A cell that no spreadsheet will run: text that starts like a formula gets a leading apostrophe."""
    if not isinstance(value, str) or _NUMBER_FIRST.fullmatch(value):
        return value
    if value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r")):
        return f"'{value}"
    return value


def frame_to_csv(frame: pd.DataFrame) -> str:
    """A data frame as CSV text, with its text cells made inert."""
    return frame.map(inert).rename(columns=inert).to_csv(index=False, lineterminator="\n")


@dataclass(frozen=True, repr=False)
class Table:
    """A formatted table, as `Result.table` gives it.

    Attributes:
        title: What it shows.
        header: The heading of each column.
        rows: The text of each cell. A row of one cell is a subheading.
        notes: What stands below it. A lettered footnote starts with its letter, as in "[a]".
        synthetic: Whether its numbers come from synthetic data, which every export then says.

    Example:
        >>> table = Table("Patients", ["Arm", "n"], [["Treated", "120"], ["Control", "118"]])
        >>> print(table.to_csv())
        Arm,n
        Treated,120
        Control,118
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    synthetic: bool = False

    @property
    def caption(self) -> str:
        """The title, marked where the data are synthetic."""
        return f"{self.title} [synthetic data]" if self.synthetic else self.title

    def _padded(self, row: Sequence[str]) -> list[str]:
        return [*row, *[""] * (len(self.header) - len(row))]

    def to_csv(self) -> str:
        """The header, rows and lettered footnotes as CSV text. On synthetic data, a last column says so."""
        header = list(self.header)
        rows = [self._padded(row) for row in self.rows]
        if self.synthetic:
            header.append("Data")
            rows = [[*row, "synthetic"] for row in rows]
        footnotes = [[note] for note in self.notes if note.startswith("[")]
        out = io.StringIO()
        csv.writer(out, lineterminator="\n").writerows(map(inert, row) for row in (header, *rows, *footnotes))
        return out.getvalue()

    def to_markdown(self) -> str:
        """A pipe table, with its caption and notes."""
        rows = [list(map(_for_markdown, self.header)), [":--"] + ["--:"] * (len(self.header) - 1)]
        for row in self.rows:
            cells = list(map(_for_markdown, self._padded(row)))
            if _is_subheading(row):
                cells[0] = f"**{cells[0]}**"
            rows.append(cells)
        grid = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        return "\n\n".join([f"**{_for_markdown(self.caption)}**", grid, *map(_for_markdown, self.notes)]) + "\n"

    def to_latex(self) -> str:
        """A `table` environment. It needs the booktabs package."""
        lines = [
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{_for_latex(self.caption)}}}",
            rf"\begin{{tabular}}{{l{'r' * (len(self.header) - 1)}}}",
            r"\toprule",
            self._latex_row(self.header),
            r"\midrule",
            *map(self._latex_row, self.rows),
            r"\bottomrule",
            r"\end{tabular}",
            *(rf"\par{{\footnotesize {_for_latex(note)}}}" for note in self.notes),
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"

    def _latex_row(self, row: Sequence[str]) -> str:
        if _is_subheading(row):
            return rf"\multicolumn{{{len(self.header)}}}{{l}}{{\textbf{{{_for_latex(row[0])}}}}} \\"
        return " & ".join(map(_for_latex, row)) + r" \\"

    def to_html(self) -> str:
        """An HTML fragment in which all text is escaped."""
        body = "".join(self._html_row(row, "td") for row in self.rows)
        texts = ["<br>".join(escape(note).splitlines()) for note in self.notes]
        notes = "".join(f'<p class="note"><small>{text}</small></p>' for text in texts)
        return (
            f'<div class="table tex2jax_ignore mathjax_ignore"><table><caption>{escape(self.caption)}</caption>'
            f"<thead>{self._html_row(self.header, 'th')}</thead><tbody>{body}</tbody></table>{notes}</div>"
        )

    def _html_row(self, row: Sequence[str], tag: str) -> str:
        label, *values = map(escape, row)
        if _is_subheading(row):
            return f'<tr class="group"><th colspan="{len(self.header)}"{_LEFT}>{label}</th></tr>'
        raised = (_FOOTNOTE.sub(r"<sup>\1</sup>", value) for value in values)
        cells = "".join(f"<{tag}>{value}</{tag}>" for value in raised)
        return f"<tr><{tag}{_LEFT}>{label}</{tag}>{cells}</tr>"

    def _repr_html_(self) -> str:
        return self.to_html()

    def __repr__(self) -> str:
        full_rows = [row for row in (self.header, *self.rows) if not _is_subheading(row)]
        widths = [max(map(len, column)) for column in zip(*full_rows, strict=True)]
        indent = "  " if any(map(_is_subheading, self.rows)) else ""

        def line(row: Sequence[str]) -> str:
            label, *values = row
            if _is_subheading(row):
                return label
            return indent + "  ".join([label.ljust(widths[0]), *map(str.rjust, values, widths[1:])])

        header = line(self.header)
        notes = map(_as_bullet, self.notes)
        return "\n".join([self.caption, header, "-" * len(header), *map(line, self.rows), *notes])


def _as_bullet(note: str) -> str:
    """A note, wrapped. Its indented lines are choices to paste, and stay whole."""
    lines = [
        line if line.startswith(" ") else textwrap.fill(line, 98, break_on_hyphens=False, break_long_words=False)
        for line in note.splitlines()
    ]
    return "- " + "\n".join(lines).replace("\n", "\n  ")


def _is_subheading(row: Sequence[str]) -> bool:
    return len(row) == 1


def _for_markdown(text: str) -> str:
    return re.sub(r"([\\`*|<\[$&]|\b_|_\b)", r"\\\1", " ".join(text.split()))


def _for_latex(text: str) -> str:
    escaped = "".join(_LATEX.get(char, char) for char in text)
    return re.sub(r"(?<![\w$-])-(?=\d)", "$-$", escaped)  # a minus sign, and no hyphen
