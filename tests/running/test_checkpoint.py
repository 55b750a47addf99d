import json

import numpy as np
import pytest
from helpers import as_trial, assert_same_results, case, indexed, stored_replicates
from scipy.special import expit, logit

import iteval_lab as il
from iteval_lab.running import checkpoint
from iteval_lab.running.runner import Runner, stream


def test_raising_n_boot_reuses_replicates(balanced, tmp_path):
    options = {"cv_repeats": 1, "external": as_trial(case("two_to_one"))}
    il.validate(il.GLM(), balanced, n_boot=3, checkpoint=tmp_path, **options)
    before = stored_replicates(tmp_path)
    resumed = il.validate(il.GLM(), balanced, n_boot=5, checkpoint=tmp_path, **options)
    assert (
        len(before) == 11
        and before.items() < stored_replicates(tmp_path).items()
        and len(stored_replicates(tmp_path)) == 15
    )
    assert_same_results(resumed, il.validate(il.GLM(), balanced, n_boot=5, **options))


class Shrunk:
    factor = 1.0  # as if its code were edited: the instance looks the same

    def fit(self, trial, seed):
        fit = il.GLM().fit(trial, seed)
        fit.fitted = il.Predictions(fit.fitted.g0, fit.fitted.g1 * self.factor)
        return fit


def test_other_runs_are_never_mixed_in(balanced, tmp_path, monkeypatch):
    rows, usual = case("balanced"), {"models": {"m": Shrunk()}, "trial": balanced, "n_boot": 2, "cv_repeats": 0}
    changes = [{}, {"seed": 1}, {"models": {"m": il.GLM(False)}}, {"threshold": 0.1}, {"reference": il.GLM(False)}]
    changes += [{"trial": as_trial(rows.assign(y=rows.y.mask(rows.index == 0, 1)))}, {"trial": as_trial(rows, "good")}]
    for change in [*changes, {"resamples": [range(300), range(200, 500)]}, None]:
        if change is None:
            monkeypatch.setattr(Shrunk, "factor", 0.9)
        options = usual | (change or {})
        assert_same_results(il.validate(**options, checkpoint=tmp_path), il.validate(**options))
    assert len(list(tmp_path.iterdir())) == len(changes) + 2


@pytest.mark.parametrize("role", ["predict", "reference"])
def test_edited_code_is_noticed(balanced, tmp_path, monkeypatch, role):
    class Edited:
        def fit(self, trial, seed):
            fit = il.GLM().fit(trial, seed)
            fit.predict = (
                Shrunk().fit(trial, seed).predict if Shrunk.factor == 1 else il.GLM(False).fit(trial, seed).predict
            )
            return fit

    options = {"models": Edited()} if role == "predict" else {"models": il.GLM(), "reference": Shrunk()}
    options |= {"trial": balanced, "n_boot": 2, "cv_repeats": 0}
    il.validate(**options, checkpoint=tmp_path)
    monkeypatch.setattr(Shrunk, "factor", 0.5)
    assert_same_results(il.validate(**options, checkpoint=tmp_path), il.validate(**options))


def test_damaged_files_are_computed_again(balanced, tmp_path):
    options = {"models": il.GLM(), "trial": balanced, "n_boot": 4, "cv_repeats": 0, "checkpoint": tmp_path}
    first = il.validate(**options)
    cut, edited, misplaced, sound = sorted(stored_replicates(tmp_path))
    cut.write_text(cut.read_text()[:200])
    edited.write_text(edited.read_text().replace("0.6", "0.7"))
    misplaced.write_text(sound.read_text())
    with pytest.warns(il.ItevalWarning, match="damaged"):
        assert_same_results(il.validate(**options), first)


def test_a_replicate_is_a_few_aggregates(balanced, tmp_path):
    il.validate(il.GLM(), balanced, n_boot=1, cv_repeats=0, checkpoint=tmp_path)
    (path,) = stored_replicates(tmp_path)
    assert len(json.loads(path.read_text())["record"]["values"]) == 21 and path.stat().st_size < 2500


