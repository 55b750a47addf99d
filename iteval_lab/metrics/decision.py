"""Would treating by the model help?"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from iteval_lab.metrics.inputs import Observed, checked
from iteval_lab.trial import benefit_sign, vectors


@dataclass(frozen=True)
class DecisionBenefit:
    """Mean outcome under the model's rule minus that under another. For a bad outcome, negative favours the model."""

    model_vs_opposite: float
    model_vs_treat_all: float
    model_vs_treat_none: float


def decision_benefit(
    y: ArrayLike,
    treatment: ArrayLike,
    effect: ArrayLike,
    *,
    outcome_is: str,
    threshold: float = 0.0,
    weights: ArrayLike | None = None,
) -> DecisionBenefit:
    """Compare the rule "treat where predicted benefit exceeds `threshold`" with its opposite, treat-all and treat-none.

    A rule's value is the mean outcome of the patients whose allocation agrees with it, each weighted by one over the
    share of their arm; it is NaN if nobody's does.
    """
    data, (effect,) = checked(y, treatment, weights, effect=effect)
    treat = benefit_sign(outcome_is) * effect > vectors(threshold=[threshold])[0]
    own, *others = rule_values(data, np.array([treat, ~treat, np.ones_like(treat), np.zeros_like(treat)]))
    return DecisionBenefit(*(float(own - other) for other in others))


def rule_values(data: Observed, rules: np.ndarray) -> np.ndarray:
    """The value of each row of `rules`, which says whom to treat."""
    weights = (rules == data.treated) * data.weight
    total = weights.sum(axis=1)
    return (weights * data.y).sum(axis=1) / np.where(total > 0, total, np.nan)
