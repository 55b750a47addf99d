"""The methods for a manuscript, and the caveats, written from the settings of the run."""

import math
from collections.abc import Iterator

from iteval_lab import __version__
from iteval_lab.errors import and_list, counted
from iteval_lab.reading.log import FOR_METHODS
from iteval_lab.reporting.sections.html import Html, paragraph
from iteval_lab.results import words
from iteval_lab.results.result import Result
from iteval_lab.results.verdict import how_decided
from iteval_lab.text.notes import of_kind
from iteval_lab.trial import Trial
from iteval_lab.validation.schemes.precision import RESAMPLING

_ENOUGH_RESAMPLES = 200


def methods(result: Result) -> Html:
    """What was done, in the past tense. The patients, models, finding and subgroups get a paragraph each."""
    software = (
        f"Intervals are 95% unless stated. We used iteval_lab {__version__}, with seed {result.settings['seed']}."
    )
    paragraphs = [
        [*_on_patients(result), *_on_data(result.trial), *_on_design(result.trial)],
        [_on_models(result), *_on_validation(result)],
        [*_on_finding(result)],
        [*_on_subgroups(result), software],
    ]
    return Html("".join(paragraph(" ".join(sentences)) for sentences in paragraphs if sentences))


def _on_patients(result: Result) -> Iterator[str]:
    about = result.trial.about
    patients = counted(len(result.trial), "patient")
    if result.synthetic:
        patients += " (synthetic data)"
    yield f"We analysed {patients}, comparing {about.treated} with {about.control}."
    yield f"The outcome was {about.outcome}."
    if result.trial.coding.inputs:
        yield f"The covariates were {'; '.join(map(about.label, result.trial.coding.inputs))}."


def _on_data(trial: Trial) -> Iterator[str]:
    """Who was left out, what was changed, and what the handling of incomplete data assumes."""
    for note in of_kind(trial.about.notes, *FOR_METHODS):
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


def _on_models(result: Result) -> str:
    n_models = len(result.predictions)
    described = "; ".join(result.settings.get("descriptions", {}).values())
    if result.models:
        return f"We fitted {counted(n_models, 'model')} of the individual treatment effect: {described}."
    if described:
        return f"We judged {counted(n_models, 'set')} of existing predictions ({described})."
    return f"We judged {counted(n_models, 'set')} of existing predictions."


def _on_validation(result: Result) -> Iterator[str]:
    settings = result.settings
    ran = result.estimates.ran
    if ran("cross_validated"):
        yield (
            f"The models were judged on held-out patients by {counted(settings['cv_repeats'], 'repeat')} of"
            f" {settings['cv_folds']}-fold cross-validation."
        )
    if ran("optimism_corrected"):
        yield (
            "Discrimination and calibration were also corrected for optimism with"
            f" {counted(settings['n_boot'], 'bootstrap resample')}, drawn within arms (Hoogland et al., Stat Med 2024)."
        )
    if ran("external"):
        yield f"External validation was in {counted(len(result.estimates.judged_on('external')), 'patient')}."
        if result.external is not None and result.external.loss_assumption:
            yield f"In that trial: {result.external.loss_assumption}"
        n_resamples = settings.get("n_boot_external", settings["n_boot"])
        if n_resamples:
            yield f"Its percentile intervals came from {counted(n_resamples, 'resample')}."
    if ran("internal_external"):
        yield (
            f"Each of {result.sites.site.nunique()} sites was left out in turn, and the sites' results were pooled by"
            " random effects."
        )


def _on_finding(result: Result) -> Iterator[str]:
    rule = how_decided(result.estimates)
    if not rule:
        return
    yield f"In held-out patients, the reference for model-based measures was {result.settings['reference']}."
    yield rule


def _on_subgroups(result: Result) -> Iterator[str]:
    trial = result.trial
    if not trial.coding.inputs:
        return
    effects = "Effects" if result.external is None else "In the development trial, effects"
    by_risk = "quarters of a cross-validated risk index"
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
    if len(result.importance):
        yield "What drives each model was described by conditional importance and partial dependence."


def caveats(result: Result) -> Iterator[str]:
    """What limits the finding, and then what happened in the fits."""
    yield from _on_limits_of_validation(result)
    yield "In simulations, the c-for-benefit tends to be too low, and too high if pairs are matched on covariates."
    randomised = "randomised patient by patient" if result.trial.design.clusters is None else "randomised"
    yield (
        f"The methods assume that treatment was {randomised}, and that covariates were measured before it. Harms and"
        " costs count only through the threshold of the rule."
    )
    if any(trial is not None and trial.anybody_lost for trial in (result.trial, result.external)):
        yield (
            "Some patients were left out or have no known outcome, so the results also rest on an assumption about"
            " them, which the data cannot confirm. The methods section states it."
        )
    yield from result.notes


def _on_limits_of_validation(result: Result) -> Iterator[str]:
    settings = result.settings
    ran = result.estimates.ran
    is_internal = bool(ran("optimism_corrected", "cross_validated", "internal_external"))
    if ran("apparent"):
        yield "Apparent values come from the patients that the models were fitted on, and flatter them."
    if is_internal and not ran("external"):
        yield "Internal validation is imprecise. Only an independent trial is a firm test."
    if ran("external") and not ran("apparent"):
        yield "The predictions are taken to have been made without these patients; if not, set held_out to false."
    states_its_precision = bool(of_kind(result.notes, RESAMPLING))  # as it does with n_boot="auto"
    if 0 < settings["n_boot"] < _ENOUGH_RESAMPLES and not states_its_precision:
        yield (
            f"With {settings['n_boot']} resamples, corrected values and resampled intervals are rough. Before"
            " publishing, set n_boot to auto or 1000."
        )
    if is_internal or ran("external"):
        reference = settings["reference"]
        if is_internal and settings.get("nesting"):
            reference += "; in the bootstrap, the model refitted"
        yield f"The model-based c-for-benefit and calibration line are only as good as their reference ({reference})."
