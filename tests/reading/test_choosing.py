"""Values that the user lists, and that the column may not have."""

import pytest
from reading.shortcuts import patients, read, read_swiss, risks

import iteval_lab as il

GOOD = ["0 - No symptoms", "1 - No significant disability, despite symptoms", "2 - Slight"]
MRS = {"outcome": "mrs_text", "outcome_is": "good"}


@pytest.mark.parametrize("event", [GOOD, ",".join(GOOD), ", ".join(GOOD[::-1])])
def test_a_label_with_a_comma_stays_whole_in_a_list(event):
    assert risks(read("mrs.csv", **MRS, event=event)) == pytest.approx([0.467, 0.518], abs=5e-4)


def test_a_label_that_was_cut_at_its_comma_is_refused():
    with pytest.raises(il.ItevalError, match="but it has '1 - No significant disability, despite symptoms'"):
        read("mrs.csv", **MRS, event=",".join(GOOD).split(","))


def test_a_misspelt_value_of_a_subset_is_refused(rows):
    with pytest.raises(il.ItevalError, match="no value 'Zurich', which subset names, but it has 'Zürich'"):
        read_swiss(rows, subset={"site": "Bern,Zurich"})


def test_a_misspelt_arm_is_refused():
    frame = patients(300).assign(arm=["low dose", "high dose", "placebo"] * 100)
    with pytest.raises(il.ItevalError, match="'hihg dose', which treated names, but it has 'high dose'"):
        read(frame, treated=["low dose", "hihg dose"], control="placebo")


@pytest.mark.parametrize(
    ("values", "event"),
    [
        ([0, 1, 2, 3], [3, 4]),
        (["grade 1", "grade 2", "grade 3", "grade 10"], ["grade 3", "grade 4"]),
        (["dead", "independent", "independent", "independent"], ["dead", "dependent"]),
    ],
)
def test_a_level_that_nobody_has_is_only_pointed_out(values, event):
    with pytest.warns(il.ItevalWarning, match=f"no value '{event[1]}', which event names"):
        assert read(patients(200).assign(dead=values * 50), event=event).y.sum() == 50
