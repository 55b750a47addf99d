"""An adapter for EconML's effect estimators."""

from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from iteval_lab.errors import ItevalError
from iteval_lab.models.glm import GLM
from iteval_lab.models.learners import Learner, seeded, weighting
from iteval_lab.models.protocol import FittedModel, Model, as_fitted, from_effect
from iteval_lab.trial import Predictions, Trial


@dataclass(frozen=True)
class EffectLearner:
    """The effect from any EconML `estimator`, and g0 from `risk`; g1 is their sum, clipped and counted if a risk.

    `risk` is any model of this package's shape, or a scikit-learn estimator, which is fitted on the controls.
    """

    estimator: Any
    risk: Any = field(default=GLM())

    @property
    def uses_weights(self) -> bool:
        """Whether `risk` does; an estimator that takes none is refused when it is fitted."""
        return hasattr(self.risk, "get_params") or getattr(self.risk, "uses_weights", False)

    def fit(self, trial: Trial, seed: int = 0) -> FittedModel:
        """Fit copies of both."""
        return _Fitted(self, trial, seed)


class _Fitted:
    def __init__(self, model: EffectLearner, trial: Trial, seed: int) -> None:
        from econml.grf import CausalForest

        self._coding, self._kind, x = trial.coding, trial.kind, trial.matrix
        self.estimator = seeded(deepcopy(model.estimator), seed)
        known = trial.weights > 0
        y, arm = trial.y[known], trial.treatment[known]
        if isinstance(self.estimator, CausalForest):
            self.estimator.fit(x[known], arm, y, **weighting(self.estimator, trial, known))
            self._effect = self.estimator.predict
        elif hasattr(self.estimator, "effect") and not isinstance(self.estimator, type):
            self.estimator.fit(y, arm, X=x[known], **weighting(self.estimator, trial, known))
            self._effect = self.estimator.effect
        else:
            raise ItevalError(f"Expected an EconML estimator, such as LinearDML(), not {model.estimator!r}.")
        if isinstance(model.risk, Model) and not hasattr(model.risk, "get_params"):
            risk = model.risk.fit(trial, seed)
            self._g0 = lambda covariates: risk.predict(covariates).g0
            g0 = risk.fitted.g0
        else:
            learner = Learner(model.risk, x, trial.treatment == 0, trial, seed)
            self._g0 = lambda covariates: learner(self._coding.encode(covariates))
            g0 = learner(x)
        self.fitted = as_fitted(from_effect(g0, np.ravel(self._effect(x)), self._kind))

    def predict(self, covariates: Any) -> Predictions:
        effect = np.ravel(self._effect(self._coding.encode(covariates)))
        return from_effect(self._g0(covariates), effect, self._kind)
