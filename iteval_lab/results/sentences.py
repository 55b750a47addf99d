"""What the treatment did, overall and to whom, in sentences."""

import math
from dataclasses import replace

from iteval_lab.errors import and_list
from iteval_lab.inference.estimate import Interval
from iteval_lab.inference.finding import LEVEL
from iteval_lab.results import words
from iteval_lab.results.estimates import Estimates
from iteval_lab.results.profiles import profile
from iteval_lab.results.rows import Group
from iteval_lab.text.notes import of_kind
from iteval_lab.trial import benefit_sign
from iteval_lab.trial.plan import DIRECTION_OF_SCORE

_TELLING = 0.5  # standard deviations between the outer thirds, for a sentence to name a covariate
_MOST_TRAITS = 3


def before_any_effect(estimates: Estimates) -> str:
    """Any doubt about the outcomes of either trial that must be read first."""
    warnings = [estimates.trial.about.before_any_effect]
    if estimates.external is not None and estimates.external.about.before_any_effect:
        warnings.append(f"External trial. {estimates.external.about.before_any_effect}")
    return " ".join(warnings).strip()


def overall(estimates: Estimates) -> str:
    """The plain overall effect and whether it shows benefit or harm; and the same of any competing event."""
    trial = estimates.trial
    stem = trial.kind.stem
    effect = _contrast(estimates, words.quantity(trial), stem)
    ratio = estimates.overall[f"{stem}_ratio"]
    if not math.isnan(ratio.estimate):
        effect += f", and a ratio of {words.ratio(ratio)}"
    difference = estimates.overall[f"{stem}_difference"]
    if not trial.has_competing_events:
        return f"{effect}. {_benefit_or_harm(difference, trial.outcome_is)}"

    competing = words.competing_event(trial)
    sentences = [f"{effect}.", f"{_contrast(estimates, f'the risk of {competing}', 'competing_risk')}."]
    competing_difference = estimates.overall["competing_risk_difference"]
    if competing_difference.excludes_zero:
        change = "raised" if competing_difference.estimate > 0 else "lowered"
        sentences.append(
            f"Treatment {change} the risk of {competing}, which rules out {words.event(trial)}. So the effect on"
            f" {words.event(trial)} cannot be read alone."
        )
    return " ".join(sentences)


def _contrast(estimates: Estimates, quantity: str, stem: str) -> str:
    units = estimates.units
    treated = units.number(estimates.overall[f"{stem}_treated"].estimate)
    control = units.number(estimates.overall[f"{stem}_control"].estimate)
    difference = units.in_sentence(estimates.overall[f"{stem}_difference"])
    return (
        f"{quantity[0].upper()}{quantity[1:]} was {treated}{units.suffix} with treatment and {control} without: a"
        f" difference of {difference}"
    )


def _benefit_or_harm(difference: Interval, outcome_is: str) -> str:
    if not difference.excludes_zero:
        return "On average, neither benefit nor harm was shown."
    if benefit_sign(outcome_is) * difference.estimate > 0:
        return "On average, that is a benefit."
    return "On average, that is harm."


def on_risk_score(estimates: Estimates) -> str:
    """Whether treating the highest risks first beats chance. It is empty without a risk score."""
    trial = estimates.trial
    if trial.plan.risk_score is None:
        return ""
    autoc = estimates.overall["risk_score_autoc"]
    if not autoc.excludes_zero:
        outcome = "was not shown to differ from treating as many at random"
    else:
        outcome = f"did {'better' if autoc.estimate > 0 else 'worse'} than treating as many at random"
    where = "" if estimates.external is None else "In the development trial, "
    sentence = (
        f"{where}treating the highest risks first, by {words.baseline_risk(trial)}, {outcome}. Its AUTOC,"
        f" the extra benefit of those ranked first over the average patient, is {estimates.units.in_sentence(autoc)}"
        f"{estimates.units.suffix}."
    )
    notes = of_kind(estimates.effects.overall.attrs["notes"], DIRECTION_OF_SCORE)
    return " ".join([sentence[0].upper() + sentence[1:], *notes])


def who_benefits(estimates: Estimates) -> str:
    """The effect in the outer thirds of the model with the best evidence. It is empty unless one ranks patients."""
    model = _best_ranking(estimates)
    if model is None:
        return ""
    thirds = estimates.thirds(model)
    trial = estimates.judged_on(estimates.finding.validation)
    name = "the models' average" if model == estimates.average else estimates.title(model)
    part = "third of patients" if len(thirds) == 3 else "patients"  # ties can leave a third empty
    sentences = [
        f"By {name}, treatment {_change(estimates, thirds[-1], words.quantity(trial))}{estimates.units.suffix} in the"
        f" {part} with the most favourable predicted effect, and {_change(estimates, thirds[0], 'it')} in"
        " those with the least favourable."
    ]
    if not all(group.observed.interval().excludes_zero for group in (thirds[0], thirds[-1])):
        sentences.append("Where an interval includes 0, the direction of that effect is not shown.")
    if thirds[0].competing_risks and thirds[-1].competing_risks:
        most, least = (_competing_risks(estimates, group) for group in (thirds[-1], thirds[0]))
        sentences.append(f"Their risks of {words.competing_event(trial)} were {most}, and {least}.")
    telling = [trait for trait in profile(trial, estimates.trial.about, thirds) if trait.contrast > _TELLING]
    telling = [trait for trait in telling if not trait.is_implied]
    telling.sort(key=lambda trait: -trait.contrast)
    if telling:
        traits = (trait.in_sentence for trait in telling[:_MOST_TRAITS])
        sentences.append(f"The two groups differ most in {and_list(traits)}.")
    return " ".join(sentences)


def _best_ranking(estimates: Estimates) -> str | None:
    """The rule that was shown to help; else the average, or the best model, if it was shown to rank patients."""
    finding = estimates.finding
    if not finding.varies:
        return None
    tests = {
        model: estimates.row(model, finding.validation, "heterogeneity_p") for model in estimates.models_and_average
    }
    ranking = [
        model
        for model, test in tests.items()
        if test.is_reliable
        and test.estimate < LEVEL / (1 if model == estimates.average else len(estimates.predictions))
    ]
    ranking.sort(key=lambda model: (model != estimates.average, tests[model].estimate))
    return next((model for model in (*finding.helping, *ranking) if len(estimates.thirds(model)) > 1), None)


def _change(estimates: Estimates, group: Group, quantity: str) -> str:
    """Such as 'lowered the risk by 9.1 (2.0 to 16.2)'. The verb carries the direction, so no sign can be misread."""
    benefit = group.observed
    verb = "raised" if benefit_sign(estimates.trial.outcome_is) * benefit.value > 0 else "lowered"
    size = replace(benefit, value=abs(benefit.value)).interval()
    return f"{verb} {quantity} by {estimates.units.in_sentence(size)}"


def _competing_risks(estimates: Estimates, group: Group) -> str:
    control, treated = map(estimates.units.number, group.competing_risks)
    return f"{treated} with treatment against {control} without"
