"""The main part's results in sentences, each of which points to its table or figure."""

import math

import numpy as np

from iteval_lab.effects.modifiers import MISSING_GROUP
from iteval_lab.errors import and_list, counted
from iteval_lab.inference.finding import LEVEL, UNTESTED
from iteval_lab.reporting.sections.html import cited, prose
from iteval_lab.results import words
from iteval_lab.results.benefit import benefit_in
from iteval_lab.results.estimates import Estimates
from iteval_lab.results.missing import flow_of
from iteval_lab.results.result import Result
from iteval_lab.results.verdict import name_in_sentence, ranks_patients, why_gains_do_not_count
from iteval_lab.text.table import p_text
from iteval_lab.trial import Trial
from iteval_lab.trial.follow_up import COMPETING, EVENT, FollowUp


def patients(result: Result) -> str:
    """The flow of patients, and what they lack."""
    trial = result.trial
    n_treated = int(trial.treatment.sum())
    sentences = [
        *_left_out(trial),
        cited(
            f"We analysed {counted(len(trial), 'patient')}: {n_treated:,} in the treated arm and"
            f" {len(trial) - n_treated:,} in the control arm",
            "table-baseline",
        ),
        *_incomplete(trial),
    ]
    if trial.design.follow_up is not None:
        sentences.append(_on_follow_up(trial.design.follow_up, trial.about.time_unit))
    if result.external is not None:
        sentences.append(
            cited(f"The validation trial had {counted(len(result.external), 'patient')}", "table-case_mix")
        )
    return prose(*sentences)


def _left_out(trial: Trial) -> list[str]:
    flow = flow_of(trial)
    reasons = [f"{each.reason[:1].lower()}{each.reason[1:]}, {each.total:,}" for each in flow.exclusions if each.total]
    if not reasons:
        return []
    n_left_out = flow.rows_read - len(trial)
    return [
        cited(f"Of {flow.rows_read:,} rows in the data, we left out {n_left_out:,}: {'; '.join(reasons)}", "table-flow")
    ]


def _incomplete(trial: Trial) -> list[str]:
    design = trial.design
    facts = []
    if design.missing_outcomes is not None:
        facts.append(f"{design.missing_outcomes.lost.sum():,} had no recorded outcome")
    if design.follow_up is not None and design.follow_up.lost.any():
        facts.append(f"{design.follow_up.lost.sum():,} had follow-up censored before the horizon")
    if n_filled := trial.measured.isna().any(axis=1).sum():
        facts.append(f"{n_filled:,} lacked a covariate")
    if not facts:
        return []
    return [cited(f"Of these, {and_list(facts)}", "table-flow", "table-missing")]


def _on_follow_up(follow_up: FollowUp, unit: str) -> str:
    by_horizon = follow_up.recorded & (follow_up.time <= follow_up.horizon)
    n_events = np.count_nonzero(by_horizon & (follow_up.status == EVENT))
    horizon = f"{follow_up.horizon:g} {unit}".strip()
    sentence = f"By the horizon of {horizon}, {n_events:,} had had the event"
    if follow_up.has_competing_events:
        sentence += f", and {np.count_nonzero(by_horizon & (follow_up.status == COMPETING)):,} a competing event"
    return cited(sentence, "figure-survival")


def subgroups(result: Result) -> str:
    """The benefit at the lowest and highest baseline risk, and the covariates whose groups differ."""
    return prose(*_by_risk(result.estimates), *_by_covariate(result.estimates))


def _by_risk(estimates: Estimates) -> list[str]:
    trial = estimates.trial
    groups = estimates.effects.risk_groups
    if len(groups) < 2:
        return []
    lowest, *_, highest = (estimates.units.in_sentence(benefit_in(group, trial)) for group in groups.itertuples())
    group = "quarter" if trial.plan.risk_score is None else "group"
    risk = words.baseline_risk(trial) if trial.plan.risk_score is None else f"risk by {words.baseline_risk(trial)}"
    where = "The" if estimates.external is None else "In the development trial, the"
    return [
        cited(
            f"{where} {words.benefit(trial)}{estimates.units.suffix} was {lowest} in the {group} with the lowest"
            f" {risk}, and {highest} in that with the highest",
            "figure-risk_groups",
            "table-risk_groups",
        ),
        *_on_trend(estimates),
    ]


