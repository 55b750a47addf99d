"""What a user does to a report: finds its parts, adds tables, captions and titles, and runs cells again."""

import re
import warnings

import pandas as pd
import pytest
from helpers import case
from matplotlib.figure import Figure

import iteval_lab as il
from iteval_lab.reporting import TrialReport, plots
from iteval_lab.results.catalogue import TABLES
from iteval_lab.text.table import Table

MINE = pd.DataFrame({"group": ["a", "b"], "R²": [0.5, 0.25]})


@pytest.fixture
def report(two_models):
    return TrialReport(two_models)


def captions(html):
    return re.findall("<(?:fig)?caption>(.*?)<", html)


def saved(report, folder, pattern):
    report.save(folder)
    return {path.stem: path.read_text(encoding="utf-8-sig") for path in folder.glob(pattern)}


def test_the_report_lists_all_that_it_takes_and_takes_all_that_it_lists(messy):
    report = TrialReport(messy)
    names = re.findall(r'^  "(\w+)" +\w', repr(report), re.MULTILINE)
    assert {*TABLES, "methods", "title"} <= set(names)
    assert sorted(re.findall(r"^  plots\.(\w+) +\w", repr(report), re.MULTILINE)) == plots.__all__
    assert report.show(*names).count("<table>") == len(messy.tables)
    assert re.search(r"external one \(none here\)", report._repr_html_())


def test_a_result_gives_each_table_that_the_report_shows(report):
    assert {"baseline", "predictions", "agreement"} <= set(report.result.tables)
    for name in report.result.tables:
        assert report.result.table(name).to_html() in report.show(name)


def test_a_data_frame_is_shown_whole_and_saved_under_its_caption(report, tmp_path):
    long = pd.DataFrame({"n": range(100), "half": [0.5] * 99 + [None]})
    assert captions(report.show(long, caption="My table")) == ["My table [synthetic data]"]
    lines = saved(report, tmp_path, "tables/*.csv")["My-table"].splitlines()
    assert (lines[0], lines[1], lines[-1], len(lines)) == ("n,half,Data", "0,0.5,synthetic", "99,–,synthetic", 101)


def test_grouped_rows_and_columns_keep_their_names(report, tmp_path):
    frame = pd.DataFrame({"arm": [0, 0, 1], "age": [60, 61, 70.0]})
    report.show(frame.groupby("arm").agg(["mean", "max"]), caption="Ages")
    report.show(frame.groupby("arm").age.mean() / 3, caption="Thirds")
    tables = saved(report, tmp_path, "tables/*.csv")
    assert tables["Ages"].startswith('arm,"age, mean","age, max",Data\n0,60.5,61,')
    assert tables["Thirds"].startswith("arm,age,Data\n0,20.17,")


def test_a_named_table_takes_a_caption_and_keeps_its_files(report, tmp_path):
    assert captions(report.show("patients", "baseline", caption="Who")) == ["Who [synthetic data]"]
    assert "**Who" in saved(report, tmp_path, "tables/*.md")["baseline"]


def test_a_caption_beside_a_figure_and_a_table_is_the_figures(report):
    table, figure = captions(report.show("predictions", plots.effects, caption="Mine."))
    assert table.startswith("Predicted effects") and figure.endswith("Mine.")


@pytest.mark.parametrize("parts", [(plots.effects, plots.decision_benefit), ("flow", "baseline")])
def test_a_caption_is_not_repeated(report, parts):
    with pytest.warns(il.ItevalWarning, match="given to the first"):
        assert ["Mine" in caption for caption in captions(report.show(*parts, caption="Mine"))] == [True, False]


def test_a_caption_is_never_dropped_in_silence(report):
    with pytest.warns(il.ItevalWarning, match="not used"):
        report.show("methods", caption="Mine")


def test_tables_of_one_title_keep_their_own_files(report, tmp_path):
    report.show(Table("Same", ["a", "b"], [["1", "2"]]), Table("same", ["a", "b"], [["3", "4"]]))
    report.show(MINE, caption="Flow")
    report.show("flow")
    tables = saved(report, tmp_path, "tables/*.csv")
    assert sorted(tables) == ["Flow-1", "Same", "flow", "same-1"]
    assert "1,2" in tables["Same"] and "3,4" in tables["same-1"] and "Patients analysed" in tables["flow"]


