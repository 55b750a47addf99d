"""The report on a simulation study, beside the published values where the design is the paper's."""

import math
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from iteval_lab.datasets import published
from iteval_lab.errors import ItevalError, check_choice
from iteval_lab.measures.register import C_STATISTICS, LINE, PAPER_LABELS
from iteval_lab.models.registry import make_model
from iteval_lab.reporting.folders import checkpoint_folder
from iteval_lab.reporting.sections.conclusions import conclusions
from iteval_lab.reporting.sections.page import Html, Page, bullets, how_it_was_run, paragraph, section
from iteval_lab.reporting.sections.simulation_plots import draw_panels, validation_name
from iteval_lab.simulation import DGM1, Logistic, Study, run_recalibration, run_study
from iteval_lab.table import Table, number

_PRESETS = {"quick": {"n_runs": 20, "n_boot": 20}, "paper": {"n_runs": 500, "n_boot": 250}}
_METHODS = {"unadjusted": "Unadjusted", "main": "Updated, main method", "effect_only": "Updated, effect-only method"}
_CELLS = "In parentheses, the Monte Carlo standard error."
_PRECISIONS = {"mbcb": (0.02, 0.01), "calibration_slope": (0.2, 0.1)}


class SimulationReport:
    """The sections of the report on a study of one model. Each method returns what a notebook cell shows."""

    def __init__(self, study: Study, recalibration: pd.DataFrame | None = None) -> None:
        settings = study.settings
        if len(settings["models"]) != 1:
            raise ItevalError("A simulation report is about one model. For several, use the study's to_frame().")
        self.study, self._recalibration, self._summary, self._page = study, recalibration, study.to_frame(), Page()
        design = (*settings["models"].values(), settings["generator"], settings["n_validation"])
        self._as_paper = design == ("GLM()", repr(DGM1), 1000)

    @classmethod
    def run(
        cls,
        *,
        preset: str = "quick",
        n_runs: int | None = None,
        n_boot: int | None = None,
        sizes: Sequence[int] | None = None,
        model: Any = "glm",
        n_trees: int | None = None,
        generator: Any = None,
        checkpoint: str | os.PathLike[str] | bool | None = None,
        **options: Any,
    ) -> "SimulationReport":
        """Run both studies from a notebook's parameters. `generator` may be a mapping of `Logistic`'s arguments."""
        check_choice("preset", preset, _PRESETS)
        if isinstance(generator, Mapping):
            try:
                generator = Logistic(**generator)
            except TypeError:
                raise ItevalError("generator takes the lists baseline and effect, and optionally treated.") from None
        arguments = (make_model(model, n_trees), generator or DGM1)
        options |= {"checkpoint": checkpoint_folder(checkpoint), **({} if sizes is None else {"sizes": sizes})}
        options["n_runs"] = _PRESETS[preset]["n_runs"] if n_runs is None else n_runs
        study = run_study(*arguments, n_boot=_PRESETS[preset]["n_boot"] if n_boot is None else n_boot, **options)
        return cls(study, run_recalibration(*arguments, **options))

    def finding(self) -> Html:
        """The title, and whether the paper's conclusions hold."""
        settings, found = self.study.settings, conclusions(self.study.runs)
        tally = Counter(word for word, _ in found)
        answer = f"The paper's three conclusions, in these runs. {'; '.join(f'{w}: {n}' for w, n in tally.items())}."
        answer = "All three of the paper's conclusions hold in these runs." if tally["Holds"] == 3 else answer
        scope = (
            f"{settings['n_runs']} runs for each development size ({', '.join(map(str, settings['sizes']))}), with"
            f" {settings['n_boot']} resamples and validation trials of {settings['n_validation']} patients."
        )
        head = "<h1>How accurate are the measures? A simulation study</h1>"
        head += paragraph("Synthetic data: every trial here is simulated.", "banner") + paragraph(scope, "scope")
        return Html(
            head + section("Finding", paragraph(answer, "answer"), bullets(f"{w}: {text}" for w, text in found))
        )

    def _published(self, validation: str, measure: str, n: int) -> float:
        if not self._as_paper or n not in published.SIMULATION_SIZES or validation not in published.SIMULATION_RMSE:
            return math.nan
        by_size = published.SIMULATION_RMSE[validation][published.PERFORMANCE_COLUMNS.index(measure)]
        return by_size[published.SIMULATION_SIZES.index(n)]

    def _table(self, title: str, measures: Sequence[str], statistic: str) -> Table:
        digits, rows = 3 if measures == LINE else 4, []
        beside = statistic == "rmse" and self._as_paper
        for validation, part in self._summary.groupby("validation", sort=False):
            rows.append([validation_name(validation)])
            for n, cells in part.groupby("n", sort=False):
                cells, row = cells.set_index("measure").reindex(measures), [f"n = {n}"]
                for measure, cell in cells.iterrows():
                    row.append(_with_error(cell[statistic], cell[f"{statistic}_mc_se"], digits))
                    row += [number(self._published(validation, measure, n), digits - 1)] * beside
                rows.append(row)
        header = ["", *(name for m in measures for name in [PAPER_LABELS.get(m, m), *["published"] * beside])]
        trimming = " Errors are trimmed by 10% at each end." * (measures == LINE)
        return Table(title, header, rows, [_CELLS + trimming], synthetic=True)

    def _sizes(self) -> Table:
        rows = []
        for measure, targets in _PRECISIONS.items():
            for rmse in targets:
                needed = (
                    self.study.validation_size(measure, rmse).groupby("validation", sort=False).n_validation.median()
                )
                label = f"{PAPER_LABELS.get(measure, measure)}, RMSE {rmse}"
                rows.append([label, *("–" if math.isnan(n) else f"{float(f'{n:.2g}'):,.0f}" for n in needed)])
        note = (
            "From the untrimmed errors of these runs, with variance falling as 1/n; the median over development sizes."
        )
        header = ["Wanted precision", *map(validation_name, needed.index)]
        return Table("Patients that a validation trial needs", header, rows, [note], synthetic=True)

    def tables(self) -> Html:
        """The paper's two tables of RMSE, the bias, and the size that a validation trial needs."""
        tables = {
            "discrimination": self._table("RMSE of the c-statistics", C_STATISTICS, "rmse"),
            "calibration": self._table("RMSE of the calibration line", LINE, "rmse"),
            "bias": self._table("Bias of the c-statistics", C_STATISTICS, "bias"),
            "validation_size": self._sizes(),
        }
        return section("Results", *(self._page.table(name, table) for name, table in tables.items()))

    def figures(self) -> Html:
        """The paper's four figures."""
        drawn = []
        for errors in (True, False):
            for name, measures in (("discrimination", C_STATISTICS), ("calibration", LINE)):
                what = "the estimate minus the truth" if errors else "the estimates and the truth"
                mean = "trimmed mean" if measures == LINE else "mean"
                caption = f"Synthetic data. {name.capitalize()}: {what}, as {mean} ± 1 SD over runs."
                draw = partial(draw_panels, summary=self._summary, measures=measures, errors=errors)
                drawn.append(self._page.figure(f"{name}_{'errors' if errors else 'values'}", draw, caption, (9.5, 5.2)))
        return section("Figures", *drawn)

    def recalibration(self) -> Html:
        """The appendix table on updating by the two methods."""
        if self._recalibration is None:
            return Html()
        sizes, rows = list(self._recalibration.n.unique()), []
        for method, cells in self._recalibration.groupby("method", sort=False):
            rows.append([_METHODS[method], *(_with_error(cell.rmse, cell.mc_se, 4) for cell in cells.itertuples())])
            if self._as_paper:
                known = dict(zip(published.RECALIBRATION_SIZES, published.RECALIBRATION_RMSE[method], strict=True))
                rows.append(["published", *(number(known.get(n, math.nan)) for n in sizes)])
        title = "Median RMSE of the predicted effects, before and after updating in a second trial"
        table = Table(title, ["Development size", *map(str, sizes)], rows, [_CELLS], synthetic=True)
        return section("Recalibration", self._page.table("recalibration", table))

    def caveats(self) -> Html:
        """What limits the study, and what failed in it."""
        runs, settings = self.study.runs, self.study.settings
        undefined = runs[(runs.estimate - runs.truth).isna()]
        partial_runs = runs[runs.note.str.contains("replicates failed")].groupby(["n", "run"]).ngroups
        updates = 0 if self._recalibration is None else self._recalibration.failed.sum()
        notes = [
            "The reference is the model itself, refitted. Where its form is right, as in the paper's"
            " design, that is the best case for mbcb and calibration.",
            f"With {settings['n_runs']} runs the numbers are rough; the paper preset has 500."
            * (settings["n_runs"] < 200),
            "The design is not the paper's, so no published values are shown." * (not self._as_paper),
            f"{len(undefined):,} of {len(runs):,} estimates failed or were undefined. {next(iter(undefined.note), '')}",
            f"In {partial_runs} runs some bootstrap replicates failed; {updates} recalibrations failed.",
        ]
        return section("Caveats", bullets(notes))

    def provenance(self) -> Html:
        """How it was run."""
        settings = self.study.settings
        (model,) = settings["models"].values()
        return how_it_was_run({"Model": model, "Population": settings["generator"], "Seed": settings["seed"]})

    def save(self, folder: str | os.PathLike[str] | None = None) -> None:
        """Write results.csv, recalibration.csv, and the figures and tables shown, as `TrialReport.save` does."""
        frames = {"results.csv": self._summary, "recalibration.csv": self._recalibration}
        details = {"seed": self.study.settings["seed"], "settings": self.study.settings, "inputs": {}}
        self._page.save(folder, {name: frame for name, frame in frames.items() if frame is not None}, details)


def _with_error(value: float, se: float, digits: int) -> str:
    return number(value, digits) if math.isnan(se) else f"{number(value, digits)} ({number(se, digits)})"