def _on_trend(estimates: Estimates) -> list[str]:
    p_value = estimates.effects.risk_groups.attrs.get("p", math.nan)
    if math.isnan(p_value):
        return []
    effect = "odds ratio" if estimates.trial.is_binary else words.benefit(estimates.trial)
    changes = "changed" if p_value < LEVEL else "was not shown to change"
    sentences = [f"The {effect} {changes} with {words.baseline_risk(estimates.trial)} ({p_text(p_value)})."]
    if p_value < LEVEL and estimates.trial.plan.risk_score is None:
        sentences.append(
            "That was predicted from both arms together, so a strong modifier can shape it: see whether the quarters"
            " differ among the controls."
        )
    return sentences


def _by_covariate(estimates: Estimates) -> list[str]:
    trial = estimates.trial
    groups = estimates.effects.modifiers
    if groups.empty:
        return []
    tested = groups.groupby("covariate", sort=False).holm.first().dropna().sort_values(kind="stable")
    if tested.empty:
        return []
    shown_in = ("figure-modifiers", "table-modifiers")
    benefit = words.benefit(trial)
    among = f"Of {counted(len(tested), 'covariate')} tested one at a time"
    modifying = tested[tested < LEVEL]
    if modifying.empty:
        sentences: list[str] = [cited(f"{among}, none was shown to modify the {benefit}", *shown_in)]
        if tested.iloc[0] < 1:  # otherwise Holm's method has made them all alike
            nearest = trial.about.label(tested.index[0])
            sentences.append(f"The nearest was {nearest} (adjusted {p_text(tested.iloc[0])}).")
        return sentences
    names = and_list(trial.about.label(name) for name in modifying.index)
    strongest = modifying.index[0]
    own = groups[(groups.covariate == strongest) & (groups.group != MISSING_GROUP) & groups.estimate.notna()]
    ordered = sorted(own.itertuples(), key=lambda group: benefit_in(group, trial).estimate)
    least, most = (
        f"{estimates.units.in_sentence(benefit_in(group, trial))} in the group '{group.group}'"
        for group in (ordered[0], ordered[-1])
    )
    return [
        cited(f"{among}, {names} modified the {benefit}", *shown_in),
        f"By {trial.about.label(strongest)} (adjusted {p_text(modifying.iloc[0])}), it ran from {least} to {most}.",
    ]


def models(result: Result) -> str:
    """Which models ranked patients and which helped, and where the evidence stands."""
    estimates = result.estimates
    finding = estimates.finding
    if finding.word == UNTESTED:
        return ""
    every = estimates.models_and_average
    ranking = [model for model in every if ranks_patients(estimates, model)]
    helping = [name_in_sentence(estimates, model) for model in every if model in finding.helping]
    where = "In the validation trial" if finding.validation == "external" else "In held-out patients"
    benefit = "the effect" if result.trial.has_competing_events else "benefit"
    if ranking:
        largest = max(estimates.row(model, finding.validation, "heterogeneity_p").estimate for model in ranking)
        names = and_list(name_in_sentence(estimates, model) for model in ranking)
        tested = p_text(largest) if len(ranking) == 1 else f"{p_text(largest)} for the weakest"
        ranks = f"{where}, {names} ranked patients by {benefit} better than chance, with a one-sided {tested}"
    else:
        ranks = f"{where}, no model was shown to rank patients by {benefit} better than chance"
    if helping:
        helps = f"Treating by {and_list(helping)} was shown to beat both treating everyone and treating no one"
        if finding.is_borderline:
            helps += ", though that finding is borderline"
    else:
        helps = "No model's rule was shown to beat both treating everyone and treating no one"
    sentences = [
        cited(ranks, "table-summary", "figure-benefit_groups", "table-evidence"),
        f"{helps}.",
        *_near_misses(estimates),
    ]
    sentences.append(cited("The decision curve compares the rules at other thresholds", "figure-decision_curve"))
    if len(result.sites):
        sentences.append(cited("The models were also judged with each site left out in turn", "table-sites"))
    return prose(*sentences)


def _near_misses(estimates: Estimates) -> list[str]:
    """A reader of the table would take two intervals above 0 for a success."""
    return [
        f"Both intervals of the gains of {name_in_sentence(estimates, model)} lie above 0. {reason}"
        for model in estimates.models_and_average
        if (reason := why_gains_do_not_count(estimates, model))
    ]
