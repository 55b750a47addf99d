"""A new study, rendered as it comes."""

import re

import docx
import pytest
import yaml
from helpers import ROOT, run_command

from iteval_lab.command.project import create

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
    assert any("1 repeat of 5-fold" in p.text and "2 bootstrap resamples" in p.text for p in word.paragraphs)


def test_the_contents_link_to_every_section(page):
    assert re.findall('href="#(.*?)"', page) == re.findall('<h2 id="(.*?)"', page) != []


def test_no_figure_starts_folded(page):
    assert "<img" not in "".join(re.findall("<details>.*?</details>", page, re.DOTALL))


def test_no_code_name_comes_before_the_papers_tables(page):
    text = re.sub('src=".*?"', "", page).partition("The tables of Hoogland")[0]
    assert not re.search(r"cben|mbcb|M[123]\b", text)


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
