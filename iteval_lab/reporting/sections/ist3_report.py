"""The paper's applied example: the trial report, with each value beside the published one."""

import math
import os
from collections.abc import Iterator

import numpy as np

from iteval_lab.datasets import ist3_stand_in, published, read_ist3
from iteval_lab.datasets.ist3 import HOW_TO_GET, find_ist3, fingerprint, is_ist3
from iteval_lab.errors import ItevalError, warn
from iteval_lab.measures.register import PAPER_LABELS
from iteval_lab.reporting.sections import describe
from iteval_lab.reporting.sections.page import Html, folded, paragraph, section
from iteval_lab.reporting.sections.trial_report import TrialReport
from iteval_lab.results.result import Result
from iteval_lab.results.rows import VALIDATIONS
from iteval_lab.table import Table, number, with_interval
from iteval_lab.trial import Trial

_MODELS = ("M1", "M2", "M3")
_DISTANCES = {  # for M1 and M2, and for M3
    "c-statistics": (0.015, 0.025),
    "the intercept": (0.03, 0.05),
    "the slope": (0.10, 0.20),
    "decision medians": (0.01, 0.015),
}
_CRITERION = (
    f"A value agrees within {', '.join(f'{a} (M3: {b}) for {kind}' for kind, (a, b) in _DISTANCES.items())}, each"
    " widened by three Monte Carlo standard errors. These distances are a judgement, from comparing mgcv's two readings"
    " of M2, and grf with EconML, on synthetic trials. The other values have none."
)
_DECISION_INTERVALS = (
    "Only medians can be compared. The paper gives no formula for its intervals: against treat-all they are about"
    " ±0.05 even for M1, whose rule is treat-all in most resamples, so that its difference is then exactly 0."
)


def allowed_distance(model: str, measure: str) -> float:
    """How far a value may lie from R's and still agree, before Monte Carlo error; NaN where none is set."""
    is_c = measure.startswith("cben") or measure in ("mbcb", "risk_c")
    line = measure.replace("calibration_", "the ")
    kind = "c-statistics" if is_c else "decision medians" if measure.startswith("model_vs") else line
    return _DISTANCES.get(kind, (math.nan, math.nan))[model == "M3"]


