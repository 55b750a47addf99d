"""The parts of a page, as HTML in which all text is escaped."""

from collections.abc import Iterable, Mapping
from html import escape


class Html(str):
    """HTML that a notebook displays."""

    def _repr_html_(self) -> str:
        return f'<div class="tex2jax_ignore mathjax_ignore">{self}</div>'

    def __repr__(self) -> str:
        return "<section of the report>"


def heading(text: str, level: int, kind: str = "") -> str:
    """A heading. Those of level 1 and the `kind` "title" or "supplement" tell the renderer where these start."""
    attribute = f' class="{kind}"' if kind else ""
    return f"<h{level}{attribute}>{escape(text)}</h{level}>"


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


def cited(sentence: str, *names: str) -> Html:
    """A sentence, given without its full stop, that ends by citing such as "table-baseline".

    The renderer puts in the numbers of those that the report shows. In JupyterLab there are none.
    """
    return Html(f'{escape(sentence)}<span data-see="{escape(" ".join(names))}"></span>.')


def prose(*sentences: str, lead: str = "") -> str:
    """A paragraph of plain sentences and `cited` ones, after any words in bold; nothing if there are no sentences."""
    text = " ".join(each if isinstance(each, Html) else escape(each) for each in sentences if each)
    if not text:
        return ""
    return f"<p><strong>{escape(lead)}</strong> {text}</p>" if lead else f"<p>{text}</p>"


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
