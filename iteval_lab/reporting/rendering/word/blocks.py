"""The walk through a page that turns its headings, paragraphs, lists and pictures into Word's."""

import base64
import io
import re
from dataclasses import dataclass, replace
from pathlib import Path

import docx
from docx.document import Document
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.image.exceptions import UnrecognizedImageError
from docx.shared import Cm, Inches, Pt, RGBColor
from docx.text.paragraph import Paragraph
from lxml import html
from lxml.html import HtmlElement

from iteval_lab.reporting.rendering.word.inline import add_field, is_field
from iteval_lab.reporting.rendering.word.tables import add_cell_style, add_table
from iteval_lab.reporting.rendering.word.text import TEXT_WIDTH_CM, Emphasis, add_text, add_xml, contents, left_out

_TALLEST_PICTURE_CM = 21.0
_PIXELS_PER_INCH = 96
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_STYLES = {
    "h1": "Title",
    "h2": "Heading 1",
    "h3": "Heading 2",
    "h4": "Heading 3",
    "h5": "Heading 4",
    "h6": "Heading 5",
    "summary": "Heading 2",
    "blockquote": "Quote",
}
_POINTS = {
    "Normal": 11,
    "Title": 18,
    "Heading 1": 14,
    "Heading 2": 11.5,
    "Heading 3": 10.5,
    "Heading 4": 10.5,
    "Heading 5": 10.5,
    "Caption": 10,
}
_SMALL_POINTS = 9
_BLOCKS = {
    *_STYLES,
    *("p", "div", "pre", "hr", "center", "section", "article", "header", "footer", "aside"),
    *("details", "figure", "figcaption", "dl", "dt", "dd", "li"),
}
_LIST_LEVELS = ("", " 2", " 3")  # the ends of the names of Word's list styles


def write_word(page: str, folder: Path) -> None:
    """Write report.docx into the folder that holds the page's figures. What it cannot hold gets a warning."""
    root = html.document_fromstring(_NOT_XML.sub(" ", page), parser=html.HTMLParser(huge_tree=True))
    document = _blank_document(title=root.findtext(".//title", ""))
    _Writer(document, folder).add_contents(root.body, _Setting())
    document.save(str(folder / "report.docx"))


def _blank_document(title: str) -> Document:
    """A4, in black type, with numbered pages."""
    document = docx.Document()
    document.core_properties.title = title[:255]
    document.core_properties.author = ""
    document.core_properties.comments = ""
    layout = document.sections[0]
    layout.page_width = Cm(21)
    layout.page_height = Cm(29.7)
    for side in ("left", "right", "top", "bottom"):
        setattr(layout, f"{side}_margin", Cm(2))
    for name, points in _POINTS.items():
        document.styles[name].font.size = Pt(points)
        document.styles[name].font.color.rgb = RGBColor(0, 0, 0)
    document.styles["Normal"].font.name = "Times New Roman"  # whose widths the tables are fitted to
    document.styles["Normal"].paragraph_format.space_after = Pt(6)
    document.styles["Normal"].paragraph_format.line_spacing = 1.05
    document.styles["Heading 1"].paragraph_format.space_before = Pt(14)
    document.styles["Heading 1"].paragraph_format.space_after = Pt(3)
    add_cell_style(document)
    footer = layout.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    add_xml(footer._p, "w:fldSimple", instr="PAGE")
    return document


@dataclass(frozen=True)
class _Setting:
    """What the enclosing elements make of any text that is found here."""

    style: str = "Normal"
    emphasis: Emphasis = Emphasis()
    list_depth: int = 0

    def inside(self, node: HtmlElement) -> "_Setting":
        emphasis = self.emphasis.inside(node)
        if "answer" in node.classes or "banner" in node.classes:
            emphasis = replace(emphasis, bold=True)
        if "note" in node.classes or node.tag in ("figcaption", "dl"):
            emphasis = replace(emphasis, points=_SMALL_POINTS)
        return replace(self, style=_STYLES.get(node.tag, self.style), emphasis=emphasis)


def _heads_one_table(summary: HtmlElement) -> bool:
    """Word folds nothing, so there such a heading would only repeat the table's caption."""
    fold = summary.getparent()
    return len(fold) == 2 and len(fold[1].xpath("descendant-or-self::table/caption")) == 1


