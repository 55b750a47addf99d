"""Each row's outcome, time, covariates, groups and predictions, before any row is dropped for lacking them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np
import pandas as pd

from iteval_lab.errors import ItevalError
from iteval_lab.options import Options
from iteval_lab.reading import timing
from iteval_lab.reading.arms import Arms
from iteval_lab.reading.column import Column
from iteval_lab.reading.covariates import read_covariate
from iteval_lab.reading.data import Data, columns_named
from iteval_lab.reading.durations import Times
from iteval_lab.reading.groups import NO_GROUP, read_groups
from iteval_lab.reading.log import Log
from iteval_lab.reading.outcome import OutcomeColumn, find_outcome
from iteval_lab.reading.transforms import Transform, transformed, transforms_by_column
from iteval_lab.reading.words import fold


class Lack(Enum):
    """What a row can lack, as the flow of patients gives it. A row that lacks several is counted under the first."""

    ARM = "No arm"
    OUTCOME = "Missing outcome"
    GROUP = "Missing stratum, cluster or site"
    PREDICTION = "Missing prediction"
    COVARIATE = "Missing covariate"


class Gaps(NamedTuple):
    """The `rows` that have no value in a `column`, and what they thereby `lack`."""

    column: Column
    lack: Lack
    rows: np.ndarray


@dataclass(frozen=True)
class Variables:
    """What every row of the source holds. Only the rows of randomised patients have been checked.

    Attributes:
        outcome: The outcome's column, and what its values mean.
        y: The measurement or the status, NaN where missing.
        times: The times, if it is a time to event.
        covariates: Numbers and categories, NaN or None where missing.
        groups: The names of the strata, clusters and sites, by role.
        predictions: Any columns of predictions.
        transforms: What has been applied to each column.
        gaps: Which rows lack each column.
    """

    outcome: OutcomeColumn
    y: np.ndarray
    times: Times | None
    covariates: pd.DataFrame
    groups: dict[str, np.ndarray]
    predictions: dict[str, np.ndarray]
    transforms: dict[str, Transform]
    gaps: list[Gaps]


def read_variables(data: Data, arms: Arms, randomised: np.ndarray, log: Log) -> Variables:
    """Give each column its role, and refuse values that it cannot have among the `randomised` rows."""
    options = data.options
    predicted = data.instructions.predicted
    columns = data.columns
    outcome = find_outcome(columns[options.outcome], randomised, options, log)
    numeric = [*columns_named(options, "covariates", "time"), *predicted]
    if outcome.events is None:
        numeric.append(options.outcome)
    transforms = transforms_by_column(options.transform, allowed=numeric)

    def with_transform(name: str, values: np.ndarray) -> np.ndarray:
        if name not in transforms:
            return values
        return transformed(columns[name], values, randomised, transforms[name], log)

    y = outcome.by_row(randomised)
    if outcome.events is None:
        y = with_transform(options.outcome, y)

    categorical = {fold(name) for name in columns_named(options, "categorical")}
    covariates = {}
    for name in columns_named(options, "covariates"):
        values = read_covariate(columns[name], randomised, log, categorical=fold(name) in categorical)
        covariates[name] = pd.Series(with_transform(name, values.to_numpy()), dtype=values.dtype)

    times = None
    if options.time is not None:
        times = timing.read_times(data, randomised, log)
        if options.time in transforms:
            _refuse_function_of_time(transforms[options.time])
            in_users_unit = with_transform(options.time, times.values)
            times = times._replace(values=in_users_unit, unit="")
    elif data.event_dates is not None:
        timing.read_event_dates_alone(data.event_dates, randomised, log)

    groups = read_groups(data, arms, randomised, options, log)
    return Variables(
        outcome=outcome,
        y=y,
        times=times,
        covariates=pd.DataFrame(covariates, index=range(len(randomised))),
        groups=groups,
        predictions={name: with_transform(name, columns[name].as_numbers(randomised)) for name in predicted},
        transforms=transforms,
        gaps=_gaps(data, options, predicted, groups),
    )


def _refuse_function_of_time(transform: Transform) -> None:
    if transform.function is not None:
        raise ItevalError(f"transform can only change the unit of time, by a factor. Leave out {transform.function}.")


def _gaps(data: Data, options: Options, predicted: Sequence[str], groups: Mapping[str, np.ndarray]) -> list[Gaps]:
    def in_columns(names: Sequence[str], lack: Lack) -> list[Gaps]:
        return [Gaps(data.columns[name], lack, data.lacks(name)) for name in names]

    gaps = in_columns([options.outcome], Lack.OUTCOME)
    gaps += in_columns([options.treatment], Lack.ARM)
    gaps += in_columns(columns_named(options, "time", "start"), Lack.OUTCOME)
    gaps += in_columns(predicted, Lack.PREDICTION)
    for role, names in groups.items():
        for in_column in in_columns(columns_named(options, role), Lack.GROUP):
            gaps.append(in_column._replace(rows=in_column.rows & (names == NO_GROUP)))  # less any clusters of one
    return gaps + in_columns(columns_named(options, "covariates"), Lack.COVARIATE)
