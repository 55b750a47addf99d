"""The methods for a manuscript, written from the settings of the run."""

import math
from collections.abc import Iterator

from iteval_lab import __version__
from iteval_lab.errors import and_list, counted
from iteval_lab.reading.log import FOR_METHODS, TRANSFORMED
from iteval_lab.reporting.sections.html import prose
from iteval_lab.results import words
from iteval_lab.results.benefit import what_benefit_is
from iteval_lab.results.result import Result
from iteval_lab.results.verdict import how_decided
from iteval_lab.text.notes import of_kind
from iteval_lab.trial import Trial


def methods(result: Result) -> str:
    """What was done for the main part, in the past tense."""
    software = (
        f"Intervals are two-sided and 95% unless stated. We used iteval_lab {__version__}, with seed"
        f" {result.settings['seed']}."
    )
    return (
        prose(*_on_patients(result), *_on_data(result.trial), *_on_design(result.trial), lead="Data.")
        + prose(*_on_models(result), *_on_validation(result), lead="Models.")
        + prose(*_on_measures(result), lead="Measures.")
        + prose(how_decided(result.estimates), lead="Tests.")
        + prose(*_on_subgroups(result), lead="Subgroups.")
        + prose(software)
    )


def further_methods(result: Result) -> str:
    """What was done only for the supplement."""
    return prose(*_on_supplement(result))


def _on_patients(result: Result) -> Iterator[str]:
    about = result.trial.about
    patients = counted(len(result.trial), "patient")
    if result.synthetic:
        patients += " (synthetic data)"
    yield f"We analysed {patients}, comparing {about.treated} with {about.control}."
    yield f"The outcome was {about.outcome}."
    labels = [about.label(name) for name in result.trial.coding.inputs]
    if labels:
        listed = "; ".join(labels) if any("," in label for label in labels) else and_list(labels)
        yield f"The {'covariate was' if len(labels) == 1 else 'covariates were'} {listed}."


def _on_data(trial: Trial) -> Iterator[str]:
    """Who was left out, what was changed, and what the handling of incomplete data assumes."""
    about = trial.about
    for name, transform in (about.transforms or {}).items():
        yield f"We analysed {about.label(name)} as {transform.applied_to(about.label(name))}."
    for note in of_kind(about.notes, *FOR_METHODS):
        if note.kind != TRANSFORMED or not about.transforms:  # those notes go by the columns' names in the file
            yield note.summary
    if trial.loss_assumption:
        yield trial.loss_assumption


def _on_design(trial: Trial) -> Iterator[str]:
    design = trial.design
    if trial.has_competing_events:
        yield "A competing event counted as a known absence of the event, and its own risk is reported."
    if design.strata is not None:
        yield (
            f"Patients were weighted for the allocation ratio in each of {len(design.strata.names)} strata, and"
            " resampled and matched within them."
        )
    if design.clusters is not None:
        yield f"The {design.n_units} clusters were the unit of resampling, of folds and of standard errors."


def _on_models(result: Result) -> Iterator[str]:
    estimates = result.estimates
    n_models = len(result.predictions)
    descriptions = result.settings.get("descriptions", {})
    described = "; ".join(_introduced(estimates.title(model), text) for model, text in descriptions.items())
    if result.models:
        yield f"We fitted {counted(n_models, 'model')} of the individual treatment effect: {described}."
    elif described:
        yield f"We judged {counted(n_models, 'set')} of existing predictions ({described})."
    else:
        yield f"We judged {counted(n_models, 'set')} of existing predictions."
    if estimates.average is not None:
        yield "We also judged the models' average, which is the median of their predictions for each patient."


def _introduced(title: str, description: str) -> str:
    return description if title in description else f"{title}, {description}"


def _on_validation(result: Result) -> Iterator[str]:
    settings = result.settings
    ran = result.estimates.ran
    if ran("cross_validated"):
        yield (
            f"Performance was judged on held-out patients by {counted(settings['cv_repeats'], 'repeat')} of"
            f" {settings['cv_folds']}-fold cross-validation, with a fresh fit in every fold."
        )
    if ran("external"):
        yield f"External validation was in {counted(len(result.estimates.judged_on('external')), 'patient')}."
        if result.external is not None and result.external.loss_assumption:
            yield f"In that trial: {result.external.loss_assumption}"
    if ran("internal_external"):
        yield (
            f"Each of {result.sites.site.nunique()} sites was left out in turn, and the sites' results were pooled by"
            " random effects."
        )


def _on_measures(result: Result) -> Iterator[str]:
    estimates = result.estimates
    yield what_benefit_is(result.trial)
    if not estimates.finding.validation:
        return
    yield (
        "Discrimination was measured by the c-for-benefit (van Klaveren et al. 2018), on pairs of a"
        " treated and a control patient matched by predicted benefit. Calibration was measured by the benefit slope:"
        " that of each patient's observed benefit, a doubly robust score, on their predicted benefit."
    )
    if estimates.threshold:
        threshold = words.threshold(estimates)
        yield f"A model's rule treated the patients whose predicted benefit exceeded a threshold of {threshold}."
    else:
        yield "A model's rule treated every patient with a predicted benefit, so the threshold was 0."
    yield f"The rule's gain over treating everyone, or no one, is the {words.gain(estimates)}."


def _on_supplement(result: Result) -> Iterator[str]:
    settings = result.settings
    ran = result.estimates.ran
    if ran("optimism_corrected"):
        yield (
            "Discrimination and calibration were also corrected for optimism with"
            f" {counted(settings['n_boot'], 'bootstrap resample')}, drawn within arms (Hoogland et al., Stat Med 2024)."
        )
    if ran("external") and (n_resamples := settings.get("n_boot_external", settings["n_boot"])):
        yield f"In external validation, percentile intervals came from {counted(n_resamples, 'resample')}."
    if ran("cross_validated", "external"):
        yield f"In held-out patients, the reference for model-based measures was {settings['reference']}."
    if len(result.importance):
        yield "What drives each model was described by conditional importance and partial dependence."


def _on_subgroups(result: Result) -> Iterator[str]:
    trial = result.trial
    if not trial.coding.inputs:
        return
    effects = "Effects" if result.external is None else "In the development trial, effects"
    by_risk = (
        f"quarters of baseline {trial.kind.level}, from a cross-validated regression on the covariates that was blind"
        " to the arm"
    )
    if trial.plan.risk_score is not None:
        by_risk = f"groups of an existing risk score, {words.baseline_risk(trial)}"
    yield (
        f"{effects} were also estimated in {by_risk} (Kent et al., Ann Intern Med 2020), and in categories or thirds of"
        " each covariate, with interaction tests of the absolute effect adjusted by Holm's method."
    )
    if trial.plan.cuts:
        groups = [f"{trial.about.label(name)} ({', '.join(cuts.labels)})" for name, cuts in trial.plan.cuts.items()]
        yield f"Specified groups were used instead for {and_list(groups)}."
    if trial.plan.risk_score is not None:
        yield "Treating the highest risks first was compared with chance by AUTOC and Qini (Yadlowsky et al. 2021)."
    if not math.isnan(result.estimates.relative_heterogeneity_p):
        yield (
            "Whether the odds ratio varies was tested by Rao's score test of all the products of treatment and"
            " covariate, in a logistic regression."
        )
