"""Fitting the models on some patients, to be judged on others."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from iteval_lab.errors import ItevalError
from iteval_lab.measures.case import Case, attempt, need
from iteval_lab.metrics.inputs import checked
from iteval_lab.models import FittedModel, Model
from iteval_lab.running.checkpoint import describe
from iteval_lab.trial import Predictions, Trial, check_predictions

SUBSAMPLES = 1000  # for a rank-matched estimate
FEW_SUBSAMPLES = 10  # enough in a replicate, because their noise averages out over the replicates

Attempted = Predictions | ItevalError
Cases = dict[str, Case]


def draw_within_arms(treatment: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Row positions of a bootstrap resample that keeps the size of each arm."""
    arms = (np.flatnonzero(treatment == arm) for arm in (0, 1))
    return np.concatenate([rows[rng.integers(len(rows), size=len(rows))] for rows in arms])


def fit_checked(model: Model, trial: Trial, seed: int) -> FittedModel:
    """A fit whose fitted values suit the trial."""
    checked(trial.y, trial.treatment)
    fit = model.fit(trial, seed)
    if not check_predictions(getattr(fit, "fitted", None), trial).has_risks:
        raise ItevalError("A model must predict g0 and g1. For effects alone, use evaluate or EffectLearner.")
    return fit


def predict_checked(fit: FittedModel | ItevalError, trial: Trial) -> Predictions:
    """Predictions that suit the trial."""
    return check_predictions(need(fit).predict(trial.covariates), trial)


def fit_reference(model: Model | Predictions, trial: Trial, seed: int, rows: np.ndarray | None = None) -> Attempted:
    """A model's fitted values, to serve as the reference; or these `rows` of one given as predictions."""
    if isinstance(model, Predictions):
        return model if rows is None else model.take(rows)
    return attempt("The reference could not be fitted", lambda: fit_checked(model, trial, seed).fitted)


@dataclass(frozen=True)
class Development:
    """Models and the trial that they are developed on. `reference` is None where each model is its own."""

    models: Mapping[str, Model]
    trial: Trial
    behaviour: object  # what the models and reference give on the whole trial; it stands in for their code
    reference: Model | None
    common: Model
    seed: int
    threshold: float

    def refit(
        self, train: Trial, test: Trial, seeds: list[int], n_subsamples: int
    ) -> tuple[dict, Cases, Attempted | None]:
        """Each model's fitted values on `train`, its case on `test`, and the reference there that they all share."""
        shared = len(self.models) > 1 or self.reference is not None
        common = fit_reference(self.common, test, seeds[1]) if shared else None
        fitted, cases = {}, {}
        for name, model in self.models.items():
            fit = attempt("The model could not be fitted", fit_checked, model, train, seeds[0])
            fitted[name] = fit if isinstance(fit, ItevalError) else fit.fitted
            predicted = attempt("", predict_checked, fit, test)
            del fit  # a forest is large, and its reference is about to be grown
            reference = fit_reference(model, test, seeds[1]) if self.reference is None else common
            cases[name] = Case(test, predicted, seeds[2], n_subsamples, self.threshold, reference, held_out=True)
        return fitted, cases, common

    def identity(self) -> object:
        """All that a replicate's numbers depend on."""
        return [self.trial.digest, describe((self.models, self.reference, self.seed, self.threshold)), self.behaviour]
