"""The tidy rows, laid out as tables for reading."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from iteval_lab.errors import listing
from iteval_lab.measures.register import C_STATISTICS, COMPARED, LABELS, LINE, PAPER_LABELS, TABLE_OF
from iteval_lab.results.rows import BY_SITE, HELD_OUT, VALIDATIONS
from iteval_lab.table import Table, with_interval

if TYPE_CHECKING:
    from iteval_lab.results.result import Result


class _Cells:
    """Formats cells, and gathers their notes as lettered footnotes."""

    def __init__(self, result: "Result") -> None:
        self.result = result
        self._marks: dict[str, str] = {}
        self._largest_error: dict[str, float] = {}

    def __call__(self, model: str, validation: str, measure: str) -> str:
        row, digits = self.result._row(model, validation, measure), self.result._digits(measure)
        text = with_interval(row.estimate, row.lower, row.upper, digits=digits)
        if measure == "heterogeneity_p" and row.estimate < 0.001:
            text = "<0.001"
        if validation != "external" and not math.isnan(row.mc_se):
            kind = "c-statistics" if measure in C_STATISTICS else "slopes" if "slope" in measure else "the rest"
            self._largest_error[kind] = max(self._largest_error.get(kind, 0), row.mc_se)
        note = row.note.partition("Paired difference")[0].strip()
        return f"{text} [{self._marks.setdefault(note, _letter(len(self._marks)))}]" if note else text

    def table(self, title: str, header: Sequence[str], rows: Sequence[Sequence[str]], guide: str) -> Table:
        """The finished table, with the footnotes of the cells made so far."""
        errors = listing(f"{float(f'{error:.2g}'):g} for {kind}" for kind, error in sorted(self._largest_error.items()))
        if list(self._largest_error) == ["the rest"]:
            errors = errors.removesuffix(" for the rest")
        guide += f" Monte Carlo standard errors are at most {errors}." if errors else ""
        notes = [guide, *(f"[{mark}] {note}" for note, mark in self._marks.items())]
        return Table(title, header, rows, notes, self.result.synthetic)


def _letter(i: int) -> str:
    return chr(ord("a") + i % 26) * (1 + i // 26)


def _by_measure(result: "Result", name: str, title: str, guide: str, validations: Sequence[str]) -> Table:
    """A column per model or pair, a row for each measure of the table `name`, and a subheading per validation."""
    paired = name == "differences"
    measures = COMPARED if paired else [measure for measure in LABELS if TABLE_OF[measure] == name or name == "sites"]
    models = list(dict.fromkeys(row.model for row in result._rows if (row.model not in result.predictions) == paired))
    cells, rows = _Cells(result), []
    present = {(row.validation, row.measure) for row in result._rows if row.model in models}
    for validation in (v for v in validations if (v in BY_SITE) == (name == "sites")):
        shown = [measure for measure in measures if (validation, measure) in present]
        rows += [[VALIDATIONS[validation]]] * bool(shown)
        rows += [[LABELS.get(m, m), *(cells(model, validation, m) for model in models)] for m in shown]
    return cells.table(
        title,
        ["", *(models if name == "decision" else map(result._name, models))],
        rows,
        guide + _key(result) * (name == "decision"),
    )


def _key(result: "Result") -> str:
    """The paper's own tables keep the models' labels."""
    names = [f"{model}: {result._name(model)}" for model in result.predictions if result._name(model) != model]
    return f" {'; '.join(names)}." * bool(names)


def _performance(result: "Result") -> Table:
    line = LINE if any(row.measure in LINE for row in result._rows) else ("effect_only_intercept", "effect_only_slope")
    measures = [m for m in (*C_STATISTICS, *line) if any(row.measure == m for row in result._rows)]
    cells, rows = _Cells(result), []
    judged = {row.validation for row in result._rows if row.measure in measures and row.model in result.predictions}
    judged -= set(BY_SITE)
    for validation in (validation for validation in VALIDATIONS if validation in judged):
        rows.append([VALIDATIONS[validation]])
        rows += [[model, *(cells(model, validation, m) for m in measures)] for model in result.predictions]
    guide = (
        "The c-statistics (cben, mbcb) say how well patients are ranked by benefit: 0.5 is chance. Effects of the right"
        " size have intercept 0 and slope 1; a slope below 1 means that they vary too much. mbcb and the line lean on a"
        " reference, so the finding does not rest on them."
    )
    guide += " In parentheses, 95% intervals." * any("(" in cell for row in rows for cell in row[1:])
    return cells.table(
        "Discrimination and calibration",
        ["Model", *(PAPER_LABELS.get(m, m) for m in measures)],
        rows,
        guide + _key(result),
    )


def _decision(result: "Result") -> Table:
    validations = result._ran("out_of_bag", "cross_validated", "external") or ["apparent"]
    trial, threshold = result.trial, result.settings["threshold"]
    guide = (
        f"The {trial.kind.average} of the outcome if those with a predicted benefit"
        f" above {threshold:g} are treated, minus that under the other rule:"
        f" {'negative' if trial.outcome_is == 'bad' else 'positive'} favours the model."
    )
    guide += " Net benefit charges each treatment that threshold; positive favours the model." * bool(threshold)
    guide += " Out of bag: median, and 2.5th to 97.5th percentile, over the resamples." * ("out_of_bag" in validations)
    guide += " That spread is no confidence interval." * ("out_of_bag" in validations)
    guide += " External: estimate and 95% interval." * ("external" in validations)
    return _by_measure(result, "decision", "Decision benefit", guide, validations)


def _risk(result: "Result") -> Table:
    guide = "How well the outcome itself is predicted, under the allocated arm. This says little about who benefits."
    return _by_measure(result, "risk", "Prediction of the outcome", guide, list(VALIDATIONS))


def _evidence(result: "Result") -> Table:
    net = f", net of {threshold:g} for each treatment" if (threshold := result.settings["threshold"]) else ""
    guide = (
        f"These need only the randomisation. A gain is the improvement in {result.trial.kind.average} from treating by"
        f" the model{net}; positive favours it. The benefit slope is that of observed on predicted benefit: 1 is ideal,"
        " and 0 means no relation. The test is of that slope, and not corrected for the number of models. In"
        " parentheses, 95% intervals."
    )
    return _by_measure(result, "evidence", "What the finding rests on", guide, result._ran(*HELD_OUT))


def _sites(result: "Result") -> Table:
    guide = (
        "Each site is judged by models developed without it, and the sites are pooled by random effects. In"
        " parentheses, 95% intervals: first for the mean over sites, then for the true value in a new one."
    )
    return _by_measure(result, "sites", "Leaving out one site at a time", guide, BY_SITE)


def _ranking(result: "Result") -> Table:
    guide = (
        "Positive AUTOC and Qini mean that the patients ranked first benefit more than the average. They are grf's, on"
        " uncentred scores."
    )
    return _by_measure(result, "ranking", "Ranking of held-out patients", guide, result._ran(*HELD_OUT))


def _further(result: "Result") -> Table:
    guide = (
        "For errors, E, Brier and cross-entropy, lower is better. Noise alone keeps the mean absolute error and E above"
        " 0, the more so within small folds; their intervals allow for that, and are conservative."
    )
    validations = result._ran(*HELD_OUT) or ["apparent"]
    return _by_measure(result, "further", "Further measures of calibration", guide, validations)


def _differences(result: "Result") -> Table:
    guide = (
        "Both models are judged on the same patients and resamples, and against one reference:"
        f" {result.settings['common_reference']}. "
        "'Model vs treat none' is here the difference in outcome between the two models' rules."
    )
    guide += " In parentheses, 95% intervals; but out of bag, the spread over resamples."
    table = _by_measure(result, "differences", "Differences between models", guide, list(VALIDATIONS))
    if len(pairs := table.header[1:]) <= 3:
        return table
    rows, heading = [], ""
    for label, *values in table.rows:  # too wide for a page: one column, of those that have intervals
        heading = heading if values else label
        rows += (
            [[f"{heading}: {label}"], *map(list, zip(pairs, values, strict=True))]
            if any("(" in value for value in values)
            else []
        )
    return replace(table, header=["", "Difference"], rows=rows) if rows else table


TABLES = {
    f.__name__[1:]: f for f in (_evidence, _performance, _decision, _risk, _ranking, _further, _differences, _sites)
}
