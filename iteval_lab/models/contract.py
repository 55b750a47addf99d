"""The contract check for authors of models."""

from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from iteval_lab.errors import ItevalError, reason
from iteval_lab.models.bare_estimators import refuse_bare_estimator
from iteval_lab.models.cox import Cox
from iteval_lab.models.protocol import Model
from iteval_lab.models.weighting import fit_model
from iteval_lab.running.checkpoint import state_hash
from iteval_lab.trial import About, Predictions, Trial, check_predictions


def check_model(model: Model, trial: Trial | None = None, *, continuous: bool = False) -> None:
    """Check that a model does what validation relies on. Call it once on any model that you write.

    A model with `uses_weights` must also allow for censoring, and for strata, in synthetic outcomes of the same
    patients.

    Args:
        model: The unfitted model.
        trial: The trial to try it on. By default it is a small synthetic one, with the covariates x1, x2 and the
            category `group`.
        continuous: Whether that synthetic trial's outcome is continuous. Otherwise it is binary.

    Raises:
        ItevalError: If the model breaks a rule. The message names the rule.

    Example:
        >>> import iteval_lab as il
        >>> il.check_model(il.GLM())
        >>> class Forgetful:
        ...     def fit(self, trial, seed):
        ...         self.n = len(trial)
        ...         return il.GLM().fit(trial)
        >>> il.check_model(Forgetful())
        Traceback (most recent call last):
        iteval_lab.errors.ItevalError: Forgetful breaks the rule that fit leaves the model unchanged.
    """
    refuse_bare_estimator(model)
    if trial is None:
        trial = _synthetic_trial(continuous=continuous, timed=isinstance(model, Cox))
    rule = "it has fit(trial, seed), and can be pickled for worker processes"
    try:
        copy = cloudpickle.loads(cloudpickle.dumps(model))
        before = state_hash(model)

        rule = "fit returns an object whose `fitted` holds g0 and g1 for the training rows"
        fit = fit_model(model, trial, 1)
        fitted = _values(fit.fitted, trial)

        rule = "fit leaves the model unchanged"
        _require(state_hash(model) == before)

        rule = "predict gives g0 and g1 for each row, whatever the other rows and their order"
        rows = np.arange(len(trial))[::-3]
        predicted = _values(fit.predict(trial.covariates), trial)
        part = trial.take(rows)
        _require(np.allclose(_values(fit.predict(part.covariates), part), predicted[:, rows], rtol=1e-6))

        rule = "the same seed gives the same fit"
        _require(np.allclose(_values(fit_model(copy, trial, 1).fitted, trial), fitted, rtol=1e-9, atol=0))

        rule = "it fits a resample with repeated rows, and then predicts the rows left out"
        resample = trial.take(np.random.default_rng(0).integers(len(trial), size=len(trial)))
        other = fit_model(model, resample, 2)
        _values(other.fitted, resample)
        _values(other.predict(trial.covariates), trial)

        rule = "a later fit leaves an earlier one unchanged"
        _require(np.allclose(_values(fit.predict(trial.covariates), trial), predicted, rtol=1e-9, atol=0))

        if getattr(model, "uses_weights", False):
            rule = "a model with uses_weights fits by trial.weights, so that the censored do not pass for survivors"
            _require(_follows_weights(model, *_censored_trials(trial)))
            rule = "a model with uses_weights fits by trial.weights, so that strata do not pass for an effect"
            _require(_follows_weights(model, *_stratified_trials(trial)))
    except Exception as error:
        detail = "" if isinstance(error, AssertionError) else f" ({reason(error)})"
        raise ItevalError(f"{type(model).__name__} breaks the rule that {rule}{detail}.") from error


def _follows_weights(model: Model, weighted: Trial, *unweighted: Trial) -> bool:
    """Whether the fit to a weighted trial differs from each fit that a model which ignores the weights would give."""
    predicted = _predicted_unless_refused(model, weighted, weighted)
    if predicted is None:  # a clear refusal misleads nobody
        return True
    for trial in unweighted:
        ignoring = _predicted_unless_refused(model, trial, weighted)
        if ignoring is not None and np.allclose(predicted, ignoring, atol=1e-7):
            return False
    return True


def _predicted_unless_refused(model: Model, development: Trial, patients: Trial) -> np.ndarray | None:
    try:
        return _values(model.fit(development, 1).predict(patients.covariates), patients)
    except ItevalError:
        return None


def _censored_trials(like: Trial) -> list[Trial]:
    """A censored trial; the same with the censored taken for survivors; and with them dropped."""
    rng = np.random.default_rng(0)
    covariates = _enough_covariates(like)
    n = len(covariates)
    frail = rng.random(n) < 0.5
    arm = rng.random(n) < 0.4
    event_time = rng.exponential(np.where(frail, 0.5, 3))
    censoring_time = rng.exponential(1, n)
    timing = _timing(np.minimum(event_time, censoring_time), continuous=not like.is_binary)
    censored = Trial(event_time < censoring_time, arm, covariates, outcome_is="bad", **timing)
    everyone = Trial(censored.y, arm, covariates, outcome_is=censored.outcome_is)
    return [censored, everyone, everyone.take(np.flatnonzero(censored.weights))]


def _stratified_trials(like: Trial) -> list[Trial]:
    """A trial whose frailer stratum has more of its patients treated; and the same without its strata."""
    rng = np.random.default_rng(0)
    covariates = _enough_covariates(like)
    n = len(covariates)
    frail = rng.random(n) < 0.5
    arm = rng.random(n) < np.where(frail, 0.8, 0.4)
    event_time = rng.exponential(np.where(frail, 0.5, 3))
    timing = _timing(np.minimum(event_time, 2), continuous=not like.is_binary)
    return [Trial(event_time < 2, arm, covariates, outcome_is="bad", strata=given, **timing) for given in (frail, None)]


def _enough_covariates(trial: Trial) -> pd.DataFrame:
    """The trial's covariates, repeated if there are fewer than 600 patients."""
    return trial.take(np.resize(np.arange(len(trial)), max(len(trial), 600))).covariates


def _timing(time: np.ndarray, *, continuous: bool) -> dict[str, Any]:
    """The arguments of `Trial` for a time to event. Its restricted mean is a continuous outcome."""
    return {"time": time, "horizon": 1, "estimand": "rmst" if continuous else "risk"}


def _require(holds: bool) -> None:
    if not holds:
        raise AssertionError


def _values(predictions: Predictions, trial: Trial) -> np.ndarray:
    check_predictions(predictions, trial)
    return np.array([predictions.g0, predictions.g1])


def _synthetic_trial(*, continuous: bool, timed: bool) -> Trial:
    rng = np.random.default_rng(0)
    n = 400
    x1 = rng.normal(size=n)
    x2 = rng.normal(size=n)
    noise = rng.logistic(size=n)
    arm = rng.permutation(n) % 2
    covariates = pd.DataFrame({"x1": x1, "x2": x2, "group": rng.choice(["a", "b", "c"], n)})
    severity = x1 + arm * (0.5 * x2 - 0.5) + noise

    about = About(synthetic=True)
    if timed:
        timing = _timing(np.exp(-severity), continuous=continuous)
        return Trial(np.ones(n), arm, covariates, outcome_is="bad", about=about, **timing)
    y = severity if continuous else severity > 0
    return Trial(y, arm, covariates, outcome_is="bad", about=about)
