"""What stands within one paragraph: text, the number of a table or figure, and a reference to that number.

Numbers and references are fields, so that Word can renumber them in a manuscript.
"""

import string
import zlib

from docx.text.paragraph import Paragraph
from lxml.html import HtmlElement

from iteval_lab.reporting.rendering.word.text import Emphasis, add_run, add_text, add_xml, contents, left_out


def add_inline(paragraph: Paragraph, node: HtmlElement, emphasis: Emphasis) -> None:
    """Append all the text of an element to one paragraph, as in a table's cell."""
    emphasis = emphasis.inside(node)
    for part in contents(node):
        if isinstance(part, str):
            add_text(paragraph, part, emphasis)
        elif is_field(part):
            add_field(paragraph, part, emphasis)
        elif part.tag == "img":
            add_text(paragraph, left_out("a picture inside a table"), emphasis)
        elif part.tag == "table":
            add_text(paragraph, left_out("a table inside a table"), emphasis)
        else:
            if part.tag in ("br", "p", "div", "li") and paragraph.text:
                paragraph.add_run().add_break()
            add_inline(paragraph, part, emphasis)


def is_field(node: HtmlElement) -> bool:
    """Whether this is a label such as "Table 1", or a reference to one."""
    return (node.tag, node.get("class")) in (("span", "label"), ("a", "reference")) and bool(_bookmark(node))


def _bookmark(node: HtmlElement) -> str:
    return node.get("id") or node.get("href", "").removeprefix("#")


def add_field(paragraph: Paragraph, node: HtmlElement, emphasis: Emphasis) -> None:
    """Append a label, or a reference that follows its label when the fields are updated."""
    if node.tag == "span":
        _add_label(paragraph, node.text_content(), bookmark=_bookmark(node), emphasis=emphasis)
    else:
        _add_instruction(paragraph, rf"REF {_bookmark(node)} \h \* MERGEFORMAT", node.text_content(), emphasis)


def _add_label(paragraph: Paragraph, label: str, *, bookmark: str, emphasis: Emphasis) -> None:
    """Append such as "Table S3", of which Word counts the 3 among the other labels that start with "Table S"."""
    series = label.rstrip(string.digits)
    identifier = str(zlib.crc32(bookmark.encode()) % 2**31)
    add_xml(paragraph._p, "w:bookmarkStart", id=identifier, name=bookmark)
    add_text(paragraph, series, emphasis)
    _add_instruction(paragraph, rf"SEQ {series.replace(' ', '')} \* ARABIC", label.removeprefix(series), emphasis)
    add_xml(paragraph._p, "w:bookmarkEnd", id=identifier)


def _add_instruction(paragraph: Paragraph, instruction: str, shown: str, emphasis: Emphasis) -> None:
    """An updated field takes the look of its first run, so all of them get that of the text."""
    add_xml(add_run(paragraph, "", emphasis)._r, "w:fldChar", fldCharType="begin")
    add_xml(add_run(paragraph, "", emphasis)._r, "w:instrText").text = instruction
    add_xml(add_run(paragraph, "", emphasis)._r, "w:fldChar", fldCharType="separate")
    add_text(paragraph, shown, emphasis)
    add_xml(add_run(paragraph, "", emphasis)._r, "w:fldChar", fldCharType="end")
