"""Which values of the treatment column are the treated arm, and which the control arm."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from iteval_lab.errors import ItevalError
from iteval_lab.options import Options
from iteval_lab.reading import words
from iteval_lab.reading.blanks import refuse_ticked_or_blank
from iteval_lab.reading.choosing import named_values, one_of_each, values_that_mean_one
from iteval_lab.reading.column import Column
from iteval_lab.reading.log import ARMS, Log
from iteval_lab.reading.question import MOST_CHOICES, Choice, Question


@dataclass(frozen=True)
class Arms:
    """The treatment column, and its values in each arm."""

    column: Column
    treated_values: list[int]
    control_values: list[int]

    @cached_property
    def treated(self) -> np.ndarray:
        """Which rows are in the treated arm."""
        return self.column.holds(self.treated_values)

    @cached_property
    def control(self) -> np.ndarray:
        """Which rows are in the control arm."""
        return self.column.holds(self.control_values)

    @property
    def either(self) -> np.ndarray:
        """Which rows are in one of the two arms."""
        return self.treated | self.control

    @property
    def names(self) -> tuple[str, str]:
        """What a list of choices calls the two arms: their own names if those are words, or else their roles."""
        treated, control = (list(self.column.categories(side)) for side in (self.treated_values, self.control_values))
        are_words = all(len(name) > 3 and not any(map(str.isdigit, name)) for name in treated + control)
        if len(treated) == len(control) == 1 and are_words:
            return treated[0], control[0]
        return "treated", "control"

    @property
    def look_swapped(self) -> bool:
        """Whether the treated arm is named more like a control than the control arm is."""
        of_treated = max((_likeness(self.column, i) for i in self.treated_values), default=1)
        return of_treated < min((_likeness(self.column, i) for i in self.control_values), default=-1)

    def counts(self, rows: np.ndarray) -> str:
        """Some rows by arm, as in '3 treated, 5 control, 1 with no arm'."""
        text = f"{(rows & self.treated).sum():,} treated, {(rows & self.control).sum():,} control"
        n_without_arm = (rows & ~self.either).sum()
        if n_without_arm:
            text += f", {n_without_arm:,} with no arm"
        return text


def find_arms(column: Column, keep: np.ndarray, options: Options, log: Log) -> Arms:
    """The arms, as the options name them or as their own names make plain. Anything less is a question."""
    present = column.present(keep)
    refuse_ticked_or_blank(column, keep)
    treated = None
    control = None
    if options.treated is not None:
        treated = named_values(column, options.treated, "treated", log)
    if options.control is not None:
        control = named_values(column, options.control, "control", log)
    if len(column.categories(present)) < 2:
        raise ItevalError(
            f"Column '{column.name}' has only one arm ({column.listed(present) or 'no values'}), so the other arm is"
            " empty. A comparison needs two: check the column, and any subset."
        )

    if treated is None and control is None:
        treated = values_that_mean_one(
            column, present, ARMS, log, words_for_one=words.TREATED, words_for_zero=words.CONTROL
        )
        if treated is not None:
            control = np.setdiff1d(present, treated).tolist()
    elif treated is None:
        treated = _the_other_arm(column, present, control or [])
    elif control is None:
        control = _the_other_arm(column, present, treated)
    if treated is None or control is None:
        raise _question(column, keep, treated, control)

    arms = Arms(column, treated_values=treated, control_values=control)
    _refuse_overlap(arms)
    return arms


def _the_other_arm(column: Column, present: np.ndarray, named: list[int]) -> list[int] | None:
    rest = np.setdiff1d(present, named).tolist()
    if len(column.categories(rest)) > 1:
        return None
    return rest


def _refuse_overlap(arms: Arms) -> None:
    in_both = set(arms.treated_values) & set(arms.control_values)
    if in_both:
        raise ItevalError(
            f"{arms.column.listed(in_both)} is named as both treated and control. Give each value one arm."
        )


def _likeness(column: Column, i: int) -> int:
    """-1 for a name like a control's, 1 for one like a treatment's, and otherwise 0. Nothing is read by it."""
    name = words.bare(column.label(i))
    is_combination = any(sign in name for sign in ("+", " plus ", " and "))  # as in 'drug + usual care'
    if words.LIKE_CONTROL.fullmatch(name) and not is_combination:
        return -1
    return int(bool(words.LIKE_TREATED.fullmatch(name)))


def _question(column: Column, keep: np.ndarray, treated: list[int] | None, control: list[int] | None) -> Question:
    values = one_of_each(column, column.present(keep))
    names = {i: column.as_argument(i) for i in values}
    if len(values) == 2:
        pairs = [pair for pair in (values, values[::-1]) if not Arms(column, pair[:1], pair[1:]).look_swapped]
        return Question(
            f"Column '{column.name}' has 2 values ({column.listed(values)}), and nothing says which is the treatment."
            " Name the arms:",
            [Choice({"treated": names[one], "control": names[zero]}) for one, zero in pairs],
        )

    if column.is_numeric(keep):
        column.as_numbers(keep)  # a stray word among numbers is a typing error, and no third arm
    found = f"Column '{column.name}' has {len(values)} values, but a comparison needs two arms"
    advice = (
        "Several values, with commas between them, are pooled as one arm. In a factorial trial, pool all that have a"
        " factor against all that lack it, or name that factor's own column as treatment. To make several comparisons"
        " in one run, list them under analyses in a parameter file."
    )
    if treated or control:
        side = "control" if treated else "treated"
        choices = [Choice({side: names[i]}) for i in values if i not in (treated or control or [])]
        return Question(f"{found}. Name the {side} arm too:", choices, advice)
    # Which to compare, and which to pool, is in the protocol and not in the data.
    each_alone = [
        Choice({"treated": [names[i]], "control": [names[j] for j in values if j != i]}, arm=column.with_code(i))
        for i in values[:MOST_CHOICES]
    ]
    return Question(f"{found}:", each_alone, f"Name the arms to compare as treated and control. {advice}")
