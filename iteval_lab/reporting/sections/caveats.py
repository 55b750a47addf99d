"""What limits the finding, which the main part says; and what limits only the supplement."""

from collections.abc import Iterator

from iteval_lab.inference.finding import NO_EVIDENCE, VARIES
from iteval_lab.reporting.sections.html import bullets
from iteval_lab.results import words
from iteval_lab.results.benefit import scaled
from iteval_lab.results.result import Result
from iteval_lab.text.notes import Severity, as_note, of_kind
from iteval_lab.trial import benefit_sign
from iteval_lab.validation.schemes.precision import RESAMPLING

_ENOUGH_RESAMPLES = 200
_INTERNAL = ("optimism_corrected", "cross_validated", "internal_external")


def of_finding(result: Result) -> str:
    """The caveats of the main part, as a list."""
    return bullets(_on_finding(result))


def of_supplement(result: Result) -> str:
    """The caveats of the other measures, and what happened in the fits, as a list."""
    return bullets(_on_supplement(result))


def _bears_on_finding(note: str) -> bool:
    return as_note(note).severity >= Severity.CAUTION


def _on_finding(result: Result) -> Iterator[str]:
    ran = result.estimates.ran
    if ran(*_INTERNAL) and not ran("external"):
        yield (
            "The models were developed and judged in the same trial. Such internal validation is imprecise, and only an"
            " independent trial is a firm test."
        )
    if result.models and result.estimates.finding.helping == (result.estimates.average,):
        yield "No single model was shown to help. Their average was, and applying it needs all the fitted models."
    if result.finding in (NO_EVIDENCE, VARIES):
        yield (
            "A trial that is sized for its overall effect has little power to show who benefits. The intervals say what"
            " remains possible, and other models or covariates might do better."
        )
    if ran("external") and not ran("apparent"):
        yield "The predictions are taken to have been made without these patients. If not, the results flatter them."
    if any(trial is not None and trial.anybody_lost for trial in (result.trial, result.external)):
        yield (
            "Not every randomised patient is in the analysis with a known outcome, so the results also rest on an"
            f" assumption about the others, which the methods state and the data cannot confirm.{_on_bounds(result)}"
        )
    if result.estimates.threshold:
        yield "Harms and costs of treatment count only through the threshold. Another one may give another finding."
    else:
        yield "Harms and costs of treatment were not counted: any predicted benefit was a reason to treat."
    randomised = "randomised patient by patient" if result.trial.design.clusters is None else "randomised"
    yield f"The methods assume that treatment was {randomised}, and that covariates were measured before it."
    yield from filter(_bears_on_finding, result.notes)


def _on_bounds(result: Result) -> str:
    estimates = result.estimates
    is_censored = result.trial.design.follow_up is not None  # the bounds would then ignore the time that was seen
    if is_censored or "risk_difference_worst_case" not in estimates.overall:
        return ""
    sign = benefit_sign(result.trial.outcome_is)
    worst, best = (
        estimates.units.number(scaled(estimates.overall[f"risk_difference_{case}_case"], sign).estimate)
        for case in ("worst", "best")
    )
    return (
        f" With every unknown outcome set against the treatment, the overall {words.benefit(result.trial)} would be"
        f" {worst}{estimates.units.suffix}; with every one set in its favour, {best}."
    )


def _on_supplement(result: Result) -> Iterator[str]:
    settings = result.settings
    ran = result.estimates.ran
    if ran("apparent"):
        yield "Apparent values come from the patients that the models were fitted on, and flatter them."
    if ran("external") and not ran("apparent"):
        yield "If the predictions come from a model that was fitted on these patients, set held_out to false."
    states_its_precision = bool(of_kind(result.notes, RESAMPLING))  # as it does with n_boot="auto"
    if 0 < settings["n_boot"] < _ENOUGH_RESAMPLES and not states_its_precision:
        yield (
            f"With {settings['n_boot']} resamples, corrected values and resampled intervals are rough. Before"
            " publishing, set n_boot to auto or 1000."
        )
    if ran(*_INTERNAL, "external"):
        reference = settings["reference"]
        if ran(*_INTERNAL) and settings.get("nesting"):
            reference += "; in the bootstrap, the model refitted"
        yield f"The model-based c-for-benefit and calibration line are only as good as their reference ({reference})."
    yield "In simulations, the c-for-benefit tends to be too low, and too high if pairs are matched on covariates."
    yield from (note for note in result.notes if not _bears_on_finding(note))
