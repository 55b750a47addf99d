"""What the values of an outcome are named like, and the choices when nothing says which is the event.

Every reading is listed, less those that the file's own words contradict. Where they cannot be known, none is.
"""

import math
from collections.abc import Sequence

import numpy as np

from iteval_lab.errors import counted
from iteval_lab.options import Options
from iteval_lab.reading import words
from iteval_lab.reading.choosing import one_of_each
from iteval_lab.reading.cleaning import entries
from iteval_lab.reading.column import Column, as_list
from iteval_lab.reading.numbers import parse
from iteval_lab.reading.outliers import standing_apart
from iteval_lab.reading.question import Choice, Question
from iteval_lab.reading.words import bare, fold, may_mark_censoring

CDISC_CENSORING = "cnsr"  # where 0 is the event, and any other number a reason for censoring
NAME_THE_EVENT = "Name the event that ends the time, of which outcome_is speaks."
_MOST_LEVELS = 12


def direction(column: Column, i: int) -> str:
    """Whether value `i` is named like a "bad" or a "good" event, or else empty. Yes and no take the column's name."""
    truth = _yes_or_no(column, i)
    name = bare(column.label(i) if truth is None else column.name)
    for side, opposite in (("bad", "good"), ("good", "bad")):
        if words.EVENTS[side].fullmatch(name):
            return opposite if truth is False else side
    return ""


def means_alive(column: Column, i: int) -> bool:
    """Whether value `i` is Alive or the like, or yes in a column of such a name."""
    name = column.name if _yes_or_no(column, i) else column.label(i)
    return bool(words.ALIVE.fullmatch(bare(name)))


def _yes_or_no(column: Column, i: int) -> bool | None:
    """Whether value `i` says yes or no. A 1 says yes only beside a 0: beside a 2 it may be either."""
    if column.label(i) == "1" and not (column.numbers == 0).any():
        return None
    return column.truth(i, numbered=True)


def question_of_event(column: Column, keep: np.ndarray, options: Options) -> Question:
    """The question for an outcome whose values do not say which is the event."""
    values = one_of_each(column, column.present(keep))
    unknown = _like_unknown(column, values, keep, timed=options.time is not None)
    known = [i for i in values if i not in unknown]
    sentences = [
        f"Column '{column.name}' has {counted(len(values), 'value')}, and nothing says which is the event:"
        f" {column.tally(values, keep)}."
    ]
    advice = []
    if options.time is None:
        choices = _for_binary(column, known, options.outcome_is)
        sentences.append(f"Name the values that are {options.outcome_is} as event.")
    else:
        choices = for_status(column, known, options)
        sentences.append(NAME_THE_EVENT)

    if len(known) > 2 and options.time is None:
        advice.append(
            "To use all the levels of an ordered outcome, give each a utility with recode (and any unknown one a"
            " blank), and set outcome_type to continuous; that alone will do for a measurement."
        )
    elif len(known) > 2:
        advice.append("Name any competing event in competing; other values count as censored.")
    if unknown and choices:
        codes = [code for listed in entries(options.missing_codes, column.name) for code in as_list(listed)]
        missing_codes = {"missing_codes": {column.name: [*codes, *map(column.as_argument, unknown)]}}
        choices = [Choice({**choice.options, **missing_codes}) for choice in choices]
        advice.append(f"Each choice takes {column.listed(unknown)} for unknown; if that is wrong, leave that part out.")
    if len(values) > 2:
        advice.append("Any code for unknown that is not in missing_codes will count as no event.")
    return Question(" ".join(sentences), choices, " ".join(advice))


def _like_unknown(column: Column, values: Sequence[int], keep: np.ndarray, *, timed: bool) -> list[int]:
    """Words such as Unknown, and numbers that stand apart from the others."""
    in_words = words.MISSING_LABEL if timed else words.UNKNOWN_OUTCOME  # with a time, those lost are censored
    apart = standing_apart(column.by_row(column.numbers)[keep])
    unknown = [
        i
        for i in values
        if in_words.fullmatch(bare(column.label(i))) or (column.numbers[i] in apart and not column.labelled[i])
    ]
    return unknown if len(values) - len(unknown) >= 2 else []


def _for_binary(column: Column, values: list[int], outcome_is: str) -> list[Choice]:
    """Either of two values; or every cut of an ordered outcome, from each end."""
    if len(values) == 2:
        return [_choice(column, [i], outcome_is) for i in values]
    ranks = [parse(fold(column.label(i))) for i in values]
    if any(map(math.isnan, ranks)):
        ranks = [column.numbers[i] for i in values]
    if any(map(math.isnan, ranks)) or len(values) > _MOST_LEVELS:
        return []
    ordered = [values[position] for position in np.argsort(ranks)]
    cuts = range(1, len(ordered))
    events = [ordered[cut:] for cut in cuts] + [ordered[:cut] for cut in cuts]
    return [_choice(column, chosen, outcome_is) for chosen in events]


def for_status(column: Column, values: list[int], options: Options) -> list[Choice]:
    """The choices of the event that ends a time. None counts another event as censoring."""
    outcome_is = options.outcome_is
    if fold(column.name) == CDISC_CENSORING and column.matching(0):
        return [_choice(column, column.matching(0)[:1], outcome_is)]
    candidates = [i for i in values if not _like_censoring(column, i)]
    if len(values) <= 2 or len(candidates) == 1:
        named = [i for i in candidates if direction(column, i)]
        return [_choice(column, [i], outcome_is) for i in named or candidates]
    censoring_is_unknown = len(candidates) == len(values)
    if censoring_is_unknown or not candidates or len(values) > _MOST_LEVELS:
        return []
    choices = []
    if options.estimand == "risk" and options.competing is None:
        for event in candidates:
            competing = [column.as_argument(i) for i in candidates if i != event]
            choices.append(Choice({**_choice(column, [event], outcome_is).options, "competing": competing}))
    if not {direction(column, i) for i in candidates} >= {"bad", "good"}:
        choices.append(_choice(column, candidates, outcome_is))
    return choices


def _like_censoring(column: Column, i: int) -> bool:
    if means_alive(column, i) or words.NOT_AN_EVENT.fullmatch(bare(column.label(i))):
        return True
    return column.truth(i, numbered=True) is False and not may_mark_censoring(column.name)


def _choice(column: Column, events: list[int], outcome_is: str) -> Choice:
    """These values as the event; and outcome_is too, where their names say otherwise than the user did."""
    options: dict[str, object] = {"event": [column.as_argument(i) for i in events]}
    directions = {direction(column, i) for i in events} - {""}
    if len(directions) == 1 and outcome_is not in directions:
        options["outcome_is"] = directions.pop()
    return Choice(options)
