"""The trial notebook's first cells, run in any order and by papermill."""

import json

import nbformat
import papermill
import pytest
from IPython.core.interactiveshell import InteractiveShell
from nbformat.v4 import new_code_cell
from papermill.translators import translate_parameters

import iteval_lab as il
from iteval_lab.command.project import create
from iteval_lab.options import OPTIONS
from iteval_lab.reporting import folders, render
from iteval_lab.reporting.rendering.notebook import NOTEBOOKS, notebook_path, read_notebook
from iteval_lab.reporting.rendering.parameters import declared
from notebooks import update_parameters_cell

SETUP, CELL, LOAD = (cell.source for cell in read_notebook("trial").cells[1:4])
MINE = "import time\nseed = 99\nmodels = {'a': 1}\nsubset = [1]"


def injected(**values):
    return translate_parameters("python3", "python", values)


@pytest.fixture
def study(tmp_path, monkeypatch):
    create(tmp_path / "study")
    (tmp_path / "study/parameters.yml").write_text("data: nsw\nseed: 5\nsubset: {marr: 0}")
    monkeypatch.chdir(tmp_path / "study")
    monkeypatch.setenv(folders.CHECKPOINT, "")  # so that what enter_study sets is undone
    return tmp_path / "study"


@pytest.fixture
def run(study, monkeypatch):
    """Runs cells in IPython, and returns its variables."""
    monkeypatch.setenv("IPYTHONDIR", str(study / ".ipython"))
    shell = InteractiveShell.instance()

    def run_cells(*cells):
        for cell in cells:
            shell.run_cell(cell, store_history=True).raise_error()
        return shell.user_ns

    yield run_cells
    shell.restore_sys_module_state()
    shell.cleanup()
    InteractiveShell.clear_instance()


def test_the_cell_is_up_to_date():
    assert update_parameters_cell.source() == CELL, "Run: python notebooks/update_parameters_cell.py"


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_papermill_finds_every_parameter_with_its_type_and_help(name):
    found = papermill.inspect_notebook(notebook_path(name))
    assert list(found) == list(declared(read_notebook(name)))
    assert all(entry["help"] and entry["inferred_type_name"] != "None" for entry in found.values())
    assert "output" in found and (name != "trial" or list(found) == list(OPTIONS))


def test_papermill_rules_the_cell_and_the_cell_rules_the_file(run):
    edited = CELL.replace("seed = ...", "seed = 6").replace("cv_folds = ...", "cv_folds = 2 + 1")
    parameters = run(SETUP, edited, injected(seed=7), LOAD)["parameters"]
    assert (parameters["seed"], parameters["cv_folds"], parameters["data"]) == (7, 3, "nsw")
    assert "seed is 7 from papermill, in place of 6 in the parameters cell" in repr(parameters)


def test_a_default_or_none_overrides_the_file(run):
    parameters = run(SETUP, CELL, injected(seed=1, subset=None), LOAD)["parameters"]
    assert (parameters["seed"], parameters["subset"]) == (1, None)


@pytest.mark.parametrize(
    "cells",
    [
        [MINE, SETUP, CELL, LOAD],
        [SETUP, CELL, MINE, LOAD],
        [SETUP, CELL, LOAD, MINE, LOAD],
        [SETUP, CELL, LOAD, MINE, CELL, LOAD],
        [SETUP, CELL, CELL, MINE, SETUP, CELL, LOAD, LOAD],
        [SETUP, MINE, CELL, injected(cv_folds=3), MINE, LOAD],
    ],
)
def test_the_users_variables_are_neither_captured_nor_lost(run, cells):
    variables = run(*cells)
    parameters = variables["parameters"]
    assert [parameters[name] for name in ("seed", "time", "models", "subset")] == [5, None, None, {"marr": 0}]
    assert (variables["seed"], variables["time"].__name__) == (99, "time")


