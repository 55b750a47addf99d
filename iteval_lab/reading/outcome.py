"""Whether the outcome is a measurement or an event, and which of its values are the event."""

from dataclasses import dataclass

import numpy as np

from iteval_lab.errors import ItevalError
from iteval_lab.options import Options
from iteval_lab.reading import words
from iteval_lab.reading.blanks import refuse_ticked_or_blank
from iteval_lab.reading.choosing import named_values, one_of_each, values_that_mean_one
from iteval_lab.reading.column import Column
from iteval_lab.reading.events import NAME_THE_EVENT, for_status, question_of_event
from iteval_lab.reading.log import OUTCOME, Log
from iteval_lab.reading.question import Question
from iteval_lab.trial.follow_up import COMPETING

_FEWEST_CONTINUOUS = 10  # an outcome with fewer whole values may well be codes


@dataclass(frozen=True)
class OutcomeColumn:
    """The outcome's column, and its values that are the event or a competing one. A measurement has no `events`."""

    column: Column
    events: list[int] | None
    competing_events: list[int]

    def by_row(self, keep: np.ndarray) -> np.ndarray:
        """Each row's measurement, or else its status: 0 for no event, 1 for the event and 2 for a competing one.

        It is NaN where the outcome is missing.
        """
        if self.events is None:
            return self.column.as_numbers(keep)
        status = self.column.holds(self.events).astype(float)
        status[self.column.holds(self.competing_events)] = COMPETING
        status[self.column.is_missing] = np.nan
        return status


def find_outcome(column: Column, keep: np.ndarray, options: Options, log: Log) -> OutcomeColumn:
    """The outcome, as the options describe it or as its values make plain. Anything less is a question."""
    competing_events = _competing_events(column, options, log)
    events = _events(column, keep & ~column.holds(competing_events), options, log)
    return OutcomeColumn(column, events=events, competing_events=competing_events)


def _competing_events(column: Column, options: Options, log: Log) -> list[int]:
    if options.competing is None:
        return []
    competing_events = named_values(column, options.competing, "competing", log)
    in_both = set(competing_events) & set(column.matching_any(options.event))
    if in_both:
        raise ItevalError(f"{column.listed(in_both)} is named as both the event and a competing one. Give it one role.")
    return competing_events


def _events(column: Column, keep: np.ndarray, options: Options, log: Log) -> list[int] | None:
    present = column.present(keep)
    refuse_ticked_or_blank(column, keep)
    numeric = column.is_numeric(keep) and not column.is_yes_or_no(present[:100])
    if numeric or options.outcome_type == "continuous":
        column.as_numbers(keep)  # refuses stray words
    if options.outcome_type == "continuous":
        if options.event is not None:
            raise ItevalError("event makes the outcome binary, but outcome_type says continuous. Give only one.")
        return None

    n_values = len(np.unique(column.numbers[present])) if numeric else len(column.categories(present))
    if options.time is not None and options.event is None and words.may_mark_censoring(column.name):
        raise Question(
            f"In a column called '{column.name}', 1 may mark censoring or the event. {NAME_THE_EVENT}",
            for_status(column, one_of_each(column, present), options),
        )
    _refuse_constant(column, present, n_values, options)
    if options.event is not None:
        return named_values(column, options.event, "event", log)
    may_be_measured = numeric and options.time is None and options.outcome_type is None
    if may_be_measured and _looks_measured(column, present):
        return None
    events = values_that_mean_one(column, present, OUTCOME, log)
    if events is None:
        raise question_of_event(column, keep, options)
    return events


def _refuse_constant(column: Column, present: np.ndarray, n_values: int, options: Options) -> None:
    fewest = 2 if options.time is None else 1  # with a time, everyone may have the event in the end
    if n_values < fewest:
        raise ItevalError(
            f"The outcome '{column.name}' is constant ({column.listed(present) or 'missing'} for everyone), so there"
            " is nothing to predict. Check the column, and any subset."
        )


def _looks_measured(column: Column, present: np.ndarray) -> bool:
    distinct = np.unique(column.numbers[present])
    if len(distinct) <= 2 or column.labelled[present].all():
        return False
    return len(distinct) >= _FEWEST_CONTINUOUS or bool(np.mod(distinct, 1).any())
