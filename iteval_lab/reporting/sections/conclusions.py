"""Whether the paper's conclusions hold in a simulation study, judged from its own runs."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from iteval_lab.inference.estimate import Estimate
from iteval_lab.scoring.register import C_STATISTICS


class Support(IntEnum):
    """What the runs say of a claim, from worst to best."""

    FAILS = -1
    UNSETTLED = 0
    HOLDS = 1

    @property
    def words(self) -> str:
        """As the report says it."""
        return {-1: "Does not hold", 0: "Not settled by this many runs", 1: "Holds"}[self]


class Conclusion(NamedTuple):
    """One of the paper's conclusions: whether it holds here, and the claim with its evidence."""

    support: Support
    text: str


def conclusions(runs: pd.DataFrame) -> list[Conclusion]:
    """The paper's three conclusions on the c-statistics. All external validations and sizes are pooled."""
    external = runs[runs.validation.str.startswith("external") & runs.measure.isin(C_STATISTICS)]
    errors = external.assign(error=external.estimate - external.truth).pivot_table(
        values="error", index=["n", "run", "validation"], columns="measure", dropna=False
    )
    # A run's validations share a model, so the run is the independent unit.
    error_by_run = errors.groupby(["n", "run"]).mean()
    return [
        _on_accuracy(errors**2),
        _on_bias(error_by_run.cben_delta, claim="cben_delta is pessimistic", direction=-1),
        _on_bias(error_by_run.cben_ppte, claim="cben_ppte is optimistic", direction=1),
    ]


def _mean_over_runs(values: pd.Series) -> Estimate:
    if values.count() < 2:
        return Estimate(values.mean())
    return Estimate(values.mean(), se=values.std() / math.sqrt(values.count()))


def _support_for_positive_mean(values: pd.Series) -> Support:
    interval = _mean_over_runs(values).interval()
    if interval.lower > 0:
        return Support.HOLDS
    if interval.upper < 0:
        return Support.FAILS
    return Support.UNSETTLED


def _on_accuracy(squared_errors: pd.DataFrame) -> Conclusion:
    others = [measure for measure in C_STATISTICS if measure != "mbcb"]
    by_run = squared_errors.groupby(["n", "run"]).mean()
    by_setting = squared_errors.groupby(["n", "validation"]).mean()
    rmse = np.sqrt(by_run.mean())
    n_lowest = int((by_setting.mbcb < by_setting[others].min(axis=1)).sum())
    of_others = ", ".join(f"{rmse[measure]:.4f} for {measure}" for measure in others)
    return Conclusion(
        support=min(_support_for_positive_mean(by_run[measure] - by_run.mbcb) for measure in others),
        text=f"mbcb is the most accurate externally. Its RMSE is {rmse.mbcb:.4f}, against {of_others}; it is the"
        f" lowest in {n_lowest} of {len(by_setting)} settings.",
    )


def _on_bias(errors: pd.Series, *, claim: str, direction: int) -> Conclusion:
    bias = _mean_over_runs(errors)
    return Conclusion(
        support=_support_for_positive_mean(direction * errors),
        text=f"{claim}. Its external bias is {bias.value:+.4f} (Monte Carlo standard error {bias.se:.4f}).",
    )