def test_a_figure_that_is_shown_again_otherwise_gets_files_of_its_own(report):
    figure = report.draw(plots.effects)
    figure.axes[0].set_xlim(-1, 1)
    shown = report.show(plots.effects, figure)
    assert re.findall('data-file="(.*?)"', shown) == ["figures/effects.png", "figures/effects-1.png"]


def test_tables_tell_excel_their_encoding_and_the_files_for_programs_do_not(report, tmp_path):
    report.show(MINE, caption="Mine")
    report.save(tmp_path)
    assert (tmp_path / "tables/Mine.csv").read_bytes().startswith(b"\xef\xbb\xbfgroup,R\xc2\xb2")
    assert list(pd.read_csv(tmp_path / "tables/Mine.csv"))[:2] == ["group", "R²"]
    assert (tmp_path / "results.csv").read_bytes().startswith(b"model,")


@pytest.mark.parametrize("options", [{}, {"loc": "left"}])
@pytest.mark.parametrize("plot", [plots.effects, plots.decision_benefit, plots.modifiers])
def test_set_title_replaces_our_title(report, plot, options):
    ax = report.draw(plot).axes[0]
    ax.set_title("Mine", **options)
    (title,) = filter(None, (ax.get_title(side) for side in ("left", "center", "right")))
    assert title == ("Mine" if options else "Mine [synthetic data]")


def test_restyling_all_the_text_keeps_our_title(two_models):
    ax = plots.toc(two_models, Figure().subplots())
    ax.title.set(fontsize=14)
    assert ax.get_title("left").startswith("TOC curve")


@pytest.fixture(scope="module")
def file_and_report():
    """A synthetic trial whose file has identifiers, words for 0 and 1, a logged column and rows that are left out."""
    rows = case("balanced")
    file = pd.DataFrame(
        {
            "id": [f"P{number}" for number in range(len(rows))],
            "arm": rows.trt,
            "dead": rows.y,
            "age": (60 + 10 * rows.x1).round(),
            "crp": (2**rows.x2).round(2),
            "smoker": (rows.index % 3 == 0),
            "sex": [["F", "M"][number % 5 > 1] for number in range(len(rows))],
        }
    ).assign(smoker=lambda frame: frame.smoker.map({True: "Yes", False: "No"}))
    file.loc[:1, "dead"] = None
    covariates = ["age", "crp", "smoker", "sex"]
    trial = il.read_trial(
        file, outcome="dead", outcome_is="bad", treatment="arm", covariates=covariates, transform={"crp": "log"}
    )
    return file, TrialReport(il.validate(il.GLM(), trial, n_boot=0))


@pytest.mark.parametrize(
    "chosen",
    [
        lambda file, trial: file.head(),
        lambda file, trial: file.sample(4, random_state=0).reset_index(drop=True),
        lambda file, trial: file.set_index("id").tail(1),
        lambda file, trial: file[["id", "age"]].tail(),
        lambda file, trial: trial.covariates.head(3),
        lambda file, trial: pd.Series(trial.y),
    ],
)
def test_the_trials_own_rows_are_warned_of(file_and_report, chosen):
    file, report = file_and_report
    with pytest.warns(il.ItevalWarning, match="rows of the trial's own patients"):
        report.show(chosen(file, report.result.trial))


@pytest.mark.parametrize(
    "summary",
    [
        lambda file: file.describe(),
        lambda file: file.groupby(["sex", "smoker"], as_index=False).size(),
        lambda file: file.groupby("sex", as_index=False)[["age", "crp"]].mean(),
        lambda file: file.groupby("arm")[["age", "crp"]].median(),
        lambda file: file.groupby("age", as_index=False).dead.mean(),
        lambda file: pd.crosstab(file.sex, file.arm),
    ],
)
def test_summaries_are_not_taken_for_patients(file_and_report, summary):
    file, report = file_and_report
    with warnings.catch_warnings():
        warnings.simplefilter("error", il.ItevalWarning)
        assert "<table>" in report.show(summary(file))
