"""The checks in the order in which they run: on the rows, on their values, and on the finished trial."""

import numpy as np
import pandas as pd

from iteval_lab.reading.arms import Arms
from iteval_lab.reading.checks import allocation, apart, covariates, follow_up, leaks, roles
from iteval_lab.reading.checks.rows import RowCheck
from iteval_lab.reading.data import Data
from iteval_lab.reading.log import Log
from iteval_lab.reading.variables import Variables
from iteval_lab.text.notes import of_kind
from iteval_lab.trial import SELECTIVE_LOSS, Trial


def check_rows(data: Data, arms: Arms, keep: np.ndarray, log: Log) -> None:
    """Is each row a patient, with an outcome of a kind that can be analysed? Only the arms have been read."""
    roles.remark_on_swapped_arms(arms, log)
    rows = RowCheck(data, arms, keep)
    rows.refuse_start_stop_rows()
    if data.options.patient is not None:
        rows.refuse_repeats(data.options.patient, log)
    rows.refuse_row_for_each_visit(log)
    rows.remark_on_patients_without_a_row(log)
    follow_up.check_for_counts(data, keep & arms.either, log)


def check_values(data: Data, arms: Arms, variables: Variables, randomised: np.ndarray, log: Log) -> None:
    """Can the values be what they are taken for? Nobody has been dropped yet."""
    options = data.options
    outcome = variables.outcome
    if outcome.events is None:
        follow_up.remark_on_censored_measurement(outcome.column, data.raw.header, log)
    else:
        roles.check_event(outcome, randomised, options, log)
    apart.check_values(data, arms, variables, randomised, log)
    if variables.times is not None:
        follow_up.check_times_against_status(variables.times.values, outcome, randomised, options, log)
    for name, values in variables.covariates.items():
        if values.dtype.kind == "f":
            column = data.columns[str(name)]
            measured = column.by_row(column.numbers)[randomised & ~column.is_missing]
            covariates.check_for_identifier(column, measured[~np.isnan(measured)], log)
    leaks.refuse_leaks(variables, arms, randomised, options)


def check_covariates(analysed: pd.DataFrame, treated: np.ndarray, variables: Variables, log: Log) -> None:
    """Will the models have trouble with a covariate, among the patients who are analysed?"""
    covariates.remark_on_covariates(analysed, treated, variables.transforms, log)
    for name, values in analysed.items():
        if name not in variables.transforms:
            covariates.remark_on_skewness(str(name), values, log)


def checked_trial(trial: Trial, data: Data, arms: Arms, keep: np.ndarray) -> Trial:
    """The trial, with notes on any sign that its rows are not patients who were randomised as its design says."""
    log = Log()
    rows = RowCheck(data, arms, keep)
    clusters = trial.design.clusters
    allocated = allocation.allocation(trial)
    why_repeated = ""
    if clusters is not None:
        rows.caution_on_pooled_endpoints(clusters.codes, log)
    elif data.options.patient is None:
        why_repeated = rows.remark_on_repeats(trial, allocated.propensity, log)
    if why_repeated:
        return trial.described(*log.notes, repeats=why_repeated)

    # Where a cause has been named, covariates that differ by arm are only its symptom.
    explained = allocation.caution_on_periods(trial, data, keep, log)
    if clusters is None:
        explained |= allocation.remark_on_unnamed_clusters(trial, data, keep, log)
    if allocated.predictors and not explained and not of_kind(trial.about.notes, SELECTIVE_LOSS):
        allocation.caution_on_covariates(trial, allocated.predictors, log)
    return trial.described(*log.notes)
