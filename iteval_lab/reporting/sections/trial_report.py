"""The report on a trial, section by section."""

import os
from collections.abc import Callable
from functools import partial
from html import escape

from matplotlib.figure import Figure

from iteval_lab.errors import ItevalError
from iteval_lab.reporting import plots
from iteval_lab.reporting.sections import describe
from iteval_lab.reporting.sections.page import Html, Page, bullets, how_it_was_run, paragraph, section
from iteval_lab.results.result import Result

_MAIN_FIGURES = {
    plots.effects: "Each model's predicted effects: the median, the middle half (bar) and the middle 95% (line).",
    plots.effect_by_risk: "Predicted effect against the prediction under control: the median and the middle 80%.",
    plots.calibration_groups: "Observed against predicted effect in fifths of patients, with 95% intervals."
    " Effects of the right size lie along the grey line.",
    plots.decision_benefit: "Treating by each model against three other rules, with the decision table's intervals."
    " An interval that reaches 0 shows no advantage.",
}
_FURTHER_FIGURES = {
    plots.toc: "How much more than average the patients ranked first benefit, with 95% bands. Chance gives 0.",
    plots.qini: "The gain from treating the patients ranked first, over as many at random, with 95% bands.",
    plots.decision_curve: "Net benefit when treatment is worth giving only above a threshold. Higher is better.",
    plots.share_treated: "The share of patients that each model would treat at those thresholds.",
    plots.calibration_curve: "A smooth curve of observed against predicted effect, with pointwise 95% bands.",
}
_ENOUGH_RESAMPLES = 200


class TrialReport:
    """The sections of the report on a result. Each method returns what a notebook cell shows.

    The `description`, of the trial and its columns, goes under the title.
    """

    def __init__(self, result: Result, description: str = "") -> None:
        self.result, self._description = result, description
        self._page, self._tables = Page(), result.tables

    def _banner(self) -> str:
        return "Synthetic data: no number here describes real patients." if self.result.synthetic else ""

    def finding(self) -> Html:
        """The title, and the answer in plain words."""
        trial, external, (answer, *details) = self.result.trial, self.result.external, self.result.verdict
        about = trial.about
        scope = f"{len(trial):,} patients{f', and {len(external):,} more for external validation' if external else ''}."
        scope += f" {about.treated} against {about.control}. "
        scope += f"Outcome: {about.outcome}, where {trial.kind.high} is {trial.outcome_is}. {self._description}"
        models = [f"{name} is {text}" for name, text in self.result.settings.get("descriptions", {}).items()]
        head = f"<h1>Who benefits? {escape(about.name)}</h1>"
        head += paragraph(self._banner(), "banner") + paragraph(scope, "scope")
        legend = paragraph(f"{'; '.join(models)}." if models else "", "note")
        return Html(head + section("Finding", paragraph(answer, "answer"), bullets(details), legend))

    def patients(self) -> Html:
        """The baseline table, the case mix of an external trial, and how the data were read."""
        trial, external = self.result.trial, self.result.external
        parts = [self._page.table("baseline", describe.baseline(trial)), bullets(trial.about.notes)]
        if external is not None:
            parts.append(self._page.table("case_mix", describe.case_mix(trial, external)))
            parts.append(bullets(f"External trial ({external.about.name}). {note}" for note in external.about.notes))
        return section("Patients", *parts)

    def _show(self, *names: str) -> list[str]:
        return [self._page.table(name, self._tables.get(name)) for name in names]

    def tables(self) -> Html:
        """The paper's tables."""
        return section("Results", *self._show("performance", "decision"))

    def _on_figure(self, plot: Callable, figure: Figure) -> None:
        plot(self.result, figure.subplots())

    def _draw(self, figures: dict[Callable, str]) -> str:
        drawn = []
        for plot, caption in figures.items():
            caption = f"{'Synthetic data. ' * self.result.synthetic}{caption}"
            try:
                drawn.append(self._page.figure(plot.__name__, partial(self._on_figure, plot), caption))
            except ItevalError as error:
                drawn.append(paragraph(f"No figure of {plot.__name__.replace('_', ' ')}. {error}", "note"))
        return f'<div class="figures">{"".join(drawn)}</div>'

    def figures(self) -> Html:
        """Predicted effects, effect against baseline risk, calibration by group, and decision benefit."""
        return section("Figures", self._draw(_MAIN_FIGURES))

    def further(self) -> Html:
        """What goes beyond the paper: ranking, curves, differences between models, and other measures."""
        predicted = self._page.table("predictions", describe.predictions_table(self.result))
        tables = self._show("differences", "further", "risk")
        return section("In more detail", *self._show("ranking"), self._draw(_FURTHER_FIGURES), predicted, *tables)

    def _caveats(self) -> list[str]:
        settings, present = self.result.settings, set(self.result.to_frame().validation)
        n_boot = settings["n_boot"]
        internal = bool(present - {"apparent", "external"})
        return [
            "Apparent values come from the patients that the models were fitted on, and flatter them."
            * ("apparent" in present),
            "Internal validation removes that optimism on average, but is imprecise. Only an independent trial is a"
            " firm test." * (internal and "external" not in present),
            "The predictions are taken to have been made without these patients; if not, set held_out to false."
            * (present == {"external"}),
            f"With {n_boot} resamples, corrected values and intervals are rough. Use the paper preset before"
            " publishing." * (0 < n_boot < _ENOUGH_RESAMPLES),
            f"mbcb and calibration are only as good as their reference ({settings['reference']})."
            * (present != {"apparent"}),
            "In simulations, cben_delta tends to be too low, and cben_ppte too high.",
            "The methods assume that treatment was randomised patient by patient, and that covariates were measured"
            " before it. Harms and costs count only through the threshold of the rule.",
            *self.result.notes,
        ]

    def caveats(self) -> Html:
        """What limits the finding, and what happened in the fits."""
        return section("Caveats", bullets(self._caveats()))

    def provenance(self) -> Html:
        """How it was run."""
        settings = self.result.settings
        facts = {f"{role.capitalize()} (SHA-256)": f"{i['name']}: {i['sha256']}" for role, i in self._inputs().items()}
        facts["Models"] = "; ".join(f"{name}: {text}" for name, text in settings["models"].items())
        facts["Resamples"] = f"{settings['n_boot']}, drawn within arms"
        if repeats := settings.get("cv_repeats"):
            facts["Cross-validation"] = f"{repeats} × {settings['cv_folds']} folds, by arm"
        return how_it_was_run(facts | {"Seed": settings["seed"]})

    def _inputs(self) -> dict[str, dict]:
        trials = {"data": self.result.trial, "external": self.result.external}
        return {
            role: {"name": t.about.name, "sha256": t.about.checksum, "patients": len(t), "synthetic": t.about.synthetic}
            for role, t in trials.items()
            if t is not None
        }

    def save(self, folder: str | os.PathLike[str] | None = None) -> None:
        """Write results.csv, curves.csv, and the figures and tables shown, to `folder` or the report being rendered."""
        result = self.result
        frames = {"results.csv": result.to_frame(), "curves.csv": result.curves.assign(synthetic=result.synthetic)}
        details = {"finding": result.verdict[0], "seed": result.settings["seed"], "settings": result.settings}
        self._page.save(folder, frames, details | {"inputs": self._inputs(), "notes": result.notes})
