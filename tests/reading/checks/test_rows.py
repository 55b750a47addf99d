"""What is said of several rows a patient, and where following it leads."""

import numpy as np
import pandas as pd
import pytest
from reading.shortcuts import (
    GROUPED,
    GROUPED_FLAGS,
    NOISE,
    TIMED,
    field,
    followed,
    hints_in,
    offered,
    plain,
    quietly,
    read,
    risks,
)

import iteval_lab as il

ADTTE = "--outcome CNSR --event 0 --treatment TRT01P --covariates AGE,SEX --time AVAL --horizon 730"
ENDPOINTS = {
    "outcome": "CNSR",
    "event": 0,
    "treatment": "TRT01P",
    "covariates": ["AGE"],
    "time": "AVAL",
    "horizon": 730,
}


def test_patient_refuses_repeats():
    with pytest.raises(il.ItevalError, match="360 of 480 repeat a value of 'id', such as rows 2 and 3"):
        read("repeated_rows.csv", patient="id", **NOISE)


def test_one_visit_is_one_row_each():
    one_visit = quietly("repeated_rows.csv", patient="id", subset={"visit": 2}, **NOISE)
    assert len(quietly("one_row_each.csv", **NOISE)) == len(one_visit) == 120


def test_each_hint_for_visits_leaves_120_independent_units():
    trials = followed("repeated_rows.csv", "--covariates a,b")
    assert "--cluster id" in trials and len(trials) == 5
    assert all(trial.design.n_units == 120 and not trial.about.repeats for trial in trials.values())


def test_cluster_allows_for_repeats():
    clustered = quietly("repeated_rows.csv", cluster="id", **NOISE)
    assert il.validate(il.CausalForest(100, "compiled"), clustered, n_boot=0, cv_repeats=1).finding == "no_evidence"


@pytest.mark.parametrize("missing", ["drop", "keep"])
def test_an_export_with_a_row_for_each_form_is_refused_for_that(missing):
    with pytest.raises(il.ItevalError, match="several rows.*merge each patient's rows") as refusal:
        read("redcap_long.csv", missing=missing)
    assert not hints_in(refusal.value)


@pytest.mark.parametrize("options", [{}, {"cluster": "id"}, {"patient": "id"}, {"start": "tstart"}])
def test_start_stop_rows_are_refused_by_that_name(options):
    with pytest.raises(il.ItevalError, match="start-stop .* 'tstart' begins where 'tstop' ended"):
        read("start_stop.csv", **TIMED | {"time": "tstop"}, **options)


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.drop(columns="id"),
        lambda d: d.sample(frac=1, random_state=0),
        lambda d: d.assign(tstart=d.tstart + 1),
    ],
    ids=["no identifier", "shuffled", "a day later"],
)
def test_start_stop_rows_are_seen_in_other_layouts(change):
    with pytest.raises(il.ItevalError, match="start-stop"):
        read(change(field("start_stop.csv")), **TIMED | {"time": "tstop"})


def test_the_remedy_for_start_stop_rows_gives_the_clean_trial():
    one_each = (
        field("start_stop.csv")
        .groupby("id")
        .agg({"arm": "first", "age": "first", "sex": "first", "tstop": "last", "status": "last"})
    )
    assert read(one_each, **TIMED | {"time": "tstop"}).digest == plain().digest


def test_a_file_sorted_by_time_is_not_taken_for_start_stop_rows():
    frame = field("plain.csv").sort_values("days").assign(last_seen=lambda d: d.days, entry=0)
    assert risks(quietly(frame, **TIMED)) == pytest.approx(risks(plain()))


@pytest.mark.parametrize("flags", ["", "--patient USUBJID", "--cluster USUBJID"])
def test_two_endpoints_are_offered_one_at_a_time_and_never_as_clusters(flags):
    trials = followed("adtte_two_paramcd.csv", f"{ADTTE} {flags}")
    assert list(trials) == ["--subset PARAMCD=OS", "--subset PARAMCD=PFS"]
    assert risks(trials["--subset PARAMCD=OS"]) == pytest.approx([0.647, 0.484], abs=5e-4)


def test_two_endpoints_are_named_without_an_identifier():
    assert offered(field("adtte_two_paramcd.csv").drop(columns="USUBJID"), ADTTE)[0] == ["--subset", "PARAMCD=OS"]


def test_an_identifier_need_only_be_unique_within_its_site():
    assert len(quietly("ids_restart_in_site.csv", **GROUPED, site="site", patient="subjid")) == 900


def test_without_the_site_it_is_offered():
    trials = followed("ids_restart_in_site.csv", f"{GROUPED_FLAGS} --patient subjid")
    assert {hint: len(trial) for hint, trial in trials.items()} == {"--site site": 900}


def test_a_repeat_within_a_site_is_still_refused():
    frame = field("ids_restart_in_site.csv")
    with pytest.raises(il.ItevalError, match="1 of 901 repeat"):
        read(pd.concat([frame, frame.head(1)]), **GROUPED, site="site", patient="subjid")


ADAM = "--outcome AVAL --treatment TRTP --covariates AGE --missing keep"


def test_the_analysis_flag_is_offered_beside_the_visit_that_keeps_only_completers():
    trials = followed("adam_bds.csv", ADAM)
    flagged = trials["--subset ANL01FL=Y"]
    completers = trials["--subset 'VISIT=WEEK 24'"]
    assert np.diff(risks(flagged)) == pytest.approx(-2.03, abs=0.005) and not flagged.about.doubts
    assert np.diff(risks(completers)) == pytest.approx(-1.34, abs=0.005)
    assert "no row for 58 of 104 treated and 19 of 96 control" in completers.about.doubts[0]


def test_a_subset_of_patients_loses_no_patients_row():
    trial = quietly("adtte_two_paramcd.csv", **ENDPOINTS, subset={"PARAMCD": "OS", "SEX": "F"})
    assert len(trial) == (field("plain.csv").sex == "F").sum()


def test_recurrent_events_are_offered_only_the_first():
    (trial,) = followed("recurrent.csv", "--outcome status --time tstop --horizon 300").values()
    assert risks(trial) == pytest.approx([0.481, 0.229], abs=5e-4) and trial.design.follow_up.status.sum() == 83


def test_the_first_piece_of_a_follow_up_that_goes_on_is_not_offered():
    with pytest.raises(il.ItevalError, match="status of the first event") as refusal:
        read("start_stop.csv", **TIMED | {"time": "tstop"})
    assert not hints_in(refusal.value)
