"""The tidy rows, laid out as tables for reading."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from iteval_lab.errors import listing
from iteval_lab.table import Table, with_interval
from iteval_lab.trial import Trial
from iteval_lab.validation.measures import C_STATISTICS, COMPARED, DECISIONS, E_STATISTICS, LINE, NET_BENEFITS
from iteval_lab.validation.summary import Row

VALIDATIONS = {
    "apparent": "Apparent",
    "bootstrap_632plus": "Bootstrap 0.632+",
    "optimism_corrected": "Optimism corrected",
    "out_of_bag": "Out of bag",
    "cross_validated": "Cross-validated",
    "external": "External",
}
LABELS = {
    "calibration_intercept": "Intercept",
    "calibration_slope": "Slope",
    "model_vs_opposite": "Model vs opposite",
    "model_vs_treat_all": "Model vs treat all",
    "model_vs_treat_none": "Model vs treat none",
    "net_benefit_vs_treat_all": "Net benefit over treat all",
    "net_benefit_vs_treat_none": "Net benefit over treat none",
    "calibration_in_the_large": "Calibration-in-the-large",
    "calibration_mae": "Calibration curve, mean absolute error",
    "effect_only_intercept": "Effect-only intercept",
    "effect_only_slope": "Effect-only slope",
    "mbcb_expected": "mbcb expected if the model were right",
    "risk_c": "Risk c-statistic",
    "brier": "Brier score",
    "nagelkerke_r2": "Nagelkerke R²",
    "outcome_rmse": "Root mean squared error",
    "outcome_r2": "R²",
    "autoc": "AUTOC",
    "autoc_se": "AUTOC, standard error",
    "qini": "Qini",
    "qini_se": "Qini, standard error",
    "heterogeneity_p": "Heterogeneity, one-sided p",
    "brier_for_benefit": "Brier for benefit",
    "cross_entropy_for_benefit": "Cross-entropy for benefit",
    "e_for_benefit_mean": "E for benefit, mean",
    "e_for_benefit_median": "E for benefit, median",
    "e_for_benefit_q90": "E for benefit, 90th percentile",
}
_UNITLESS = (*C_STATISTICS, "calibration_slope", "effect_only_slope", "outcome_r2", "heterogeneity_p")


@dataclass(frozen=True)
class Estimates:
    """The rows of a result, and what is needed to word them."""

    rows: Sequence[Row]
    models: Sequence[str]
    trial: Trial
    settings: Mapping[str, Any]
    synthetic: bool

    @cached_property
    def _by_key(self) -> dict[tuple, Row]:
        return {row[:3]: row for row in self.rows}

    def get(self, model: str, validation: str, measure: str) -> Row:
        """A row, or an empty one."""
        return self._by_key.get((model, validation, measure)) or Row(model, validation, measure, math.nan)

    def has(self, validation: str) -> bool:
        """Whether this kind of validation was run."""
        return any(row.validation == validation for row in self.rows)

    def digits(self, measure: str) -> int:
        """Decimals to show: three, unless the measure is in the units of a continuous outcome."""
        return 3 if measure in _UNITLESS else effect_digits(self.trial)


def effect_digits(trial: Trial) -> int:
    """Decimals for a quantity in the units of the outcome."""
    return 3 if trial.is_binary else max(0, 2 - math.floor(math.log10(trial.y.std())))


class _Cells:
    """Formats cells, and gathers their notes as lettered footnotes."""

    def __init__(self, estimates: Estimates) -> None:
        self.estimates = estimates
        self._marks: dict[str, str] = {}
        self._largest_error: dict[str, float] = {}

    def __call__(self, model: str, validation: str, measure: str) -> str:
        row, digits = self.estimates.get(model, validation, measure), self.estimates.digits(measure)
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
        errors = listing(f"{float(f'{error:.2g}'):g} for {kind}" for kind, error in self._largest_error.items())
        if list(self._largest_error) == ["the rest"]:
            errors = errors.removesuffix(" for the rest")
        guide += f" Monte Carlo standard errors are at most {errors}." if errors else ""
        notes = [guide, *(f"[{mark}] {note}" for note, mark in self._marks.items())]
        return Table(title, header, rows, notes, self.estimates.synthetic)


def _letter(i: int) -> str:
    return chr(ord("a") + i % 26) * (1 + i // 26)


def _by_measure(
    estimates: Estimates,
    title: str,
    guide: str,
    measures: Sequence[str],
    validations: Sequence[str],
    models: Sequence[str],
) -> Table:
    """A column per model, a row per measure, and a subheading per validation."""
    cells, rows = _Cells(estimates), []
    present = {(row.validation, row.measure) for row in estimates.rows if row.model in models}
    for validation in validations:
        shown = [measure for measure in measures if (validation, measure) in present]
        rows += [[VALIDATIONS[validation]]] * bool(shown)
        rows += [[LABELS.get(m, m), *(cells(model, validation, m) for model in models)] for m in shown]
    return cells.table(title, ["", *models], rows, guide)


def _performance(estimates: Estimates) -> Table:
    line = (
        LINE if any(row.measure in LINE for row in estimates.rows) else ("effect_only_intercept", "effect_only_slope")
    )
    measures = [m for m in (*C_STATISTICS, *line) if any(row.measure == m for row in estimates.rows)]
    cells, rows = _Cells(estimates), []
    for validation, heading in VALIDATIONS.items():
        if any(
            row.validation == validation and row.measure in measures
            for row in estimates.rows
            if row.model in estimates.models
        ):
            rows.append([heading])
            rows += [[model, *(cells(model, validation, m) for m in measures)] for model in estimates.models]
    guide = (
        "The c-statistics (cben, mbcb) say how well patients are ranked by benefit: 0.5 is chance. Effects of the right"
        " size have intercept 0 and slope 1; a slope below 1 means that they vary too much."
    )
    guide += " In parentheses, 95% intervals." * any("(" in cell for row in rows for cell in row[1:])
    return cells.table("Discrimination and calibration", ["Model", *(LABELS.get(m, m) for m in measures)], rows, guide)


def _decision(estimates: Estimates) -> Table:
    validations = [v for v in ("out_of_bag", "cross_validated", "external") if estimates.has(v)] or ["apparent"]
    trial, threshold = estimates.trial, estimates.settings["threshold"]
    guide = (
        f"The {'risk' if trial.is_binary else 'mean'} of the outcome if those with a predicted benefit"
        f" above {threshold:g} are treated, minus that under the other rule:"
        f" {'negative' if trial.outcome_is == 'bad' else 'positive'} favours the model."
    )
    guide += " Net benefit charges each treatment that threshold; positive favours the model." * bool(threshold)
    guide += " Out of bag: median, and 2.5th to 97.5th percentile, over the resamples." * ("out_of_bag" in validations)
    guide += " External: estimate and 95% interval." * ("external" in validations)
    return _by_measure(estimates, "Decision benefit", guide, DECISIONS + NET_BENEFITS, validations, estimates.models)


def _risk(estimates: Estimates) -> Table:
    measures = ("risk_c", "brier", "nagelkerke_r2", "outcome_rmse", "outcome_r2")
    guide = "How well the outcome itself is predicted, under the allocated arm. This says little about who benefits."
    return _by_measure(estimates, "Prediction of the outcome", guide, measures, list(VALIDATIONS), estimates.models)


def _held_out(estimates: Estimates) -> list[str]:
    return [v for v in ("cross_validated", "external") if estimates.has(v)]


def _ranking(estimates: Estimates) -> Table:
    measures = ("autoc", "autoc_se", "qini", "qini_se", "heterogeneity_p")
    guide = (
        "Positive AUTOC and Qini mean that the patients ranked first benefit more than the average. The test is of"
        " AUTOC, and not corrected for the number of models."
    )
    return _by_measure(
        estimates, "Ranking of held-out patients", guide, measures, _held_out(estimates), estimates.models
    )


def _further(estimates: Estimates) -> Table:
    measures = ["mbcb_expected", "calibration_in_the_large", "calibration_mae", "effect_only_intercept"]
    measures += ["effect_only_slope", *E_STATISTICS, "brier_for_benefit", "cross_entropy_for_benefit"]
    guide = (
        "For errors, E, Brier and cross-entropy, lower is better. Noise alone keeps the mean absolute error and E above"
        " 0, the more so within small folds; their intervals allow for that, and are conservative."
    )
    validations = _held_out(estimates) or ["apparent"]
    return _by_measure(estimates, "Further measures of calibration", guide, measures, validations, estimates.models)


def _differences(estimates: Estimates) -> Table:
    pairs = list(dict.fromkeys(row.model for row in estimates.rows if row.model not in estimates.models))
    guide = (
        "Both models are judged on the same patients and resamples, and against one reference:"
        f" {estimates.settings['common_reference']}. A reference favours models of its own shape, in mbcb and the"
        " slope. 'Model vs treat none' is here the difference in outcome between the two models' rules."
    )
    guide += " Intervals are made as in the decision table." * bool(estimates.settings["n_boot"])
    table = _by_measure(estimates, "Differences between models", guide, COMPARED, list(VALIDATIONS), pairs)
    if len(pairs) <= 3:
        return table
    rows, heading = [], ""
    for label, *values in table.rows:  # too wide for a page: one long column instead
        heading = heading if values else label
        rows += [[f"{heading}: {label}"], *map(list, zip(pairs, values, strict=True))] if values else []
    return replace(table, header=["", "Difference"], rows=rows)


TABLES: dict[str, Callable[[Estimates], Table]] = {
    "performance": _performance,
    "decision": _decision,
    "risk": _risk,
    "ranking": _ranking,
    "further": _further,
    "differences": _differences,
}
