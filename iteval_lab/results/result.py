"""The result of `validate` and `evaluate`: one tidy table, from which every view derives."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from html import escape
from textwrap import fill
from typing import Any

import cloudpickle
import pandas as pd

from iteval_lab.effects import Effects
from iteval_lab.errors import ItevalError, reason, unknown, warn
from iteval_lab.inference.estimate import critical_value
from iteval_lab.inference.finding import Finding
from iteval_lab.results import sentences
from iteval_lab.results.catalogue import TABLES, filled
from iteval_lab.results.estimates import Estimates, Settings
from iteval_lab.results.rows import EffectCurve, Group, Importance, Line, Replicate, Row, SiteRow
from iteval_lab.results.verdict import verdict
from iteval_lab.text.table import Table
from iteval_lab.trial import Predictions, Trial

_SHOWN = ("overall", "evidence", "performance", "decision", "sites")


class Result:
    """Estimates, the replicates behind them, and how they were made. `validate` and `evaluate` return one.

    Printed, or shown in a notebook, it gives the finding and then its main tables.

    Attributes:
        trial: The development trial or, after `evaluate`, the trial evaluated.
        external: The external trial of `validate`, or None.
        predictions: Each model's predictions for the patients of `trial`.
        models: The models fitted on `trial`, by name; none after `evaluate`.
        notes: What happened in the fits, such as clipped risks and separation, with counts.
        settings: The models, reference, seed, number of resamples and so on, as plain data.
        estimates: What the package's own tables and figures are drawn from. Its members may change between versions.

    Example:
        >>> import iteval_lab as il
        >>> result = il.validate(il.GLM(), il.datasets.thornton(), n_boot=0, cv_repeats=1, progress=False)
        >>> result.overall.set_index("measure").round(2).loc["risk_difference"].tolist()
        [0.45, 0.41, 0.49]
        >>> result.to_frame().query("measure == 'benefit_slope'").validation.tolist()
        ['cross_validated']
        >>> latex = result.table("performance").to_latex()
    """

    def __init__(
        self,
        rows: Sequence[Row],
        replicates: Sequence[Replicate],
        curves: Sequence[Line],
        notes: Sequence[str],
        trial: Trial,
        external: Trial | None,
        predictions: Mapping[str, Predictions],
        settings: Settings,
        *,
        models: Mapping[str, Any] | None = None,
        groups: Sequence[Group] = (),
        sites: Sequence[SiteRow] = (),
        effects: Effects | None = None,
        finding: Finding | None = None,
        importance: Sequence[Importance] = (),
        effect_curves: Sequence[EffectCurve] = (),
        external_effects: Effects | None = None,
    ) -> None:
        self.trial = trial
        self.external = external
        self.predictions = dict(predictions)
        self.models = dict(models or {})
        self.notes = tuple(notes)
        self.settings = Settings(**settings)
        self._replicates = replicates
        self.estimates = Estimates(
            all_rows=rows,
            curves=curves,
            groups=groups,
            sites=sites,
            importance=importance,
            effect_curves=effect_curves,
            effects=effects or Effects(trial, settings.get("seed", 0)),
            finding=finding or Finding(),
            trial=trial,
            external=external,
            predictions=self.predictions,
            settings=self.settings,
            external_effects=external_effects,
        )

    @property
    def synthetic(self) -> bool:
        """Whether any of the data are synthetic."""
        return self.estimates.synthetic

    @property
    def finding(self) -> str:
        """The verdict in a word: "helps", "varies", "no_evidence" or "untested"."""
        return self.estimates.finding.word

    @property
    def verdict(self) -> list[str]:
        """The finding in plain words: the answer first, then a paragraph on each model and on their average."""
        return verdict(self.estimates)

    def to_frame(self) -> pd.DataFrame:
        """Every estimate, in the columns model, validation, measure, estimate, lower, upper, mc_se and note.

        The difference between models A and B stands under the model "B - A", and the models' average under "average".
        On synthetic data every note says so.
        """
        label = " Synthetic data." if self.synthetic else ""
        rows = [(*row.key, *row.interval, row.mc_se, (row.note + label).lstrip()) for row in self.estimates.rows]
        columns = ["model", "validation", "measure", "estimate", "lower", "upper", "mc_se", "note"]
        return pd.DataFrame(rows, columns=columns)

    @property
    def replicates(self) -> pd.DataFrame:
        """Columns model, replicate, sample, measure and value. A failed replicate's value is NaN."""
        return pd.DataFrame(self._replicates, columns=list(Replicate._fields))

    @property
    def curves(self) -> pd.DataFrame:
        """Columns model, validation, curve, x, y, and the pointwise 95% limits lower and upper."""
        points = []
        for line in self.estimates.curves:
            critical = critical_value(self.estimates.judged_on(line.validation).design.degrees_of_freedom)
            for x, y, se in zip(line.x, line.y, line.se, strict=True):
                if not math.isnan(y):
                    points.append((line.model, line.validation, line.name, x, y, y - critical * se, y + critical * se))
        return pd.DataFrame(points, columns=["model", "validation", "curve", "x", "y", "lower", "upper"])

    @property
    def overall(self) -> pd.DataFrame:
        """Columns measure, estimate, lower and upper: treated against control in `trial`, plain and adjusted.

        With a risk score, it has `risk_score_autoc` and `risk_score_qini`. The last row, `heterogeneity_p`, is the
        finding's test of whether the absolute effect varies, and NaN without one. For a risk, the row before it is
        `relative_heterogeneity_p`, which tests whether the odds ratio varies, in the trial that the finding rests on.
        """
        frame = self.estimates.effects.overall.copy()
        if self.trial.is_binary:
            relative_p = self.estimates.relative_heterogeneity_p
            frame.loc[len(frame)] = ["relative_heterogeneity_p", relative_p, math.nan, math.nan]
        frame.loc[len(frame)] = ["heterogeneity_p", self.estimates.finding.heterogeneity_p, math.nan, math.nan]
        return frame

    @property
    def sites(self) -> pd.DataFrame:
        """Columns site, model, measure, estimate, lower and upper: each site, judged by models developed without it."""
        rows = [(site, row.model, row.measure, *row.interval) for site, row in self.estimates.sites]
        return pd.DataFrame(rows, columns=["site", "model", "measure", "estimate", "lower", "upper"])

    @property
    def importance(self) -> pd.DataFrame:
        """Columns model, covariate, estimate, lower and upper, with each model's most important covariate first.

        It is the rise in the mean squared error of the predicted effects for held-out patients, when the covariate's
        value is exchanged for that of a patient who is alike in the others. So it is what the covariate adds to them.
        It needs a cross-validation, and is empty without one.
        """
        rows = [
            (model, covariate, *interval)
            for model in self.predictions
            for covariate, interval in self.estimates.importance_of(model).items()
        ]
        return pd.DataFrame(rows, columns=["model", "covariate", "estimate", "lower", "upper"])

    def advise(self, source: Any, threshold: float | None = None, **options: Any) -> pd.DataFrame:
        """Predictions and advice for new patients, from each fitted model and from their average.

        It is a saved model's `advise`, with a column `model`. No row is dropped: one that cannot be predicted says
        why. Read the verdict for which rule, if any, was shown to help.

        Args:
            source: A file, a data frame, or one patient as a dict or Series. Covariates are written as they were in
                the development file.
            threshold: Advise treatment above this predicted benefit. By default it is the one that was validated.
            **options: `read_trial`'s recode, missing_codes, transform, patient, decimal, encoding and sheet.

        Returns:
            For each model in turn, and last for "average", a row for each of the source's: model, row, any
            identifier, g0, g1, effect, advice and flag.

        Example:
            >>> import iteval_lab as il, numpy as np
            >>> synthetic, _ = il.simulation.Logistic([-1, 1, 0], [0, 0, 1])(1000, np.random.default_rng(0))
            >>> models = {"Risk model": il.RiskModel(), "Plain": il.GLM(), "Shrunk": il.GLM(shrink=True)}
            >>> result = il.validate(models, synthetic, n_boot=0)
            >>> advice = result.advise({"x1": [0, 0], "x2": [-1, 1]})
            >>> advice.query("model == 'average'").advice.tolist()
            ['treat', 'do not treat']
        """
        from iteval_lab.saving.advice import advise  # it needs the reader of files, which results otherwise do not

        return advise(self.estimates, self.models, source, threshold, options)

    @property
    def tables(self) -> dict[str, Table]:
        """The tables that this result can fill, by name. Each has `to_csv`, `to_markdown` and `to_latex`."""
        return filled(self.estimates, list(TABLES))

    def table(self, name: str = "performance") -> Table:
        """One of `tables`. These are the tables that a report shows, under the same names.

        Args:
            name: Such as "baseline", "overall", "summary" or "performance". An unknown one is answered with them all.
        """
        if name not in TABLES:
            raise unknown("table", name, TABLES)
        tables = filled(self.estimates, [name])
        if not tables:
            raise ItevalError(f"This result has nothing for the table '{name}'. It has: {', '.join(self.tables)}.")
        return tables[name]

    def _opening(self) -> list[str]:
        """Any doubt about the outcomes, the overall effect, and the finding."""
        paragraphs = [
            sentences.before_any_effect(self.estimates),
            sentences.overall(self.estimates),
            sentences.on_risk_score(self.estimates),
        ]
        return [text for text in (*paragraphs, self.verdict[0]) if text]

    def __repr__(self) -> str:
        parts = [fill(text, 100, break_on_hyphens=False) for text in self._opening()]
        parts += [repr(table) for table in filled(self.estimates, _SHOWN).values()]
        parts += [fill(note, 100) for note in self.notes]
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        parts = [_paragraph(text) for text in self._opening()]
        parts += [table.to_html() for table in filled(self.estimates, _SHOWN).values()]
        parts += [_paragraph(note) for note in self.notes]
        return "".join(parts)

    def __getstate__(self) -> dict[str, Any]:
        # A plug-in's fit may hold closures, which plain pickle refuses.
        return self.__dict__ | {"models": {name: _packed(fit) for name, fit in self.models.items()}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        models = {name: cloudpickle.loads(fit) for name, fit in state["models"].items() if fit is not None}
        self.__dict__.update(state, models=models)


def _paragraph(text: str) -> str:
    return f'<p class="tex2jax_ignore mathjax_ignore">{escape(text)}</p>'


def _packed(fit: object) -> bytes | None:
    try:
        return cloudpickle.dumps(fit)
    except Exception as error:  # a plug-in's fit need not be picklable, and the numbers matter more
        warn(f"A fitted model cannot be pickled ({reason(error)}), so the copy of the result lacks it.")
        return None
