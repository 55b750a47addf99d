"""The flags that the reader's hints name can be pasted after `iteval-lab report` too."""

from helpers import ROOT

from iteval_lab.reporting import read_inputs
from iteval_lab.reporting.rendering import batch, parameters
from iteval_lab.reporting.rendering.notebook import Notebook


def test_they_read_the_trial_as_they_do_for_validate(command, monkeypatch):
    given = {}
    monkeypatch.setattr(batch, "render_command", lambda *_, typed, **__: given.update(typed))
    flags = "--outcome status --outcome-is bad --treatment arm --covariates frail,x --time years --horizon 5"
    flags += " --event relapse --competing death --transform x=2 --recode frail=1=7 --synthetic"
    assert command("report", "trial", "--out", "unused", *flags.split())[0] == 0

    typed = {name: parameters.Typed(text) for name, text in given.items()}
    values = parameters.checked(typed, parameters.declared(Notebook.open("trial").content))
    trial = read_inputs(ROOT / "tests/field/lethal_drug.csv", **values).trial
    assert (trial.about.event, trial.about.competing, trial.about.synthetic) == ("relapse", "death", True)
    assert trial.covariates.frail.max() == 7 and trial.covariates.x.std() > 1.5
