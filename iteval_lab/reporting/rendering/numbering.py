"""Number a page's tables and figures in the order in which they stand, and fill in the references to them.

A cell cannot know its number, since cells are moved and run in any order. So it leaves marks in its HTML:

- `<div data-name="table-baseline">` names the table or figure inside it;
- `<span data-see="table-baseline figure-toc"></span>` becomes " (Table 1, Figure S2)", without any that is not shown;
- `<h1 class="supplement">` starts the numbers S1, S2 and so on.

In a Markdown cell, `[](#table-baseline)` becomes "Table 1".
"""

import re
from collections import Counter
from collections.abc import Mapping
from urllib.parse import unquote

from iteval_lab.errors import listing, warn

_MARK = re.compile(
    r'(?P<supplement><h1 class="supplement")'
    r'|<div data-name="(?P<name>[^"]*)">'
    r"|<(?P<caption>caption|figcaption)\b[^>]*>"
)
_SEE = re.compile(r'<span data-see="([^"]*)"></span>')
_WRITTEN_LINK = re.compile(r'<a href="#((?:table|figure)-[^"]*)">(.*?)</a>')
_KINDS = {"caption": "Table", "figcaption": "Figure"}


def numbered(body: str) -> str:
    """The body of a page, with "Table 1." or "Figure S2." before each caption, and with its references filled in."""
    body, labels = _with_labels(body)
    body = _SEE.sub(lambda mark: _in_parentheses(mark[1].split(), labels), body)
    return _WRITTEN_LINK.sub(lambda link: _written_reference(unquote(link[1]), link[2], labels), body)


def _with_labels(body: str) -> tuple[str, dict[str, str]]:
    """The body with its captions numbered, and the label, such as "Table 1", of each name."""
    labels: dict[str, str] = {}
    counts: Counter[str] = Counter()
    prefix = ""
    name = ""

    def labelled(mark: re.Match[str]) -> str:
        nonlocal prefix, name
        if mark["supplement"]:
            prefix = "S"
        if not mark["caption"]:
            name = mark["name"] or ""
            return mark[0]
        series = f"{_KINDS[mark['caption']]} {prefix}"
        counts[series] += 1
        label = f"{series}{counts[series]}"
        if name:
            labels.setdefault(name, label)
        name = ""
        return f'{mark[0]}<b><span class="label" id="{_anchor(label)}">{label}</span>.</b> '

    return _MARK.sub(labelled, body), labels


def _anchor(label: str) -> str:
    return label.replace(" ", "_")  # Word takes no other mark in a bookmark's name


def _link(label: str) -> str:
    return f'<a class="reference" href="#{_anchor(label)}">{label}</a>'


def _in_parentheses(names: list[str], labels: Mapping[str, str]) -> str:
    links = [_link(labels[name]) for name in names if name in labels]
    return f" ({', '.join(links)})" if links else ""


def _written_reference(name: str, text: str, labels: Mapping[str, str]) -> str:
    if name not in labels:
        warn(f"A Markdown cell refers to #{name}, which the report does not show. It shows {listing(labels, 60)}.")
        return text or f"<mark>[{name} is not shown]</mark>"
    if text:
        return f'<a href="#{_anchor(labels[name])}">{text}</a>'
    return _link(labels[name])
