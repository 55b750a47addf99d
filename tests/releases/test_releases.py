"""Programs and files of every release keep working. `freeze.py` stored each; corrected numbers are in `corrections.py`.

Release 1 is commit eac6fdf, release 2 is 1b333a9, and release 3 is 38d1194.
"""

import json
import pickle
import re
import shutil
from functools import cache
from pathlib import Path

import pandas as pd
import papermill
import pytest
from releases import corrections, interface, runs

import iteval_lab as il

FOLDERS = {int(path.name.removeprefix("release")): path for path in sorted(Path(__file__).parent.glob("release?"))}
each_release = pytest.mark.parametrize("release", FOLDERS)


def offered(release, section):
    return json.loads((FOLDERS[release] / "interface.json").read_text())[section]


@cache
def stored_numbers(release):
    return pd.read_csv(FOLDERS[release] / "numbers.csv", index_col=runs.KEYS)


@cache
def numbers_today(run, reference):
    return runs.numbers(run, reference=reference)


def assert_kept(release, run, now, reference=None):
    stored = stored_numbers(release).loc[[run]]
    before, now = corrections.still_standing(release, stored, now, reference=reference)
    assert len(before) > len(stored) / 2
    corrections.assert_same(before, now)


def arguments_then_and_now(release):
    today = interface.names()
    return [(name, before, today[name]) for name, before in offered(release, "names").items()]


@each_release
def test_every_public_name_remains(release):
    assert set(offered(release, "names")) <= set(interface.names())


@each_release
def test_positional_arguments_keep_their_places(release):
    for name, before, now in arguments_then_and_now(release):
        positional = [(argument, kind) for argument, kind, _ in before if kind.startswith("POSITIONAL")]
        assert [(argument, kind) for argument, kind, _ in now[: len(positional)]] == positional, name


@each_release
def test_arguments_keep_their_kinds_and_defaults(release):
    for name, before, now in arguments_then_and_now(release):
        today = {argument: (kind, default) for argument, kind, default in now}
        for argument, kind, default in before:
            kind_today, default_today = today[argument]
            assert kind_today == kind and default in (None, default_today), (name, argument)


@each_release
def test_new_arguments_are_optional(release):
    for name, before, now in arguments_then_and_now(release):
        old = {argument for argument, _, _ in before}
        for argument, kind, default in now:
            assert argument in old or default is not None or kind.startswith("VAR"), (name, argument)


@each_release
def test_flags_keep_their_meaning(release):
    today = interface.flags()
    for name, before in offered(release, "flags").items():
        now = today[name]
        assert set(before["choices"]) <= set(now["choices"]) or not now["choices"], name
        assert now["required"] <= before["required"], name
        assert all(now[key] == before[key] for key in ("nargs", "default")), name
        if before["action"] in ("_StoreAction", "_AppendAction"):  # a repeat may now add to a list that it replaced
            assert now["action"] in (before["action"], "_AddUp"), name
        else:
            assert now["action"] == before["action"], name


@each_release
def test_new_flags_of_old_commands_are_optional(release):
    before = offered(release, "flags")
    commands = {name.split()[0] for name in before}
    required = {name for name, flag in interface.flags().items() if flag["required"] and name.split()[0] in commands}
    assert required <= set(before)


@each_release
def test_notebook_parameters_keep_their_defaults_and_kinds(release):
    today = interface.notebook_parameters()
    for name, before in offered(release, "notebooks").items():
        assert today[name]["default"] == before["default"], name
        assert set(before["kinds"]) <= set(today[name]["kinds"]), name


@pytest.mark.parametrize(
    ("release", "run"), [(release, run) for release in FOLDERS for run in stored_numbers(release).index.unique("run")]
)
def test_seeded_runs_give_the_stored_numbers(release, run):
    assert_kept(release, run, numbers_today(run, None))


@pytest.mark.parametrize("run", ["binary", "continuous"])
def test_a_models_own_reference_gives_the_numbers_of_release_1(run):
    assert_kept(1, run, numbers_today(run, "own"), reference="own")


# Folds of releases 1 and 2 are computed afresh, and so are release 1's external resamples under the nesting reference.
# So is release 3's first repeat, which holds the importance.
@pytest.mark.parametrize(
    ("release", "run", "reference", "afresh"),
    [
        (1, "binary", None, {"CrossValidation", "External"}),
        (1, "binary", "own", {"CrossValidation"}),
        (1, "continuous", None, {"CrossValidation", "External"}),
        (1, "continuous", "own", {"CrossValidation"}),
        (2, "template", None, {"CrossValidation"}),
        (2, "censored", None, {"CrossValidation"}),
        (3, "template", None, {"CrossValidation"}),
        (3, "censored", None, {"CrossValidation"}),
    ],
)
def test_checkpoints_serve_for_what_has_not_changed(tmp_path, computed, release, run, reference, afresh):
    checkpoint = shutil.copytree(FOLDERS[release] / "checkpoint", tmp_path / "checkpoint")
    assert_kept(release, run, runs.numbers(run, reference=reference, checkpoint=checkpoint), reference=reference)
    assert set(computed) == afresh


