"""The finding in plain words, made from held-out numbers and no stronger than they allow."""

import math

from iteval_lab.errors import listing
from iteval_lab.table import number
from iteval_lab.validation.measures import NET_BENEFITS
from iteval_lab.validation.summary import Row
from iteval_lab.validation.tables import Estimates

_LEVEL = 0.05


def verdict(estimates: Estimates) -> list[str]:
    """The answer, then a paragraph on each model. An external trial, where there is one, decides."""
    tested = [v for v in ("external", "cross_validated") if _tested(estimates, v)]
    opening = "On these synthetic data: " if estimates.synthetic else ""
    if not tested:
        return [
            f"{opening}No verdict: no model's ranking was tested on patients it had not seen, so there is no evidence"
            " that personalising helps. Use cross-validation or an independent trial."
        ]
    test = tested[0]
    decision = "external" if test == "external" else "out_of_bag"
    where = "the validation trial" if test == "external" else "cross-validation"
    level = _LEVEL / len(estimates.models)  # Bonferroni: with many models, one would pass by luck
    ranks = [
        m for m in estimates.models if _sound(row := estimates.get(m, test, "heterogeneity_p")) and row.estimate < level
    ]
    gains = {model: _gains(estimates, model, decision) for model in ranks}
    helps = [model for model, rows in gains.items() if all(_sound(row) and row.lower > 0 for row in rows)]
    better = "a higher net benefit" if estimates.settings["threshold"] else "better outcomes"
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
    if test != "external" and estimates.has("external"):
        answer += " The external trial could not serve as a test; see the notes to the tables."
    return [opening + answer, *(_paragraph(estimates, model, test, decision, level) for model in estimates.models)]


def _tested(estimates: Estimates, validation: str) -> bool:
    return any(_sound(estimates.get(model, validation, "heterogeneity_p")) for model in estimates.models)


def _sound(row: Row) -> bool:
    return not math.isnan(row.estimate) and "Warning" not in row.note


def _against_defaults(estimates: Estimates, model: str, validation: str) -> list[Row]:
    return [estimates.get(model, validation, f"model_vs_treat_{whom}") for whom in ("all", "none")]


def _gains(estimates: Estimates, model: str, validation: str) -> list[Row]:
    """The gains over treating everyone and no one, net of any threshold, and signed so that more is better."""
    if estimates.settings["threshold"]:
        return [estimates.get(model, validation, measure) for measure in NET_BENEFITS]
    rows = _against_defaults(estimates, model, validation)
    if estimates.trial.outcome_is == "good":
        return rows
    return [row._replace(estimate=-row.estimate, lower=-row.upper, upper=-row.lower) for row in rows]


def _paragraph(estimates: Estimates, model: str, test: str, decision: str, level: float) -> str:
    sentences = []
    p, c = (estimates.get(model, test, measure) for measure in ("heterogeneity_p", "cben_delta"))
    if _sound(p):
        shown = (
            "ranks patients better than chance" if p.estimate < level else "was not shown to rank better than chance"
        )
        p_text = "p < 0.001" if p.estimate < 0.001 else f"p = {p.estimate:.3f}"
        needed = f", against {level:.3f} for {len(estimates.models)} models" if level <= p.estimate < _LEVEL else ""
        sentences.append(
            f"{model} {shown} ({p_text}{needed}; c-for-benefit {number(c.estimate, 2)}, where 0.5 is chance)."
        )
    else:
        sentences.append(f"The ranking by {model} could not be tested reliably; see the notes to the tables.")
    sentences.append(
        _on_size(estimates.get(model, "bootstrap_632plus" if test != "external" else test, "calibration_slope"))
    )
    rows = _against_defaults(estimates, model, decision)
    if all(map(_sound, rows)):
        everyone, nobody = (_change(estimates, row) for row in rows)
        unit = " per 100 patients" if estimates.trial.is_binary else ""
        what = "the number with the outcome" if estimates.trial.is_binary else "the mean outcome"
        sentences.append(
            f"Treating by it changes {what} by {everyone}{unit} against treating everyone, and by {nobody} against"
            f" treating no one; {'lower' if estimates.trial.outcome_is == 'bad' else 'higher'} is better."
        )
        if threshold := estimates.settings["threshold"]:
            everyone, nobody = (_change(estimates, row) for row in _gains(estimates, model, decision))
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


def _change(estimates: Estimates, row: Row) -> str:
    scale, digits = (100, 1) if estimates.trial.is_binary else (1, estimates.digits(row.measure))
    estimate, lower, upper = (number(scale * value, digits) for value in (row.estimate, row.lower, row.upper))
    return estimate if math.isnan(row.lower) else f"{estimate} ({lower} to {upper})"
