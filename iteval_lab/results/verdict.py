"""The finding in plain words, made from held-out numbers and no stronger than they allow."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from iteval_lab.errors import and_list
from iteval_lab.inference.estimate import Interval
from iteval_lab.inference.finding import HELPS, LEVEL, NO_EVIDENCE, UNTESTED, has_only_just_passed, most_to_gain
from iteval_lab.inference.heterogeneity import Direction
from iteval_lab.results import words
from iteval_lab.results.estimates import Estimates
from iteval_lab.results.rows import HELD_OUT, Row
from iteval_lab.scoring.register import COMPOSITE_GAINS, GAINS
from iteval_lab.text.table import number, p_text

_NEARLY_ALL = 0.95
_DEFAULT_RULES = {"gain_vs_treat_all": "everyone", "gain_vs_treat_none": "no one"}
_DIRECTIONS = {
    Direction.RISK: "the predicted baseline {level}",
    Direction.CURVED_RISK: "the predicted baseline {level} and its square",
    Direction.ALL_COVARIATES: "all the covariates together",
    Direction.ONE_COVARIATE: "a single covariate, {covariate}",
    Direction.ONE_CURVED_COVARIATE: "a single covariate and its square, {covariate}",
    Direction.PREDICTED_BENEFIT: "the predicted effect in held-out patients",
}


class Answer(NamedTuple):
    """The sentences of the finding, in the groups that a report sets apart.

    Attributes:
        conclusion: The answer itself.
        variation: Whether and how the effect varies.
        gains: The threshold, and what treating by the models gains.
        reservations: What must be read with the conclusion.
    """

    conclusion: str
    variation: Sequence[str] = ()
    gains: Sequence[str] = ()
    reservations: Sequence[str] = ()


def verdict(estimates: Estimates) -> list[str]:
    """The answer, and then a paragraph on each model and on their average."""
    said = answer(estimates)
    opening = " ".join([said.conclusion, *said.variation, *said.gains, *said.reservations])
    if estimates.finding.word == UNTESTED:
        return [opening]
    return [opening, *(_paragraph(estimates, model) for model in estimates.models_and_average)]


def answer(estimates: Estimates) -> Answer:
    """The finding, with what it rests on."""
    finding = estimates.finding
    if finding.word == UNTESTED:
        said = Answer(_why_untested(estimates))
    elif finding.word == HELPS:
        said = _helps(estimates)
    else:
        said = _does_not_help(estimates)
    reservations = list(said.reservations)
    if finding.word != UNTESTED and finding.is_borderline:
        reservations.append(_borderline(estimates))
    if finding.word != UNTESTED and finding.validation != "external" and estimates.ran("external"):
        reservations.append("The external trial could not serve as a test; see the notes to the tables.")
    reservations += estimates.judged_on(finding.validation).about.doubts
    opening = "On these synthetic data: " if estimates.synthetic else ""
    return said._replace(conclusion=opening + said.conclusion, reservations=reservations)


def _why_untested(estimates: Estimates) -> str:
    repeats = estimates.judged_on(estimates.finding.validation).about.repeats
    if repeats:
        return f"No verdict: patients seem to have several rows, which can make noise look like a finding. {repeats}"
    if estimates.ran(*HELD_OUT):
        return (
            "No verdict: no model's ranking could be tested reliably, so there is no evidence that personalising"
            " helps. The notes to the tables say why."
        )
    return (
        "No verdict: no model's ranking was tested on patients it had not seen, so there is no evidence that"
        " personalising helps. Use cross-validation or an independent trial."
    )


def _where(estimates: Estimates) -> str:
    return "In the validation trial" if estimates.finding.validation == "external" else "In cross-validation"


def _the_effect(estimates: Estimates) -> str:
    """The effect with its scale, since a reader would take "the effect varies" for a relative one."""
    trial = estimates.judged_on(estimates.finding.validation)
    on_event = f" on {words.event(trial)}" if trial.has_competing_events else ""
    scale = "the risk difference" if trial.is_binary else f"the difference in {trial.kind.average}s"
    return f"The absolute effect{on_event} ({scale})"


def _how_it_varies(estimates: Estimates) -> list[str]:
    """Which test drove the finding that the absolute effect varies, and whether the relative effect varies too."""
    sentences = []
    strongest = estimates.finding.strongest
    if strongest is not None:
        trial = estimates.trial
        direction = _DIRECTIONS[strongest.direction].format(
            level=trial.kind.level, covariate=trial.about.label(strongest.covariate)
        )
        sentences.append(f"Of the tests behind that p-value, the strongest was of {direction}.")

    p_value = estimates.relative_heterogeneity_p
    if math.isnan(p_value):
        return sentences
    relative = "The relative effect (the odds ratio)"
    if p_value < LEVEL:
        return [*sentences, f"{relative} seems to vary too ({p_text(p_value)})."]
    if estimates.finding.word == HELPS and not estimates.threshold:  # some are harmed, as under no single odds ratio
        reading = "though baseline risk alone cannot turn benefit into harm"
    else:
        reading = "so differences in baseline risk may explain this"
    return [*sentences, f"{relative} was not shown to vary ({p_text(p_value)}), {reading}."]


def _on_threshold(estimates: Estimates) -> list[str]:
    if not estimates.threshold:
        return []
    return [
        f"The threshold is {words.threshold(estimates)}: treatment counts as worth its costs only for a larger benefit."
    ]


def _between(estimates: Estimates) -> str:
    """Between whom the effect was compared, with the p-value."""
    whom = "patients"
    if estimates.judged_on(estimates.finding.validation).design.sites is not None:
        whom = "patients of the same site"
    return f"between {whom} ({p_text(estimates.finding.heterogeneity_p)})"


def name_in_sentence(estimates: Estimates, model: str) -> str:
    """What a model, or their average, is called within a sentence."""
    return "the models' average" if model == estimates.average else estimates.title(model)


def _gains(estimates: Estimates, model: str, measures: tuple[str, ...] = GAINS) -> list[Row]:
    return [estimates.row(model, estimates.finding.validation, measure) for measure in measures]


def _helps(estimates: Estimates) -> Answer:
    finding = estimates.finding
    trial = estimates.judged_on(finding.validation)
    best = finding.helping[0]
    level = finding.levels[best]
    gains = [row.wald for row in _gains(estimates, best)]
    sizes = " and ".join(estimates.units.number(gain.value) for gain in gains)
    limits = " and ".join(estimates.units.number(gain.lower_limit(level)) for gain in gains)
    if estimates.threshold:
        better = "a higher net benefit"
    elif trial.has_competing_events:
        better = f"a {'lower' if trial.outcome_is == 'bad' else 'higher'} risk of {words.event(trial)}"
    else:
        better = "better outcomes"

    sentences = [
        *_on_threshold(estimates),
        f"{_where(estimates)}, treating by {name_in_sentence(estimates, best)} gave {better} than treating everyone"
        f" and than treating no one, by {sizes}{estimates.units.suffix}.",
        f"The one-sided {_percent(1 - level)} lower limits that the test used are {limits}.",
    ]
    doubtful = [f"over treating {_DEFAULT_RULES[row.measure]}" for row in _gains(estimates, best) if row.lower <= 0]
    if doubtful:
        sentences.append(
            "A two-sided 95% interval, as in the tables, is stricter, and includes 0 for the gain"
            f" {and_list(doubtful)}."
        )
    if has_only_just_passed(gains):
        sentences.append(
            "A gain that passes by only a few standard errors is probably overstated, and its limit may be too."
        )
    if trial.has_competing_events:
        sentences.append(f"The rule also gains when {words.competing_event(trial)} is counted against it.")
    return Answer(
        conclusion="There is evidence that personalising helps.",
        variation=[f"{_the_effect(estimates)} varies {_between(estimates)}.", *_how_it_varies(estimates)],
        gains=sentences,
        reservations=[] if finding.validation == "external" else ["Confirm this in an independent trial."],
    )


def _does_not_help(estimates: Estimates) -> Answer:
    if estimates.finding.word == NO_EVIDENCE:
        return Answer(
            conclusion="There is no evidence that personalising helps.",
            variation=[_not_shown_to_vary(estimates)],
            gains=[*_on_threshold(estimates), *_what_is_supported(estimates)],
        )
    return Answer(
        conclusion=f"{_the_effect(estimates)} seems to vary {_between(estimates)}, but there is no evidence that"
        " personalising helps.",
        variation=_how_it_varies(estimates),
        gains=[*_on_threshold(estimates), _why_not(estimates), *_what_is_supported(estimates)],
    )


def _not_shown_to_vary(estimates: Estimates) -> str:
    finding = estimates.finding
    if math.isnan(finding.heterogeneity_p):
        return f"No model predicts different effects{_within_a_site(estimates)}, so there was nothing to test."
    if finding.validation == "external":  # only the models' own directions were tried
        shown = f"to follow the predictions{_within_a_site(estimates)} ({p_text(finding.heterogeneity_p)})"
    else:
        shown = f"to vary {_between(estimates)}"
    return f"{_the_effect(estimates)} was not shown {shown}, which does not prove that it is the same for all."


def _within_a_site(estimates: Estimates) -> str:
    return "" if estimates.judged_on(estimates.finding.validation).design.sites is None else " within a site"


def _why_not(estimates: Estimates) -> str:
    trial = estimates.judged_on(estimates.finding.validation)
    for model, level in estimates.finding.levels.items():
        passes = all(row.is_reliable and row.wald.p_value < level for row in _gains(estimates, model))
        if passes and trial.has_competing_events:
            return (
                f"{_where(estimates)}, treating by {name_in_sentence(estimates, model)} gained on {words.event(trial)}"
                f" alone, but was not shown to gain once {words.competing_event(trial)} is counted too."
            )
    return (
        f"{_where(estimates)}, treating by the predictions was not shown to beat both treating everyone and treating"
        " no one."
    )


def _what_is_supported(estimates: Estimates) -> list[str]:
    """How much the models might yet gain over the better of the two simple rules, and whether they differ from it."""
    gains = {model: _gains(estimates, model) for model in estimates.models_and_average}
    if not all(row.is_reliable and not math.isnan(row.upper) for rows in gains.values() for row in rows):
        return []
    walds = [[row.wald for row in rows] for rows in gains.values()]
    rule, most = most_to_gain(walds, estimates.finding.validation)
    better_rule = GAINS[rule]
    whom = _DEFAULT_RULES[better_rule]
    several = len(estimates.predictions) > 1

    sentences = []
    agreement = _share_agreeing(estimates, treats=better_rule == "gain_vs_treat_all")
    if agreement >= _NEARLY_ALL:
        nearly = "" if agreement == 1 else "almost "
        sentences.append(f"{'Every' if several else 'The'} model would treat {nearly}{whom}.")
    subject = "any of these models" if several else "the model"
    if most <= 0:
        sentences.append(f"Treating by {subject} did worse than treating {whom}{_in_what(estimates)}.")
    else:
        widened = ""
        if estimates.finding.validation != "external":
            widened = ", which allows for the correlation between folds, and so is higher than in the tables"
        sentences.append(
            f"Over treating {whom}, treating by {subject} gains at most {estimates.units.number(most)}"
            f"{estimates.units.suffix}{_in_what(estimates)} (upper 95% limit{widened})."
        )
        sentences.append(_as_estimated(estimates, [rows[rule].estimate for rows in gains.values()]))
    return sentences


def _as_estimated(estimates: Estimates, gains: Sequence[float]) -> str:
    """An upper limit alone would hide that the gains themselves may be below 0."""
    lowest = estimates.units.number(min(gains))
    highest = estimates.units.number(max(gains))
    if lowest == highest:
        return f"The estimated gain is {lowest}."
    return f"The estimated gains run from {lowest} to {highest}."


def _in_what(estimates: Estimates) -> str:
    """What a gain is counted in, unless that is simply better outcomes."""
    trial = estimates.judged_on(estimates.finding.validation)
    if estimates.threshold:
        return " in net benefit"
    if trial.has_competing_events:
        return f" on {words.event(trial)} alone"
    return "" if estimates.units.suffix else f" in {trial.kind.amount}"


def _share_agreeing(estimates: Estimates, treats: bool) -> float:
    """The least share of held-out patients whom a model treats, or leaves untreated."""
    validation = estimates.finding.validation
    shares = [estimates.row(model, validation, "share_treated").estimate for model in estimates.predictions]
    return min(shares) if treats else 1 - max(shares)


def _borderline(estimates: Estimates) -> str:
    if estimates.finding.is_unsettled:
        return "This finding is borderline: other random folds, or slightly other data, could change it."
    return "This finding is borderline: slightly other data could change it."


def _paragraph(estimates: Estimates, model: str) -> str:
    sentences = _on_ranking(estimates, model)
    gains = _gains(estimates, model)
    if all(row.is_reliable for row in gains):
        everyone, no_one = (estimates.units.in_sentence(row.interval) for row in gains)
        sentences.append(
            f"Treating by it gains {everyone} over treating everyone, and {no_one} over treating no one"
            f" ({words.gain(estimates)})."
        )
        if reason := why_gains_do_not_count(estimates, model):
            sentences.append(reason)
    composite = _gains(estimates, model, COMPOSITE_GAINS)
    if all(row.is_reliable for row in composite):
        everyone, no_one = (estimates.units.in_sentence(row.interval) for row in composite)
        sentences.append(f"With both events counted, those gains are {everyone} and {no_one}.")
    return " ".join(sentences)


def why_gains_do_not_count(estimates: Estimates, model: str) -> str:
    """For a model that was not shown to help, though both its intervals lie above 0; empty for any other."""
    finding = estimates.finding
    if model in finding.helping or not all(row.is_reliable and row.lower > 0 for row in _gains(estimates, model)):
        return ""
    if not finding.varies:
        reason = f"the effect was not first shown to vary{_within_a_site(estimates)}"
    elif model not in finding.levels:
        reason = "the average of two models is not tested"
    elif all(row.wald.p_value < finding.levels[model] for row in _gains(estimates, model)):
        reason = "they must also hold with both events counted"
    else:
        level = _percent(finding.levels[model])
        reason = f"with {len(estimates.predictions)} models its level is {level}, one-sided, which is a stricter test"
    return f"That does not show that it helps, because {reason}."


def _n_tests(estimates: Estimates, model: str) -> int:
    """With many models, one would pass by luck."""
    return 1 if model == estimates.average else len(estimates.predictions)


def ranks_patients(estimates: Estimates, model: str) -> bool:
    """Whether a model, or their average, was shown to rank patients by benefit better than chance."""
    test = estimates.row(model, estimates.finding.validation, "heterogeneity_p")
    return estimates.finding.varies and test.is_reliable and test.estimate < LEVEL / _n_tests(estimates, model)


def _on_ranking(estimates: Estimates, model: str) -> list[str]:
    name = "The models' average" if model == estimates.average else estimates.title(model)
    validation = estimates.finding.validation
    test = estimates.row(model, validation, "heterogeneity_p")
    slope = estimates.row(model, validation, "benefit_slope")
    if not test.is_reliable:
        return [
            f"The ranking by {name_in_sentence(estimates, model)} could not be tested reliably; see the notes to the"
            " tables."
        ]
    if slope.is_missing:
        return [f"{name} predicts the same effect for everyone{_within_a_site(estimates)}."]

    n_tests = _n_tests(estimates, model)
    tested = p_text(test.estimate)
    if LEVEL / n_tests <= test.estimate < LEVEL:
        tested += f", against {LEVEL / n_tests:.3f} for {n_tests} models"
    elif test.estimate < LEVEL and not estimates.finding.varies:
        tested += ", but the effect was not shown to vary"
    ranks = ranks_patients(estimates, model)
    c_for_benefit = number(estimates.row(model, validation, "cben_delta").estimate, 2)
    return [
        f"{name} {'ranks patients' if ranks else 'was not shown to rank patients'} better than chance, by the test that"
        f" the slope of observed on predicted effect is above 0 ({tested}).",
        f"That slope is {words.ratio(slope.interval)}: {reading_of_slope(slope.interval, validation)}.",
        f"Its c-for-benefit, which was not tested, is {c_for_benefit}, where 0.5 is chance.",
    ]


def reading_of_slope(slope: Interval, validation: str) -> str:
    """What the benefit slope's interval says of the size of the predicted effects."""
    if slope.upper < 0 and validation == "external":  # across folds, noise alone pulls a slope below 0
        return "its effects point the wrong way. Check their sign"
    if slope.upper < 1:
        return "its effects vary too much"
    if slope.lower > 1:
        return "its effects vary too little"
    return "the ideal of 1 is not ruled out"


