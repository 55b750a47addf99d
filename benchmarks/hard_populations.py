"""Synthetic populations that strain a test: uncommon events with rare categories, and loss with many covariates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

import iteval_lab as il
from benchmarks.populations import (
    DESIGNS_IN_WORDS,
    EFFECTS,
    EFFECTS_IN_WORDS,
    OUTCOMES_IN_WORDS,
    SYNTHETIC,
    exponential_time,
    restricted_mean,
)

_N_CLUSTERS = 40
_N_SITES = 8
_CATEGORIES = {
    "ten flags": "ten rare yes/no covariates",
    "eight flags": "eight yes/no covariates",
    "20 levels": "a covariate with 20 categories",
}
_RISKS = {
    "flat": "constant, and nothing is prognostic",
    "one difference": "one risk difference",
    "one odds ratio": "one odds ratio",
    "modified": "the odds ratio varies",
}


@dataclass(frozen=True)
class Sparse:
    """A treatment that lowers an uncommon risk. There are three normal covariates, and some that are rarely present.

    Attributes:
        control: The mean risk under control.
        treated: That under treatment.
        categories: "ten flags" of 1 to 5%; "eight flags" of 3 to 50%; or "20 levels", of frequency 1 / rank.
        risk: "flat", the same for everyone; "one difference" or "one odds ratio", where x1 is prognostic; or
            "modified", where x2 also changes the log odds ratio by 0.5.
        design: "simple"; "censored", where a quarter are; "restricted mean" of such times; "missing outcomes", a fifth
            of them, by arm and x1; "clusters", 40; or "sites", eight that differ in risk and in their mean x2.
    """

    control: float
    treated: float
    categories: str = "ten flags"
    risk: str = "flat"
    design: str = "simple"

    @property
    def name(self) -> str:
        """The population in a few words."""
        parts = [f"{self.control:.0%} and {self.treated:.0%}", self.categories]
        parts += [part for part in (self.risk, self.design) if part not in ("flat", "simple")]
        return ", ".join(parts)

    @property
    def in_words(self) -> list[str]:
        """Its cells under `COLUMNS`."""
        design = _CATEGORIES[self.categories]
        if self.design != "simple":
            design += f"; {DESIGNS_IN_WORDS[self.design]}"
        return [f"event in {self.control:.0%}, or {self.treated:.0%} if treated", _RISKS[self.risk], design]

    def _covariates(self, n: int, rng: np.random.Generator) -> pd.DataFrame:
        covariates = pd.DataFrame(rng.standard_normal((n, 3)), columns=["x1", "x2", "x3"])
        if self.categories == "20 levels":
            shares = 1 / np.arange(1, 21)
            return covariates.assign(level=rng.choice(list("abcdefghijklmnopqrst"), n, p=shares / shares.sum()))
        shares = np.linspace(0.01, 0.05, 10) if self.categories == "ten flags" else np.geomspace(0.03, 0.5, 8)
        return covariates.assign(**{f"flag{j}": 1.0 * (rng.random(n) < share) for j, share in enumerate(shares)})

    def _risks(self, covariates: pd.DataFrame, shift: np.ndarray) -> il.Predictions:
        """The true risks, where the patient's cluster or site adds `shift` to the log odds."""
        if self.risk != "flat":
            shift = shift + 0.7 * covariates.x1.to_numpy()
        treated = special.logit(self.treated) + shift
        if self.risk in ("flat", "one difference"):
            return il.Predictions(special.expit(treated) + self.control - self.treated, special.expit(treated))
        if self.risk == "modified":
            treated = treated + 0.5 * covariates.x2.to_numpy()
        return il.Predictions(special.expit(special.logit(self.control) + shift), special.expit(treated))

    def __call__(self, n: int, rng: np.random.Generator, **plan: str) -> tuple[il.Trial, il.Predictions]:
        """A trial, with any `plan` such as its risk score, and its truth."""
        covariates = self._covariates(n, rng)
        arm = rng.permutation(n) % 2
        shift = np.zeros(n)
        design = {}
        if self.design == "clusters":
            design["cluster"] = np.arange(n) % _N_CLUSTERS
            arm = design["cluster"] % 2
            shift = rng.normal(scale=0.3, size=_N_CLUSTERS)[design["cluster"]]
        if self.design == "sites":
            design["site"] = np.arange(n) % _N_SITES
            shift = rng.normal(scale=0.3, size=_N_SITES)[design["site"]]
            covariates["x2"] += rng.normal(scale=0.7, size=_N_SITES)[design["site"]]

        truth = self._risks(covariates, shift)
        event_time = exponential_time(rng.standard_normal(n), np.where(arm, truth.g1, truth.g0))
        y = 1.0 * (event_time <= 1)
        if self.design in ("censored", "restricted mean"):
            loss_time = rng.exponential(1 / 0.3, n)
            y = event_time <= loss_time
            design = {"time": np.minimum(event_time, loss_time), "horizon": 1}
        if self.design == "restricted mean":
            design["estimand"] = "rmst"
            truth = il.Predictions(restricted_mean(truth.g0), restricted_mean(truth.g1))
        if self.design == "missing outcomes":
            y[rng.random(n) < special.expit(-1.8 + 0.6 * arm + 0.5 * covariates.x1)] = np.nan
            design["missing"] = "keep"
        return il.Trial(y, arm, covariates, outcome_is="bad", about=SYNTHETIC, **design, **plan), truth


@dataclass(frozen=True)
class Lossy:
    """A common event, and loss that depends on the arm and on the prognostic x1. The weights use every covariate.

    Attributes:
        effect: One of `EFFECTS`, of x2.
        design: "missing outcomes", about 30% of them; or "censored", about 40%.
        n_covariates: How many standard normal covariates there are.
    """

    effect: str
    design: str
    n_covariates: int

    @property
    def name(self) -> str:
        """The population in a few words."""
        return f"common, {self.effect}, {self.design} by prognosis, {self.n_covariates} covariates"

    @property
    def in_words(self) -> list[str]:
        """Its cells under `COLUMNS`."""
        design = f"{DESIGNS_IN_WORDS[self.design]}, weighted by {self.n_covariates} covariates"
        return [OUTCOMES_IN_WORDS["common"], EFFECTS_IN_WORDS[self.effect], design]

    def __call__(self, n: int, rng: np.random.Generator) -> tuple[il.Trial, il.Predictions]:
        """A trial and its truth."""
        names = [f"x{j + 1}" for j in range(self.n_covariates)]
        covariates = pd.DataFrame(rng.standard_normal((n, self.n_covariates)), columns=names)
        arm = rng.permutation(n) % 2
        x1 = covariates.x1.to_numpy()
        effect = EFFECTS[self.effect](covariates.x2.to_numpy())
        truth = il.Predictions(special.expit(x1 - 1), special.expit(x1 - 1 + effect))
        event_time = exponential_time(rng.standard_normal(n), np.where(arm, truth.g1, truth.g0))
        if self.design == "censored":
            loss_time = rng.exponential(np.exp(0.7 - 0.5 * arm - 0.5 * x1))
            y = event_time <= loss_time
            design = {"time": np.minimum(event_time, loss_time), "horizon": 1, "censoring": "covariates"}
        else:
            y = np.where(rng.random(n) < special.expit(-1.3 + 0.7 * arm + 0.7 * x1), np.nan, event_time <= 1)
            design = {"missing": "keep"}
        return il.Trial(y, arm, covariates, outcome_is="bad", about=SYNTHETIC, **design), truth
