"""Each hint on the event is pasted into the command, and must give the right patients."""

import numpy as np
import pytest
from reading.shortcuts import TIMED_FLAGS, field, followed, hints_in, patients, plain, read, risks, with_flags

import iteval_lab as il


def with_outcome(values, name="y"):
    return patients(210).assign(**{name: np.resize(values, 210)})


def events_by_hint(frame, flags="--outcome y"):
    return {hint: (int(trial.y.sum()), len(trial)) for hint, trial in followed(frame, flags).items()}


def test_either_word_is_offered_with_the_direction_that_it_has():
    frame = with_outcome(["alive", "dead", "alive"])
    assert events_by_hint(frame) == {"--event alive --outcome-is good": (140, 210), "--event dead": (70, 210)}
    assert list(events_by_hint(frame, "--outcome y --outcome-is good")) == [
        "--event alive",
        "--event dead --outcome-is bad",
    ]


@pytest.mark.parametrize("name", ["y", "dead"])
def test_codes_of_one_and_two_are_offered_both_ways_whatever_the_columns_name(name):
    hints = events_by_hint(with_outcome([1, 2, 1], name), f"--outcome {name}")
    assert hints == {"--event 1": (140, 210), "--event 2": (70, 210)}


@pytest.mark.parametrize(("values", "unknown"), [([0, 1, 9], "9"), (["alive", "dead", "unknown"], "unknown")])
def test_a_code_for_unknown_is_not_counted_as_no_event(values, unknown):
    events = events_by_hint(with_outcome(values))
    assert events[f"--event {values[1]} --missing-codes y={unknown}"] == (70, 140)
    assert list(events.values()) == [(70, 140)] * 2


@pytest.mark.parametrize("values", [["mild", "moderate", "severe"], ["dead", "dependent", "independent"]])
def test_words_of_unknown_order_are_counted_and_nothing_is_offered(values):
    with pytest.raises(il.ItevalError, match=rf"{values[0]} \(70\).*Name the values that are bad") as refusal:
        read(with_outcome(values), outcome="y")
    assert not hints_in(refusal.value)


def test_every_cut_of_an_ordered_outcome_is_offered_from_either_end():
    assert events_by_hint(with_outcome([0, 1, 1, 2, 3, 3, 3])) == {
        "--event 1,2,3": (180, 210),
        "--event 2,3": (120, 210),
        "--event 3": (90, 210),
        "--event 0": (30, 210),
        "--event 0,1": (90, 210),
        "--event 0,1,2": (120, 210),
    }


def test_a_cut_follows_numeric_labels_and_not_their_codes():
    events = events_by_hint("numeric_labels.sav", "--outcome mrs --treatment trt")
    assert events["--event label:3,label:4,label:5,label:6"] == (121, 200)


def test_statuses_of_which_none_is_known_as_censoring_get_no_choice():
    frame = field("plain.csv").assign(status=lambda d: 1 + d.index % 3)
    with pytest.raises(il.ItevalError, match="Name the event") as refusal:
        with_flags(frame, TIMED_FLAGS)
    assert not hints_in(refusal.value)


def test_utilities_use_every_level_of_an_ordered_outcome():
    frame = with_outcome(range(7))
    utilities = dict(enumerate([1, 0.91, 0.76, 0.65, 0.33, 0, 0]))
    with pytest.raises(il.ItevalError, match="utility with recode.* and set outcome_type to continuous"):
        read(frame, outcome="y")
    trial = read(frame, outcome="y", outcome_is="good", recode={"y": utilities}, outcome_type="continuous")
    assert (trial.y == frame.y.map(utilities)).all()


@pytest.mark.parametrize("outcome_is", ["bad", "good"])
def test_alive_and_dead_lead_to_the_clean_trial(outcome_is):
    (trial,) = followed("alive_dead.csv", f"{TIMED_FLAGS} --outcome-is {outcome_is}").values()
    assert trial.digest == plain().digest
    assert risks(trial) == pytest.approx([0.647, 0.484], abs=5e-4)


def test_a_column_called_alive_leads_to_the_clean_trial():
    frame = field("plain.csv").assign(alive=lambda d: 1 - d.status)
    (trial,) = followed(frame, f"{TIMED_FLAGS} --outcome alive --outcome-is good").values()
    assert trial.digest == plain().digest


@pytest.mark.parametrize("name", ["zensiert", "censura", "censored", "cens"])
def test_a_column_of_censoring_is_offered_both_ways_and_the_wrong_one_is_doubted(name):
    trials = followed(field("zensiert.csv").rename(columns={"zensiert": name}), f"{TIMED_FLAGS} --outcome {name}")
    assert trials["--event 0"].digest == plain().digest and not trials["--event 0"].about.doubts
    assert "wrong way round" in trials["--event 1"].about.doubts[0]


def test_cdiscs_reasons_for_censoring_are_never_offered_as_the_event():
    flags = "--outcome CNSR --treatment TRT01P --covariates AGE,SEX --time AVAL --horizon 730 --subset PARAMCD=OS"
    (trial,) = followed("adtte_two_paramcd.csv", flags).values()
    assert risks(trial) == pytest.approx(risks(plain()))


def test_a_second_event_is_never_offered_as_censoring():
    trials = followed("lethal_drug.csv", "--outcome status --covariates frail,x --time years --horizon 5")
    assert list(trials) == [
        "--event death --competing relapse",
        "--event relapse --competing death",
        "--event death,relapse",
    ]
    death, relapse, either = (np.array(risks(trial)) for trial in trials.values())
    assert either == pytest.approx(death + relapse)


def test_a_restricted_mean_is_offered_only_the_composite():
    flags = "--outcome status --covariates frail,x --time years --horizon 5 --estimand rmst"
    assert list(followed("lethal_drug.csv", flags)) == ["--event death,relapse"]