def test_overrides_outlast_a_second_run_of_the_loading_cell(run):
    assert run(SETUP, CELL, injected(seed=7), LOAD, MINE, LOAD)["parameters"]["seed"] == 7


def test_overrides_are_not_lost_silently_when_only_the_imports_are_run_again(run):
    with pytest.raises(il.ItevalError, match="parameters cell has not been run"):
        run(SETUP, CELL, injected(seed=7), LOAD, SETUP, LOAD)


def test_a_misspelt_override_is_refused_and_a_parameter_of_the_users_is_not(run):
    assert run(SETUP, f"{CELL}\ndose = 1", injected(dose=2), LOAD)["dose"] == 2
    with pytest.raises(il.ItevalError, match="'sede'. Did you mean 'seed'"):
        run(CELL, injected(sede=2), LOAD)


def test_overrides_that_land_above_the_cell_are_refused(run):
    with pytest.raises(il.ItevalError, match="Papermill set seed above the cell"):
        run("dose = 1", injected(dose=2, seed=7), SETUP, CELL, LOAD)


OLD_LOAD = "from iteval_lab.reporting import Parameters\nparameters = Parameters.load()"
AWKWARD = injected(seed=9, missing_codes={"age": [float("inf")]}, PAPERMILL_INPUT_PATH="trial.ipynb")


@pytest.mark.parametrize(
    "cells",
    [
        [SETUP, CELL, AWKWARD, LOAD],
        [AWKWARD, MINE, OLD_LOAD],
        ["seed = 1\ndose = 1", f"{AWKWARD}dose = 2", MINE, OLD_LOAD],
    ],
    ids=["today", "release 3", "release 3 with a parameters cell"],
)
def test_infinity_and_injected_paths_lose_no_override(run, cells):
    parameters = run(*cells)["parameters"]
    assert (parameters["seed"], parameters["missing_codes"]) == (9, {"age": [float("inf")]})


def test_an_older_notebook_refuses_an_output_that_it_would_ignore(run):
    with pytest.raises(il.ItevalError, match="older than the parameter output"):
        run(injected(output="elsewhere"), OLD_LOAD)


def cut_short(study, last_cell, edit=str):
    notebook = nbformat.read(study / "notebooks/trial.ipynb", 4)
    notebook.cells[4:] = [new_code_cell(last_cell)]
    notebook.cells[2].source = edit(notebook.cells[2].source)
    nbformat.write(notebook, study / "notebooks/trial.ipynb")
    return study / "notebooks/trial.ipynb"


def test_the_command_rules_the_cell_and_records_it(study, capsys):
    def edit(source):
        for old, new in {"seed": "2 * 3", "cv_folds": "3", "output": "'mine'"}.items():
            source = source.replace(f"{old} = ...", f"{old} = {new}")
        return f"{source}\ndose = 1"

    notebook = cut_short(study, "parameters['seed'], parameters['cv_folds'], parameters['output'], dose", edit)
    page = render(notebook, "out", {"cv_folds": 4, "dose": 2})
    assert "<pre>(6, 4, None, 2)</pre>" in page.read_text()
    assert json.loads((study / "out/run.json").read_text())["parameters"]["seed"] == 6
    assert "seed is 6 from the parameters cell, in place of 5 in parameters.yml" in capsys.readouterr().err


def test_a_studys_notebook_stops_without_its_file_under_the_command(study):
    notebook = cut_short(study, "1")
    (study / "sensitivity").mkdir()
    with pytest.raises(il.ItevalError, match="no parameters.yml. The notebook looked in .*sensitivity"):
        render(notebook.rename(study / "sensitivity/trial.ipynb"), "out")


def test_a_studys_notebook_stops_without_its_file_under_papermill(study):
    with pytest.raises(papermill.PapermillExecutionError, match="no parameters.yml") as raised:
        papermill.execute_notebook(cut_short(study, "1"), None, cwd=study.parent, progress_bar=False)
    assert len(raised.value.traceback) == 1
