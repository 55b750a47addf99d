"""Rows that are no patient's are known by their words, and are counted in the flow."""

import pytest
from reading.shortcuts import FIELD, TIMED, patients, plain, quietly, read

import iteval_lab as il
from iteval_lab.results.missing import flow_table


@pytest.mark.parametrize(
    "footer",
    [
        "Total,,,,,,,300",
        "Sum,500,,,,,,300",
        ",Total,,,,,,",
        "Total,,,,,,,300\nMean,,64.2,,,1.1,500,0.6",
    ],
)
def test_totals_are_no_patient(tmp_path, footer):
    (tmp_path / "t.csv").write_text((FIELD / "plain.csv").read_text() + footer + "\n")
    with pytest.warns(il.ItevalWarning, match="Skipped row 502.*totals"):
        assert read(tmp_path / "t.csv", **TIMED).digest == plain().digest


def test_a_last_patient_in_a_category_called_total_is_kept():
    frame = patients(60).assign(resection=["partial", "total"] * 30)
    assert len(quietly(frame, covariates=["resection"])) == 60


def left_out(trial):
    return {exclusion.reason: exclusion.total for exclusion in trial.about.flow.exclusions}


def test_a_last_patient_whose_value_is_the_sum_of_the_others_is_kept():
    assert len(quietly("last_row_is_a_sum.csv", covariates=["age", "falls"], patient="id", missing="keep")) == 120


@pytest.mark.parametrize("cells", [{"id": "Total"}, {"resection": "total", "age": None}])
def test_a_row_with_an_arm_is_a_patient_whatever_it_is_called(cells):
    frame = patients(60).assign(id=[f"P{i}" for i in range(60)], resection=["none", "partial"] * 30)
    frame.loc[59, list(cells)] = list(cells.values())
    assert len(read(frame, covariates=["age", "resection"], missing="keep")) == 60


def test_sums_without_the_word_are_left_out_for_having_no_arm(tmp_path):
    (tmp_path / "t.csv").write_text((FIELD / "plain.csv").read_text() + "All patients,,,,,,,300\n")
    trial = read(tmp_path / "t.csv", **TIMED)
    assert trial.digest == plain().digest and left_out(trial) == {"No arm": 1}


def test_every_skipped_row_is_in_the_flow(tmp_path):
    header, *lines = patients(60)[["arm", "dead", "age"]].rename_axis("id").to_csv().splitlines()
    rows = ["My trial", header, "Number,Allocation,Died,Age in years", ",,,years", *lines, "Total,31,28,", "A note,,,"]
    (tmp_path / "t.csv").write_text("\n".join(rows))
    trial = read(tmp_path / "t.csv")
    reasons = ["Text above the header", "A comment or footnote", "A second header", "A row of units", "A row of totals"]
    assert len(trial) == 60 and left_out(trial) == dict.fromkeys(reasons, 1)
    shown = {row[0]: row[-1] for row in flow_table(trial).rows}
    assert shown["Rows read"] == "65" and shown["Left out: a row of totals"] == "1"


def test_a_header_alone_is_said_to_have_no_rows():
    with pytest.raises(il.ItevalError, match="column names but no rows"):
        read("header_only.csv")
