"""The average of several models, which the finding usually rests on."""

from collections.abc import Collection, Sequence

import numpy as np

from iteval_lab.trial.predictions import Attempted, Predictions


def average_label(models: Collection[str]) -> str | None:
    """The label of the models' average, which no model has; None if there is only one."""
    if len(models) < 2:
        return None
    label = "average"
    while label in models:
        label += " of all"
    return label


def average_of(attempted: Sequence[Attempted]) -> Attempted:
    """Each patient's median effect, which one overfitted model cannot spoil. A model that failed has no say."""
    predictions = [each for each in attempted if isinstance(each, Predictions)]
    if not predictions:
        return attempted[0]
    effect = np.median([each.effect for each in predictions], axis=0)
    with_risks = [each.g0 for each in predictions if each.has_risks]
    if not with_risks:
        return Predictions(effect=effect)
    # These risks only take noise out of the scores, so they need not lie between 0 and 1.
    g0 = np.median(with_risks, axis=0)
    # On a binary grid g1 - g0 is exact, so patients with equal effects stay tied.
    _, exponent = np.frexp(np.abs([g0, effect]).max())
    step = np.ldexp(1.0, exponent - 44)
    g0 = np.round(g0 / step) * step
    return Predictions(g0, g0 + np.round(effect / step) * step)
