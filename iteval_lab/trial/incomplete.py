"""What a trial says of its incomplete data: notes for the user, and the assumptions for a methods paragraph."""

from __future__ import annotations

import numpy as np
import pandas as pd

from iteval_lab.arrays.coding import Coding
from iteval_lab.errors import counted, listing
from iteval_lab.text.notes import Note, caution
from iteval_lab.trial.about import About
from iteval_lab.trial.design import Design

# Kinds of note.
FILLED = "filled covariates"
MOSTLY_MISSING = "mostly missing covariate"
MISSING_OUTCOMES = "missing outcomes"
NOBODY_STANDS_IN = "nobody stands in"

_MOSTLY = 0.8
_FEWEST_UNREPRESENTED = 10  # patients; as many as an extreme weight stands for


def notes_on_handling(measured: pd.DataFrame, coding: Coding, design: Design) -> list[Note]:
    """What was filled, and whose outcome is missing."""
    notes = []
    n_missing = measured.isna().sum()
    if n_missing.any():
        counts = listing((f"'{name}' in {counted(n, 'row')}" for name, n in n_missing.items() if n), 40)
        text = f"Filled missing covariates from the other covariates, blind to the arm and the outcome: {counts}."
        if coding.indicators:
            text += f" Indicators of being missing join the covariates: {listing(coding.indicators.values(), 40)}."
        notes.append(Note(text, kind=FILLED))
    if design.missing_outcomes is not None:
        lost = design.missing_outcomes.lost
        n_treated = design.treatment[lost].sum()
        text = (
            f"The outcome is missing for {counted(lost.sum(), 'patient')} ({n_treated:,} treated,"
            f" {lost.sum() - n_treated:,} control). Similar patients of the same arm are weighted to stand in for them."
        )
        notes.append(Note(text, kind=MISSING_OUTCOMES))
    return notes


def notes_on_mostly_missing(measured: pd.DataFrame) -> list[Note]:
    """A note for each covariate that is almost wholly missing."""
    notes = []
    for name, n_missing in measured.isna().sum().items():
        if n_missing >= _MOSTLY * len(measured):
            text = (
                f"Covariate '{name}' is missing for {n_missing:,} of {len(measured):,} patients. Its filled values"
                " only repeat the other covariates, so the trial can say little about it. Consider leaving it out."
            )
            notes.append(Note(text, kind=MOSTLY_MISSING))
    return notes


def cautions_on_unrepresented(covariates: pd.DataFrame, design: Design, about: About) -> list[Note]:
    """A caution where a kind of patient has no known outcome in an arm. No weight shows it, since theirs are all 0."""
    if design.known.all():
        return []
    cautions = []
    for arm, arm_name in enumerate(("control", "treated")):
        in_arm = design.treatment == arm
        names = [
            f"'{about.label(name)}'"
            for name, values in covariates.items()
            if _has_unrepresented_value(values[in_arm], design.known[in_arm])
        ]
        if names:
            fact = (
                f"No outcome is known for the {arm_name} patients with some value of {listing(names)}, so nobody can"
                " stand in for them, and the results may not hold for them."
            )
            cautions.append(caution(fact, "Leave out that kind of patient from both arms.", NOBODY_STANDS_IN))
    return cautions


def _has_unrepresented_value(values: pd.Series, known: np.ndarray) -> bool:
    codes, _ = pd.factorize(values)
    is_common = np.bincount(codes) >= _FEWEST_UNREPRESENTED
    return bool((is_common & (np.bincount(codes, known) == 0)).any())


def assumptions(measured: pd.DataFrame, coding: Coding, design: Design, about: About) -> str:
    """How each kind of incomplete data was handled, and what that assumes."""
    sentences = [
        _on_dropped(about),
        _on_filling(measured, coding),
        _on_missing_outcomes(design),
        _on_censoring(design, about),
    ]
    return " ".join(sentence for sentence in sentences if sentence)


def _on_dropped(about: About) -> str:
    n_dropped = about.n_dropped(0) + about.n_dropped(1)
    if not n_dropped:
        return ""
    return (
        f"Leaving out {counted(n_dropped, 'randomised patient')} with missing values (a complete-case analysis)"
        " assumes that, within each arm, those left out were like those kept."
    )


def _on_filling(measured: pd.DataFrame, coding: Coding) -> str:
    n_incomplete = int(measured.isna().any(axis=1).sum())
    if not n_incomplete:
        return ""
    text = (
        f"Missing covariates of {counted(n_incomplete, 'patient')} were filled by regression on the other covariates"
        " (single imputation), blind to the arm and the outcome."
    )
    if coding.indicators:
        text += " Indicators of being missing were added for covariates that were often missing."
    return text


def _on_missing_outcomes(design: Design) -> str:
    if design.missing_outcomes is None or not design.missing_outcomes.lost.any():
        return ""
    return (
        f"Missing outcomes ({counted(design.missing_outcomes.lost.sum(), 'patient')}) were allowed for by inverse"
        " probability weights, from a logistic regression on the covariates in each arm. This assumes that the arm"
        " and the covariates explain whose outcome is missing (missing at random)."
    )


def _on_censoring(design: Design, about: About) -> str:
    follow_up = design.follow_up
    if follow_up is None or not follow_up.lost.any():
        return ""
    if follow_up.censoring == "covariates":
        source = "a Cox regression on the covariates in each arm"
        assumption = "among patients of the same arm and covariates"
    else:
        source = "each arm's Kaplan–Meier curve"
        assumption = "within each arm"
    horizon = f"{follow_up.horizon:g} {about.time_unit}".strip()
    return (
        f"Censoring before the horizon of {horizon} ({counted(follow_up.lost.sum(), 'patient')}) was"
        f" allowed for by inverse probability of censoring weights (IPCW), from {source}. This assumes that,"
        f" {assumption}, censoring is unrelated to prognosis."
    )
