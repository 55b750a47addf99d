"""The contract check for authors of models."""

import cloudpickle
import numpy as np
import pandas as pd

from iteval_lab.errors import ItevalError, reason
from iteval_lab.hashing import state_hash
from iteval_lab.models.protocol import Model
from iteval_lab.trial import About, Predictions, Trial, check_predictions


def check_model(model: Model, trial: Trial | None = None, *, continuous: bool = False) -> None:
    """Raise `ItevalError`, naming the broken rule, unless `model` does what validation relies on.

    It is tried on `trial` or else on a small synthetic one, with covariates x1, x2 and the category `group`, whose
    outcome is binary unless `continuous`.
    """
    trial = _synthetic_trial(continuous) if trial is None else trial
    rule = "it has fit(trial, seed), and can be pickled for worker processes"
    try:
        copy = cloudpickle.loads(cloudpickle.dumps(model))
        before = state_hash(model)

        rule = "fit returns an object whose `fitted` holds g0 and g1 for the training rows"
        fit = model.fit(trial, 1)
        fitted = _values(fit.fitted, trial)

        rule = "fit leaves the model unchanged"
        _require(state_hash(model) == before)

        rule = "predict gives g0 and g1 for each row, whatever the other rows and their order"
        rows = np.arange(len(trial))[::-3]
        predicted = _values(fit.predict(trial.covariates), trial)
        part = trial.take(rows)
        _require(np.allclose(_values(fit.predict(part.covariates), part), predicted[:, rows], rtol=1e-6))

        rule = "the same seed gives the same fit"
        _require(np.allclose(_values(copy.fit(trial, 1).fitted, trial), fitted, rtol=1e-9, atol=0))

        rule = "it fits a resample with repeated rows, and then predicts the rows left out"
        resample = trial.take(np.random.default_rng(0).integers(len(trial), size=len(trial)))
        other = model.fit(resample, 2)
        _values(other.fitted, resample)
        _values(other.predict(trial.covariates), trial)

        rule = "a later fit leaves an earlier one unchanged"
        _require(np.allclose(_values(fit.predict(trial.covariates), trial), predicted, rtol=1e-9, atol=0))
    except Exception as error:
        detail = "" if isinstance(error, AssertionError) else f" ({reason(error)})"
        raise ItevalError(f"{type(model).__name__} breaks the rule that {rule}{detail}.") from error


def _require(holds: bool) -> None:
    if not holds:
        raise AssertionError


def _values(predictions: Predictions, trial: Trial) -> np.ndarray:
    check_predictions(predictions, trial)
    return np.array([predictions.g0, predictions.g1])


def _synthetic_trial(continuous: bool, n: int = 400) -> Trial:
    rng = np.random.default_rng(0)
    x1, x2, noise = rng.normal(size=n), rng.normal(size=n), rng.logistic(size=n)
    arm = rng.permutation(n) % 2
    latent = x1 + arm * (0.5 * x2 - 0.5) + noise
    covariates = pd.DataFrame({"x1": x1, "x2": x2, "group": rng.choice(["a", "b", "c"], n)})
    return Trial(latent if continuous else latent > 0, arm, covariates, outcome_is="bad", about=About(synthetic=True))
