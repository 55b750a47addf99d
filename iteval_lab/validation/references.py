"""The reference that `mbcb` and the calibration line lean on: the model's refit, a named one, or the nesting one."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from iteval_lab.errors import ItevalError
from iteval_lab.irls import ALIASED, independent_columns
from iteval_lab.measures.case import Case, attempt, need
from iteval_lab.metrics.calibration import is_extreme, scaled_effect
from iteval_lab.metrics.inputs import checked
from iteval_lab.metrics.rounding import varies, varies_beyond_noise
from iteval_lab.models import GLM, FittedModel, Model
from iteval_lab.models.protocol import check_uses_weights
from iteval_lab.trial import Predictions, Trial, check_predictions

NESTING = "a regression on the covariates and the model's own predictions"
_LINEAR = 1e-4  # a term that the covariates explain but for this share adds only rounding

Attempted = Predictions | ItevalError
Cases = dict[str, Case]


def fit_checked(model: Model, trial: Trial, seed: int) -> FittedModel:
    """A fit whose fitted values suit the trial."""
    checked(trial.y, trial.treatment, trial.design.case_weights)
    fit = model.fit(trial, seed)
    if not check_predictions(getattr(fit, "fitted", None), trial).has_risks:
        raise ItevalError("A model must predict g0 and g1. For effects alone, use evaluate or EffectLearner.")
    return fit


def fit_reference(model: Model, trial: Trial, seed: int) -> Attempted:
    """A model's fitted values, to serve as the reference."""
    return attempt("The reference could not be fitted", lambda: fit_checked(model, trial, seed).fitted)


def terms_of(predictions: Mapping[str, Attempted], trial: Trial) -> dict[str, np.ndarray]:
    """Each model's g0 and effect, on the scale of the regression, but for those that are linear in the covariates."""
    terms, sound = dict[str, np.ndarray](), np.ones(len(trial), dtype=bool)
    for name, own in predictions.items():
        if isinstance(own, Predictions) and own.has_risks:
            effect, error = scaled_effect(own.g0, own.g1, trial.kind)
            terms |= {f"{name}'s g0": trial.kind.link(own.g0)} | (
                {f"{name}'s effect": effect} if varies(effect, error) else {}
            )
            sound &= ~is_extreme(own.g0, own.g1) if trial.kind.logistic else True
        elif isinstance(own, Predictions) and varies_beyond_noise(own.effect):
            terms[f"{name}'s effect"] = own.effect
    p = trial.matrix.shape[1]
    x = np.vstack([trial.matrix.T, *terms.values()])[:, sound if 2 * sound.sum() > len(sound) else slice(None)]
    x = x - x[:, :1]  # makes a constant exactly zero
    x -= x.mean(axis=1, keepdims=True)
    kept = independent_columns(x @ x.T, np.repeat([ALIASED, _LINEAR], [p, len(terms)])) if terms else ()
    return {name: term for j, (name, term) in enumerate(terms.items(), start=p) if j in kept}


@dataclass(frozen=True)
class Reference:
    """A `model` fitted on the patients being judged or, where that is None, each of the models in `own`.

    With `nesting`, a model's own predictions join the covariates, so that the reference can always agree with it.
    """

    model: Model | Predictions | None = GLM()
    nesting: bool = True
    own: Mapping[str, Model] = field(default_factory=dict)

    def check(self, trial: Trial) -> None:
        """Refuse a reference that cannot serve on this trial."""
        if not isinstance(self.model, Predictions):
            check_uses_weights(self.model or GLM(), trial)
        elif not check_predictions(self.model, trial).has_risks:
            raise ItevalError("A reference needs g0 and g1, not effects alone. Give both, or give a model.")

    def fit(
        self, predictions: Mapping[str, Attempted], trial: Trial, seed: int
    ) -> tuple[dict[str, Attempted], Attempted | None]:
        """The reference of each model and, if there are several, the one for their differences."""
        fits: dict[tuple[str, ...], Attempted] = {}

        def shared(held: Mapping[str, Attempted]) -> Attempted:
            if isinstance(self.model, Predictions):
                return self.model
            terms = terms_of(held, trial) if self.nesting else {}
            if tuple(terms) not in fits:
                fits[tuple(terms)] = fit_reference(
                    self.model or GLM(), trial.with_terms(terms) if terms else trial, seed
                )
            return fits[tuple(terms)]

        each = {
            name: fit_reference(self.own[name], trial, seed) if self.model is None else shared({name: own})
            for name, own in predictions.items()
        }
        return each, shared(predictions) if len(predictions) > 1 else None

    def cases(
        self, predictions: Mapping[str, Attempted], trial: Trial, seeds: list[int], n_subsamples: int, threshold: float
    ) -> tuple[Cases, Attempted | None]:
        """Each model's case on held-out patients, and the common reference. The seeds are for fits and for matching."""
        each, common = self.fit(predictions, trial, seeds[0])
        cases = {
            name: Case(trial, own, seeds[1], n_subsamples, threshold, each[name], True)
            for name, own in predictions.items()
        }
        return cases, common

    def fitted(self, predictions: Predictions, trial: Trial, seed: int) -> Predictions:
        """The reference of one set of predictions; a failure is an error."""
        self.check(trial)
        return need(self.fit({"the model": predictions}, trial, seed)[0]["the model"])