class _Writer:
    """Appends a page's elements to a document. Text goes into the open paragraph, which each block closes."""

    def __init__(self, document: Document, folder: Path) -> None:
        self._document = document
        self._folder = folder
        self._open: Paragraph | None = None

    def add_contents(self, node: HtmlElement, setting: _Setting) -> None:
        for part in contents(node):
            if isinstance(part, str):
                self._add_text(part, setting)
            else:
                self._add_element(part, setting)

    def _add_element(self, node: HtmlElement, setting: _Setting) -> None:
        if node.tag == "table":
            self._open = None
            add_table(self._document, node)
        elif node.tag == "img":
            self._add_picture(node)
        elif is_field(node):
            add_field(self._paragraph(setting), node, setting.emphasis)
        elif node.tag == "summary" and _heads_one_table(node):
            return
        elif node.tag in ("ul", "ol"):
            self._add_list(node, setting)
        elif node.tag == "br" and self._open is not None:
            self._open.add_run().add_break()
        elif node.tag == "dt":  # the term and its definition share a line
            self._open = None
            self.add_contents(node, setting.inside(node))
            self._add_text(": ", setting)
        elif node.tag in _BLOCKS:
            is_empty_item = self._open is not None and not self._open.text
            if node.tag != "dd" and not is_empty_item:
                self._open = None
            self.add_contents(node, setting.inside(node))
            if "supplement" in node.classes and self._open is not None:
                self._open.paragraph_format.page_break_before = True
            self._open = None
        else:
            self.add_contents(node, setting.inside(node))

    def _add_text(self, text: str, setting: _Setting) -> None:
        if self._open is not None or text.strip():
            add_text(self._paragraph(setting), text, setting.emphasis)

    def _paragraph(self, setting: _Setting) -> Paragraph:
        """The open paragraph, or else a new one."""
        if self._open is None:
            self._open = self._document.add_paragraph(style=setting.style)
            if setting.emphasis.points == _SMALL_POINTS:
                self._open.paragraph_format.space_before = Pt(3)
                self._open.paragraph_format.space_after = Pt(6)
                self._open.paragraph_format.keep_together = True
        return self._open

    def _add_list(self, node: HtmlElement, setting: _Setting) -> None:
        level = _LIST_LEVELS[min(setting.list_depth, len(_LIST_LEVELS) - 1)]
        style = f"List Bullet{level}"
        numbering = None
        if node.tag == "ol":
            style = f"List Number{level}"
            numbering = self._new_numbering(style, start=node.get("start", "1"))
        within_item = replace(setting, style=f"List Continue{level}", list_depth=setting.list_depth + 1)
        for part in contents(node):
            if isinstance(part, str):
                self._add_text(part, within_item)
            elif part.tag == "li":
                self._open = self._document.add_paragraph(style=style)
                if numbering is not None:
                    self._open._p.get_or_add_pPr().get_or_add_numPr().get_or_add_numId().val = numbering
                self.add_contents(part, within_item.inside(part))
            else:
                self._add_element(part, within_item)
            self._open = None

    def _new_numbering(self, style: str, start: str) -> int:
        """A count of its own for one list. Word would otherwise go on from the list before."""
        definitions = self._document.part.numbering_part.element
        of_style = definitions.num_having_numId(self._document.styles[style].element.pPr.numPr.numId.val)
        numbering = definitions.add_num(of_style.abstractNumId.val)
        numbering.add_lvlOverride(ilvl=0).add_startOverride(int(start) if start.isdecimal() else 1)
        return numbering.numId

    def _add_picture(self, node: HtmlElement) -> None:
        self._open = None
        paragraph = self._document.add_paragraph()
        try:
            picture = paragraph.add_run().add_picture(io.BytesIO(self._picture_content(node)))
        except (UnrecognizedImageError, ValueError):
            paragraph.add_run(left_out(f"the picture '{node.get('alt', '')}' in its present format"))
            return
        scale = 1.0
        if node.get("width", "").isdecimal():
            scale = Inches(int(node.get("width")) / _PIXELS_PER_INCH) / picture.width
        scale = min(scale, Cm(TEXT_WIDTH_CM) / picture.width, Cm(_TALLEST_PICTURE_CM) / picture.height)
        picture.width = Cm(scale * picture.width.cm)
        picture.height = Cm(scale * picture.height.cm)
        picture._inline.docPr.set("descr", node.get("alt", ""))
        for side in ("distL", "distR"):  # LibreOffice would otherwise push it into the margin
            picture._inline.set(side, "0")
        paragraph.paragraph_format.space_before = Pt(14)
        paragraph.paragraph_format.space_after = Pt(2)
        paragraph.paragraph_format.keep_with_next = node.getparent().tag == "figure"  # with its caption

    def _picture_content(self, node: HtmlElement) -> bytes:
        """The report's own figures are SVG in the page, and name their PNG. Others are taken from the page."""
        stored = self._folder / node.get("data-file", "")
        if stored.is_file():
            return stored.read_bytes()
        return base64.b64decode(node.get("src", "").partition(";base64,")[2])
