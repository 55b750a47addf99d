"""Every table of a result, by the name that `Result.table` and a report's `show` take."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from iteval_lab.results import describe, effect_tables, measure_tables, missing, model_tables
from iteval_lab.results.estimates import Estimates
from iteval_lab.text.table import Table


class NamedTable(NamedTuple):
    """How a table is made, and a line on what it holds. It is None, or has no rows, where a result cannot fill it."""

    make: Callable[[Estimates], Table | None]
    line: str


def _case_mix(estimates: Estimates) -> Table | None:
    return None if estimates.external is None else describe.case_mix(estimates.trial, estimates.external)


TABLES = {
    "overall": NamedTable(effect_tables.overall, "the overall effect, plain and adjusted"),
    "summary": NamedTable(model_tables.summary, "each model's c-for-benefit, benefit slope and gains"),
    "risk_groups": NamedTable(effect_tables.risk_groups, "the effect by baseline risk"),
    "benefit_groups": NamedTable(model_tables.benefit_groups, "each model's thirds by benefit, and who is in them"),
    "modifiers": NamedTable(effect_tables.modifiers, "the effect in each covariate's groups"),
    "importance": NamedTable(model_tables.importance, "what each covariate adds to a model's prediction of benefit"),
    "evidence": NamedTable(measure_tables.evidence, "the gains and slopes that the finding rests on, with p-values"),
    "performance": NamedTable(measure_tables.performance, "discrimination and calibration, as in Hoogland et al."),
    "decision": NamedTable(measure_tables.decision, "decision benefit, as in Hoogland et al."),
    "risk": NamedTable(measure_tables.risk, "how well the outcome itself is predicted"),
    "ranking": NamedTable(measure_tables.ranking, "AUTOC and Qini: how much more those ranked first benefit"),
    "further": NamedTable(measure_tables.further, "further measures of calibration"),
    "differences": NamedTable(measure_tables.differences, "paired differences between the models"),
    "sites": NamedTable(measure_tables.sites, "the measures with each site left out in turn"),
    "flow": NamedTable(lambda estimates: missing.flow_table(estimates.trial), "from the rows read to those analysed"),
    "missing": NamedTable(lambda estimates: missing.missing_table(estimates.trial), "missing values, by arm"),
    "baseline": NamedTable(lambda estimates: describe.baseline(estimates.trial), "covariates and outcome, by arm"),
    "case_mix": NamedTable(_case_mix, "the development trial beside the external one"),
    "predictions": NamedTable(describe.predictions_table, "the spread of each model's effects, and whom it treats"),
    "agreement": NamedTable(describe.agreement_table, "how often two models give the same advice"),
}


def filled(estimates: Estimates, names: Iterable[str]) -> dict[str, Table]:
    """Those of these tables that have rows."""
    tables = {}
    for name in names:
        table = TABLES[name].make(estimates)
        if table is not None and table.rows:
            tables[name] = table
    return tables
