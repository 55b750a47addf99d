"""`validate`: fit models on a trial, and judge them on it and perhaps on another."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence

from threadpoolctl import threadpool_limits

from iteval_lab.errors import ItevalError, check_whole, counted, need, warn
from iteval_lab.models import GLM, CausalForest, EffectLearner, Model, SLearner, TLearner
from iteval_lab.models.average import average_label
from iteval_lab.models.naming import in_words, name_of, titles
from iteval_lab.models.weighting import check_can_fit
from iteval_lab.results.estimates import Settings
from iteval_lab.results.result import Result
from iteval_lab.running.runner import Runner
from iteval_lab.trial import Predictions, Trial
from iteval_lab.validation.arguments import check_common, check_is_model, count_or_auto, labelled, named_reference
from iteval_lab.validation.cautions import Setting
from iteval_lab.validation.fitting.development import Development
from iteval_lab.validation.fitting.references import NESTING, fit_reference
from iteval_lab.validation.fitting.whole_trial import WARM_UPS, WholeTrialFits, fit_on_whole_trial
from iteval_lab.validation.gathering import gather
from iteval_lab.validation.overlap import beyond_development, is_independent
from iteval_lab.validation.records.curves import thresholds_for
from iteval_lab.validation.records.fit_notes import said_once
from iteval_lab.validation.schemes.apparent import apparent
from iteval_lab.validation.schemes.bootstrap import Bootstrap, check_resamples
from iteval_lab.validation.schemes.cross_validation import USUAL_REPEATS, CrossValidation
from iteval_lab.validation.schemes.external import External
from iteval_lab.validation.schemes.precision import BATCH
from iteval_lab.validation.schemes.scheme import Performance, Scheme, run_schemes
from iteval_lab.validation.schemes.sites import Sites

_LEARNERS = (SLearner, TLearner, EffectLearner)
_COMMON_NESTING = "a regression on the covariates and all the models' predictions (out of bag, on the covariates alone)"
_COMPILED_IS_FASTER = (
    "This run looks like taking over ten minutes. The compiled forest is many times faster: set engine to compiled, as"
    ' in CausalForest(engine="compiled"), --engine compiled or -p engine compiled.'
)


def validate(
    models: Model | Mapping[str, Model],
    trial: Trial,
    *,
    n_boot: int | str = 1000,
    seed: int = 0,
    n_jobs: int = 1,
    resamples: Sequence[Sequence[int]] | None = None,
    external: Trial | None = None,
    reference: Model | str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    cv_folds: int = 5,
    cv_repeats: int | str | None = None,
    threshold: float = 0.0,
    progress: bool = True,
) -> Result:
    """Fit the models on `trial`, and measure their discrimination, calibration and decision benefit.

    The bootstrap gives the tables of Hoogland et al. (Statistics in Medicine 2024). The finding rests on the external
    trial if there is one, and else on the cross-validation.

    Args:
        models: A model, or several by name. Several are also compared in pairs, and averaged.
        trial: The development trial.
        n_boot: Bootstrap resamples, of `trial` and of `external`. 0 gives point estimates alone. "auto" resamples in
            batches of 40, up to 1000, until the Monte Carlo errors of the c-statistics and the decision benefits are
            below 0.003.
        seed: The same seed gives the same numbers, whatever the number of workers.
        n_jobs: Worker processes; -1 is one per core.
        resamples: Row positions of each resample of `trial`, in place of `n_boot` random ones.
        external: Another trial, in which to judge the models fitted on `trial`.
        reference: The model fitted on the evaluation data for `mbcb` and calibration. By default it is the nesting
            reference, but in the paper's bootstrap the model itself. "own" is the model itself everywhere.
        checkpoint: A folder that keeps finished replicates, so that a stopped or enlarged run continues.
        scheduler: The address of a Dask scheduler, to use in place of local workers.
        cv_folds: Folds of the cross-validation.
        cv_repeats: Its repeats. By default 3, or none with `n_boot=0` or `resamples`. "auto" adds three at a time, up
            to 15, while other folds might give another finding.
        threshold: The predicted benefit above which the model's rule treats.
        progress: Whether to show a progress bar on standard error.

    Returns:
        The estimates, their tables and the finding.

    Example:
        >>> import iteval_lab as il
        >>> models = {"Risk model": il.RiskModel(), "Interactions": il.GLM()}
        >>> result = il.validate(models, il.datasets.thornton(), n_boot=0, cv_repeats=1, progress=False)
        >>> result.finding in ("no_evidence", "varies")
        True
        >>> print(result.table("summary"))
        The models, cross-validated
        ...
    """
    check_common(trial, seed, threshold)
    named = labelled(models, "models", type(models).__name__)
    development = Development(named, trial, named_reference(reference), reference is None, seed, threshold)
    _check_models(development, external)
    runner = Runner(
        n_jobs=n_jobs,
        checkpoint=checkpoint,
        scheduler=scheduler,
        progress=progress,
        advice_if_slow=_advice_if_slow([*named.values(), reference]),
    )
    n_resamples = count_or_auto("n_boot", n_boot)
    given = None if resamples is None else check_resamples(resamples, trial)
    if cv_repeats is None:
        cv_repeats = USUAL_REPEATS if n_resamples != 0 and given is None else 0
    if given is not None:
        n_resamples = len(given)
    n_repeats = count_or_auto("cv_repeats", cv_repeats)
    _check_folds(trial, cv_folds, n_repeats)

    notes: list[str] = []
    held_out = True
    if external is not None:
        held_out = is_independent(trial, external)
        external = external.filled_like(trial.coding)
        notes = beyond_development(trial, external)

    fewest_resamples = BATCH if n_resamples is None else n_resamples
    with threadpool_limits(1), runner.started(fewest_resamples, WARM_UPS) as ready:
        whole = fit_on_whole_trial(named, trial, external, seed)
        references = _whole_trial_references(development, whole)
        thresholds = thresholds_for(whole.fitted, trial.outcome_is)
        on_same_patients = apparent(development, whole.fitted, thresholds)
        for note in said_once(on_same_patients.fits, titles(named)):
            warn(note)
        schemes: dict[str, Scheme] = {
            "bootstrap": Bootstrap(development, references, on_same_patients.rows, n_resamples, given),
            "folds": CrossValidation(development, cv_folds, n_repeats, thresholds),
        }
        if trial.design.sites is not None:
            schemes["sites"] = Sites(development, trial.design.sites)
        if external is not None:
            schemes["external"] = External(
                trial=external,
                predictions=whole.external,
                reference=development.reference,
                seed=seed,
                threshold=threshold,
                n_boot=n_resamples,
                held_out=held_out,
            )
        performances = _run(schemes, whole, ready)

    setting = _setting(development, whole, external_overlaps=not held_out)
    settings = _described(development, setting) | {
        "n_boot": len(performances["bootstrap"].replicates),
        "cv_folds": int(cv_folds),
        "cv_repeats": len(performances["folds"].replicates) // cv_folds,
    }
    if external is not None:
        settings["n_boot_external"] = len(performances["external"].replicates)
    return gather(
        [on_same_patients, *performances.values()],
        setting,
        settings=settings,
        notes=notes,
        external=external,
        models=whole.fits,
    )


def _check_models(development: Development, external: Trial | None) -> None:
    """Refuse what is no model, and any model that would ignore the weights of a trial that it is fitted on."""
    models = list(development.models.values())
    references = [] if development.named_reference is None else [development.named_reference]
    for model in (*models, *references):
        check_is_model(model)
        check_can_fit(model, development.trial)
    if external is None:
        return
    if not isinstance(external, Trial):
        raise ItevalError(f"external must be a Trial, not {type(external).__name__}. Read it with read_trial.")
    if not development.nesting:
        for model in references or models:
            check_can_fit(model, external)


def _check_folds(trial: Trial, n_folds: int, n_repeats: int | None) -> None:
    check_whole("cv_folds", n_folds, 2)
    unit = "patient"
    fewest = n_folds
    if trial.design.clusters is not None:
        unit = "cluster"
        fewest = 2 * n_folds  # a fold's standard error needs two in each arm
    smaller_arm = trial.design.fewest_units()
    if n_repeats != 0 and smaller_arm < fewest:
        raise ItevalError(
            f"The smaller arm has {counted(smaller_arm, unit)}, too few for {n_folds} folds. Lower cv_folds."
        )


def _advice_if_slow(models: Collection[object]) -> str:
    if any(isinstance(model, CausalForest) and model.engine == "econml" for model in models):
        return _COMPILED_IS_FASTER
    return ""


def _whole_trial_references(development: Development, whole: WholeTrialFits) -> dict[str, Predictions]:
    """Each model's reference for the original sample of the bootstrap."""
    if development.named_reference is None:
        return whole.fitted
    reference = need(fit_reference(development.named_reference, development.trial, development.seed))
    return dict.fromkeys(development.models, reference)


