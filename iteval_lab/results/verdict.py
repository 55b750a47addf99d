"""The finding in plain words, made from held-out numbers and no stronger than they allow."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

from iteval_lab.measures.register import GAINS
from iteval_lab.results.rows import Row
from iteval_lab.table import number, p_text

if TYPE_CHECKING:
    from iteval_lab.results.result import Result

LEVEL = 0.05


def _sound(row: Row) -> bool:
    return not math.isnan(row.estimate) and "Warning" not in row.note


def deciding(result: "Result") -> str:
    """The validation that the finding rests on: an external trial, else cross-validation. Empty if neither served."""
    tested = (
        v
        for v in ("external", "cross_validated")
        for m in result.predictions
        if _sound(result._row(m, v, "heterogeneity_p"))
    )
    return next(tested, "")


def _level(result: "Result") -> float:
    return LEVEL / len(result.predictions)  # Bonferroni: with many models, one would pass by luck


def _repeats(result: "Result") -> str:
    return result._judged_on(deciding(result)).about.repeats


def ranks(result: "Result", model: str) -> bool:
    """Whether the model was shown to rank patients by benefit."""
    row = result._row(model, deciding(result), "heterogeneity_p")
    return _sound(row) and row.estimate < _level(result) and not _repeats(result)


def helps(result: "Result", model: str) -> bool:
    """Whether it ranks, and its rule beats treating everyone and treating no one, each by a one-sided test."""
    design, gains = (
        result._judged_on(deciding(result)).design,
        [result._row(model, deciding(result), name) for name in GAINS],
    )
    z = [row.estimate * design.critical / (row.upper - row.estimate) for row in gains if _sound(row)]
    return ranks(result, model) and len(z) == len(gains) and all(design.p_value(each) < _level(result) for each in z)


def finding(result: "Result") -> str:
    """The verdict in a word."""
    if not deciding(result) or _repeats(result):
        return "untested"
    if any(helps(result, model) for model in result.predictions):
        return "helps"
    return "varies" if any(ranks(result, model) for model in result.predictions) else "no_evidence"


def verdict(result: "Result") -> list[str]:
    """The answer, then a paragraph on each model."""
    opening, test, word = "On these synthetic data: " * result.synthetic, deciding(result), finding(result)
    if repeats := _repeats(result):
        return [
            f"{opening}No verdict: patients seem to have several rows, which can make noise look like a finding."
            f" {repeats}"
        ]
    if word == "untested" and result._ran("cross_validated", "external"):
        return [
            f"{opening}No verdict: no model's ranking could be tested reliably, so there is no evidence that"
            " personalising helps. The notes to the tables say why."
        ]
    if word == "untested":
        return [
            f"{opening}No verdict: no model's ranking was tested on patients it had not seen, so there is no evidence"
            " that personalising helps. Use cross-validation or an independent trial."
        ]
    where = "In the validation trial" if test == "external" else "In cross-validation"
    passed = and_list(
        result._name(model) for model in result.predictions if (helps if word == "helps" else ranks)(result, model)
    )
    ranked = f"{where}, {passed} ranked patients by benefit better than chance"
    better = "a higher net benefit" if result.settings["threshold"] else "better outcomes"
    answer = {
        "helps": f"There is evidence that personalising helps. {ranked}, and treating by the predictions gave {better}"
        f" than treating everyone or no one.{' Confirm this in an independent trial.' * (test != 'external')}",
        "varies": "The benefit seems to vary between patients, but there is no evidence that personalising helps."
        f" {ranked}, but treating by the predictions was not shown to beat both treating everyone and treating no one.",
        "no_evidence": f"There is no evidence that personalising helps. {where}, no model was shown to rank patients by"
        " benefit better than chance. That does not prove that everyone benefits alike: few trials are large enough"
        " to tell.",
    }[word]
    if test != "external" and result._ran("external"):
        answer += " The external trial could not serve as a test; see the notes to the tables."
    answer += "".join(f" {doubt}" for doubt in result._judged_on(test).about.doubts)
    return [opening + answer, *(_paragraph(result, model, test) for model in result.predictions)]


def and_list(names: Iterable[str]) -> str:
    """'A, B and C'."""
    *others, last = list(names) or [""]
    return f"{', '.join(others)} and {last}" if others else last


def _paragraph(result: "Result", model: str, test: str) -> str:
    name = result._name(model)
    p, c, slope = (result._row(model, test, measure) for measure in ("heterogeneity_p", "cben_delta", "benefit_slope"))
    if not _sound(p):
        sentences = [f"The ranking by {name} could not be tested reliably; see the notes to the tables."]
    elif math.isnan(slope.estimate):
        sentences = [f"{name} predicts the same benefit for everyone."]
    else:
        shown = f"{'ranks patients' if ranks(result, model) else 'was not shown to rank'} better than chance"
        tested = p_text(p.estimate)
        if _level(result) <= p.estimate < LEVEL:
            tested += f", against {_level(result):.3f} for {len(result.predictions)} models"
        sentences = [
            f"{name} {shown} ({tested}; c-for-benefit {number(c.estimate, 2)}, where 0.5 is chance).",
            on_size(slope),
        ]
    gains = [result._row(model, test, gain) for gain in GAINS]
    if all(map(_sound, gains)):
        kind, threshold = result.trial.kind, result.settings["threshold"]
        everyone, nobody = (in_units(result, *row[3:6]) for row in gains)
        unit = f"better outcomes per {kind.per} patients" if kind.per > 1 else f"in {kind.amount}"
        charged = f", after charging {threshold:g} for each treatment" * bool(threshold)
        sentences.append(
            f"Treating by it gains {everyone} {unit} over treating everyone, and {nobody} over treating no"
            f" one{charged}."
        )
    return " ".join(filter(None, sentences))


def on_size(slope: Row) -> str:
    """What the benefit slope's interval says of the size of the predicted effects."""
    reading = "the ideal of 1 is not ruled out"
    if slope.upper < 0 and slope.validation == "external":  # across folds, noise alone pulls a slope below 0
        reading = "its effects point the wrong way. Check their sign"
    elif slope.upper < 1:
        reading = "its effects vary too much"
    elif slope.lower > 1:
        reading = "its effects vary too little"
    estimate, lower, upper = (number(value, 2) for value in slope[3:6])
    return f"The slope of observed on predicted benefit is {estimate} ({lower} to {upper}): {reading}."


def in_units(result: "Result", *values: float) -> str:
    """'2.1 (0.3 to 3.9)': an estimate and its limits, as a sentence counts the outcome."""
    kind = result.trial.kind
    estimate, lower, upper = (
        number(kind.per * v, kind.digits(result.trial.y) - int(math.log10(kind.per))) for v in values
    )
    return estimate if math.isnan(values[1]) else f"{estimate} ({lower} to {upper})"
