"""The forest plot of the subgroups, with their counts, and with the effect on both scales."""

import math
from collections.abc import Mapping
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Rectangle
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.transforms import ScaledTranslation, Transform, blended_transform_factory

from iteval_lab.effects.subgroups import WITHIN_SITES
from iteval_lab.inference.estimate import Interval
from iteval_lab.reporting.plots.forest_lines import Arrangement, arrange
from iteval_lab.reporting.plots.intervals import (
    ARROWS,
    Span,
    draw_interval,
    mark_ratios,
    round_values,
    span_of,
    span_of_ratios,
)
from iteval_lab.reporting.plots.style import GUIDE, NotApplicable, colour, figure_or_new, finish, literal
from iteval_lab.results import words
from iteval_lab.results.benefit import benefit_heading, benefit_in, scaled, what_benefit_is
from iteval_lab.results.effect_tables import has_ratios, on_counts, ratio_heading, ratio_in
from iteval_lab.results.estimates import Estimates
from iteval_lab.results.result import Result
from iteval_lab.text.table import p_cell, with_interval
from iteval_lab.trial import Trial, benefit_sign

_GUIDE: dict[str, Any] = GUIDE | {"zorder": 1}  # over the bands
_POINTS = 7.5
# Lengths are in inches.
_GAP = 0.09  # between columns
_INDENT = 0.1
_NARROWEST_PANEL = 0.6
_TESTS = 0.55  # the column of p-values, with the figure's margins
_TICK = 0.28  # the room for a tick's label
_LINE = 0.15
_CLOSEST_LINE = 0.118
_PAGE = 8.0  # for the lines; a taller figure is scaled down in Word
_AROUND_LINES = 0.8  # for the title, the ticks and the labels
_NOTE_LINE = 0.125
_NOTE_LETTERS = 136
_TICK_LETTERS = 20  # that fit under the panels together
_HEADING_LINES = 2
_LINES_FOR_ALL = 1.5
_HEADING_LINE = -0.8  # where headings stand, above line 0


class _Column(NamedTuple):
    """A column of text: its `heading`, and its `cells` by their line."""

    heading: str
    cells: Mapping[float, str]

    @property
    def width(self) -> float:
        heading = max(_width(line, bold=True) for line in self.heading.split("\n"))
        return max([heading, *map(_width, self.cells.values())])


class _Effects(NamedTuple):
    """The effect on one scale: in the `groups` by their line, and `overall`."""

    groups: Mapping[float, Interval]
    overall: Interval


def modifiers(result: Result, ax: Axes | None = None) -> Axes:
    """Draw the forest plot of the effect in each covariate's groups, with 95% intervals.

    Each group has its counts, its benefit (positive is good), and its ratio on a logarithmic axis. Each covariate has
    the interaction test of the absolute effect, adjusted by Holm's method. An interval that is far wider than the
    others ends in an arrow, and its numbers are printed in full. If the covariates would overfill a page, some are left
    to the table, and a note says so.

    Args:
        result: What `validate` or `evaluate` returned.
        ax: The axes to draw the benefit on; by default those of a new figure. The rest stands on either side, so their
            figure needs a constrained layout and the width of a page.

    Returns:
        The axes.

    Example:
        >>> import iteval_lab as il
        >>> result = il.validate(il.GLM(), il.datasets.nsw(), n_boot=0, cv_repeats=1, progress=False)
        >>> modifiers(result).get_xlabel()
        'Favours treatment →'
    """
    estimates = result.estimates
    if estimates.effects.modifiers.empty:
        raise NotApplicable("There is no covariate that divides the patients into groups.")
    arrangement = arrange(estimates)
    if not arrangement.blocks:
        raise NotApplicable("No covariate has few enough groups for a page. The table has them all.")
    if ax is None:
        ax = figure_or_new(None, height=modifiers_height(result)).subplots()
    finish(ax, title=words.subgroups_title(estimates, "covariate"), synthetic=result.synthetic)
    _ForestPlot(ax, estimates, arrangement).draw()
    return ax


