"""Text with its emphasis, from HTML into a Word paragraph."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from docx.enum.text import WD_COLOR_INDEX
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Pt, RGBColor
from docx.text.paragraph import Paragraph
from docx.text.run import Run
from lxml.html import HtmlElement

from iteval_lab.errors import warn

TEXT_WIDTH_CM = 17.0  # A4, within its margins

_EMPHASIS: dict[str, dict[str, Any]] = {
    **dict.fromkeys(("b", "strong", "th", "dt"), {"bold": True}),
    **dict.fromkeys(("i", "em", "cite", "var"), {"italic": True}),
    **dict.fromkeys(("u", "ins"), {"underline": True}),
    **dict.fromkeys(("s", "del", "strike"), {"strike": True}),
    **dict.fromkeys(("code", "kbd", "samp", "tt"), {"monospace": True}),
    "pre": {"monospace": True, "keeps_spaces": True, "points": 8.5},
    "sup": {"superscript": True},
    "sub": {"subscript": True},
    "mark": {"highlighted": True},
}
_EMPHASIS_IN_CSS = {"bold": re.compile(r"font-weight:\s*(bold|[6-9]00)"), "italic": re.compile(r"font-style:\s*italic")}
_COLOUR_IN_CSS = re.compile(r"(color|background)\s*:")
# Word breaks a line after a hyphen, which would leave a negative number looking positive.
_HYPHEN_AS_MINUS = re.compile(r"(?<![^\s(\[])-(?=\d)")
_INSIDE_INTERVAL = re.compile(r"(?<=\d), (?=\S+\))")
_NOT_TEXT = ("style", "nav", "template", "link", "meta")
_NOT_IN_WORD = {
    **dict.fromkeys(("script", "canvas", "input", "select", "button", "textarea"), "an interactive output"),
    **dict.fromkeys(("iframe", "object", "embed"), "an embedded page"),
    **dict.fromkeys(("video", "audio"), "a recording"),
    "svg": "an SVG drawing",
    "math": "a MathML formula",
}


@dataclass(frozen=True)
class Emphasis:
    """How a stretch of text looks."""

    bold: bool = False
    italic: bool = False
    underline: bool = False
    strike: bool = False
    superscript: bool = False
    subscript: bool = False
    monospace: bool = False
    highlighted: bool = False
    keeps_spaces: bool = False
    keeps_intervals_whole: bool = False
    points: float | None = None
    link: str = ""

    def inside(self, node: HtmlElement) -> "Emphasis":
        """How the text inside this element looks."""
        changes = dict(_EMPHASIS.get(node.tag, {}))
        css = node.get("style", "")
        for name, pattern in _EMPHASIS_IN_CSS.items():
            if pattern.search(css):
                changes[name] = True
        if node.tag == "a" and node.get("href", "").startswith(("http://", "https://", "mailto:")):
            changes["link"] = node.get("href")
        return replace(self, **changes)


def add_xml(parent: Any, tag: str, **attributes: str) -> Any:
    """Append an element of Word's XML, for what python-docx has no method."""
    child = OxmlElement(tag, {qn(f"w:{name}"): value for name, value in attributes.items()})
    parent.append(child)
    return child


def contents(node: HtmlElement) -> Iterator[str | HtmlElement]:
    """The texts and elements directly inside an element, in order. What Word cannot hold becomes a placeholder."""
    if node.text:
        yield node.text
    for child in node:
        is_element = isinstance(child.tag, str)  # and not a comment
        if is_element:
            _check_colours(child)
        if child.tag in _NOT_IN_WORD:
            yield left_out(_NOT_IN_WORD[child.tag])
        elif is_element and child.tag not in _NOT_TEXT:
            yield child
        if child.tail:
            yield child.tail


def _check_colours(node: HtmlElement) -> None:
    css = node.text if node.tag == "style" else node.get("style")
    if _COLOUR_IN_CSS.search(css or ""):
        warn("Colours of text and of table cells are in report.html only. In Word, the text is there in black.")


def left_out(what: str) -> str:
    """Warn that something cannot go into Word, and return the words that stand in its place."""
    warn(f"The Word file cannot hold {what}, and marks its place. To have it there, show it as a table or PNG.")
    return f"[Not in this file: {what}. See report.html.]"


def with_whole_intervals(text: str) -> str:
    """The text with no place to break a line inside an interval such as (0.1, 0.3)."""
    return _INSIDE_INTERVAL.sub(",\N{NO-BREAK SPACE}", text)


def add_text(paragraph: Paragraph, text: str, emphasis: Emphasis) -> None:
    """Append text, with its white space as a browser would show it."""
    if not emphasis.keeps_spaces:
        text = re.sub(r"[ \t\r\n]+", " ", text)
        if not paragraph.text or paragraph.text.endswith((" ", "\n")):
            text = text.lstrip(" ")
    if not text:
        return
    if not emphasis.monospace:
        text = _HYPHEN_AS_MINUS.sub("\N{MINUS SIGN}", text)
    if emphasis.keeps_intervals_whole:
        text = with_whole_intervals(text)
    add_run(paragraph, text, emphasis)


def add_run(paragraph: Paragraph, text: str, emphasis: Emphasis) -> Run:
    """Append text just as it is."""
    run = paragraph.add_run(text)
    for name in ("bold", "italic", "underline", "strike", "superscript", "subscript"):
        if getattr(emphasis, name):
            setattr(run.font, name, True)
    if emphasis.monospace:
        run.font.name = "Consolas"
    if emphasis.highlighted:
        run.font.highlight_color = WD_COLOR_INDEX.YELLOW
    if emphasis.points:
        run.font.size = Pt(emphasis.points)
    if emphasis.link:
        run.font.underline = True
        run.font.color.rgb = RGBColor(0x00, 0x5A, 0x8C)
        hyperlink = add_xml(paragraph._p, "w:hyperlink")
        target = paragraph.part.relate_to(emphasis.link, RELATIONSHIP_TYPE.HYPERLINK, is_external=True)
        hyperlink.set(qn("r:id"), target)
        hyperlink.append(run._r)
    return run