class Ist3Report(TrialReport):
    """The report on IST-3, a file in its layout, or the stand-in. Agreement is judged for the real trial alone."""

    def __init__(self, result: Result) -> None:
        if tuple(result.predictions) != _MODELS:
            raise ItevalError("The comparison with the paper needs its models, named M1, M2 and M3. Use TrialReport.")
        super().__init__(result)
        self._real = is_ist3(result.trial)
        self._rows = result.to_frame().set_index(["model", "validation", "measure"]).sort_index()

    @staticmethod
    def load(data: str | os.PathLike[str] | None = None) -> Trial:
        """The file `data`, or else an IST-3 file in data/, or else the synthetic stand-in."""
        path = data or find_ist3()
        if path is None:
            warn(f"No IST-3 file was found, so this runs on a synthetic stand-in. {HOW_TO_GET}")
            return ist3_stand_in()
        trial = read_ist3(path)
        if not is_ist3(trial):
            warn("The file has IST-3's layout but not its published counts. It is analysed, but not as IST-3.")
        return trial

    def _banner(self) -> str:
        if self.result.synthetic:
            return (
                "Synthetic data: these are not IST-3's patients, and this is no reproduction of the paper."
                f" {HOW_TO_GET}"
            )
        wrong_file = "This file has IST-3's layout, but not its published counts: these are not IST-3's results."
        return "" if self._real else f"{wrong_file} {HOW_TO_GET}"

    def _cell(self, model: str, validation: str, measure: str, known: float | tuple[float, ...]) -> tuple[str, str]:
        """The computed value with its verdict, and the published one."""
        row = self._rows.reindex([(model, validation, measure)]).iloc[0]
        target = known[0] if isinstance(known, tuple) else known
        text = with_interval(row.estimate, row.lower, row.upper)
        limit = allowed_distance(model, measure) + 3 * np.nan_to_num(row.mc_se)
        if self._real and not math.isnan(target + limit + row.estimate):
            text += " agrees" if abs(row.estimate - target) <= limit else " differs"
        return text, with_interval(*known) if isinstance(known, tuple) else number(known)

    def _beside(self, title: str, header: list[str], groups: dict[str, dict[str, list]], notes: list[str]) -> Table:
        """Under each heading, a computed and a published line for each label."""
        own = "computed" if self._real else "synthetic" if self.result.synthetic else "this file"
        rows: list[list[str]] = []
        for heading, lines in groups.items():
            rows += [[heading]] * bool(heading)
            for label, cells in lines.items():
                rows.append([f"{label}, {own}", *(cell[0] for cell in cells)])
                rows.append([f"{label}, published for IST-3", *(cell[1] for cell in cells)])
        return Table(title, header, rows, notes, self.result.synthetic)

    def _comparisons(self) -> Iterator[tuple[str, Table]]:
        columns = published.PERFORMANCE_COLUMNS
        performance = {
            VALIDATIONS[v]: {
                m: [self._cell(m, v, *pair) for pair in zip(columns, row, strict=True)] for m, row in rows.items()
            }
            for v, rows in published.PERFORMANCE.items()
        }
        header = ["", *(PAPER_LABELS.get(measure, measure) for measure in columns)]
        yield "performance", self._beside("Discrimination and calibration, beside the paper", header, performance, [])

        def per_model(validation: str, values: dict) -> dict[str, list]:
            return {
                PAPER_LABELS[measure]: [
                    self._cell(m, validation, measure, k) for m, k in zip(_MODELS, known, strict=True)
                ]
                for measure, known in values.items()
            }

        decision = {"": per_model("out_of_bag", published.DECISION)}
        header = ["", *_MODELS]
        yield "decision", self._beside("Decision benefit, beside the paper", header, decision, [_DECISION_INTERVALS])
        lines = per_model("apparent", published.RISK)
        lines["Median effect (middle 95%)"] = [
            (with_interval(*describe.effect_quantiles(own)), with_interval(*known))
            for own, known in zip(self.result.predictions.values(), published.EFFECT_QUANTILES, strict=True)
        ]
        misprint = "The paper prints M1's lower limit as -0.29, a misprint."
        yield "predictions", self._beside("Predictions, beside the paper", ["", *_MODELS], {"": lines}, [misprint])
        yield "other", self._other_values()

    def _other_values(self) -> Table:
        result, covariates = self.result, self.result.trial.covariates
        benefits = result.predictions["M2"].effect < 0
        same_sign = np.mean(benefits == (result.predictions["M3"].effect < 0))
        lowest = min(describe.risk_correlations(result).values())
        of_bad = result.overall.set_index("measure").loc["adjusted_odds_ratio", ["estimate", "upper", "lower"]]
        odds = (tuple(1 / of_bad), published.ADJUSTED_ODDS_RATIO)
        rows = [
            ["Adjusted odds ratio, alive and independent", *(with_interval(*own, digits=2) for own in odds)],
            ["Lowest Spearman correlation of risks", number(lowest), f"above {published.LOWEST_SPEARMAN}"],
            ["M2 and M3 agree in sign", f"{same_sign:.0%}", f"{published.SIGN_AGREEMENT:.0%}"],
        ]
        for side, (heading, group) in enumerate(
            (("Predicted by M2 to benefit", benefits), ("The other patients", ~benefits))
        ):
            rows += [[heading], ["Patients", f"{group.sum():,}", published.PROFILE["patients"][side]]]
            rows += [
                [
                    result.trial.about.label(name),
                    describe.summary(values[group], name == "visible_infarct"),
                    published.PROFILE[name][side],
                ]
                for name, values in covariates.items()
            ]
        header = ["", "Synthetic" if result.synthetic else "Computed", "Published for IST-3"]
        return Table("Other values, beside the paper", header, rows, ["Median (quartiles)."], result.synthetic)

    def comparison(self) -> Html:
        """Each computed value beside the published one and, for the real trial, whether they agree."""
        tables = dict(self._comparisons())
        if self._real:
            cells = [cell for table in tables.values() for row in table.rows for cell in row]
            agree, differ = (sum(cell.endswith(word) for cell in cells) for word in (" agrees", " differs"))
            lead = paragraph(f"{agree} of {agree + differ} values agree with the paper. {_CRITERION}")
        else:
            lead = paragraph(
                "These data are not IST-3, so there is no verdict on agreement. The published values are for the real"
                " trial, and only show what would be compared.",
                "banner",
            )
        counts = [
            [label, *(f"{n:,}" for n in (*own, *known))]
            for label, (own, known) in fingerprint(self.result.trial).items()
        ]
        header = ["", "Alteplase", "Control", "Alteplase, published", "Control, published"]
        note = "A file counts as IST-3 only if the first two rows match. Published: Lancet 2012 and Lancet Neurol 2015."
        tables["fingerprint"] = Table("Fingerprint", header, counts, [note], self.result.synthetic)
        return section(
            "Beside the paper",
            lead,
            folded(
                "Each value beside the published one",
                *(self._page.table(f"paper_{k}", table) for k, table in tables.items()),
            ),
        )
