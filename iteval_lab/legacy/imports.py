"""The import paths of earlier releases. Programs name them, and so do pickles."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_PACKAGE = "iteval_lab."

MOVED = {
    "cli": "command.cli",
    "coding": "arrays.coding",
    "compiling": "solvers.compiling",
    "cox_regression": "solvers.cox_regression",
    "design": "trial.design",
    "follow_up": "trial.follow_up",
    "hashing": "running.checkpoint",
    "inference.centring": "arrays.within_groups",
    "irls": "solvers.irls",
    "measures": "scoring",
    "measures.case": "scoring.case",
    "measures.computations": "scoring.computations",
    "measures.register": "scoring.register",
    "metrics.means": "inference.influence",
    "notes": "text.notes",
    "option_types": "options.option_types",
    "outcomes": "arrays.outcomes",
    "plain_yaml": "options.plain_yaml",
    "project": "command.project",
    "table": "text.table",
    "trial.checks": "arrays.checks",
    "trial.coding": "arrays.coding",
    "trial.filling": "arrays.filling",
    "trial.outcomes": "arrays.outcomes",
    "validation.apparent": "validation.schemes.apparent",
    "validation.benefit_groups": "validation.evidence.benefit_groups",
    "validation.bootstrap": "validation.schemes.bootstrap",
    "validation.cross_validation": "validation.schemes.cross_validation",
    "validation.curves": "validation.records.curves",
    "validation.decision": "validation.evidence.finding",
    "validation.development": "validation.fitting.development",
    "validation.external": "validation.schemes.external",
    "validation.fit_notes": "validation.records.fit_notes",
    "validation.held_out": "validation.evidence.held_out",
    "validation.importance": "validation.evidence.importance",
    "validation.intervals": "validation.records.intervals",
    "validation.naming": "models.naming",
    "validation.precision": "validation.schemes.precision",
    "validation.record": "validation.records.record",
    "validation.references": "validation.fitting.references",
    "validation.scheme": "validation.schemes.scheme",
    "validation.scoring": "scoring.score",
    "validation.sites": "validation.schemes.sites",
    "validation.warm_up": "validation.fitting.whole_trial",
    "validation.whole_trial": "validation.fitting.whole_trial",
}


class _Forwarder(MetaPathFinder, Loader):
    """Answers the import of a moved module with the module itself, so that no class exists twice."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name.startswith(_PACKAGE) and name.removeprefix(_PACKAGE) in MOVED:
            return ModuleSpec(name, self)
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_PACKAGE + MOVED[module.__name__.removeprefix(_PACKAGE)])


def keep_working() -> None:
    """Forward the old paths. It comes first, or Python would load `measures.case` afresh from `scoring/`."""
    sys.meta_path.insert(0, _Forwarder())
