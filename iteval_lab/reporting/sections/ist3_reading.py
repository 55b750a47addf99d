"""A short reading of the paper's two tables, made from the computed numbers and never from the published ones."""

from iteval_lab.errors import and_list
from iteval_lab.reporting.sections.ist3_tables import MODELS
from iteval_lab.results.result import Result
from iteval_lab.results.rows import Row
from iteval_lab.text.table import number

_CORRECTED = "bootstrap_632plus"


def _rows(result: Result, validation: str, measure: str) -> list[Row]:
    """The rows of those of the three models that have an estimate."""
    rows = [result.estimates.row(model, validation, measure) for model in MODELS]
    return [row for row in rows if not row.is_missing]


def _values(rows: list[Row]) -> str:
    """Such as "0.510 for M1 and 0.567 for M2"."""
    return and_list([f"{number(row.estimate)} for {row.model}" for row in rows])


def _opening(result: Result, subject: str) -> str:
    if result.synthetic:
        return f"{subject}, on these synthetic data."
    return f"{subject}."


def on_discrimination(result: Result) -> str:
    """How well the models rank patients by benefit."""
    opening = _opening(result, "Discrimination")
    rows = _rows(result, _CORRECTED, "mbcb")
    if not rows:
        return f"{opening} There are no corrected values, and apparent ones flatter the models. Set n_boot above 0."
    return (
        f"{opening} After the 0.632+ correction, the model-based c-for-benefit is {_values(rows)}, where 0.5 is"
        " chance. These values have no intervals, so small differences between them say little."
    )


def on_calibration(result: Result) -> str:
    """Whether the predicted effects vary by the right amount."""
    rows = _rows(result, _CORRECTED, "calibration_slope")
    if not rows:
        return ""
    text = f"{_opening(result, 'Calibration')} The 0.632+ slope is {_values(rows)}."
    overfitted = [row.model for row in rows if row.estimate < 1]
    if overfitted:
        return (
            f"{text} A slope below 1 suggests that the effects of {and_list(overfitted)} vary too much (overfitting)."
        )
    return f"{text} None is below 1, so there is no sign of overfitting."


def on_decisions(result: Result) -> str:
    """What treating by each model would change."""
    against_all = _rows(result, "out_of_bag", "model_vs_treat_all")
    against_none = _rows(result, "out_of_bag", "model_vs_treat_none")
    if not against_all or not against_none:
        return ""
    text = (
        f"{_opening(result, 'Decisions')} Against treating everyone, treating by the model changes the risk by"
        f" {_values(against_all)}. Against treating no one, it changes it by {_values(against_none)}."
    )
    beats_none = {row.model for row in against_none if row.upper < 0}
    beats_both = [row.model for row in against_all if row.upper < 0 and row.model in beats_none]
    if beats_both:
        return f"{text} For {and_list(beats_both)}, the middle 95% of resamples lies below 0 in both comparisons."
    return f"{text} For no model does the middle 95% of resamples lie below 0 in both comparisons."
