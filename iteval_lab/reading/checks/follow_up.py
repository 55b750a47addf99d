"""The signs that times do not belong with the status as read, or that the outcome is no time to one event."""

import numbers
from collections.abc import Sequence

import numpy as np
from scipy.stats import fisher_exact, spearmanr

from iteval_lab.errors import ItevalError
from iteval_lab.options import Options
from iteval_lab.reading import words
from iteval_lab.reading.column import Column
from iteval_lab.reading.data import Data
from iteval_lab.reading.events import direction
from iteval_lab.reading.log import OUTCOME, TIME, Log
from iteval_lab.reading.outcome import OutcomeColumn
from iteval_lab.reading.words import fold
from iteval_lab.trial import follow_up

_LEVEL = 1e-4  # of the tests that only raise a question
_FEW_EVENTS_USED = 0.2
_MOST_STATUSES = 5
_HIGHEST_COUNT = 0.1  # the share of patients who can have it


def check_for_counts(data: Data, keep: np.ndarray, log: Log) -> None:
    """Refuse a count of events beside a length of follow-up. If the user has named the event, it is a caution."""
    options = data.options
    if options.time is None or not _looks_like_a_count(data.columns[options.outcome], data.columns[options.time], keep):
        return
    fact = (
        f"'{options.outcome}' looks like a count of events over unequal follow-up ('{options.time}'), which is not"
        " supported. The end of follow-up would be taken for the time of the event, and the effect would be wrong."
    )
    remedy = "An analysis needs the time of each patient's first event, or a count over the same time for everyone."
    if options.event is None:
        raise ItevalError(
            f"{fact} {remedy} If these are no counts, but codes of what ended the follow-up, say what they mean with"
            " the options for a time to event."
        )
    log.caution(OUTCOME, fact, remedy)


def _looks_like_a_count(outcome: Column, time: Column, keep: np.ndarray) -> bool:
    """Whole numbers from 0 up, which rise with the time beyond chance, or at all if they are too many for a status."""
    present = outcome.present(keep)
    distinct = np.unique(outcome.numbers[present])
    runs_from_zero = np.array_equal(distinct[:3], [0, 1, 2]) and not np.mod(distinct, 1).any()
    if not runs_from_zero or outcome.labelled.any() or words.may_mark_censoring(outcome.name):
        return False
    counts = outcome.by_row(outcome.numbers)
    times = time.by_row(time.numbers)
    rows = keep & ~np.isnan(counts + times)
    if len(np.unique(times[rows])) < 2 or (counts[rows] == counts[rows].max()).mean() > _HIGHEST_COUNT:
        return False
    # An event cuts the follow-up short, whereas a longer follow-up gathers more events.
    trend = spearmanr(counts[rows], times[rows], alternative="greater")
    return bool(trend.pvalue < _LEVEL or (len(distinct) > _MOST_STATUSES and trend.statistic > 0))


def check_times_against_status(
    times: np.ndarray, outcome: OutcomeColumn, keep: np.ndarray, options: Options, log: Log
) -> None:
    """Refuse or point out times that are missing by status, a status that looks reversed, and a very early horizon."""
    status = outcome.by_row(keep)
    rows = keep & ~np.isnan(status)
    _check_missing_times(times[rows], status[rows] != follow_up.CENSORED, options, log)
    rows &= ~np.isnan(times)
    _check_for_reversed_status(times[rows], status[rows] != follow_up.CENSORED, outcome, options, log)
    _check_horizon(times[rows & (status == follow_up.EVENT)], options, log)


