"""Synthetic populations whose true risks are known, for the studies of the finding and of the intervals."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy import special

import iteval_lab as il
from iteval_lab.trial import About

# Of x2: the log odds ratio or, for a continuous outcome, the difference. Every outcome is bad.
EFFECTS = {
    "absent": lambda x: 0 * x,
    "constant": lambda x: -0.5 + 0 * x,
    "half": lambda x: -1.0 * (x > 0),  # half benefit, and the rest are unaffected
    "strong": lambda x: -0.5 + x,
    "moderate": lambda x: -0.25 + 0.5 * x,
    "weak": lambda x: -0.1 + 0.35 * x,
    "U-shaped": lambda x: -0.3 + 0.5 * (x**2 - 1),
    "minority": lambda x: -0.5 + 1.5 * (x > 1.036),  # 15% are harmed
}
INTERCEPTS = {"common": -1, "rare": -3, "skewed": 5, "normal": 5}

# For the rows of tables. A population's short `name` gives its seeds, so that stays as it is.
COLUMNS = ("Outcome", "Effect", "Design")
OUTCOMES_IN_WORDS = {
    "common": "event in 30%",
    "rare": "event in 7%",
    "normal": "continuous",
    "skewed": "continuous, skewed",
}
EFFECTS_IN_WORDS = {
    "absent": "none",
    "constant": "constant",
    "half": "helps half, harms nobody",
    "strong": "varies strongly",
    "moderate": "varies moderately",
    "weak": "varies weakly",
    "U-shaped": "U-shaped",
    "minority": "harms 15%",
}
DESIGNS_IN_WORDS = {
    "simple": "simple",
    "lognormal": "a skewed covariate",
    "strata": "unequal allocation",
    "clusters": "40 clusters",
    "unequal clusters": "40 unequal clusters",
    "sites": "8 sites that differ",
    "censored": "censored",
    "restricted mean": "censored, restricted mean",
    "competing": "a competing event",
    "lethal": "each prevented event becomes a competing one",
    "missing outcomes": "missing outcomes",
}
SYNTHETIC = About("Simulated trial", synthetic=True)

N_CLUSTERS = 40
N_SITES = 8
_SHARED = 0.225  # of the latent variance, within a cluster; it gives the outcome an intraclass correlation of 0.1
_LOSS_RATES = np.array([0.27, 0.62])  # by arm, so that 30% are censored before the horizon
_LOG_SD = 1.5  # as C-reactive protein has
_CASE_MIX_SD = 0.7  # of a site's mean x2
_SITE_EFFECT_SD = 0.4
_COMPETING_RISK = 0.25  # among those who do not have the event


@dataclass(frozen=True)
class Population:
    """Standard normal covariates: x1 is prognostic, x2 modifies the effect, and the rest are noise.

    Attributes:
        outcome: "common" (30% of controls), "rare" (7%), or continuous: "normal", or "skewed" by log-normal noise.
        effect: One of `EFFECTS`.
        design: "simple"; "lognormal", where x1 is measured as exp(1.5 x1); "strata", allocated 1:1 and 3:1;
            "clusters", 40 of one size; "unequal clusters", in which x3 belongs to the cluster; "sites", eight that
            differ in their mean x2 and in their effect; "censored"; "restricted mean"; "competing", with a second event
            that treatment leaves alone; or "lethal", where every event that treatment prevents becomes the second.
        n_covariates: How many covariates there are.
    """

    outcome: str
    effect: str
    design: str = "simple"
    n_covariates: int = 3

    @property
    def name(self) -> str:
        """The population in a few words."""
        return ", ".join(part for part in (self.outcome, self.effect, self.design) if part != "simple")

    @property
    def in_words(self) -> list[str]:
        """Its cells under `COLUMNS`."""
        return [OUTCOMES_IN_WORDS[self.outcome], EFFECTS_IN_WORDS[self.effect], DESIGNS_IN_WORDS[self.design]]

    @property
    def is_continuous(self) -> bool:
        """Whether the outcome is a measurement."""
        return self.outcome in ("normal", "skewed")

    def truth(self, covariates: pd.DataFrame, site_effect: np.ndarray | float = 0.0) -> il.Predictions:
        """The true risks, or means."""
        x1 = covariates["x1"].to_numpy()
        if self.design == "lognormal":
            x1 = np.log(x1) / _LOG_SD
        control = INTERCEPTS[self.outcome] + x1
        treated = control + EFFECTS[self.effect](covariates["x2"].to_numpy()) + site_effect
        if self.is_continuous:
            return il.Predictions(control, treated)
        return il.Predictions(special.expit(control), special.expit(treated))

    def __call__(self, n: int, rng: np.random.Generator) -> tuple[il.Trial, il.Predictions]:
        """A trial and its truth."""
        names = [f"x{j + 1}" for j in range(self.n_covariates)]
        covariates = pd.DataFrame(rng.standard_normal((n, self.n_covariates)), columns=names)
        latent = rng.standard_normal(n)  # each patient's luck
        arm = rng.permutation(n) % 2
        site_effect = 0.0
        design = {}

        if self.design == "lognormal":
            covariates["x1"] = np.exp(_LOG_SD * covariates["x1"])
        if self.design == "strata":
            design["strata"] = latent + 2 * rng.standard_normal(n) > 0
            arm = (rng.random(n) < np.where(design["strata"], 0.75, 0.5)).astype(int)
        if self.design in ("clusters", "unequal clusters"):
            cluster = np.arange(n) % N_CLUSTERS
            if self.design == "unequal clusters":
                sizes = rng.lognormal(sigma=0.7, size=N_CLUSTERS)
                cluster[N_CLUSTERS:] = rng.choice(N_CLUSTERS, size=n - N_CLUSTERS, p=sizes / sizes.sum())
                covariates["x3"] = rng.standard_normal(N_CLUSTERS)[cluster]
            arm = cluster % 2
            latent = np.sqrt(_SHARED) * rng.standard_normal(N_CLUSTERS)[cluster] + np.sqrt(1 - _SHARED) * latent
            design["cluster"] = cluster
        if self.design == "sites":
            site = np.arange(n) % N_SITES
            covariates["x2"] += rng.normal(scale=_CASE_MIX_SD, size=N_SITES)[site]
            site_effect = rng.normal(scale=_SITE_EFFECT_SD, size=N_SITES)[site]
            design["site"] = site

        truth = self.truth(covariates, site_effect)
        expected = np.where(arm, truth.g1, truth.g0)
        if self.design in ("censored", "restricted mean", "competing", "lethal"):
            y, design = self._follow_up(truth, arm, latent, rng)
        elif self.outcome == "normal":
            y = expected + latent
        elif self.outcome == "skewed":
            y = expected + np.exp(latent) - np.exp(0.5)
        else:
            y = special.ndtr(latent) < expected
        if self.design == "restricted mean":
            truth = il.Predictions(restricted_mean(truth.g0), restricted_mean(truth.g1))
        return il.Trial(y, arm, covariates, outcome_is="bad", about=SYNTHETIC, **design), truth

    def _follow_up(
        self, truth: il.Predictions, arm: np.ndarray, latent: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, dict]:
        """Each patient's status, and the arguments for a time to event with a horizon of 1."""
        event_time = exponential_time(latent, np.where(arm, truth.g1, truth.g0))
        loss_time = rng.exponential(1 / _LOSS_RATES[arm])
        status = np.ones(len(arm))
        if self.design == "competing":
            competes = (event_time > 1) & (rng.random(len(arm)) < _COMPETING_RISK)
            event_time = np.where(competes, rng.random(len(arm)), event_time)
            status[competes] = 2
        if self.design == "lethal":
            untreated_time = exponential_time(latent, truth.g0)
            prevented = (event_time > 1) & (untreated_time <= 1)
            event_time = np.where(prevented, untreated_time, event_time)
            status[prevented] = 2
        design = {"time": np.minimum(event_time, loss_time), "horizon": 1}
        if self.design == "restricted mean":
            design["estimand"] = "rmst"
        return status * (event_time <= loss_time), design

    @property
    def ideal(self) -> "Population":
        """The population in which measures take their true values: nobody is censored, and patients are independent."""
        if self.design == "strata":
            return self
        return Population(self.outcome, self.effect, n_covariates=self.n_covariates)


def exponential_time(latent: np.ndarray, risk: np.ndarray) -> np.ndarray:
    """An exponential time that is below 1 with this risk."""
    return special.log_ndtr(-latent) / np.log1p(-risk)


def restricted_mean(risk: np.ndarray) -> np.ndarray:
    """The mean of such a time, restricted to 1."""
    return risk / -np.log1p(-risk)


@dataclass(frozen=True)
class TrueRisks:
    """The model that knows the truth."""

    population: Population
    uses_weights = True

    def fit(self, trial: il.Trial, seed: int) -> il.FittedModel:
        """Learn nothing."""
        return SimpleNamespace(fitted=self.population.truth(trial.covariates), predict=self.population.truth)
