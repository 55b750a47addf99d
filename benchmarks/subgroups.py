"""False alarms among subgroups, and coverage of the overall effect: python -m benchmarks.subgroups.

Every trial is synthetic. With `--beside FOLDER`, a checkout of another release analyses the same trials, and its
figures follow today's in brackets.
"""

import argparse
import os
import subprocess
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, log_ndtr, ndtr

import iteval_lab as il
from benchmarks.cells import covers, simulate
from benchmarks.hard_populations import Lossy, Sparse
from iteval_lab.effects import Effects
from iteval_lab.text.table import Table

Study = Callable[[np.random.Generator], Mapping[str, float]]


def _covariates(n: int, rng: np.random.Generator) -> pd.DataFrame:
    frame = pd.DataFrame(rng.standard_normal((n, 3)), columns=["x1", "x2", "x3"])
    return frame.assign(flag=rng.random(n) < 0.4, rare_flag=rng.random(n) < 0.06, grade=rng.integers(3, size=n))


def _outcome(kind: str, linear: np.ndarray, latent: np.ndarray, arm: np.ndarray, rng: np.random.Generator) -> Any:
    """The arguments of `Trial` that give the outcome, from a linear predictor and standard normal noise."""
    if kind == "continuous":
        return {"y": linear + latent}
    if kind == "skewed":
        return {"y": linear + np.exp(latent)}
    risk = expit(linear - (3 if kind == "rare" else 1))
    if kind != "censored":
        return {"y": ndtr(latent) < risk}
    event_time = log_ndtr(-latent) / np.log1p(-risk)
    loss_time = rng.exponential(1 / np.where(arm, 0.62, 0.27))  # 30% are censored before the horizon
    return {"y": event_time <= loss_time, "time": np.minimum(event_time, loss_time), "horizon": 1}


def _alarms(trial: il.Trial) -> dict[str, float]:
    effects = Effects(trial, 0)
    return {
        "modifier": effects.modifiers.holm.min() < 0.05,
        "risk": effects.risk_groups.attrs.get("p", np.nan) < 0.05,
        **_relative_alarm(trial),
    }


def _relative_alarm(trial: il.Trial) -> dict[str, float]:
    return {"relative": Effects(trial, 0).relative_heterogeneity_p < 0.05} if trial.is_binary else {}


def _coverage(trial: il.Trial) -> dict[str, float]:
    """Whether the intervals of the overall effect hold the truth, where the treatment does nothing."""
    overall = Effects(trial, 0).overall
    difference = f"{trial.kind.stem}_difference"
    covered = {"plain": covers(overall, difference, 0), "adjusted": covers(overall, f"adjusted_{difference}", 0)}
    for ratio in ("odds_ratio", "hazard_ratio"):
        if f"adjusted_{ratio}" in set(overall.measure):
            covered[ratio] = covers(overall, f"adjusted_{ratio}", 1)
    return covered


def ordinary(rng: np.random.Generator, *, kind: str, n: int, design: str = "simple") -> dict[str, float]:
    """No effect, with six covariates of which x1 is prognostic."""
    covariates = _covariates(n, rng)
    latent = rng.standard_normal(n)
    arm = rng.permutation(n) % 2
    groups = {}
    if design == "strata":  # prognostic, and allocated 1:1 and 3:1
        groups["strata"] = latent + 2 * rng.standard_normal(n) > 0
        arm = (rng.random(n) < np.where(groups["strata"], 0.75, 0.5)).astype(int)
    if design == "clusters":
        groups["cluster"] = np.arange(n) % 40
        arm = groups["cluster"] % 2
        latent = np.sqrt(0.225) * rng.standard_normal(40)[groups["cluster"]] + np.sqrt(0.775) * latent
    outcome = _outcome(kind, covariates.x1.to_numpy(), latent, arm, rng)
    trial = il.Trial(treatment=arm, covariates=covariates, outcome_is="bad", **outcome, **groups)
    return _alarms(trial) | _coverage(trial)


