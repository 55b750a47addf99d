"""False alarms among modifiers, the gain from shrinking, and pooling over sites: python -m benchmarks.subgroups."""

import warnings

import numpy as np
from joblib import Parallel, delayed

import iteval_lab as il
from benchmarks.populations import Population
from iteval_lab.effects import Effects
from iteval_lab.simulation import Logistic
from iteval_lab.table import Table

SEED = 2026


def _many(work: object, n: int, *given: object) -> np.ndarray:
    return np.array(Parallel(-1)(delayed(work)(np.random.default_rng([SEED, i]), *given) for i in range(n)))


def _alarm(rng: np.random.Generator, population: Population, n: int) -> list[bool]:
    trial, truth = population(n, rng)
    more = {"common flag": rng.random(n) < 0.4, "rare flag": rng.random(n) < 0.06, "grade": rng.integers(3, size=n)}
    effects = Effects(trial.with_terms(more), 0)
    overall = effects.overall.set_index("measure").filter(like="difference", axis=0)
    true = population.ideal(20_000, rng)[1].effect.mean() if np.ptp(truth.effect) > 1e-9 else truth.effect[0]
    covered = (overall.lower <= true) & (true <= overall.upper)
    return [effects.modifiers.holm.min() < 0.05, effects.risk_groups.attrs["p"] < 0.05, *covered]


def false_alarms(n_trials: int = 1000) -> Table:
    """With no true modifier among six covariates."""
    cells = [
        ("common", "absent", "simple", 300),
        ("common", "absent", "simple", 1000),
        ("rare", "absent", "simple", 1000),
    ]
    cells += [
        ("skewed", "constant", "simple", 1000),
        *(("common", "absent", d, 1000) for d in ("censored", "strata", "clusters")),
    ]
    rows = [
        [
            f"{outcome}, {design}, {n}",
            *(f"{share:.1%}" for share in _many(_alarm, n_trials, Population(outcome, effect, design), n).mean(axis=0)),
        ]
        for outcome, effect, design, n in cells
    ]
    header = [
        "Outcome, design, patients",
        "A modifier is flagged",
        "Risk test rejects",
        "Overall interval covers",
        "Adjusted",
    ]
    return Table(f"No true modifier, in {n_trials:,} trials a row", header, rows, synthetic=True)


def _errors(rng: np.random.Generator, size: float) -> list[float]:
    population = Logistic([-1, 1, *[0] * 7], [-0.4, 0, size, *[0] * 6])
    (trial, _), (new, truth) = population(1000, rng), population(2000, rng)
    models = (il.GLM(), il.GLM(shrink=True), il.GLM(interactions=False))
    return [np.mean((model.fit(trial).predict(new.covariates).effect - truth.effect) ** 2) for model in models]


def shrinking(n_trials: int = 200) -> Table:
    """With one interaction among eight covariates."""
    rows = [
        [f"{size}", *(f"{np.sqrt(mse):.3f}" for mse in _many(_errors, n_trials, size).mean(axis=0))]
        for size in (0, 0.2, 0.5, 1)
    ]
    header = ["Interaction", "GLM()", "GLM(shrink=True)", "GLM(interactions=False)"]
    return Table(f"RMSE of predicted effects, in {n_trials} trials of 1,000 a row", header, rows, synthetic=True)


def _pooled(rng: np.random.Generator, effect: str) -> list[bool]:
    population, site = Population("common", effect), np.arange(1200) % 6
    (simple, _), (new, truth) = population(1200, rng), population(10_000, rng)
    trial = il.Trial(simple.y, simple.treatment, simple.covariates, outcome_is="bad", site=site)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = (
            il.validate(il.GLM(), trial, n_boot=0, progress=False).to_frame().query("validation == 'internal_external'")
        )
    true = []
    for left_out in range(6):
        own = il.GLM().fit(trial.take(np.flatnonzero(site != left_out))).predict(new.covariates)
        mbcb = il.metrics.mbcb(own.g0, own.g1, reference=(truth.g0, truth.g1))
        true.append([mbcb, np.polyfit(own.effect, truth.effect, 1)[0], np.mean((own.effect >= 0) * truth.effect)])
    limits = found.set_index("measure").loc[["mbcb", "benefit_slope", "gain_vs_treat_all"]]
    return list((limits.lower <= np.mean(true, axis=0)) & (np.mean(true, axis=0) <= limits.upper))


def sites(n_trials: int = 100) -> Table:
    """Six sites of 200 patients from one population."""
    rows = [
        [effect, *(f"{share:.0%}" for share in _many(_pooled, n_trials, effect).mean(axis=0))]
        for effect in ("absent", "strong")
    ]
    header = ["Effect", "mbcb", "benefit_slope", "gain_vs_treat_all"]
    return Table(f"Coverage of intervals pooled over sites, in {n_trials} trials a row", header, rows, synthetic=True)


if __name__ == "__main__":
    for part in (false_alarms, shrinking, sites):
        print(part().to_markdown(), flush=True)
