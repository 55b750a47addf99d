"""The report on a trial: its tables, figures and passages by name, and its sections."""

import os
import sys
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from iteval_lab.errors import ItevalError, unknown, warn
from iteval_lab.models.equation import EquationFit
from iteval_lab.reporting import plots
from iteval_lab.reporting.folders import file_names, safe_name
from iteval_lab.reporting.plots.predictions import spline_curves
from iteval_lab.reporting.plots.style import NotApplicable, n_panel_rows
from iteval_lab.reporting.plots.subgroups import sites
from iteval_lab.reporting.sections import catalogue, layouts, passages, provenance
from iteval_lab.reporting.sections.catalogue import Item
from iteval_lab.reporting.sections.equations import coefficients
from iteval_lab.reporting.sections.frames import as_table
from iteval_lab.reporting.sections.html import Html, fold, heading, paragraph, section
from iteval_lab.reporting.sections.page import Page
from iteval_lab.reporting.sections.patient_rows import warn_of_patients, watch_displayed_frames
from iteval_lab.reporting.sections.whole_sections import WholeSections
from iteval_lab.results.result import Result
from iteval_lab.results.words import exploratory, too_alike
from iteval_lab.saving.model_file import model_json
from iteval_lab.text.table import Table

Part: TypeAlias = str | Table | pd.DataFrame | pd.Series | Figure | Axes | layouts.Plot


