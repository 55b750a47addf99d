"""What a run was made from: its data and its models."""

from typing import Any

from iteval_lab.reporting.sections.html import definitions
from iteval_lab.reporting.sections.page import with_software
from iteval_lab.results.result import Result


def inputs(result: Result) -> dict[str, dict[str, Any]]:
    """The name, checksum and size of the data, and of any external trial."""
    described = {}
    for role, trial in (("data", result.trial), ("external", result.external)):
        if trial is not None:
            about = trial.about
            described[role] = {
                "name": about.name,
                "sha256": about.checksum,
                "patients": len(trial),
                "synthetic": about.synthetic,
            }
    return described


def of_run(result: Result) -> str:
    """The checksums, the models as code, the date and the software."""
    facts = {}
    for role, source in inputs(result).items():
        facts[f"{role.capitalize()} (SHA-256)"] = f"{source['name']}: {source['sha256'] or 'not from a file'}"
    facts["Models"] = "; ".join(f"{name}: {code}" for name, code in result.settings["models"].items())
    return definitions(with_software(facts))
