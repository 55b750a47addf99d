"""Who the patients of each benefit group are."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from iteval_lab.arrays.outcomes import CONTINUOUS
from iteval_lab.results.rows import Group
from iteval_lab.text.table import number
from iteval_lab.trial import About, Trial


class Trait(NamedTuple):
    """A covariate or category.

    Attributes:
        label: Its name.
        cells: Its mean or share in each group.
        contrast: The standard deviations between the outer two groups.
        is_implied: Whether it is the lesser of two categories in the last group, of which the other says it all.
    """

    label: str
    cells: list[str]
    contrast: float
    is_implied: bool = False


def profile(trial: Trial, about: About, groups: Sequence[Group]) -> list[Trait]:
    """Each covariate of `trial` in these groups of its patients, labelled as in `about`."""
    all_means = np.array([group.means for group in groups]).reshape(len(groups), -1)
    traits = []
    for name, levels in trial.coding.levels.items():
        columns = [source == name for source in trial.coding.sources]
        means = all_means[:, columns]
        values = trial.matrix[:, columns]
        labels = [about.label(name)]
        if levels is not None:
            means = _with_first_category(means)
            values = _with_first_category(values)
            labels = [f"{about.label(name)}: {level}" for level in levels]
        implied = np.argmin(means[-1]) if len(labels) == 2 else None
        for j, label in enumerate(labels):
            traits.append(_trait(label, means[:, j], values[:, j])._replace(is_implied=j == implied))
    return traits


def _with_first_category(indicators: np.ndarray) -> np.ndarray:
    return np.column_stack([1 - indicators.sum(axis=1), indicators])


def _trait(label: str, means: np.ndarray, values: np.ndarray) -> Trait:
    if np.isin(values, (0, 1)).all():
        cells = [f"{abs(share):.0%}" for share in means]
    else:
        cells = [number(mean, CONTINUOUS.digits(values)) for mean in means]
    return Trait(label, cells, contrast=abs(means[-1] - means[0]) / (values.std() or math.inf))
