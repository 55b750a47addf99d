"""Showing and saving the parts of a report, and what its sections say."""

import re

import pytest
from matplotlib.figure import Figure

import iteval_lab as il
from iteval_lab.reporting import TrialReport, plots


def test_a_restyled_figure_is_saved_as_it_was_shown(two_models, tmp_path):
    report = TrialReport(two_models)
    figure = report.draw(plots.effects)
    figure.axes[0].set_xlabel("My own label")
    report.show(figure)
    report.save(tmp_path)
    assert "My own label" in (tmp_path / "figures/effects.svg").read_text()


def test_a_users_figure_is_saved_under_its_title_and_marked_synthetic(two_models, tmp_path):
    report = TrialReport(two_models)
    ax = Figure().subplots()
    ax.set_title("Age / arm")
    assert "<figcaption>Synthetic data. Mine.</figcaption>" in report.show(ax, caption="Mine.")
    report.save(tmp_path)
    assert sorted(path.name for path in tmp_path.glob("figures/*")) == ["Age-arm.pdf", "Age-arm.png", "Age-arm.svg"]


def test_what_a_trial_does_not_have_is_passed_over(two_models):
    assert TrialReport(two_models).show("case_mix", "sites", "missing", plots.survival) == ""


def test_a_figure_that_cannot_be_drawn_is_explained(balanced):
    assert "No figure of toc" in TrialReport(il.validate(il.GLM(), balanced, n_boot=0)).show(plots.toc)


@pytest.mark.parametrize(
    ("part", "message"),
    [("overal", "Did you mean 'overall'"), ("toc", "Write plots.toc, without quotes"), ([1, 2], "not a list")],
)
def test_a_part_that_cannot_be_shown_is_refused(two_models, part, message):
    with pytest.raises(il.ItevalError, match=message):
        TrialReport(two_models).show(part)


def test_saving_again_removes_a_model_that_was_dropped(two_models, messy, tmp_path):
    TrialReport(two_models).save(tmp_path)
    TrialReport(messy).save(tmp_path)
    assert [path.name for path in tmp_path.glob("models/*")] == ["CON_.json"]


def test_the_competing_event_comes_before_the_answer(messy):
    first_lines = TrialReport(messy).finding().partition('class="answer"')[0]
    risk = messy.overall.set_index("measure").estimate["competing_risk_treated"]
    assert f"risk of death was {100 * risk:.1f}" in first_lines


def test_the_patients_are_accounted_for(messy):
    captions = re.findall(r"<caption>(.*?) \[", TrialReport(messy).patients())
    assert captions[:3] == ["Flow of patients", "Missing values", "Baseline and outcome, by arm"]


def test_the_methods_state_what_loss_assumes(messy):
    assert messy.trial.loss_assumption
    assert messy.trial.loss_assumption.replace("'", "&#x27;") in TrialReport(messy).provenance()


def test_randomisation_alone_is_claimed_only_where_nobody_was_lost(two_models, messy):
    def text(result):
        report = TrialReport(result)
        return report.tables() + report.caveats() + report.provenance()

    claim = "randomisation alone|only the randomisation"
    assert re.search(claim, text(two_models))
    assert not re.search(claim, text(messy))
