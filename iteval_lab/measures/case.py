"""What a measure is computed on: some patients, one model's predictions for them, and perhaps a reference."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from iteval_lab.errors import ItevalError, reason
from iteval_lab.metrics.inputs import Observed, checked
from iteval_lab.metrics.matching import Pairs, pairs_within
from iteval_lab.metrics.randomised import Scores
from iteval_lab.metrics.ranking import NOT_HELD_OUT, effect_scores
from iteval_lab.metrics.rounding import effect_of, steady
from iteval_lab.trial import Predictions, Trial, benefit_sign

T = TypeVar("T")
_PAIRS: WeakKeyDictionary[Trial, Pairs] = WeakKeyDictionary()
_DATA: WeakKeyDictionary[Trial, Observed] = WeakKeyDictionary()


def attempt(what: str, work: Callable[..., T], *arguments: Any) -> T | ItevalError:
    """The result or, in its place, the error, so that only the measures that need the result fail with it."""
    try:
        return work(*arguments)
    except MemoryError:
        raise
    except Exception as error:  # a plug-in may raise anything; it is counted and reported
        return ItevalError(f"{what}: {reason(error)}" if what else reason(error))


def need(attempted: T | ItevalError) -> T:
    """The result of an `attempt`, or its failure again."""
    if isinstance(attempted, ItevalError):
        raise ItevalError(str(attempted))
    return attempted


@dataclass(frozen=True)
class Case:
    """One model on one set of patients. `seed` and `n_subsamples` are for rank matching."""

    trial: Trial
    predictions: Predictions | ItevalError
    seed: int
    n_subsamples: int
    threshold: float = 0.0
    reference: Predictions | ItevalError | None = None
    held_out: bool = False

    @property
    def has_risks(self) -> bool:
        """Whether there is more than the effect; a model that failed would have given more."""
        return isinstance(self.predictions, ItevalError) or self.predictions.has_risks

    @property
    def risks(self) -> tuple[np.ndarray, np.ndarray]:
        """g0 and g1."""
        return need(self.predictions).g0, need(self.predictions).g1

    @property
    def reference_risks(self) -> tuple[np.ndarray, np.ndarray] | None:
        """r0 and r1, if there is a reference."""
        return None if self.reference is None else (need(self.reference).g0, need(self.reference).g1)

    @cached_property
    def data(self) -> Observed:
        """The outcomes, arms and design, checked once for all models."""
        trial, design = self.trial, self.trial.design
        if trial not in _DATA:
            data = checked(trial.y, trial.treatment, design.case_weights)[0]
            if data.case_weights is not None and not np.bincount(trial.treatment, data.w).all():
                raise ItevalError("An arm has no patient whose outcome is known.")
            strata = design.strata.codes if design.strata else None
            _DATA[trial] = data._replace(kind=trial.kind, strata=strata, units=design.units)
        return _DATA[trial]

    @property
    def pairs(self) -> Pairs:
        """The Mahalanobis pairs, matched once for all models."""
        if self.trial not in _PAIRS:
            _PAIRS[self.trial] = pairs_within(self.data.strata, self.data.treated, self.trial.matrix)
        return _PAIRS[self.trial]

    @cached_property
    def effect(self) -> np.ndarray:
        """The predicted effect. Where it is constant in theory, rounding must not rank the patients."""
        return effect_of(*self.risks, self.trial.kind) if self.has_risks else steady(need(self.predictions).effect)

    @property
    def _guesses(self) -> tuple[np.ndarray, np.ndarray]:
        if self.has_risks:
            return self.risks
        g0 = np.average(self.data.y, weights=self.data.w) - self.data.treated.mean() * self.effect
        return g0, g0 + self.effect  # any guess keeps the scores unbiased

    @cached_property
    def scores(self) -> np.ndarray:
        """Each patient's unbiased, noisy effect, as grf defines it."""
        return effect_scores(self.data, *self._guesses)

    @property
    def benefit(self) -> np.ndarray:
        """The predicted benefit; refused unless the patients are held out."""
        if not self.held_out:
            raise ItevalError(NOT_HELD_OUT)
        return benefit_sign(self.trial.outcome_is) * self.effect

    @cached_property
    def centred(self) -> Scores:
        """The scores that the verdict rests on."""
        return Scores(self.data, *self._guesses, benefit_sign(self.trial.outcome_is))
