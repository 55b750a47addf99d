"""The effect in the whole trial: absolute and relative, plain and adjusted for the covariates."""

import numpy as np
import pandas as pd

from iteval_lab.effects.bounds import bounds
from iteval_lab.effects.contrasts import ArmMeans, arm_means, mean_ratio, odds_ratio, ratio_from_coefficient
from iteval_lab.effects.hazard_ratio import hazard_ratio
from iteval_lab.effects.regression import OutcomeRegression, has_few_events
from iteval_lab.effects.risk_score import RiskScore
from iteval_lab.errors import ItevalError
from iteval_lab.inference.estimate import Interval
from iteval_lab.inference.influence import Linearised
from iteval_lab.models.regression import Rows, linear_terms
from iteval_lab.trial import Trial

_ARM = 1  # the position of the arm among `linear_terms`
_UNWEIGHTED_HAZARDS = (
    "Hazard ratios use no weights, so only an adjusted one allows for loss that depends on the covariates."
)
_CROWDED = (
    "With fewer than ten events for each term, an adjusted odds ratio or hazard ratio tends to lie too far from 1."
    " Prefer the difference, or adjust for fewer covariates."
)


def overall(trial: Trial) -> pd.DataFrame:
    """A row for each measure of the effect, with the columns measure, estimate, lower and upper."""
    follow_up = trial.design.follow_up
    notes: list[str] = []
    effects = _plain(trial) | _hazard_ratio(trial, notes, adjusted=False)
    if trial.matrix.shape[1]:
        try:
            effects |= _adjusted(trial, notes)
        except ItevalError as error:
            notes.append(f"No adjusted effect. {error}")
        effects |= _hazard_ratio(trial, notes, adjusted=True)
    if follow_up is not None and follow_up.has_competing_events:
        effects |= _competing(trial, follow_up.competing_outcome)
    if trial.is_binary and trial.anybody_lost:
        effects |= bounds(trial)
    if follow_up is not None and follow_up.censoring == "covariates" and follow_up.lost.any():
        notes.append(_UNWEIGHTED_HAZARDS)
    if trial.plan.risk_score is not None:
        score = RiskScore(trial)
        effects |= score.rank_weighted_effects()
        notes += score.notes

    frame = pd.DataFrame([{"measure": name, **interval._asdict()} for name, interval in effects.items()])
    frame.attrs["notes"] = notes
    return frame


def _plain(trial: Trial) -> dict[str, Interval]:
    means = arm_means(trial, np.ones(len(trial), dtype=bool))
    stem = trial.kind.stem
    effects = _arms_and_difference(trial, means, stem)
    effects[f"{stem}_ratio"] = mean_ratio(trial, means)
    if trial.is_binary:
        effects["odds_ratio"] = odds_ratio(trial, means)
    return effects


def _competing(trial: Trial, competing_outcome: np.ndarray) -> dict[str, Interval]:
    """The cumulative incidence of the competing event. With Kaplan-Meier weights it is Aalen and Johansen's."""
    risks = arm_means(trial, np.ones(len(trial), dtype=bool), competing_outcome)
    return _arms_and_difference(trial, risks, "competing_risk")


def _arms_and_difference(trial: Trial, means: ArmMeans, stem: str) -> dict[str, Interval]:
    effects = {}
    for arm, mean in means._asdict().items():
        estimate = mean.estimate(trial.design)
        effects[f"{stem}_{arm}"] = estimate.risk_interval() if trial.is_binary else estimate.interval()
    effects[f"{stem}_difference"] = means.difference.estimate(trial.design).interval()
    return effects


def _hazard_ratio(trial: Trial, notes: list[str], *, adjusted: bool) -> dict[str, Interval]:
    """Its row, for a time to event. If it is unknown, the reason joins the `notes`."""
    follow_up = trial.design.follow_up
    if follow_up is None:
        return {}
    name = "adjusted_hazard_ratio" if adjusted else "hazard_ratio"
    try:
        return {name: hazard_ratio(trial, follow_up, adjusted=adjusted)}
    except ItevalError as error:
        notes.append(f"No {name.replace('_', ' ')}. {error}")
        return {name: Interval()}


def _adjusted(trial: Trial, notes: list[str]) -> dict[str, Interval]:
    """The effects by regression standardisation (g-computation), and a logistic regression's own odds ratio."""
    terms = linear_terms(Rows(trial), interactions=False)
    regression = OutcomeRegression(trial, terms)
    means = ArmMeans(
        control=_standardised_mean(trial, regression, terms, arm=0),
        treated=_standardised_mean(trial, regression, terms, arm=1),
    )
    stem = trial.kind.stem
    effects = {
        f"adjusted_{stem}_difference": means.difference.estimate(trial.design).interval(),
        f"adjusted_{stem}_ratio": mean_ratio(trial, means),
    }
    if trial.is_binary:
        is_crowded = has_few_events(trial.kind.n_informative(trial.y[trial.known]), regression.n_terms - 1)
        if is_crowded:
            notes.append(_CROWDED)
        log_odds_ratio = regression.coefficient(_ARM, jackknife=is_crowded or trial.design.units is not None)
        effects["adjusted_odds_ratio"] = ratio_from_coefficient(log_odds_ratio)
    return effects


def _standardised_mean(trial: Trial, regression: OutcomeRegression, terms: np.ndarray, arm: int) -> Linearised:
    """The mean of everyone's prediction under one arm. Its error comes from the fit, and from the case mix."""
    n = len(trial)
    under_arm = terms.copy()
    under_arm[_ARM] = arm
    predicted = trial.kind.inverse(regression.coef @ under_arm)
    from_case_mix = (predicted - predicted.mean()) / n

    # Randomisation does not balance many covariates, or those of a few clusters, so the coefficients' errors count.
    gradient = under_arm @ trial.kind.variance(predicted) / n
    from_fit = regression.influence(gradient, jackknife=trial.design.units is not None)
    return Linearised(value=float(predicted.mean()), terms=from_fit + from_case_mix, weighted=from_fit, information=n)
