"""What a measure is computed on: some patients, one model's predictions for them, and perhaps a reference."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from iteval_lab.errors import ItevalError, reason
from iteval_lab.metrics.inputs import Observed, checked
from iteval_lab.metrics.matching import Pairs, match_pairs
from iteval_lab.metrics.ranking import effect_scores
from iteval_lab.metrics.rounding import effect_of, steady
from iteval_lab.models import FittedModel, Model
from iteval_lab.trial import Predictions, Trial, check_predictions

T = TypeVar("T")


class Attempt(Generic[T]):
    """Work done once, at once. If it failed, only what asks for its value fails with it."""

    def __init__(self, what: str, work: Callable[[], T]) -> None:
        self._failure = ""
        try:
            self._value = work()
        except MemoryError:
            raise
        except Exception as error:  # a plug-in may raise anything; it is counted and reported
            self._failure = f"{what}: {reason(error)}" if what else reason(error)

    def __call__(self) -> T:
        """The value, or the failure again."""
        if self._failure:
            raise ItevalError(self._failure)
        return self._value


def fit_checked(model: Model, trial: Trial, seed: int) -> FittedModel:
    """A fit whose fitted values suit the trial."""
    checked(trial.y, trial.treatment)
    fit = model.fit(trial, seed)
    if not check_predictions(getattr(fit, "fitted", None), trial).has_risks:
        raise ItevalError("A model must predict g0 and g1. For effects alone, use evaluate or EffectLearner.")
    return fit


def fit_reference(model: Model, trial: Trial, seed: int) -> Attempt[Predictions]:
    """A model's fitted values, to serve as the reference."""
    return Attempt("The reference could not be fitted", lambda: fit_checked(model, trial, seed).fitted)


class Sample:
    """A set of patients, matched once for all models."""

    def __init__(self, trial: Trial) -> None:
        self.trial = trial
        self.pairs: Attempt[Pairs] = Attempt("", lambda: match_pairs(trial.treatment, trial.matrix))

    @cached_property
    def data(self) -> Observed:
        """The checked outcomes and arms."""
        return checked(self.trial.y, self.trial.treatment)[0]._replace(binary=self.trial.is_binary)


@dataclass(frozen=True)
class Case:
    """One model on one sample. `roles` says which of "mbcb", "calibration" and "matching" use the reference."""

    sample: Sample
    predict: Callable[[], Predictions]
    seed: int
    n_subsamples: int
    threshold: float = 0.0
    reference: Callable[[], Predictions] | None = None
    roles: tuple[str, ...] = ()
    held_out: bool = False
    has_risks: bool = True

    def risks_for(self, role: str) -> tuple[np.ndarray, np.ndarray] | None:
        """The reference's (r0, r1), if it has this role."""
        if self.reference is None or role not in self.roles:
            return None
        reference = self.reference()
        return reference.g0, reference.g1

    @property
    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """y, treatment, g0 and g1."""
        trial, predictions = self.sample.trial, self.predict()
        return trial.y, trial.treatment, predictions.g0, predictions.g1

    @cached_property
    def effect(self) -> np.ndarray:
        """The predicted effect. Where it is constant in theory, rounding must not rank the patients."""
        predictions = self.predict()
        if not predictions.has_risks:
            return steady(predictions.effect)
        return effect_of(predictions.g0, predictions.g1, self.sample.trial.is_binary)

    @cached_property
    def scores(self) -> np.ndarray:
        """Each patient's unbiased, noisy effect."""
        data = self.sample.data
        if self.has_risks:
            return effect_scores(data, *self.arrays[2:])
        g0 = data.y.mean() - data.treated.mean() * self.effect  # any guess keeps the scores unbiased
        return effect_scores(data, g0, g0 + self.effect)