def modifiers_height(result: Result) -> float:
    """The height of figure, in inches, that the forest plot needs."""
    if result.estimates.effects.modifiers.empty:
        return 1.0
    arrangement = arrange(result.estimates)
    n_lines = _HEADING_LINES + len(arrangement.lines) + _LINES_FOR_ALL
    n_note_lines = len(_note(result.estimates, arrangement, has_arrows=True).splitlines())
    line = min(_LINE, max(_CLOSEST_LINE, _PAGE / n_lines))
    return _AROUND_LINES + n_lines * line + n_note_lines * _NOTE_LINE


class _ForestPlot:
    """The axes hold the benefit. All else is placed in inches from their edges, so that it fits at any width."""

    def __init__(self, ax: Axes, estimates: Estimates, arrangement: Arrangement) -> None:
        self._ax = ax
        self._estimates = estimates
        self._trial = estimates.trial
        self._arrangement = arrangement
        self._lines = arrangement.lines
        self._subgroups = {float(y): line.subgroup for y, line in enumerate(self._lines) if line.subgroup is not None}
        self._last_line = len(self._lines) - 1 + _LINES_FOR_ALL
        self._has_arrows = False
        self._left = _inches_from(ax, edge=0, upwards=ax.transData)
        self._right = _inches_from(ax, edge=1, upwards=ax.transData)

    def draw(self) -> None:
        """Draw it all, from the left."""
        ax = self._ax
        titles = [child for child in ax.get_children() if isinstance(child, Text) and child.get_text()]
        start = self._names_and_counts()
        end = self._benefits()
        if has_ratios(self._estimates.effects.modifiers):
            end = self._ratios(end, room=ax.figure.bbox.width / ax.figure.dpi + start - end - _TESTS)
        end = self._tests(end)
        self._rules(start, end)

        to_start = ScaledTranslation(start, 0, ax.figure.dpi_scale_trans)
        for title in titles:
            title.set_transform(title.get_transform() + to_start)
        note = _note(self._estimates, self._arrangement, has_arrows=self._has_arrows)
        ax.annotate(
            literal(note),
            xy=(0, 0),
            xycoords="axes fraction",
            xytext=(72 * start, -28),
            textcoords="offset points",
            va="top",
            fontsize=_POINTS - 0.5,
        )

    def _write(self, text: str, x: float, y: float, side: Transform, **style: Any) -> None:
        # The headings reach as far as any cell, so the layout need not measure the cells.
        self._ax.text(
            x, y, literal(text), transform=side, fontsize=_POINTS, va="center_baseline", in_layout=False, **style
        )

    def _heading(self, text: str, x: float, side: Transform, align: str = "right") -> None:
        self._ax.text(
            x, _HEADING_LINE, literal(text), transform=side, fontsize=_POINTS, fontweight="bold", ha=align, va="bottom"
        )

    def _write_column(self, column: _Column, end: float, side: Transform) -> None:
        self._heading(column.heading, end, side)
        for y, text in column.cells.items():
            self._write(text, end, y, side, ha="right")

    def _names_and_counts(self) -> float:
        """Write what stands on the left, and return where it starts."""
        x = -_GAP
        for arm in ("control", "treated"):
            column = self._counts(arm)
            self._write_column(column, x, self._left)
            x -= column.width + _GAP

        def room_for(name: str, group: str) -> float:
            return _width(name, bold=True) + _INDENT + _width(group)

        widths = [room_for(line.name, line.group) for line in self._lines if line.group]
        start = min(
            x - max([room_for("All patients", ""), *widths]),
            -_GAP - max(_width(line.name, bold=True) for line in self._lines),
        )
        self._heading("Subgroup", start, self._left, align="left")
        self._write("All patients", start, self._last_line, self._left, fontweight="bold")
        for y, line in enumerate(self._lines):
            if line.name:
                self._write(line.name, start, y, self._left, fontweight="bold")
            if line.group and self._arrangement.is_compact:
                self._write(line.group, x, y, self._left, ha="right")
            elif line.group:
                self._write(line.group, start + _INDENT, y, self._left)
        return start

    def _counts(self, arm: str) -> _Column:
        """An arm's events and patients, or its mean and patients."""
        trial = self._trial

        def cell(n: int, events: float, mean: float) -> str:
            return f"{events:.0f}/{n}" if trial.is_binary else f"{self._estimates.units.number(mean)} ({n})"

        cells = {
            y: cell(*(getattr(subgroup, f"{what}_{arm}") for what in ("n", "events", "mean")))
            for y, subgroup in self._subgroups.items()
        }
        in_arm = trial.treatment == (arm == "treated")
        mean = self._estimates.overall[f"{trial.kind.stem}_{arm}"].estimate
        cells[self._last_line] = cell(in_arm.sum(), trial.y[in_arm].sum(), mean)
        return _Column(f"{arm.capitalize()}\n{'events/n' if trial.is_binary else 'mean (n)'}", cells)

    def _benefits(self) -> float:
        """Draw and write the benefits, and return where they end."""
        trial = self._trial
        units = self._estimates.units
        overall = scaled(self._estimates.overall[f"{trial.kind.stem}_difference"], benefit_sign(trial.outcome_is))
        benefits = {y: benefit_in(subgroup, trial) for y, subgroup in self._subgroups.items()}
        effects = _Effects({y: scaled(each, units.per) for y, each in benefits.items()}, scaled(overall, units.per))
        span = span_of([*effects.groups.values(), effects.overall])
        self._panel(self._ax, effects, span, no_effect=0)
        n_panels = 2 if has_ratios(self._estimates.effects.modifiers) else 1
        ticks = round_values(span, 8 // n_panels, logarithmic=False)
        if n_panels * len("".join(f"{tick:g}" for tick in ticks)) > _TICK_LETTERS:
            ticks = round_values(span, 6 // n_panels, logarithmic=False)
        self._ax.set_xticks(ticks, [f"{tick:g}".replace("-", "\N{MINUS SIGN}") for tick in ticks])
        self._ax.set_xlabel(literal(f"{_favours_treatment(trial)} →"), fontsize=_POINTS)

        cells = {y: units.in_cell(each) for y, each in (benefits | {self._last_line: overall}).items()}
        column = _Column("", cells)
        end = _GAP + column.width
        self._write_column(column, end, self._right)
        self._heading(_two_lines(benefit_heading(trial)), end, self._right)
        return end

    def _ratios(self, start: float, room: float) -> float:
        """Draw and write the ratios, and return where they end. Their panel shares the `room` with the benefit's."""
        trial = self._trial
        effects = _Effects(
            {y: ratio_in(subgroup) for y, subgroup in self._subgroups.items()},
            self._estimates.overall[f"{trial.kind.stem}_ratio"],
        )
        ratios = {**effects.groups, self._last_line: effects.overall}
        column = _Column("", {y: with_interval(*ratio, digits=2) for y, ratio in ratios.items()})
        width = max(_NARROWEST_PANEL, (room - column.width - 3 * _GAP) / 2)
        start += 2 * _GAP
        place = _inches_from(self._ax, edge=1, upwards=self._ax.transAxes)
        panel = self._ax.inset_axes((start, 0, width, 1), transform=place, xscale="log")
        span = span_of_ratios([*effects.groups.values(), effects.overall])
        self._panel(panel, effects, span, no_effect=1)
        mark_ratios(panel.xaxis, span, max(2, int(width / _TICK)))
        favours = _favours_treatment(trial)
        panel.set_xlabel(literal(f"← {favours}" if trial.outcome_is == "bad" else f"{favours} →"), fontsize=_POINTS)

        end = start + width + _GAP + column.width
        self._write_column(column, end, self._right)
        self._heading(_two_lines(ratio_heading(trial)), end, self._right)
        return end

    def _tests(self, start: float) -> float:
        """Write each covariate's test on its first line, and return where they end."""
        cells = {}
        y = 0.0
        for block in self._arrangement.blocks:
            cells[y] = "–" if math.isnan(block.p_value) else p_cell(block.p_value)
            y += len(block.lines)
        column = _Column("Holm's\np", cells)
        end = start + _GAP + column.width
        self._write_column(column, end, self._right)
        return end

    def _panel(self, ax: Axes, effects: _Effects, span: Span, no_effect: float) -> None:
        """Squares whose areas follow the groups' sizes, and a diamond for all patients."""
        for y, interval in effects.groups.items():
            subgroup = self._subgroups[y]
            share = (subgroup.n_treated + subgroup.n_control) / len(self._trial)
            size = max(1.5, 6 * math.sqrt(share))
            draw_interval(ax, y, interval, span, upright=False, color=colour(0), marker="s", markersize=size)
            self._has_arrows |= span.cuts(interval)
        estimate, lower, upper = effects.overall
        ax.fill([lower, estimate, upper, estimate], self._last_line + np.array([0, 0.38, 0, -0.38]), color="black")

        bottom = self._last_line + 0.7
        ax.vlines(no_effect, -0.5, bottom, **_GUIDE)
        ax.vlines(estimate, -0.5, self._last_line, linestyles=":", **_GUIDE)
        ax.set(xlim=span, ylim=(bottom, _HEADING_LINE - _HEADING_LINES), yticks=[], facecolor="none")
        ax.spines[["left", "top", "right"]].set_visible(False)
        ax.tick_params("x", labelsize=_POINTS, pad=2)

    def _rules(self, start: float, end: float) -> None:
        """A rule under the headings, and a band behind every other covariate, to lead the eye across."""
        self._band(start, end, top=-0.6, height=0, edgecolor="black", linewidth=0.6)
        y = 0
        for place, block in enumerate(self._arrangement.blocks):
            if place % 2:
                self._band(start, end, top=y - 0.5, height=len(block.lines), facecolor="0.94", linewidth=0)
            y += len(block.lines)

    def _band(self, start: float, end: float, *, top: float, height: float, **style: Any) -> None:
        across_axes = self._ax.get_yaxis_transform()
        overlap = 0.02  # or a seam would show
        for x, width, side in (
            (start, overlap - start, self._left),
            (0, 1, across_axes),
            (-overlap, end + overlap, self._right),
        ):
            band = Rectangle((x, top), width, height, transform=side, zorder=0, clip_on=False, **style)
            self._ax.add_artist(band).set_in_layout(False)


def _inches_from(ax: Axes, edge: int, upwards: Transform) -> Transform:
    """Coordinates whose x is in inches from the left (0) or the right (1) edge of the axes."""
    across = ax.figure.dpi_scale_trans + ScaledTranslation(edge, 0, ax.transAxes)  # type: ignore[arg-type]
    return blended_transform_factory(across, upwards)


def _two_lines(heading: str) -> str:
    """A heading for a panel and its numbers together."""
    return fill(f"{heading} (95%\N{NO-BREAK SPACE}CI)", max(28, len(heading) // 2 + 12))


def _favours_treatment(trial: Trial) -> str:
    """With a competing event, less of the event need not be better."""
    if trial.has_competing_events:
        return f"{'Lower' if trial.outcome_is == 'bad' else 'Higher'} with treatment"
    return "Favours treatment"


def _note(estimates: Estimates, arrangement: Arrangement, *, has_arrows: bool) -> str:
    """What a reader needs who sees the figure alone."""
    trial = estimates.trial
    sentences = [f"Outcome: {trial.about.outcome}.", what_benefit_is(trial), *on_counts(trial)]
    if WITHIN_SITES in estimates.effects.modifiers.attrs["notes"]:
        sentences.append("Effects compare patients within sites, where the groups share them.")
    sentences.append("Holm's p is for interaction on the scale of the difference.")
    if any(math.isnan(block.p_value) for block in arrangement.blocks):
        sentences.append("A dash for p means not tested.")
    if has_arrows:
        sentences.append(ARROWS)
    if arrangement.n_left_out:
        sentences.append(
            f"Only {len(arrangement.blocks)} of {len(arrangement.blocks) + arrangement.n_left_out} covariates fit the"
            " page, chosen in this order: any with specified groups, any with p < 0.05, and the others as they were"
            " listed. The table has them all, and Holm's p allows for them all."
        )
    return fill(" ".join(sentences), _NOTE_LETTERS)


def _width(text: str, *, bold: bool = False) -> float:
    """The inches that a line of text takes."""
    font = FontProperties(size=_POINTS, weight="bold" if bold else "normal")
    return text_to_path.get_text_width_height_descent(text, font, ismath=False)[0] / 72 if text else 0.0
