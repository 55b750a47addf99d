"""What the treatment did, overall and in groups of patients. None of it depends on the models being judged."""

import math
from functools import cached_property

import pandas as pd

from iteval_lab.effects.modifiers import modifiers
from iteval_lab.effects.overall import overall
from iteval_lab.effects.relative import relative_heterogeneity_p
from iteval_lab.effects.risk_groups import risk_groups
from iteval_lab.errors import ItevalError
from iteval_lab.trial import Trial


class Effects:
    """A trial's effects as data frames, each computed when first asked for.

    A frame's `attrs["notes"]` are sentences for the foot of its table: what failed, and how to read the rest.

    Args:
        trial: The trial.
        seed: Chooses the folds in which baseline risk is predicted.

    Example:
        >>> trial = Trial([1, 1, 1, 0, 1, 0, 0, 0], [0, 0, 0, 0, 1, 1, 1, 1], outcome_is="bad")
        >>> overall = Effects(trial, seed=0).overall.set_index("measure")
        >>> float(overall.estimate["risk_difference"])
        -0.5
    """

    def __init__(self, trial: Trial, seed: int) -> None:
        self._trial = trial
        self._seed = seed

    @cached_property
    def overall(self) -> pd.DataFrame:
        """The effect in the whole trial."""
        return overall(self._trial)

    @cached_property
    def risk_groups(self) -> pd.DataFrame:
        """The effect in groups of baseline risk."""
        return risk_groups(self._trial, self._seed)

    @cached_property
    def modifiers(self) -> pd.DataFrame:
        """The effect in each category, third or specified group of each covariate."""
        return modifiers(self._trial)

    @cached_property
    def relative_heterogeneity_p(self) -> float:
        """The test that the odds ratio is the same for everyone. It is NaN without a risk, covariates and a fit."""
        if not self._trial.is_binary or not self._trial.matrix.shape[1]:
            return math.nan
        try:
            return relative_heterogeneity_p(self._trial)
        except ItevalError:  # the adjusted effect has the same regression, and its note says why
            return math.nan
