"""`evaluate`: judge predictions that were made anywhere."""

import os
from typing import Any

from threadpoolctl import threadpool_limits

from iteval_lab.errors import ItevalError, check_flag, listing
from iteval_lab.models import Model
from iteval_lab.results.result import Result
from iteval_lab.running.checkpoint import describe_predictions
from iteval_lab.running.runner import Runner
from iteval_lab.trial import Predictions, Trial, check_predictions
from iteval_lab.validation.arguments import check_common, for_predictions, labelled, name_of, sizes
from iteval_lab.validation.development import Development
from iteval_lab.validation.external import External
from iteval_lab.validation.findings import Scheme, gather, run_schemes
from iteval_lab.validation.references import NESTING
from iteval_lab.validation.sites import Sites

_NO_COVARIATES = (
    "The trial has no covariates, so the reference was fitted on the predictions themselves and nobody could be"
    " matched. Name the baseline covariates for a sterner test."
)
_FIXED = "The reference was given as predictions, so the intervals leave out its uncertainty. Give a model to refit."


def evaluate(
    trial: Trial,
    predictions: Any,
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
        predictions: One set, or several by name; a model from `load_model` stands for its own. Effects
            alone get every measure that needs no predicted risks.
        reference: The model to fit on `trial` and on each resample, or its fixed predictions. By default it is
            the nesting reference: `GLM()` on the covariates and the predictions themselves.
        held_out: False if the predictions come from a model fitted on these patients. The results are then called
            apparent, and have no intervals and no ranking test. So are any marked `apparent`.

    The other arguments are those of `validate`.
    """
    check_common(trial, n_boot, seed, threshold)
    check_flag("held_out", held_out)
    runner, notes = Runner(n_jobs, checkpoint, scheduler, progress), []
    given = labelled(predictions, "predictions", "saved model" if hasattr(predictions, "for_trial") else "predictions")
    named = {
        k: check_predictions(v.for_trial(trial, threshold) if hasattr(v, "for_trial") else v, trial)
        for k, v in given.items()
    }
    seen = [name for name, own in named.items() if own.apparent]
    if held_out and 0 < len(seen) < len(named):
        raise ItevalError(f"{listing(seen)} was fitted on these patients, unlike the rest. Evaluate it separately.")
    held_out = held_out and not seen
    validation, n_boot = "external" if held_out else "apparent", n_boot * held_out

    chosen = for_predictions(reference, trial)
    notes += (
        [_FIXED] * bool(n_boot)
        if isinstance(reference, Predictions)
        else [_NO_COVARIATES] * (not trial.matrix.shape[1])
    )
    with threadpool_limits(1):
        if reference is not None:
            chosen.fitted(next(iter(named.values())), trial, seed)  # a mistake in it should stop the run
        schemes: list[tuple[Scheme, int]] = [
            (External(trial, named, chosen, seed, threshold, held_out, validation), n_boot)
        ]
        several = trial.design.sites is not None and len(set(trial.design.sites.codes)) > 1
        if trial.design.sites and several and held_out and not isinstance(reference, Predictions):
            fixed = Development({}, trial, describe_predictions(named), reference, reference is None, seed, threshold)
            schemes.append((sites := Sites(fixed, trial.design.sites, named), len(sites.judged)))
        elif several:
            notes.append(
                "The sites serve only as strata: judging each needs held-out predictions, and a model as reference."
            )
        found, *by_site = run_schemes(schemes, runner)
    settings = {"models": dict.fromkeys(named, "existing predictions"), **sizes(threshold, n_boot=n_boot, seed=seed)}
    settings |= dict.fromkeys(("reference", "common_reference"), NESTING if reference is None else name_of(reference))
    settings["descriptions"] = {name: own.description for name, own in given.items() if hasattr(own, "for_trial")}
    return gather(
        [found._replace(notes=[*notes, *found.notes]), *by_site], named, settings | {"nesting": reference is None}
    )
