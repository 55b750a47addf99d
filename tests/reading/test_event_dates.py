"""An event that is given as its date, or a blank."""

import numpy as np
import pandas as pd
import pytest
from reading.shortcuts import field, followed, quietly, read, risks, spoiled

import iteval_lab as il

DATED = {"outcome": "died_on", "start": "entry", "time": "last_seen", "horizon": 730}


def dates():
    frame = field("event_date.csv")
    return frame.assign(**{name: pd.to_datetime(frame[name]) for name in ("entry", "last_seen", "died_on")})


def by_hand():
    frame = dates().assign(dead=lambda d: d.died_on.notna(), days=lambda d: (d.last_seen - d.entry).dt.days)
    return read(frame, time="days", horizon=730)


def test_a_date_is_the_event_and_a_blank_is_censored():
    trial = quietly("event_date.csv", **DATED)
    assert risks(trial) == pytest.approx([0.441, 0.292], abs=5e-4) and trial.digest == by_hand().digest


def as_counts(frame):
    names = ("entry", "last_seen", "died_on")
    return frame.assign(**{name: (frame[name] - pd.Timestamp("1899-12-30")).dt.days for name in names})


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d,
        as_counts,
        lambda d: d.assign(last_seen=d.last_seen.mask(d.died_on.notna())),
        lambda d: d.assign(last_seen=d.last_seen.mask(d.died_on.notna(), pd.Timestamp("2023-12-31"))),
        lambda d: d.assign(last_seen=d.last_seen.mask(d.died_on.notna(), d.entry)),
    ],
    ids=["stored as dates", "Excel's numbers", "no last visit", "seen after the event", "seen before it"],
)
def test_the_events_own_date_gives_its_time(change):
    assert read(change(dates()), **DATED).digest == by_hand().digest


def test_the_start_is_asked_for():
    trials = followed("event_date.csv", "--outcome died_on --time last_seen --horizon 730")
    assert trials["--start entry"].digest == by_hand().digest


def test_a_missing_code_is_an_unknown_outcome_and_no_censoring():
    frame = spoiled(field("event_date.csv"), "died_on", "2999-01-01", at=1)
    with pytest.raises(il.ItevalError, match="--missing-codes died_on=2999-01-01"):
        read(frame, **DATED)
    trial = read(frame, **DATED, missing_codes={"died_on": "2999-01-01"}, missing="keep")
    assert np.flatnonzero(trial.design.missing_outcomes.lost).tolist() == [1]


@pytest.mark.parametrize("options", [DATED, {"outcome": "died_on"}])
def test_a_word_among_the_dates_is_refused(options):
    with pytest.raises(il.ItevalError, match="'died_on' should hold whole dates.*row 6 has 'alive'"):
        read(spoiled(field("event_date.csv"), "died_on", "alive"), **options)


def test_an_event_before_the_start_is_refused():
    with pytest.raises(il.ItevalError, match="'died_on' has a date before that of 'entry'"):
        read(spoiled(field("event_date.csv"), "died_on", "2018-01-01"), **DATED)


def test_a_time_in_days_cannot_place_a_date():
    with pytest.raises(il.ItevalError, match="'died_on' holds dates, but 'days' does not"):
        read(dates().assign(days=500), outcome="died_on", time="days", horizon=365)


def test_without_a_time_any_date_is_the_event():
    with pytest.warns(il.ItevalWarning, match="whenever it happened"):
        assert (read("event_date.csv", outcome="died_on").y == dates().died_on.notna()).all()
