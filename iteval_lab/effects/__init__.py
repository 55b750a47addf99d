"""What the treatment did, overall and in groups of patients. None of it depends on the models being judged."""

from functools import cached_property

import pandas as pd

from iteval_lab.effects.overall import overall
from iteval_lab.effects.subgroups import modifiers, risk_groups
from iteval_lab.trial import Trial


class Effects:
    """A trial's effects as data frames, each computed when first asked for. Their `attrs["notes"]` say what failed."""

    def __init__(self, trial: Trial, seed: int) -> None:
        self._trial, self._seed = trial, seed

    @cached_property
    def overall(self) -> pd.DataFrame:
        """The effect in the whole trial."""
        return overall(self._trial)

    @cached_property
    def risk_groups(self) -> pd.DataFrame:
        """The effect in quarters of baseline risk."""
        return risk_groups(self._trial, self._seed)

    @cached_property
    def modifiers(self) -> pd.DataFrame:
        """The effect in each category or third of each covariate."""
        return modifiers(self._trial)
