"""Directives that make the reference from the code: `public` from docstrings, and `options` from their register."""

import inspect
from importlib import import_module

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from iteval_lab.options import OPTIONS, Option

_HIDDEN_COLON = "\ue000"  # a character that no docstring has


class Public(SphinxDirective):
    """The docstrings of a module's functions and classes: those named after it, or else all of its `__all__`."""

    required_arguments = 1
    optional_arguments = 100

    def run(self) -> list[nodes.Node]:
        """Hand each name to autodoc."""
        module_name, *names = self.arguments
        module = import_module(module_name)
        lines = [f".. currentmodule:: {module_name}"]
        for name in names or module.__all__:
            member = getattr(module, name)
            if inspect.isclass(member):
                inherited = "\n   :inherited-members:" if name == "TrialReport" else ""  # its whole sections
                lines.append(f".. autoclass:: {name}\n   :members:{inherited}")
            elif not inspect.ismodule(member):
                lines.append(f".. autofunction:: {name}")
        return self.parse_text_to_nodes("\n\n".join(lines))


class Options(SphinxDirective):
    """The options of some steps of the analysis, each under a heading that a search can find."""

    required_arguments = 1
    optional_arguments = 1

    def run(self) -> list[nodes.Node]:
        """Make a section for each option."""
        return [self._section(option) for option in OPTIONS.values() if option.step in self.arguments]

    def _section(self, option: Option) -> nodes.section:
        section = nodes.section(ids=[f"option-{option.name}"])
        section += nodes.title("", "", nodes.literal(text=option.name))
        section += nodes.paragraph(text=option.description)
        if not option.has_flag:
            section += nodes.paragraph(text="The command has no such flag.")
            return section
        flag = nodes.literal(text=f"{option.flag} {option.type.placeholder}".strip())
        section += nodes.paragraph(
            "", "As a flag, whose repeats add up: " if option.type.adds_up else "As a flag: ", flag
        )
        return section


def _hide_colons(app: Sphinx, what: str, name: str, member: object, options: object, lines: list[str]) -> None:
    """Where a docstring says what is returned, Napoleon would take the words before a colon for a type."""
    for i, line in enumerate(lines):
        opens_property = i == 0 and what in ("property", "attribute")
        opens_returns = i > 0 and lines[i - 1].strip() == "Returns:"
        if opens_property or opens_returns:
            lines[i] = line.replace(":", _HIDDEN_COLON)


def _restore_colons(app: Sphinx, what: str, name: str, member: object, options: object, lines: list[str]) -> None:
    lines[:] = [line.replace(_HIDDEN_COLON, ":") for line in lines]


def _set_dashes(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    """Sphinx parts an argument from its meaning by two hyphens, and leaves them to the smart quotes that are off."""
    for text in list(doctree.findall(nodes.Text)):
        if text == " -- ":
            text.parent.replace(text, nodes.Text(" – "))


def setup(app: Sphinx) -> None:
    """Register the directives, and the steps around Napoleon, whose priority is 500."""
    app.connect("autodoc-process-docstring", _hide_colons, priority=400)
    app.connect("autodoc-process-docstring", _restore_colons, priority=600)
    app.connect("doctree-resolved", _set_dashes)
    app.add_directive("public", Public)
    app.add_directive("options", Options)
