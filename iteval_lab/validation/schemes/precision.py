"""With n_boot="auto": resample in fixed batches until the Monte Carlo errors no longer matter."""

from collections.abc import Sequence

from iteval_lab.results.rows import Row
from iteval_lab.scoring.register import C_STATISTICS, DECISIONS
from iteval_lab.text.notes import Note
from iteval_lab.trial import Trial

AUTO = "auto"
RESAMPLING = "resampling"  # the kind of note that says where it stopped
TARGET_ERROR = 0.003
BATCH = 40
MOST_RESAMPLES = 1000


def largest_error(rows: Sequence[Row], models: Sequence[str], trial: Trial) -> float:
    """The largest Monte Carlo error of the models' c-statistics and decision benefits.

    That of a decision benefit is taken in standard deviations, if the outcome is continuous.
    """
    errors = [0.0]
    for row in rows:
        if row.model not in models or not row.mc_se > 0:
            continue
        if row.measure in DECISIONS:
            errors.append(row.mc_se / trial.kind.unit(trial.y))
        # Out of bag, a c-statistic is only described by its spread.
        elif row.measure in C_STATISTICS and row.validation != "out_of_bag":
            errors.append(row.mc_se)
    return max(errors)


def resamples_wanted(n_done: int, error: float, fewest: int) -> int:
    """How many resamples to have after the next batch; `n_done` if they are enough."""
    if n_done < fewest:
        return fewest
    if error < TARGET_ERROR:
        return n_done
    return min(n_done + BATCH, MOST_RESAMPLES)


def where_it_stopped(what: str, n_done: int, error: float) -> Note:
    """A note on how many resamples of `what` there were, and how precise they made the estimates."""
    reached = "below" if error < TARGET_ERROR else "still above"
    return Note(
        f"Resampling of {what} stopped at {n_done:,} resamples. The Monte Carlo errors of the c-statistics and decision"
        f" benefits are at most {error:.4f}, {reached} the {TARGET_ERROR} aimed for.",
        RESAMPLING,
    )
