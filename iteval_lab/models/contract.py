"""The contract check for authors of models."""

import cloudpickle
import numpy as np
import pandas as pd

from iteval_lab.errors import ItevalError, reason
from iteval_lab.hashing import state_hash
from iteval_lab.models.cox import Cox
from iteval_lab.models.protocol import Model
from iteval_lab.trial import About, Predictions, Trial, check_predictions


def check_model(model: Model, trial: Trial | None = None, *, continuous: bool = False) -> None:
    """Raise `ItevalError`, naming the broken rule, unless `model` does what validation relies on.

    It is tried on `trial` or else on a small synthetic one, with covariates x1, x2 and the category `group`, whose
    outcome is binary unless `continuous`. A model with `uses_weights` must also allow for censoring, and for strata,
    in synthetic outcomes of the same patients.
    """
    trial = _synthetic_trial(continuous, isinstance(model, Cox)) if trial is None else trial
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

        if getattr(model, "uses_weights", False):
            rule = "a model with uses_weights fits by trial.weights, so that the censored do not pass for survivors"
            _require(_follows_weights(model, trial, censored=True))
            rule = "a model with uses_weights fits by trial.weights, so that strata do not pass for an effect"
            _require(_follows_weights(model, trial, censored=False))
    except Exception as error:
        detail = "" if isinstance(error, AssertionError) else f" ({reason(error)})"
        raise ItevalError(f"{type(model).__name__} breaks the rule that {rule}{detail}.") from error


def _follows_weights(model: Model, trial: Trial, censored: bool) -> bool:
    """Whether the fit to a weighted trial differs from those that ignore the weights, or only drop the censored."""
    rng, n = np.random.default_rng(0), max(len(trial), 600)
    late, covariates = rng.random(n) < 0.5, trial.take(np.resize(np.arange(len(trial)), n)).covariates
    arm = rng.random(n) < np.where(late & (not censored), 0.8, 0.4)
    event, lost = rng.exponential(np.where(late, 0.5, 3)), rng.exponential(1, n) if censored else np.full(n, 2)
    timing: dict = {"time": np.minimum(event, lost), "horizon": 1, "estimand": "risk" if trial.is_binary else "rmst"}
    weighted = Trial(event < lost, arm, covariates, outcome_is="bad", strata=None if censored else late, **timing)
    everyone = Trial(weighted.y, arm, covariates, outcome_is=weighted.outcome_is)
    ignoring = (
        [everyone, everyone.take(np.flatnonzero(weighted.weights))]
        if censored
        else [Trial(event < lost, arm, covariates, outcome_is="bad", **timing)]
    )

    def predicted(trial: Trial) -> np.ndarray | None:
        try:
            return _values(model.fit(trial, 1).predict(covariates), weighted)
        except ItevalError:  # a clear refusal misleads nobody
            return None

    own = predicted(weighted)
    return own is None or not any(
        other is not None and np.allclose(own, other, atol=1e-7) for other in map(predicted, ignoring)
    )


def _require(holds: bool) -> None:
    if not holds:
        raise AssertionError


def _values(predictions: Predictions, trial: Trial) -> np.ndarray:
    check_predictions(predictions, trial)
    return np.array([predictions.g0, predictions.g1])


def _synthetic_trial(continuous: bool, timed: bool, n: int = 400) -> Trial:
    rng = np.random.default_rng(0)
    x1, x2, noise = rng.normal(size=n), rng.normal(size=n), rng.logistic(size=n)
    arm = rng.permutation(n) % 2
    latent = x1 + arm * (0.5 * x2 - 0.5) + noise
    covariates = pd.DataFrame({"x1": x1, "x2": x2, "group": rng.choice(["a", "b", "c"], n)})
    if timed:
        timing: dict = {"time": np.exp(-latent), "horizon": 1, "estimand": "rmst" if continuous else "risk"}
        return Trial(np.ones(n), arm, covariates, outcome_is="bad", about=About(synthetic=True), **timing)
    return Trial(latent if continuous else latent > 0, arm, covariates, outcome_is="bad", about=About(synthetic=True))
