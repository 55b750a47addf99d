"""Synthetic trials whose true risks are known."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from iteval_lab.errors import ItevalError, check_whole
from iteval_lab.trial import About, Predictions, Trial, check_predictions

Generator = Callable[[int, np.random.Generator], tuple[Trial, Predictions]]
"""Draws a trial of n patients, and returns it with their true g0 and g1."""


@dataclass(frozen=True)
class Logistic:
    """A generator with independent standard normal covariates x1, x2, ... and a bad binary outcome.

    `baseline` holds the intercept and coefficients of logit g0, and `effect` those of the log odds ratio.
    Exactly the share `treated` of the patients is treated, to the nearest patient.
    """

    baseline: Sequence[float]
    effect: Sequence[float]
    treated: float = 0.5

    def __post_init__(self) -> None:
        if len(self.baseline) != len(self.effect) or len(self.baseline) < 2:
            raise ItevalError("baseline and effect must each hold an intercept, then one coefficient per covariate.")
        if not 0 < self.treated < 1:
            raise ItevalError(f"treated must be a share between 0 and 1, not {self.treated}.")

    def __call__(self, n: int, rng: np.random.Generator) -> tuple[Trial, Predictions]:
        """A trial and its true risks."""
        check_whole("n", n, 2)
        x = rng.standard_normal((n, len(self.baseline) - 1))
        baseline, effect = (b[0] + x @ np.asarray(b[1:], dtype=float) for b in (self.baseline, self.effect))
        truth = Predictions(expit(baseline), expit(baseline + effect))
        arm = rng.permutation(n) < round(n * self.treated)
        y = rng.random(n) < np.where(arm, truth.g1, truth.g0)
        covariates = pd.DataFrame(x, columns=[f"x{j + 1}" for j in range(x.shape[1])])
        return Trial(y, arm, covariates, outcome_is="bad", about=About("Simulated trial", synthetic=True)), truth


DGM1 = Logistic(baseline=(-1, 1, 0), effect=(-0.75, 0, 0.5))
"""The paper's development population."""

DGM2 = Logistic(baseline=(-0.5, 0.75, 0.25), effect=(-0.5, 0.25, 0.25))
"""The paper's second population, with another baseline risk and other effects."""


def draw(generator: Generator, n: int, rng: np.random.Generator) -> tuple[Trial, Predictions]:
    """What a generator returns, once it is seen to be a trial and its truth."""
    drawn = generator(n, rng)
    if not (isinstance(drawn, tuple) and len(drawn) == 2 and isinstance(drawn[0], Trial)):
        raise ItevalError("A generator takes (n, rng), and must return (Trial, Predictions(true g0, true g1)).")
    return drawn[0], check_predictions(drawn[1], drawn[0])
