"""The time of a time-to-event outcome."""

import numpy as np

from iteval_lab.errors import ItevalError, counted
from iteval_lab.options import Options
from iteval_lab.reading import words
from iteval_lab.reading.column import Column
from iteval_lab.reading.data import Data
from iteval_lab.reading.dates import holds_dates, read_dates, refuse_other_than_dates
from iteval_lab.reading.durations import Times, read_durations
from iteval_lab.reading.log import CENSORED, OUTCOME, TIME, TRANSFORMED, Log
from iteval_lab.reading.question import Choice, Question
from iteval_lab.reading.words import fold
from iteval_lab.text.notes import Note
from iteval_lab.trial import Trial


def check_timing(options: Options) -> None:
    """Refuse options that make sense only together."""
    if options.time is None:
        if options.horizon is not None or options.competing is not None or options.estimand != "risk":
            raise ItevalError("horizon, competing and estimand are for a time to event. Name its column as time.")
        if options.start is not None:
            raise ItevalError("start is for a time to event. Name the date of the event or of censoring as time.")
    elif options.horizon is None:
        raise ItevalError("time needs a horizon: the time, in the same unit, by which the outcome is judged.")
    elif options.outcome_type == "continuous":
        raise ItevalError(
            "With time, outcome names the status. Leave out outcome_type; for a mean time, set estimand to rmst."
        )


def read_times(data: Data, keep: np.ndarray, log: Log) -> Times:
    """Each row's time from randomisation: a number, a duration, or the days between two dates."""
    options = data.options
    column = data.columns[options.time]
    if options.start is not None:
        return _between_dates(data, keep, log)
    if holds_dates(column, keep):
        raise _question_of_start(data, keep)
    if data.event_dates is not None:
        raise ItevalError(
            f"The outcome '{options.outcome}' holds dates, but '{options.time}' does not. Name the date of"
            " randomisation as start, and that of the last follow-up as time."
        )
    durations = read_durations(column, keep)
    if durations is not None:
        log.note(TIME, f"The times in '{options.time}' are in {durations.unit}.")
    times = durations or Times(column.as_numbers(keep))
    _refuse_negative(column, keep & (times.values < 0), "a negative time")
    return times


def _between_dates(data: Data, keep: np.ndarray, log: Log) -> Times:
    """The days from the start to the date of the event, if the outcome gives one, and otherwise to that in `time`."""
    start = data.columns[data.options.start]
    ends = [data.columns[data.options.time]]
    until = "{}"
    if data.event_dates is not None:
        ends.append(data.event_dates)
        until = "{1} or, where that is blank, to {0}"
    dates = tuple(zip([start, *ends], read_dates([start, *ends], keep), strict=True))
    spans = "; ".join(f"'{column.name}' {_first_and_last(column, days, keep)}" for column, days in dates)
    log.note(
        TRANSFORMED,
        f"Times are the days from '{start.name}' to {until.format(*(repr(end.name) for end in ends))}. Earliest and"
        f" latest: {spans}.",
        summary=f"We counted follow-up in days, from {start.name} to {until.format(*(end.name for end in ends))}.",
    )

    (_, start_days), *end_dates = dates
    times = np.full(len(keep), np.nan)
    for column, days in end_dates:
        # A whole number of days stays one, whatever the clock times.
        times = np.where(column.is_missing, times, (days - start_days).round(9))
        _refuse_negative(column, keep & (days < start_days), f"a date before that of '{start.name}'")
    return Times(times, unit="days", dates=dates)


def _first_and_last(column: Column, days: np.ndarray, keep: np.ndarray) -> str:
    kept = np.where(keep, days, np.nan)
    first, last = (column.label(column.index[row]) for row in (np.nanargmin(kept), np.nanargmax(kept)))
    return f"{first} to {last}".replace(" 00:00:00", "")


def _question_of_start(data: Data, keep: np.ndarray) -> Question:
    # Other dates, such as that of birth or of diagnosis, would also run, so only a fitting name is offered.
    names = [
        name
        for name, column in data.clues.items()
        if words.START_DATE.fullmatch(fold(name)) and holds_dates(column, keep)
    ]
    return Question(
        f"Column '{data.options.time}' holds dates. Name the column with the date of randomisation as start.",
        [Choice({"start": name}) for name in names],
        "Times and the horizon are then in days.",
    )


def read_event_dates_alone(dates: Column, keep: np.ndarray, log: Log) -> None:
    """Without a time, any date is the event. Say what that assumes."""
    refuse_other_than_dates(dates, keep)
    log.alert(
        OUTCOME,
        f"In '{dates.name}', a date was read as the event and a blank as none, whenever it happened. If patients were"
        " followed for different times, also name start, time (the date of the last follow-up) and horizon.",
    )


def _refuse_negative(column: Column, negative: np.ndarray, problem: str) -> None:
    if negative.any():
        raise ItevalError(
            f"Column '{column.name}' has {problem} in {counted(negative.sum(), 'row')}, first in row"
            f" {column.row_numbers[negative][0]}. Correct it or, if it means unknown, list it in missing_codes."
        )


def how_censored(trial: Trial) -> Note:
    """The share censored before the horizon, and what is assumed of it."""
    followed = trial.design.follow_up
    assert followed is not None
    of_treated = followed.lost[trial.treatment == 1].mean()
    of_controls = followed.lost[trial.treatment == 0].mean()
    fact = (
        f"Censored before the horizon of {followed.horizon:g}: {followed.lost.sum():,} patients ({of_treated:.1%} of"
        f" the treated, {of_controls:.1%} of controls)."
    )
    alike = "within an arm" if followed.censoring == "arm" else "given the arm and the covariates"
    assumption = (
        f"Those followed for longer stand in for them, which assumes that, {alike}, censoring is unrelated to"
        " prognosis."
    )
    return Note(f"{fact} {assumption}", CENSORED, summary=fact)
