"""The signs, in their names, that the arms or the outcome's values have been given the wrong roles."""

import numpy as np

from iteval_lab.errors import flag
from iteval_lab.options import Options
from iteval_lab.reading import words
from iteval_lab.reading.arms import Arms
from iteval_lab.reading.choosing import one_of_each
from iteval_lab.reading.events import CDISC_CENSORING, NAME_THE_EVENT, direction, for_status, means_alive
from iteval_lab.reading.log import ARMS, OUTCOME, Log
from iteval_lab.reading.outcome import OutcomeColumn
from iteval_lab.reading.question import Question


def remark_on_swapped_arms(arms: Arms, log: Log) -> None:
    """Point out a treated arm that is named like a control."""
    if arms.look_swapped:
        treated = arms.column.listed(arms.treated_values)
        control = arms.column.listed(arms.control_values)
        log.alert(
            ARMS,
            f"The treated arm ({treated}) is named more like a control than the control arm ({control}) is. If they are"
            " swapped, every effect has the wrong sign: check treated and control.",
        )


def check_event(outcome: OutcomeColumn, keep: np.ndarray, options: Options, log: Log) -> None:
    """Refuse or point out an event, or a lack of one, that its name contradicts."""
    if options.time is not None:
        _refuse_survival_as_event(outcome, keep, options)
    if options.event is not None:
        _remark_on_other_values(outcome, keep, options, log)
    _check_direction(outcome, options, log)


def _remark_on_other_values(outcome: OutcomeColumn, keep: np.ndarray, options: Options, log: Log) -> None:
    column = outcome.column
    rest = np.setdiff1d(column.present(keep), [*(outcome.events or ()), *outcome.competing_events])
    gives_reasons_for_censoring = words.fold(column.name) == CDISC_CENSORING
    if len(column.categories(rest)) <= 1 or gives_reasons_for_censoring:
        return
    meaning = "no event" if options.time is None else "censored"
    fact = f"Several values of '{column.name}' count as {meaning}: {column.listed(rest)}."
    if options.time is None:
        log.alert(OUTCOME, f"{fact} If one means unknown, list it in missing_codes.")
        return
    remedy = (
        "That is right for patients who were lost or withdrew, and have a time of last contact. If one is a competing"
        " event, name it in competing."
    )
    if any(direction(column, i) == "bad" and column.truth(i) is None for i in rest):
        log.caution(OUTCOME, f"{fact} Censoring at a competing event overstates the risk.", remedy)
    else:
        log.alert(OUTCOME, f"{fact} {remedy}")


def _refuse_survival_as_event(outcome: OutcomeColumn, keep: np.ndarray, options: Options) -> None:
    """With a time, Alive is censoring. As the event, it would make death the censoring.

    It can be an event, as discharge alive is, but then death must be a competing one.
    """
    column = outcome.column
    survival = [i for i in outcome.events or () if means_alive(column, i)]
    censored = [i for i in outcome.events or () if words.bare(column.label(i)) == "censored"]
    if censored or (survival and not outcome.competing_events):
        raise Question(
            f"In '{column.name}', {column.listed(censored or survival)} says that no event has happened yet. As the"
            f" event, it would count those who had one as censored. {NAME_THE_EVENT}",
            for_status(column, one_of_each(column, column.present(keep)), options),
        )


def _check_direction(outcome: OutcomeColumn, options: Options, log: Log) -> None:
    """Point out death as a good event, or recovery as a bad one."""
    column = outcome.column
    directions = {direction(column, i) for i in outcome.events or ()}
    if options.time is not None and directions == {""} and words.SURVIVAL.fullmatch(words.fold(options.time)):
        directions = {"bad"}
    if len(directions) != 1 or directions & {"", options.outcome_is}:
        return
    (suggested,) = directions
    fact = (
        f"The event in '{column.name}' ({column.listed(outcome.events or ())}) is taken as {options.outcome_is},"
        f" though it is named like a {suggested} one. If it is {suggested}, all advice is reversed."
    )
    remedy = f"outcome_is speaks of the event: {flag('outcome_is', suggested)}."
    if options.time is None:
        log.alert(OUTCOME, f"{fact} {remedy}")
    else:  # survival is good, which makes this an easy mistake
        log.caution(OUTCOME, fact, remedy)
