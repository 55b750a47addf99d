"""The tables of the paper's applied example, with each computed value beside the published one."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from iteval_lab.datasets import published
from iteval_lab.datasets.ist3 import fingerprint, is_ist3
from iteval_lab.errors import and_list
from iteval_lab.inference.estimate import Interval
from iteval_lab.inference.replicates import FAILED_REPLICATES
from iteval_lab.results import describe
from iteval_lab.results.result import Result
from iteval_lab.results.rows import VALIDATIONS
from iteval_lab.scoring.register import C_STATISTICS, DECISIONS, PAPER_LABELS
from iteval_lab.text.notes import of_kind
from iteval_lab.text.table import Table, number, with_interval
from iteval_lab.validation.cautions import FLATTERED_C, FLATTERED_SLOPE

MODELS = ("M1", "M2", "M3")


class _Distance(NamedTuple):
    """How far some measures may lie from the published values, and still agree."""

    name: str
    measures: Sequence[str]
    regressions: float
    forest: float


_DISTANCES = (
    _Distance("c-statistics", (*C_STATISTICS, "risk_c"), regressions=0.015, forest=0.025),
    _Distance("the intercept", ("calibration_intercept",), regressions=0.03, forest=0.05),
    _Distance("the slope", ("calibration_slope",), regressions=0.10, forest=0.20),
    _Distance("decision medians", DECISIONS, regressions=0.01, forest=0.015),
)
CRITERION = (
    f"A value agrees within {', '.join(f'{d.regressions} (M3: {d.forest}) for {d.name}' for d in _DISTANCES)}, each"
    " widened by three Monte Carlo standard errors. These distances are a judgement, from comparing mgcv's two readings"
    " of M2, and grf with EconML, on synthetic trials. The other values have none."
)
_PERFORMANCE_NOTES = (
    "The first three columns are c-for-benefit statistics, on pairs matched by predicted effect (cben_delta), by"
    " covariates (cben_ppte) and by predicted risk under control (cben_y0); mbcb is the model-based c-for-benefit. For"
    " cben_delta and mbcb, 0.5 is chance. Effects of the right size have an intercept of 0 and a slope of 1.",
    f"On cben_ppte and cben_y0. {FLATTERED_C} {FLATTERED_SLOPE}",
    "M1 gives everyone one odds ratio, so it has no slope, and its intercept is that whole log odds ratio and not an"
    " error. The apparent values of M3 are already out of bag, so the correction for optimism is too strong for it.",
)
_DECISION_NOTES = (
    "The risk of the outcome if patients are treated by the model, minus that under the other rule: negative favours"
    " the model. Median, and 2.5th to 97.5th percentile, over the out-of-bag patients of the resamples. That spread is"
    " no confidence interval.",
    "Only medians can be compared. The paper gives no formula for its intervals: against treat-all they are about"
    " ±0.05 even for M1, whose rule is treat-all in most resamples, so that its difference is then exactly 0.",
)


def allowed_distance(model: str, measure: str) -> float:
    """How far a value may lie from R's and still agree, before Monte Carlo error; NaN where none is set."""
    for distance in _DISTANCES:
        if measure in distance.measures:
            return distance.forest if model == "M3" else distance.regressions
    return math.nan


class _Cell(NamedTuple):
    """A computed value and the published one, as text. `agrees` is None where there is no verdict."""

    computed: str
    published: str
    agrees: bool | None = None

    @property
    def with_verdict(self) -> str:
        if self.agrees is None:
            return self.computed
        return f"{self.computed} {'agrees' if self.agrees else 'differs'}"