def lognormal(rng: np.random.Generator, *, kind: str, acts_by_logarithm: bool) -> dict[str, float]:
    """No effect, and a prognostic covariate whose logarithm has a standard deviation of 1.5."""
    n = 1000
    covariates = _covariates(n, rng)
    log_marker = 1.5 * rng.standard_normal(n)
    covariates["marker"] = np.exp(log_marker)
    linear = 0.5 * covariates.x1 + (0.7 * log_marker if acts_by_logarithm else 0.2 * covariates.marker)
    arm = rng.permutation(n) % 2
    outcome = _outcome(kind, linear.to_numpy(), rng.standard_normal(n), arm, rng)
    trial = il.Trial(treatment=arm, covariates=covariates, outcome_is="bad", **outcome)
    return _alarms(trial) | _coverage(trial)


def sites(rng: np.random.Generator, *, kind: str, n_sites: int, modifier: float = 0.0) -> dict[str, float]:
    """2,000 patients in sites that differ in size, case mix, baseline and effect; x2 may be a true `modifier`."""
    n = 2000
    site = np.repeat(np.arange(n_sites), 10 + rng.multinomial(n - 10 * n_sites, rng.dirichlet(np.full(n_sites, 3))))
    arm = np.arange(n) % 2
    covariates = _covariates(n, rng)
    covariates[["x1", "x2"]] += 0.7 * rng.standard_normal((n_sites, 2))[site]
    baseline = 0.4 * rng.standard_normal(n_sites)[site]
    effect = 0.4 * rng.standard_normal(n_sites)[site] + modifier * covariates.x2
    linear = (baseline + 0.5 * covariates.x1 + arm * effect).to_numpy()
    outcome = _outcome(kind, linear, rng.standard_normal(n), arm, rng)
    return _alarms(il.Trial(treatment=arm, covariates=covariates, outcome_is="bad", site=site, **outcome))


def unequal_clusters(rng: np.random.Generator, *, kind: str, n_clusters: int) -> dict[str, float]:
    """No effect, in clusters of about 30 whose sizes vary by 80%; three of five covariates belong to the cluster."""
    sizes = np.ceil(rng.lognormal(np.log(30) - 0.25, 0.7, n_clusters)).astype(int)
    cluster = np.repeat(np.arange(n_clusters), sizes)
    n = len(cluster)
    covariates = pd.DataFrame(rng.standard_normal((n, 2)), columns=["x1", "x2"])
    covariates[["deprivation", "staffing"]] = rng.standard_normal((n_clusters, 2))[cluster]
    covariates["urban"] = (rng.random(n_clusters) < 0.5)[cluster]
    arm = cluster % 2
    latent = np.sqrt(0.15) * rng.standard_normal(n_clusters)[cluster] + np.sqrt(0.85) * rng.standard_normal(n)
    linear = (0.7 * covariates.x1 + 0.3 * covariates.deprivation).to_numpy()
    outcome = _outcome(kind, linear, latent, arm, rng)
    trial = il.Trial(treatment=arm, covariates=covariates, outcome_is="bad", cluster=cluster, **outcome)
    return _coverage(trial) | _relative_alarm(trial)


def sparse(rng: np.random.Generator, *, population: Sparse, n: int) -> dict[str, float]:
    """A treatment that works, the same for everyone, on an uncommon event."""
    return _alarms(population(n, rng)[0])


def one_odds_ratio(rng: np.random.Generator, *, population: Sparse, n: int) -> dict[str, float]:
    """Whether the test of the relative effect rejects."""
    return _relative_alarm(population(n, rng)[0])


def risk_score(rng: np.random.Generator, *, population: Sparse, n: int) -> dict[str, float]:
    """Whether the intervals of a risk score's AUTOC and Qini hold 0, where everyone has one risk difference."""
    trial, _ = population(n, rng, risk_score="x1")
    overall = Effects(trial, 0).overall
    return {measure: covers(overall, f"risk_score_{measure}", 0) for measure in ("autoc", "qini")}


