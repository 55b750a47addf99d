"""The result of `validate` and `evaluate`: one tidy table, from which every view derives."""

import math
from collections.abc import Mapping, Sequence
from html import escape
from textwrap import fill
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from iteval_lab.errors import ItevalError, reason, unknown, warn
from iteval_lab.measures.register import UNITLESS
from iteval_lab.results import benefit, tables
from iteval_lab.results.rows import VALIDATIONS, Group, Line, Row
from iteval_lab.results.verdict import finding, verdict
from iteval_lab.table import Table
from iteval_lab.trial import Predictions, Trial

TABLES = benefit.TABLES | tables.TABLES
_SHOWN = ("overall", "evidence", "performance", "decision", "sites")


def _packed(fit: object) -> bytes | None:
    try:
        return cloudpickle.dumps(fit)
    except Exception as error:  # a plug-in's fit need not be picklable, and the numbers matter more
        warn(f"A fitted model cannot be pickled ({reason(error)}), so the copy of the result lacks it.")
        return None


class Result:
    """Estimates, the replicates behind them, and how they were made. It shows as its main tables.

    Attributes:
        trial: The development trial or, after `evaluate`, the trial evaluated.
        external: The external trial of `validate`, or None.
        predictions: Each model's predictions for the patients of `trial`.
        models: The models fitted on `trial`, by name; none after `evaluate`.
        notes: What happened in the fits, such as clipped risks and separation, with counts.
        settings: The models, reference, seed and so on, as plain data.
    """

    def __init__(
        self,
        rows: Sequence[Row],
        replicates: Sequence[tuple],
        curves: Sequence[Line],
        notes: Sequence[str],
        trial: Trial,
        external: Trial | None,
        predictions: Mapping[str, Predictions],
        settings: Mapping[str, Any],
        *,
        models: Mapping[str, Any] | None = None,
        groups: Sequence[Group] = (),
        sites: Sequence[tuple[str, Row]] = (),
        effects: Any = None,
    ) -> None:
        self._effects, self._builders = effects, TABLES if effects is not None else tables.TABLES
        self.models, self._groups, self._sites = dict(models or {}), groups, sites
        self._replicates, self._curves = replicates, curves
        self.trial, self.external, self.predictions = trial, external, dict(predictions)
        self.notes, self.settings = tuple(notes), dict(settings)
        self._rows, self._by_key = rows, {row[:3]: row for row in rows}

    @property
    def synthetic(self) -> bool:
        """Whether any of the data are synthetic."""
        return self.trial.about.synthetic or (self.external is not None and self.external.about.synthetic)

    def _row(self, model: str, validation: str, measure: str) -> Row:
        return self._by_key.get((model, validation, measure)) or Row(model, validation, measure, math.nan)

    def _ran(self, *validations: str) -> list[str]:
        return [validation for validation in validations if any(row.validation == validation for row in self._rows)]

    def _judged_on(self, validation: str) -> Trial:
        return self.external if validation == "external" and self.external is not None else self.trial

    def __getstate__(self) -> dict[str, Any]:
        # A fitted model may hold closures, which plain pickle refuses.
        return self.__dict__ | {"models": {name: _packed(fit) for name, fit in self.models.items()}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        models = {name: cloudpickle.loads(fit) for name, fit in state["models"].items() if fit is not None}
        self.__dict__.update(state, models=models)

    def _name(self, model: str) -> str:
        titles = self.settings.get("titles", {})
        pairs = {f"{b} - {a}": f"{titles[b]} minus {titles[a]}" for a in titles for b in titles}
        return titles.get(model) or pairs.get(model, model)

    def _shown(self) -> list[Table]:
        return [table for table in (TABLES[name](self) for name in _SHOWN if name in self._builders) if table.rows]

    def _digits(self, measure: str) -> int:
        return 3 if measure in UNITLESS else self.trial.kind.digits(self.trial.y)

    def to_frame(self) -> pd.DataFrame:
        """Columns model, validation, measure, estimate, lower, upper, mc_se and note.

        The difference between models A and B stands under the model "B - A". On synthetic data every note says so.
        """
        label = "Synthetic data." if self.synthetic else ""
        return pd.DataFrame([row.noted(label) for row in self._rows], columns=list(Row._fields))

    @property
    def replicates(self) -> pd.DataFrame:
        """Columns model, replicate, sample, measure and value; a failed replicate's value is NaN."""
        return pd.DataFrame(self._replicates, columns=["model", "replicate", "sample", "measure", "value"])

    @property
    def curves(self) -> pd.DataFrame:
        """Columns model, validation, curve, x, y, and the pointwise 95% limits lower and upper."""
        reach = {validation: self._judged_on(validation).design.critical for validation in VALIDATIONS}
        points = [
            (
                line.model,
                line.validation,
                line.name,
                x,
                y,
                *(y + side * reach[line.validation] * se for side in (-1, 1)),
            )
            for line in self._curves
            for x, y, se in zip(line.x, line.y, line.se, strict=True)
            if not np.isnan(y)
        ]
        return pd.DataFrame(points, columns=["model", "validation", "curve", "x", "y", "lower", "upper"])

    @property
    def overall(self) -> pd.DataFrame:
        """Columns measure, estimate, lower and upper: treated against control in `trial`, plain and adjusted."""
        return self._effects.overall.copy()

    @property
    def sites(self) -> pd.DataFrame:
        """Columns site, model, measure, estimate, lower and upper: each site, judged by models developed without it."""
        rows = [(site, row.model, *row[2:6]) for site, row in self._sites]
        return pd.DataFrame(rows, columns=["site", "model", "measure", "estimate", "lower", "upper"])

    @property
    def finding(self) -> str:
        """The verdict in a word: "helps", "varies", "no_evidence" or "untested"."""
        return finding(self)

    @property
    def verdict(self) -> list[str]:
        """The finding in plain words: the answer first, then a paragraph on each model."""
        return verdict(self)

    @property
    def tables(self) -> dict[str, Table]:
        """The tables that this result can fill, by name. Each has `to_csv`, `to_markdown` and `to_latex`."""
        built = {name: build(self) for name, build in self._builders.items()}
        return {name: table for name, table in built.items() if table.rows}

    def table(self, name: str = "performance") -> Table:
        """One of `tables`."""
        if name not in self._builders:
            raise unknown("table", name, self._builders)
        table = TABLES[name](self)
        if not table.rows:
            raise ItevalError(f"This result has nothing for the table '{name}'. It has: {', '.join(self.tables)}.")
        return table

    def __repr__(self) -> str:
        return "\n\n".join([*map(repr, self._shown()), *(fill(text, 100) for text in (self.verdict[0], *self.notes))])

    def _repr_html_(self) -> str:
        texts = [f'<p class="tex2jax_ignore mathjax_ignore">{escape(t)}</p>' for t in (self.verdict[0], *self.notes)]
        return "".join([*(table.to_html() for table in self._shown()), *texts])
