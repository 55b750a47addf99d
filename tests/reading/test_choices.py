"""Every choice that is listed is followed, and must keep the patients and events that its line promises."""

import re

import numpy as np
import pandas as pd
import pytest
from reading.shortcuts import GROUPED_FLAGS, TIMED_FLAGS, field, hints_in, message, patients, with_flags

from iteval_lab.reading.files import formats

ADTTE = "--outcome CNSR --event 0 --treatment TRT01P --covariates AGE,SEX --time AVAL --horizon 730"
QUESTIONS = [
    ("adam_bds.csv", "--outcome AVAL --treatment TRTP --covariates AGE", 2),
    ("adam_bds.csv", "--outcome AVAL --treatment TRTP --covariates AGE --patient USUBJID", 2),
    ("adtte_two_paramcd.csv", ADTTE, 2),
    ("adtte_two_paramcd.csv", f"{ADTTE} --cluster USUBJID", 2),
    ("alive_dead.csv", TIMED_FLAGS, 1),
    ("arm_hint_tc.csv", "", 1),
    ("cluster_not_named.csv", GROUPED_FLAGS, 1),
    ("dates.csv", f"{TIMED_FLAGS} --time last_date", 1),
    ("factorial.csv", "--control 'Placebo + Placebo'", 3),
    ("ids_restart_in_site.csv", f"{GROUPED_FLAGS} --patient subjid", 1),
    ("lethal_drug.csv", "--outcome status --covariates frail,x --time years --horizon 5", 3),
    ("mrs.csv", "--outcome mrs", 12),
    ("recurrent.csv", "--outcome status --time tstop --horizon 300", 1),
    ("repeated_rows.csv", "--covariates a,b", 4),
    ("stepped_wedge.csv", f"{GROUPED_FLAGS} --cluster practice", 1),
    ("zensiert.csv", f"{TIMED_FLAGS} --outcome zensiert", 2),
]


def promises(text):
    """The flags of each choice that has counts, and its patients and any events, treated first."""
    for line in text.splitlines():
        parts = re.fullmatch(r"  (--.*?)   +([\d,]+) \D+ and ([\d,]+) \D+ patients(.*)", line)
        if parts:
            events = re.search(r"([\d,]+) and ([\d,]+) events", parts[4])
            counts = [*parts.groups()[1:3], *(events.groups() if events else ())]
            yield hints_in(parts[1])[0], [int(count.replace(",", "")) for count in counts]


def kept(trial):
    arms = [trial.treatment == 1, trial.treatment == 0]
    counts = [arm.sum() for arm in arms]
    if trial.design.follow_up is not None:
        return counts + [(trial.design.follow_up.status[arm] == 1).sum() for arm in arms]
    return counts + [trial.y[arm].sum() for arm in arms if trial.is_binary]


@pytest.mark.parametrize(("file", "flags", "n_choices"), QUESTIONS)
def test_each_choice_keeps_what_it_says(file, flags, n_choices):
    choices = list(promises(message(file, flags)))
    assert len(choices) == n_choices
    for hint, counts in choices:
        trial = with_flags(file, flags, hint)
        assert kept(trial) == counts and not trial.about.repeats


@pytest.mark.parametrize("missing", ["drop", "keep"])
def test_the_counts_allow_for_missing_values(missing):
    frame = patients(300).assign(dead=np.resize([0, 1, 0, 1, 0, 0, 9], 300), age=lambda d: d.age.mask(d.index < 30))
    text = message(frame, f"--missing {missing}")
    assert ("with no outcome" in text) == (missing == "keep") and len(list(promises(text))) == 2
    for hint, counts in promises(text):
        assert kept(with_flags(frame, f"--missing {missing}", hint)) == counts


def test_patients_are_counted_although_another_question_follows():
    frame = patients(200).assign(arm=["A", "B", "B", "B"] * 50, dead=lambda d: d.dead + 1)
    assert [counts for _, counts in promises(message(frame))] == [[50, 150], [150, 50]]


def test_each_sheet_is_counted(tmp_path):
    frames = {"Per protocol": patients(50), "ITT": patients(60)}
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        for name, frame in frames.items():
            frame.to_excel(book, sheet_name=name)
    promised = {hint[1]: counts[0] for hint, counts in promises(message(tmp_path / "t.xlsx"))}
    assert promised == {name: frame.arm.sum() for name, frame in frames.items()}


def test_a_choice_says_which_given_option_it_replaces():
    assert "takes the place of your own event" in message("alive_dead.csv", f"{TIMED_FLAGS} --event Alive")
    assert "takes the place" not in message("alive_dead.csv", TIMED_FLAGS)


def test_rows_that_two_columns_tell_apart_get_no_subset_but_both_names():
    frame = pd.concat(field("plain.csv").assign(PARAMCD=p, AVISIT=v) for p in ("SBP", "DBP") for v in ("W4", "W8"))
    text = message(frame, "--outcome creat --patient id")
    assert "differ in 'PARAMCD' and 'AVISIT'" in text and not hints_in(text)


def test_the_file_is_parsed_once_however_many_choices_and_checks_there_are(monkeypatch):
    calls = []
    read_text = formats.read_text
    monkeypatch.setattr(formats, "read_text", lambda *arguments: calls.append(1) or read_text(*arguments))
    assert "ANL01FL=Y" in message(*QUESTIONS[0][:2]) and len(calls) == 1
