"""Release 1 keeps working. Never regenerate `stored/release1/`: a number that is corrected gets a reason here."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import release1

from iteval_lab.running.checkpoint import Checkpoint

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


NUMBERS = pd.read_csv(STORED / "numbers.csv", index_col=[0, 1, 2, 3])


def unchanged(nesting):
    """Release 1's numbers, less those that have been corrected."""
    before, keys = NUMBERS.copy(), NUMBERS.index.to_frame()
    held_out = keys.validation.isin(["cross_validated", "external"])
    # The test lost its power when a new trial's outcomes ran high. It is now that of the slope, on centred scores.
    corrected = keys.measure == "heterogeneity_p"
    # This interval covered in under half of trials, and is withdrawn.
    before.loc[held_out & (keys.run == "continuous") & (keys.measure == "mbcb"), ["lower", "upper", "mc_se"]] = np.nan
    if nesting:  # a model's own refit condemned good models; reference="own" still gives those numbers
        leaning = keys.measure.str.fullmatch("mbcb|calibration_(intercept|slope|in_the_large)")
        leaning |= (keys.measure == "cben_y0") & (keys.validation == "external")
        corrected |= held_out & leaning & (keys.run != "predictions")
    return before[~corrected]


def assert_kept(now, before):
    now = now.loc[before.index]
    gained = before.lower.isna() & (before.index.get_level_values("validation") == "cross_validated")
    now.loc[gained, ["lower", "upper"]] = np.nan  # an interval where there was none is no change
    # Corrected: cben_ppte leans high, and its external interval often lay wholly above the truth. It now reaches lower.
    lowered = (before.index.get_level_values("measure") == "cben_ppte") & (now.lower < before.lower)
    now.loc[lowered & (before.index.get_level_values("validation") == "external"), "lower"] = before.lower
    pd.testing.assert_frame_equal(now, before, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("reference", [None, "own"])
def test_seeded_results(reference):
    assert_kept(release1.numbers(reference=reference), unchanged(nesting=reference is None))


@pytest.mark.parametrize(("reference", "n_reused"), [(None, 2), ("own", 4)])
def test_its_checkpoints_serve_for_what_has_not_changed(tmp_path, monkeypatch, reference, n_reused):
    folder, saved = shutil.copytree(STORED / "checkpoint", tmp_path / "checkpoint"), set()
    monkeypatch.setattr(Checkpoint, "save", lambda store, *piece: saved.add(store._folder.name))
    assert_kept(release1.numbers(reference=reference, checkpoint=folder), unchanged(nesting=reference is None))
    # Of each run's three jobs, the folds are always new, and the external resamples are under the nesting reference.
    assert len(saved) == 6 - n_reused and saved.isdisjoint(path.name for path in (STORED / "checkpoint").iterdir())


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