def _run(schemes: Mapping[str, Scheme], whole: WholeTrialFits, runner: Runner) -> dict[str, Performance]:
    work = []
    for name, scheme in schemes.items():
        predictions = whole.external if name == "external" else whole.fitted
        work.append((scheme, predictions.values()))
    return dict(zip(schemes, run_schemes(work, runner), strict=True))


def _setting(development: Development, whole: WholeTrialFits, external_overlaps: bool) -> Setting:
    flexible = [
        name for name, model in development.models.items() if name in whole.out_of_bag or isinstance(model, _LEARNERS)
    ]
    return Setting(
        predictions=whole.fitted,
        average=average_label(development.models),
        common_reference=_COMMON_NESTING if development.nesting else name_of(development.named_reference or GLM()),
        nesting=development.nesting,
        out_of_bag=whole.out_of_bag,
        judged_by_own_refit=flexible if development.named_reference is None else [],
        external_overlaps=external_overlaps,
    )


def _described(development: Development, setting: Setting) -> Settings:
    """The models and references as plain data, for `Result.settings`."""
    if development.nesting:
        reference = NESTING
    elif development.named_reference is None:
        reference = "each model, refitted"
    else:
        reference = name_of(development.named_reference)
    return {
        "models": {name: name_of(model) for name, model in development.models.items()},
        "titles": titles(development.models),
        "descriptions": {name: in_words(model) for name, model in development.models.items()},
        "reference": reference,
        "common_reference": setting.common_reference,
        "nesting": development.nesting,
        "judged_by_own_refit": list(setting.judged_by_own_refit),
        "seed": int(development.seed),
        "threshold": float(development.threshold),
    }
