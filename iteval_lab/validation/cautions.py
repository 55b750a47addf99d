"""What must be said beside a number, lest it mislead.

Each function in `_CAUTIONS` looks at one row, and gives a note or None. Notes on failed replicates come earlier, from
`inference/replicates.py`. No finding rests on a number with a note of severity WARNING.

"The slope" here is the calibration slope, which with the intercept makes the calibration line. The benefit slope, on
which the finding rests, gets a warning only for failed replicates and for shared patients.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from iteval_lab.errors import BY_RECODE
from iteval_lab.models.protocol import SEPARATION
from iteval_lab.results.rows import PAIRED, Row
from iteval_lab.scoring.register import C_STATISTICS, LINE, MEASURES, Key
from iteval_lab.text.notes import Note, Severity, of_kind
from iteval_lab.trial import Predictions, Trial

_CORRECTED = ("optimism_corrected", "bootstrap_632plus")
_ON_LOG_ODDS = (*LINE, "calibration_in_the_large")
_ON_MATCHED_PAIRS = (
    "cben_ppte",
    "brier_for_benefit",
    "cross_entropy_for_benefit",
    "e_for_benefit_mean",
    "e_for_benefit_median",
    "e_for_benefit_q90",
)
_FAR_ABOVE = dict.fromkeys(C_STATISTICS, 0.05) | {"calibration_slope": 0.5}
_ANOTHER_SLOPE = 0.25
_ERRATIC_ERROR = 0.5
_ERRATIC_WIDTH = 20

FLATTERED_C = Note(
    "Chance is not 0.5 here. Pairs differ in their prognosis, so a model that predicts only the outcome can score well"
    " above 0.5 even if treatment does nothing.",
    kind="flatters",
)
FLATTERED_SLOPE = Note(
    "The bootstrap leaves optimism in the corrected slope: it lies well above 0 on average, even if treatment does"
    " nothing. Judge the size of the effects by the benefit slope in held-out patients.",
    kind="flatters",
)


@dataclass(frozen=True)
class Setting:
    """What the cautions need to know of the models and their references.

    Attributes:
        predictions: Each model's predictions.
        average: The label of their average, if there is one.
        common_reference: The reference of the differences between models, in words.
        nesting: Whether held-out patients were judged by the nesting reference.
        out_of_bag: The models whose fitted values are already out-of-bag.
        judged_by_own_refit: The flexible models that are their own reference, wherever that is not the nesting one.
        external_overlaps: Whether the external trial shares patients with the development trial.
    """

    predictions: Mapping[str, Predictions]
    average: str | None
    common_reference: str
    nesting: bool
    out_of_bag: Collection[str] = ()
    judged_by_own_refit: Collection[str] = ()
    external_overlaps: bool = False


@dataclass(frozen=True)
class _Context:
    setting: Setting
    trial: Trial
    is_sorted_by_outcome: bool
    rows: Mapping[Key, Row]

    def beside(self, row: Row, **changes: str) -> Row:
        """The row of another measure or validation of the same model; an empty one if there is none."""
        key = row.key._replace(**changes)
        return self.rows.get(key, Row(*key))


def cautioned(rows: Sequence[Row], trial: Trial, setting: Setting, others: Sequence[Row] = ()) -> list[Row]:
    """The rows of one trial, each with the cautions that apply to it. Some compare it with the `others`."""
    context = _Context(setting, trial, _is_sorted_by_outcome(trial), {row.key: row for row in (*others, *rows)})
    noted = []
    for row in rows:
        if not row.is_missing:
            row = _without_doubtful_interval(row.noted(*(caution(row, context) for caution in _CAUTIONS)), trial)
        noted.append(row.noted(_paired(row, setting)))
    return noted


def _warning(text: str, kind: str) -> Note:
    return Note(text, kind, Severity.WARNING)


def _shares_patients(row: Row, context: _Context) -> Note | None:
    if row.validation != "external" or not context.setting.external_overlaps:
        return None
    return _warning(
        "The external trial shares patients with the development trial, so it flatters the models.", kind="overlap"
    )


def _leaks_in_the_bootstrap(row: Row, context: _Context) -> Note | None:
    if row.validation != "optimism_corrected" or row.model not in context.setting.out_of_bag:
        return None
    return _warning(
        "Too pessimistic for a model whose fitted values are already out-of-bag, such as a forest, because copies of a"
        " resampled patient leak into each other's predictions.",
        kind="leak",
    )


def _intercept_is_whole_effect(row: Row, context: _Context) -> Note | None:
    if row.measure != "calibration_intercept" or not context.beside(row, measure="calibration_slope").is_missing:
        return None
    return Note(
        "With no slope, this intercept is the whole treatment effect (for a binary outcome, the log odds ratio), not"
        " an error of the model; see calibration-in-the-large.",
        kind="whole effect",
    )


def _swayed_by_separation(row: Row, context: _Context) -> Note | None:
    predictions = context.setting.predictions.get(row.model)
    if row.measure not in _ON_LOG_ODDS or predictions is None or not of_kind(predictions.notes, SEPARATION.kind):
        return None
    return _warning(
        "The model has separation, so one group's log odds are set by where the fit stopped, and can sway this number."
        f" Use the benefit slope, or merge rare categories {BY_RECODE}.",
        kind=SEPARATION.kind,
    )


def _still_optimistic(row: Row, context: _Context) -> Note | None:
    if row.validation not in _CORRECTED or row.measure not in _FAR_ABOVE or _erratic_line(row, context):
        return None
    held_out = context.beside(row, validation="cross_validated")
    if held_out.is_missing:
        return None
    if row.estimate - max(held_out.estimate, MEASURES[row.measure].null) <= _FAR_ABOVE[row.measure]:
        return None
    return _warning(
        "Far above the value in held-out patients, so the correction has left much of the optimism in.",
        kind="still optimistic",
    )


def _flatters_a_useless_model(row: Row, context: _Context) -> Note | None:
    """These hold for every model, so they are always said."""
    if row.model not in context.setting.predictions:
        return None
    if row.measure in ("cben_ppte", "cben_y0"):
        return FLATTERED_C
    if row.measure == "calibration_slope" and row.validation in _CORRECTED:
        return FLATTERED_SLOPE
    return None


def _erratic_line(row: Row, context: _Context) -> Note | None:
    if row.measure not in LINE:
        return None
    slope = context.beside(row, measure="calibration_slope")
    if slope.mc_se > _ERRATIC_ERROR or slope.upper - slope.lower > _ERRATIC_WIDTH:
        return _warning(
            "Erratic, because in some fits the effects barely vary on the scale of the regression.", kind="erratic"
        )
    return None


def _uses_the_papers_reference(row: Row) -> bool:
    """Whether the row is from the bootstrap, and leans on a reference there. The corrected line is direct."""
    if row.validation == "optimism_corrected":
        return row.measure == "mbcb"
    return row.validation in ("bootstrap_632plus", "out_of_bag")


def _judged_by_own_refit(row: Row, context: _Context) -> Note | None:
    if row.measure not in ("mbcb", "calibration_slope") or row.model not in context.setting.judged_by_own_refit:
        return None
    is_held_out = row.validation not in ("apparent", *_CORRECTED)
    if _uses_the_papers_reference(row) or (is_held_out and not context.setting.nesting):
        return _warning(
            "A forest or other flexible learner is a noisy, shrunken reference for itself, which tends to make this too"
            " low.",
            kind="own refit",
        )
    return None


def _slope_decided_by_reference(row: Row, context: _Context) -> Note | None:
    """The slope is quite another under the nesting reference. For the bootstrap's, the folds tell."""
    if row.measure != "calibration_slope":
        return None
    slope = context.beside(row, validation="cross_validated") if _uses_the_papers_reference(row) else row
    nested = context.beside(slope, measure="nested_slope")
    if abs(slope.estimate - nested.estimate) > _ANOTHER_SLOPE:
        return _warning(
            "The reference decides this slope; one that can express the predictions gives another.",
            kind="decided by reference",
        )
    return None


