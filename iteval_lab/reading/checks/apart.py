"""The one check for values that cannot be measurements, in the outcome, the time, a date or a covariate."""

import numpy as np

from iteval_lab.errors import ItevalError, listing
from iteval_lab.reading.arms import Arms
from iteval_lab.reading.cleaning import entries
from iteval_lab.reading.column import Column
from iteval_lab.reading.data import Data
from iteval_lab.reading.log import STANDS_APART, Log
from iteval_lab.reading.outliers import standing_apart
from iteval_lab.reading.question import Choice
from iteval_lab.reading.variables import Variables
from iteval_lab.text.notes import Note, Severity
from iteval_lab.trial import DOUBTFUL_OUTCOMES
from iteval_lab.trial.follow_up import CENSORED

_LONGEST_GAP = 30 * 365  # days between one of a trial's dates and the next
_MOST_CODES_LISTED = 40


def check_values(data: Data, arms: Arms, variables: Variables, keep: np.ndarray, log: Log) -> None:
    """Refuse impossible dates, and point out any other values that stand apart from the rest of their column."""
    check = _Check(data, arms, keep, log)
    outcome = variables.outcome
    events = [*(outcome.events or ()), *outcome.competing_events]
    check.of_outcome(outcome.column, check.rows_apart(outcome.column) & ~outcome.column.holds(events))

    times = variables.times
    if times is not None:
        for column, days in times.dates:
            check.refuse_impossible_dates(column, days)
        # Only a start can be too early, and no time too short: a few early events are real.
        time = data.columns[data.options.time]
        for column, values in times.dates or [(time, times.values)]:
            rows = check.rows_apart(column, values, low=column.name == data.options.start)
            if column is not time or not _is_end_of_follow_up(rows, variables.y, keep):
                check.of_outcome(column, rows)

    numeric = [str(name) for name, values in variables.covariates.items() if values.dtype.kind == "f"]
    for name in dict.fromkeys([*numeric, *variables.predictions]):
        check.of_covariate(data.columns[name], check.rows_apart(data.columns[name]))


def _is_end_of_follow_up(rows: np.ndarray, status: np.ndarray, keep: np.ndarray) -> bool:
    """Whether these are most of the censored patients, and no others. Events may well stop long before the trial."""
    censored = keep & (status == CENSORED)
    return not (rows & (status > CENSORED)).any() and bool((rows & censored).sum() > censored.sum() / 2)


class _Check:
    """Finds the rows of a column that stand apart, and says so."""

    def __init__(self, data: Data, arms: Arms, keep: np.ndarray, log: Log) -> None:
        self.recode = data.options.recode
        self.arms = arms
        self.keep = keep
        self.log = log

    def rows_apart(self, column: Column, values: np.ndarray | None = None, *, low: bool = True) -> np.ndarray:
        """The rows whose `values` stand apart. By default those are the column's numbers, before any transform."""
        if values is None:
            if column.labelled[column.present(self.keep)].all():  # then its numbers are only names
                return np.zeros_like(self.keep)
            values = column.by_row(column.numbers)
        return self._unconfirmed(column, np.isin(values, standing_apart(values[self.keep], low=low)))

    def _unconfirmed(self, column: Column, rows: np.ndarray) -> np.ndarray:
        """Those of the rows whose value the user has not declared real, by recoding it or another to it."""
        real = [
            value for changes in entries(self.recode, column.name) for value in changes.values() if value is not None
        ]
        return rows & self.keep & ~column.holds(column.matching_any(real))

    def refuse_impossible_dates(self, column: Column, days: np.ndarray) -> None:
        """Refuse dates that lie decades from the others, however many there are."""
        distinct = np.unique(days[self.keep & ~np.isnan(days)])
        eras = np.split(distinct, np.flatnonzero(np.diff(distinct) > _LONGEST_GAP) + 1)
        rows = self._unconfirmed(column, ~np.isnan(days) & ~np.isin(days, max(eras, key=len)))
        if rows.any():
            raise ItevalError(
                f"{self._found(column, rows)} They lie decades from the other dates, and would be taken for real ones."
                f" Correct them. {self._remedy(column, rows)}"
            )

    def of_outcome(self, column: Column, rows: np.ndarray) -> None:
        """Say so before any effect, and beside the finding."""
        if rows.any():
            text = f"{self._found(column, rows)} They were taken as real, so every effect may be wrong."
            text += f" {self._remedy(column, rows)}"
            self.log.add(
                Note(
                    f"{text} If they are real, recode each to itself.",
                    DOUBTFUL_OUTCOMES,
                    Severity.CAUTION,
                    summary=text,
                )
            )

    def of_covariate(self, column: Column, rows: np.ndarray) -> None:
        """Say so among the notes."""
        if rows.any():
            self.log.alert(STANDS_APART, f"{self._found(column, rows)} {self._remedy(column, rows)}")

    def _found(self, column: Column, rows: np.ndarray) -> str:
        values = listing(column.with_code(i) for i in _in_order(column, rows))
        return f"In '{column.name}', some values stand apart from the rest: {values} ({self.arms.counts(rows)})."

    def _remedy(self, column: Column, rows: np.ndarray) -> str:
        codes = [column.as_argument(i) for i in _in_order(column, rows)]
        if len(codes) > _MOST_CODES_LISTED:
            return "If they mean missing, list them in missing_codes."
        flags = Choice({"missing_codes": {column.name: codes}}).flags
        return f"If they mean missing, say so: {flags} (missing_codes in Python and parameter files)."


def _in_order(column: Column, rows: np.ndarray) -> list[int]:
    """One of each value in these rows, by size or else by name."""
    values = [spellings[0] for _, spellings in sorted(column.categories(column.present(rows)).items())]
    return sorted(values, key=lambda i: np.nan_to_num(column.numbers[i]))
