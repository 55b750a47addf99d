"""Figures of a `Result`, in matplotlib. None of them draws single patients.

Most take axes, or make them, and return them. Those with several panels take and return a figure. Where the lines of
several models would overlap, `model` draws one alone. `TrialReport.draw` gives each model a panel.
"""

from iteval_lab.reporting.plots.forest_plot import modifiers
from iteval_lab.reporting.plots.partial_dependence import effect_curves
from iteval_lab.reporting.plots.performance import (
    calibration_curve,
    calibration_groups,
    decision_benefit,
    decision_curve,
    qini,
    share_treated,
    toc,
)
from iteval_lab.reporting.plots.predictions import effect_by_risk, effects, importance
from iteval_lab.reporting.plots.subgroups import benefit_groups, risk_groups
from iteval_lab.reporting.plots.time_to_event import survival

__all__ = [
    "benefit_groups",
    "calibration_curve",
    "calibration_groups",
    "decision_benefit",
    "decision_curve",
    "effect_by_risk",
    "effect_curves",
    "effects",
    "importance",
    "modifiers",
    "qini",
    "risk_groups",
    "share_treated",
    "survival",
    "toc",
]
