"""`evaluate`: judge predictions that were made anywhere."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from iteval_lab.errors import ItevalError, check_flag, listing
from iteval_lab.models import Model
from iteval_lab.models.average import average_label
from iteval_lab.models.naming import name_of
from iteval_lab.results.estimates import Settings
from iteval_lab.results.result import Result
from iteval_lab.running.runner import Runner
from iteval_lab.trial import Predictions, Trial, check_predictions
from iteval_lab.validation.arguments import check_common, count_or_auto, labelled, reference_for_predictions
from iteval_lab.validation.cautions import Setting
from iteval_lab.validation.fitting.development import Development
from iteval_lab.validation.fitting.references import NESTING
from iteval_lab.validation.gathering import gather
from iteval_lab.validation.schemes.external import External
from iteval_lab.validation.schemes.scheme import Scheme, run_schemes
from iteval_lab.validation.schemes.sites import Sites

_NO_COVARIATES = (
    "The trial has no covariates, so the reference was fitted on the predictions themselves and nobody could be"
    " matched. Name the baseline covariates for a sterner test."
)
_FIXED_REFERENCE = (
    "The reference was given as predictions, so the intervals leave out its uncertainty. Give a model to refit."
)
_ONLY_STRATA = "The sites serve only as strata: judging each needs held-out predictions, and a model as reference."


def evaluate(
    trial: Trial,
    predictions: Any,
    reference: Model | Predictions | None = None,
    *,
    n_boot: int | str = 1000,
    seed: int = 0,
    n_jobs: int = 1,
    checkpoint: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    threshold: float = 0.0,
    held_out: bool = True,
    progress: bool = True,
) -> Result:
    """Validate existing predictions for the patients of `trial`: the external validation of Hoogland et al. (2024).

    Args:
        trial: The patients.
        predictions: One set of `Predictions`, or several by name. A model from `load_model` stands for its own.
            Effects alone get every measure that needs no predicted risks.
        reference: The model to fit on `trial` and on each resample, or its fixed predictions. By default it is
            the nesting reference: `GLM()` on the covariates and the predictions themselves.
        n_boot: Bootstrap resamples for the percentile intervals; or "auto", for 200 to 1000 as in `validate`.
        seed: The same seed gives the same numbers, whatever the number of workers.
        n_jobs: Worker processes; -1 is one per core.
        checkpoint: A folder that keeps finished resamples, so that a stopped or enlarged run continues.
        scheduler: The address of a Dask scheduler, to use in place of local workers.
        threshold: The predicted benefit above which the model's rule treats.
        held_out: False if the predictions come from a model fitted on these patients. The results are then called
            apparent, and have no intervals and no finding. So are any marked `apparent`.
        progress: Whether to show a progress bar on standard error.

    Returns:
        The estimates, their tables and the finding.

    Example:
        The true risks of a synthetic trial, in which treatment helps some patients and harms others:

        >>> import numpy as np
        >>> import iteval_lab as il
        >>> population = il.simulation.Logistic(baseline=[-1, 1, 0], effect=[0, 0, 1])
        >>> trial, truth = population(2000, np.random.default_rng(0))
        >>> il.evaluate(trial, truth, n_boot=0).finding
        'helps'
    """
    check_common(trial, seed, threshold)
    check_flag("held_out", held_out)
    n_resamples = count_or_auto("n_boot", n_boot)
    runner = Runner(n_jobs=n_jobs, checkpoint=checkpoint, scheduler=scheduler, progress=progress)
    given = labelled(predictions, "predictions", "saved model" if _is_saved_model(predictions) else "predictions")
    named = {label: _predictions_of(each, trial, threshold) for label, each in given.items()}
    held_out = held_out and _are_new_patients(named)
    if not held_out:
        n_resamples = 0

    external = External(
        trial=trial,
        predictions=named,
        reference=reference_for_predictions(reference, trial),
        seed=seed,
        threshold=threshold,
        n_boot=n_resamples,
        held_out=held_out,
        validation="external" if held_out else "apparent",
    )
    schemes: list[Scheme] = [external]
    notes = _notes_on_reference(external)
    sites = trial.design.sites
    if sites is not None and len(np.unique(sites.codes)) > 1:
        if held_out and not isinstance(reference, Predictions):
            development = Development({}, trial, reference, nesting=reference is None, seed=seed, threshold=threshold)
            schemes.append(Sites(development, sites, existing=named))
        else:
            notes.append(_ONLY_STRATA)
    with threadpool_limits(1):
        if reference is not None:
            external.reference.fitted(next(iter(named.values())), trial, seed)  # a mistake in it should stop the run
        fixed = [each for each in (*named.values(), reference) if isinstance(each, Predictions)]
        performances = run_schemes([(scheme, fixed) for scheme in schemes], runner)

    reference_name = NESTING if reference is None else name_of(reference)
    settings: Settings = {
        "models": dict.fromkeys(named, "existing predictions"),
        "descriptions": {label: each.description for label, each in given.items() if _is_saved_model(each)},
        "reference": reference_name,
        "common_reference": reference_name,
        "nesting": reference is None,
        "n_boot": len(performances[0].replicates),
        "n_boot_external": len(performances[0].replicates),
        "seed": int(seed),
        "threshold": float(threshold),
    }
    setting = Setting(named, average_label(named), common_reference=reference_name, nesting=reference is None)
    return gather(performances, setting, settings=settings, notes=notes)


def _is_saved_model(given: object) -> bool:
    return hasattr(given, "for_trial")


def _predictions_of(given: Any, trial: Trial, threshold: float) -> Predictions:
    if _is_saved_model(given):
        given = given.for_trial(trial, threshold)
    return check_predictions(given, trial)


def _are_new_patients(predictions: Mapping[str, Predictions]) -> bool:
    """Whether no model was fitted on these patients. A mixture is refused."""
    seen = [label for label, each in predictions.items() if each.apparent]
    if 0 < len(seen) < len(predictions):
        raise ItevalError(f"{listing(seen)} was fitted on these patients, unlike the rest. Evaluate it separately.")
    return not seen


def _notes_on_reference(external: External) -> list[str]:
    if isinstance(external.reference.model, Predictions):
        return [] if external.n_boot == 0 else [_FIXED_REFERENCE]
    return [] if external.trial.matrix.shape[1] else [_NO_COVARIATES]
