"""The columns of a time to event."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from iteval_lab.errors import ItevalError, counted
from iteval_lab.reading import roles, words
from iteval_lab.reading.column import Column
from iteval_lab.reading.covariates import DATE
from iteval_lab.reading.roles import Notes
from iteval_lab.trial import Trial


def check_timing(options: Any) -> None:
    """Refuse options that make sense only together."""
    if options.time is None and (
        options.horizon is not None or options.competing is not None or options.estimand != "risk"
    ):
        raise ItevalError("horizon, competing and estimand are for a time to event. Name its column as time.")
    if options.time is not None and options.horizon is None:
        raise ItevalError("time needs a horizon: the time, in the same unit, by which the outcome is judged.")
    if options.time is not None and options.outcome_type == "continuous":
        raise ItevalError(
            "With time, outcome names the status. Leave out outcome_type; for a mean time, set estimand to rmst."
        )


def times(column: Column, keep: np.ndarray) -> np.ndarray:
    """Each row's time. Dates and negative times are refused."""
    if any(DATE.fullmatch(column.texts.get(i, "")) for i in column.present(keep)[:100]):
        raise ItevalError(
            f"Column '{column.name}' holds dates or clock times. Give as time the days since randomisation."
        )
    values = column.as_numbers(keep)
    if len(negative := column.rows[keep & (values < 0)]):
        raise ItevalError(
            f"Column '{column.name}' has a negative time in {counted(len(negative), 'row')}, first in row"
            f" {negative[0]}. Correct it or, if it means unknown, list it in missing_codes."
        )
    return values


def competing(column: Column, options: Any, notes: Notes) -> list[int]:
    """The values of the status that are a competing event."""
    found = [] if options.competing is None else roles.chosen(column, options.competing, "competing", notes)
    if both := set(found) & {i for value in column.separate(options.event) for i in column.matching(value)}:
        raise ItevalError(f"{column.found(both)} is named as both the event and a competing one. Give it one role.")
    return found


def remark_on_censoring(column: Column, header: Sequence[str], notes: Notes) -> None:
    """Point out a measured outcome that looks like a censored time."""
    others = [name for name in header if words.fold(name) != words.fold(column.name)]
    timelike = words.TIME.fullmatch(words.fold(column.name))
    status = [
        n
        for n in others
        if words.CENSORING.fullmatch(words.fold(n)) or (timelike and words.STATUS.fullmatch(words.fold(n)))
    ]
    if status and not (column.numbers[column.present()] < 0).any():
        notes.alert(
            f"'{column.name}' is analysed as a measurement, but '{status[0]}' suggests censored times, for which that"
            " is wrong."
            f" If they are, set time to '{column.name}', outcome to '{status[0]}', and horizon to the time of interest."
        )


def how_censored(trial: Trial) -> str:
    """The share censored before the horizon, and what is assumed of it."""
    follow_up = trial.design.follow_up
    assert follow_up is not None
    treated, control = (follow_up.lost[trial.treatment == arm].mean() for arm in (1, 0))
    return (
        f"Censored before the horizon of {follow_up.horizon:g}: {follow_up.lost.sum():,} patients ({treated:.1%} of"
        f" the treated, {control:.1%} of controls). Those followed for longer stand in for them, which assumes that,"
        " within an arm, censoring is unrelated to prognosis."
    )
