"""The rows that enter the analysis, and the account of those that do not."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from iteval_lab.errors import ItevalError, counted, listing
from iteval_lab.reading.arms import Arms, find_arms
from iteval_lab.reading.choosing import named_values
from iteval_lab.reading.column import Column, as_list
from iteval_lab.reading.data import Data
from iteval_lab.reading.log import LEFT_OUT, SUBSET, Log
from iteval_lab.trial import Exclusion, Flow, Gap


class _LeftOut(NamedTuple):
    rows: np.ndarray
    reason: str
    lost: bool


class Selection:
    """The rows kept so far, and why the others were left out.

    Attributes:
        keep: Which rows are still in the analysis.
        gaps: For each column, the randomised patients who lack it.
    """

    def __init__(self, n_rows: int) -> None:
        self.keep = np.ones(n_rows, dtype=bool)
        self.gaps: dict[str, np.ndarray] = {}
        self._left_out: list[_LeftOut] = []

    def leave_out(self, rows: np.ndarray, reason: str, *, lost: bool = False) -> None:
        """Leave out those of the rows that are still kept. They are `lost` if they were randomised and lack a value."""
        if (self.keep & rows).any():
            self._left_out.append(_LeftOut(self.keep & rows, reason, lost))
            self.keep = self.keep & ~rows

    @property
    def lost(self) -> np.ndarray:
        """Which rows are randomised patients who were dropped for missing values."""
        lost = np.zeros(len(self.keep), dtype=bool)
        for step in self._left_out:
            if step.lost:
                lost |= step.rows
        return lost

    def flow(self, arms: Arms, skipped: Sequence[Exclusion]) -> Flow:
        """The way from the rows read to the patients analysed, by arm and reason. The `skipped` rows come first."""
        exclusions = [
            Exclusion(
                reason=step.reason,
                treated=int((step.rows & arms.treated).sum()),
                control=int((step.rows & arms.control).sum()),
                no_arm=int((step.rows & ~arms.either).sum()),
                lost=step.lost,
            )
            for step in self._left_out
        ]
        gaps = [
            Gap(column=name, treated=int((rows & arms.treated).sum()), control=int((rows & arms.control).sum()))
            for name, rows in self.gaps.items()
            if rows.any()
        ]
        rows_read = len(self.keep) + sum(exclusion.total for exclusion in skipped)
        return Flow(rows_read=rows_read, exclusions=(*skipped, *exclusions), gaps=tuple(gaps))


def select_randomised(data: Data, log: Log) -> tuple[Selection, Arms]:
    """The rows of the subset, less those of other arms; and the two arms."""
    options = data.options
    selection = Selection(len(data.raw))
    _keep_subset(selection, data.columns, options.subset or {}, log)
    arms = find_arms(data.columns[options.treatment], selection.keep, options, log)
    _leave_out_other_arms(selection, arms, log)
    return selection, arms


def _keep_subset(selection: Selection, columns: Mapping[str, Column], subset: Mapping[str, Any], log: Log) -> None:
    """Keep the rows that meet every condition."""
    inside = selection.keep
    for name, wanted in subset.items():
        n_before = inside.sum()
        inside = inside & columns[name].holds(named_values(columns[name], wanted, "subset", log))
        log.note(SUBSET, f"Subset: '{name}' is {listing(as_list(wanted))} in {inside.sum():,} of {n_before:,} rows.")
    if not inside.any():
        raise ItevalError("No row meets all the conditions of the subset. Loosen it.")
    selection.leave_out(~inside, "Outside the subset")


def _leave_out_other_arms(selection: Selection, arms: Arms, log: Log) -> None:
    """Leave out any arm but the two that are compared."""
    in_other_arm = selection.keep & ~arms.column.is_missing & ~arms.either
    if in_other_arm.any():
        tally = arms.column.tally(arms.column.present(), in_other_arm)
        rows = f"{counted(in_other_arm.sum(), 'row')} of other arms: {tally}."
        log.alert(LEFT_OUT, f"Left out {rows}", summary=f"We left out {rows}")
    selection.leave_out(in_other_arm, "In another arm")


def leave_out_one_armed_sites(selection: Selection, sites: np.ndarray, arms: Arms, log: Log) -> None:
    """Leave out sites that allow no comparison. If many do not, the sites were randomised, and that is refused."""
    keep = selection.keep
    one_armed = sorted(set(sites[keep & arms.treated]) ^ set(sites[keep & arms.control]))
    left_out = keep & pd.Series(sites).isin(one_armed).to_numpy()
    if left_out.sum() > keep.sum() / 10:
        raise ItevalError(
            f"{left_out.sum():,} of {keep.sum():,} patients are in sites that have only one arm ({listing(one_armed)})."
            " If whole sites were randomised, name the column as cluster in place of site; otherwise name coarser"
            " strata."
        )
    if one_armed:
        rows = (
            f"{counted(left_out.sum(), 'row')} of sites that lack an arm, and so allow no comparison:"
            f" {listing(one_armed, 40)}."
        )
        log.alert(LEFT_OUT, f"Left out {rows}", summary=f"We left out {rows}")
    selection.leave_out(left_out, "In a site with only one arm")
