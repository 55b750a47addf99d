"""Where a notebook's parameters come from, and the arguments that they become."""

import inspect
import re
import time
from pathlib import Path

import pytest

import iteval_lab as il
from iteval_lab.options import OPTIONS, Option
from iteval_lab.options.option_types import YES_OR_NO
from iteval_lab.reporting import Parameters, options_in


@pytest.fixture
def study(tmp_path, monkeypatch):
    (tmp_path / "notebooks").mkdir()
    monkeypatch.chdir(tmp_path / "notebooks")
    return tmp_path


def test_the_studys_file_is_read_from_its_notebooks_folder(study):
    (study / "parameters.yml").write_text("data: data/mine.csv\nseed: 5")
    parameters = Parameters.load()
    assert Path(parameters.reading["data"]).resolve() == study.resolve() / "data/mine.csv"
    assert parameters.running["seed"] == 5


def test_without_a_file_the_defaults_hold_and_that_is_said(study):
    with pytest.warns(il.ItevalWarning, match="no parameters.yml.*Thornton's example trial.*looked in"):
        parameters = Parameters.load()
    assert list(parameters.models()) == ["M1", "M2", "M3"]
    assert "There is no parameters.yml" in repr(parameters)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("notes.txt", "", "There is no parameters.yml. The notebook looked in STUDY. Keep .* --cwd"),
        ("parameters.yaml", "seed: 5", "looked in STUDY. That has parameters.yaml: rename it"),
        ("parameters.yml", "", "parameters.yml is empty"),
        ("parameters.yml", "# seed: 5\nformat_version: 1", "parameters.yml is empty"),
    ],
)
def test_a_notebook_that_needs_its_file_stops_without_it(study, name, text, message):
    (study / name).write_text(text)
    with pytest.raises(il.ItevalError, match=message.replace("STUDY", re.escape(str(study.resolve())))):
        Parameters.load(needs_file=True)


def test_of_several_analyses_the_first_or_the_named_one_is_taken(study):
    (study / "parameters.yml").write_text("analyses: [{name: A, seed: 2}, {name: B, seed: 3}]")
    assert (Parameters.load()["seed"], Parameters.load(analysis="B")["seed"]) == (2, 3)
    assert "lists the analyses A, B" in repr(Parameters.load())


def test_a_misspelt_parameter_is_refused(study):
    (study / "parameters.yml").write_text("n_bot: 5")
    with pytest.raises(il.ItevalError, match="Did you mean 'n_boot'"):
        Parameters.load()


def test_every_option_reaches_a_step():
    to_validate = Parameters().running
    to_evaluate = Parameters(effect="column").running
    assert set(to_validate) <= set(inspect.signature(il.validate).parameters)
    assert set(to_evaluate) <= set(inspect.signature(il.evaluate).parameters)
    for_the_models = {"models", "n_trees", "engine", "preset"}
    for_the_report = {"description", "output"}
    assert {*Parameters().reading, *to_validate, *to_evaluate, *for_the_models, *for_the_report} == set(OPTIONS)


def test_a_new_option_of_the_run_needs_no_other_list(monkeypatch):
    monkeypatch.setitem(OPTIONS, "progress", Option("progress", YES_OR_NO, "show a bar", step="run"))
    assert Parameters(progress=False).running["progress"] is False


def test_a_forest_inside_another_model_gets_the_engine_and_the_trees():
    learner = {"model": "effect_learner", "estimator": {"class": "econml.dml.LinearDML"}, "risk": {"model": "forest"}}
    (model,) = Parameters(models=learner, engine="compiled", n_trees=30).models().values()
    assert model.risk == il.CausalForest(30, engine="compiled")


def test_models_and_existing_predictions_exclude_each_other():
    with pytest.raises(il.ItevalError, match="not both"):
        Parameters(models="glm", effect="column").models()


def test_an_old_notebook_survives_import_time():
    assert options_in({"time": time, "seed": 1}) == ({}, {"seed": 1})
