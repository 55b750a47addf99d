"""The tables of what the treatment did: overall, by baseline risk, and by covariate. They depend on no model."""

import math
from typing import Any

from iteval_lab.errors import and_list
from iteval_lab.inference.estimate import Interval
from iteval_lab.results import words
from iteval_lab.results.estimates import Estimates
from iteval_lab.table import Table, p_cell, p_text, with_interval
from iteval_lab.trial import Trial

_QUARTERS = {1: "1, lowest", 4: "4, highest"}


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

    return Table(
        title=f"Overall effect on {trial.about.outcome}",
        header=["", "Plain", "Adjusted"] if is_adjusted else ["", "Plain"],
        rows=rows,
        notes=[_guide_to_overall(estimates, is_adjusted), *estimates.effects.overall.attrs.get("notes", ())],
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
    if not math.isnan(estimates.finding.heterogeneity_p):
        guide.append(_on_heterogeneity(estimates))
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


def risk_groups(estimates: Estimates) -> Table:
    """The effect in quarters of baseline risk."""
    frame = estimates.effects.risk_groups
    kind = estimates.trial.kind
    rows = []
    for quarter in frame.itertuples():
        treated, control, difference = _subgroup_cells(estimates, quarter)
        ratio = with_interval(quarter.ratio, quarter.ratio_lower, quarter.ratio_upper, digits=2)
        rows.append([_QUARTERS.get(quarter.quarter, str(quarter.quarter)), treated, control, ratio, difference])
    scale = f", on {kind.scale}" if kind.scale else ""
    guide = [
        f"Quarters of the {kind.level} predicted from the covariates, blind to the arm and cross-validated.",
        "That prediction mixes both arms, so a covariate that strongly modifies the effect shapes it too.",
        "Treated against control, with 95% intervals.",
        *_allowances(estimates.trial),
        f"Test of the product of treatment and that prediction{scale}: {p_text(frame.attrs.get('p', math.nan))}.",
        *frame.attrs.get("notes", ()),
    ]
    return Table(
        title=f"Effect by baseline {kind.level}{words.exploratory(estimates)}",
        header=["Quarter", *_arms(estimates), f"{kind.average.capitalize()} ratio", _difference_heading(estimates)],
        rows=rows,
        notes=[" ".join(guide)],
        synthetic=estimates.synthetic,
    )


def modifiers(estimates: Estimates) -> Table:
    """The effect in each category or third of each covariate."""
    trial = estimates.trial
    rows = []
    covariate = None
    for subgroup in estimates.effects.modifiers.itertuples():
        tests = ["", ""]
        if subgroup.covariate != covariate:
            covariate = subgroup.covariate
            tests = [p_cell(subgroup.p), p_cell(subgroup.holm)]
            rows.append([trial.about.label(covariate)])
        rows.append([subgroup.group, *_subgroup_cells(estimates, subgroup), *tests])
    guide = [
        "Treated minus control, with 95% intervals.",
        *_allowances(trial),
        "Each covariate has one test that this absolute effect is the same in its groups, leaving out those with fewer"
        " than five patients or clusters in an arm.",
        "Holm's adjustment allows for testing them all.",
        *estimates.effects.modifiers.attrs.get("notes", ()),
    ]
    if any(trial.kind.largest_effect in (-each.lower, each.upper) for each in estimates.effects.modifiers.itertuples()):
        guide.append("An interval is cut at the largest possible effect.")
    if trial.kind.scale:
        guide.append(f"Even an effect that is constant on {trial.kind.scale} gives differences that vary with risk.")
    return Table(
        title=f"Effect by covariate{words.exploratory(estimates)}",
        header=["", *_arms(estimates), _difference_heading(estimates), "Interaction p", "Holm's p"],
        rows=rows,
        notes=[" ".join(guide)],
        synthetic=estimates.synthetic,
    )
