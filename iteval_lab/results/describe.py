"""Tables that describe the patients and the predictions."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from iteval_lab.arrays.checks import extremes
from iteval_lab.errors import and_list
from iteval_lab.inference.estimate import Interval
from iteval_lab.results.estimates import Estimates
from iteval_lab.text.table import Table, number, short, with_interval
from iteval_lab.trial import About, Predictions, Trial, benefit_sign
from iteval_lab.trial.scale import Scale, in_reading_order

_HOW = "Median (quartiles), or number (percentage)."
_MEASURED = "Each is of the measured values; the patients who lack one are counted in the row below it."


class Variable(NamedTuple):
    """A row of a descriptive table.

    Attributes:
        label: Its heading.
        values: Those analysed, with NaN where they were not measured.
        is_share: Whether they are shown as a count and a percentage.
        scale: How to show them, if they are a numeric covariate's.
    """

    label: str
    values: np.ndarray
    is_share: bool
    scale: Scale | None = None

    def among(self, members: np.ndarray) -> np.ndarray:
        """The values of some patients, less the missing ones."""
        values = self.values[members]
        return values[~np.isnan(values)]

    def as_measured(self) -> "Variable":
        """The same, in the units of the file."""
        if self.scale is None:
            return self
        return Variable(self.label, self.scale.as_measured(self.values), self.is_share)


def summary(values: pd.Series | np.ndarray, *, is_share: bool) -> str:
    """The count and percentage, or the median and quartiles."""
    if not len(values):
        return "–"
    if is_share:
        return f"{values.sum():,.0f} ({_percentage(values.mean())})"
    median, lower, upper = np.quantile(values, [0.5, 0.25, 0.75])
    return f"{short(median)} ({short(lower)} to {short(upper)})"


def _percentage(share: float) -> str:
    """A whole percentage, which is 0% only of nobody and 100% only of all."""
    if 0 < share <= 0.005:
        return "<1%"
    if 0.995 <= share < 1:
        return ">99%"
    return f"{share:.0%}"


def variables(measured: pd.DataFrame, about: About) -> Iterator[Variable]:
    """A variable for each numeric covariate and each category, and one for being missing where anybody is.

    They have the labels of `about`, and the units of the file that it describes.
    """
    for name, column in measured.items():
        scale = Scale.of(about, name, column)
        label = scale.label
        missing = column.isna().to_numpy()
        if pd.api.types.is_numeric_dtype(column):
            yield Variable(label, column.to_numpy(dtype=float, na_value=np.nan), scale.is_yes_no, scale)
        else:
            for category in in_reading_order(column.dropna().unique()):
                yield Variable(f"{label}: {category}", np.where(missing, np.nan, column == category), is_share=True)
        if missing.any():
            yield Variable(f"{label}: missing", missing.astype(float), is_share=True)


def _row(variable: Variable, groups: Sequence[np.ndarray]) -> list[str]:
    shown = variable.as_measured()
    return [shown.label, *(summary(shown.among(members), is_share=shown.is_share) for members in groups)]


def _guide(measured: pd.DataFrame, trial: Trial) -> str:
    sentences = [_HOW]
    if measured.isna().any(axis=None):
        sentences.append(_MEASURED)
    transformed = [scale.analysed_label for scale in trial.scales.values() if scale.analysed_label != scale.label]
    if transformed:
        sentences.append(f"Covariates are shown as they were measured; the models used {and_list(transformed)}.")
    return " ".join(sentences)


def baseline(trial: Trial) -> Table:
    """The covariates as they were measured, and the outcome, by arm and with their extremes."""
    about = trial.about
    measured = trial.measured
    arms = [trial.treatment == 1, trial.treatment == 0]
    rows = [["Patients", *(f"{arm.sum():,}" for arm in arms), ""]]
    for variable in variables(measured, about):
        rows.append([*_row(variable, arms), "" if variable.is_share else extremes(variable.as_measured().values)])
    of_outcome = "" if trial.is_binary else extremes(trial.y[trial.known])
    if not trial.known.all():
        is_censored = trial.design.follow_up is not None
        unknown = "Outcome unknown at the horizon" if is_censored else "Outcome unknown"
        rows.append([*_row(Variable(unknown, 1.0 * ~trial.known, is_share=True), arms), ""])
    rows.append([f"Outcome: {about.outcome}", *(trial.outcomes(arm) for arm in arms), of_outcome])
    guide = _guide(measured, trial)
    if not trial.known.all():
        guide += f" The weighted {trial.kind.average} allows for the patients whose outcome is unknown."
    follow_up = trial.design.follow_up
    if follow_up is not None:
        span = f"{extremes(follow_up.time[follow_up.recorded])} {about.time_unit}"
        guide += f" Follow-up runs from {span.strip()}."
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
    guide = (
        f"{_guide(measured, development)} The last column is the difference in means over the pooled standard"
        " deviation, on the scale of the models."
    )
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


def would_treat(estimates: Estimates, model: str) -> np.ndarray:
    """Who is predicted to benefit by more than the threshold."""
    benefit = benefit_sign(estimates.trial.outcome_is) * estimates.predictions[model].effect
    return benefit > estimates.threshold


def risk_correlations(estimates: Estimates) -> Mapping[tuple[str, str], float]:
    """Spearman's correlation between each two models' predictions under the allocated arm."""
    treated = estimates.trial.treatment == 1
    under_allocation = {
        model: np.where(treated, predictions.g1, predictions.g0)
        for model, predictions in estimates.predictions.items()
        if predictions.has_risks
    }
    correlations = pd.DataFrame(under_allocation).corr("spearman")
    return {pair: correlations.loc[pair] for pair in combinations(under_allocation, 2)}


def predictions_table(estimates: Estimates) -> Table:
    """The spread of each model's effects, and whom it would treat."""
    digits = estimates.trial.kind.digits(estimates.trial.y)
    rows = [
        [
            estimates.title(model),
            with_interval(*effect_quantiles(predictions), digits=digits),
            summary(would_treat(estimates, model), is_share=True),
        ]
        for model, predictions in estimates.predictions.items()
    ]
    header = ["Model", f"Median {estimates.trial.kind.effect} (middle 95%)", "Would treat"]
    guide = "Treated minus control, for all the patients analysed."
    if estimates.ran("cross_validated"):
        guide += " The models were fitted to all of them, so the share treated may differ from the held-out one."
    return Table("Predicted effects", header, rows, [guide], estimates.synthetic)


def agreement_table(estimates: Estimates) -> Table:
    """How far each two models agree, on whom to treat and on the outcome."""
    correlations = risk_correlations(estimates)
    rows = []
    for first, second in combinations(estimates.predictions, 2):
        same_advice = np.mean(would_treat(estimates, first) == would_treat(estimates, second))
        correlation = correlations.get((first, second), math.nan)
        names = f"{estimates.title(first)} and {estimates.title(second)}"
        rows.append([names, f"{same_advice:.0%}", number(correlation)])
    header = ["Models", "Same advice", "Spearman correlation of predicted outcomes"]
    return Table("Agreement between the models", header, rows, synthetic=estimates.synthetic)
