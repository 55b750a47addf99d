"""The tables of a simulation study, beside the published values where the design is the paper's."""

import math
from collections.abc import Sequence

import pandas as pd

from iteval_lab.datasets import published
from iteval_lab.reporting.plots.simulation import validation_name
from iteval_lab.scoring.register import LINE, PAPER_LABELS
from iteval_lab.simulation import Study
from iteval_lab.text.table import Table, number

_METHODS = {"unadjusted": "Unadjusted", "main": "Updated, main method", "effect_only": "Updated, effect-only method"}
_CELLS = "In parentheses, the Monte Carlo standard error."
_WANTED_RMSE = {"mbcb": (0.02, 0.01), "calibration_slope": (0.2, 0.1)}


def _with_error(value: float, mc_se: float, digits: int) -> str:
    if math.isnan(mc_se):
        return number(value, digits)
    return f"{number(value, digits)} ({number(mc_se, digits)})"


def _published_rmse(validation: str, measure: str, n: int) -> float:
    if n not in published.SIMULATION_SIZES or validation not in published.SIMULATION_RMSE:
        return math.nan
    by_size = published.SIMULATION_RMSE[validation][published.PERFORMANCE_COLUMNS.index(measure)]
    return by_size[published.SIMULATION_SIZES.index(n)]


def error_table(
    summary: pd.DataFrame, title: str, *, measures: Sequence[str], statistic: str, beside_published: bool = False
) -> Table:
    """One `statistic` of `Study.to_frame`, "rmse" or "bias", for each validation, size and measure."""
    digits = 4
    note = _CELLS
    if measures == LINE:
        digits = 3
        note += " Errors are trimmed by 10% at each end."
    header = [""]
    for measure in measures:
        header.append(PAPER_LABELS[measure])
        if beside_published:
            header.append("published")

    rows = []
    for validation, of_validation in summary.groupby("validation", sort=False):
        rows.append([validation_name(validation)])
        for n, of_size in of_validation.groupby("n", sort=False):
            row = [f"n = {n}"]
            for measure, values in of_size.set_index("measure").reindex(measures).iterrows():
                row.append(_with_error(values[statistic], values[f"{statistic}_mc_se"], digits))
                if beside_published:
                    row.append(number(_published_rmse(validation, measure, n), digits - 1))
            rows.append(row)
    return Table(title, header, rows, [note], synthetic=True)


def size_table(study: Study) -> Table:
    """The patients that a validation trial needs, for a few precisions."""
    rows = []
    for measure, targets in _WANTED_RMSE.items():
        for rmse in targets:
            needed = study.validation_size(measure, rmse).groupby("validation", sort=False).n_validation.median()
            rows.append([f"{PAPER_LABELS[measure]}, RMSE {rmse}", *map(_to_two_digits, needed)])
    header = ["Wanted precision", *map(validation_name, needed.index)]
    note = "From the untrimmed errors of these runs, with variance falling as 1/n; the median over development sizes."
    return Table("Patients that a validation trial needs", header, rows, [note], synthetic=True)


def _to_two_digits(n: float) -> str:
    if math.isnan(n):
        return "–"
    rounded = float(f"{n:.2g}")
    return f"{rounded:,.0f}"


def recalibration_table(recalibration: pd.DataFrame, *, beside_published: bool) -> Table:
    """What `run_recalibration` returned, with a column for each development size."""
    sizes = list(recalibration.n.unique())
    rows = []
    for method, of_method in recalibration.groupby("method", sort=False):
        rows.append([_METHODS[method], *(_with_error(row.rmse, row.mc_se, 4) for row in of_method.itertuples())])
        if beside_published:
            known = dict(zip(published.RECALIBRATION_SIZES, published.RECALIBRATION_RMSE[method], strict=True))
            rows.append(["published", *(number(known.get(n, math.nan)) for n in sizes)])
    title = "Median RMSE of the predicted effects, before and after updating in a second trial"
    return Table(title, ["Development size", *map(str, sizes)], rows, [_CELLS], synthetic=True)
