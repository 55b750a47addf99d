"""The tables of what the treatment did: overall, by baseline risk, and by covariate. They depend on no model."""

import math
from collections.abc import Hashable, Iterable
from typing import Any

import pandas as pd

from iteval_lab.errors import and_list
from iteval_lab.inference.estimate import Interval
from iteval_lab.results import words
from iteval_lab.results.benefit import benefit_heading, benefit_in, benefit_name, scaled, what_benefit_is
from iteval_lab.results.estimates import Estimates
from iteval_lab.text.table import Table, p_cell, p_text, with_interval
from iteval_lab.trial import Trial, benefit_sign
from iteval_lab.trial.plan import SIDE_OF_A_CUT

_QUARTERS = {1: "1, lowest", 4: "4, highest"}
_OF_RISK_SCORE = {"risk_score_autoc": "AUTOC", "risk_score_qini": "Qini"}


def overall(estimates: Estimates) -> Table:
    """The effect in the whole trial."""
    trial = estimates.trial
    effects = estimates.overall
    is_adjusted = f"adjusted_{trial.kind.stem}_difference" in effects
    prefixes = ["", "adjusted_"] if is_adjusted else [""]

    rows = []
    for name, (label, sign) in _in_units_of_outcome(trial).items():
        if name in effects:
            cells = [effects.get(prefix + name) for prefix in prefixes]
            texts = ["" if cell is None else estimates.units.in_cell(scaled(cell, sign)) for cell in cells]
            rows.append([label, *texts])
    for name, label in _ratios(trial).items():
        cells = [effects.get(prefix + name) for prefix in prefixes]
        if any(cell is not None and not math.isnan(cell.estimate) for cell in cells):
            rows.append([label, *("" if cell is None else with_interval(*cell, digits=2) for cell in cells)])
    for name, label in _OF_RISK_SCORE.items():
        if name in effects:
            cell = estimates.units.in_cell(effects[name])
            rows.append([f"{label} of {words.baseline_risk(trial)}", cell, *[""] * is_adjusted])

    notes = [
        trial.about.before_any_effect,
        _guide_to_overall(estimates, is_adjusted),
        *estimates.effects.overall.attrs.get("notes", ()),
    ]
    return Table(
        title=f"Overall effect on {trial.about.outcome}{words.in_development(estimates)}",
        header=["", "Plain", "Adjusted"] if is_adjusted else ["", "Plain"],
        rows=rows,
        notes=[note for note in notes if note],
        synthetic=estimates.synthetic,
    )


def _guide_to_overall(estimates: Estimates, is_adjusted: bool) -> str:
    guide = _how_to_read(estimates.trial)
    guide += _allowances(estimates.trial)
    if is_adjusted:
        guide.append("Adjusted effects are from a regression on the covariates, averaged over the patients.")
    if "adjusted_odds_ratio" in estimates.overall:
        guide.append("The adjusted odds ratio is the regression's own.")
    if "risk_difference_worst_case" in estimates.overall:
        guide.append("The worst and the best set every unknown outcome against the treatment, and for it.")
    if "risk_score_autoc" in estimates.overall:
        guide.append(
            "AUTOC and Qini are in the same units. Above 0, the patients at the highest risk benefit more"
            " than the average; AUTOC weighs the very highest most."
        )
    if not math.isnan(estimates.finding.heterogeneity_p):
        guide.append(_on_heterogeneity(estimates))
    if not math.isnan(estimates.relative_heterogeneity_p):
        is_external = estimates.judged_on(estimates.finding.validation) is not estimates.trial
        guide.append(
            f"Test that the odds ratio varies with the covariates{', in the validation trial' if is_external else ''}:"
            f" {p_text(estimates.relative_heterogeneity_p)}."
        )
    return " ".join(guide)


def _on_heterogeneity(estimates: Estimates) -> str:
    tested = "varies between patients"
    if estimates.finding.validation == "external":
        tested = "follows a model's predictions, in the validation trial"
    return f"Test that the absolute effect {tested}: {p_text(estimates.finding.heterogeneity_p)}."


