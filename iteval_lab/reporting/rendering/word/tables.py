"""An HTML table as a journal would set it in Word: rules around a header that repeats on each page, and at the foot."""

import re
from dataclasses import dataclass

import numpy as np
from docx.document import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.oxml.ns import qn
from docx.shared import Cm, Pt
from docx.table import _Cell
from lxml.html import HtmlElement

from iteval_lab.errors import warn
from iteval_lab.reporting.rendering.word.inline import add_inline
from iteval_lab.reporting.rendering.word.text import TEXT_WIDTH_CM, Emphasis, add_xml, left_out, with_whole_intervals

_MOST_COLUMNS = 63  # Word's own limit
_ROWS_KEPT_TOGETHER = 24
_LONGEST_LINE = 40  # characters; a longer cell may as well wrap
_PADDING = 3.5  # characters
_PADDING_SPARED = 2.0  # of those, where a table is too wide even in small type
_NARROW_MARGIN = "40"  # twentieths of a point, on each side of a cell
_CHARACTERS_ACROSS_AT_ONE_POINT = 56 * TEXT_WIDTH_CM
_CELL_STYLE = "TableText"
_POINTS = 9.0
_SMALL_POINTS = 7.5


@dataclass(frozen=True)
class _Placed:
    """A cell, and the rows and columns of the grid that it covers."""

    node: HtmlElement
    rows: range
    columns: range


@dataclass(frozen=True)
class _Fit:
    """The columns' widths in cm, how the text is set, and whether the cells have narrow margins."""

    widths: np.ndarray
    emphasis: Emphasis
    is_tight: bool


def add_cell_style(document: Document) -> None:
    """The style of the text in cells. Its size is that of an empty cell, which must not make its row taller."""
    style = document.styles.add_style(_CELL_STYLE, WD_STYLE_TYPE.PARAGRAPH)
    style.base_style = document.styles["Normal"]
    style.font.size = Pt(_SMALL_POINTS)
    style.paragraph_format.space_before = Pt(1.5)
    style.paragraph_format.space_after = Pt(1.5)
    style.paragraph_format.line_spacing = 1


def add_table(document: Document, node: HtmlElement) -> None:
    """Append the table, with its caption."""
    rows = node.xpath("./tr | ./thead/tr | ./tbody/tr | ./tfoot/tr")
    cells = _place(rows)
    if not cells:
        return
    n_columns = max(cell.columns.stop for cell in cells)
    if n_columns > _MOST_COLUMNS:
        document.add_paragraph(left_out(f"a table of more than {_MOST_COLUMNS} columns"))
        return
    if "dataframe" in node.classes and any(cell.node.text == "..." for cell in cells):
        warn("pandas cut a table short, in the page and in Word. Show it whole with report.show(frame).")
    n_header_rows = _count_header_rows(rows)
    fit = _fit(cells, n_columns, n_header_rows)
    _add_caption(document, node)
    grid = _add_grid(document, fit, n_rows=len(rows), n_header_rows=n_header_rows)
    _add_rules(grid, n_header_rows)
    _fill(grid, cells, n_header_rows=n_header_rows, emphasis=fit.emphasis)


def _add_grid(document: Document, fit: _Fit, *, n_rows: int, n_header_rows: int) -> list[tuple[_Cell, ...]]:
    """Append an empty table, and return its cells by row."""
    table = document.add_table(rows=0, cols=len(fit.widths))
    table.autofit = False
    if fit.is_tight:
        margins = add_xml(table._tbl.tblPr, "w:tblCellMar")
        table._tbl.tblPr.find(qn("w:tblLayout")).addnext(margins)  # Word insists on this order
        for side in ("left", "right"):
            add_xml(margins, f"w:{side}", w=_NARROW_MARGIN, type="dxa")
    for column, width in zip(table.columns, fit.widths, strict=True):
        column.width = Cm(width)
    grid = []
    for number in range(n_rows):
        row = table.add_row()
        add_xml(row._tr.get_or_add_trPr(), "w:cantSplit")
        if number < n_header_rows:
            add_xml(row._tr.get_or_add_trPr(), "w:tblHeader")
        grid.append(row.cells)
    return grid


def _fill(grid: list[tuple[_Cell, ...]], cells: list[_Placed], *, n_header_rows: int, emphasis: Emphasis) -> None:
    label_columns = {cell.columns.start for cell in cells if cell.node.tag == "th" and cell.rows.start >= n_header_rows}
    for placed in cells:
        is_subheading = len(placed.columns) == len(grid[0]) > 1
        in_header = placed.rows.start < n_header_rows
        cell = grid[placed.rows[0]][placed.columns[0]]
        if len(placed.rows) > 1 or len(placed.columns) > 1:
            cell = cell.merge(grid[placed.rows[-1]][placed.columns[-1]])
        paragraph = cell.paragraphs[0]
        # Through python-docx's setters, each of which searches the XML, this would be half the time of the whole file.
        layout = add_xml(paragraph._p, "w:pPr")
        add_xml(layout, "w:pStyle", val=_CELL_STYLE)
        if is_subheading or in_header or len(grid) <= _ROWS_KEPT_TOGETHER:
            add_xml(layout, "w:keepNext")
        add_xml(layout, "w:jc", val=_alignment(placed, label_columns))
        add_inline(paragraph, placed.node, emphasis)


