"""The tables for a clinical reader on the models: a summary, their benefit groups, and what drives them."""

import math
from collections.abc import Sequence

from iteval_lab.results import words
from iteval_lab.results.estimates import Estimates
from iteval_lab.results.profiles import profile
from iteval_lab.results.rows import VALIDATIONS, Group
from iteval_lab.scoring.register import GAINS
from iteval_lab.text.notes import Severity
from iteval_lab.text.table import Table, with_interval

THIRDS = ("Least favourable", "Middle", "Most favourable")
AVERAGE_IS = "The average is each patient's median prediction over the models."
SHARED_IMPORTANCE = "Each adds little to the rest, so gets little importance even if they do modify the effect."


def _warnings(estimates: Estimates, validation: str) -> list[str]:
    """A note for each model whose held-out numbers cannot be trusted."""
    notes = []
    for model in estimates.models_and_average:
        rows = [estimates.row(model, validation, measure) for measure in (*GAINS, "benefit_slope")]
        warnings = [note for row in rows for note in row.notes if note.severity == Severity.WARNING]
        if warnings:
            notes.append(f"Warning: do not rely on the numbers of {estimates.title(model)}. {warnings[0]}")
    return notes


def summary(estimates: Estimates) -> Table:
    """A row for each model and for their average, from the validation that the finding rests on."""
    validation = estimates.finding.validation
    rows = []
    for model in estimates.models_and_average if validation else ():
        ranking = [estimates.row(model, validation, measure) for measure in ("cben_delta", "benefit_slope")]
        gains = [estimates.row(model, validation, measure) for measure in GAINS]
        cells = [with_interval(*row.interval, digits=2) for row in ranking]
        cells += [estimates.units.in_cell(row.interval) for row in gains]
        share = estimates.row(model, validation, "share_treated")
        rows.append([estimates.title(model), *cells, "–" if share.is_missing else f"{share.estimate:.0%}"])
    guide = [
        "With two-sided 95% intervals. The c-for-benefit says how well patients are ranked by benefit: 0.5 is chance.",
        "The benefit slope is that of observed on predicted benefit: 1 is ideal and 0 is no relation. It is very"
        " imprecise for a model whose predictions hardly vary.",
        f"A gain from treating by the model is the {words.gain(estimates)}; positive favours the model.",
        "The last column is the share of patients whom it would treat.",
    ]
    if estimates.average is not None:
        guide.append(AVERAGE_IS)
        guide.append(
            "Each row uses its own predictions to reduce noise, so the rows imply slightly different overall effects."
        )
    return Table(
        title=f"The models, {VALIDATIONS.get(validation, '').lower()}",
        header=[
            "Model",
            "C-for-benefit",
            "Benefit slope",
            "Gain over treating all",
            "Gain over treating none",
            "Treats",
        ],
        rows=rows,
        notes=[" ".join(guide), *_warnings(estimates, validation)],
        synthetic=estimates.synthetic,
    )


def benefit_groups(estimates: Estimates) -> Table:
    """Predicted and observed benefit in thirds of the held-out patients, and who they are."""
    trial = estimates.judged_on(estimates.finding.validation)
    rows = []
    for model in estimates.models_and_average:
        groups = estimates.thirds(model)
        if not groups:
            continue
        rows.append([estimates.title(model)])
        for label, cells in _description(estimates, groups):
            by_third = {group.third: cell for group, cell in zip(groups, cells, strict=True)}
            rows.append([label, *(by_third.get(third, "–") for third in range(len(THIRDS)))])

    within = ", within each site" if trial.design.sites is not None else ""
    guide = [f"Thirds of the patients whom each model had not seen{within}."]
    if estimates.finding.validation == "cross_validated":
        guide.append("Their numbers are means over the repeats, and rounded.")
    if trial.has_competing_events:
        guide.append(f"Risks, and their changes with treatment, are{estimates.units.suffix}, with 95% intervals.")
    else:
        guide.append(
            f"Benefit is the {words.improvement(trial)} with treatment{estimates.units.suffix}, with its 95% interval;"
            " a negative benefit is harm."
        )
    guide.append("Below, the mean of each covariate, or the share with it.")
    if trial.measured.isna().any(axis=None):
        guide.append("These are the values that the models saw, with the missing ones filled in.")
    where = words.in_development(estimates) if trial is estimates.trial else ", in the validation trial"
    return Table(
        title=f"Benefit groups{where}{words.exploratory(estimates)}",
        header=["Predicted effect", *THIRDS],
        rows=rows,
        notes=[" ".join(guide), *_warnings(estimates, estimates.finding.validation)],
        synthetic=estimates.synthetic,
    )


def _description(estimates: Estimates, groups: Sequence[Group]) -> list[tuple[str, list[str]]]:
    """The label of each line of one model, and its cell for each group."""
    trial = estimates.judged_on(estimates.finding.validation)
    units = estimates.units
    lines = [
        ("Patients", [f"{group.n:,.0f}" for group in groups]),
        (f"Predicted {words.benefit(trial)}", [units.number(group.predicted) for group in groups]),
        (f"Observed {words.benefit(trial)}", [units.in_cell(group.observed.interval()) for group in groups]),
    ]
    if trial.has_competing_events:
        for arm, label in ((1, trial.about.treated), (0, trial.about.control)):
            cells = [units.number(group.competing_risks[arm]) for group in groups]
            lines.append((f"Risk of {words.competing_event(trial)}: {label}", cells))
    return lines + [(trait.label, trait.cells) for trait in profile(trial, estimates.trial.about, groups)]


def importance(estimates: Estimates) -> Table:
    """Each covariate's conditional importance to each model."""
    by_model = {model: estimates.importance_of(model) for model in estimates.predictions}
    covariates = dict.fromkeys(each.covariate for each in estimates.importance)
    per_squared = estimates.units.per**2
    sizes = [abs(each.rise.value) * per_squared for each in estimates.importance if abs(each.rise.value) > 0]
    digits = max(0, 2 - math.floor(math.log10(max(sizes, default=1.0))))

    rows = []
    for covariate in covariates:
        intervals = [by_covariate[covariate] for by_covariate in by_model.values()]
        cells = [with_interval(*(per_squared * value for value in each), digits=digits) for each in intervals]
        rows.append([estimates.trial.about.label(covariate), *cells])
    unit = "percentage points" if estimates.units.suffix else "units of the outcome"
    guide = (
        "What each covariate adds to the others: the rise in the mean squared error of the predicted effects, in"
        " held-out patients, when its value is exchanged for that of a patient in whom the other covariates predict the"
        f" same. In squared {unit}, with 95% intervals. Above 0, the covariate helps the model to predict the effect."
    )
    if alike := words.too_alike(estimates.trial):
        guide += f" {alike} {SHARED_IMPORTANCE}"
    if any(math.isnan(each.rise.value) for each in estimates.importance):
        guide += " A dash means that the model could not predict with the exchanged values."
    return Table(
        title=f"Importance of the covariates{words.in_development(estimates)}{words.exploratory(estimates)}",
        header=["Covariate", *map(estimates.title, by_model)],
        rows=rows,
        notes=[guide, *_warnings(estimates, "cross_validated")],
        synthetic=estimates.synthetic,
    )
