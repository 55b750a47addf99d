"""What the cells of a workbook hide."""

import pandas as pd
import pytest
from reading.shortcuts import CODED, followed, patients, quietly, read

import iteval_lab as il


def test_merged_cells_give_their_value_to_each_row():
    assert len(read("merged.xlsx", **CODED, subset={"site": "1,2"})) == 131


def test_formulas_without_a_value_are_refused():
    with pytest.raises(il.ItevalError, match="40 formulas with no stored value.*recalculate, and save"):
        read("formulas.xlsx", **CODED)


def test_such_formulas_do_not_matter_in_a_column_that_is_not_used():
    assert len(quietly("formulas.xlsx", **CODED, covariates=["site"])) == 200


def test_hidden_rows_are_read_and_counted():
    with pytest.warns(il.ItevalWarning, match="50 hidden"):
        assert len(read("hidden.xlsx", **CODED)) == 200


def test_every_sheet_that_has_the_columns_is_offered(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        patients(50).to_excel(book, sheet_name="Per protocol")
        patients(60).to_excel(book, sheet_name="ITT")
    sizes = {hint: len(trial) for hint, trial in followed(tmp_path / "t.xlsx").items()}
    assert sizes == {"--sheet 'Per protocol'": 50, "--sheet ITT": 60}


@pytest.mark.parametrize("sheet", [None, "Baseline"])
def test_a_column_on_another_sheet_is_said_to_be_there(sheet):
    with pytest.raises(il.ItevalError, match="'dead' is on the sheet 'Outcomes'.*join the sheets"):
        read("two_sheets.xlsx", covariates=["age", "sex"], sheet=sheet)


def test_a_column_on_no_sheet_is_unknown():
    with pytest.raises(il.ItevalError, match="no column 'died'"):
        read("two_sheets.xlsx", outcome="died")
