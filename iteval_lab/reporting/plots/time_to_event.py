"""The figure of a censored outcome over time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from iteval_lab.reporting.plots.style import (
    GUIDE,
    Entry,
    NotApplicable,
    add_legend,
    add_title,
    figure_or_new,
    finish,
    line_style,
    literal,
)
from iteval_lab.results.result import Result
from iteval_lab.trial import Trial
from iteval_lab.trial.follow_up import CENSORED, COMPETING, EVENT, FollowUp

_BEYOND_HORIZON = 1.25  # how far the curves go on


def survival(result: Result, figure: Figure | None = None) -> Figure:
    """Plot each arm's risk over time, with the numbers at risk.

    The curves are one minus Kaplan and Meier's. If events compete they are Aalen and Johansen's cumulative
    incidences, and the competing event has a panel too.

    Args:
        result: What `validate` or `evaluate` returned, for a trial with a time to event.
        figure: An empty figure to draw on; by default a new one.

    Returns:
        The figure.

    Example:
        >>> import iteval_lab as il
        >>> time = np.arange(1, 81)
        >>> trial = il.Trial(time % 3 > 0, time % 2, outcome_is="bad", time=time, horizon=40)
        >>> result = il.evaluate(trial, il.Predictions(effect=-time / 800), n_boot=0, progress=False)
        >>> survival(result).get_suptitle()
        'Risk over time, by arm'
    """
    trial = result.trial
    follow_up = trial.design.follow_up
    if follow_up is None:
        raise NotApplicable("This figure is for a time to event. Read the trial with time and horizon.")
    events = {EVENT: trial.about.event or "the event"}
    if follow_up.has_competing_events:
        events[COMPETING] = f"{trial.about.competing or 'the other event'} (competing)"
    figure = figure_or_new(figure, height=4.4)
    grid = figure.subplots(2, len(events), sharex=True, sharey="row", height_ratios=[6, 1], squeeze=False)
    n_steps = 4 if follow_up.horizon % 4 == 0 and follow_up.horizon % 5 else 5  # 24 months go by 6, and not by 4.8
    ticks = np.linspace(0, follow_up.horizon, n_steps + 1)
    for (event, name), (ax, counts_ax) in zip(events.items(), grid.T, strict=True):
        legend = _draw_risks(ax, trial, follow_up, event)
        ax.axvline(follow_up.horizon, linestyle=":", **GUIDE)
        ax.set_xticks(ticks, [f"{tick:.4g}" if tick < 100 else f"{tick:,.0f}" for tick in ticks])
        ax.tick_params(labelbottom=True)
        finish(
            ax, x=f"{trial.about.time_unit.capitalize() or 'Time'} since randomisation", y=f"Risk of {name}, per 100"
        )
        _draw_numbers_at_risk(counts_ax, trial, follow_up, ticks)
    grid[0, 0].set_ylim(bottom=0)
    add_title(figure, "Risk over time, by arm", synthetic=result.synthetic)
    add_legend(figure, legend, loc="outside lower center")
    return figure


def _arms(trial: Trial, follow_up: FollowUp) -> list[tuple[str, np.ndarray]]:
    """Each arm's name, and those of its patients whose time and status were recorded."""
    return [
        (trial.about.treated, (trial.treatment == 1) & follow_up.recorded),
        (trial.about.control, (trial.treatment == 0) & follow_up.recorded),
    ]


def _draw_risks(ax: Axes, trial: Trial, follow_up: FollowUp, event: int) -> list[Entry]:
    legend = []
    for number, (name, members) in enumerate(_arms(trial, follow_up)):
        time = follow_up.time[members]
        # On a grid, and not at each event, so that the figure holds no patient's own time.
        grid = np.linspace(0, min(time.max(), _BEYOND_HORIZON * follow_up.horizon), 400)
        risks = cumulative_incidence(
            time, follow_up.status[members], event=event, weights=trial.design.allocation[members], at=grid
        )
        (line,) = ax.step(grid, 100 * risks, where="post", **line_style(number))
        legend.append(Entry(line, name))
    return legend


def cumulative_incidence(
    time: np.ndarray, status: np.ndarray, *, event: int, weights: np.ndarray, at: np.ndarray
) -> np.ndarray:
    """The Aalen-Johansen risk of one event by each of the times `at`. With no other, it is 1 minus Kaplan-Meier."""
    from statsmodels.duration.survfunc import CumIncidenceRight

    if not (status == event).any():
        return np.zeros(len(at))
    causes = np.select([status == CENSORED, status == event], [0, 1], default=2)
    with np.errstate(divide="ignore", invalid="ignore"):  # in standard errors, which are not used
        curve = CumIncidenceRight(time, causes, freq_weights=weights)
    return np.append(0, curve.cinc[0])[np.searchsorted(curve.times, at, side="right")]


def _draw_numbers_at_risk(ax: Axes, trial: Trial, follow_up: FollowUp, ticks: np.ndarray) -> None:
    arms = _arms(trial, follow_up)
    for row, (_, members) in enumerate(arms):
        for tick in ticks:
            at_risk = np.count_nonzero(follow_up.time[members] >= tick)
            ax.text(tick, row, f"{at_risk:,}", ha="center", va="center", fontsize=8.5)
    ax.set_yticks([0, 1], [literal(name) for name, _ in arms], fontsize=9)
    ax.set_title("Number at risk", loc="left", fontsize=9)
    ax.set_ylim(1.6, -0.6)
    ax.tick_params(length=0, labelbottom=False, pad=10)
    ax.spines[:].set_visible(False)
