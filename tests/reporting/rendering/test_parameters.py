"""Reading, checking and choosing a notebook's parameters."""

from pathlib import Path

import pytest

import iteval_lab as il
from iteval_lab.options import OPTIONS
from iteval_lab.reporting.rendering.notebook import read_notebook
from iteval_lab.reporting.rendering.parameters import (
    TRIAL_PARAMETERS,
    Source,
    Typed,
    checked,
    choose,
    declared,
    read_analyses,
    read_parameters,
    seen_from,
)


@pytest.mark.parametrize(
    ("name", "typed", "expected"),
    [
        ("synthetic", "false", False),
        ("synthetic", "yes", True),
        ("covariates", "[a, 'b,c']", ["a", "b,c"]),
        ("outcome", "007", "007"),
        ("threshold", "1", 1.0),
        ("subset", "{c: NO}", {"c": "NO"}),
        ("checkpoint", "false", False),
        ("data", "{x}/a.csv", "{x}/a.csv"),
        ("n_boot", "40", 40),
        ("n_boot", "auto", "auto"),
    ],
)
def test_a_typed_parameter_gets_its_kind(name, typed, expected):
    kinds = {name: declaration.kinds for name, declaration in TRIAL_PARAMETERS.items()}
    value = checked({name: Typed(typed)}, kinds)[name]
    assert (value, type(value)) == (expected, type(expected))


def test_a_list_may_be_typed_without_brackets():
    assert checked({"sizes": Typed("500,750")}, declared(read_notebook("simulation"))) == {"sizes": [500, 750]}


def test_every_option_is_a_parameter_of_the_trial_notebook():
    assert set(TRIAL_PARAMETERS) == set(OPTIONS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\na: 2", "set twice"),
        ("a: [1", "not valid YAML"),
        ("- a", "one parameter a line"),
        ("format_version: 9", "Upgrade"),
        ('format_version: "2"', "Upgrade"),
        ("format_version: one", "must be 1, not 'one'"),
        (r'data: "C:\Users\me\trial.csv"', "backslash in double quotes, near line 1.*forward slashes"),
        (r'data: "D:\data\trial.csv"', "backslash in double quotes"),
        (r'data: "data\trial.csv"', "data is the path .*forward slashes"),
        ('data: "trial.csv', "not valid YAML"),
        ("analyses: []", "list of sets of parameters"),
    ],
)
def test_a_bad_parameter_file_is_refused(tmp_path, text, message):
    (tmp_path / "p.yml").write_text(text)
    with pytest.raises(il.ItevalError, match=message):
        read_parameters(tmp_path / "p.yml")


@pytest.mark.parametrize("version", ["1", '"1"', "1.0"])
def test_the_format_version_may_be_quoted(tmp_path, version):
    (tmp_path / "p.yml").write_text(f"format_version: {version}\nseed: 2")
    assert read_parameters(tmp_path / "p.yml") == {"seed": 2}


def test_a_later_source_rules_and_what_it_overrides_is_said():
    sources = [
        Source("the file", {"seed": 1, "n_boot": 9, "cv_folds": 4}),
        Source("the flag", {"seed": 2, "n_boot": 9}),
    ]
    chosen = choose(sources, TRIAL_PARAMETERS, beneath=Source("the notebook", {"cv_folds": 3}))
    assert chosen.values == {"seed": 2, "n_boot": 9, "cv_folds": 4}
    assert chosen.overridden == [
        "cv_folds is 4 from the file, in place of 3 in the notebook.",
        "seed is 2 from the flag, in place of 1 in the file.",
    ]


def test_each_analysis_takes_what_the_file_shares(tmp_path):
    (tmp_path / "p.yml").write_text("seed: 1\nanalyses: [{name: A}, {seed: 2}]")
    analyses = {analysis.name: analysis.parameters.values for analysis in read_analyses(tmp_path / "p.yml")}
    assert analyses == {"A": {"seed": 1, "name": "A"}, "analysis 2": {"seed": 2}}


def test_paths_move_with_the_working_folder_and_examples_do_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    moved = seen_from(Path("study"), {"data": "thornton", "external": "study/data/b.csv", "checkpoint": "kept"})
    assert moved == {"data": "thornton", "external": str(Path("data/b.csv")), "checkpoint": str(Path("../kept"))}
