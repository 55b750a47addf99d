"""Values that cannot be measurements are named, and real ones pass quietly."""

import numpy as np
import pytest
from reading.shortcuts import TIMED, field, followed, hints_in, overall, patients, quietly, read, said, with_flags

import iteval_lab as il
from benchmarks.reading import COLUMNS, clean_trial, what_is_said
from iteval_lab.reading.outliers import standing_apart

SBP = "--outcome sbp6 --covariates age,sex,sbp0 --missing keep"
DATED = "--covariates age,sex --start rand_date --time end_date --horizon 730 --missing keep"


def test_codes_in_the_outcome_are_named_before_the_effect_and_beside_the_finding():
    result = il.validate(il.GLM(), with_flags("codes_in_outcome.csv", SBP), n_boot=0, cv_repeats=1)
    paste = "--missing-codes sbp6=-99,-98,-97,-96,-95"
    text = " ".join(repr(result).split())
    assert text.index(paste) < text.index("Overall") and paste in result.verdict[0]


def test_with_those_codes_missing_the_harm_is_a_benefit():
    (trial,) = followed("codes_in_outcome.csv", SBP).values()
    assert overall(trial).loc["mean_difference"].tolist() == pytest.approx([-8.1, -11.0, -5.1], abs=0.05)
    assert not trial.about.before_any_effect


def test_codes_in_covariates_are_named_column_by_column():
    flags = "--covariates age,bmi,smoker --missing keep"
    bmi, smoker = hints_in(said(with_flags("codes_in_covariates.csv", flags)))
    trial = with_flags("codes_in_covariates.csv", flags, bmi + smoker)
    assert trial.measured.bmi.mean() == pytest.approx(26.7, abs=0.05) and trial.measured.smoker.min() == 0
    assert not hints_in(said(trial))


def test_codes_in_dates_are_refused_and_then_count_as_no_survivors():
    with pytest.raises(il.ItevalError, match="01-01-2997, 01-01-2999"):
        with_flags("codes_in_dates.csv", DATED)
    (trial,) = followed("codes_in_dates.csv", DATED).values()
    assert trial.design.missing_outcomes.lost.sum() == 41 and "time is missing" in trial.about.doubts[0]


@pytest.mark.parametrize(
    ("name", "code", "n_rows"),
    [("rand_date", "1900-01-01", 1), ("last_date", "9999-12-31", 400), ("last_date", "2099-01-01", 3)],
)
def test_any_date_decades_from_the_rest_is_refused(name, code, n_rows):
    frame = field("dates.csv")
    frame.loc[: n_rows - 1, name] = code
    with pytest.raises(il.ItevalError, match=f"--missing-codes {name}={code}"):
        read(frame, **TIMED | {"time": "last_date"}, start="rand_date")


def test_a_code_in_the_time_comes_before_any_effect_in_the_files_own_unit():
    frame = field("plain.csv").assign(days=lambda d: d.days.mask(d.index < 10, 99999))
    trial = read(frame, **TIMED | {"horizon": 24}, transform={"days": "1/30.44"})
    assert "--missing-codes days=99999" in trial.about.before_any_effect


def test_the_end_of_follow_up_is_no_code_although_events_stop_long_before():
    frame = patients(400).assign(status=np.arange(400) % 4 > 0, days=lambda d: (1 + d.index % 27).where(d.status, 365))
    assert not read(frame, **TIMED | {"horizon": 90}).about.before_any_effect


def test_a_code_that_counts_as_no_event_comes_before_any_effect():
    frame = patients(200).assign(dead=lambda d: d.dead.mask(d.index < 20, 9))
    assert "--missing-codes dead=9" in read(frame, event=1).about.before_any_effect
    assert not read(frame, event=[1, 9]).about.before_any_effect


def test_a_value_that_is_recoded_to_itself_is_taken_as_real():
    frame = patients(200).assign(weight=lambda d: d.weight.mask(d.index < 3, 400))
    assert read(frame, outcome="weight").about.before_any_effect
    assert quietly(frame, outcome="weight", recode={"weight": {400: 400}}).y.max() == 400


def test_codes_outside_the_subset_do_not_matter():
    frame = patients(200).assign(weight=lambda d: d.weight.mask(d.sex == "M", -99))
    assert quietly(frame, outcome="weight", subset={"sex": "F"}).y.min() > 0


@pytest.mark.parametrize(
    ("column", "codes"),
    [
        ("age", [999]),
        ("age", [-99]),
        ("BMI", [-99] * 5 + [999.9] * 5),
        ("BMI", [777, 888, 999] * 3),
        ("BMI", [-4321] * 400),
        ("CRP", [9999] * 10),
        ("cost, with a Pareto tail", [-99] * 3),
        ("stroke scale, 0 to 42", [99] * 8),
        ("grade, 1 to 4", [9] * 10),
        ("yes or no", [-98, -99] * 4),
    ],
)
def test_codes_are_found_without_being_known(column, codes):
    values = np.append(COLUMNS[column](np.random.default_rng(0), 300), codes)
    assert standing_apart(values).tolist() == sorted(set(codes))


@pytest.mark.parametrize("column", COLUMNS)
def test_long_tails_spikes_and_bounds_pass(column):
    rng = np.random.default_rng(1)
    assert sum(len(standing_apart(COLUMNS[column](rng, n))) > 0 for n in [30, 100, 400, 2000] * 25) <= 1


@pytest.mark.parametrize("values", [[], [np.nan], [1], [1, 2], [1, 2, 999], [0] * 50 + [1] * 50])
def test_too_few_values_show_nothing(values):
    assert not len(standing_apart(np.array(values)))


@pytest.mark.parametrize("seed", range(12))
def test_a_clean_trial_of_each_kind_passes_quietly(seed):
    frame, options = clean_trial(seed)
    assert what_is_said(lambda: il.read_trial(frame, **options)) == "quietly"


def test_a_value_that_the_user_gave_by_recode_is_real():
    frame = patients(200).assign(weight=lambda d: d.weight.astype(object).mask(d.index < 9, "dead"))
    assert quietly(frame, outcome="weight", recode={"weight": {"dead": -100}}).y.min() == -100
