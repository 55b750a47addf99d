"""`validate`: fit models on a trial, and judge them on it and perhaps on another."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from iteval_lab.errors import ItevalError, check_whole, counted, reason, warn
from iteval_lab.measures.case import need
from iteval_lab.models import GLM, CausalForest, EffectLearner, Model, SLearner, TLearner
from iteval_lab.models.protocol import check_uses_weights
from iteval_lab.results.result import Result
from iteval_lab.running.checkpoint import describe_predictions
from iteval_lab.running.runner import Runner
from iteval_lab.trial import Predictions, Trial
from iteval_lab.validation.apparent import apparent
from iteval_lab.validation.arguments import (
    check_common,
    check_is_model,
    in_words,
    labelled,
    name_of,
    named_reference,
    sizes,
    titles,
)
from iteval_lab.validation.bootstrap import Bootstrap, check_resamples
from iteval_lab.validation.cross_validation import CrossValidation
from iteval_lab.validation.development import Development, predict_checked
from iteval_lab.validation.external import External
from iteval_lab.validation.findings import Scheme, gather, run_schemes
from iteval_lab.validation.overlap import beyond_development, shared_patients
from iteval_lab.validation.record import thresholds_for
from iteval_lab.validation.references import NESTING, fit_checked, fit_reference
from iteval_lab.validation.sites import Sites

_LEARNERS = (SLearner, TLearner, EffectLearner)
_COMMON = "a regression on the covariates and all the models' predictions (out of bag, on the covariates alone)"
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
    reference: Model | str | None = None,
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
        reference: The model fitted on the evaluation data for `mbcb` and calibration. By default it is the nesting
            reference, but in the paper's bootstrap the model itself. "own" is the model itself everywhere.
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
    chosen = named_reference(reference)
    for model in (*named.values(), *([] if chosen is None else [chosen])):
        check_is_model(model)
        check_uses_weights(model, trial)
    given = None if resamples is None else check_resamples(resamples, trial)
    cv_repeats = (3 if n_boot and given is None else 0) if cv_repeats is None else cv_repeats
    n_boot = n_boot if given is None else len(given)
    _check_folds(trial, cv_folds, cv_repeats)
    held_out = external is None or _is_independent(trial, external)
    outside = [] if external is None else beyond_development(trial, external)

    with threadpool_limits(1):
        fits, predicted, probes = _fit_all(named, trial, external, seed)
        fitted = {name: fit.fitted for name, fit in fits.items()}
        leaky = {name for name in named if _is_out_of_bag(fitted[name], probes[name], trial)}
        on_all = fitted if chosen is None else dict.fromkeys(named, need(fit_reference(chosen, trial, seed)))
        behaviour = [describe_predictions(seen) for seen in (fitted, probes, on_all)]
        development = Development(named, trial, behaviour, chosen, reference is None, seed, threshold)
        thresholds = thresholds_for(fitted, trial.outcome_is)
        plain = apparent(development, fitted, thresholds)
        schemes: list[tuple[Scheme, int]] = [
            (Bootstrap(development, on_all, given, plain.rows, leaky), n_boot),
            (CrossValidation(development, cv_folds, thresholds), cv_folds * cv_repeats),
        ]
        if trial.design.sites is not None:
            schemes.append((sites := Sites(development, trial.design.sites), len(sites.judged)))
        if external is not None:
            for model in [] if reference is None else [chosen] if chosen else named.values():
                check_uses_weights(model, external)
            schemes.append((External(external, predicted, development.reference, seed, threshold, held_out), n_boot))
        parts = [plain._replace(notes=outside), *run_schemes(schemes, runner)]
    flexible = [name for name, model in named.items() if name in leaky or isinstance(model, _LEARNERS)]
    settings = {
        "models": {name: name_of(model) for name, model in named.items()},
        "titles": titles(named),
        "descriptions": {name: in_words(model) for name, model in named.items()},
        "reference": NESTING if reference is None else name_of(chosen) if chosen else "each model, refitted",
        "common_reference": _COMMON if reference is None else name_of(chosen or GLM()),
        "nesting": reference is None,
        "judged_by_own_refit": [] if chosen else flexible,
        **sizes(threshold, n_boot=n_boot, cv_folds=cv_folds, cv_repeats=cv_repeats, seed=seed),
    }
    return gather(parts, fitted, settings, models=fits)


def _fit_all(models: Mapping[str, Model], trial: Trial, external: Trial | None, seed: int) -> list[dict[str, Any]]:
    """The fits, their predictions for the external trial, and what `predict` gives for the trial's first rows."""
    fits, predicted, probes, first = {}, {}, {}, trial.take(np.arange(min(len(trial), 200)))
    for name, model in models.items():
        try:
            fits[name] = fit_checked(model, trial, seed)
            probes[name] = predict_checked(fits[name], first)
            if external is not None:
                predicted[name] = predict_checked(fits[name], external)
        except Exception as error:
            advice = "" if isinstance(error, ItevalError) else " Check its options, or try it with check_model."
            raise ItevalError(f"Model '{name}' failed. {reason(error).rstrip('.')}.{advice}") from error
    return [fits, predicted, probes]


def _is_out_of_bag(fitted: Predictions, probe: Predictions, trial: Trial) -> bool:
    return not np.allclose(probe.effect, fitted.effect[: len(probe)], rtol=1e-4, atol=1e-6 * trial.y.std())


def _check_folds(trial: Trial, n_folds: int, n_repeats: int) -> None:
    check_whole("cv_folds", n_folds, 2)
    check_whole("cv_repeats", n_repeats)
    smaller, unit = trial.design.fewest_units(), "cluster" if trial.design.clusters else "patient"
    if n_repeats and smaller < n_folds * (2 if trial.design.clusters else 1):
        raise ItevalError(f"The smaller arm has {counted(smaller, unit)}, too few for {n_folds} folds. Lower cv_folds.")


def _is_independent(trial: Trial, external: Trial) -> bool:
    """Whether the external trial holds new patients only. One that cannot serve at all is refused."""
    if not isinstance(external, Trial):
        raise ItevalError(f"external must be a Trial, not {type(external).__name__}. Read it with read_trial.")
    horizons = {each.design.follow_up.horizon for each in (trial, external) if each.design.follow_up}
    if (trial.outcome_is, trial.kind) != (external.outcome_is, external.kind) or len(horizons) > 1:
        raise ItevalError("The two trials differ in outcome_is, the kind of outcome or the horizon. Read both alike.")
    if shared := shared_patients(trial, external):
        warn(f"The external trial shares patients with the development trial: {shared:,}. That flatters the models.")
    return not shared
