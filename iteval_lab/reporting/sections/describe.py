"""Tables that describe the patients and the predictions."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from iteval_lab.arrays.checks import extremes
from iteval_lab.inference.estimate import Interval
from iteval_lab.results.result import Result
from iteval_lab.text.table import Table, number, short, with_interval
from iteval_lab.trial import About, Predictions, Trial, benefit_sign

_HOW = "Median (quartiles), or number (percentage)."
_MEASURED = "Each is of the measured values; the patients who lack one are counted in the row below it."


class Variable(NamedTuple):
    """A row of a descriptive table. Its values are NaN where they were not measured, and 0 or 1 if it is a share."""

    label: str
    values: np.ndarray
    is_share: bool

    def among(self, members: np.ndarray) -> np.ndarray:
        """The measured values of some patients."""
        values = self.values[members]
        return values[~np.isnan(values)]


def summary(values: pd.Series | np.ndarray, *, is_share: bool) -> str:
    """The count and percentage, or the median and quartiles."""
    if not len(values):
        return "–"
    if is_share:
        return f"{values.sum():,.0f} ({values.mean():.0%})"
    median, lower, upper = np.quantile(values, [0.5, 0.25, 0.75])
    return f"{short(median)} ({short(lower)} to {short(upper)})"


def variables(measured: pd.DataFrame, about: About) -> Iterator[Variable]:
    """A variable for each numeric covariate and each category, and one for being missing where anybody is."""
    for name, column in measured.items():
        label = about.label(name)
        missing = column.isna().to_numpy()
        if pd.api.types.is_numeric_dtype(column):
            is_share = bool(column.dropna().isin([0, 1]).all())
            yield Variable(label, column.to_numpy(dtype=float, na_value=np.nan), is_share)
        else:
            for category in sorted(column.dropna().unique(), key=str):
                yield Variable(f"{label}: {category}", np.where(missing, np.nan, column == category), is_share=True)
        if missing.any():
            yield Variable(f"{label}: missing", missing.astype(float), is_share=True)


def _row(variable: Variable, groups: Sequence[np.ndarray]) -> list[str]:
    return [variable.label, *(summary(variable.among(members), is_share=variable.is_share) for members in groups)]


def _guide(measured: pd.DataFrame) -> str:
    if measured.isna().any(axis=None):
        return f"{_HOW} {_MEASURED}"
    return _HOW


def baseline(trial: Trial) -> Table:
    """The covariates as they were measured, and the outcome, by arm and with their extremes."""
    about = trial.about
    measured = trial.measured
    arms = [trial.treatment == 1, trial.treatment == 0]
    rows = [["Patients", *(f"{arm.sum():,}" for arm in arms), ""]]
    for variable in variables(measured, about):
        rows.append([*_row(variable, arms), "" if variable.is_share else extremes(variable.values)])
    of_outcome = "" if trial.is_binary else extremes(trial.y[trial.known])
    rows.append([f"Outcome: {about.outcome}", *(trial.outcomes(arm) for arm in arms), of_outcome])
    guide = _guide(measured)
    if not trial.known.all():
        guide += " The outcome's risk or mean is weighted for the patients whose outcome is unknown."
    follow_up = trial.design.follow_up
    if follow_up is not None:
        guide += f" Follow-up runs from {extremes(follow_up.time[follow_up.recorded])}."
    header = ["", about.treated, about.control, "Lowest and highest"]
    return Table("Baseline and outcome, by arm", header, rows, [guide], about.synthetic)


def case_mix(development: Trial, external: Trial) -> Table:
    """The two trials side by side, with standardised differences."""
    trials = (development, external)
    measured = pd.concat([_in_development_terms(trial, development) for trial in trials], ignore_index=True)
    is_external = np.arange(len(measured)) >= len(development)
    groups = [~is_external, is_external]
    treatment = np.concatenate([trial.treatment for trial in trials]).astype(float)
    compared = [*variables(measured, development.about), Variable("Treated", treatment, is_share=True)]

    rows = [["Patients", f"{len(development):,}", f"{len(external):,}", ""]]
    for variable in compared:
        difference = _standardised_difference(variable.among(~is_external), variable.among(is_external))
        rows.append([*_row(variable, groups), number(difference, 2)])
    rows.append(_outcome_row(development, external))
    guide = f"{_guide(measured)} The last column is the difference in means over the pooled standard deviation."
    header = ["", "Development", "External", "Standardised difference"]
    return Table("Case mix", header, rows, [guide], development.about.synthetic or external.about.synthetic)


def _in_development_terms(trial: Trial, development: Trial) -> pd.DataFrame:
    """A trial's measured covariates, with the development trial's columns and categories."""
    coding = development.coding
    names = list(coding.inputs)
    recoded = coding.decode(coding.encode(trial.covariates))[names]
    return recoded.mask(trial.measured.reindex(columns=names).isna())


def _outcome_row(development: Trial, external: Trial) -> list[str]:
    """The outcome in both trials, weighted for any loss: an unknown outcome is no absence of the event."""
    cells = [trial.outcomes(np.ones(len(trial), dtype=bool)) for trial in (development, external)]
    difference = _standardised_difference(
        development.y, external.y, development.design.loss_weights, external.design.loss_weights
    )
    return [f"Outcome: {development.about.outcome}", *cells, number(difference, 2)]


def _standardised_difference(
    first: np.ndarray,
    second: np.ndarray,
    first_weights: np.ndarray | None = None,
    second_weights: np.ndarray | None = None,
) -> float:
    if not len(first) or not len(second):
        return math.nan
    variances = [np.cov(first, aweights=first_weights, ddof=0), np.cov(second, aweights=second_weights, ddof=0)]
    pooled_sd = math.sqrt(np.mean(variances))
    if pooled_sd == 0:
        return math.nan
    return (np.average(second, weights=second_weights) - np.average(first, weights=first_weights)) / pooled_sd


def effect_quantiles(predictions: Predictions) -> Interval:
    """The median, 2.5th and 97.5th percentile of the predicted effects."""
    return Interval(*np.quantile(predictions.effect, [0.5, 0.025, 0.975]))


def would_treat(result: Result, model: str) -> np.ndarray:
    """Who is predicted to benefit by more than the threshold."""
    benefit = benefit_sign(result.trial.outcome_is) * result.predictions[model].effect
    return benefit > result.settings["threshold"]


def risk_correlations(result: Result) -> Mapping[tuple[str, str], float]:
    """Spearman's correlation between each two models' predictions under the allocated arm."""
    treated = result.trial.treatment == 1
    under_allocation = {
        model: np.where(treated, predictions.g1, predictions.g0)
        for model, predictions in result.predictions.items()
        if predictions.has_risks
    }
    correlations = pd.DataFrame(under_allocation).corr("spearman")
    return {pair: correlations.loc[pair] for pair in combinations(under_allocation, 2)}


def predictions_table(result: Result) -> Table:
    """The spread of each model's effects, and whom it would treat."""
    digits = result.trial.kind.digits(result.trial.y)
    rows = [
        [
            result.estimates.title(model),
            with_interval(*effect_quantiles(predictions), digits=digits),
            summary(would_treat(result, model), is_share=True),
        ]
        for model, predictions in result.predictions.items()
    ]
    header = ["Model", f"Median {result.trial.kind.effect} (middle 95%)", "Would treat"]
    return Table("Predicted effects", header, rows, synthetic=result.synthetic)


def agreement_table(result: Result) -> Table:
    """How far each two models agree, on whom to treat and on the outcome."""
    correlations = risk_correlations(result)
    rows = []
    for first, second in combinations(result.predictions, 2):
        same_advice = np.mean(would_treat(result, first) == would_treat(result, second))
        correlation = correlations.get((first, second), math.nan)
        names = f"{result.estimates.title(first)} and {result.estimates.title(second)}"
        rows.append([names, f"{same_advice:.0%}", number(correlation)])
    header = ["Models", "Same advice", "Spearman correlation of predicted outcomes"]
    return Table("Agreement between the models", header, rows, synthetic=result.synthetic)
