"""The manual's examples run, and it covers every public name, measure and table.

`make docs` checks the rest: links to headings, pages that the index lacks, and the guide's numbers.
"""

import inspect
import re
import shlex
from importlib import import_module

import pytest
import yaml
from helpers import ROOT

import iteval_lab as il
from iteval_lab.command.cli import _parser
from iteval_lab.models.registry import make_models
from iteval_lab.options.plain_yaml import parse_yaml
from iteval_lab.reporting.rendering.notebook import read_notebook
from iteval_lab.reporting.rendering.parameters import Typed, checked, declared
from iteval_lab.results.catalogue import TABLES
from iteval_lab.scoring.register import MEASURES

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", read(page), re.DOTALL | re.MULTILINE)


def for_pages_with(language):
    return pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, language)], ids=lambda p: p.name)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", read(page))
    assert [link for link in links if not (page.parent / link).exists()] == []


@for_pages_with("python")
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for code in blocks(page, "python"):
        exec(code, namespace)


@for_pages_with("yaml")
def test_parameter_files_are_accepted(page):
    declarations = declared(read_notebook("trial"))
    for source in blocks(page, "yaml"):
        shared = parse_yaml(source, page.name)
        for changes in shared.pop("analyses", [{}]):
            parameters = checked(shared | changes, declarations)
            assert make_models(parameters.get("models", "glm"))


@for_pages_with("sh")
def test_commands_are_accepted(page):
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        if not line.startswith("iteval-lab "):
            continue
        given = _parser().parse_args(shlex.split(line, comments=True)[1:])
        if getattr(given, "p", None):
            typed = {name: Typed(value) for name, value in given.p}
            assert checked(typed, declared(read_notebook(given.notebook)))


@pytest.mark.parametrize("suffix", ["", ".metrics", ".simulation", ".datasets", ".reporting", ".reporting.plots"])
def test_reference_has_every_public_name(suffix):
    module = import_module(f"iteval_lab{suffix}")
    reference = "".join(read(page) for page in ROOT.glob("docs/reference/*.md"))
    listed = set()
    for names in re.findall(rf"^\.\. public:: {re.escape(module.__name__)}( .*)?$", reference, re.MULTILINE):
        listed.update(names.split() or module.__all__)
    assert listed == set(module.__all__)
    assert [name for name in listed if not inspect.getdoc(getattr(module, name))] == []


def test_every_measure_is_explained():
    page = read("docs/measures.md")
    assert [name for name, measure in MEASURES.items() if measure.table and f"`{name}`" not in page] == []


def test_every_table_is_listed():
    page = read("docs/interface.md")
    assert [name for name in TABLES if f"`{name}`" not in page] == []


def test_citation_has_this_version():
    assert yaml.safe_load(read("CITATION.cff"))["version"] == il.__version__
