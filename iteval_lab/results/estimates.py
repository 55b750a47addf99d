"""All that a run found, as its tables, sentences and figures read it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, TypedDict

import pandas as pd

from iteval_lab.inference.estimate import Interval
from iteval_lab.inference.finding import Finding
from iteval_lab.results.rows import EffectCurve, Group, Importance, Line, Row, SiteRow
from iteval_lab.results.units import Units
from iteval_lab.scoring.register import MEASURES, Key, difference_labels
from iteval_lab.trial import Predictions, Trial

if TYPE_CHECKING:  # a saved model reads estimates too, and loads no statistics
    from iteval_lab.effects import Effects

AVERAGE_TITLE = "Average of the models"


class Settings(TypedDict, total=False):
    """How a result was made, as plain data. What does not apply to it is absent.

    Attributes:
        models: Each model's class and options, by its label.
        titles: What sentences and figures call each.
        descriptions: Each in words, for the methods.
        average: The label of the models' average, or None.
        reference: The reference in held-out patients, in words.
        common_reference: That for differences between models.
        nesting: Whether it is the nesting reference.
        judged_by_own_refit: The flexible models that are their own reference in the bootstrap.
        n_boot: The resamples that were drawn; and `n_boot_external`, those of an external trial.
    """

    models: dict[str, str]
    titles: dict[str, str]
    descriptions: dict[str, str]
    average: str | None
    reference: str
    common_reference: str
    nesting: bool
    judged_by_own_refit: list[str]
    seed: int
    threshold: float
    n_boot: int
    n_boot_external: int
    cv_folds: int
    cv_repeats: int


@dataclass(frozen=True)
class Estimates:
    """The numbers of a result, with the trials and settings behind them.

    Attributes:
        all_rows: Every row, even of the measures that only serve sentences.
        effects: The overall effect, risk groups and modifiers, as data frames that are computed when first read.
        external_effects: The same of any external trial.
    """

    all_rows: Sequence[Row]
    curves: Sequence[Line]
    groups: Sequence[Group]
    sites: Sequence[SiteRow]
    importance: Sequence[Importance]
    effect_curves: Sequence[EffectCurve]
    effects: Effects
    finding: Finding
    trial: Trial
    external: Trial | None
    predictions: Mapping[str, Predictions]
    settings: Settings
    external_effects: Effects | None = None

    @cached_property
    def rows(self) -> list[Row]:
        """The rows that are reported."""
        return [row for row in self.all_rows if MEASURES[row.measure].table]

    @cached_property
    def _by_key(self) -> dict[Key, Row]:
        return {row.key: row for row in self.all_rows}

    def row(self, model: str, validation: str, measure: str) -> Row:
        """One row; an empty one if there is none."""
        return self._by_key.get(Key(model, validation, measure), Row(model, validation, measure))

    def ran(self, *validations: str) -> list[str]:
        """Those of these validations that have any row."""
        present = {row.validation for row in self.rows}
        return [validation for validation in validations if validation in present]

    def judged_on(self, validation: str) -> Trial:
        """The trial that the rows of a validation come from."""
        if validation == "external" and self.external is not None:
            return self.external
        return self.trial

    @property
    def relative_heterogeneity_p(self) -> float:
        """The test that the odds ratio varies, in the trial that the finding rests on; NaN if there is none."""
        is_external = self.judged_on(self.finding.validation) is not self.trial
        effects = self.external_effects if is_external else self.effects
        return math.nan if effects is None else effects.relative_heterogeneity_p

    @property
    def synthetic(self) -> bool:
        """Whether any of the data are synthetic."""
        return self.trial.about.synthetic or (self.external is not None and self.external.about.synthetic)

    @property
    def exploratory(self) -> bool:
        """Whether all that is said of who benefits may be chance, because the effect was not shown to vary."""
        return not self.finding.varies

    @property
    def threshold(self) -> float:
        """The predicted benefit above which a model's rule treats."""
        return self.settings["threshold"]

    @property
    def units(self) -> Units:
        """How sentences and clinical tables count the outcome."""
        return Units.of(self.trial)

    @property
    def average(self) -> str | None:
        """The label of the models' average, if there is one."""
        return self.settings.get("average")

    @property
    def models_and_average(self) -> list[str]:
        """The labels of the models, and last that of any average."""
        if self.average is None:
            return list(self.predictions)
        return [*self.predictions, self.average]

    def title(self, model: str) -> str:
        """What sentences and figures call a model, the average, or the difference between two models."""
        if model == self.average:
            return AVERAGE_TITLE
        titles = self.settings.get("titles", {})
        differences = {label: f"{titles[b]} minus {titles[a]}" for (a, b), label in difference_labels(titles).items()}
        return titles.get(model) or differences.get(model, model)

    def digits(self, measure: str) -> int:
        """The decimals of a measure, on the scale of `to_frame`."""
        if measure in MEASURES and not MEASURES[measure].has_units:
            return 3
        return self.trial.kind.digits(self.trial.y)

    def thirds(self, model: str) -> list[Group]:
        """A model's thirds of predicted benefit, from the lowest, in the validation that the finding rests on."""
        validation = self.finding.validation
        degrees_of_freedom = self.judged_on(validation).design.degrees_of_freedom
        thirds = [
            group._replace(observed=replace(group.observed, degrees_of_freedom=degrees_of_freedom))
            for group in self.groups
            if group.model == model and group.validation == validation
        ]
        return sorted(thirds, key=lambda group: group.third)

    def importance_of(self, model: str) -> dict[str, Interval]:
        """Each covariate's importance to a model, from the highest."""
        degrees_of_freedom = self.trial.design.degrees_of_freedom
        intervals = {
            each.covariate: replace(each.rise, degrees_of_freedom=degrees_of_freedom).interval()
            for each in self.importance
            if each.model == model
        }
        order = pd.Series({name: interval.estimate for name, interval in intervals.items()}, dtype=float)
        return {str(name): intervals[str(name)] for name in order.sort_values(ascending=False, kind="stable").index}

    @cached_property
    def overall(self) -> dict[str, Interval]:
        """The overall effects by name."""
        frame = self.effects.overall
        return {row.measure: Interval(row.estimate, row.lower, row.upper) for row in frame.itertuples()}
