"""An outcome that is the date of the event, or else blank."""

from collections import Counter

import numpy as np

from iteval_lab.errors import BY_RECODE, ItevalError, counted, listing
from iteval_lab.options import Options
from iteval_lab.reading import words
from iteval_lab.reading.column import Column
from iteval_lab.reading.dates import counts_days, holds_dates


def holds_event_dates(column: Column, options: Options) -> bool:
    """Whether the outcome is such a column. Plain numbers are dates only beside a `start`."""
    is_described = options.event is not None or options.competing is not None or options.outcome_type == "continuous"
    if is_described or words.may_mark_censoring(column.name):
        return False
    every_row = np.ones(len(column.index), dtype=bool)
    return holds_dates(column, every_row) or (options.start is not None and counts_days(column, every_row))


def status_from_dates(dates: Column) -> Column:
    """1 for a date, and 0 for a blank. One of the user's missing codes leaves the outcome unknown."""
    _refuse_two_kinds_of_blank(dates)
    status = np.where(dates.listed_as_missing, np.nan, ~dates.is_missing)
    return dates.with_cells(status, value_labels={})


def _refuse_two_kinds_of_blank(dates: Column) -> None:
    """Beside true blanks, a word such as "missing" may be an event whose date is unknown."""
    spellings = Counter(dates.texts_as_written(dates.is_missing & ~dates.listed_as_missing))
    if len(spellings) > 1:
        found = listing(f"{repr(text) if text else 'a blank'} in {counted(n, 'row')}" for text, n in spellings.items())
        raise ItevalError(
            f"Where '{dates.name}' has no date, it holds {found}. These may not all mean that there was no event. List"
            " in missing_codes any that means an unknown outcome or date, and make any that means no event blank"
            f" {BY_RECODE}."
        )
