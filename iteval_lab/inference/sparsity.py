"""Outcomes that most patients share. A small group may then hold no other, and seem to be known without error."""

import numpy as np

from iteval_lab.trial import Trial


def usual_outcome(trial: Trial) -> float | None:
    """The outcome of at least half of the patients, if there is one.

    A binary outcome always has one. So do a restricted mean time, a cost or a count, where most are spared the event.
    """
    values, counts = np.unique(trial.y[trial.known], return_counts=True)
    if 2 * counts.max() < counts.sum():
        return None
    return float(values[counts.argmax()])
