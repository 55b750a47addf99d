"""The simulation notebook and the tutorials."""

import nbformat
import pandas as pd
import pytest
from helpers import ROOT

from iteval_lab.reporting import render


def test_simulation_notebook(tmp_path, check_in_browser):
    page = render("simulation", tmp_path, {"n_runs": 3, "n_boot": 2, "sizes": "500", "n_jobs": 1})
    assert list(pd.read_csv(tmp_path / "results.csv"))[:5] == ["n", "validation", "measure", "rmse", "bias"]
    assert "published" in page.read_text() and "mbcb is the most accurate" in page.read_text()
    check_in_browser(page)


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/tutorials/*.ipynb")), ids=lambda path: path.stem)
def test_tutorial(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "<table" in render(path, tmp_path / "out").read_text()


def test_notebooks_store_no_outputs():
    notebooks = [
        nbformat.read(path, 4)
        for path in ROOT.glob("notebooks/**/[!.]*.ipynb")
        if ".ipynb_checkpoints" not in path.parts
    ]
    assert len(notebooks) == 9 and not any(cell.get("outputs") for notebook in notebooks for cell in notebook.cells)
