"""`validate`: fit models on a trial, and judge them on it and perhaps on another."""

import os
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from iteval_lab.errors import ItevalError, check_whole, reason, warn
from iteval_lab.models import Model
from iteval_lab.models.registry import default_reference
from iteval_lab.trial import Predictions, Trial, check_predictions
from iteval_lab.validation.arguments import check_common, check_is_model, labelled, name_of
from iteval_lab.validation.bootstrap import Bootstrap, bootstrap_rows, check_resamples
from iteval_lab.validation.case import Attempt, Case, Sample, fit_checked, fit_reference
from iteval_lab.validation.checkpoint import describe_predictions
from iteval_lab.validation.cross_validation import CrossValidation, cross_validated
from iteval_lab.validation.development import SUBSAMPLES, Development
from iteval_lab.validation.external import External, external_rows
from iteval_lab.validation.findings import Findings
from iteval_lab.validation.measures import RESAMPLED, SMOOTHED
from iteval_lab.validation.overlap import shared_patients
from iteval_lab.validation.record import add_curves, add_values, empty_record, thresholds_for
from iteval_lab.validation.result import Result
from iteval_lab.validation.runner import Job, Runner
from iteval_lab.validation.summary import Row, labelled_curves, point_rows, with_derived

_OVERLAP = "Warning: the external trial shares patients with the development trial, so it flatters the models."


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
    runner, named = Runner(n_jobs, checkpoint, scheduler, progress), labelled(models, "models", type(models).__name__)
    for model in (*named.values(), *([] if reference is None else [reference])):
        check_is_model(model)
    given = None if resamples is None else check_resamples(resamples, trial)
    cv_repeats = (3 if n_boot and given is None else 0) if cv_repeats is None else cv_repeats
    n_boot = n_boot if given is None else len(given)
    _check_folds(trial, cv_folds, cv_repeats)
    held_out = external is None or _is_independent(trial, external)
    common, findings = default_reference() if reference is None else reference, Findings()

    with threadpool_limits(1):
        fitted, predicted, probes = _fit_all(named, trial, external, seed)
        leaky = {name for name in named if _is_out_of_bag(fitted[name], probes[name], trial)}
        own = {name: Attempt("", partial(fitted.__getitem__, name)) for name in named}
        on_all = own if reference is None else dict.fromkeys(named, fit_reference(reference, trial, seed))
        behaviour = [describe_predictions(seen) for seen in (fitted, probes, {k: get() for k, get in on_all.items()})]
        development = Development(named, Sample(trial), behaviour, reference, common, seed, threshold)
        thresholds = thresholds_for(fitted, trial.outcome_is)
        apparent = _apparent(development, own, thresholds, findings)

        work: list[tuple[Job, int]] = [
            (Bootstrap(development, on_all, given), n_boot),
            (CrossValidation(development, cv_folds, thresholds), cv_folds * cv_repeats),
        ]
        if external is not None:
            references = named if reference is None else dict.fromkeys(named, reference)
            judged = External(external, external, predicted, references, common, seed, threshold, held_out)
            findings.keep([judged.point], "in the external trial", as_replicates=False)
            work.append((judged, n_boot))
        boots, folds, *resampled = runner.run(work)

    findings.add(bootstrap_rows(boots, apparent, leaky), [], trial)
    findings.keep(boots, "resamples")
    findings.add(*cross_validated(folds, cv_folds), trial)
    findings.keep(folds, "folds")
    if external is not None:
        findings.add(*external_rows(judged, resampled[0]), external, "" if held_out else _OVERLAP)
        findings.keep(resampled[0], "external resamples")
    settings = {
        "models": {name: name_of(model) for name, model in named.items()},
        "reference": "each model, refitted" if reference is None else name_of(reference),
        "common_reference": name_of(common),
        "n_boot": int(n_boot),
        "cv_folds": int(cv_folds),
        "cv_repeats": int(cv_repeats),
        "threshold": float(threshold),
        "seed": int(seed),
    }
    return findings.result(trial, external, fitted, settings)


def _fit_all(
    models: Mapping[str, Model], trial: Trial, external: Trial | None, seed: int
) -> list[dict[str, Predictions]]:
    """Fitted values, predictions for the external trial, and what `predict` gives for the trial's first rows."""
    fitted, predicted, probes, first = {}, {}, {}, trial.take(np.arange(min(len(trial), 200)))
    for name, model in models.items():
        try:
            fit = fit_checked(model, trial, seed)
            fitted[name], probes[name] = fit.fitted, check_predictions(fit.predict(first.covariates), first)
            if external is not None:
                predicted[name] = check_predictions(fit.predict(external.covariates), external)
        except Exception as error:
            advice = "" if isinstance(error, ItevalError) else " Check its options, or try it with check_model."
            raise ItevalError(f"Model '{name}' failed. {reason(error).rstrip('.')}.{advice}") from error
    return [fitted, predicted, probes]


def _is_out_of_bag(fitted: Predictions, probe: Predictions, trial: Trial) -> bool:
    return not np.allclose(probe.effect, fitted.effect[: len(probe)], rtol=1e-4, atol=1e-6 * trial.y.std())


def _apparent(
    development: Development, fitted: Mapping[str, Attempt[Predictions]], thresholds: np.ndarray, findings: Findings
) -> list[Row]:
    sample, seed, record = development.sample, development.seed, empty_record()
    cases = {name: Case(sample, own, seed, SUBSAMPLES, development.threshold) for name, own in fitted.items()}
    add_values(record, "apparent", cases, RESAMPLED + SMOOTHED)
    add_curves(record, cases, thresholds)
    rows, curves = point_rows(record), labelled_curves(record, "apparent")
    findings.add(with_derived(rows, curves), curves, sample.trial)
    findings.keep([record], "on the whole trial", as_replicates=False)
    for model, note in record["notes"]:
        warn(f"{model}: {note}")
    return rows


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
    if (trial.outcome_is, trial.is_binary) != (external.outcome_is, external.is_binary):
        raise ItevalError("The two trials differ in outcome_is or in the kind of outcome. Read both in the same way.")
    if shared := shared_patients(trial, external):
        warn(f"The external trial shares patients with the development trial: {shared:,}. That flatters the models.")
    return not shared
