"""What stands on each line of the forest plot, so that it fits a page."""

from collections.abc import Hashable
from functools import partial
from textwrap import wrap
from typing import Any, NamedTuple

import pandas as pd

from iteval_lab.inference.finding import LEVEL
from iteval_lab.results.estimates import Estimates

MOST_LINES = 72  # that fit a page with the headings and the notes, in type of 6 points
ROOMY_LINES = 40  # beyond these, a covariate's name shares the line of its first group

_GROUP_LETTERS = 29  # that fit the first column
_NAME_LETTERS = 42  # in bold, with the columns of counts to spread over
_SHARED_LETTERS = 26  # of a name and a group on one line


class ForestLine(NamedTuple):
    """A line of the plot.

    Attributes:
        name: The covariate's name, or a part of it.
        group: The group's name, or a part of it.
        subgroup: The row of the frame of modifiers whose numbers stand here, if any.
    """

    name: str = ""
    group: str = ""
    subgroup: Any = None


class Block(NamedTuple):
    """The `lines` of a covariate, and its test by Holm's method."""

    covariate: Hashable
    lines: list[ForestLine]
    p_value: float


class Arrangement(NamedTuple):
    """The `blocks` that are drawn, whether names share lines, and how many covariates did not fit."""

    blocks: list[Block]
    is_compact: bool
    n_left_out: int = 0

    @property
    def lines(self) -> list[ForestLine]:
        """All the lines, from the top."""
        return [line for block in self.blocks for line in block.lines]


def arrange(estimates: Estimates) -> Arrangement:
    """The covariates in the user's order. If not all fit, those specified or with a significant test are kept first."""
    roomy = Arrangement(_blocks(estimates, is_compact=False), is_compact=False)
    if len(roomy.lines) <= ROOMY_LINES:
        return roomy

    blocks = _blocks(estimates, is_compact=True)
    kept = set()
    n_lines = 0
    for block in sorted(blocks, key=partial(_priority, estimates)):
        if n_lines + len(block.lines) <= MOST_LINES:
            kept.add(block.covariate)
            n_lines += len(block.lines)
    shown = [block for block in blocks if block.covariate in kept]
    return Arrangement(shown, is_compact=True, n_left_out=len(blocks) - len(shown))


def _priority(estimates: Estimates, block: Block) -> int:
    plan = estimates.trial.plan
    if block.covariate in plan.cuts or block.covariate == plan.risk_score:
        return 0
    return 1 if block.p_value < LEVEL else 2


def _blocks(estimates: Estimates, *, is_compact: bool) -> list[Block]:
    label = estimates.trial.about.label
    return [
        Block(covariate, _lines(label(covariate), groups, is_compact), groups.holm.iloc[0])
        for covariate, groups in estimates.effects.modifiers.groupby("covariate", sort=False)
    ]


def _lines(name: str, groups: pd.DataFrame, is_compact: bool) -> list[ForestLine]:
    """Names are wrapped, and never cut."""
    lines = []
    for subgroup in groups.itertuples():
        first, *rest = wrap(subgroup.group, _GROUP_LETTERS, subsequent_indent="  ") or [""]
        lines += [ForestLine(group=first, subgroup=subgroup), *(ForestLine(group=part) for part in rest)]
    if is_compact and len(name) + len(lines[0].group) <= _SHARED_LETTERS:
        return [lines[0]._replace(name=name), *lines[1:]]
    return [*(ForestLine(name=part) for part in wrap(name, _NAME_LETTERS)), *lines]
