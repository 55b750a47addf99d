"""`evaluate`: judge predictions that were made anywhere."""

import os
from collections.abc import Mapping

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from iteval_lab.errors import ItevalError, check_flag, listing
from iteval_lab.measures.case import need
from iteval_lab.metrics.calibration import scaled_effect
from iteval_lab.metrics.rounding import varies
from iteval_lab.models import Model
from iteval_lab.models.registry import default_reference
from iteval_lab.results.result import Result
from iteval_lab.running.runner import Runner
from iteval_lab.trial import Predictions, Trial, check_predictions
from iteval_lab.validation.arguments import check_common, check_is_model, labelled, name_of, sizes
from iteval_lab.validation.development import fit_reference
from iteval_lab.validation.external import External
from iteval_lab.validation.findings import gather, run_schemes

_NO_COVARIATES = (
    "The trial has no covariates, so the reference was fitted on the predictions themselves and nobody could be"
    " matched. Name the baseline covariates for a sterner test."
)
_FIXED = "The reference was given as predictions, so the intervals leave out its uncertainty. Give a model to refit."


def evaluate(
    trial: Trial,
    predictions: Predictions | Mapping[str, Predictions],
    reference: Model | Predictions | None = None,
    *,
    n_boot: int = 1000,
    seed: int = 0,
    n_jobs: int = 1,
    checkpoint: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    threshold: float = 0.0,
    held_out: bool = True,
    progress: bool = True,
) -> Result:
    """Validate existing predictions for the patients of `trial`, as `validate` does externally.

    Args:
        trial: The patients.
        predictions: One set, or several by name. Effects alone get every measure that needs no predicted risks.
        reference: The model to fit on `trial` and on each resample, `GLM()` by default; or its fixed predictions.
        held_out: False if the predictions come from a model fitted on these patients. The results are then called
            apparent, and have no intervals and no ranking test. So are any marked `apparent`.

    The other arguments are those of `validate`.
    """
    check_common(trial, n_boot, seed, threshold)
    check_flag("held_out", held_out)
    runner, notes = Runner(n_jobs, checkpoint, scheduler, progress), []
    named = {k: check_predictions(v, trial) for k, v in labelled(predictions, "predictions", "predictions").items()}
    seen = [name for name, own in named.items() if own.apparent]
    if held_out and 0 < len(seen) < len(named):
        raise ItevalError(f"{listing(seen)} was fitted on these patients, unlike the rest. Evaluate it separately.")
    held_out = held_out and not seen
    validation, n_boot, basis = "external" if held_out else "apparent", n_boot * held_out, trial

    named_by_user, reference = reference is not None, default_reference() if reference is None else reference
    if isinstance(reference, Predictions):
        if not check_predictions(reference, trial).has_risks:
            raise ItevalError("A reference needs g0 and g1, not effects alone. Give both, or give a model.")
        notes += [_FIXED] * bool(n_boot)
    else:
        check_is_model(reference)
        if not trial.matrix.shape[1]:
            basis = _with_predictions_as_covariates(trial, named)
            notes.append(_NO_COVARIATES)

    references = dict.fromkeys(named, reference)
    judged = External(trial, basis, named, references, reference, seed, threshold, held_out, validation)
    with threadpool_limits(1):
        if named_by_user and not isinstance(reference, Predictions):
            need(fit_reference(reference, basis, seed))  # a mistake in it should stop the run
        (found,) = run_schemes([(judged, n_boot)], runner)
    settings = {"models": dict.fromkeys(named, "existing predictions"), **sizes(threshold, n_boot=n_boot, seed=seed)}
    settings |= dict.fromkeys(("reference", "common_reference"), name_of(reference))
    return gather([found._replace(notes=[*notes, *found.notes])], named, settings)


def _with_predictions_as_covariates(trial: Trial, predictions: Mapping[str, Predictions]) -> Trial:
    columns: dict[str, np.ndarray] = {}
    for name, p in predictions.items():
        effect, error = scaled_effect(p.g0, p.g1, trial.kind) if p.has_risks else (p.effect, 0.0)
        columns |= {f"{name} g0": trial.kind.link(p.g0)} if p.has_risks else {}
        columns |= {f"{name} effect": effect} if varies(effect, error) else {}
    covariates = pd.DataFrame(columns, index=range(len(trial)))
    return Trial(trial.y, trial.treatment, covariates, outcome_is=trial.outcome_is)
