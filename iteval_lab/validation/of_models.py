"""`validate`: fit models on a trial, and judge them on it and perhaps on another."""

import os
from collections.abc import Mapping, Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from iteval_lab.errors import ItevalError, check_whole, reason, warn
from iteval_lab.measures.case import need
from iteval_lab.models import CausalForest, Model
from iteval_lab.models.registry import default_reference
from iteval_lab.results.result import Result
from iteval_lab.running.checkpoint import describe_predictions
from iteval_lab.running.runner import Runner
from iteval_lab.trial import Predictions, Trial
from iteval_lab.validation.apparent import apparent
from iteval_lab.validation.arguments import check_common, check_is_model, in_words, labelled, name_of, sizes
from iteval_lab.validation.bootstrap import Bootstrap, check_resamples
from iteval_lab.validation.cross_validation import CrossValidation
from iteval_lab.validation.development import Development, fit_checked, fit_reference, predict_checked
from iteval_lab.validation.external import External
from iteval_lab.validation.findings import Scheme, gather, run_schemes
from iteval_lab.validation.overlap import shared_patients
from iteval_lab.validation.record import thresholds_for

_FASTER = (
    "This run looks like taking over ten minutes. The compiled forest is many times faster: set engine to compiled, as"
    ' in CausalForest(engine="compiled"), --engine compiled or -p engine compiled.'
)


def validate(
    models: Model | Mapping[str, Model],
    trial: Trial,
    *,
    n_boot: int = 1000,
    seed: int = 0,
    n_jobs: int = 1,
    resamples: Sequence[Sequence[int]] | None = None,
    external: Trial | None = None,
    reference: Model | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    cv_folds: int = 5,
    cv_repeats: int | None = None,
    threshold: float = 0.0,
    progress: bool = True,
) -> Result:
    """Fit the models on `trial`, and measure their discrimination, calibration and decision benefit.

    Args:
        models: A model, or several by name. Several are also compared in pairs.
        trial: The development trial.
        n_boot: Bootstrap resamples, of `trial` and of `external`. 0 gives point estimates alone.
        seed: The same seed gives the same numbers, whatever the number of workers.
        n_jobs: Worker processes; -1 is one per core.
        resamples: Row positions of each resample of `trial`, in place of `n_boot` random ones.
        external: Another trial, in which to judge the models fitted on `trial`.
        reference: The model fitted on the evaluation data for `mbcb` and calibration. By default each model is its
            own reference, and differences between models use `GLM()`.
        checkpoint: A folder that keeps finished replicates, so that a stopped or enlarged run continues.
        scheduler: The address of a Dask scheduler, to use in place of local workers.
        cv_folds: Folds of the cross-validation.
        cv_repeats: Its repeats. By default 3, or none with `n_boot=0` or `resamples`.
        threshold: The predicted benefit above which the model's rule treats.
        progress: Whether to show a progress bar on standard error.
    """
    check_common(trial, n_boot, seed, threshold)
    named = labelled(models, "models", type(models).__name__)
    on_econml = any(isinstance(m, CausalForest) and m.engine == "econml" for m in (*named.values(), reference))
    runner = Runner(n_jobs, checkpoint, scheduler, progress, _FASTER * on_econml)
    for model in (*named.values(), *([] if reference is None else [reference])):
        check_is_model(model)
    given = None if resamples is None else check_resamples(resamples, trial)
    cv_repeats = (3 if n_boot and given is None else 0) if cv_repeats is None else cv_repeats
    n_boot = n_boot if given is None else len(given)
    _check_folds(trial, cv_folds, cv_repeats)
    held_out = external is None or _is_independent(trial, external)
    common = default_reference() if reference is None else reference

    with threadpool_limits(1):
        fitted, predicted, probes = _fit_all(named, trial, external, seed)
        leaky = {name for name in named if _is_out_of_bag(fitted[name], probes[name], trial)}
        on_all = fitted if reference is None else dict.fromkeys(named, need(fit_reference(reference, trial, seed)))
        behaviour = [describe_predictions(seen) for seen in (fitted, probes, on_all)]
        development = Development(named, trial, behaviour, reference, common, seed, threshold)
        thresholds = thresholds_for(fitted, trial.outcome_is)
        plain = apparent(development, fitted, thresholds)
        schemes: list[tuple[Scheme, int]] = [
            (Bootstrap(development, on_all, given, plain.rows, leaky), n_boot),
            (CrossValidation(development, cv_folds, thresholds), cv_folds * cv_repeats),
        ]
        if external is not None:
            references = named if reference is None else dict.fromkeys(named, reference)
            judged = External(external, external, predicted, references, common, seed, threshold, held_out)
            schemes.append((judged, n_boot))
        parts = [plain, *run_schemes(schemes, runner)]
    settings: dict = {
        "models": {name: name_of(model) for name, model in named.items()},
        "common_reference": name_of(common),
    }
    settings |= {"reference": "each model, refitted" if reference is None else name_of(reference)}
    settings |= {"descriptions": {name: in_words(model) for name, model in named.items()}}
    settings |= sizes(threshold, n_boot=n_boot, cv_folds=cv_folds, cv_repeats=cv_repeats, seed=seed)
    return gather(parts, fitted, settings)


def _fit_all(
    models: Mapping[str, Model], trial: Trial, external: Trial | None, seed: int
) -> list[dict[str, Predictions]]:
    """Fitted values, predictions for the external trial, and what `predict` gives for the trial's first rows."""
    fitted, predicted, probes, first = {}, {}, {}, trial.take(np.arange(min(len(trial), 200)))
    for name, model in models.items():
        try:
            fit = fit_checked(model, trial, seed)
            fitted[name], probes[name] = fit.fitted, predict_checked(fit, first)
            if external is not None:
                predicted[name] = predict_checked(fit, external)
        except Exception as error:
            advice = "" if isinstance(error, ItevalError) else " Check its options, or try it with check_model."
            raise ItevalError(f"Model '{name}' failed. {reason(error).rstrip('.')}.{advice}") from error
    return [fitted, predicted, probes]


def _is_out_of_bag(fitted: Predictions, probe: Predictions, trial: Trial) -> bool:
    return not np.allclose(probe.effect, fitted.effect[: len(probe)], rtol=1e-4, atol=1e-6 * trial.y.std())


def _check_folds(trial: Trial, n_folds: int, n_repeats: int) -> None:
    check_whole("cv_folds", n_folds, 2)
    check_whole("cv_repeats", n_repeats)
    smaller = np.bincount(trial.treatment).min()
    if n_repeats and smaller < n_folds:
        raise ItevalError(f"The smaller arm has {smaller} patients for {n_folds} folds. Lower cv_folds.")


def _is_independent(trial: Trial, external: Trial) -> bool:
    """Whether the external trial holds new patients only. One that cannot serve at all is refused."""
    if not isinstance(external, Trial):
        raise ItevalError(f"external must be a Trial, not {type(external).__name__}. Read it with read_trial.")
    if (trial.outcome_is, trial.kind) != (external.outcome_is, external.kind):
        raise ItevalError("The two trials differ in outcome_is or in the kind of outcome. Read both in the same way.")
    if shared := shared_patients(trial, external):
        warn(f"The external trial shares patients with the development trial: {shared:,}. That flatters the models.")
    return not shared
