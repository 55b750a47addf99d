"""Who the patients of each benefit group are."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from iteval_lab.arrays.outcomes import CONTINUOUS
from iteval_lab.results.rows import Group
from iteval_lab.text.table import number, short
from iteval_lab.trial import About, Trial
from iteval_lab.trial.scale import Scale, in_reading_order


class Trait(NamedTuple):
    """A covariate or category.

    Attributes:
        name: What it is called.
        cells: Its mean or share in each group, in the units in which it was measured.
        contrast: The standard deviations between the outer two groups.
        is_implied: Whether it is the lesser of two categories in the last group, of which the other says it all.
        kind_of_mean: Such as "geometric mean", if the cells are not plain means.
        is_share: Whether the cells are shares of the patients.
    """

    name: str
    cells: list[str]
    contrast: float
    is_implied: bool = False
    kind_of_mean: str = ""
    is_share: bool = False

    @property
    def label(self) -> str:
        """The heading of its row in a table."""
        return f"{self.name}, {self.kind_of_mean}" if self.kind_of_mean else self.name

    @property
    def in_sentence(self) -> str:
        """The last group against the first, as in 'CRP (geometric mean 32.5 against 5.16)'."""
        comparison = f"{self.cells[-1]} against {self.cells[0]}"
        if self.is_share:
            return f"{self.name} ({comparison})"
        return f"{self.name} ({self.kind_of_mean or 'mean'} {comparison})"


def profile(trial: Trial, about: About, groups: Sequence[Group]) -> list[Trait]:
    """Each covariate of `trial` in these groups of its patients, with the labels and units of `about`."""
    all_means = np.array([group.means for group in groups]).reshape(len(groups), -1)
    covariates = trial.covariates
    traits = []
    for name, levels in trial.coding.levels.items():
        columns = trial.coding.columns_of(name)
        means = all_means[:, columns]
        values = trial.matrix[:, columns]
        if levels is None:
            traits.append(_of_number(Scale.of(about, name, covariates[name]), means[:, 0], values[:, 0]))
        else:
            traits += _of_categories(about.label(name), levels, means, values)
    return traits


def _of_number(scale: Scale, means: np.ndarray, values: np.ndarray) -> Trait:
    contrast = _contrast(means, values)
    if scale.is_yes_no:
        no, yes = scale.transform.apply(np.array([0.0, 1.0]))
        return Trait(scale.label, _percentages((means - no) / (yes - no)), contrast, is_share=True)
    if scale.kind_of_mean:  # the standard deviation of a skewed covariate is no guide to the digits
        return Trait(scale.label, list(map(short, scale.as_measured(means))), contrast, kind_of_mean=scale.kind_of_mean)
    digits = CONTINUOUS.digits(scale.as_measured(values))
    return Trait(scale.label, [number(mean, digits) for mean in scale.as_measured(means)], contrast)


def _of_categories(label: str, levels: Sequence[object], shares: np.ndarray, values: np.ndarray) -> list[Trait]:
    shares = _with_first_category(shares)
    values = _with_first_category(values)
    implied = np.argmin(shares[-1]) if len(levels) == 2 else None
    traits = []
    for level in in_reading_order(levels):
        j = levels.index(level)
        contrast = _contrast(shares[:, j], values[:, j])
        cells = _percentages(shares[:, j])
        traits.append(Trait(f"{label}: {level}", cells, contrast, is_implied=j == implied, is_share=True))
    return traits


def _with_first_category(indicators: np.ndarray) -> np.ndarray:
    return np.column_stack([1 - indicators.sum(axis=1), indicators])


def _percentages(shares: np.ndarray) -> list[str]:
    return [f"{abs(share):.0%}" for share in shares]  # rounding can leave a share a hair below 0


def _contrast(means: np.ndarray, values: np.ndarray) -> float:
    return abs(means[-1] - means[0]) / (values.std() or math.inf)