def wide(rng: np.random.Generator, *, kind: str, n_covariates: int) -> dict[str, float]:
    """No effect, in 300 patients with many covariates, of which one is prognostic."""
    n = 300
    covariates = pd.DataFrame(rng.standard_normal((n, n_covariates)))
    arm = rng.permutation(n) % 2
    outcome = _outcome(kind, covariates[0].to_numpy(), rng.standard_normal(n), arm, rng)
    return _coverage(il.Trial(treatment=arm, covariates=covariates, outcome_is="bad", **outcome))


def wide_with_loss(rng: np.random.Generator, *, design: str, n_covariates: int) -> dict[str, float]:
    """No effect, in 500 patients whose weights are estimated from many covariates."""
    return _coverage(Lossy("absent", design, n_covariates)(500, rng)[0])


def skewed_hazards(rng: np.random.Generator) -> dict[str, float]:
    """300 patients, a conditional hazard ratio of 0.6, and a lognormal covariate that raises the hazard."""
    n = 300
    arm = rng.permutation(n) % 2
    marker = rng.lognormal(0, 1.2, n)
    event_time = rng.exponential(1 / (0.3 * 0.6**arm * np.exp(0.15 * marker)))
    loss_time = rng.uniform(0.5, 4, n)
    timing = {"time": np.minimum(event_time, loss_time), "horizon": 1.5}
    trial = il.Trial(event_time <= loss_time, arm, pd.DataFrame({"marker": marker}), outcome_is="bad", **timing)
    overall = Effects(trial, 0).overall
    return {
        "estimated": overall.dropna().measure.eq("adjusted_hazard_ratio").any(),
        "covered": covers(overall, "adjusted_hazard_ratio", 0.6),
    }


def competing_events(rng: np.random.Generator) -> dict[str, float]:
    """600 patients, in whom the treatment doubles the hazard of the competing event."""
    n = 600
    arm = rng.permutation(n) % 2
    event_rate = 0.4
    competing_rates = np.array([0.2, 0.4])
    times = rng.exponential(1 / np.column_stack([np.full(n, 0.3), np.full(n, event_rate), competing_rates[arm]]))
    trial = il.Trial(times.argmin(axis=1), arm, outcome_is="bad", time=times.min(axis=1), horizon=1)
    overall = Effects(trial, 0).overall
    if "competing_risk_difference" not in set(overall.measure):
        return {"estimated": False}
    total_rates = event_rate + competing_rates
    risks = competing_rates / total_rates * (1 - np.exp(-total_rates))
    return {"estimated": True, "covered": covers(overall, "competing_risk_difference", risks[1] - risks[0])}


def shrinking(rng: np.random.Generator, *, interaction: float) -> dict[str, float]:
    """The squared error of predicted effects, where one of eight covariates modifies the log odds ratio."""
    population = il.simulation.Logistic([-1, 1, *[0] * 7], [-0.4, 0, interaction, *[0] * 6])
    trial, _ = population(1000, rng)
    new, truth = population(2000, rng)
    models = {"full": il.GLM(), "shrunk": il.GLM(shrink=True), "constant": il.GLM(interactions=False)}
    return {
        name: np.mean((model.fit(trial).predict(new.covariates).effect - truth.effect) ** 2)
        for name, model in models.items()
    }


@dataclass(frozen=True)
class Part:
    """One table: a row for each of the `cells`, and a column for each of the results named in `columns`."""

    title: str
    cells: Mapping[str, Study]
    columns: Mapping[str, str]
    summary: Callable[[pd.Series], str] = lambda results: f"{results.mean():.1%}"
    labels: Mapping[str, str] = field(default_factory=dict)  # where a cell's name, which gives its seeds, is terse

    def run(self, n_trials: int, folder: Path) -> dict[str, list[str]]:
        """The cells of each row."""
        rows = {}
        for name, study in self.cells.items():
            results = simulate(f"{self.title}: {name}", study, n_trials, folder)
            rows[name] = [self.summary(results[column]) if column in results else "–" for column in self.columns]
        return rows


