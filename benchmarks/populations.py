"""Synthetic populations whose true risks are known, for the study of the verdict."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy import special

import iteval_lab as il
from iteval_lab.trial import About

# Of x2: the log odds ratio or, for the skewed outcome, the difference. Every outcome is bad.
EFFECTS = {
    "absent": lambda x: 0 * x,
    "constant": lambda x: -0.5 + 0 * x,
    "strong": lambda x: -0.5 + x,
    "moderate": lambda x: -0.25 + 0.5 * x,
    "U-shaped": lambda x: -0.3 + 0.5 * (x**2 - 1),
    "minority": lambda x: -0.5 + 1.5 * (x > 1.036),  # 15% are harmed
}
NOBODY_HARMED = ("absent", "constant")
_SHARED = 0.225  # of the latent variance, within a cluster; it gives the outcome an intraclass correlation of 0.1
_LOSS_RATES = np.array([0.27, 0.62])  # by arm, so that 30% are censored before the horizon


@dataclass(frozen=True)
class Population:
    """Three standard normal covariates: x1 is prognostic, x2 modifies the effect, and x3 is noise.

    The `outcome` is "common", "rare" (7% of controls) or "skewed" (log-normal noise). The `design` is "simple",
    "censored", "strata" (1:1 and 3:1, and prognostic) or "clusters" (40). None changes the true risks.
    """

    outcome: str
    effect: str
    design: str = "simple"

    def truth(self, covariates: pd.DataFrame) -> il.Predictions:
        """The true risks, or means."""
        x = covariates.to_numpy()
        linear = np.cumsum(
            [{"common": -1, "rare": -3, "skewed": 5}[self.outcome] + x[:, 0], EFFECTS[self.effect](x[:, 1])], axis=0
        )
        return il.Predictions(*linear if self.outcome == "skewed" else special.expit(linear))

    def __call__(self, n: int, rng: np.random.Generator) -> tuple[il.Trial, il.Predictions]:
        """A trial and its truth."""
        covariates = pd.DataFrame(rng.standard_normal((n, 3)), columns=["x1", "x2", "x3"])
        truth, latent, arm, design = self.truth(covariates), rng.standard_normal(n), rng.permutation(n) % 2, {}
        if self.design == "strata":
            design["strata"] = latent + 2 * rng.standard_normal(n) > 0
            arm = (rng.random(n) < np.where(design["strata"], 0.75, 0.5)).astype(int)
        if self.design == "clusters":
            design["cluster"] = np.arange(n) % 40
            arm = design["cluster"] % 2
            latent = np.sqrt(_SHARED) * rng.standard_normal(40)[design["cluster"]] + np.sqrt(1 - _SHARED) * latent
        mean = np.where(arm, truth.g1, truth.g0)
        y = mean + np.exp(latent) - np.exp(0.5) if self.outcome == "skewed" else special.ndtr(latent) < mean
        if self.design == "censored":
            event, lost = special.log_ndtr(-latent) / np.log1p(-mean), rng.exponential(1 / _LOSS_RATES[arm])
            y, design = event <= lost, {"time": np.minimum(event, lost), "horizon": 1}
        return il.Trial(
            y, arm, covariates, outcome_is="bad", about=About("Simulated trial", synthetic=True), **design
        ), truth

    @property
    def ideal(self) -> "Population":
        """The population in which measures take their true values: nobody is censored, and patients are independent."""
        return self if self.design == "strata" else Population(self.outcome, self.effect)


@dataclass(frozen=True)
class TrueRisks:
    """The model that knows the truth."""

    population: Population
    uses_weights = True

    def fit(self, trial: il.Trial, seed: int) -> il.FittedModel:
        """Learn nothing."""
        return SimpleNamespace(fitted=self.population.truth(trial.covariates), predict=self.population.truth)
