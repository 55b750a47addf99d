"""What to say when patients have several rows. The choices depend on what the rows are.

Start-stop rows are one follow-up in pieces, and rows for several endpoints are several trials: naming the patient as
`cluster` gives a wrong number for both. It is right only for one outcome measured several times, as in two eyes.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from iteval_lab.errors import ItevalError, and_list, counted
from iteval_lab.reading import words
from iteval_lab.reading.arms import Arms
from iteval_lab.reading.checks.repeats import by_identifier, by_likeness, pairs_of, patient_codes
from iteval_lab.reading.choices import with_counts
from iteval_lab.reading.column import Column
from iteval_lab.reading.data import Data, columns_named
from iteval_lab.reading.log import REPEATS, SUBSET, Log
from iteval_lab.reading.outcome import find_outcome
from iteval_lab.reading.question import Choice, Question
from iteval_lab.reading.words import fold
from iteval_lab.trial import Trial
from iteval_lab.trial.follow_up import CENSORED

_MOST_ROWS_EACH = 24
_MANY_LOST = 0.05
_MERGE = "merge each patient's rows into one, whose covariates must be those at baseline"


@dataclass(frozen=True)
class RowCheck:
    """Checks of the rows `keep` of the data."""

    data: Data
    arms: Arms
    keep: np.ndarray

    def refuse_start_stop_rows(self) -> None:
        """Refuse rows that each begin where the row before ended, as counting-process data do."""
        time = self.data.options.time
        if time is None:
            return
        stop_column = self.data.columns[time]
        stop = stop_column.by_row(stop_column.numbers)
        rows = np.flatnonzero(self.keep)
        orders = [rows]
        orders += [rows[np.lexsort((stop[rows], self._codes(name)[rows]))] for name in self.data.raw.identifiers]
        for name, column in self.data.clues.items():
            if name not in self.data.columns:
                column.parse_numbers(stop_column.decimal_mark)
            start = column.by_row(column.numbers)
            for order in orders:
                if _are_chained(start[order], stop[order]):
                    raise self._question_of_start_stop(name, order, is_first=start[order] == np.nanmin(start[order]))

    def _question_of_start_stop(self, start: str, order: np.ndarray, is_first: np.ndarray) -> Question:
        """The first rows will do only if no follow-up goes on after them without an event."""
        codes = np.full(len(self.keep), -1)
        codes[order] = np.cumsum(is_first) - 1
        first_rows = np.isin(np.arange(len(self.keep)), order[is_first])
        choices = []
        with suppress(ItevalError):
            column = self.data.columns[self.data.options.outcome]
            status = find_outcome(column, self.keep, self.data.options, Log(silent=True)).by_row(self.keep)
            goes_on = order[:-1][is_first[:-1] & ~is_first[1:]]
            if (status[goes_on] != CENSORED).all():
                choices = self._subsets(self._varying(codes), lambda rows: np.array_equal(rows, first_rows))
        found = (
            f"These are start-stop (counting process) rows: '{start}' begins where '{self.data.options.time}' ended in"
            " the row before. Each would count as a patient, even with cluster. Only the time to a patient's first"
            " event can be analysed."
        )
        if choices:
            return Question(f"{found} That is the row which remains with:", choices, out_of=self._n_patients(codes))
        return Question(
            f"{found} Export one row for each patient, with the time and status of the first event or, if there was"
            " none, of the end of follow-up; and with the first row's covariates."
        )

    def refuse_repeats(self, name: str, log: Log) -> None:
        """Refuse an identifier that comes twice within a site or cluster, and count the rows that have none."""
        codes = self._codes(name)
        pairs = pairs_of(codes)
        if len(pairs.later):
            rows = self.data.raw.row_numbers
            raise self._question(
                f"Patients have several rows: {len(pairs.later):,} of {self.keep.sum():,} repeat a value of '{name}',"
                f" such as rows {rows[pairs.earlier[0]]} and {rows[pairs.later[0]]}.",
                name,
            )
        n_blank = int((self.keep & (codes < 0)).sum())
        if n_blank:
            text = f"'{name}' is missing in {counted(n_blank, 'row')}, which could not be checked for repeats."
            log.alert(REPEATS, text)

    def refuse_row_for_each_visit(self, log: Log) -> None:
        """Refuse an export that has a patient's baseline in one row and the outcome in another, and name that cause."""
        covariates = columns_named(self.data.options, "covariates")
        if (self.keep & self._has_result & ~np.any([self.data.lacks(name) for name in covariates], axis=0)).any():
            return
        n_rows = self.keep.sum()
        for name in self.data.raw.identifiers:
            if n_rows / 20 < _n_distinct(self._codes(name)) <= n_rows / 2:
                self.refuse_repeats(name, log)

    def remark_on_repeats(self, trial: Trial, propensity: np.ndarray, log: Log) -> str:
        """Say so if the trial's patients seem to have several rows. Returns why they do, or else nothing."""
        seem = "Patients seem to have several rows."
        for name in self.data.raw.identifiers:
            reason = by_identifier(name, self._codes(name)[self.keep], trial)
            if reason:
                question = self._question(f"{seem} {reason}", name)
                break
        else:
            reason = by_likeness(trial, propensity)
            if not reason:
                return ""
            choices = self._subsets(self._endpoints(list(self.data.clues.values())), lambda rows: True)
            question = _one_row_each(f"{seem} {reason}", choices, "Name the patient's identifier as patient to check.")
        log.alert(REPEATS, with_counts(question, self.data.instructions))
        return f"{reason} The notes on how the data were read say how to keep one row each."

    def caution_on_pooled_endpoints(self, clusters: np.ndarray, log: Log) -> None:
        """Say so if the rows of each cluster are one patient's different endpoints."""
        codes = np.full(len(self.keep), -1)
        codes[self.keep] = clusters
        endpoints = self._endpoints(list(self.data.clues.values()))
        endpoints = [column for column in endpoints if _leaves_one_each(_within(codes, column.index))]
        if endpoints and not _leaves_one_each(codes):
            fact = (
                f"The rows of different values of '{endpoints[0].name}' are pooled, which cluster does not make right."
            )
            question = _one_row_each("", self._subsets(endpoints, lambda rows: True), out_of=self._n_patients(codes))
            log.caution(REPEATS, fact, with_counts(question, self.data.instructions))

    def remark_on_patients_without_a_row(self, log: Log) -> None:
        """A subset that picks one of each patient's rows, such as a visit, loses those who lack that row."""
        subset = self.data.options.subset or {}
        for identifier in self.data.raw.identifiers if subset else ():
            everyone = RowCheck(self.data, self.arms, self.arms.either)
            codes = everyone._codes(identifier)
            pairs = pairs_of(codes)
            if not len(pairs.later) or (self.arms.treated[pairs.earlier] != self.arms.treated[pairs.later]).any():
                continue  # they are different people, or nobody has several rows
            columns = [self.data.columns[name] for name in subset]
            picking = [column for column in columns if _varies(column, codes, share=0)]
            for column in columns:
                if column not in picking:
                    codes = np.where(column.holds(column.matching_any(subset[column.name])), codes, -1)
            n_all = np.array(self._n_patients(codes))
            n_lost = n_all - self._n_patients(np.where(self.keep, codes, -1))
            if not n_lost.any():
                return
            fact = (
                f"The subset of {and_list(repr(column.name) for column in picking)} has no row for {n_lost[0]:,} of"
                f" {n_all[0]:,} treated and {n_lost[1]:,} of {n_all[1]:,} control patients, which can bias every"
                " estimate."
            )
            remedy = "Choose rows that every patient has, or give the others a row with a blank outcome."
            if (n_lost > _MANY_LOST * n_all).any():
                log.caution(SUBSET, fact, remedy)
            else:
                log.alert(SUBSET, f"{fact} {remedy}")
            return

    def _codes(self, identifier: str) -> np.ndarray:
        """A code for each row's patient, or -1. Numbering may start again in each site or cluster."""
        codes = np.where(self.keep, patient_codes(self.data.raw.identifiers[identifier]), -1)
        for name in columns_named(self.data.options, "site", "cluster"):
            codes = _within(codes, self.data.columns[name].index)
        return codes

    def _n_patients(self, codes: np.ndarray) -> tuple[int, int]:
        return _n_distinct(codes[self.arms.treated]), _n_distinct(codes[self.arms.control])

    def _question(self, found: str, identifier: str) -> Question:
        """Every option that leaves one row for each value of the identifier, or allows for several."""
        options = self.data.options
        codes = self._codes(identifier)
        sites = [
            column
            for column in self.data.clues.values()
            if words.SITE.fullmatch(fold(column.name)) and _leaves_one_each(_within(codes, column.index))
        ]
        if sites:
            return Question(
                f"{found} If they are different people, whose numbers start again in each site, say so:",
                [Choice({"site": column.name}) for column in sites],
                f"Otherwise {_MERGE}.",
            )

        varying = self._varying(codes)
        most = _n_distinct(codes) / 2
        choices = self._subsets(varying, lambda rows: rows.sum() > most and _leaves_one_each(codes[rows]))
        advice = ""
        if varying and not choices:
            names = and_list(repr(column.name) for column in varying[:12])
            advice = f"A patient's rows differ in {names}, but no one value of those leaves most patients a full row."
        may_be_one_outcome = options.time is None and not self._endpoints(varying) and self._are_usable(self.keep)
        if may_be_one_outcome or any(words.BODY_PART.fullmatch(fold(column.name)) for column in varying):
            instead = ", in place of patient" if options.patient else ""
            shows = f"every row{instead}; only if they all measure one outcome, as two eyes do"
            choices.append(Choice({"cluster": identifier}, shows))
        return _one_row_each(found, choices, advice, out_of=self._n_patients(codes))

    def _varying(self, codes: np.ndarray) -> list[Column]:
        """The columns, other than covariates, that differ between the rows of most patients who have several."""
        covariates = columns_named(self.data.options, "covariates")
        columns = [column for name, column in self.data.clues.items() if name not in covariates]
        few_valued = [column for column in columns if len(column.present(self.keep)) <= _MOST_ROWS_EACH]
        return [column for column in few_valued if _varies(column, codes, share=0.5)]

    def _endpoints(self, columns: list[Column]) -> list[Column]:
        named = [column for column in columns if words.ENDPOINT.fullmatch(fold(column.name))]
        return [column for column in named if len(column.present(self.keep)) > 1]

    def _subsets(self, columns: list[Column], settles: Callable[[np.ndarray], bool]) -> list[Choice]:
        """A choice for each set of rows that one value selects, if that `settles` the matter. The largest is first."""
        by_rows: dict[bytes, tuple[int, Choice]] = {}
        for column, value, rows in self._rows_by_value(columns):
            if self._are_usable(rows) and settles(rows):
                choice = Choice({"subset": {column.name: [value]}})
                by_rows.setdefault(np.packbits(rows).tobytes(), (rows.sum(), choice))
        return [choice for _, choice in sorted(by_rows.values(), key=lambda entry: -entry[0])]

    def _rows_by_value(self, columns: list[Column]) -> Iterator[tuple[Column, str, np.ndarray]]:
        for column in columns:
            for _, spellings in sorted(column.categories(column.present(self.keep)).items()):
                yield column, column.as_argument(spellings[0]), self.keep & column.holds(spellings)

    @cached_property
    def _has_result(self) -> np.ndarray:
        """Which rows have both an arm and an outcome."""
        names = columns_named(self.data.options, "outcome", "treatment", "time")
        return ~np.any([self.data.lacks(name) for name in names], axis=0)

    def _are_usable(self, rows: np.ndarray) -> bool:
        """Whether most of these rows have a result, and some have each covariate."""
        covariates = columns_named(self.data.options, "covariates")
        return self._has_result[rows].mean() > 0.5 and not any(self.data.lacks(name)[rows].all() for name in covariates)