def _place(rows: list[HtmlElement]) -> list[_Placed]:
    """Give each cell the first free column of its row, as a browser does. A cell above may reach down into the row."""
    cells = []
    taken: set[tuple[int, int]] = set()
    for row_number, row in enumerate(rows):
        column = 0
        for node in row.iterchildren("th", "td"):
            while (row_number, column) in taken:
                column += 1
            last_row = min(row_number + _span(node, "rowspan"), len(rows))
            width = 1
            while width < _span(node, "colspan") and (row_number, column + width) not in taken:
                width += 1
            cell = _Placed(node, rows=range(row_number, last_row), columns=range(column, column + width))
            taken.update((i, j) for i in cell.rows for j in cell.columns)
            cells.append(cell)
    return cells


def _span(node: HtmlElement, attribute: str) -> int:
    text = node.get(attribute, "").strip()
    if text.isdecimal():
        return max(int(text), 1)
    return 1


def _count_header_rows(rows: list[HtmlElement]) -> int:
    in_head = sum(row.getparent().tag == "thead" for row in rows)
    if in_head == 0 and rows[0].find("td") is None:
        return 1
    return in_head


def _fit(cells: list[_Placed], n_columns: int, n_header_rows: int) -> _Fit:
    """Fit the table to the page.

    Each column has room for its longest word and, unless the table is too wide, its longest interval. What is left
    goes to the columns whose cells would wrap.
    """
    for_words = np.full(n_columns, float(_PADDING))
    for_intervals = for_words.copy()
    for_lines = for_words.copy()
    for cell in cells:
        if len(cell.columns) > 1:
            continue
        column = cell.columns.start
        text = " ".join(cell.node.text_content().split())
        for_words[column] = max(for_words[column], _longest_word(text))
        for_intervals[column] = max(for_intervals[column], _longest_word(with_whole_intervals(text)))
        if cell.rows.start >= n_header_rows:
            for_lines[column] = max(for_lines[column], _PADDING + min(len(text), _LONGEST_LINE))

    points = _POINTS
    if for_intervals.sum() + _LONGEST_LINE / 4 > _CHARACTERS_ACROSS_AT_ONE_POINT / points:
        points = _SMALL_POINTS
    available = _CHARACTERS_ACROSS_AT_ONE_POINT / points
    is_tight = bool(for_intervals.sum() > available)
    if is_tight:
        for needed in (for_words, for_intervals, for_lines):
            needed -= _PADDING_SPARED
    intervals_fit = bool(for_intervals.sum() <= available)
    least = for_intervals if intervals_fit else for_words
    wanted = np.maximum(for_lines - least, 0)
    characters = least + wanted * np.clip((available - least.sum()) / max(wanted.sum(), 1), 0, 1)
    widths = TEXT_WIDTH_CM * characters / characters.sum()
    return _Fit(widths, Emphasis(points=points, keeps_intervals_whole=intervals_fit), is_tight)


def _longest_word(text: str) -> float:
    """The room that it needs, in digits. Letters may be wider or bold, and punctuation is narrower."""
    widths = [
        sum(1.3 if character.isalpha() else 1.0 for character in word) - 0.4 * len(re.findall(r"[.,()\s]", word))
        for word in text.split(" ")
    ]
    return _PADDING + max(widths)


def _add_caption(document: Document, table: HtmlElement) -> None:
    """A table without a caption gets an empty one, or Word would join it to a table just above."""
    paragraph = document.add_paragraph(style="Caption")
    for caption in table.findall("caption"):
        add_inline(paragraph, caption, Emphasis())
    paragraph.paragraph_format.keep_with_next = True
    paragraph.paragraph_format.space_before = Pt(12)
    paragraph.paragraph_format.space_after = Pt(4)


def _add_rules(grid: list[tuple[_Cell, ...]], n_header_rows: int) -> None:
    for cell in grid[0]:
        _add_rule(cell, "top")
    for row_number in sorted({n_header_rows - 1, len(grid) - 1} - {-1}):
        for cell in grid[row_number]:
            _add_rule(cell, "bottom")


def _add_rule(cell: _Cell, side: str) -> None:
    properties = cell._tc.get_or_add_tcPr()
    borders = properties.find(qn("w:tcBorders"))
    if borders is None:
        borders = add_xml(properties, "w:tcBorders")
    add_xml(borders, f"w:{side}", val="single", sz="6")


def _alignment(cell: _Placed, label_columns: set[int]) -> str:
    if cell.columns.start == 0 or cell.columns.start in label_columns:
        return "left"
    if len(cell.columns) > 1:
        return "center"
    return "right"
