"""What a user adds to a report reaches Word whole, or gets a warning."""

import base64
import io
import warnings

import docx
import pandas as pd
import pytest
from matplotlib.figure import Figure

from iteval_lab import ItevalWarning
from iteval_lab.reporting.rendering.document import document
from iteval_lab.reporting.rendering.numbering import numbered
from iteval_lab.reporting.rendering.word import write_word
from iteval_lab.text.table import Table

GROUPED = pd.DataFrame(
    [[1, 2, 3, 4], [5, 6, 7, 8], [9, 10, 11, 12], [13, 14, 15, 16]],
    index=pd.MultiIndex.from_product([["women", "men"], ["control", "treated"]], names=["sex", "arm"]),
    columns=pd.MultiIndex.from_product([["age", "weight"], ["mean", "sd"]]),
)


@pytest.fixture
def in_word(tmp_path):
    def convert(body):
        write_word(document(body), tmp_path)
        return docx.Document(tmp_path / "report.docx")

    return convert


def styled(word):
    return [(paragraph.style.name, paragraph.text) for paragraph in word.paragraphs]


@pytest.mark.parametrize("html", [GROUPED._repr_html_(), GROUPED.style.to_html()], ids=["frame", "styler"])
def test_each_value_of_a_grouped_table_stands_under_its_headings(in_word, html):
    with warnings.catch_warnings():
        warnings.simplefilter("error", ItevalWarning)
        (table,) = in_word(html).tables
    upper, lower, _, *body = [[cell.text for cell in row.cells] for row in table.rows]
    read = {(row[0], row[1], upper[j], lower[j]): int(row[j]) for row in body for j in range(2, 6)}
    assert read == {(*row, *column): GROUPED.loc[row, column] for row in GROUPED.index for column in GROUPED}


def test_every_row_of_a_header_repeats_on_each_page(in_word):
    (table,) = in_word(GROUPED.to_html()).tables
    assert [bool(row._tr.xpath("w:trPr/w:tblHeader")) for row in table.rows] == [True] * 3 + [False] * 4


def test_a_subheading_spans_its_table_and_a_footnote_mark_is_raised(in_word):
    (table,) = in_word(Table("Title", ["", "A"], [["Group"], ["x", "0.5 [a]"]]).to_html()).tables
    assert [cell.text for cell in table.rows[1].cells] == ["Group", "Group"]
    assert [(run.text, run.font.superscript) for run in table.cell(2, 1).paragraphs[0].runs] == [
        ("0.5", None),
        ("a", True),
    ]


def test_no_line_can_break_after_a_minus_or_inside_an_interval(in_word):
    (table,) = in_word(Table("Title", ["", "A"], [["IST-3", "-0.1 (-0.3, -0.05)"]]).to_html()).tables
    assert [cell.text for cell in table.rows[1].cells] == ["IST-3", "−0.1 (−0.3,\N{NO-BREAK SPACE}−0.05)"]


def test_deep_headings_keep_their_levels(in_word):
    word = in_word("<h4>Four</h4><h5>Five</h5><h6>Six</h6>")
    assert styled(word) == [("Heading 3", "Four"), ("Heading 4", "Five"), ("Heading 5", "Six")]


def test_bare_text_is_kept_in_order(in_word):
    word = in_word("before <span>and</span> on<div>inside<p>deeper</p>tail</div><!-- unseen -->after<br>a break")
    assert [text.strip() for _, text in styled(word)] == ["before and on", "inside", "deeper", "tail", "after\na break"]


def test_emphasis_is_kept(in_word):
    (paragraph,) = in_word("<p>a <strong>b <em>c</em></strong> <code>d</code><sub>e</sub></p>").paragraphs
    runs = {run.text.strip(): run for run in paragraph.runs}
    assert paragraph.text == "a b c de"
    assert [(runs[text].bold, runs[text].italic) for text in "abc"] == [(None, None), (True, None), (True, True)]
    assert runs["d"].font.name == "Consolas"
    assert runs["e"].font.subscript