def _in_units_of_outcome(trial: Trial) -> dict[str, tuple[str, int]]:
    """The label of each overall effect that is in the outcome's units, and the sign that it is shown with."""
    stem = trial.kind.stem
    average = trial.kind.average.capitalize()
    of_event = f" of {words.event(trial)}" if trial.has_competing_events else ""
    competing = words.competing_event(trial)
    benefit = benefit_name(trial)
    sign = benefit_sign(trial.outcome_is)
    return {
        f"{stem}_treated": (f"{average}{of_event}: {trial.about.treated}", 1),
        f"{stem}_control": (f"{average}{of_event}: {trial.about.control}", 1),
        f"{stem}_difference": (benefit, sign),
        "risk_difference_worst_case": (f"{benefit}, unknown outcomes at their worst", sign),
        "risk_difference_best_case": (f"{benefit}, unknown outcomes at their best", sign),
        "competing_risk_treated": (f"Risk of {competing}: {trial.about.treated}", 1),
        "competing_risk_control": (f"Risk of {competing}: {trial.about.control}", 1),
        "competing_risk_difference": (f"Fall in the risk of {competing}", -1),
    }


def _ratios(trial: Trial) -> dict[str, str]:
    for_event = ""
    hazard_ratio = "Hazard ratio"
    if trial.has_competing_events:
        for_event = f" for {words.event(trial)}"
        hazard_ratio = "Cause-specific hazard ratio"
    return {
        f"{trial.kind.stem}_ratio": f"{ratio_heading(trial)}{for_event}",
        "odds_ratio": f"Odds ratio{for_event}",
        "hazard_ratio": f"{hazard_ratio}{for_event}, over all follow-up",
    }


def _how_to_read(trial: Trial) -> list[str]:
    sentences = [what_benefit_is(trial)]
    if trial.kind.per > 1:
        sentences.append(f"Risks are per {trial.kind.per} patients too.")
    return [*sentences, "Ratios are of treated to control. Intervals are 95%."]


def _allowances(trial: Trial) -> list[str]:
    """Sentences on how the estimates allow for the design."""
    design = trial.design
    reasons = {"censoring": design.follow_up, "missing outcomes": design.missing_outcomes, "the strata": design.strata}
    weighted_for = [reason for reason, present in reasons.items() if present is not None]
    sentences = []
    if weighted_for:
        sentences.append(f"Estimates are weighted for {and_list(weighted_for)}.")
    if design.clusters is not None:
        sentences.append("Intervals allow for the clusters.")
    return sentences


def on_counts(trial: Trial) -> list[str]:
    """Sentences on how the counts of a subgroup relate to its estimates, where those are weighted."""
    if trial.design.case_weights is None:
        return _allowances(trial)
    whom = "" if trial.known.all() else ", and include the patients whose outcome is unknown"
    return [f"Counts are not weighted{whom}.", *_allowances(trial)]


def _subgroup_headings(trial: Trial, groups: pd.DataFrame) -> list[str]:
    """Counts and risks have columns of their own, since a weighted risk is not the events over the patients."""
    counts = "events" if trial.is_binary else "patients"
    average = trial.kind.average if trial.design.case_weights is None else f"weighted {trial.kind.average}"
    headings = [f"Treated: {counts}", f"Control: {counts}", f"{average.capitalize()}, treated v control"]
    headings.append(benefit_heading(trial))
    if has_ratios(groups):
        headings.append(ratio_heading(trial))
    return headings


def _subgroup_cells(estimates: Estimates, subgroup: Any, *, with_ratio: bool) -> list[str]:
    kind = estimates.trial.kind
    cells = [
        kind.format_counts(n=subgroup.n_treated, events=subgroup.events_treated),
        kind.format_counts(n=subgroup.n_control, events=subgroup.events_control),
        f"{estimates.units.number(subgroup.mean_treated)} v {estimates.units.number(subgroup.mean_control)}",
        estimates.units.in_cell(benefit_in(subgroup, estimates.trial)),
    ]
    if with_ratio:
        cells.append(with_interval(*ratio_in(subgroup), digits=2))
    return cells


def has_ratios(groups: pd.DataFrame) -> bool:
    """Whether any of these subgroups has a ratio. An outcome that can be negative has none."""
    return "ratio" in groups and bool(groups.ratio.notna().any())


