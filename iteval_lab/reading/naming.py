"""What the trial, its arms, its outcome and its columns are called, and the account of how they were read."""

import numbers
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from iteval_lab.errors import listing
from iteval_lab.options import Options
from iteval_lab.reading.arms import Arms
from iteval_lab.reading.cleaning import entries
from iteval_lab.reading.column import Column
from iteval_lab.reading.durations import UNITS
from iteval_lab.reading.files.request import Raw
from iteval_lab.reading.log import ARMS, LABELLED, OUTCOME, UNUSED_OPTION, Log
from iteval_lab.reading.outcome import OutcomeColumn
from iteval_lab.reading.transforms import Transform
from iteval_lab.reading.variables import Variables
from iteval_lab.reading.words import fold, may_mark_censoring, tidy
from iteval_lab.text.notes import Note

# Sentences speak of "the risk of" an event.
_AS_NOUNS = {
    "dead": "death",
    "died": "death",
    "deceased": "death",
    "relapsed": "relapse",
    "progressed": "progression",
    "discharged": "discharge",
    "recovered": "recovery",
}
_SAYS_NOTHING = ("status", "event", "outcome", "y", "d", "delta")  # as the name of an event


def column_labels(raw: Raw, options: Options, transforms: Mapping[str, Transform], log: Log) -> dict[str, str]:
    """What tables call each column: the user's label, or else the file's. A label that two share gets their names."""
    in_file = {fold(name) for name in (*raw.header, *raw.columns)}
    absent = [name for name in options.labels or () if fold(name) not in in_file]
    if absent:
        log.alert(UNUSED_OPTION, f"There is no column {listing(absent)}, which labels names.")
    given = {name: tidy(label) for name in raw.columns for label in entries(options.labels, name)}
    labels = {name: label for name, label in (raw.titles | given).items() if label}
    # The label of the time names the unit of the horizon. The user's is taken to give the new unit; the file's cannot.
    if options.time in transforms and options.time not in given:
        labels[options.time] = transforms[options.time].applied_to(labels.get(options.time, options.time))
    _remark_on_units(given, transforms, options, log)
    n_uses = Counter(labels.values())
    return {name: f"{label} ({name})" if n_uses[label] > 1 else label for name, label in labels.items()}


def _remark_on_units(given: Mapping[str, str], transforms: Mapping[str, Transform], options: Options, log: Log) -> None:
    """Nothing can tell whether the user's label gives the unit before a factor or after it, so say which is assumed."""
    for name, label in given.items():
        if name != options.time and transforms.get(name, Transform()).factor not in (None, 1):
            log.note(
                LABELLED,
                f"The label '{label}' is taken to describe '{name}' as the file has it, before its factor. If it names"
                " the new unit, change it.",
            )


def value_names(column: Column, values: Sequence[int], keep: np.ndarray) -> str:
    """The names of those of the values that occur."""
    return listing(sorted(column.categories(np.intersect1d(values, column.present(keep)))), 4)


def arm_name(role: str, column: Column, values: Sequence[int], keep: np.ndarray) -> str:
    """An arm's role and values, as in 'Treated (aspirin)'."""
    names = value_names(column, values, keep)
    if fold(names) == fold(role):
        return role
    return f"{role} ({names})"


def outcome_name(variables: Variables, keep: np.ndarray, options: Options, labels: Mapping[str, str]) -> str:
    """The outcome as it is analysed, in words: 'status = dead by 730 days', or 'log(creatinine)'."""
    outcome = variables.outcome
    column = outcome.column
    name = variables.transforms.get(column.name, Transform()).applied_to(labels.get(column.name, str(column.name)))
    if outcome.events is not None and not all(column.truth(i, numbered=True) for i in outcome.events):
        name += f" = {value_names(column, outcome.events, keep)}"
    if options.time is None or not isinstance(options.horizon, numbers.Real):
        return name
    horizon = f"{float(options.horizon):g}"
    unit = time_unit(variables, options, labels)
    until = f"{horizon} {unit}" if unit else f"time {horizon}"
    if options.estimand == "rmst":
        return f"time free of {name}, up to {until}"
    return f"{name} by {until}"


def time_unit(variables: Variables, options: Options, labels: Mapping[str, str]) -> str:
    """The unit of the times, such as 'months', if their cells or their label show it."""
    if options.time is None:
        return ""
    if variables.times is not None and variables.times.unit:
        return variables.times.unit
    label = fold(labels.get(options.time, options.time))
    return label if label in UNITS else ""


def event_name(outcome: OutcomeColumn, values: Sequence[int], keep: np.ndarray, labels: Mapping[str, str]) -> str:
    """The plain name of the event or the competing event, as in 'relapse'. It is empty if the file gives none."""
    column = outcome.column
    occurring = np.intersect1d(values, column.present(keep)).tolist()
    if not occurring:
        return ""
    names = " or ".join(sorted(column.categories(occurring)))
    are_codes = any(column.label(i).isdecimal() or column.truth(i, numbered=True) is not None for i in occurring)
    if not are_codes:
        return _AS_NOUNS.get(fold(names), names)
    label = labels.get(column.name, str(column.name))
    is_plain_yes = all(column.truth(i, numbered=True) for i in occurring) and not outcome.competing_events
    if is_plain_yes and fold(label) not in _SAYS_NOTHING and not may_mark_censoring(label):
        return label
    if outcome.competing_events:  # the two must be told apart
        return f"{label} = {names}"
    return ""


def how_arms_were_read(arms: Arms, keep: np.ndarray) -> Note:
    """Each arm's values, with counts."""
    treated = arms.column.tally(arms.treated_values, keep)
    control = arms.column.tally(arms.control_values, keep)
    return Note(f"Arms, from '{arms.column.name}': treated is {treated}; control is {control}.", ARMS)


def how_outcome_was_read(outcome: OutcomeColumn, keep: np.ndarray, options: Options, is_dated: bool) -> Note:
    """What each value of the outcome means, with counts."""
    column = outcome.column
    if outcome.events is None:
        return Note(f"The outcome '{column.name}' is continuous, and higher is {options.outcome_is}.", OUTCOME)
    meaning = "no event" if options.time is None else "censored"
    if is_dated:
        n_events = (keep & column.holds(outcome.events)).sum()
        n_blank = (keep & ~column.is_missing).sum() - n_events
        text = f"the event, which is {options.outcome_is}, is a date ({n_events:,}); {meaning} is a blank ({n_blank:,})"
        return Note(f"Outcome, from '{column.name}': {text}.", OUTCOME)
    parts = [f"the event, which is {options.outcome_is}, is {column.tally(outcome.events, keep)}"]
    if outcome.competing_events:
        parts.append(f"a competing event is {column.tally(outcome.competing_events, keep)}")
    others = np.setdiff1d(column.present(keep), [*outcome.events, *outcome.competing_events])
    parts.append(f"{meaning} is {column.tally(others, keep) or 'nobody'}")
    return Note(f"Outcome, from '{column.name}': {'; '.join(parts)}.", OUTCOME)
