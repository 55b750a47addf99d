"""How the tables of Hoogland et al. relate to the main part, said once."""

from iteval_lab.reporting.sections.html import cited, paragraph, prose
from iteval_lab.results.result import Result
from iteval_lab.scoring.register import LABELS
from iteval_lab.text.table import number
from iteval_lab.trial import benefit_sign


def of_paper(result: Result) -> str:
    """The paper's sign, unit and slope beside ours, with one of this result's numbers in both."""
    kind = result.trial.kind
    unit = f", and it is a proportion, not a number per {kind.per} patients" if kind.per > 1 else ""
    sign = "negative" if result.trial.outcome_is == "bad" else "positive"
    scale = f" on {kind.scale}" if kind.scale else ""
    on_effects = prose(
        "The next two tables keep the conventions of Hoogland et al. (Statistics in Medicine 2024), as do this"
        " supplement's plots of predicted effects and of calibration. An effect is the outcome with treatment minus"
        f" that without, so a {sign} one favours treatment{unit}.",
        *_on_gains(result),
    )
    on_slopes = paragraph(
        f"Their calibration slope is estimated{scale} against a reference model. It is not the benefit slope of the"
        " main part, which needs no reference, and is the one that was tested. Of their four c-statistics, the first"
        " (cben_delta) is the main part's c-for-benefit."
    )
    return on_effects + on_slopes


def _on_gains(result: Result) -> list[str]:
    """A worked example, from the first model."""
    estimates = result.estimates
    units = estimates.units
    model = next(iter(result.predictions))
    validation = estimates.finding.validation
    measure = "net_benefit_vs_treat_none" if estimates.threshold else "model_vs_treat_none"
    theirs = estimates.row(model, validation, measure)
    ours = estimates.row(model, validation, "gain_vs_treat_none")
    if theirs.is_missing or ours.is_missing:
        return []
    sign = 1 if estimates.threshold else benefit_sign(result.trial.outcome_is)
    where = "external" if validation == "external" else "cross-validated"
    return [
        f"For {estimates.title(model)}, the {where} '{LABELS[measure]}' of"
        f" {number(theirs.estimate, estimates.digits(measure))} is thus a gain of"
        f" {units.number(sign * theirs.estimate)}{units.suffix} over treating no one.",
        cited(f"The main part has {units.number(ours.estimate)}", "table-summary"),
        "Both estimate the same thing, but the main part's estimate is doubly robust: it also uses the predicted"
        " outcomes, to reduce noise.",
    ]
