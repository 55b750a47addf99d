"""Update predicted effects by their calibration in a trial."""

from __future__ import annotations

import math
from dataclasses import dataclass

from iteval_lab.arrays.outcomes import Outcome
from iteval_lab.errors import check_choice
from iteval_lab.metrics import Calibration, calibration, calibration_effect_only
from iteval_lab.metrics.calibration import half_effect
from iteval_lab.models import Model
from iteval_lab.trial import Predictions, Trial, check_predictions
from iteval_lab.validation.arguments import reference_for_predictions


@dataclass(frozen=True)
class Recalibration:
    """A fitted update. Call it on any predictions of the same model to get their updated version."""

    method: str
    line: Calibration
    kind: Outcome

    def __call__(self, predictions: Predictions) -> Predictions:
        """The main method keeps g0 and moves g1. The effect-only one returns effects alone."""
        kind = self.kind
        slope = 0.0 if math.isnan(self.line.slope) else self.line.slope  # a constant effect has no slope
        if self.method == "effect_only":
            half = self.line.intercept + slope * half_effect(predictions.effect, kind)
            return Predictions(effect=kind.inverse(half) - kind.inverse(-half), apparent=predictions.apparent)
        control = kind.link(predictions.g0)
        effect = kind.link(predictions.g1) - control
        g1 = kind.inverse(control + self.line.intercept + slope * effect)
        return Predictions(predictions.g0, g1, apparent=predictions.apparent)


def recalibrate(
    trial: Trial,
    predictions: Predictions,
    *,
    method: str = "main",
    reference: Model | Predictions | None = None,
    seed: int = 0,
) -> Recalibration:
    """Fit an update of `predictions` on `trial`, as in Hoogland et al. (2024).

    The updated predictions need validating in yet other patients.

    Args:
        trial: Patients whom the model has not seen.
        predictions: The model's predictions for them.
        method: "main" uses the line of `metrics.calibration`. "effect_only" uses that of
            `metrics.calibration_effect_only`, which needs no predicted risks.
        reference: The main method's reference, as in `evaluate`. By default it is the nesting one.
        seed: For fitting the reference.

    Returns:
        A function from the model's predictions, for any patients, to the updated ones. Its `line` has the intercept
        and the slope.

    Example:
        Effects that are twice too large are halved:

        >>> import numpy as np
        >>> import iteval_lab as il
        >>> rng = np.random.default_rng(0)
        >>> x, noise = rng.normal(size=(2, 4000))
        >>> arm = np.arange(4000) % 2
        >>> trial = il.Trial(arm * x + noise, arm, {"x": x}, outcome_is="good")
        >>> update = il.recalibrate(trial, il.Predictions(g0=0 * x, g1=2 * x))
        >>> round(update.line.slope, 1)
        0.5
    """
    check_choice("method", method, ("main", "effect_only"))
    check_predictions(predictions, trial)
    if method == "effect_only":
        line = calibration_effect_only(trial.y, trial.treatment, predictions.effect, weights=trial.weights)
        return Recalibration(method, line, trial.kind)
    fitted = reference_for_predictions(reference, trial).fitted(predictions, trial, seed)
    line = calibration(
        trial.y,
        trial.treatment,
        predictions.g0,
        predictions.g1,
        reference=(fitted.g0, fitted.g1),
        weights=trial.design.case_weights,
    )
    return Recalibration(method, line, trial.kind)
