"""The way from the rows read to the patients analysed."""

import numpy as np
import pytest
from reading.shortcuts import patients, read, read_swiss

import iteval_lab as il
from iteval_lab.reading import log
from iteval_lab.text.notes import of_kind
from iteval_lab.trial import Exclusion, Gap


def test_a_subset_matches_in_any_letter_case(rows):
    assert len(read_swiss(rows, subset={"site": ["bern", "GENÈVE"]})) == 60


def test_a_value_of_a_subset_that_does_not_occur_is_pointed_out(rows):
    with pytest.warns(il.ItevalWarning, match="no value 'Basel'"):
        assert len(read_swiss(rows, subset={"site": "Bern,Basel"})) == 20


def messy():
    frame = patients(400).assign(arm=["drug", "placebo"] * 200, itt="Y", centre=np.arange(400) // 100)
    frame.loc[0:3, "itt"] = "N"
    frame.loc[3:5, "arm"] = "other"
    frame.loc[6, "arm"] = None
    frame.loc[6:9, "dead"] = np.nan
    frame.loc[9:10, "age"] = np.nan
    frame.loc[[12, 14], "centre"] = 9
    return frame


MESSY = {"treated": "drug", "control": "placebo", "subset": {"itt": "Y"}, "site": "centre"}


def test_each_row_left_out_is_counted_once_by_arm_and_reason():
    flow = read(messy(), **MESSY).about.flow
    assert flow.rows_read == 400
    assert flow.exclusions == (
        Exclusion("Outside the subset", treated=2, control=1, no_arm=1),
        Exclusion("In another arm", no_arm=2),
        Exclusion("No arm", no_arm=1),
        Exclusion("Missing outcome", treated=1, control=2, lost=True),
        Exclusion("Missing covariate", treated=1, lost=True),
        Exclusion("In a site with only one arm", treated=2),
    )


@pytest.mark.parametrize("missing", ["drop", "impute", "keep"])
def test_the_flow_adds_up_and_counts_every_gap_however_it_is_handled(missing):
    trial = read(messy(), **MESSY, missing=missing)
    flow = trial.about.flow
    assert flow.rows_read - sum(exclusion.total for exclusion in flow.exclusions) == len(trial)
    assert flow.gaps == (Gap("dead", treated=1, control=2), Gap("age", treated=1, control=1))


def test_summaries_are_sentences_for_a_methods_paragraph_without_advice():
    trial = read(messy(), **MESSY, missing="impute", transform={"age": "log"})
    assert [note.summary for note in of_kind(trial.about.notes, *log.FOR_METHODS)] == [
        "We left out 2 rows of other arms: other (2).",
        "We analysed age as log(age).",
        "We dropped 4 of 394 rows for missing values (1 treated, 2 control, 1 with no arm).",
        "We left out 2 rows of sites that lack an arm, and so allow no comparison: 9.",
        "We imputed missing covariates: 'age' in 1 row, with its median. Intervals do not allow for this.",
    ]