def test_a_newer_format_is_refused(balanced, tmp_path):
    il.validate(il.GLM(), balanced, n_boot=1, cv_repeats=0, checkpoint=tmp_path)
    (path,) = stored_replicates(tmp_path)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": checkpoint.FORMAT_VERSION + 1}))
    with pytest.raises(il.ItevalError, match="Upgrade"):
        il.validate(il.GLM(), balanced, n_boot=1, cv_repeats=0, checkpoint=tmp_path)


class EditedInResamples:
    """Its fit to the whole trial never changes, so only a replicate can show the edit."""

    edit = 1.0

    def fit(self, trial, seed):
        fit = il.GLM().fit(trial, seed)
        if len(np.unique(trial.matrix[:, 0])) < 500:
            fit.fitted = il.Predictions(fit.fitted.g0, expit(self.edit * logit(fit.fitted.g1)))
        return fit


def test_replicates_of_other_code_are_set_aside_and_kept(balanced, tmp_path, monkeypatch):
    def run(**options):
        return indexed(il.validate(EditedInResamples(), balanced, n_boot=3, cv_repeats=0, **options))

    before = run(checkpoint=tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(EditedInResamples, "edit", 0.5)
        with pytest.warns(il.ItevalWarning, match="computed afresh"):
            after = run(checkpoint=tmp_path)
        assert after.equals(run()) and not after.equals(before)
    assert run(checkpoint=tmp_path).equals(before) and len(stored_replicates(tmp_path)) == 6


def test_a_changed_prediction_is_noticed_whichever_patient_it_is_for(balanced, tmp_path):
    rows = case("balanced")
    for patient in range(6):  # a resample leaves out about a third of the patients
        predictions = il.Predictions(rows.g0, rows.g1.mask(rows.index == patient, 0.5))
        il.evaluate(balanced, predictions, n_boot=1, checkpoint=tmp_path)
    assert len(list(tmp_path.iterdir())) == 6


class Rounded:
    """A job whose first number depends a little on the processor."""

    def __init__(self, error):
        self.error = error

    def __call__(self, number):
        return [0.284477 + self.error, number, 0.5]

    def identity(self):
        return "rounded"


@pytest.mark.parametrize(
    ("processor", "error", "is_reused"), [("another", 3e-6, True), ("another", 0.01, False), (None, 3e-6, False)]
)
def test_only_another_processor_may_round_differently(tmp_path, monkeypatch, processor, error, is_reused):
    runner = Runner(checkpoint=tmp_path, progress=False)
    before = runner.run([(Rounded(0), 3)])
    if processor:
        monkeypatch.setattr(checkpoint, "_processor", lambda: processor)
    assert (runner.run([(Rounded(error), 3)]) == before) == is_reused


def test_changed_predictions_in_a_later_site_are_noticed(tmp_path, monkeypatch):
    monkeypatch.setattr("iteval_lab.validation.schemes.sites._RESAMPLES_IN_SITE", 2)
    x, noise = np.random.default_rng(0).normal(size=(2, 300))
    arm, site = np.arange(300) % 2, np.arange(300) // 100
    trial = il.Trial(arm * x + noise, arm, {"x": x}, outcome_is="good", site=site)
    il.evaluate(trial, il.Predictions(effect=x), n_boot=0, checkpoint=tmp_path)
    corrected = il.Predictions(effect=np.where(site == 2, -x, x))
    assert_same_results(*(il.evaluate(trial, corrected, n_boot=0, checkpoint=folder) for folder in (tmp_path, None)))


class FailsForNow:
    is_broken = True

    def fit(self, trial, seed):
        if self.is_broken and len(trial) < 500 and seed != stream(0, 1, 0, 0)[1][0]:  # in every fold but the first
            raise OSError("no room")
        return il.GLM().fit(trial, seed)


def test_failures_are_not_kept_once_their_cause_is_gone(balanced, tmp_path, monkeypatch):
    options = {"models": FailsForNow(), "trial": balanced, "n_boot": 0, "cv_repeats": 1}
    assert il.validate(**options, checkpoint=tmp_path).finding == "untested"
    monkeypatch.setattr(FailsForNow, "is_broken", False)
    assert_same_results(il.validate(**options, checkpoint=tmp_path), il.validate(**options))
