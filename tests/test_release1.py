"""Release 1 keeps working. Never regenerate `stored/release1/`: a number that is corrected gets a reason here."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import release1

STORED = Path(__file__).with_name("stored") / "release1"
INTERFACE = json.loads((STORED / "interface.json").read_text())


def test_names_and_arguments():
    today = release1.names()
    assert set(INTERFACE["names"]) <= set(today)
    for name, before in INTERFACE["names"].items():
        now = today[name]
        positional = [argument for argument in before if argument[1].startswith("POSITIONAL")]
        assert [argument[:2] for argument in now[: len(positional)]] == [a[:2] for a in positional], name
        by_name = {argument[0]: argument for argument in now}
        for argument, kind, default in before:
            assert by_name[argument][1] == kind and default in (None, by_name[argument][2]), (name, argument)
        added = [argument for argument in now if argument[0] not in {old[0] for old in before}]
        assert all(default is not None or kind.startswith("VAR") for _, kind, default in added), name


def test_flags():
    today = release1.flags()
    for name, before in INTERFACE["flags"].items():
        now = today.pop(name)
        assert set(before["choices"]) <= set(now["choices"]) or not now["choices"], name
        assert now["required"] <= before["required"], name
        assert all(now[key] == before[key] for key in ("action", "nargs", "default")), name
    commands = {name.split()[0] for name in INTERFACE["flags"]}
    assert [name for name, flag in today.items() if flag["required"] and name.split()[0] in commands] == []


def test_notebook_parameters():
    today = release1.notebook_parameters()
    for name, before in INTERFACE["notebooks"].items():
        assert today[name]["default"] == before["default"] and set(before["kinds"]) <= set(today[name]["kinds"]), name


def test_seeded_results():
    before = pd.read_csv(STORED / "numbers.csv", index_col=[0, 1, 2, 3])
    now = release1.numbers().loc[before.index]
    pd.testing.assert_frame_equal(now, before, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    ("notebook", "arguments", "shown"),
    [
        ("trial", "--params parameters.yml -p n_trees 20 -p cv_repeats 1", "2,829 patients"),
        ("ist3", "-p n_trees 20 -p cv_repeats 0", "Beside the paper"),
        ("simulation", "-p n_runs 2 -p sizes 500", "RMSE of the c-statistics"),
    ],
)
def test_a_study_folder_still_renders(tmp_path, monkeypatch, command, notebook, arguments, shown):
    monkeypatch.chdir(shutil.copytree(STORED / "study", tmp_path / "study"))
    small = f"{arguments} -p n_boot 2 -p n_jobs 1 --out reports/out".split()
    assert command("report", f"notebooks/{notebook}.ipynb", *small)[0] == 0
    page = Path("reports/out/report.html").read_text()
    assert shown in page and "How it was run" in page and Path("reports/out/results.csv").is_file()
