"""The option `missing`: rows with missing values are dropped, kept, imputed or refused, and always counted.

With "keep", `Trial` does the filling and the weighting. Here it is only decided who stays.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from iteval_lab.errors import ItevalError, counted
from iteval_lab.reading.arms import Arms
from iteval_lab.reading.blanks import how_to_keep
from iteval_lab.reading.log import COVARIATE, DROPPED, IMPUTED, Log
from iteval_lab.reading.selection import Selection, leave_out_one_armed_sites
from iteval_lab.reading.variables import Gaps, Lack, Variables
from iteval_lab.reading.words import fold
from iteval_lab.text.notes import Note, Severity
from iteval_lab.trial import SELECTIVE_LOSS, caution_on_dropped

_USE_KEEP = 'missing="keep" (--missing keep)'


_TOLERATED = {"drop": (), "error": (), "impute": (Lack.COVARIATE,), "keep": (Lack.COVARIATE, Lack.OUTCOME)}


def leave_out_incomplete(selection: Selection, variables: Variables, arms: Arms, missing: str, log: Log) -> None:
    """Leave out the rows that cannot be analysed: for their missing values, or for their site's lack of an arm."""
    _drop_incomplete(selection, variables.gaps, arms, missing, log)
    if "site" in variables.groups and "strata" not in variables.groups:
        leave_out_one_armed_sites(selection, variables.groups["site"], arms, log)


def _drop_incomplete(selection: Selection, all_gaps: Sequence[Gaps], arms: Arms, missing: str, log: Log) -> None:
    """Leave out the rows that lack what this way of handling `missing` needs, and say so by column and arm."""
    keep = selection.keep
    for gaps in all_gaps:
        selection.gaps[gaps.column.name] = gaps.rows & keep & arms.either
    fatal = [gaps for gaps in all_gaps if gaps.lack not in _TOLERATED[missing]]
    for lack in Lack:
        selection.leave_out(_rows_lacking(fatal, lack), lack.value, lost=lack is not Lack.ARM)
    if missing == "keep":
        _remark_on_words_that_will_be_filled(all_gaps, selection.keep, log)
    dropped = keep & ~selection.keep
    if not dropped.any():
        return

    by_column = {gaps.column: gaps.rows & keep for gaps in fatal}
    where = "; ".join(
        f"'{column.name}' in {rows.sum():,} ({arms.counts(rows)})" for column, rows in by_column.items() if rows.any()
    )
    advice = "".join(how_to_keep(column, keep) for column in by_column)
    if missing == "error":
        raise ItevalError(
            f"Values are missing, first in row {arms.column.row_numbers[dropped][0]}: {where}. Fill them in, or set"
            f" missing to keep or drop.{advice}"
        )
    n_keepable = (dropped & ~_rows_lacking(fatal, Lack.ARM, Lack.GROUP, Lack.PREDICTION)).sum()
    if n_keepable:
        advice = f" To keep {n_keepable:,} of them, use {_USE_KEEP}.{advice}"
    if not (selection.keep & arms.treated).any() or not (selection.keep & arms.control).any():
        raise ItevalError(
            f"Dropping incomplete rows leaves an arm empty. Missing: {where}. Leave out any column that a whole arm"
            f" lacks.{advice}"
        )
    rows = f"{dropped.sum():,} of {keep.sum():,} rows for missing values ({arms.counts(dropped)})."
    log.alert(DROPPED, f"Dropped {rows} Missing: {where}.{advice}", summary=f"We dropped {rows}")


def _rows_lacking(all_gaps: Sequence[Gaps], *lacks: Lack) -> np.ndarray:
    rows = np.zeros(len(all_gaps[0].rows), dtype=bool)
    for gaps in all_gaps:
        if gaps.lack in lacks:
            rows |= gaps.rows
    return rows


def _remark_on_words_that_will_be_filled(all_gaps: Sequence[Gaps], keep: np.ndarray, log: Log) -> None:
    for gaps in all_gaps:
        advice = how_to_keep(gaps.column, keep)
        if advice and gaps.lack is Lack.COVARIATE:
            log.alert(COVARIATE, f"Some words in '{gaps.column.name}' count as missing, and are filled.{advice}")


def caution_on_loss(
    selection: Selection,
    arms: Arms,
    covariates: pd.DataFrame,
    *,
    clusters: np.ndarray | None,
    labels: Mapping[str, str],
    missing: str,
) -> Note | None:
    """A caution if the patients who were dropped differ from the rest, in their arm or covariates."""
    lost = selection.lost
    if not lost.any():
        return None
    randomised = selection.keep | lost
    caution = caution_on_dropped(
        dropped=lost[randomised],
        treatment=arms.treated[randomised].astype(int),
        covariates=covariates[randomised].reset_index(drop=True),
        clusters=None if clusters is None else clusters[randomised],
        labels=labels,
    )
    if caution is None or missing != "keep":
        return caution
    fact = (
        "The patients who were dropped for lack of a stratum, cluster, site or prediction differ from the rest in their"
        " arm or covariates, which can bias every estimate."
    )
    return Note(f"{fact} Fill those values in.", SELECTIVE_LOSS, Severity.CAUTION, summary=fact)


def impute(covariates: pd.DataFrame, advice: str, log: Log) -> pd.DataFrame:
    """Fill with the median or the commonest category of both arms together, which keeps the arms comparable."""
    fills = {}
    accounts = []
    for name, values in covariates.items():
        n_missing = int(values.isna().sum())
        if not n_missing:
            continue
        if n_missing == len(values):
            raise ItevalError(f"Covariate '{name}' is missing for everyone with an outcome. Leave it out.")
        if values.dtype.kind == "f" and values.nunique() > 2:
            fills[name] = values.median()
            accounts.append(f"'{name}' in {counted(n_missing, 'row')}, with its median")
        else:
            fills[name] = min(values.mode(), key=fold)
            accounts.append(f"'{name}' in {counted(n_missing, 'row')}, with its commonest value")
    if accounts:
        fact = f"missing covariates: {'; '.join(accounts)}. Intervals do not allow for this."
        log.alert(IMPUTED, f"Imputed {fact} Better fills come from {_USE_KEEP}.{advice}", summary=f"We imputed {fact}")
    return covariates.fillna(fills)
