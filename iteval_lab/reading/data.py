"""The source's columns: those that the options name, and the others, which may explain a doubt."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from iteval_lab.errors import ItevalError
from iteval_lab.options import Options
from iteval_lab.reading.cleaning import Mention, clean_columns, mark_missing
from iteval_lab.reading.column import Column, as_list
from iteval_lab.reading.event_dates import holds_event_dates, status_from_dates
from iteval_lab.reading.files.formats import Source, load
from iteval_lab.reading.files.request import Raw, Request
from iteval_lab.reading.log import Log
from iteval_lab.reading.value_codes import ValueLabels
from iteval_lab.reading.words import fold

GROUP_ROLES = ("strata", "cluster", "site")


@dataclass
class Instructions:
    """What to read, and how.

    Attributes:
        source: A file or a data frame.
        options: Those of `read_trial`.
        predicted: Any columns of predictions.
        value_labels: Those of a saved model.
        loaded: The source's cells, once they have been loaded.
    """

    source: Source
    options: Options
    predicted: Sequence[str]
    value_labels: ValueLabels
    loaded: Raw | None = None

    def changed(self, changes: Mapping[str, Any]) -> "Instructions":
        """The same with some options changed. A mapping changes only the columns that it names."""
        options = vars(self.options).copy()
        for option, value in changes.items():
            if isinstance(value, Mapping):
                given = options[option] or {}
                value = {name: given[name] for name in given if fold(name) not in map(fold, value)} | dict(value)
            options[option] = value
        same_cells = not changes.keys() & {"sheet", "encoding"}
        return replace(self, options=Options(**options), loaded=self.loaded if same_cells else None)

    @property
    def mentions(self) -> list[Mention]:
        """The values that options name."""
        options = self.options
        return [
            *(Mention("subset", name, values) for name, values in (options.subset or {}).items()),
            Mention("treated", options.treatment, options.treated),
            Mention("control", options.treatment, options.control),
            Mention("event", options.outcome, options.event),
            Mention("competing", options.outcome, options.competing),
        ]

    def raw(self) -> Raw:
        """The stored cells of every column that an option names. The source is loaded only once."""
        options = self.options
        names = [*columns_named(options, "outcome", "treatment", "time"), *self.predicted]
        names += columns_named(options, "start", *GROUP_ROLES, "covariates")
        for by_column in (options.subset, options.missing_codes, options.recode):
            names.extend(by_column or ())
        if self.loaded is None:
            request = Request(
                columns=list(dict.fromkeys(names)),
                with_others=True,
                arm=options.treatment,
                values=[str(value) for mention in self.mentions for value in as_list(mention.values)],
                encoding=options.encoding,
                sheet=options.sheet,
                patient=options.patient,
            )
            self.loaded = load(self.source, request)
        return self.loaded.with_columns(names)


@dataclass
class Data:
    """The columns that the options name, as stored (`raw`) and as the user means them (`columns`).

    Where the outcome is a date or a blank, `event_dates` has the dates, and its entry in `columns` is 1 or 0.
    """

    instructions: Instructions
    raw: Raw
    columns: dict[str, Column]
    event_dates: Column | None = None

    @property
    def options(self) -> Options:
        """Those of `read_trial`."""
        return self.instructions.options

    def lacks(self, name: str) -> np.ndarray:
        """Which rows need a value in this column, and have none. The date of an event is its time too."""
        missing = self.columns[name].is_missing
        if name == self.options.time and self.event_dates is not None:
            return missing & self.event_dates.is_missing
        return missing

    @cached_property
    def clues(self) -> dict[str, Column]:
        """All columns but the arm, the outcome and the time. They might show how the trial was run.

        They shape questions, warnings and refusals. No number is read from them.
        """
        results = columns_named(self.options, "outcome", "treatment", "time")
        clues = {name: column for name, column in self.columns.items() if name not in results}
        for name, cells in self.raw.others.items():
            with suppress(ItevalError):  # a fault in a column that the analysis does not use must not stop it
                clues[name] = Column(name, cells, self.raw.row_numbers, self.raw.value_labels.get(name, {}))
                mark_missing(clues[name])
        return clues


def columns_named(options: Options, *roles: str) -> list[str]:
    """The columns that these options name."""
    return [name for role in roles for name in as_list(getattr(options, role))]


def open_data(instructions: Instructions, log: Log) -> Data:
    """Load and clean every column that an option names."""
    options = instructions.options
    raw = instructions.raw()
    log.notes += raw.notes
    for alert in raw.alerts:
        log.add(alert)

    categorical = {fold(name) for name in columns_named(options, "categorical")}
    numeric = {*instructions.predicted, *columns_named(options, "outcome", "treatment", "time", "start", "covariates")}
    coded = [name for name in raw.columns if name not in numeric or fold(name) in categorical]
    columns = clean_columns(
        raw, options, log, mentions=instructions.mentions, coded=coded, inherited_labels=instructions.value_labels
    )
    outcome = columns[options.outcome]
    if not holds_event_dates(outcome, options):
        return Data(instructions, raw, columns)
    return Data(instructions, raw, columns | {options.outcome: status_from_dates(outcome)}, event_dates=outcome)