def ratio_in(subgroup: Any) -> Interval:
    """The ratio of treated to control, in a row of a frame of subgroups."""
    return Interval(subgroup.ratio, subgroup.ratio_lower, subgroup.ratio_upper)


def ratio_heading(trial: Trial) -> str:
    """'Risk ratio', or 'Ratio of means'."""
    return "Risk ratio" if trial.is_binary else f"Ratio of {trial.kind.average}s"


def _on_cuts(trial: Trial, names: Iterable[Hashable]) -> list[str]:
    """A sentence on the cuts of any of these covariates."""
    return [SIDE_OF_A_CUT] if any(name in trial.plan.cuts for name in names) else []


def risk_group_test(estimates: Estimates) -> str:
    """A sentence on the test that the effect changes with baseline risk."""
    trial = estimates.trial
    scale = f", on {trial.kind.scale}" if trial.kind.scale else ""
    tested = f"predicted {trial.kind.level}" if trial.plan.risk_score is None else "the score"
    p_value = estimates.effects.risk_groups.attrs.get("p", math.nan)
    return f"Test of the product of treatment and {tested}{scale}: {p_text(p_value)}."


def risk_groups(estimates: Estimates) -> Table:
    """The effect in groups of baseline risk."""
    frame = estimates.effects.risk_groups
    trial = estimates.trial
    kind = trial.kind
    by_score = trial.plan.risk_score is not None
    rows = []
    for group in frame.itertuples():
        label = group.group if by_score else _QUARTERS.get(group.quarter, str(group.quarter))
        rows.append([label, *_subgroup_cells(estimates, group, with_ratio=has_ratios(frame))])
    if by_score:
        guide = ["Groups of the existing risk score, from the lowest risk to the highest."]
        guide += _on_cuts(trial, [trial.plan.risk_score])
    else:
        guide = [
            f"Quarters of the {kind.level} predicted from the covariates, blind to the arm and cross-validated.",
            "That prediction mixes both arms, so a covariate that strongly modifies the effect shapes it too.",
        ]
    guide += [*_how_to_read(trial), *on_counts(trial), risk_group_test(estimates), *frame.attrs.get("notes", ())]
    first_heading = words.baseline_risk(trial) if by_score else "Quarter"
    return Table(
        title=words.subgroups_title(estimates, words.baseline_risk(trial)),
        header=[first_heading, *_subgroup_headings(trial, frame)],
        rows=rows,
        notes=[" ".join(guide)],
        synthetic=estimates.synthetic,
    )


def modifiers(estimates: Estimates) -> Table:
    """The effect in each category, third or specified group of each covariate."""
    trial = estimates.trial
    frame = estimates.effects.modifiers
    with_ratio = has_ratios(frame)
    rows = []
    covariate = None
    for subgroup in frame.itertuples():
        tests = ["", ""]
        if subgroup.covariate != covariate:
            covariate = subgroup.covariate
            tests = [p_cell(subgroup.p), p_cell(subgroup.holm)]
            rows.append([trial.about.label(covariate)])
        rows.append([subgroup.group, *_subgroup_cells(estimates, subgroup, with_ratio=with_ratio), *tests])
    guide = [
        *_how_to_read(trial),
        *_on_cuts(trial, trial.plan.cuts),
        *on_counts(trial),
        "Each covariate has one interaction test (p) that the absolute effect is the same in its groups, leaving out"
        " those with fewer than five patients or clusters in an arm.",
        "Holm's adjustment allows for testing them all.",
        *frame.attrs.get("notes", ()),
    ]
    if any(trial.kind.largest_effect in (-each.lower, each.upper) for each in frame.itertuples()):
        guide.append("An interval is cut at the largest possible effect.")
    if trial.kind.scale:
        guide.append(f"Even an effect that is constant on {trial.kind.scale} gives differences that vary with risk.")
    return Table(
        title=words.subgroups_title(estimates, "covariate"),
        header=["", *_subgroup_headings(trial, frame), "p", "Holm's p"],
        rows=rows,
        notes=[" ".join(guide)],
        synthetic=estimates.synthetic,
    )
