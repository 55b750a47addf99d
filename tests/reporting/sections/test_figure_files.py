"""A figure's PDF and PNG are drawn again only if it has changed."""

import matplotlib
import pytest
from matplotlib.figure import Figure

from iteval_lab.reporting import TrialReport, folders, plots


@pytest.fixture
def run(two_models, tmp_path, monkeypatch):
    """Shows and saves one figure in a report with a checkpoint, and returns the formats that had to be drawn."""
    (tmp_path / "checkpoint").mkdir()
    monkeypatch.setenv(folders.CHECKPOINT, str(tmp_path / "checkpoint"))
    drawn = []
    savefig = Figure.savefig

    def recorded(figure, file, **options):
        drawn.append(options["format"])
        savefig(figure, file, **options)

    monkeypatch.setattr(Figure, "savefig", recorded)

    def show_and_save(change=lambda figure: None):
        drawn.clear()
        report = TrialReport(two_models)
        figure = report.draw(plots.effects)
        change(figure)
        report.show(figure)
        report.save(tmp_path / "out")
        return list(drawn)

    return show_and_save


def test_an_unchanged_figure_gets_the_same_files_without_drawing_them(run, tmp_path):
    assert run() == ["svg", "pdf", "png"]
    first = {path: path.read_bytes() for path in tmp_path.glob("out/figures/*")}
    assert run() == ["svg"]
    assert {path: path.read_bytes() for path in tmp_path.glob("out/figures/*")} == first


def test_a_restyled_figure_is_drawn_again_and_takes_the_old_ones_place(run, tmp_path):
    run()
    assert run(lambda figure: figure.axes[0].lines[0].set_color("red")) == ["svg", "pdf", "png"]
    assert len(list(tmp_path.glob("checkpoint/figures/trial/*"))) == 2


def test_a_setting_that_changes_only_the_pdf_counts_too(run):
    run()
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        assert "pdf" in run()


def test_a_users_own_figure_may_show_patients_and_is_not_kept(run, tmp_path):
    run(lambda figure: figure.set_label("mine"))
    assert list(tmp_path.glob("checkpoint/**/*.*")) == []
