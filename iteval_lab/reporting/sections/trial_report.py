"""The report on a trial: its tables, figures and passages by name, and its sections."""

import os
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from iteval_lab.errors import ItevalError, unknown
from iteval_lab.models.equation import EquationFit
from iteval_lab.reporting import plots
from iteval_lab.reporting.folders import file_names, safe_name
from iteval_lab.reporting.plots.predictions import spline_curves
from iteval_lab.reporting.plots.style import NotApplicable, n_panel_rows
from iteval_lab.reporting.plots.subgroups import sites
from iteval_lab.reporting.sections import describe, layouts, passages
from iteval_lab.reporting.sections.equations import coefficients
from iteval_lab.reporting.sections.html import Html, bullets, fold, heading, paragraph, section
from iteval_lab.reporting.sections.methods import caveats, methods
from iteval_lab.reporting.sections.page import Page, how_it_was_run
from iteval_lab.results.result import TABLES, Result
from iteval_lab.results.words import exploratory, too_alike
from iteval_lab.saving.model_file import model_json
from iteval_lab.text.table import Table

Part = str | Table | Figure | Axes | layouts.Plot


class TrialReport:
    """The report on a result. Its methods return what a notebook cell shows, and `save` writes that to files.

    `show` and `draw` give single tables and figures, from which the `trial` notebook builds its sections. The other
    methods each give a whole section.

    Args:
        result: What `validate` or `evaluate` returned.
        description: A few sentences on the trial, for under the title.

    Example:
        >>> import iteval_lab as il
        >>> report = TrialReport(il.validate(il.GLM(), il.datasets.nsw(), n_boot=0))
        >>> figure = report.draw(plots.effects)
        >>> _ = figure.axes[0].set_xlabel("Predicted rise in earnings, in dollars")
        >>> shown = report.show("overall", figure)
        >>> shown.count("<table>"), shown.count("<figure>")
        (1, 1)
    """

    _NOTEBOOK = "trial"

    def __init__(self, result: Result, description: str = "") -> None:
        self.result = result
        self._description = description
        self._page = Page(self._NOTEBOOK)
        self._file_names = file_names(result.predictions)
        self._why_not_drawn: dict[str, str] = {}
        self._parts = self._named_parts()

    def _named_parts(self) -> dict[str, Callable[[], Table | str | None]]:
        """What `show` knows by name. Each gives a table, or HTML, or nothing if this result has none."""
        result = self.result
        tables = result.tables
        parts: dict[str, Callable[[], Table | str | None]] = {name: partial(tables.get, name) for name in TABLES}
        return parts | {
            "baseline": partial(describe.baseline, result.trial),
            "case_mix": self._case_mix,
            "predictions": partial(describe.predictions_table, result),
            "agreement": partial(describe.agreement_table, result),
            "how_read": partial(passages.how_read, result),
            "exploratory": partial(passages.exploratory_notice, result),
        }

    def _case_mix(self) -> Table | None:
        if self.result.external is None:
            return None
        return describe.case_mix(self.result.trial, self.result.external)

    def draw(self, plot: layouts.Plot) -> Figure:
        """Lay out a plot for the page, with a panel for each model where their lines would overlap.

        Args:
            plot: A function of `iteval_lab.reporting.plots`, such as `plots.calibration_groups`.

        Returns:
            A matplotlib figure, to restyle at will and then pass to `show`. It is empty if this result has nothing
            for the plot.
        """
        if plot not in layouts.DESIGNS:
            raise ItevalError("draw takes a function of iteval_lab.reporting.plots. Pass your own figure to show.")
        try:
            return layouts.draw(plot, self.result)
        except NotApplicable:
            pass
        except ItevalError as error:
            self._why_not_drawn[plot.__name__] = f"No figure of {plot.__name__.replace('_', ' ')}. {error}"
        return layouts.blank_figure(height=1, name=plot.__name__)

    def show(self, *parts: Part, caption: str | None = None, folded: str | None = None) -> Html:
        """Show tables and figures, and keep them for `save`. Those that this result does not have are passed over.

        Args:
            *parts: Any of these, in order. The name of one of `result.tables`, or "baseline", "case_mix",
                "predictions" or "agreement". The name of a passage: "how_read", on how the data were read, or
                "exploratory", a notice that appears if the effect was not shown to vary. A function of
                `iteval_lab.reporting.plots`. A matplotlib figure or axes, from `draw` or your own; the figure's label,
                or else its title, names its files.
            caption: The caption of the figures, in place of the standard one.
            folded: A heading under which the parts start folded away in the page.

        Returns:
            HTML, which a notebook shows if it is the last value of a cell.
        """
        shown = [self._show_part(part, caption) for part in parts]
        if folded is not None:
            return Html(fold(folded, *shown))
        return Html("".join(shown))

    def _show_part(self, part: Part, caption: str | None) -> str:
        if isinstance(part, str):
            if part not in self._parts:
                raise unknown("table or passage", part, self._parts)
            content = self._parts[part]()
            if isinstance(content, str):
                return content
            return self._page.table(part, content)
        if isinstance(part, Table):
            return self._page.table(safe_name(part.title) or "table", part)
        if isinstance(part, Axes):
            return self._show_figure(part.figure.figure, caption)
        if isinstance(part, Figure):
            return self._show_figure(part, caption)
        if callable(part):
            return self._show_figure(self.draw(part), caption)
        raise ItevalError(
            f"show takes names, plots and figures, not a {type(part).__name__}. To add a data frame to the report,"
            " make it the last line of a cell."
        )

    def _show_figure(self, figure: Figure, caption: str | None) -> str:
        label = str(figure.get_label())
        if not figure.axes:
            return paragraph(self._why_not_drawn.get(label, ""), "note")
        first = figure.axes[0]
        title = figure.get_suptitle() or first.get_title() or first.get_title("left")
        if caption is None:
            caption = layouts.caption(label, self.result) or title
        if self.result.synthetic:
            caption = f"Synthetic data. {caption}"
        shown = self._page.figure(safe_name(label or title), figure, caption)
        if figure.canvas.manager is not None:  # it is pyplot's, which would show it a second time
            sys.modules["matplotlib.pyplot"].close(figure)
        return shown

    def _banner(self) -> str:
        if self.result.synthetic:
            return "Synthetic data: no number here describes real patients."
        return ""

    def _title(self) -> str:
        return (
            heading(f"Who benefits? {self.result.trial.about.name}", 1)
            + paragraph(self._banner(), "banner")
            + paragraph(passages.scope(self.result, self._description), "scope")
        )

    def _finding(self) -> str:
        shown = self.show("summary", plots.benefit_groups)
        return passages.answer(self.result) + shown + passages.each_model(self.result)

    def finding(self) -> Html:
        """The first screen: the trial, the overall effect, the answer in plain words, one table and one figure."""
        return Html(f'{self._title()}<div class="first">{section("Finding", self._finding())}</div>')

    def patients(self) -> Html:
        """The flow of patients, what is missing, the baseline table, the overall effect, and how the data were read."""
        shown = self.show("flow", "missing", "baseline", "case_mix", "overall", plots.survival, "how_read")
        return section("The trial", shown)

    def who_benefits(self) -> Html:
        """The effect by baseline risk and by covariate, what drives each model, and who is in its benefit groups."""
        return section(
            "Who benefits",
            self.show("exploratory", plots.risk_groups, "risk_groups", plots.modifiers),
            self.show("modifiers", folded="The effect by covariate, as a table"),
            self.show(plots.importance, plots.effect_curves),
            self.show("importance", folded="The importance of the covariates, as a table"),
            self.show("benefit_groups", folded="Who is in each model's benefit groups"),
        )

    def sites(self) -> Html:
        """How each model does in a site that it was developed without; nothing for a trial without sites."""
        n_sites = self.result.sites.site.nunique()
        caption = (
            "Each site with its 95% interval; their pooled mean (diamond); and the 95% prediction interval for a new"
            " site (bar)."
        )
        drawn = []
        if 0 < n_sites <= layouts.MOST_FOREST_ROWS:
            for model, file_name in self._file_names.items():
                figure = layouts.blank_figure(1.5 + layouts.FOREST_ROW_HEIGHT * n_sites, name=f"sites_{file_name}")
                sites(self.result, model, figure)
                drawn.append(figure)
        return section("Sites", self.show(*drawn, "sites", caption=caption), passages.sites_not_judged(self.result))

    def tables(self) -> Html:
        """What the finding rests on, and the paper's tables of discrimination, calibration and decision benefit."""
        papers = "The tables of Hoogland et al.: discrimination, calibration and decision benefit"
        return section("Performance", self.show("evidence"), self.show("performance", "decision", folded=papers))

    def figures(self) -> Html:
        """Predicted effects, effect against baseline risk, calibration by group, and decision benefit."""
        shown = self.show(plots.effects, plots.effect_by_risk, plots.calibration_groups, plots.decision_benefit)
        return section("Figures", shown)

    def further(self) -> Html:
        """What goes beyond the paper: ranking, curves, differences between models, and other measures."""
        return section(
            "In more detail",
            self.show("ranking", plots.toc, plots.qini),
            self.show(plots.decision_curve, plots.share_treated, plots.calibration_curve),
            self.show("predictions", "agreement", "differences", folded="The models compared"),
            self.show("further", "risk", folded="Further measures"),
        )

    def _regressions(self) -> dict[str, EquationFit]:
        return {model: fit for model, fit in self.result.models.items() if isinstance(fit, EquationFit)}

    def _model_files(self) -> dict[str, str]:
        return {model: f"models/{self._file_names[model]}.json" for model in self._regressions()}

    def models(self) -> Html:
        """Which models are saved and how to use them, and each regression's coefficients or curves."""
        curves = []
        tables = []
        for model, fit in self._regressions().items():
            title = self.result.estimates.title(model)
            file_name = self._file_names[model]
            if fit.equation.splines:
                height = 0.9 + 2.1 * n_panel_rows(len(fit.equation.splines))
                figure = layouts.blank_figure(height, name=f"curves_{file_name}")
                spline_curves(self.result, model, figure)
                caption = "The prediction under each arm along one covariate's middle 95%, the others at their medians."
                if alike := too_alike(self.result.trial):
                    caption += f" {alike} {layouts.CURVES_MAY_CANCEL}"
                curves.append(self.show(figure, caption=caption))
            table = coefficients(fit, f"{title}: coefficients{exploratory(self.result.estimates)}")
            tables.append(fold(f"{title}: the fitted model", self._page.table(f"coefficients_{file_name}", table)))
        saved = passages.saved_models(self.result, self._model_files())
        return section("Models to take away", saved, *curves, *tables)

    def caveats(self) -> Html:
        """What limits the finding, and what happened in the fits."""
        return section("Caveats", bullets(caveats(self.result)))

    def provenance(self) -> Html:
        """A methods paragraph for a manuscript, and the data, models and software of the run."""
        facts = {}
        for role, source in self._inputs().items():
            facts[f"{role.capitalize()} (SHA-256)"] = f"{source['name']}: {source['sha256'] or 'not from a file'}"
        facts["Models"] = "; ".join(f"{name}: {code}" for name, code in self.result.settings["models"].items())
        return how_it_was_run(facts, heading("Methods", 3), methods(self.result))

    def _inputs(self) -> dict[str, dict[str, Any]]:
        inputs = {}
        for role, trial in (("data", self.result.trial), ("external", self.result.external)):
            if trial is not None:
                about = trial.about
                inputs[role] = {
                    "name": about.name,
                    "sha256": about.checksum,
                    "patients": len(trial),
                    "synthetic": about.synthetic,
                }
        return inputs

    def save(self, folder: str | os.PathLike[str] | None = None) -> None:
        """Write the estimates as CSV, the regressions as JSON, and every table and figure that was shown.

        Args:
            folder: Where to. Under `iteval-lab report` the default is the report's folder. Elsewhere it is output/trial
                in the study's folder, and a message says how to get the page and the Word file.
        """
        result = self.result
        for model, file in self._model_files().items():
            self._page.keep(file, model_json(result.models[model], result.settings["threshold"]))
        frames = {"results.csv": result.to_frame(), "curves.csv": result.curves.assign(synthetic=result.synthetic)}
        for name, frame in (("overall", result.overall), ("sites", result.sites), ("importance", result.importance)):
            if len(frame):
                frames[f"{name}.csv"] = frame.assign(synthetic=result.synthetic)
        details = {
            "finding": result.verdict[0],
            "seed": result.settings["seed"],
            "settings": result.settings,
            "inputs": self._inputs(),
            "notes": result.notes,
        }
        self._page.save(folder, frames, details)
