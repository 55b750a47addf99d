"""Would treating by the model help?"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from iteval_lab.arrays.checks import benefit_sign, vectors
from iteval_lab.metrics.inputs import Observed, checked


@dataclass(frozen=True)
class DecisionBenefit:
    """The mean outcome under the model's rule less that under another. For a bad outcome, negative favours the model.

    Attributes:
        model_vs_opposite: Against treating those whom the model would not, and no others.
        model_vs_treat_all: Against treating everyone.
        model_vs_treat_none: Against treating nobody.

    Example:
        >>> DecisionBenefit(-0.2, -0.05, -0.15).model_vs_treat_all
        -0.05
    """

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
    share of their arm; it is NaN if nobody's does. This is the decision benefit of Hoogland et al. (2024).

    Args:
        y: The outcomes.
        treatment: 1 for treated and 0 for control.
        effect: The predicted effects, g1 - g0.
        outcome_is: "bad" or "good": what the event, or a higher value, is for the patient.
        threshold: The least benefit that is worth treating for.
        weights: Case weights.

    Returns:
        The rule's value less that of each other rule.

    Example:
        Treatment prevents the event in the first two patients, and causes it in the last two.

        >>> decision_benefit([1, 0, 0, 1], [0, 1, 0, 1], effect=[-0.3, -0.3, 0.2, 0.2], outcome_is="bad")
        DecisionBenefit(model_vs_opposite=-1.0, model_vs_treat_all=-0.5, model_vs_treat_none=-0.5)
    """
    data, (effect,) = checked(y, treatment, weights, effect=effect)
    treat = benefit_sign(outcome_is) * effect > vectors(threshold=[threshold])[0]
    everyone = np.ones_like(treat)
    model, opposite, treat_all, treat_none = rule_values(data, np.array([treat, ~treat, everyone, ~everyone]))
    return DecisionBenefit(
        model_vs_opposite=float(model - opposite),
        model_vs_treat_all=float(model - treat_all),
        model_vs_treat_none=float(model - treat_none),
    )


def rule_values(data: Observed, rules: np.ndarray) -> np.ndarray:
    """The value of each row of `rules`, which says whom to treat."""
    weights = (rules == data.treated) * data.inverse_probability_weights
    total = weights.sum(axis=1)
    return (weights * data.y).sum(axis=1) / np.where(total > 0, total, np.nan)