_ALARMS = {"modifier": "A modifier is flagged", "risk": "Risk test rejects", "relative": "Relative test rejects"}
_COVERAGE = {"plain": "Difference covered", "adjusted": "Adjusted difference covered"}
_OF_RATIOS = {"odds_ratio": "Adjusted odds ratio covered", "hazard_ratio": "Adjusted hazard ratio covered"}
_SPARSE = [
    (Sparse(0.1, 0.05), 2000),
    (Sparse(0.04, 0.02), 3000),
    (Sparse(0.1, 0.05, "20 levels"), 2000),
    (Sparse(0.05, 0.01, "eight flags"), 2000),
    (Sparse(0.1, 0.05, design="restricted mean"), 2000),
]
_RELATIVE = [
    *(
        Sparse(0.1, 0.05, risk="one odds ratio", design=design)
        for design in ("simple", "censored", "missing outcomes", "clusters", "sites")
    ),
    Sparse(0.4, 0.25, "eight flags", risk="one odds ratio", design="missing outcomes"),
    Sparse(0.4, 0.25, "eight flags", risk="one odds ratio", design="clusters"),
    Sparse(0.1, 0.05, risk="modified"),
    Sparse(0.4, 0.25, "eight flags", risk="modified", design="clusters"),
]
_SCORED = [Sparse(0.1, 0.05, risk="one difference", design=design) for design in ("simple", "censored", "clusters")]


def _in_sparse_trials(
    title: str, study: Callable[..., Mapping[str, float]], cells: list[tuple[Sparse, int]], columns: Mapping[str, str]
) -> Part:
    studies = {}
    labels = {}
    for population, n in cells:
        name = f"{population.name}, {n:,}"
        studies[name] = partial(study, population=population, n=n)
        labels[name] = "; ".join([*population.in_words, f"{n:,} patients"])
    return Part(title, studies, columns, labels=labels)


