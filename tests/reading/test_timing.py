"""Times that do not belong with their status or their horizon."""

import re

import numpy as np
import pytest
from reading.shortcuts import TIMED, field, hints_in, patients, quietly, read, risks, said, spoiled

import iteval_lab as il


def test_the_clean_trial_has_rs_risks_and_raises_no_doubt():
    assert risks(quietly("plain.csv", **TIMED)) == pytest.approx([0.647, 0.484], abs=5e-4)


@pytest.mark.parametrize("missing", ["drop", "keep", "impute"])
def test_times_that_are_blank_for_the_censored_are_refused(missing):
    with pytest.raises(il.ItevalError, match="200 of the 200 patients without an event"):
        read("time_blank_if_censored.csv", **TIMED, missing=missing)


@pytest.mark.parametrize(("status", "time", "who"), [(0, 0, "without"), (1, np.nan, "with")])
def test_so_are_zeros_for_the_censored_and_blanks_for_events(status, time, who):
    frame = field("plain.csv").assign(days=lambda d: d.days.mask(d.status == status, time))
    with pytest.raises(il.ItevalError, match=f"patients {who} an event"):
        read(frame, **TIMED)


def test_times_that_are_often_blank_for_the_censored_stand_beside_the_finding():
    frame = field("plain.csv").assign(days=lambda d: d.days.mask((d.status == 0) & (d.index % 3 == 0)))
    assert "0% of patients with an event" in read(frame, **TIMED).about.doubts[0]


@pytest.mark.parametrize("name", ["lost", "status", "x"])
def test_a_reversed_status_is_seen_in_the_data_whatever_its_name(name):
    trial = read(field("zensiert.csv").rename(columns={"zensiert": name}), **TIMED | {"outcome": name})
    assert "wrong way round" in trial.about.doubts[0]


def test_a_status_that_is_right_is_not_called_reversed():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        event, censoring = rng.exponential([[500], [rng.choice([300, 3000])]], (2, 300))
        frame = patients(300, seed).assign(days=np.minimum(event, censoring), status=event < censoring)
        assert "wrong way" not in said(read(frame, **TIMED | {"horizon": 200}))


def test_a_horizon_in_another_unit_is_asked_about():
    with pytest.warns(il.ItevalWarning, match="Only 12 of the 300 events.*unit of 'days'.*transform"):
        read("plain.csv", **TIMED | {"horizon": 24})


def test_a_negative_time_is_refused_with_its_row():
    with pytest.raises(il.ItevalError, match="negative time in 1 row, first in row 6"):
        read(spoiled(field("plain.csv"), "days", -3), **TIMED)


def test_a_censored_time_that_is_read_as_a_measurement_is_pointed_out():
    trial = read("censored.csv", outcome="time", outcome_is="good")
    assert re.search("set time to 'time'.* horizon.*outcome_is", said(trial))


@pytest.mark.parametrize("name", ["cd420", "cd4_20weeks", "weight_12_months"])
def test_a_measurement_beside_a_censored_time_is_not_suspected(name):
    frame = field("plain.csv").rename(columns={"status": "cens", "creat": name})
    assert not quietly(frame, outcome=name, outcome_is="good").is_binary


def test_start_needs_a_time():
    with pytest.raises(il.ItevalError, match="start is for a time to event"):
        read("dates.csv", outcome="status", start="rand_date")


COUNTS = {"outcome": "relapses", "time": "years", "horizon": 1.5}


@pytest.mark.parametrize("share", [1, 0.3])
def test_a_count_over_unequal_follow_up_is_not_supported_and_nothing_is_offered(share):
    frame = field("counts.csv").assign(relapses=lambda d: np.random.default_rng(0).binomial(d.relapses, share))
    with pytest.raises(il.ItevalError, match="count of events over unequal follow-up.*not supported") as refusal:
        read(frame, **COUNTS)
    assert not hints_in(refusal.value)


def test_a_count_whose_event_is_named_all_the_same_is_doubted_beside_the_finding():
    assert "looks like a count" in read("counts.csv", **COUNTS, event=list(range(1, 11))).about.doubts[0]


def test_codes_of_competing_events_are_no_count():
    frame = field("lethal_drug.csv").assign(status=lambda d: d.status.map({"censored": 0, "relapse": 1, "death": 2}))
    assert "count of" not in said(
        read(frame, outcome="status", covariates=["x"], time="years", horizon=5, event=1, competing=2)
    )


def test_a_code_for_the_end_of_the_trial_is_no_count():
    frame = field("plain.csv").assign(status=lambda d: d.status.mask((d.status == 0) & (d.days > 700), 2))
    assert "count of" not in said(read(frame, **TIMED, event=1))
