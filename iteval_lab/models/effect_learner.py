"""An adapter for EconML's effect estimators."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from iteval_lab.errors import ItevalError
from iteval_lab.models.bare_estimators import wrapper_advice
from iteval_lab.models.glm import GLM
from iteval_lab.models.learners import Learner, set_seeds
from iteval_lab.models.protocol import FittedModel, Model, as_frame, from_effect, notes_on_filling, with_notes
from iteval_lab.models.sample_weights import fit_by_weights
from iteval_lab.trial import Predictions, Trial


@dataclass(frozen=True)
class EffectLearner:
    """The effect from any EconML estimator of conditional average treatment effects, and g0 from another model.

    g1 is their sum. Risks are clipped to [0.001, 0.999], with a note that says for how many patients.

    Args:
        estimator: An unfitted EconML estimator, such as `LinearDML()` or `XLearner(models=...)`. A classifier of the
            outcome in one of its meta-learners is made to predict risks, where EconML would use its class labels.
        risk: The model of the outcome under control: one of this package's shape, or a scikit-learn estimator, which
            is fitted on the controls.

    Example:
        >>> import iteval_lab as il
        >>> from econml.metalearners import XLearner
        >>> from sklearn.linear_model import Ridge
        >>> fit = il.EffectLearner(XLearner(models=Ridge())).fit(il.datasets.thornton())
        >>> round(float(fit.fitted.effect.mean()), 2)
        0.45
    """

    estimator: Any
    risk: Any = field(default=GLM())

    @property
    def uses_weights(self) -> bool:
        """Whether `risk` does. An estimator that takes no weights is refused when it is fitted, if it needs them."""
        return hasattr(self.risk, "get_params") or getattr(self.risk, "uses_weights", False)

    def fit(self, trial: Trial, seed: int = 0) -> FittedModel:
        """Fit copies of both.

        Args:
            trial: The patients to fit.
            seed: The value for any `random_state` that is unset.

        Returns:
            The fitted model. Its `estimator` is the fitted copy of the EconML estimator.
        """
        return _Fitted(self, trial, seed)


class _Fitted:
    def __init__(self, model: EffectLearner, trial: Trial, seed: int) -> None:
        self._coding = trial.coding
        self._kind = trial.kind
        self.estimator = deepcopy(model.estimator)
        set_seeds(self.estimator, seed)
        self._effect, notes = _fit_effect(self.estimator, trial)

        self._risk: FittedModel | Learner
        if isinstance(model.risk, Model) and not hasattr(model.risk, "get_params"):
            self._risk = model.risk.fit(trial, seed)
            g0 = self._risk.fitted.g0
        else:
            self._risk = Learner(model.risk, trial, features=trial.matrix, rows=trial.treatment == 0, seed=seed)
            g0 = self._risk.expected(trial.matrix)
            notes = notes or self._risk.notes
        self.fitted = with_notes(self._with_effect(g0, trial.matrix), notes, apparent=True)

    def predict(self, covariates: pd.DataFrame) -> Predictions:
        patients = as_frame(covariates)
        matrix = self._coding.encode(patients)
        notes = notes_on_filling(self._coding, patients)
        if isinstance(self._risk, Learner):
            g0 = self._risk.expected(matrix)
        elif self._coding.filling is None:
            g0 = self._risk.predict(patients).g0
        else:  # a plug-in gets complete rows with their indicators, as it did in the fit
            g0 = self._risk.predict(self._coding.decode(matrix)).g0
        return with_notes(self._with_effect(g0, matrix), notes)

    def _with_effect(self, g0: np.ndarray, matrix: np.ndarray) -> Predictions:
        return from_effect(g0, np.ravel(self._effect(matrix)), self._kind)


def _fit_effect(estimator: Any, trial: Trial) -> tuple[Callable[[np.ndarray], np.ndarray], tuple[str, ...]]:
    """Fit the estimator, and return its method for effects and any notes. EconML's bare forest has its own ways."""
    from econml.grf import CausalForest

    from iteval_lab.models.econml_classifiers import predict_risks

    is_bare_forest = isinstance(estimator, CausalForest)
    if isinstance(estimator, type) or not (is_bare_forest or hasattr(estimator, "effect")):
        expected = f"Expected an EconML estimator, such as LinearDML(), not {estimator!r}."
        is_from_scikit_learn = not type(estimator).__module__.startswith("econml")
        raise ItevalError(f"{expected} {wrapper_advice(estimator) if is_from_scikit_learn else ''}".strip())
    known = trial.weights > 0
    x = trial.matrix[known]
    arm = trial.treatment[known]
    y = trial.y[known]
    if is_bare_forest:
        return estimator.predict, fit_by_weights(estimator, partial(estimator.fit, x, arm, y), trial, known)
    predict_risks(estimator, trial)
    return estimator.effect, fit_by_weights(estimator, partial(estimator.fit, y, arm, X=x), trial, known)
