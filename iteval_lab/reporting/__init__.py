"""What a notebook calls: its parameters, plots and the sections of a report; and the rendering of notebooks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from iteval_lab.reporting import plots
    from iteval_lab.reporting.analysis import Parameters, analyse, options_in
    from iteval_lab.reporting.folders import enter_study
    from iteval_lab.reporting.inputs import read_inputs
    from iteval_lab.reporting.overrides import Overrides
    from iteval_lab.reporting.rendering.notebook import render
    from iteval_lab.reporting.sections.ist3_report import Ist3Report
    from iteval_lab.reporting.sections.simulation_report import SimulationReport
    from iteval_lab.reporting.sections.trial_report import TrialReport
    from iteval_lab.reporting.simulation_parameters import SimulationParameters

__all__ = [
    "Ist3Report",
    "Overrides",
    "Parameters",
    "SimulationParameters",
    "SimulationReport",
    "TrialReport",
    "analyse",
    "enter_study",
    "options_in",
    "plots",
    "read_inputs",
    "render",
]

_MODULES = {
    "Ist3Report": "sections.ist3_report",
    "Overrides": "overrides",
    "Parameters": "analysis",
    "SimulationParameters": "simulation_parameters",
    "SimulationReport": "sections.simulation_report",
    "TrialReport": "sections.trial_report",
    "analyse": "analysis",
    "enter_study": "folders",
    "options_in": "analysis",
    "read_inputs": "inputs",
    "render": "rendering.notebook",
}


def __getattr__(name: str) -> Any:
    # Names load on first use: the process that renders needs no statistics, and the kernel no papermill.
    if name == "plots":
        return import_module(f"{__name__}.plots")
    if name in _MODULES:
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