def _one_row_each(
    found: str, choices: list[Choice], advice: str = "", out_of: tuple[int, int] | None = None
) -> Question:
    if not choices:
        return Question(found, advice=f"{advice} Unless some subset leaves one row each, {_MERGE}.".strip())
    closing = f"Or {_MERGE}. A choice that loses patients can bias the comparison. {advice}"
    return Question(f"{found} Choose what to analyse:".strip(), choices, closing.strip(), out_of)


def _n_distinct(codes: np.ndarray) -> int:
    return len(np.unique(codes[codes >= 0]))


def _leaves_one_each(codes: np.ndarray) -> bool:
    return _n_distinct(codes) == (codes >= 0).sum()


def _varies(column: Column, codes: np.ndarray, share: float) -> bool:
    """Whether a column differs between the rows of more than this share of the patients who have several."""
    pairs = pairs_of(codes)
    differing = pairs.later[column.index[pairs.earlier] != column.index[pairs.later]]
    return _n_distinct(codes[differing]) > share * _n_distinct(codes[pairs.later])


def _within(codes: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """A code for each pair of an identifier and a group; -1 where the identifier is blank."""
    pairs = pd.factorize(codes.astype(np.int64) * (groups.max() + 2) + groups + 1)[0]
    return np.where(codes < 0, -1, pairs)


def _are_chained(start: np.ndarray, stop: np.ndarray) -> bool:
    """Whether every interval begins at the outset, or where the one before it ended (or a day later)."""
    if np.isnan(start).all():
        return False
    is_first = start == np.nanmin(start)
    gap = start[1:] - stop[:-1]
    continues = np.append(False, (gap == 0) | (gap == 1)) & ~is_first
    fits = (is_first | continues) & (start <= stop)
    return bool(continues.sum() >= 5 and fits.mean() > 0.95 and continues[~is_first].mean() > 0.9)
