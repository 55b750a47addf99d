"""The parts of a page, as HTML in which all text is escaped."""

from collections.abc import Iterable, Mapping
from html import escape


class Html(str):
    """HTML that a notebook displays."""

    def _repr_html_(self) -> str:
        return f'<div class="tex2jax_ignore mathjax_ignore">{self}</div>'

    def __repr__(self) -> str:
        return "<section of the report>"


def heading(text: str, level: int) -> str:
    """A heading. Level 1 is the page's title."""
    return f"<h{level}>{escape(text)}</h{level}>"


def section(title: str, *parts: str) -> Html:
    """A heading and what follows it; nothing if all the parts are empty."""
    if not any(parts):
        return Html()
    return Html(heading(title, 2) + "".join(parts))


def fold(summary: str, *parts: str) -> str:
    """Detail that the reader opens; nothing if all the parts are empty."""
    if not any(parts):
        return ""
    return f"<details><summary>{escape(summary)}</summary>{''.join(parts)}</details>"


def paragraph(text: str, kind: str = "") -> str:
    """A paragraph; nothing if there is no text. `kind` is a class of the style sheet."""
    if not text:
        return ""
    if kind in ("answer", "banner"):  # these must stand out in JupyterLab too, which has no such style sheet
        return f'<p class="{kind}"><strong>{escape(text)}</strong></p>'
    return f'<p class="{kind}">{escape(text)}</p>'


def bullets(items: Iterable[str]) -> str:
    """A list, whose items keep their lines; nothing if there are no items."""
    listed = "".join(f"<li>{'<br>'.join(escape(item).splitlines())}</li>" for item in items)
    if not listed:
        return ""
    return f"<ul>{listed}</ul>"


def definitions(facts: Mapping[str, object]) -> str:
    """A list of terms, each with its value."""
    listed = "".join(f"<dt>{escape(term)}</dt><dd>{escape(str(value))}</dd>" for term, value in facts.items())
    return f"<dl>{listed}</dl>"
