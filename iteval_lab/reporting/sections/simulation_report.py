"""The report on a simulation study."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from iteval_lab.errors import ItevalError
from iteval_lab.reporting.plots.simulation import draw_errors, draw_values
from iteval_lab.reporting.sections.conclusions import Support, conclusions
from iteval_lab.reporting.sections.html import Html, bullets, heading, paragraph, section
from iteval_lab.reporting.sections.layouts import blank_figure
from iteval_lab.reporting.sections.page import Page, how_it_was_run
from iteval_lab.reporting.sections.simulation_tables import error_table, recalibration_table, size_table
from iteval_lab.reporting.simulation_parameters import SimulationParameters
from iteval_lab.scoring.register import C_STATISTICS, LINE
from iteval_lab.simulation import DGM1, Study, run_recalibration, run_study
from iteval_lab.simulation.runs import REPLICATES_FAILED

_ENOUGH_RUNS = 200


class SimulationReport:
    """The report on a simulation study of one model. Its methods return what a notebook cell shows.

    Where the design is that of Hoogland et al. (Stat Med 2024, doi 10.1002/sim.10186), the tables have the published
    values beside the computed ones.

    Args:
        study: What `run_study` returned.
        recalibration: What `run_recalibration` returned, if it was run.

    Example:
        >>> report = SimulationReport(run_study(sizes=[500], n_runs=2, n_boot=0, progress=False))
        >>> "published" in report.tables()
        True
    """

    def __init__(self, study: Study, recalibration: pd.DataFrame | None = None) -> None:
        settings = study.settings
        if len(settings["models"]) != 1:
            raise ItevalError("A simulation report is about one model. For several, use the study's to_frame().")
        (self._model,) = settings["models"].values()
        self.study = study
        self._recalibration = recalibration
        self._summary = study.to_frame()
        self._page = Page("simulation")
        self._is_papers_design = (
            self._model == "GLM()" and settings["generator"] == repr(DGM1) and settings["n_validation"] == 1000
        )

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
        """Run `run_study` and `run_recalibration`, and report on both. The arguments are `SimulationParameters`'s."""
        chosen = SimulationParameters(
            preset=preset,
            n_runs=n_runs,
            n_boot=n_boot,
            sizes=sizes,
            model=model,
            n_trees=n_trees,
            generator=generator,
            checkpoint=checkpoint,
            **options,
        )
        study = run_study(chosen.model, chosen.population, n_boot=chosen.n_boot, **chosen.running)
        return cls(study, run_recalibration(chosen.model, chosen.population, **chosen.running))

    def finding(self) -> Html:
        """The title, and whether the paper's conclusions hold."""
        settings = self.study.settings
        scope = (
            f"{settings['n_runs']} runs for each development size ({', '.join(map(str, settings['sizes']))}), with"
            f" {settings['n_boot']} resamples and validation trials of {settings['n_validation']} patients."
        )
        judged = conclusions(self.study.runs)
        tally = Counter(conclusion.support for conclusion in judged)
        if set(tally) == {Support.HOLDS}:
            answer = "All three of the paper's conclusions hold in these runs."
        else:
            counts = "; ".join(f"{support.words}: {count}" for support, count in tally.items())
            answer = f"The paper's three conclusions, in these runs. {counts}."
        evidence = bullets(f"{conclusion.support.words}: {conclusion.text}" for conclusion in judged)
        return Html(
            heading("How accurate are the measures? A simulation study", 1)
            + paragraph("Synthetic data: every trial here is simulated.", "banner")
            + paragraph(scope, "scope")
            + section("Finding", paragraph(answer, "answer"), evidence)
        )

    def tables(self) -> Html:
        """The paper's two tables of RMSE, the bias, and the size that a validation trial needs."""
        summary = self._summary
        rmse: dict[str, Any] = {"statistic": "rmse", "beside_published": self._is_papers_design}
        tables = {
            "discrimination": error_table(summary, "RMSE of the c-statistics", measures=C_STATISTICS, **rmse),
            "calibration": error_table(summary, "RMSE of the calibration line", measures=LINE, **rmse),
            "bias": error_table(summary, "Bias of the c-statistics", measures=C_STATISTICS, statistic="bias"),
            "validation_size": size_table(self.study),
        }
        guide = paragraph(
            "Each estimate is set against its truth: the same measure with the true risks as reference, in the same"
            " patients. The root mean squared error (RMSE) is its typical error, and the bias its mean error."
        )
        return section("Results", guide, *(self._page.table(name, table) for name, table in tables.items()))

    def figures(self) -> Html:
        """The paper's four figures."""
        views = (
            ("errors", draw_errors, "the estimate minus the truth"),
            ("values", draw_values, "the estimates and the truth"),
        )
        subjects = (("discrimination", C_STATISTICS, "mean"), ("calibration", LINE, "trimmed mean"))
        shown = []
        for view, draw, what in views:
            for subject, measures, average in subjects:
                figure = blank_figure(height=4.8)
                draw(figure, self._summary, measures)
                caption = f"Synthetic data. {subject.capitalize()}: {what}, as {average} ± 1 SD over runs."
                shown.append(self._page.figure(f"{subject}_{view}", figure, caption))
        return section("Figures", *shown)

    def recalibration(self) -> Html:
        """The appendix table on updating by the two methods; nothing if that study was not run."""
        if self._recalibration is None:
            return Html()
        table = recalibration_table(self._recalibration, beside_published=self._is_papers_design)
        return section("Recalibration", self._page.table("recalibration", table))

    def caveats(self) -> Html:
        """What limits the study, and what failed in it."""
        return section("Caveats", bullets(self._caveats()))

    def _caveats(self) -> Iterator[str]:
        yield (
            "The reference is the model itself, refitted. Where its form is right, as in the paper's design, that is"
            " the best case for mbcb and calibration."
        )
        n_runs = self.study.settings["n_runs"]
        if n_runs < _ENOUGH_RUNS:
            yield f"With {n_runs} runs the numbers are rough; the paper preset has 500."
        if not self._is_papers_design:
            yield "The design is not the paper's, so no published values are shown."

        runs = self.study.runs
        undefined = runs[(runs.estimate - runs.truth).isna()]
        first_reason = next(iter(undefined.note), "")
        yield f"{len(undefined):,} of {len(runs):,} estimates failed or were undefined. {first_reason}"
        if "status" in runs:  # runs that were stored by version 0.1.0 have none
            n_incomplete = runs[runs.status == REPLICATES_FAILED].groupby(["n", "run"]).ngroups
            yield f"In {n_incomplete} runs some bootstrap replicates failed."
        if self._recalibration is not None:
            yield f"{self._recalibration.failed.sum()} recalibrations failed."

    def provenance(self) -> Html:
        """The model, population, seed and software of the run."""
        settings = self.study.settings
        return how_it_was_run({"Model": self._model, "Population": settings["generator"], "Seed": settings["seed"]})

    def save(self, folder: str | os.PathLike[str] | None = None) -> None:
        """Write results.csv, recalibration.csv, and every table and figure that was shown.

        Args:
            folder: Where to. Under `iteval-lab report` the default is the report's folder. Elsewhere it is
                output/simulation in the study's folder.
        """
        frames = {"results.csv": self._summary}
        if self._recalibration is not None:
            frames["recalibration.csv"] = self._recalibration
        details = {"seed": self.study.settings["seed"], "settings": self.study.settings, "inputs": {}}
        self._page.save(folder, frames, details)
