"""What the outcome's values mean."""

import numpy as np
import pandas as pd
import pytest
from reading.shortcuts import TIMED, TIMED_FLAGS, field, followed, plain, read, read_swiss, risks, spoiled

import iteval_lab as il


def test_few_whole_values_can_be_declared_a_measurement(rows):
    assert not read_swiss(rows.assign(dead=np.arange(120) % 4), outcome_type="continuous").is_binary


def test_a_sentinel_among_measurements_is_pointed_out(rows):
    with pytest.warns(il.ItevalWarning, match="'dead', some values stand apart from the rest: 999"):
        read_swiss(spoiled(rows.assign(dead=rows.score + 1), "dead", 999))


def test_a_row_without_an_arm_does_not_decide_the_kind_of_outcome(rows):
    summary = pd.DataFrame({"dead": [0.45], "age": [60.2]})
    assert read_swiss(pd.concat([summary, rows])).digest == read_swiss(rows).digest


@pytest.mark.parametrize("event", ["Alive", ["Alive", "Dead"]])
def test_alive_is_refused_as_the_event_of_a_time(event):
    with pytest.raises(
        il.ItevalError, match="(?s)Alive says that no event has happened.*--event Dead --outcome-is bad"
    ):
        read("alive_dead.csv", **TIMED, event=event, outcome_is="good")


def test_yes_in_a_column_called_alive_is_refused_likewise():
    frame = field("plain.csv").assign(alive=lambda d: 1 - d.status)
    with pytest.raises(il.ItevalError, match="no event has happened"):
        read(frame, **TIMED | {"outcome": "alive"}, event=1, outcome_is="good")


def test_discharge_alive_can_be_the_event_if_death_competes():
    frame = field("alive_dead.csv")
    trial = read(frame, **TIMED, event="Alive", competing="Dead", outcome_is="good")
    assert trial.y.sum() == ((frame.status == "Alive") & (frame.days <= 730)).sum()


def test_death_as_a_good_event_stands_beside_the_finding():
    (doubt,) = read("alive_dead.csv", **TIMED, event="Dead", outcome_is="good").about.doubts
    assert "all advice is reversed" in doubt


def test_a_good_event_that_ends_a_survival_time_is_doubted():
    frame = field("plain.csv").rename(columns={"days": "os_days"})
    trial = followed(frame, f"{TIMED_FLAGS} --time os_days --outcome-is good")["--outcome-is bad"]
    assert trial.digest == plain().digest and not trial.about.doubts


LETHAL = {"outcome": "status", "covariates": ["frail", "x"], "time": "years", "horizon": 5}


def test_death_that_is_left_among_the_censored_stands_beside_the_finding():
    doubts = read("lethal_drug.csv", **LETHAL, event="relapse").about.doubts
    assert any("Censoring at a competing event overstates the risk" in doubt for doubt in doubts)


def test_the_competing_event_has_rs_risks():
    trial = read("lethal_drug.csv", **LETHAL, event="death", competing="relapse")
    assert risks(trial) == pytest.approx([0.162, 0.369], abs=5e-4)