PARTS = {
    "ordinary": Part(
        "No effect",
        {
            "binary, 300 patients": partial(ordinary, kind="binary", n=300),
            "binary": partial(ordinary, kind="binary", n=1000),
            "rare event": partial(ordinary, kind="rare", n=1000),
            "skewed outcome": partial(ordinary, kind="skewed", n=1000),
            "censored": partial(ordinary, kind="censored", n=1000),
            "binary, strata": partial(ordinary, kind="binary", n=1000, design="strata"),
            "binary, 40 equal clusters": partial(ordinary, kind="binary", n=1000, design="clusters"),
        },
        _ALARMS | _COVERAGE,
    ),
    "lognormal": Part(
        "A lognormal covariate",
        {
            "continuous, linear in it": partial(lognormal, kind="continuous", acts_by_logarithm=False),
            "continuous, linear in its logarithm": partial(lognormal, kind="continuous", acts_by_logarithm=True),
            "binary, linear in its logarithm": partial(lognormal, kind="binary", acts_by_logarithm=True),
        },
        _ALARMS | _COVERAGE,
    ),
    "sites": Part(
        "Sites that differ in case mix and effect",
        {
            "continuous, 8 sites": partial(sites, kind="continuous", n_sites=8),
            "binary, 8 sites": partial(sites, kind="binary", n_sites=8),
            "binary, 60 sites": partial(sites, kind="binary", n_sites=60),
            "binary, 8 sites, a true modifier": partial(sites, kind="binary", n_sites=8, modifier=0.4),
        },
        _ALARMS,
    ),
    "clusters": Part(
        "Unequal clusters with covariates of the cluster",
        {
            "continuous, 30 clusters": partial(unequal_clusters, kind="continuous", n_clusters=30),
            "binary, 30 clusters": partial(unequal_clusters, kind="binary", n_clusters=30),
            "censored, 40 clusters": partial(unequal_clusters, kind="censored", n_clusters=40),
        },
        _COVERAGE | _OF_RATIOS | {"relative": _ALARMS["relative"]},
    ),
    "sparse": _in_sparse_trials("One effect for all, an uncommon event and rare categories", sparse, _SPARSE, _ALARMS),
    "relative": _in_sparse_trials(
        "The relative scale",
        one_odds_ratio,
        [(population, 2000) for population in _RELATIVE],
        {"relative": _ALARMS["relative"]},
    ),
    "score": _in_sparse_trials(
        "A risk score, and one risk difference",
        risk_score,
        [(population, 2000) for population in _SCORED],
        {"autoc": "AUTOC covered", "qini": "Qini covered"},
    ),
    "wide": Part(
        "Many covariates",
        {
            "continuous, 120 covariates": partial(wide, kind="continuous", n_covariates=120),
            "binary, 30 covariates": partial(wide, kind="binary", n_covariates=30),
            "binary, 60 covariates": partial(wide, kind="binary", n_covariates=60),
            "censored, 40 covariates": partial(wide, kind="censored", n_covariates=40),
            "500 patients, outcomes missing by prognosis, 30 covariates": partial(
                wide_with_loss, design="missing outcomes", n_covariates=30
            ),
            "500 patients, censored by prognosis, 25 covariates": partial(
                wide_with_loss, design="censored", n_covariates=25
            ),
        },
        _COVERAGE | _OF_RATIOS,
    ),
    "events": Part(
        "Times to event",
        {
            "adjusted hazard ratio, lognormal covariate": skewed_hazards,
            "difference in the competing event's risk": competing_events,
        },
        {"estimated": "Estimated", "covered": "Covered"},
    ),
    "shrinking": Part(
        "Root mean squared error of predicted effects",
        {f"interaction of {size}": partial(shrinking, interaction=size) for size in (0, 0.2, 0.5, 1)},
        {"full": "GLM()", "shrunk": "GLM(shrink=True)", "constant": "GLM(interactions=False)"},
        summary=lambda squared_errors: f"{np.sqrt(squared_errors.mean()):.3f}",
    ),
}


def _run_beside(checkout: Path, part: str, n_trials: int, folder: Path) -> dict[str, list[str]]:
    """A part's rows, from this study's code and another checkout's library."""
    program = (
        "import sys; sys.path.insert(0, sys.argv.pop(1)); import iteval_lab; sys.path.pop(0);"
        " from benchmarks.subgroups import main; main()"
    )
    arguments = [os.fspath(checkout), part, "--trials", str(n_trials), "--folder", os.fspath(folder)]
    subprocess.run([sys.executable, "-c", program, *arguments], check=True, stdout=subprocess.DEVNULL)
    return PARTS[part].run(n_trials, folder)  # only reads what that process stored


def main() -> None:
    """Print the tables as Markdown."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--trials", type=int, default=500, help="trials in each row")
    parser.add_argument("--folder", type=Path, default=Path("output/subgroups"), help="where results are kept")
    parser.add_argument("--beside", type=Path, help="a checkout of another release")
    options = parser.parse_args()
    for name in options.parts:
        part = PARTS[name]
        rows = part.run(options.trials, options.folder)
        if options.beside:
            others = _run_beside(options.beside, name, options.trials, options.folder / "beside")
            for cell, row in rows.items():
                rows[cell] = [f"{today} ({other})" for today, other in zip(row, others[cell], strict=True)]
        title = f"{part.title}, in {options.trials:,} trials a row"
        labelled = [[part.labels.get(cell, cell), *row] for cell, row in rows.items()]
        table = Table(title, ["", *part.columns.values()], labelled, synthetic=True)
        print(table.to_markdown(), flush=True)


if __name__ == "__main__":
    main()
