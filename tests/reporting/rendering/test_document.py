"""The page that is made from an executed notebook."""

import base64
import re

import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from iteval_lab import ItevalWarning
from iteval_lab.reporting.rendering.document import write_page
from iteval_lab.reporting.sections.html import Html, cited

ENCODED = base64.b64encode(b"picture").decode()


@pytest.fixture
def page_of(tmp_path):
    return lambda *cells: write_page(new_notebook(cells=list(cells)), tmp_path, notebook_folder=tmp_path)


def showing(data):
    return new_code_cell("secret_code()", outputs=[new_output("display_data", data)])


def test_code_and_removed_cells_stay_out(page_of):
    page = page_of(showing({"text/plain": "shown"}), new_markdown_cell("hidden", metadata={"tags": ["remove-cell"]}))
    assert "<pre>shown</pre>" in page
    assert "secret_code" not in page
    assert "hidden" not in page


def test_a_users_figure_overwrites_none_of_the_reports(page_of, tmp_path):
    (tmp_path / "figures").mkdir()
    (tmp_path / "figures/figure-1.png").write_bytes(b"the report's")
    page_of(showing({"image/png": ENCODED, "application/pdf": ENCODED}))
    assert {path.name: path.read_bytes() for path in (tmp_path / "figures").iterdir()} == {
        "figure-1.png": b"the report's",
        "figure-2.png": b"picture",
        "figure-2.pdf": b"picture",
    }


def test_pasted_and_linked_pictures_are_embedded(page_of, tmp_path):
    (tmp_path / "my logo.png").write_bytes(b"picture")
    cell = new_markdown_cell(
        "![a](attachment:a.png) ![b](my%20logo.png)", attachments={"a.png": {"image/png": ENCODED}}
    )
    assert page_of(cell).count(f'src="data:image/png;base64,{ENCODED}"') == 2


def test_html_counts_in_a_written_cell_but_not_in_computed_markdown(page_of):
    page = page_of(new_markdown_cell("<b>mine</b>"), showing({"text/markdown": "<b>data</b>"}))
    assert "<b>mine</b>" in page
    assert "<b>data</b>" not in page


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (new_markdown_cell("![a](nowhere.png)"), "nowhere.png in cell 1 is left out"),
        (new_markdown_cell(r"The slope $\beta$"), "has LaTeX"),
        (showing({"application/vnd.plotly.v1+json": {}, "text/plain": "Figure"}), "cannot show"),
    ],
)
def test_what_the_page_cannot_show_is_warned_of(page_of, cell, message):
    with pytest.warns(ItevalWarning, match=message):
        page_of(cell)


def table(name):
    return showing({"text/html": f'<div data-name="table-{name}"><table><caption>{name}</caption></table></div>'})


FIGURE = showing({"text/html": '<div data-name="figure-a"><figure><figcaption>a</figcaption></figure></div>'})
SUPPLEMENT = showing({"text/html": '<h1 class="supplement">Supplement</h1>'})
TITLE = showing({"text/html": '<h1 class="title">Mine</h1>'})


def text_of(page):
    return " ".join(re.sub("<[^>]*>", "", page.partition("<main>")[2]).split())


def test_tables_and_figures_are_counted_apart_and_afresh_in_the_supplement(page_of):
    page = page_of(table("b"), FIGURE, table("a"), SUPPLEMENT, table("c"))
    assert text_of(page) == "Table 1. b Figure 1. a Table 2. a Supplement Table S1. c"


def test_a_sentence_cites_what_is_shown_wherever_that_stands(page_of):
    sentence = showing({"text/html": cited("So", "table-gone", "table-a", "figure-a") + cited(" And", "table-gone")})
    assert text_of(page_of(sentence, FIGURE, SUPPLEMENT, table("a"))).startswith("So (Table S1, Figure 1). And.")


def test_a_written_reference_gets_the_number_or_keeps_its_own_words(page_of):
    page = page_of(table("a"), new_markdown_cell("[](#table-a), [that one](#table-a)"))
    assert text_of(page).endswith("Table 1, that one")
    assert page.count('href="#Table_1"') == 2


def test_a_written_reference_to_nothing_is_marked_and_warned_of(page_of):
    with pytest.warns(ItevalWarning, match="refers to #table-b, .* It shows table-a"):
        assert "<mark>[table-b is not shown]</mark>" in page_of(table("a"), new_markdown_cell("[](#table-b)"))


@pytest.mark.parametrize(
    "cells",
    [
        [showing({"text/plain": "a patient"}), showing({"text/html": "<h1>Mine</h1>"})],
        [new_markdown_cell("# A look at the data"), showing({"text/plain": "a patient"}), TITLE],
    ],
)
def test_nothing_above_the_title_is_in_the_page(page_of, cells):
    with pytest.warns(ItevalWarning, match="above the report's title"):
        assert text_of(page_of(*cells)) == "Mine"


def test_a_heading_of_the_authors_own_cuts_nothing_off(page_of):
    cells = [showing({"text/plain": "a"}), new_markdown_cell("# b"), showing({"text/html": "<h1>c</h1>"})]
    assert text_of(page_of(*cells)) == "a b c"


def test_a_heading_goes_if_its_cells_have_nothing_to_show(page_of):
    first, second, third = (showing({"text/html": Html()._repr_html_()}) for _ in range(3))
    cells = [new_markdown_cell("## Empty"), first, second, new_markdown_cell("## Full"), third, table("a")]
    assert text_of(page_of(*cells)) == "Full Table 1. a"
