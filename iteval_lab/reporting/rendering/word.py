"""The report as a Word document, made from its page: the same text, real tables, and the figures as pictures."""

import base64
import io
import re
from pathlib import Path
from typing import Any

import docx
import numpy as np
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Cm, Pt, RGBColor
from lxml import html

_WIDTH, _TALLEST = 17.0, 21.0  # of the text on A4, in cm
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_HEADINGS = {"h1": "Title", "h2": "Heading 1", "h3": "Heading 2", "summary": "Heading 2"}
_SIZES = {"Normal": 10.5, "Title": 18, "Heading 1": 14, "Heading 2": 11.5, "Caption": 10}


def write_word(page: str, folder: Path) -> None:
    """Write report.docx into the folder that holds the page's figures."""
    document = docx.Document()
    layout, properties = document.sections[0], document.core_properties
    layout.page_width, layout.page_height = Cm(21), Cm(29.7)
    layout.left_margin = layout.right_margin = layout.top_margin = layout.bottom_margin = Cm(2)
    for name, size in _SIZES.items():
        document.styles[name].font.size, document.styles[name].font.color.rgb = Pt(size), RGBColor(0, 0, 0)
    document.styles["Normal"].paragraph_format.space_after = Pt(6)
    root = html.document_fromstring(_NOT_XML.sub(" ", page), parser=html.HTMLParser(huge_tree=True))
    properties.title, properties.author, properties.comments = root.findtext(".//title", "")[:255], "", ""
    footer = layout.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    _element(footer._p, "w:fldSimple", instr="PAGE")
    _add(document, root.find(".//main"), folder)
    document.save(str(folder / "report.docx"))


def _element(parent: Any, tag: str, **attributes: str) -> Any:
    parent.append(child := OxmlElement(tag, {qn(f"w:{name}"): value for name, value in attributes.items()}))
    return child


def _add(document: Any, node: Any, folder: Path) -> None:
    kind = node.get("class", "")
    if node.tag in _HEADINGS or node.tag == "li":
        document.add_paragraph(node.text_content(), _HEADINGS.get(node.tag, "List Bullet"))
    elif node.tag in ("p", "pre", "figcaption", "dt"):
        text = node.text_content() + (f": {node.getnext().text_content()}" if node.tag == "dt" else "")
        paragraph = document.add_paragraph()
        run = paragraph.add_run(text)
        run.bold, run.font.size = kind in ("answer", "banner"), Pt(8.5) if kind == "note" or node.tag != "p" else None
        if node.getparent().get("class", "").startswith("table"):
            paragraph.paragraph_format.space_before, paragraph.paragraph_format.space_after = Pt(3), Pt(2)
    elif node.tag == "table":
        _add_table(document, node)
    elif node.tag == "img":
        _add_picture(document, node, folder)
    elif node.tag != "nav":
        for child in node.iterchildren("*"):
            _add(document, child, folder)


def _add_picture(document: Any, node: Any, folder: Path) -> None:
    stored, (kind, _, encoded) = folder / node.get("data-file", ""), node.get("src", "").partition(";base64,")
    if not stored.is_file() and kind not in ("data:image/png", "data:image/jpeg"):
        document.add_paragraph(f"[Figure, in report.html only: {node.get('alt', '')}]")
        return
    picture = document.add_picture(io.BytesIO(stored.read_bytes() if stored.is_file() else base64.b64decode(encoded)))
    scale = min(1, Cm(_WIDTH) / picture.width, Cm(_TALLEST) / picture.height)
    picture.width, picture.height = int(scale * picture.width), int(scale * picture.height)
    picture._inline.docPr.set("descr", node.get("alt", ""))
    layout = document.paragraphs[-1].paragraph_format
    layout.keep_with_next, layout.space_before = True, Pt(8)


def _rule(cell: Any, side: str) -> None:
    properties = cell._tc.get_or_add_tcPr()
    borders = properties.find(qn("w:tcBorders"))
    _element(_element(properties, "w:tcBorders") if borders is None else borders, f"w:{side}", val="single", sz="6")


def _add_table(document: Any, node: Any) -> None:
    """A journal's table: rules above and below the header, which repeats on each page, and one at the foot."""
    rows = [list(row) for row in node.iter("tr")]
    n = max(map(len, rows), default=0)
    if not n:
        return
    caption = document.add_paragraph(node.findtext("caption", ""), "Caption").paragraph_format
    caption.keep_with_next, caption.space_before, caption.space_after = True, Pt(12), Pt(4)
    full = [[cell.text_content() for cell in row] for row in rows if len(row) == n]
    # Each column gets its longest word, and what room is left goes to those whose cells would wrap.
    words = np.array(
        [
            3 + 1.25 * max(len(word) for cell in column for word in cell.split() or [""])
            for column in zip(*full, strict=True)
        ]
    )
    wraps = np.array([3 + min(max(map(len, body), default=0), 40) for _, *body in zip(*full, strict=True)]) - words
    points = 9 if (words + wraps.clip(0)).sum() < _WIDTH * 6 else 7.5
    needs = words + wraps.clip(0) * np.clip((_WIDTH * 54 / points - words.sum()) / max(wraps.clip(0).sum(), 1), 0, 1)
    size, table = Pt(points), document.add_table(0, n)
    table.autofit = False
    for column, need in zip(table.columns, needs, strict=True):
        column.width = Cm(_WIDTH * need / sum(needs))
    for i, sources in enumerate(rows):
        row, is_heading = table.add_row(), len(sources) == 1 < n
        cells, properties = row.cells, row._tr.get_or_add_trPr()
        for tag in ("w:cantSplit", "w:tblHeader")[: 1 + (i == 0)]:
            _element(properties, tag)
        for j, (cell, source) in enumerate(
            zip([cells[0].merge(cells[-1])] if is_heading else cells, sources, strict=False)
        ):
            paragraph, mark = cell.paragraphs[0], source.findtext("sup", "")
            layout = paragraph.paragraph_format
            layout.space_before, layout.space_after, layout.line_spacing = Pt(1.5), Pt(1.5), 1
            layout.keep_with_next = is_heading or i < 2 or len(rows) < 16
            paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT if j else WD_ALIGN_PARAGRAPH.LEFT
            for text, raised in ((source.text_content().removesuffix(mark), False), (mark, True))[: 1 + bool(mark)]:
                run = paragraph.add_run(text)
                run.font.size, run.bold, run.font.superscript = size, source.tag == "th", raised
            for side in ("top", "bottom") if i == 0 else ("bottom",) if i == len(rows) - 1 else ():
                _rule(cell, side)