def _matched_in_row_order(row: Row, context: _Context) -> Note | None:
    if not context.is_sorted_by_outcome or row.measure not in _ON_MATCHED_PAIRS:
        return None
    return _warning(
        "The rows are sorted by outcome, and Mahalanobis matching follows row order. Shuffle them.", kind="sorted"
    )


_CAUTIONS = (
    _shares_patients,
    _leaks_in_the_bootstrap,
    _intercept_is_whole_effect,
    _swayed_by_separation,
    _flatters_a_useless_model,
    _still_optimistic,
    _erratic_line,
    _judged_by_own_refit,
    _slope_decided_by_reference,
    _matched_in_row_order,
)


def _without_doubtful_interval(row: Row, trial: Trial) -> Row:
    """A continuous outcome's mbcb is biased, so its interval would not cover. Its out-of-bag spread claims nothing."""
    if row.measure != "mbcb" or trial.is_binary:
        return row
    if row.validation != "out_of_bag":
        row = row.without_limits()
    text = "For a continuous outcome, noise in the reference tends to make this too low, so it has no interval."
    return row.noted(Note(text, kind="biased"))


def _paired(row: Row, setting: Setting) -> Note | None:
    if row.model in setting.predictions or row.model == setting.average:
        return None
    return Note(f"Paired difference, on the same patients; common reference: {setting.common_reference}.", PAIRED)


def _is_sorted_by_outcome(trial: Trial) -> bool:
    if len(trial) < 40:
        return False
    steps_by_arm = [np.diff(trial.y[trial.treatment == arm]) for arm in (0, 1)]
    return all((steps >= 0).all() or (steps <= 0).all() for steps in steps_by_arm)