def test_only_the_folds_with_release_3s_importance_are_computed_again(tmp_path, computed, monkeypatch):
    with monkeypatch.context() as as_stored:
        as_stored.setattr("iteval_lab.validation.records.record._CONDITIONAL_IMPORTANCE", "plain permutation")
        runs.strata(cv_repeats=3, checkpoint=tmp_path)
    for n_computed in (2, 0):
        computed.clear()
        runs.strata(cv_repeats=3, checkpoint=tmp_path)
        assert computed == ["CrossValidation"] * n_computed


def test_a_checkpoint_of_another_seed_is_not_adopted(tmp_path, computed):
    runs.numbers("censored", seed=99, checkpoint=shutil.copytree(FOLDERS[2] / "checkpoint", tmp_path / "checkpoint"))
    assert "Bootstrap" in computed


@pytest.mark.parametrize("release", [2, 3])
@pytest.mark.parametrize("name", runs.savable_models())
def test_saved_models_predict_as_they_did(release, name):
    folder = FOLDERS[release] / "models"
    _, trial = runs.savable_models()[name]
    now = runs.first_predictions(il.load_model(folder / f"{name}.json"), trial)
    assert now == pytest.approx(json.loads((folder / "predictions.json").read_text())[name], rel=1e-12)


@pytest.mark.parametrize("name", runs.picklable_models())
def test_pickled_fits_of_release_3_predict_as_they_did(name):
    folder = FOLDERS[3] / "pickles"
    stored = json.loads((folder / "predictions.json").read_text())
    _, trial = runs.picklable_models()[name]
    try:
        now = runs.first_predictions(pickle.loads((folder / f"{name}.pickle").read_bytes()), trial)
    except Exception:
        if interface.dependencies() == stored["dependencies"]:
            raise
        pytest.skip("a pickle need only open under the dependencies that made it")
    assert now == pytest.approx(stored["predictions"][name], rel=1e-9)


def test_no_pickle_names_a_folder():
    pickles = list(FOLDERS[3].glob("pickles/*.pickle"))
    assert len(pickles) == len(runs.picklable_models())
    assert [path.name for path in pickles if re.search(rb"(/[\w.-]{3,}){2}", path.read_bytes())] == []


@pytest.mark.parametrize(
    ("release", "notebook", "arguments", "shown"),
    [
        (1, "trial", "--params parameters.yml -p n_trees 20 -p cv_repeats 1", "2,829 patients"),
        (1, "ist3", "-p n_trees 20 -p cv_repeats 0", "Beside the paper"),
        (1, "simulation", "-p n_runs 2 -p sizes 500", "RMSE of the c-statistics"),
        (2, "trial", "--params parameters.yml -p n_trees 20 -p cv_repeats 1 -p cv_folds 2", "2,829 patients"),
        (2, "ist3", "-p n_trees 20 -p cv_repeats 0", "Beside the paper"),
        (3, "trial", "-p n_trees 20 -p cv_repeats 1 -p cv_folds 2", "2,901 patients"),
        (3, "ist3", "-p n_trees 20 -p cv_repeats 0", "beside the paper"),
        (3, "simulation", "-p n_runs 2 -p sizes 500", "RMSE of the c-statistics"),
    ],
)
def test_a_study_folder_still_renders(tmp_path, monkeypatch, command, release, notebook, arguments, shown):
    monkeypatch.chdir(shutil.copytree(FOLDERS[release] / "study", tmp_path / "study"))
    small = f"{arguments} -p n_boot 2 -p n_jobs 1 --out reports/out".split()
    status, _, _ = command("report", f"notebooks/{notebook}.ipynb", *small)
    assert status == 0
    page = Path("reports/out/report.html").read_text()
    assert shown in page and "How it was run" in page
    assert Path("reports/out/results.csv").is_file()


@pytest.mark.parametrize(
    ("notebook", "given"),
    [
        ("trial", {"models": "glm", "cv_repeats": 1, "cv_folds": 2}),
        ("ist3", {"n_trees": 20, "engine": "compiled", "cv_repeats": 0}),
        ("simulation", {"n_runs": 2, "sizes": [500]}),
    ],
)
def test_a_study_of_release_3_runs_under_plain_papermill(tmp_path, notebook, given):
    study = shutil.copytree(FOLDERS[3] / "study", tmp_path / "study")
    given = given | {"n_boot": 2, "n_jobs": 1, "seed": 9}
    papermill.execute_notebook(study / f"notebooks/{notebook}.ipynb", None, given, cwd=study, progress_bar=False)
    saved = study / "output" / notebook
    assert json.loads((saved / "details.json").read_text())["seed"] == 9
    if notebook == "trial":  # the study's file keeps every randomised patient, and the override names the model
        assert "2,901" in (saved / "tables/flow.csv").read_text()
        assert set(pd.read_csv(saved / "results.csv").model) == {"glm"}


@pytest.mark.parametrize("name", ["formula", "s_learner", "t_learner", "effect_learner"])
def test_plug_ins_fit_as_in_release_3(name):
    stored = json.loads((FOLDERS[3] / "pickles/predictions.json").read_text())["predictions"]
    model, trial = runs.picklable_models()[name]
    assert runs.first_predictions(model.fit(trial, 1), trial) == pytest.approx(stored[name], rel=1e-5)