def how_decided(estimates: Estimates) -> str:
    """The rule behind the finding, for a methods paragraph. It is empty if there is no finding."""
    finding = estimates.finding
    if finding.word == UNTESTED:
        return ""
    trial = estimates.judged_on(finding.validation)
    within = " within sites" if trial.design.sites is not None else ""
    n_models = len(estimates.predictions)
    if finding.validation == "external":
        where = "the external trial"
        test = "a one-sided test of the benefit slope"
        if n_models > 1:
            test += f", with Bonferroni's correction for {n_models} models"
    else:
        where = "cross-validation"
        whose = "the model" if n_models == 1 else "the models' average"
        test = (
            "a Cauchy combination (Liu and Xie, JASA 2020) of score tests along baseline risk and the covariates, and"
            f" of a test of the cross-validated benefit slope of {whose}"
        )
    sentences = [
        f"We first tested at {LEVEL:.0%} whether the absolute effect varies{within}, by {test}.",
        "We concluded that personalising (treating by a model's rule) helps only if the effect varied and, in"
        f" {where}, a rule's gains over treating everyone"
        f" and over treating no one were both above 0, by one-sided tests at {_levels(estimates)}.",
    ]
    if trial.has_competing_events:
        sentences.append(f"The same had to hold with {words.competing_event(trial)} counted as a bad outcome too.")
    corrected = (
        "" if n_models == 1 else f", with Bonferroni's correction for {n_models} models (none for their average)"
    )
    sentences.append(
        "A model was said to rank patients better than chance if the effect varied and its benefit slope was above 0,"
        f" by a one-sided test at {LEVEL:.0%}{corrected}."
    )
    if trial.anybody_lost:
        sentences.append("Slopes and gains used doubly robust scores.")
    else:
        sentences.append("Slopes and gains used doubly robust scores, and rest on the randomisation alone.")
    return " ".join(sentences)


def _levels(estimates: Estimates) -> str:
    levels = estimates.finding.levels
    each = _percent(levels[next(iter(estimates.predictions))])
    if len(levels) == 1:
        return each
    shares = [f"{each} for each model"]
    if estimates.average is not None and estimates.average in levels:
        shares.insert(0, f"{_percent(levels[estimates.average])} for the models' average")
        return f"{and_list(shares)}, which together make {LEVEL:.0%}"
    return f"{shares[0]}; the average of two models was not tested"


def _percent(share: float) -> str:
    return f"{round(100 * share, 2):g}%"
