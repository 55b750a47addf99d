"""A randomised trial and the predictions for its patients: checked once, immutable, and passed everywhere."""

from iteval_lab.arrays.checks import benefit_sign, check_arms, vectors
from iteval_lab.trial.about import DOUBTFUL_OUTCOMES, About, Exclusion, Flow, Gap
from iteval_lab.trial.predictions import Predictions, check_predictions
from iteval_lab.trial.selective_loss import SELECTIVE_LOSS, caution_on_dropped
from iteval_lab.trial.trial import AS_READ, Trial

__all__ = [
    "AS_READ",
    "DOUBTFUL_OUTCOMES",
    "SELECTIVE_LOSS",
    "About",
    "Exclusion",
    "Flow",
    "Gap",
    "Predictions",
    "Trial",
    "benefit_sign",
    "caution_on_dropped",
    "check_arms",
    "check_predictions",
    "vectors",
]
