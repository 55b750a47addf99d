"""A study with the user's own file, model, variables and paragraph: run as JupyterLab runs it, and rendered."""

import json

import docx
import nbformat
import pytest
from helpers import case
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_markdown_cell

from iteval_lab import ItevalWarning
from iteval_lab.command.project import create
from iteval_lab.reporting import render


def page_in(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    study = tmp_path_factory.mktemp("edited") / "study"
    create(study)
    case("balanced").to_csv(study / "data/mine.csv", index=False)
    (study / "parameters.yml").write_text(
        "{data: data/mine.csv, outcome: y, outcome_is: bad, treatment: trt, covariates: [x1, x2], name: Mine,"
        " synthetic: true, models: risk, n_boot: 2, cv_repeats: 1, cv_folds: 2, n_jobs: 1}"
    )
    notebook = nbformat.read(study / "notebooks/trial.ipynb", 4)
    for cell in notebook.cells:
        cell.source = cell.source.replace('# models["Logistic regression"]', 'models["Logistic regression"]')
    notebook.cells.insert(0, new_code_cell("import time\nfor name in ['other']:\n    seed = 99"))
    notebook.cells.insert(-1, new_markdown_cell("My *own* paragraph."))
    notebook.cells.insert(-1, new_code_cell("import pandas as pd\nlen(pd.read_csv('data/mine.csv'))"))
    ids = [cell.id for cell in notebook.cells]
    notebook.cells.insert(ids.index("patients"), notebook.cells.pop(ids.index("overall")))
    notebook.cells.insert(ids.index("title"), new_code_cell("import pandas as pd\npd.read_csv('data/mine.csv').head()"))
    notebook.cells.insert(-1, new_markdown_cell("See [](#table-baseline)."))
    notebook.cells.insert(-1, new_code_cell("trial.measured.tail(3)", metadata={"tags": ["remove-cell"]}))
    nbformat.write(notebook, study / "notebooks/trial.ipynb")
    return study


@pytest.fixture(scope="module")
def run_all(study):
    notebook = nbformat.read(study / "notebooks/trial.ipynb", 4)
    return NotebookClient(notebook, resources={"metadata": {"path": study / "notebooks"}}).execute()


@pytest.fixture(scope="module")
def rendered(study):
    with pytest.warns(ItevalWarning, match="above the report's title"):
        return render(study / "notebooks/trial.ipynb", study / "reports/trial").parent  # from another folder


def test_both_give_the_same_numbers(study, run_all, rendered):
    assert (study / "output/trial/results.csv").read_text() == (rendered / "results.csv").read_text()


def test_run_all_leaves_tables_figures_and_models(study, run_all, rendered):
    for folder in ("tables", "figures", "models"):
        saved = {path.name for path in (study / "output/trial" / folder).iterdir()}
        assert saved == {path.name for path in (rendered / folder).iterdir()}
    assert (study / "output/trial/models/Logistic-regression.json").is_file()


def test_run_all_says_how_to_get_the_page(run_all):
    assert "iteval-lab report notebooks/trial.ipynb --out reports/trial" in run_all.cells[-1].outputs[0].text


def test_the_users_variables_are_not_taken_for_parameters(rendered):
    assert "Who benefits? Mine<" in page_in(rendered)
    assert json.loads((rendered / "run.json").read_text())["seed"] == 1


def test_the_additions_are_in_the_page_and_in_word(rendered):
    word = [paragraph.text for paragraph in docx.Document(rendered / "report.docx").paragraphs]
    assert "My <em>own</em> paragraph." in page_in(rendered)
    assert {"My own paragraph.", str(len(case("balanced")))} <= set(word)


def test_patients_shown_above_the_title_are_in_no_file(rendered):
    first = f"{case('balanced').x1[0]:.6f}"
    assert first not in page_in(rendered)
    assert first not in (rendered / "report.ipynb").read_text(encoding="utf-8")
    assert docx.Document(rendered / "report.docx").paragraphs[0].text == "Who benefits? Mine"


def test_patients_on_the_last_line_of_a_cell_are_shown_with_a_warning(run_all):
    warning, table = run_all.cells[-2].outputs
    assert "rows of the trial's own patients" in warning.text
    assert "<table" in table.data["text/html"]


def test_a_table_that_is_moved_renumbers_the_rest_and_their_references(rendered):
    word = [paragraph.text for paragraph in docx.Document(rendered / "report.docx").paragraphs]
    assert any(text.startswith("Table 1. Overall effect") for text in word)
    assert any(text.startswith("Table 2. Baseline") for text in word)
    assert any("in the control arm (Table 2)." in text for text in word)
    assert "See Table 2." in word
