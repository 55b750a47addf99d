"""The rows of a result, laid out as tables of measures."""

from collections.abc import Sequence

from iteval_lab.results import words
from iteval_lab.results.cells import Cells
from iteval_lab.results.estimates import Estimates
from iteval_lab.results.model_tables import AVERAGE_IS
from iteval_lab.results.rows import BY_SITE, HELD_OUT, VALIDATIONS
from iteval_lab.scoring.register import C_STATISTICS, EFFECT_ONLY_LINE, LABELS, LINE, MEASURES, PAPER_LABELS
from iteval_lab.text.table import Table

_NOT_BY_SITE = [validation for validation in VALIDATIONS if validation not in BY_SITE]
_MOST_PAIRS = 3  # side by side on a page


def _measures_of(table: str) -> list[str]:
    return [name for name, measure in MEASURES.items() if measure.table == table]


def _grid(
    estimates: Estimates, cells: Cells, models: Sequence[str], measures: Sequence[str], validations: Sequence[str]
) -> list[list[str]]:
    """A column for each model, a row for each measure, and a subheading for each validation that has any."""
    present = {(row.validation, row.measure) for row in estimates.rows if row.model in models}
    rows = []
    for validation in validations:
        shown = [measure for measure in measures if (validation, measure) in present]
        if shown:
            rows.append([VALIDATIONS[validation]])
        for measure in shown:
            rows.append([LABELS[measure], *(cells.cell(model, validation, measure) for model in models)])
    return rows


def _by_model(estimates: Estimates, table: str, *, title: str, guide: str, validations: Sequence[str]) -> Table:
    cells = Cells(estimates)
    models = list(estimates.predictions)
    rows = _grid(estimates, cells, models, _measures_of(table), validations)
    return cells.table(title, ["", *map(estimates.title, models)], rows, guide)


def _key(estimates: Estimates) -> str:
    """The paper's own tables keep the models' labels, and say what they stand for."""
    keys = []
    for model in estimates.predictions:
        title = estimates.title(model)
        if title != model:
            keys.append(title if model in title else f"{model}: {title}")
    return f" {'; '.join(keys)}." if keys else ""


def performance(estimates: Estimates) -> Table:
    """The paper's table of discrimination and calibration."""
    of_models = [row for row in estimates.rows if row.model in estimates.predictions]
    present = {row.measure for row in of_models}
    line = LINE if present.intersection(LINE) else EFFECT_ONLY_LINE
    measures = [measure for measure in (*C_STATISTICS, *line) if measure in present]
    judged = {row.validation for row in of_models if row.measure in measures}

    cells = Cells(estimates)
    rows = []
    for validation in _NOT_BY_SITE:
        if validation in judged:
            rows.append([VALIDATIONS[validation]])
            for model in estimates.predictions:
                rows.append([model, *(cells.cell(model, validation, measure) for measure in measures)])
    guide = (
        "The c-statistics say how well patients are ranked by benefit. The first three are the c-for-benefit, on pairs"
        " matched by predicted effect (cben_delta), by covariates (cben_ppte) or by predicted outcome under control"
        " (cben_y0); mbcb is the model-based c-for-benefit. For cben_delta and mbcb, 0.5 is chance."
        " Effects of the right size have intercept 0 and slope 1; a slope below 1 means that they vary too much. mbcb"
        " and the line lean on a reference model, so the finding does not rest on them."
    )
    if estimates.ran(*HELD_OUT):
        guide += " In parentheses, 95% intervals."
    header = ["Model", *(PAPER_LABELS[measure] for measure in measures)]
    return cells.table("Discrimination and calibration", header, rows, guide + _key(estimates))


def decision(estimates: Estimates) -> Table:
    """The paper's table of decision benefit."""
    validations = estimates.ran("out_of_bag", *HELD_OUT) or ["apparent"]
    trial = estimates.trial
    guide = [
        f"The {trial.kind.average} of the outcome if those with a predicted benefit above {estimates.threshold:g} are"
        f" treated, minus that under the other rule: {'negative' if trial.outcome_is == 'bad' else 'positive'} favours"
        " the model."
    ]
    if estimates.threshold:
        guide.append("Net benefit charges each treatment that threshold; positive favours the model.")
    if "out_of_bag" in validations:
        guide.append("Out of bag: median, and 2.5th to 97.5th percentile, over the resamples.")
        guide.append("That spread is no confidence interval.")
    if "external" in validations:
        guide.append("External: estimate and 95% interval.")
    cells = Cells(estimates)
    models = list(estimates.predictions)
    rows = _grid(estimates, cells, models, _measures_of("decision"), validations)
    return cells.table("Decision benefit", ["", *models], rows, " ".join(guide) + _key(estimates))


