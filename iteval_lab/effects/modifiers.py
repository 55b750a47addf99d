"""The effect in each covariate's categories, thirds or specified groups: one-at-a-time subgroup analyses."""

import math
from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from iteval_lab.effects.subgroups import (
    WITHIN_SITES,
    Subgroup,
    interaction_p_value,
    ranges,
    site_codes,
    within_any_sites,
)
from iteval_lab.errors import NotEstimable, listing
from iteval_lab.trial import Trial
from iteval_lab.trial.plan import Cuts
from iteval_lab.trial.scale import Scale, in_reading_order

MISSING_GROUP = "Missing"


def modifiers(trial: Trial) -> pd.DataFrame:
    """A row for each group of each covariate, with the covariate's interaction test, plain (p) and Holm's (holm).

    The groups are of measured values. Patients who lack the covariate get a last row, which is not in its test.
    The column `at` is a group's median, for a numeric covariate, after any transform.
    """
    rows = []
    p_values = {}
    between_sites = []
    measured = trial.measured
    for name, values in measured.items():
        groups = _groups(values, trial.scales[name], trial.plan.cuts.get(name))
        if len(groups) < 2:
            continue
        labels = [label for label, _ in groups]
        subgroups = [Subgroup.of(trial, members) for _, members in groups]
        if values.isna().any():
            labels.append(MISSING_GROUP)
            subgroups.append(Subgroup.of(trial, values.isna().to_numpy()))
        try:
            subgroups[: len(groups)] = within_any_sites(trial, subgroups[: len(groups)])
            p_values[name] = interaction_p_value(trial, subgroups[: len(groups)])
        except NotEstimable:
            between_sites.append(trial.about.label(name))
            p_values[name] = math.nan
        for label, subgroup in zip(labels, subgroups, strict=True):
            row = {"covariate": name, "group": label, "at": _median(values[subgroup.rows])}
            rows.append(row | subgroup.columns() | {"p": p_values[name]})

    adjusted = _holm(p_values)
    frame = pd.DataFrame([row | {"holm": adjusted.get(row["covariate"], math.nan)} for row in rows])
    frame.attrs["notes"] = _notes(trial, between_sites, has_gaps=bool(measured.isna().any(axis=None)))
    return frame


def _groups(values: pd.Series, scale: Scale, cuts: Cuts | None) -> list[tuple[str, np.ndarray]]:
    """The label and the members of each category, or of each range of a number."""
    if pd.api.types.is_numeric_dtype(values):
        return ranges(values.to_numpy(dtype=float, na_value=np.nan), scale, 3, cuts)
    categories = in_reading_order(values.dropna().unique())
    return [(str(category), (values == category).to_numpy()) for category in categories]


def _median(values: pd.Series) -> float:
    if not pd.api.types.is_numeric_dtype(values) or values.isna().all():
        return math.nan
    return float(np.median(values.to_numpy(dtype=float)))


def _holm(p_values: Mapping[Hashable, float]) -> dict[Hashable, float]:
    """Holm's adjustment, among the covariates that could be tested."""
    from statsmodels.stats.multitest import multipletests

    tested = {name: p for name, p in p_values.items() if not math.isnan(p)}
    if not tested:
        return {}
    _, adjusted, *_ = multipletests(list(tested.values()), method="holm")
    return dict(zip(tested, adjusted, strict=True))


def _notes(trial: Trial, between_sites: list[str], has_gaps: bool) -> list[str]:
    notes = []
    if site_codes(trial) is not None:
        notes.append(WITHIN_SITES)
    if between_sites:
        notes.append(
            f"The groups of {listing(between_sites)} do not share sites, so their effects are pooled over sites and"
            " are not tested."
        )
    if has_gaps:
        notes.append("Groups are of measured values. Patients who lack a covariate are not in its test.")
    return notes
