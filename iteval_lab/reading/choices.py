"""The one way in which choices are listed: the data are read with each, and what it keeps is counted by arm."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from iteval_lab.errors import ItevalError, and_list, counted
from iteval_lab.options import OPTIONS, Options
from iteval_lab.reading.arms import Arms
from iteval_lab.reading.cleaning import entries
from iteval_lab.reading.data import Instructions, open_data
from iteval_lab.reading.incomplete import leave_out_incomplete
from iteval_lab.reading.log import Log
from iteval_lab.reading.question import Choice, Question
from iteval_lab.reading.selection import select_randomised
from iteval_lab.reading.variables import read_variables
from iteval_lab.trial.follow_up import COMPETING, EVENT


@dataclass
class _Kept:
    """The patients that a choice keeps. What lies beyond a further question is None."""

    arms: Arms
    patients: np.ndarray
    status: np.ndarray | None = None
    unknown: np.ndarray | None = None

    def counts(self, rows: np.ndarray) -> tuple[int, int]:
        """How many treated and control patients are among these rows."""
        rows = rows & self.patients
        return int((rows & self.arms.treated).sum()), int((rows & self.arms.control).sum())


def with_counts(question: Question, instructions: Instructions) -> str:
    """The question's message, with the patients and events that each choice keeps."""
    descriptions = [choice.shows or _described(choice, question, instructions) for choice in question.choices]
    replaced = {
        name for choice in question.choices if not choice.arm for name in _replaced(choice, instructions.options)
    }
    remark = f"A choice takes the place of your own {and_list(sorted(replaced))}." if replaced else ""
    return question.worded(descriptions, remark)


def _replaced(choice: Choice, options: Options) -> list[str]:
    """What the user has given already. Some flags add up when they are repeated, so that must go."""
    replaced = []
    for option, value in choice.options.items():
        given = getattr(options, option)
        if isinstance(value, Mapping):
            replaced += [f"{option} for '{name}'" for name in value if entries(given, name)]
        elif given != OPTIONS[option].default:
            replaced.append(option)
    return replaced


def _follow(choice: Choice, instructions: Instructions) -> _Kept | None:
    """Read with the choice, as far as the next question or fault. None if that comes before the arms."""
    log = Log(silent=True)
    kept = None
    with suppress(ItevalError):
        data = open_data(instructions.changed(choice.options), log)
        selection, arms = select_randomised(data, log)
        kept = _Kept(arms, patients=selection.keep & arms.either)
        variables = read_variables(data, arms, kept.patients, log)
        kept.unknown = np.isnan(variables.y)
        if variables.times is not None:
            kept.unknown |= np.isnan(variables.times.values)
        if variables.outcome.events is not None:
            kept.status = np.where(kept.unknown, np.nan, variables.y)
        leave_out_incomplete(selection, variables, arms, data.options.missing, log)
        kept.patients = selection.keep
    return kept


def _described(choice: Choice, question: Question, instructions: Instructions) -> str:
    kept = _follow(choice, instructions)
    if kept is None:
        return ""

    def by_arm(rows: np.ndarray) -> str:
        treated, control = kept.counts(rows)
        return f"{treated:,}" if choice.arm else f"{treated:,} and {control:,}"

    n_treated, n_control = kept.counts(kept.patients)
    treated, control = kept.arms.names
    text = (
        counted(n_treated, "patient") if choice.arm else f"{n_treated:,} {treated} and {n_control:,} {control} patients"
    )
    if question.out_of is not None:
        text += ", of {:,} and {:,}".format(*question.out_of)
    if kept.status is not None:
        n_events = by_arm(kept.status == EVENT)
        text += f"; {n_events} {'event' if n_events == '1' else 'events'}"
        if (kept.status == COMPETING).any():
            text += f"; {by_arm(kept.status == COMPETING)} competing"
    if kept.unknown is not None and (kept.unknown & kept.patients).any():
        text += f"; {by_arm(kept.unknown)} with no outcome"
    return text