def evidence(estimates: Estimates) -> Table:
    """The gains and the benefit slope, of each model and of their average."""
    validations = estimates.ran(*HELD_OUT)
    guide = []
    if not any(estimates.judged_on(validation).anybody_lost for validation in validations):
        guide.append("These need only the randomisation.")
    guide += [
        f"A gain from treating by the model is the {words.gain(estimates)}; positive favours it.",
        "The benefit slope is that of observed on predicted effect: 1 is ideal, and 0 means no relation.",
        "Its p-value is not corrected for the number of models. In parentheses, two-sided 95% intervals.",
    ]
    if estimates.average is not None:
        guide.append(AVERAGE_IS)
    cells = Cells(estimates, clinical=True)
    models = estimates.models_and_average
    rows = _grid(estimates, cells, models, _measures_of("evidence"), validations)
    return cells.table("What the finding rests on", ["", *map(estimates.title, models)], rows, " ".join(guide))


def risk(estimates: Estimates) -> Table:
    """How well the outcome itself is predicted."""
    guide = "How well the outcome itself is predicted, under the allocated arm. This says little about who benefits."
    return _by_model(estimates, "risk", title="Prediction of the outcome", guide=guide, validations=_NOT_BY_SITE)


def ranking(estimates: Estimates) -> Table:
    """The rank-weighted average treatment effects."""
    guide = (
        "AUTOC and Qini are the areas under the targeting operator characteristic and the Qini curve. Above 0, the"
        " patients ranked first benefit more than the average. They are for one patient, so a risk is a share and not"
        " per 100. They are computed as in the R package grf."
    )
    return _by_model(estimates, "ranking", title="Ranking of held-out patients", guide=guide, validations=HELD_OUT)


def further(estimates: Estimates) -> Table:
    """The measures of calibration that go beyond the paper."""
    guide = (
        "The effect-only line is a calibration line that needs no predicted outcomes. Calibration-in-the-large is the"
        " mean error of the effects, on the scale of the regression. E, Brier and cross-entropy are the errors in"
        " matched pairs of Maas et al. (2023)."
        " For these and the mean absolute error, lower is better."
        " Noise alone keeps the mean absolute error and E above"
        " 0, the more so within small folds; their intervals allow for that, and are conservative."
    )
    validations = estimates.ran(*HELD_OUT) or ["apparent"]
    return _by_model(
        estimates, "further", title="Further measures of calibration", guide=guide, validations=validations
    )


def sites(estimates: Estimates) -> Table:
    """Every measure that was pooled over sites."""
    guide = (
        "Each site is judged by models developed without it, and the sites are pooled by random effects; for the gains,"
        f" with equal weights. A gain is the {words.gain(estimates)}. In parentheses, 95% intervals: first for the mean"
        " over sites, then for the true value in a new one."
    )
    cells = Cells(estimates, clinical=True)
    models = estimates.models_and_average
    measures = [name for name, measure in MEASURES.items() if measure.table]
    rows = _grid(estimates, cells, models, measures, BY_SITE)
    return cells.table("Leaving out one site at a time", ["", *map(estimates.title, models)], rows, guide)


def differences(estimates: Estimates) -> Table:
    """The differences between every two models."""
    guide = (
        "Both models are judged on the same patients and resamples, and against one reference:"
        f" {estimates.settings['common_reference']}. 'Model vs treat none' is here the difference in outcome between"
        " the two models' rules. Gains are for one patient, as in Hoogland et al. In parentheses, 95% intervals;"
        " but out of bag, the spread over resamples."
    )
    pairs = list(dict.fromkeys(row.model for row in estimates.rows if row.model not in estimates.models_and_average))
    measures = [name for name, measure in MEASURES.items() if measure.is_compared]
    title = "Differences between models"
    cells = Cells(estimates)
    if len(pairs) > _MOST_PAIRS:
        rows = _in_one_column(estimates, cells, pairs, measures)
        if rows:
            return cells.table(title, ["", "Difference"], rows, guide)
    rows = _grid(estimates, cells, pairs, measures, _NOT_BY_SITE)
    return cells.table(title, ["", *map(estimates.title, pairs)], rows, guide)


def _in_one_column(
    estimates: Estimates, cells: Cells, pairs: Sequence[str], measures: Sequence[str]
) -> list[list[str]]:
    """The differences that have intervals, one pair below another."""
    with_intervals = {(row.validation, row.measure) for row in estimates.rows if row.model in pairs and row.has_limits}
    rows = []
    for validation in _NOT_BY_SITE:
        for measure in measures:
            if (validation, measure) in with_intervals:
                rows.append([f"{VALIDATIONS[validation]}: {LABELS[measure]}"])
                rows += [[estimates.title(pair), cells.cell(pair, validation, measure)] for pair in pairs]
    return rows
