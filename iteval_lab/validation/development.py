"""What the bootstrap and cross-validation share: the models, their trial, and judging a refit on patients left out."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from iteval_lab.models import FittedModel, Model
from iteval_lab.trial import Predictions, Trial, check_predictions
from iteval_lab.validation.case import Attempt, Case, Sample, fit_checked, fit_reference
from iteval_lab.validation.checkpoint import describe

SUBSAMPLES = 1000  # for a rank-matched estimate
SUBSAMPLES_IN_REPLICATE = 10  # enough, because their noise averages out over the replicates


def draw_within_arms(treatment: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Row positions of a bootstrap resample that keeps the size of each arm."""
    arms = (np.flatnonzero(treatment == arm) for arm in (0, 1))
    return np.concatenate([rows[rng.integers(len(rows), size=len(rows))] for rows in arms])


def stream(seed: int, *position: int) -> tuple[np.random.Generator, list[int]]:
    """A generator and three seeds that depend on `position` alone, and not on which worker gets there."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=position))
    return rng, rng.integers(2**31 - 1, size=3).tolist()


@dataclass(frozen=True)
class Refit:
    """Every model fitted on some patients, and set up to be judged on others."""

    fitted: dict[str, Attempt[Predictions]]
    cases: dict[str, Case]
    common: Attempt[Predictions] | None


@dataclass(frozen=True)
class Development:
    """Models and the trial that they are developed on. `reference` is None where each model is its own."""

    models: Mapping[str, Model]
    sample: Sample
    behaviour: object  # what the models and reference give on the whole trial; it stands in for their code
    reference: Model | None
    common: Model
    seed: int
    threshold: float

    def refit(self, train: Trial, test: Trial, seeds: list[int], n_subsamples: int) -> Refit:
        """Fit on `train` and predict `test`, where the references are fitted too."""
        sample, needed = Sample(test), len(self.models) > 1 or self.reference is not None
        common = fit_reference(self.common, test, seeds[1]) if needed else None
        fitted, cases = {}, {}
        for name, model in self.models.items():
            fit = Attempt("The model could not be fitted", partial(fit_checked, model, train, seeds[0]))
            fitted[name] = Attempt("", partial(_fitted, fit))
            predicted = Attempt("", partial(_predicted, fit, test))
            del fit  # a forest is large, and its reference is about to be grown
            reference = fit_reference(model, test, seeds[1]) if self.reference is None else common
            roles = ("mbcb", "calibration")
            cases[name] = Case(sample, predicted, seeds[2], n_subsamples, self.threshold, reference, roles, True)
        return Refit(fitted, cases, common)

    def identity(self) -> object:
        """All that a replicate's numbers depend on."""
        given = (self.models, self.reference, self.seed, self.threshold)
        return [self.sample.trial.digest, describe(given), self.behaviour]


def _fitted(fit: Attempt[FittedModel]) -> Predictions:
    return fit().fitted


def _predicted(fit: Attempt[FittedModel], trial: Trial) -> Predictions:
    return check_predictions(fit().predict(trial.covariates), trial)