class Comparison:
    """A result beside the paper. Agreement is judged for the real trial alone."""

    def __init__(self, result: Result) -> None:
        self._result = result
        self.is_real = is_ist3(result.trial)
        self._origin = "this file"
        if self.is_real:
            self._origin = "computed"
        elif result.synthetic:
            self._origin = "synthetic"

    def _cell(self, model: str, validation: str, measure: str, known: Interval) -> _Cell:
        row = self._result.estimates.row(model, validation, measure)
        distance = abs(row.estimate - known.estimate)
        allowed = allowed_distance(model, measure) + 3 * np.nan_to_num(row.mc_se)
        agrees = None
        if self.is_real and not math.isnan(distance) and not math.isnan(allowed):
            agrees = bool(distance <= allowed)
        return _Cell(with_interval(*row.interval), with_interval(*known), agrees)

    def _performance_cells(self, validation: str, model: str) -> list[_Cell]:
        known = zip(published.PERFORMANCE_COLUMNS, published.PERFORMANCE[validation][model], strict=True)
        return [self._cell(model, validation, measure, Interval(value)) for measure, value in known]

    def _decision_cells(self, measure: str) -> list[_Cell]:
        known = zip(MODELS, published.DECISION[measure], strict=True)
        return [self._cell(model, "out_of_bag", measure, Interval(*values)) for model, values in known]

    def _risk_cells(self, measure: str) -> list[_Cell]:
        known = zip(MODELS, published.RISK[measure], strict=True)
        return [self._cell(model, "apparent", measure, Interval(value)) for model, value in known]

    def count_verdicts(self) -> Counter[bool | None]:
        """How many values agree (True), differ (False), and have no verdict (None)."""
        lines = [self._performance_cells(validation, model) for validation in published.PERFORMANCE for model in MODELS]
        lines += map(self._decision_cells, published.DECISION)
        lines += map(self._risk_cells, published.RISK)
        return Counter(cell.agrees for line in lines for cell in line)

    def _two_rows(self, label: str, cells: Sequence[_Cell]) -> list[list[str]]:
        return [
            [f"{label}, {self._origin}", *(cell.with_verdict for cell in cells)],
            [f"{label}, published for IST-3", *(cell.published for cell in cells)],
        ]

    def _table(self, title: str, header: Sequence[str], rows: list[list[str]], notes: Sequence[str]) -> Table:
        return Table(f"{title}, beside the paper", ["", *header], rows, notes, self._result.synthetic)

    def _side_by_side(self, title: str, rows: list[list[str]], *notes: str) -> Table:
        return self._table(title, [self._origin.capitalize(), "Published for IST-3"], rows, notes)

    def _on_failures(self, validations: Iterable[str], measures: Iterable[str]) -> list[str]:
        """A note, if replicates behind any of these values failed."""
        affected = []
        for validation, model, measure in product(validations, MODELS, measures):
            if of_kind(self._result.estimates.row(model, validation, measure).notes, FAILED_REPLICATES):
                affected.append(model)
        if not affected:
            return []
        return [f"Some resamples failed for {and_list(sorted(set(affected)))}. The table in full counts them."]

    def performance(self) -> Table:
        """The paper's table of discrimination and calibration."""
        rows = []
        for validation in published.PERFORMANCE:
            rows.append([VALIDATIONS[validation]])
            for model in MODELS:
                rows += self._two_rows(model, self._performance_cells(validation, model))
        header = [PAPER_LABELS[measure] for measure in published.PERFORMANCE_COLUMNS]
        notes = [*_PERFORMANCE_NOTES, *self._on_failures(published.PERFORMANCE, published.PERFORMANCE_COLUMNS)]
        return self._table("Discrimination and calibration", header, rows, notes)

    def decision(self) -> Table:
        """The paper's table of decision benefit."""
        rows = []
        for measure in published.DECISION:
            rows += self._two_rows(PAPER_LABELS[measure], self._decision_cells(measure))
        notes = [*_DECISION_NOTES, *self._on_failures(["out_of_bag"], published.DECISION)]
        return self._table("Decision benefit", MODELS, rows, notes)

    def risk(self) -> Table:
        """How well the outcome itself is predicted."""
        rows = []
        for measure in published.RISK:
            rows += self._two_rows(PAPER_LABELS[measure], self._risk_cells(measure))
        note = "Apparent values, under the allocated arm. Those of M3 are out of bag."
        return self._table("Outcome risk", MODELS, rows, [note])

    def predictions(self) -> Table:
        """The spread of the predicted effects."""
        cells = [
            _Cell(with_interval(*describe.effect_quantiles(self._result.predictions[model])), with_interval(*known))
            for model, known in zip(MODELS, published.EFFECT_QUANTILES, strict=True)
        ]
        note = "Risk differences: median, and middle 95%. The paper prints M1's lower limit as -0.29, a misprint."
        return self._table("Predicted effects", MODELS, self._two_rows("Effect", cells), [note])

    def profile(self) -> Table:
        """The patients whom M2 predicts to benefit, and the others."""
        trial = self._result.trial
        benefits = self._result.predictions["M2"].effect < 0
        groups = {"Predicted by M2 to benefit": benefits, "The other patients": ~benefits}
        rows = []
        for place, (heading, members) in enumerate(groups.items()):
            rows.append([heading])
            rows.append(["Patients", f"{members.sum():,}", published.PROFILE["patients"][place]])
            for name, values in trial.covariates.items():
                computed = describe.summary(values[members], is_share=name == "visible_infarct")
                rows.append([trial.about.label(name), computed, published.PROFILE[name][place]])
        return self._side_by_side("Who is predicted to benefit", rows, "Median (quartiles), or number (percentage).")

    def other(self) -> Table:
        """The values that the paper gives in its text."""
        result = self._result
        of_bad_outcome = result.overall.set_index("measure").loc["adjusted_odds_ratio"]
        of_good_outcome = Interval(1 / of_bad_outcome.estimate, 1 / of_bad_outcome.upper, 1 / of_bad_outcome.lower)
        correlations = describe.risk_correlations(result.estimates)
        lowest_correlation = min(value for pair, value in correlations.items() if set(pair) <= set(MODELS))
        same_sign = np.mean((result.predictions["M2"].effect < 0) == (result.predictions["M3"].effect < 0))
        rows = [
            [
                "Adjusted odds ratio, alive and independent",
                with_interval(*of_good_outcome, digits=2),
                with_interval(*published.ADJUSTED_ODDS_RATIO, digits=2),
            ],
            ["Lowest Spearman correlation of risks", number(lowest_correlation), f"above {published.LOWEST_SPEARMAN}"],
            ["M2 and M3 agree on the sign of the effect", f"{same_sign:.0%}", f"{published.SIGN_AGREEMENT:.0%}"],
        ]
        return self._side_by_side("Other values", rows)

    def fingerprint(self) -> Table:
        """The counts that tell whether a file is IST-3."""
        rows = [
            [label, *(f"{n:,}" for n in (*counts.computed, *counts.published))]
            for label, counts in fingerprint(self._result.trial).items()
        ]
        header = ["", "Alteplase", "Control", "Alteplase, published", "Control, published"]
        note = "A file counts as IST-3 only if the first two rows match. Published: Lancet 2012 and Lancet Neurol 2015."
        return Table("Fingerprint", header, rows, [note], self._result.synthetic)
