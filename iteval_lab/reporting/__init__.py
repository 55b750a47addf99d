"""Plots, the sections of a report, and the rendering of notebooks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from iteval_lab.reporting import plots
    from iteval_lab.reporting.analysis import analyse, read_inputs
    from iteval_lab.reporting.ist3_report import Ist3Report
    from iteval_lab.reporting.rendering import render
    from iteval_lab.reporting.simulation_report import SimulationReport
    from iteval_lab.reporting.trial_report import TrialReport

__all__ = ["Ist3Report", "SimulationReport", "TrialReport", "analyse", "plots", "read_inputs", "render"]

_HOMES = {
    "Ist3Report": "ist3_report",
    "SimulationReport": "simulation_report",
    "TrialReport": "trial_report",
    "analyse": "analysis",
    "read_inputs": "analysis",
    "render": "rendering",
}


def __getattr__(name: str) -> Any:
    # The process that renders needs no statistics, and the kernel no papermill.
    if name == "plots":
        return import_module(f"{__name__}.plots")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