class TrialReport(WholeSections):
    """The report on a result. Its methods return what a notebook cell shows, and `save` writes that to files.

    `show` and `draw` give single tables, figures and passages, from which the `trial` notebook builds its sections.
    Printed, or shown in a cell, the report lists them all. The other methods each give a whole section.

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
        self._items = self._named_items()
        self._trials = [trial for trial in (result.trial, result.external) if trial is not None]
        watch_displayed_frames(self._trials)

    def _named_items(self) -> dict[str, Item]:
        """What `show` knows by name."""
        title = Item(lambda _: self._title("title"), "the title and the trial; no cell above it is in the report")
        return catalogue.tables() | {"title": title} | catalogue.PASSAGES

    @cached_property
    def _catalogue(self) -> Table:
        tables = {name: item.make(self.result) for name, item in self._items.items() if item.is_table}
        absent = [name for name, table in tables.items() if not (isinstance(table, Table) and table.rows)]
        return catalogue.listed(self._items, absent)

    def __repr__(self) -> str:
        return catalogue.as_text(self._catalogue)

    def _repr_html_(self) -> str:
        return catalogue.as_html(self._catalogue)

    def draw(self, plot: layouts.Plot) -> Figure:
        """Lay out a plot for the page, with a panel for each model where their lines would overlap.

        Args:
            plot: A function of `iteval_lab.reporting.plots`, such as `plots.calibration_groups`.

        Returns:
            A matplotlib figure, to restyle at will and then pass to `show`. It is empty if this result has nothing
            for the plot.
        """
        if plot not in layouts.PRESENTATIONS:
            raise ItevalError("draw takes a function of iteval_lab.reporting.plots. Pass your own figure to show.")
        try:
            return layouts.draw(plot, self.result)
        except NotApplicable:
            pass
        except ItevalError as error:
            self._why_not_drawn[plot.__name__] = f"No figure of {plot.__name__.replace('_', ' ')}. {error}"
        return layouts.blank_figure(height=1, name=plot.__name__)

    def show(self, *parts: Part, caption: str | None = None, folded: str | None = None) -> Html:
        """Show tables, figures and passages, and keep them for `save`. Those that this result lacks are passed over.

        The page and the Word file number the tables and figures in the order of the cells.

        Args:
            *parts: Any of these, in order. The name of a table or a passage, of which printing the report gives the
                list. A function of `iteval_lab.reporting.plots`. A matplotlib figure or axes, from `draw` or your own;
                the figure's label, or else its title, names its files. A data frame or a `Table`, whose caption names
                its files. A data frame that holds the trial's own rows gets a warning.
            caption: In place of the standard one. It belongs to one part: the first figure, or else the first table.
            folded: A heading under which the parts start folded away in the page.

        Returns:
            HTML, which a notebook shows if it is the last value of a cell.
        """
        captioned = None if caption is None else self._takes_caption(parts)
        shown = [self._show_part(part, caption if place == captioned else None) for place, part in enumerate(parts)]
        if folded is not None:
            return Html(fold(folded, *shown))
        return Html("".join(shown))

    def _takes_caption(self, parts: tuple[Part, ...]) -> int | None:
        """The place of the part that a caption belongs to."""
        figures = [place for place, part in enumerate(parts) if isinstance(part, Figure | Axes) or callable(part)]
        tables = [place for place, part in enumerate(parts) if not isinstance(part, str) or self._item(part).is_table]
        candidates = figures or tables
        if not candidates:
            warn("The caption is not used, since only a table or a figure has one.")
            return None
        if len(candidates) > 1:
            kind = "figure" if figures else "table"
            warn(f"The caption is given to the first {kind} alone. To caption another, show it in a call of its own.")
        return candidates[0]

    def _item(self, name: str) -> Item:
        if name in self._items:
            return self._items[name]
        if name in plots.__all__:
            raise ItevalError(f"'{name}' is a figure. Write plots.{name}, without quotes.")
        raise unknown("table or passage", name, self._items)

    def _show_part(self, part: Part, caption: str | None) -> str:
        if isinstance(part, str):
            return self._show_item(part, caption)
        if isinstance(part, pd.DataFrame | pd.Series):
            warn_of_patients(part, self._trials)
            return self._show_own_table(as_table(part, synthetic=self.result.synthetic), caption)
        if isinstance(part, Table):
            return self._show_own_table(part, caption)
        if isinstance(part, Axes):
            return self._show_figure(part.figure.figure, caption)
        if isinstance(part, Figure):
            return self._show_figure(part, caption)
        if callable(part):
            return self._show_figure(self.draw(part), caption)
        raise ItevalError(
            f"show takes names, plots, figures and data frames, not a {type(part).__name__}. To list the names, put"
            " report on the last line of a cell."
        )

    def _show_item(self, name: str, caption: str | None) -> str:
        item = self._item(name)
        content = item.make(self.result)
        if not isinstance(content, Table):
            return content or ""
        shown = self._page.table(name, content if caption is None else replace(content, title=caption))
        return f'<div class="{item.style}">{shown}</div>' if item.style else shown

    def _show_own_table(self, table: Table, caption: str | None) -> str:
        if caption is not None:
            table = replace(table, title=caption)
        name = safe_name(table.title)
        if name.casefold() in self._items:  # those files keep their names, wherever their cells stand
            name += "-1"
        return self._page.table(name, table)

    def _show_figure(self, figure: Figure, caption: str | None, *, is_ours: bool = False) -> str:
        label = str(figure.get_label())
        if not figure.axes:
            return paragraph(self._why_not_drawn.get(label, ""), "note")
        first = figure.axes[0]
        title = figure.get_suptitle() or first.get_title() or first.get_title("left")
        if caption is None:
            caption = layouts.caption(label, self.result) or title
        if self.result.synthetic:
            caption = f"Synthetic data. {caption}"
        shown = self._page.figure(safe_name(label or title), figure, caption, is_ours=is_ours or label in plots.__all__)
        if figure.canvas.manager is not None:  # it is pyplot's, which would show it a second time
            sys.modules["matplotlib.pyplot"].close(figure)
        return shown

    def _banner(self) -> str:
        if self.result.synthetic:
            return "Synthetic data: no number here describes real patients."
        return ""

    def _title(self, kind: str = "") -> str:
        return (
            heading(f"Who benefits? {self.result.trial.about.name}", 1, kind)
            + paragraph(self._banner(), "banner")
            + paragraph(passages.scope(self.result, self._description), "scope")
        )

    def _finding(self) -> str:
        shown = self.show("answer", "summary", plots.benefit_groups)
        return shown + self.show("each_model", folded="Each model in words")

    def finding(self) -> Html:
        """A report in one screen: the trial, the overall effect, the answer, one table and one figure."""
        return Html(f'{self._title()}<div class="first">{section("Finding", self._finding())}</div>')

    def sites(self) -> Html:
        """How each model does in a site that it was developed without; nothing for a trial without sites."""
        n_sites = self.result.sites.site.nunique()
        drawn = []
        if 0 < n_sites <= layouts.MOST_FOREST_ROWS:
            for model, file_name in self._file_names.items():
                figure = layouts.blank_figure(1.5 + layouts.FOREST_ROW_HEIGHT * n_sites, name=f"sites_{file_name}")
                sites(self.result, model, figure)
                caption = (
                    f"{self.result.estimates.title(model)} in each site, with its 95% interval; their pooled mean"
                    " (diamond); and the 95% prediction interval for a new site (bar)."
                )
                drawn.append(self._show_figure(figure, caption, is_ours=True))
        return section("Sites", *drawn, self.show("sites"), passages.sites_not_judged(self.result))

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
                caption = (
                    f"{title}: the prediction under each arm along one covariate's middle 95%, with the others at their"
                    " medians."
                )
                if alike := too_alike(self.result.trial):
                    caption += f" {alike} {layouts.CURVES_MAY_CANCEL}"
                curves.append(self._show_figure(figure, caption, is_ours=True))
            table = coefficients(fit, f"{title}: coefficients{exploratory(self.result.estimates)}")
            tables.append(self._page.table(f"coefficients_{file_name}", table))
        saved = passages.saved_models(self.result, self._model_files())
        return section("Models to take away", saved, *curves, *tables)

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
            "inputs": provenance.inputs(result),
            "notes": result.notes,
        }
        self._page.save(folder, frames, details)
