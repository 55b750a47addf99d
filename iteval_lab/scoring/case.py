"""What a measure is computed on: some patients, one model's predictions for them, and perhaps a reference."""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from iteval_lab.errors import ItevalError, NotEstimable, need
from iteval_lab.metrics.inputs import Observed, checked
from iteval_lab.metrics.matching import Pairs, pairs_within
from iteval_lab.metrics.randomised import Scores
from iteval_lab.metrics.ranking import NOT_HELD_OUT, Ranking, effect_scores
from iteval_lab.metrics.rounding import effect_of, steady
from iteval_lab.trial import Trial, benefit_sign
from iteval_lab.trial.predictions import Attempted

# These depend on the patients alone, so all the models share them.
_PAIRS: WeakKeyDictionary[Trial, Pairs] = WeakKeyDictionary()
_DATA: WeakKeyDictionary[Trial, Observed] = WeakKeyDictionary()


@dataclass(frozen=True)
class Case:
    """One model on one set of patients.

    Attributes:
        trial: The patients.
        predictions: The model's predictions for them.
        seed: For the random subsamples of rank matching.
        n_subsamples: How many of those to average.
        threshold: The predicted benefit above which the model's rule treats.
        reference: A second pair of risks, for `mbcb` and the calibration line.
        held_out: Whether the model was fitted without these patients.
    """

    trial: Trial
    predictions: Attempted
    seed: int
    n_subsamples: int
    threshold: float = 0.0
    reference: Attempted | None = None
    held_out: bool = False

    @property
    def has_risks(self) -> bool:
        """Whether there is more than the effect. A model that failed would have given more."""
        return isinstance(self.predictions, ItevalError) or self.predictions.has_risks

    @property
    def risks(self) -> tuple[np.ndarray, np.ndarray]:
        """g0 and g1."""
        predictions = need(self.predictions)
        return predictions.g0, predictions.g1

    @property
    def reference_risks(self) -> tuple[np.ndarray, np.ndarray] | None:
        """r0 and r1, if there is a reference."""
        if self.reference is None:
            return None
        reference = need(self.reference)
        return reference.g0, reference.g1

    @property
    def data(self) -> Observed:
        """The outcomes, arms and design, checked once for all models."""
        if self.trial not in _DATA:
            _DATA[self.trial] = _observed(self.trial)
        return _DATA[self.trial]

    @property
    def pairs(self) -> Pairs:
        """The Mahalanobis pairs, matched once for all models."""
        if self.trial not in _PAIRS:
            _PAIRS[self.trial] = pairs_within(self.data.strata, self.data.treated, self.trial.matrix)
        return _PAIRS[self.trial]

    @property
    def sites(self) -> np.ndarray:
        """Each patient's site as a number. Without sites, all are in one."""
        if self.trial.design.sites is None:
            return np.zeros(len(self.trial), dtype=int)
        return self.trial.design.sites.codes

    @property
    def sign(self) -> int:
        """The factor that turns an effect into a benefit."""
        return benefit_sign(self.trial.outcome_is)

    @cached_property
    def effect(self) -> np.ndarray:
        """The predicted effect. Where it is constant in theory, rounding must not rank the patients."""
        if self.has_risks:
            return effect_of(*self.risks, self.trial.kind)
        return steady(need(self.predictions).effect)

    @property
    def benefit(self) -> np.ndarray:
        """The predicted benefit. It is refused unless the patients are held out."""
        if not self.held_out:
            raise NotEstimable(NOT_HELD_OUT)
        return self.sign * self.effect

    @property
    def _working_risks(self) -> tuple[np.ndarray, np.ndarray]:
        """g0 and g1, or for effects alone a guess at them. Any guess keeps the scores unbiased."""
        if self.has_risks:
            return self.risks
        g0 = np.average(self.data.y, weights=self.trial.weights) - self.data.treated.mean() * self.effect
        return g0, g0 + self.effect

    @cached_property
    def uncentred_scores(self) -> np.ndarray:
        """Each patient's doubly robust score of the effect, as grf defines it."""
        return effect_scores(self.data, *self._working_risks)

    @property
    def ranking(self) -> Ranking:
        """The held-out patients in order of predicted benefit."""
        return Ranking(self.benefit, self.sign * self.uncentred_scores, self.data.units)

    @cached_property
    def scores(self) -> Scores:
        """The centred scores of benefit, on which the finding rests."""
        return Scores(self.data, *self._working_risks, self.sign)

    @property
    def composite_scores(self) -> Scores:
        """The same, with a competing event counted against the patient too."""
        follow_up = self.trial.design.follow_up
        assert follow_up is not None
        composite = self.data._replace(y=self.data.y - self.sign * follow_up.competing_outcome)
        return Scores(composite, *self._working_risks, self.sign)


def _observed(trial: Trial) -> Observed:
    design = trial.design
    data, _ = checked(trial.y, trial.treatment, design.case_weights)
    if not np.bincount(trial.treatment, trial.weights).all():
        raise ItevalError("An arm has no patient whose outcome is known.")
    strata = None if design.strata is None else design.strata.codes
    return data._replace(kind=trial.kind, strata=strata, units=design.units)
