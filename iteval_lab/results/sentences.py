"""What the treatment did, overall and to whom, in sentences."""

import math

from iteval_lab.errors import and_list
from iteval_lab.inference.estimate import Interval
from iteval_lab.results import words
from iteval_lab.results.benefit import scaled
from iteval_lab.results.estimates import Estimates
from iteval_lab.results.profiles import profile
from iteval_lab.results.rows import Group
from iteval_lab.results.verdict import name_in_sentence, ranks_patients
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
    quantity = words.quantity(trial)
    opening = f"In these synthetic data, {quantity}" if estimates.synthetic else quantity
    effect = _contrast(estimates, opening, stem, sign=benefit_sign(trial.outcome_is))
    ratio = estimates.overall[f"{stem}_ratio"]
    if not math.isnan(ratio.estimate):
        effect += f", and a {'risk ratio' if trial.is_binary else 'ratio'} of {words.ratio(ratio)}"
    difference = estimates.overall[f"{stem}_difference"]
    sentences = [f"{effect}.", *_on_negative(trial.outcome_is, benefit_sign(trial.outcome_is) * difference.estimate)]
    if not trial.has_competing_events:
        return " ".join([*sentences, _benefit_or_harm(difference, trial.outcome_is)])

    competing = words.competing_event(trial)
    competing_difference = estimates.overall["competing_risk_difference"]
    sentences.append(f"{_contrast(estimates, f'the risk of {competing}', 'competing_risk', sign=-1)}.")
    sentences += [each for each in _on_negative("bad", -competing_difference.estimate) if each not in sentences]
    if competing_difference.excludes_zero:
        change = "raised" if competing_difference.estimate > 0 else "lowered"
        sentences.append(
            f"Treatment {change} the risk of {competing}, which rules out {words.event(trial)}. So the effect on"
            f" {words.event(trial)} cannot be read alone."
        )
    return " ".join(sentences)


def _contrast(estimates: Estimates, quantity: str, stem: str, *, sign: int) -> str:
    """Both arms, and the change in the direction that is good: a fall if `sign` is -1, and a rise if it is 1."""
    units = estimates.units
    treated = units.number(estimates.overall[f"{stem}_treated"].estimate)
    control = units.number(estimates.overall[f"{stem}_control"].estimate)
    change = scaled(estimates.overall[f"{stem}_difference"], sign)
    return (
        f"{quantity[0].upper()}{quantity[1:]} was {treated}{units.suffix} with treatment and {control} without: a"
        f" {'rise' if sign > 0 else 'fall'} of {_with_level(estimates, change)}"
    )


def _on_negative(outcome_is: str, *benefits: float) -> list[str]:
    """A sentence against misreading the sign, if any of these is negative."""
    if not any(benefit < 0 for benefit in benefits):
        return []
    return ["A negative fall is a rise." if outcome_is == "bad" else "A negative rise is a fall."]


def _with_level(estimates: Estimates, interval: Interval) -> str:
    """'2.1 (95% CI 0.3 to 3.9)', for the first interval of a paragraph."""
    return estimates.units.in_sentence(interval).replace("(", "(95% CI ")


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
    part = "third of patients" if len(thirds) == 3 else "patients"  # ties can leave a third empty
    best, worst = (group.observed.interval() for group in (thirds[-1], thirds[0]))
    sentences = [
        f"By {name_in_sentence(estimates, model)}, the {words.improvement(trial)} with treatment was"
        f" {estimates.units.in_sentence(best)}{estimates.units.suffix} in the {part} with the most favourable predicted"
        f" effect, and {estimates.units.in_sentence(worst)} in those with the least favourable."
    ]
    sentences += _on_negative(trial.outcome_is, best.estimate, worst.estimate)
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
    ranking = [model for model in estimates.models_and_average if ranks_patients(estimates, model)]
    p_values = {model: estimates.row(model, finding.validation, "heterogeneity_p").estimate for model in ranking}
    ranking.sort(key=lambda model: (model != estimates.average, p_values[model]))
    return next((model for model in (*finding.helping, *ranking) if len(estimates.thirds(model)) > 1), None)


def _competing_risks(estimates: Estimates, group: Group) -> str:
    control, treated = map(estimates.units.number, group.competing_risks)
    return f"{treated} with treatment against {control} without"