def test_a_link_keeps_its_address(in_word):
    (paragraph,) = in_word('<p>See <a href="https://example.org/plan">the plan</a>.</p>').paragraphs
    assert paragraph.text == "See the plan."
    assert [link.url for link in paragraph.hyperlinks] == ["https://example.org/plan"]


def test_lists_keep_their_kind_and_depth(in_word):
    word = in_word("<ol><li><p>one</p><ul><li>inner</li></ul><p>more</p></li>\n<li>two</li></ol>")
    assert styled(word) == [
        ("List Number", "one"),
        ("List Bullet 2", "inner"),
        ("List Continue", "more"),
        ("List Number", "two"),
    ]


def test_each_numbered_list_counts_afresh(in_word):
    word = in_word("<ol><li>a</li><li>b</li></ol><ol><li>c</li></ol>")
    a, b, c = (paragraph._p.pPr.numPr.numId.val for paragraph in word.paragraphs)
    assert a == b != c


def test_a_picture_is_no_wider_than_the_text(in_word):
    picture = io.BytesIO()
    Figure(figsize=(20, 2)).savefig(picture, format="png", dpi=20)
    word = in_word(f'<img src="data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}">')
    assert word.inline_shapes[0].width.cm == pytest.approx(17, abs=0.01)


@pytest.mark.parametrize(
    "html",
    [
        "<svg><circle r='1'/></svg>",
        "<div id='plot'></div><script>draw()</script>",
        "<iframe></iframe>",
        '<img src="data:image/svg+xml;base64,PHN2Zy8+">',
        "<table><tr><td><table><tr><td>x</td></tr></table></td></tr></table>",
        pd.DataFrame([range(70)]).to_html(),
    ],
    ids=["svg", "script", "iframe", "svg picture", "nested table", "wide table"],
)
def test_what_word_cannot_hold_is_warned_of_and_marked(in_word, html):
    with pytest.warns(ItevalWarning, match="Word file cannot hold"):
        word = in_word(html)
    assert "See report.html" in word.element.xml


def test_lost_colours_are_warned_of(in_word):
    with pytest.warns(ItevalWarning, match="Colours"):
        in_word(GROUPED.style.highlight_max().to_html())


def test_a_table_that_pandas_cut_short_is_warned_of(in_word):
    with pytest.warns(ItevalWarning, match="cut a table short"):
        in_word(pd.DataFrame({"x": range(100)})._repr_html_())


TABLE = Table("Mine", ["a", "b"], [["1", "2"]]).to_html()


def test_numbers_and_references_are_fields_that_word_can_update(in_word):
    body = f'<p>So<span data-see="table-a"></span>.</p>{TABLE}<h1 class="supplement">S</h1><div data-name="table-a">'
    sentence, first, supplement, second = in_word(numbered(f"{body}{TABLE}</div>")).paragraphs
    assert (sentence.text, first.text, second.text) == ("So (Table S1).", "Table 1. Mine", "Table S1. Mine")
    fields = [paragraph._p.xpath("string(.//w:instrText)").split()[:2] for paragraph in (sentence, first, second)]
    assert fields == [["REF", "Table_S1"], ["SEQ", "Table"], ["SEQ", "TableS"]]
    assert second._p.xpath("w:bookmarkStart/@w:name") == ["Table_S1"]
    assert supplement.paragraph_format.page_break_before


@pytest.mark.parametrize(("n_tables", "texts"), [(1, ["Mine"]), (2, ["Folded", "Mine", "Mine"])])
def test_a_folded_table_has_one_heading_and_not_two(in_word, n_tables, texts):
    word = in_word(f"<details><summary>Folded</summary>{n_tables * TABLE}</details>")
    assert [paragraph.text for paragraph in word.paragraphs] == texts


def test_a_wide_table_gets_narrow_margins_before_its_intervals_are_broken(in_word):
    (table,) = in_word(Table("Wide", list("abcdefghij"), [["-10.2 (-21.4, 1.0)"] * 10]).to_html()).tables
    assert table._tbl.xpath("w:tblPr/w:tblCellMar")
    assert "\N{NO-BREAK SPACE}" in table.cell(1, 0).text
