"""The manual's sweep with plain papermill, from outside the study's folder, beside the same three from the command."""

import json
import re

import papermill
import pytest
from helpers import ROOT, case

from iteval_lab.command.project import create

COUNTRIES = ["UK", "Italy", "Poland"]
PARAMETERS = """
data: data/synthetic.csv
outcome: y
outcome_is: bad
treatment: trt
covariates: [x1, x2]
synthetic: true
models: glm
n_boot: 2
cv_repeats: 1
cv_folds: 2
n_jobs: 1
seed: 4
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = tmp_path / "my-study"
    create(study)
    case("two_to_one").assign(country=COUNTRIES * 200).to_csv(study / "data/synthetic.csv", index=False)
    (study / "parameters.yml").write_text(PARAMETERS)
    return study


def test_the_manuals_sweep_keeps_every_run_and_gives_the_commands_numbers(study, command, caplog):
    (sweep,) = re.findall(r"^```py\n(.*?)^```", (ROOT / "docs/reports.md").read_text("utf-8"), re.DOTALL | re.MULTILINE)
    variables = {}
    exec(sweep, variables)
    assert list(variables["gathered"].country.unique()) == COUNTRIES
    assert "unknown parameter" not in caplog.text
    assert not (study / "output/trial").exists()

    analyses = [{"name": country, "subset": {"country": country}} for country in COUNTRIES]
    (study / "parameters.yml").write_text(f"{PARAMETERS}analyses: {json.dumps(analyses)}")
    assert command("report", study / "notebooks/trial.ipynb", "--out", "reports")[0] == 0
    for file in ("results.csv", "overall.csv", "curves.csv"):
        swept = [(study / "output" / country / file).read_text() for country in COUNTRIES]
        assert swept == [(study.parent / "reports" / country / file).read_text() for country in COUNTRIES]
        assert len(set(swept)) == 3


@pytest.mark.parametrize(
    ("notebook", "given"),
    [
        ("ist3", {"n_trees": 20, "engine": "compiled", "cv_repeats": 0}),
        ("simulation", {"n_runs": 2, "sizes": [500]}),
    ],
)
def test_the_other_notebooks_save_in_their_output(study, notebook, given):
    given = given | {"n_boot": 0, "n_jobs": 1, "output": "output/mine"}
    papermill.execute_notebook(study / f"notebooks/{notebook}.ipynb", None, given, cwd=study, progress_bar=False)
    assert (study / "output/mine/results.csv").is_file()
    assert not (study / "output" / notebook).exists()
