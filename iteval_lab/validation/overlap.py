"""How far do two trials overlap: in their patients, and in the range of their covariates?"""

import numpy as np
import pandas as pd

from iteval_lab.errors import ItevalError, listing, warn
from iteval_lab.text.notes import Note, Severity
from iteval_lab.trial import Trial

_TOO_MANY_TO_LACK = 5  # a trial in which fewer competing events are expected may have none by chance
_IF_THE_SAME = "If the two truly measure the same, pass the fitted models' predictions to evaluate."


def is_independent(development: Trial, external: Trial) -> bool:
    """Whether the external trial holds new patients only. One that cannot serve at all is refused."""
    _check_same_outcome(development, external)
    n_shared = shared_patients(development, external)
    if n_shared:
        warn(f"The external trial shares patients with the development trial: {n_shared:,}. That flatters the models.")
    return not n_shared


def _check_same_outcome(development: Trial, external: Trial) -> None:
    """A model of one outcome does not predict another."""
    if _outcome_in_words(development) != _outcome_in_words(external):
        raise ItevalError(
            f"The two trials differ in the kind of outcome: the development trial has {_outcome_in_words(development)},"
            f" and the external trial {_outcome_in_words(external)}. Read both alike, with the same outcome_type, time"
            f" and estimand. {_IF_THE_SAME}"
        )
    if development.outcome_is != external.outcome_is:
        raise ItevalError("The two trials differ in outcome_is. Read both alike.")
    ours = development.design.follow_up
    theirs = external.design.follow_up
    if ours is None or theirs is None:
        return
    if ours.horizon != theirs.horizon:
        raise ItevalError(
            f"The two trials differ in the horizon: {ours.horizon:g} and {theirs.horizon:g}. Read both with the same"
            " one. If their times are in different units, convert one with transform."
        )
    for role, one, other in (("development", ours, theirs), ("external", theirs, ours)):
        n_expected = one.competing_outcome.mean() * len(other.time)
        if n_expected > _TOO_MANY_TO_LACK and not other.has_competing_events:
            raise ItevalError(
                f"The two trials differ in the estimand: only the {role} trial has competing events. Where they count"
                f" as censoring, the risk is another. Read both with the same competing. {_IF_THE_SAME}"
            )


def _outcome_in_words(trial: Trial) -> str:
    if trial.design.follow_up is None:
        return f"a {trial.kind.name} outcome"
    return f"a time to event, as the {trial.kind.average} by a horizon"


def shared_patients(development: Trial, external: Trial) -> int:
    """How many external patients are in the development trial: by source row or, failing that, by their values."""
    source, rows = development.origin
    external_source, external_rows = external.origin
    if source == external_source:
        return int(np.isin(external_rows, rows).sum())

    external = external.filled_like(development.coding)
    ours = _row_hashes(development, development.matrix)
    theirs = _row_hashes(external, development.coding.encode(external.covariates))
    if np.array_equal(np.sort(ours), np.sort(theirs)):
        return len(theirs)
    # Different patients can look alike. How often they do within each trial says how many matches chance would give.
    share_alike = max(
        (ours.duplicated(keep=False).sum() + 1) / (len(ours) + 1),
        1 - (1 - theirs.duplicated(keep=False).mean()) ** (len(ours) / len(theirs)),
    )
    by_chance = share_alike * len(theirs)
    n_matches = int(theirs.isin(ours).sum())
    if n_matches > by_chance + 7 * np.sqrt(by_chance * (1 - share_alike)) + 3:
        return n_matches
    return 0


def _row_hashes(trial: Trial, covariates: np.ndarray) -> pd.Series:
    outcome = np.where(trial.known, trial.y, 0)  # the placeholder for an unknown outcome differs between trials
    values = pd.DataFrame(np.column_stack([outcome, trial.treatment, covariates]))
    return pd.util.hash_pandas_object(values, index=False)


def beyond_development(development: Trial, external: Trial) -> list[str]:
    """A note on external patients outside the development range, if any. It warns of more than chance explains."""
    try:
        matrix = development.coding.encode(external.covariates)
    except ItevalError:  # a model may not need every covariate; one that does will say so
        return []
    outside = development.coding.outside(matrix, development.matrix.min(axis=0), development.matrix.max(axis=0))
    if not outside:
        return []
    n_outside = int(np.any(list(outside.values()), axis=0).sum())
    by_covariate = ", ".join(f"{development.about.label(name)} in {rows.sum():,}" for name, rows in outside.items())
    note = (
        f"{n_outside:,} of {len(external):,} external patients lie outside the development range, where models"
        f" extrapolate: {by_covariate}."
    )
    two_valued = [name for name in outside if development.covariates[name].nunique() == 2]
    if two_valued:
        note += f" In development, {listing(two_valued)} took only two values: check that both trials code it alike."
    by_chance = 0.02 + 6 / len(development)
    if two_valued or max(rows.mean() for rows in outside.values()) > by_chance:
        warn(note)
    return [Note(note, "beyond development", Severity.CAUTION)]
