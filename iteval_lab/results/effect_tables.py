"""The tables of what the treatment did: overall, by baseline risk, and by covariate. They depend on no model."""

import math
from collections.abc import Hashable, Iterable
from typing import Any

from iteval_lab.errors import and_list
from iteval_lab.inference.estimate import Interval
from iteval_lab.results import words
from iteval_lab.results.estimates import Estimates
from iteval_lab.text.table import Table, p_cell, p_text, with_interval
from iteval_lab.trial import Trial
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
    for name, label in _differences(trial).items():
        if name in effects:
            cells = [effects.get(prefix + name) for prefix in prefixes]
            rows.append([label, *("" if cell is None else estimates.units.in_cell(cell) for cell in cells)])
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
    guide = ["Treated against control, with 95% intervals."]
    if estimates.units.suffix:
        guide.append(f"Risks and their differences are{estimates.units.suffix}.")
    guide += _allowances(estimates.trial)
    if is_adjusted:
        guide.append("Adjusted effects are from a regression on the covariates, averaged over the patients.")
    if "adjusted_odds_ratio" in estimates.overall:
        guide.append("The adjusted odds ratio is the regression's own.")
    if "risk_difference_worst_case" in estimates.overall:
        guide.append("The worst and the best set every unknown outcome against the treatment, and for it.")
    if "risk_score_autoc" in estimates.overall:
        guide.append(
            "AUTOC and Qini are in the units of the difference. Above 0, the patients at the highest risk benefit more"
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


def _differences(trial: Trial) -> dict[str, str]:
    """The label of each overall effect that is in the outcome's units."""
    stem = trial.kind.stem
    average = trial.kind.average.capitalize()
    of_event = f" of {words.event(trial)}" if trial.has_competing_events else ""
    competing = words.competing_event(trial)
    return {
        f"{stem}_treated": f"{average}{of_event}: {trial.about.treated}",
        f"{stem}_control": f"{average}{of_event}: {trial.about.control}",
        f"{stem}_difference": f"{average} difference",
        "risk_difference_worst_case": "Risk difference, unknown outcomes at their worst",
        "risk_difference_best_case": "Risk difference, unknown outcomes at their best",
        "competing_risk_treated": f"Risk of {competing}: {trial.about.treated}",
        "competing_risk_control": f"Risk of {competing}: {trial.about.control}",
        "competing_risk_difference": f"Risk difference for {competing}",
    }


def _ratios(trial: Trial) -> dict[str, str]:
    for_event = ""
    hazard_ratio = "Hazard ratio"
    if trial.has_competing_events:
        for_event = f" for {words.event(trial)}"
        hazard_ratio = "Cause-specific hazard ratio"
    return {
        f"{trial.kind.stem}_ratio": f"{trial.kind.average.capitalize()} ratio{for_event}",
        "odds_ratio": f"Odds ratio{for_event}",
        "hazard_ratio": f"{hazard_ratio}{for_event}, over all follow-up",
    }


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


def _subgroup_cells(estimates: Estimates, subgroup: Any) -> list[str]:
    """The treated, the controls, and the difference between them."""
    kind = estimates.trial.kind
    digits = kind.digits(estimates.trial.y)
    return [
        kind.format_arm(
            n=subgroup.n_treated, events=subgroup.events_treated, mean=subgroup.mean_treated, digits=digits
        ),
        kind.format_arm(
            n=subgroup.n_control, events=subgroup.events_control, mean=subgroup.mean_control, digits=digits
        ),
        estimates.units.in_cell(Interval(subgroup.estimate, subgroup.lower, subgroup.upper)),
    ]


def _arms(estimates: Estimates) -> list[str]:
    """The headings of the arms. A weighted share is not the events over the patients."""
    weighted = "" if estimates.trial.design.case_weights is None else f", weighted {estimates.trial.kind.average}"
    return [f"Treated{weighted}", f"Control{weighted}"]


def _difference_heading(estimates: Estimates) -> str:
    return f"{estimates.trial.kind.average.capitalize()} difference{estimates.units.suffix}"


def _ratio_cell(subgroup: Any) -> str:
    return with_interval(subgroup.ratio, subgroup.ratio_lower, subgroup.ratio_upper, digits=2)


def _ratio_heading(estimates: Estimates) -> str:
    return f"{estimates.trial.kind.average.capitalize()} ratio"


def _on_cuts(trial: Trial, names: Iterable[Hashable]) -> list[str]:
    """Sentences on the cuts of any of these covariates."""
    cuts = [trial.plan.cuts[name] for name in names if name in trial.plan.cuts]
    sentences = [SIDE_OF_A_CUT] if cuts else []
    if any(each.given != each.points for each in cuts):
        sentences.append("Cuts are in the units of the file, before any transform.")
    return sentences


def risk_groups(estimates: Estimates) -> Table:
    """The effect in groups of baseline risk."""
    frame = estimates.effects.risk_groups
    trial = estimates.trial
    kind = trial.kind
    by_score = trial.plan.risk_score is not None
    rows = []
    for group in frame.itertuples():
        treated, control, difference = _subgroup_cells(estimates, group)
        label = group.group if by_score else _QUARTERS.get(group.quarter, str(group.quarter))
        rows.append([label, treated, control, _ratio_cell(group), difference])
    if by_score:
        guide = ["Groups of the existing risk score, from the lowest risk to the highest."]
        guide += _on_cuts(trial, [trial.plan.risk_score])
    else:
        guide = [
            f"Quarters of the {kind.level} predicted from the covariates, blind to the arm and cross-validated.",
            "That prediction mixes both arms, so a covariate that strongly modifies the effect shapes it too.",
        ]
    scale = f", on {kind.scale}" if kind.scale else ""
    tested = "the score" if by_score else "that prediction"
    guide += [
        "Treated against control, with 95% intervals.",
        *_allowances(trial),
        f"Test of the product of treatment and {tested}{scale}: {p_text(frame.attrs.get('p', math.nan))}.",
        *frame.attrs.get("notes", ()),
    ]
    first_heading = words.baseline_risk(trial) if by_score else "Quarter"
    return Table(
        title=words.subgroups_title(estimates, words.baseline_risk(trial)),
        header=[first_heading, *_arms(estimates), _ratio_heading(estimates), _difference_heading(estimates)],
        rows=rows,
        notes=[" ".join(guide)],
        synthetic=estimates.synthetic,
    )


def modifiers(estimates: Estimates) -> Table:
    """The effect in each category, third or specified group of each covariate."""
    trial = estimates.trial
    frame = estimates.effects.modifiers
    has_ratios = "ratio" in frame and bool(frame.ratio.notna().any())  # an outcome that can be negative has none
    rows = []
    covariate = None
    for subgroup in frame.itertuples():
        tests = ["", ""]
        if subgroup.covariate != covariate:
            covariate = subgroup.covariate
            tests = [p_cell(subgroup.p), p_cell(subgroup.holm)]
            rows.append([trial.about.label(covariate)])
        ratio = [_ratio_cell(subgroup)] if has_ratios else []
        rows.append([subgroup.group, *_subgroup_cells(estimates, subgroup), *ratio, *tests])
    guide = [
        "Treated against control, with 95% intervals.",
        *_on_cuts(trial, trial.plan.cuts),
        *_allowances(trial),
        "Each covariate has one test that the difference is the same in its groups, leaving out those with fewer than"
        " five patients or clusters in an arm.",
        "Holm's adjustment allows for testing them all.",
        *frame.attrs.get("notes", ()),
    ]
    if any(trial.kind.largest_effect in (-each.lower, each.upper) for each in frame.itertuples()):
        guide.append("An interval is cut at the largest possible effect.")
    if trial.kind.scale:
        guide.append(f"Even an effect that is constant on {trial.kind.scale} gives differences that vary with risk.")
    effects = [_difference_heading(estimates), *[_ratio_heading(estimates)] * has_ratios]
    return Table(
        title=words.subgroups_title(estimates, "covariate"),
        header=["", *_arms(estimates), *effects, "Interaction p", "Holm's p"],
        rows=rows,
        notes=[" ".join(guide)],
        synthetic=estimates.synthetic,
    )
