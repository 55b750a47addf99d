"""A new study, rendered as it comes."""

import re

import docx
import pytest
import yaml
from helpers import ROOT, run_command

from iteval_lab.command.project import create
from iteval_lab.reporting import plots
from iteval_lab.reporting.rendering.notebook import read_notebook
from iteval_lab.reporting.sections.catalogue import PASSAGES
from iteval_lab.results.catalogue import TABLES

SMALL = ["-p", "n_boot", 2, "-p", "n_trees", 20, "-p", "cv_repeats", 1, "-p", "n_jobs", 1]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and ".checkpoint" not in path.parts}


def page_in(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


REPORT = ("report", "notebooks/trial.ipynb", "--out", "reports/trial")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    study = tmp_path_factory.mktemp("new") / "study"
    create(study)
    run = run_command(*REPORT, *SMALL, cwd=study)
    assert run.returncode == 0, run.stderr
    return study


@pytest.fixture
def page(study):
    return page_in(study / "reports/trial")


def test_git_ignores_its_data(study):
    assert "data/*" in (study / ".gitignore").read_text()


def test_no_environment_lets_conda_choose_a_python_without_our_dependencies(study):
    for folder in (study, ROOT):
        assert "python>=3.11,<3.15" in yaml.safe_load((folder / "environment.yml").read_text())["dependencies"]


def test_it_keeps_every_randomised_patient_of_the_example(page):
    assert "2,901 patients" in page


def test_word_has_every_table_and_figure_and_the_methods(study, page):
    word = docx.Document(study / "reports/trial/report.docx")
    assert len(word.tables) == page.count("<table>")
    assert len(word.inline_shapes) == page.count("<img")
    text = " ".join(paragraph.text for paragraph in word.paragraphs)
    assert text.index("1 repeat of 5-fold") < text.index("Supplement") < text.index("2 bootstrap resamples")


def test_the_main_part_has_two_tables_and_four_figures_and_the_papers_tables_open_the_supplement(page):
    shown = re.findall('data-name="(.*?)".*?class="label"[^>]*>(.*?)<', page)
    assert shown[:8] == [
        ("table-baseline", "Table 1"),
        ("figure-risk_groups", "Figure 1"),
        ("figure-modifiers", "Figure 2"),
        ("table-summary", "Table 2"),
        ("figure-benefit_groups", "Figure 3"),
        ("figure-decision_curve", "Figure 4"),
        ("table-performance", "Table S1"),
        ("table-decision", "Table S2"),
    ]
    assert "<details>" not in page


def test_the_notebook_shows_all_that_a_report_can():
    code = "".join(cell.source for cell in read_notebook("trial").cells if cell.cell_type == "code")
    names = [f'"{name}"' for name in (*TABLES, *PASSAGES) if name != "sites"]
    names += [f"plots.{name}" for name in plots.__all__]
    assert [name for name in (*names, "report.sites()", "report.models()") if name not in code] == []


def test_word_marks_the_place_for_what_was_set_in_advance(study):
    runs = [run for p in docx.Document(study / "reports/trial/report.docx").paragraphs for run in p.runs]
    (marked,) = (run.text for run in runs if run.font.highlight_color)
    assert all(word in marked for word in ("covariates", "models", "subgroups", "threshold"))


def test_teaching_text_stays_in_the_notebook(study, page):
    assert "How to read" in (study / "notebooks/trial.ipynb").read_text() and "How to read" not in page


def test_the_notebook_links_to_pages_and_headings_that_the_study_has(study):
    text = "".join(cell.source for cell in read_notebook(study / "notebooks/trial.ipynb").cells)
    links = re.findall(r"\]\(([^)#]+)#?([^)]*)\)", text)
    assert len(links) > 15
    for file, anchor in links:
        headings = re.findall("^#+ (.*)", (study / "notebooks" / file).read_text(encoding="utf-8"), re.MULTILINE)
        assert not anchor or anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_contents_link_to_every_section(page):
    assert re.findall('href="#(section.*?)"', page) == re.findall('<h[12][^>]* id="(.*?)"', page) != []


def test_every_reference_leads_somewhere(page):
    references = set(re.findall('href="#((?:Table|Figure).*?)"', page))
    assert {"Table_1", "Table_2", "Figure_1", "Figure_2", "Figure_3", "Figure_4"} <= references
    assert references <= set(re.findall(' id="(.*?)"', page))


def test_no_code_name_comes_before_the_papers_tables(page):
    text = re.sub('src=".*?"', "", page).partition('<h1 class="supplement"')[0]
    assert "Table 2" in text and not re.search(r"cben|mbcb|M[123]\b|[Cc]alibration slope", text)


def test_its_regressions_are_saved(study):
    saved = sorted(path.stem for path in study.glob("reports/trial/models/*"))
    assert saved == ["Risk-model", "Shrunk-regression", "Spline-model"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([*REPORT, "-p", "n_bot", 2], "no notebook parameter 'n_bot'. Did you mean 'n_boot'?"),
        ([*REPORT, "-p", "n_boot", "many"], "n_boot must be a whole number"),
        ([*REPORT, "-p", "patient", "agee"], "no column 'agee'. Did you mean 'age'?"),
        (["new", "."], "nothing was written"),
    ],
)
def test_a_mistake_gets_one_message_and_changes_nothing(study, command, monkeypatch, arguments, message):
    monkeypatch.chdir(study)
    before = contents(study)
    status, out, error = command(*arguments)
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert message in error
    assert contents(study) == before
