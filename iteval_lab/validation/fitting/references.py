"""The reference that `mbcb` and the calibration line lean on: the model's refit, a named one, or the nesting one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from iteval_lab.errors import ItevalError, attempt, need
from iteval_lab.metrics.calibration import scaled_effect
from iteval_lab.metrics.inputs import checked
from iteval_lab.metrics.rounding import varies, varies_beyond_noise
from iteval_lab.models import GLM, FittedModel, Model
from iteval_lab.models.weighting import check_can_fit, fit_model
from iteval_lab.scoring.case import Case
from iteval_lab.solvers.irls import ALIASED, independent_columns
from iteval_lab.trial import Predictions, Trial, check_predictions
from iteval_lab.trial.predictions import Attempted

NESTING = "a regression on the covariates and the model's own predictions"
_LINEAR = 1e-4  # a term that the covariates explain but for this share adds only rounding


def fit_checked(model: Model, trial: Trial, seed: int) -> FittedModel:
    """A fit whose fitted values suit the trial."""
    checked(trial.y, trial.treatment, trial.design.case_weights)
    fit = fit_model(model, trial, seed)
    if not check_predictions(getattr(fit, "fitted", None), trial).has_risks:
        raise ItevalError("A model must predict g0 and g1. For effects alone, use evaluate or EffectLearner.")
    return fit


def fit_reference(model: Model, trial: Trial, seed: int) -> Attempted:
    """A model's fitted values, to serve as the reference."""
    return attempt(lambda: fit_checked(model, trial, seed).fitted, context="The reference could not be fitted")


def nesting_terms(predictions: Mapping[str, Attempted], trial: Trial) -> dict[str, np.ndarray]:
    """Each model's g0 and effect, on the scale of the regression, but for those that are linear in the covariates."""
    terms = {}
    is_extreme = np.zeros(len(trial), dtype=bool)
    for name, each in predictions.items():
        if not isinstance(each, Predictions):
            continue
        if not each.has_risks:
            if varies_beyond_noise(each.effect):
                terms[f"{name}'s effect"] = each.effect
            continue
        terms[f"{name}'s g0"] = trial.kind.link(each.g0)
        effect, rounding = scaled_effect(each.g0, each.g1, trial.kind)
        if varies(effect, rounding):
            terms[f"{name}'s effect"] = effect
        is_extreme |= trial.kind.is_extreme(each.g0, each.g1)
    if not terms:
        return {}
    # Rounding makes the log odds of extreme risks look nonlinear, so they have no say while most are sound.
    rows = ~is_extreme if 2 * is_extreme.sum() < len(trial) else np.ones(len(trial), dtype=bool)
    return _not_linear(terms, trial.matrix, rows)


def _not_linear(terms: Mapping[str, np.ndarray], covariates: np.ndarray, rows: np.ndarray) -> dict[str, np.ndarray]:
    """The terms that, in these rows, are no linear function of the covariates and the earlier terms."""
    n_covariates = covariates.shape[1]
    x = np.vstack([covariates.T, *terms.values()])[:, rows]
    x = x - x[:, :1]  # makes a constant exactly zero
    x -= x.mean(axis=1, keepdims=True)
    tolerances = np.repeat([ALIASED, _LINEAR], [n_covariates, len(terms)])
    kept = independent_columns(x @ x.T, tolerances)
    return {name: term for j, (name, term) in enumerate(terms.items(), start=n_covariates) if j in kept}


class FittedReferences(NamedTuple):
    """The reference of `each` model and, if there are several, the `common` one for their differences."""

    each: dict[str, Attempted]
    common: Attempted | None


class Judged(NamedTuple):
    """Each model's case on some held-out patients, and the common reference for their differences."""

    cases: dict[str, Case]
    common: Attempted | None


@dataclass(frozen=True)
class Reference:
    """How to get the reference for some patients.

    Attributes:
        model: The model to fit on them, or its fixed predictions. If None, each model in `refitted` is its own.
        nesting: Whether a model's predictions join the covariates, so that the reference can always agree with it.
        refitted: The models being judged.
    """

    model: Model | Predictions | None = GLM()
    nesting: bool = True
    refitted: Mapping[str, Model] = field(default_factory=dict)

    def check(self, trial: Trial) -> None:
        """Refuse a reference that cannot serve on this trial."""
        if not isinstance(self.model, Predictions):
            check_can_fit(self.model or GLM(), trial)
        elif not check_predictions(self.model, trial).has_risks:
            raise ItevalError("A reference needs g0 and g1, not effects alone. Give both, or give a model.")

    def fit(self, predictions: Mapping[str, Attempted], trial: Trial, seed: int) -> FittedReferences:
        """Fit the references of these predictions. Those with the same terms share one fit."""
        by_terms: dict[tuple[str, ...], Attempted] = {}

        def reference_for(nested: Mapping[str, Attempted]) -> Attempted:
            if isinstance(self.model, Predictions):
                return self.model
            terms = nesting_terms(nested, trial) if self.nesting else {}
            if tuple(terms) not in by_terms:
                extended = trial.with_terms(terms) if terms else trial
                by_terms[tuple(terms)] = fit_reference(self.model or GLM(), extended, seed)
            return by_terms[tuple(terms)]

        if self.model is None:
            each = {name: fit_reference(self.refitted[name], trial, seed) for name in predictions}
        else:
            each = {name: reference_for({name: predictions[name]}) for name in predictions}
        common = reference_for(predictions) if len(predictions) > 1 else None
        return FittedReferences(each, common)

    def judge(
        self,
        predictions: Mapping[str, Attempted],
        trial: Trial,
        *,
        fit_seed: int,
        matching_seed: int,
        n_subsamples: int,
        threshold: float,
    ) -> Judged:
        """The cases of these predictions for held-out patients, each with its reference."""
        references = self.fit(predictions, trial, fit_seed)
        cases = {
            name: Case(
                trial,
                predictions[name],
                seed=matching_seed,
                n_subsamples=n_subsamples,
                threshold=threshold,
                reference=references.each[name],
                held_out=True,
            )
            for name in predictions
        }
        return Judged(cases, references.common)

    def fitted(self, predictions: Predictions, trial: Trial, seed: int) -> Predictions:
        """The reference of one set of predictions. A failure is an error."""
        self.check(trial)
        return need(self.fit({"the model": predictions}, trial, seed).each["the model"])
