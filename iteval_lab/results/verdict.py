"""The finding in plain words, made from held-out numbers and no stronger than they allow."""

import math
from typing import TYPE_CHECKING

from iteval_lab.errors import listing
from iteval_lab.measures.register import NET_BENEFITS
from iteval_lab.results.rows import Row
from iteval_lab.table import number

if TYPE_CHECKING:
    from iteval_lab.results.result import Result

_LEVEL = 0.05


def verdict(result: "Result") -> list[str]:
    """The answer, then a paragraph on each model. An external trial, where there is one, decides."""
    tested = [v for v in ("external", "cross_validated") if _tested(result, v)]
    opening = "On these synthetic data: " if result.synthetic else ""
    if not tested:
        return [
            f"{opening}No verdict: no model's ranking was tested on patients it had not seen, so there is no evidence"
            " that personalising helps. Use cross-validation or an independent trial."
        ]
    test = tested[0]
    decision = "external" if test == "external" else "out_of_bag"
    where = "the validation trial" if test == "external" else "cross-validation"
    level = _LEVEL / len(result.predictions)  # Bonferroni: with many models, one would pass by luck
    ranks = [
        m for m in result.predictions if _sound(row := result._row(m, test, "heterogeneity_p")) and row.estimate < level
    ]
    gains = {model: _gains(result, model, decision) for model in ranks}
    helps = [model for model, rows in gains.items() if all(_sound(row) and row.lower > 0 for row in rows)]
    better = "a higher net benefit" if result.settings["threshold"] else "better outcomes"
    ranked = "ranked patients by benefit better than chance"
    if helps:
        answer = (
            f"There is evidence that personalising helps. In {where}, {listing(helps)} {ranked}, and treating by the"
            f" predictions gave {better} than treating everyone or no one."
        )
        answer += " Confirm this in an independent trial." * (test != "external")
    elif ranks:
        judged = any(_sound(row) and not math.isnan(row.lower) for rows in gains.values() for row in rows)
        answer = (
            "The benefit seems to vary between patients, but there is no evidence that personalising helps."
            f" In {where}, {listing(ranks)} {ranked}, but "
        )
        if judged:
            answer += "treating by the predictions was not shown to beat both treating everyone and treating no one."
        else:
            answer += "too few resamples were run, or succeeded, to test whether treating by the predictions helps."
    else:
        answer = (
            f"There is no evidence that personalising helps. In {where}, no model was shown to rank patients by benefit"
            " better than chance. That does not prove that everyone benefits alike: few trials are large enough to"
            " tell."
        )
    if test != "external" and result._ran("external"):
        answer += " The external trial could not serve as a test; see the notes to the tables."
    return [opening + answer, *(_paragraph(result, model, test, decision, level) for model in result.predictions)]


def _tested(result: "Result", validation: str) -> bool:
    return any(_sound(result._row(model, validation, "heterogeneity_p")) for model in result.predictions)


def _sound(row: Row) -> bool:
    return not math.isnan(row.estimate) and "Warning" not in row.note


def _against_defaults(result: "Result", model: str, validation: str) -> list[Row]:
    return [result._row(model, validation, f"model_vs_treat_{whom}") for whom in ("all", "none")]


def _gains(result: "Result", model: str, validation: str) -> list[Row]:
    """The gains over treating everyone and no one, net of any threshold, and signed so that more is better."""
    if result.settings["threshold"]:
        return [result._row(model, validation, measure) for measure in NET_BENEFITS]
    rows = _against_defaults(result, model, validation)
    if result.trial.outcome_is == "good":
        return rows
    return [row._replace(estimate=-row.estimate, lower=-row.upper, upper=-row.lower) for row in rows]


def _paragraph(result: "Result", model: str, test: str, decision: str, level: float) -> str:
    sentences = []
    p, c = (result._row(model, test, measure) for measure in ("heterogeneity_p", "cben_delta"))
    if _sound(p):
        shown = f"{'ranks patients' if p.estimate < level else 'was not shown to rank'} better than chance"
        p_text = "p < 0.001" if p.estimate < 0.001 else f"p = {p.estimate:.3f}"
        needed = f", against {level:.3f} for {len(result.predictions)} models" if level <= p.estimate < _LEVEL else ""
        sentences.append(
            f"{model} {shown} ({p_text}{needed}; c-for-benefit {number(c.estimate, 2)}, where 0.5 is chance)."
        )
    else:
        sentences.append(f"The ranking by {model} could not be tested reliably; see the notes to the tables.")
    sentences.append(
        _on_size(result._row(model, "bootstrap_632plus" if test != "external" else test, "calibration_slope"))
    )
    rows = _against_defaults(result, model, decision)
    if all(map(_sound, rows)):
        everyone, nobody = (_change(result, row) for row in rows)
        what, per = result.trial.kind.amount, result.trial.kind.per
        unit = f" per {per} patients" * (per > 1)
        sentences.append(
            f"Treating by it changes {what} by {everyone}{unit} against treating everyone, and by {nobody} against"
            f" treating no one; {'lower' if result.trial.outcome_is == 'bad' else 'higher'} is better."
        )
        if threshold := result.settings["threshold"]:
            everyone, nobody = (_change(result, row) for row in _gains(result, model, decision))
            sentences.append(f"Charging {threshold:g} a treatment, its net gains are {everyone} and {nobody}.")
    return " ".join(filter(None, sentences))


def _on_size(slope: Row) -> str:
    if not _sound(slope):
        return ""
    text = f"Its calibration slope is {slope.estimate:.2f}"
    if slope.upper < 0:
        return f"{text} ({slope.lower:.2f} to {slope.upper:.2f}): its effects point the wrong way. Check their sign."
    if math.isnan(slope.lower) and slope.estimate <= 0:
        return f"{text} (1 is ideal), a rough sign that the real effects do not follow its predictions."
    if math.isnan(slope.lower):
        reading = "vary too much" if slope.estimate < 0.8 else "vary too little" if slope.estimate > 1.25 else ""
        return f"{text} (1 is ideal){f', a rough sign that its effects {reading}' if reading else ''}."
    reading = (
        "its effects vary too much" if slope.upper < 1 else "its effects vary too little" if slope.lower > 1 else ""
    )
    return f"{text} ({slope.lower:.2f} to {slope.upper:.2f}): {reading or 'the ideal of 1 is not ruled out'}."


def _change(result: "Result", row: Row) -> str:
    scale, digits = result.trial.kind.per, result._digits(row.measure) - int(math.log10(result.trial.kind.per))
    estimate, lower, upper = (number(scale * value, digits) for value in (row.estimate, row.lower, row.upper))
    return estimate if math.isnan(row.lower) else f"{estimate} ({lower} to {upper})"