def _check_missing_times(times: np.ndarray, had_event: np.ndarray, options: Options, log: Log) -> None:
    """A column for the time of the event is empty, or 0, for those who had none. Dropping them leaves only events."""
    if had_event.all() or not had_event.any():
        return
    absent = np.isnan(times) | (times == 0)
    for rows, others, who in ((~had_event, had_event, "without"), (had_event, ~had_event, "with")):
        if absent[rows].mean() >= 0.9 and absent[others].mean() < 0.5 and absent[rows].sum() >= 3:
            raise ItevalError(
                f"The time in '{options.time}' is missing or 0 for {absent[rows].sum():,} of the {rows.sum():,}"
                f" patients {who} an event, so the risks would be wrong. Every patient needs a time: that of the event,"
                " or else that of the last follow-up. If all were followed to the horizon, leave out time and horizon,"
                " and give as outcome whether the event had happened by then."
            )
    missing = np.isnan(times)
    if _differ(missing[had_event], missing[~had_event]):
        log.caution(
            TIME,
            f"The time is missing for {missing[had_event].mean():.0%} of patients with an event and"
            f" {missing[~had_event].mean():.0%} of those without, which biases the risks.",
            f"Fill in '{options.time}', with the last follow-up where there was no event.",
        )


def _check_for_reversed_status(
    times: np.ndarray, had_event: np.ndarray, outcome: OutcomeColumn, options: Options, log: Log
) -> None:
    """The longest times are seldom events: they belong to those who were still followed when the trial ended."""
    column = outcome.column
    events = outcome.events or []
    if len(times) < 20 or any(direction(column, i) for i in events):
        return
    among_shortest = had_event[times <= np.quantile(times, 0.25)]
    among_longest = had_event[times >= np.quantile(times, 0.75)]
    if among_longest.mean() <= 2 * among_shortest.mean() or not _differ(among_longest, among_shortest):
        return
    fact = (
        f"The status may be the wrong way round: {column.listed(events)} in '{column.name}' is read as the event, but"
        f" it ends {among_longest.mean():.0%} of the longest times and {among_shortest.mean():.0%} of the shortest,"
        " as censoring usually does."
    )
    remedy = "Check which value is the event, and name that in event."
    if options.event is None or words.may_mark_censoring(column.name):
        log.caution(OUTCOME, fact, remedy)
    else:
        log.alert(OUTCOME, f"{fact} {remedy}")


def _differ(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two shares differ beyond chance, by Fisher's exact test."""
    table = [[first.sum(), (~first).sum()], [second.sum(), (~second).sum()]]
    return bool(fisher_exact(table).pvalue < _LEVEL)


def _check_horizon(event_times: np.ndarray, options: Options, log: Log) -> None:
    if not isinstance(options.horizon, numbers.Real):
        return  # `Trial` refuses it
    n_used = int((event_times <= options.horizon).sum())
    if 0 < n_used < _FEW_EVENTS_USED * len(event_times):
        log.alert(
            TIME,
            f"Only {n_used:,} of the {len(event_times):,} events happen by the horizon of {float(options.horizon):g};"
            f" half happen after {np.median(event_times):.4g}. Is the horizon in the unit of '{options.time}'? If not,"
            " change the horizon, or convert the times with transform.",
        )


def remark_on_censored_measurement(column: Column, header: Sequence[str], log: Log) -> None:
    """Point out a measured outcome that looks like a censored time."""
    others = [name for name in header if fold(name) != fold(column.name)]
    statuses = [name for name in others if words.CENSORING.fullmatch(fold(name))]
    if _is_named_like_a_time(column.name):
        statuses += [name for name in others if words.STATUS.fullmatch(fold(name))]
    elif any(map(_is_named_like_a_time, others)):
        return  # the censoring belongs to that other column
    if statuses and not (column.numbers[column.present()] < 0).any():
        log.alert(
            OUTCOME,
            f"'{column.name}' is analysed as a measurement, but '{statuses[0]}' suggests censored times, for which"
            f" that is wrong. If they are, set time to '{column.name}', outcome to '{statuses[0]}', horizon to the"
            " time of interest, and outcome_is to what the event is: death is bad.",
        )


def _is_named_like_a_time(name: str) -> bool:
    """As days_to_death is, and as a measurement such as weight_12weeks is not."""
    return bool(words.TIME.fullmatch(fold(name))) and not words.AT_A_VISIT.fullmatch(fold(name))
