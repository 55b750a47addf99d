"""Do the intervals cover, and does the test keep its level? python -m benchmarks.coverage prints Markdown tables."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special

import iteval_lab as il
from iteval_lab.simulation.generators import DGM1, Generator, Logistic
from iteval_lab.table import Table

SEED = 2024
N = 1000  # patients in every development and validation trial
POPULATION = 100_000  # patients on whom a true value is computed, with the true risks as reference
N_MODELS, TRIALS_PER_MODEL, N_BOOT = 12, 50, 199
NULL_TRIALS = 1000


def curved(n: int, rng: np.random.Generator) -> tuple[il.Trial, il.Predictions]:
    """Like DGM-1, but with quadratic terms that a linear reference cannot follow."""
    trial, _ = DGM1(n, rng)
    x1, x2 = trial.matrix.T
    baseline = -1 + x1 + 0.5 * (x2**2 - 1)
    truth = il.Predictions(*special.expit([baseline, baseline - 0.75 + 0.5 * x2 - 0.4 * (x1**2 - 1)]))
    y = rng.random(n) < np.where(trial.treatment == 1, truth.g1, truth.g0)
    return il.Trial(y, trial.treatment, trial.covariates, outcome_is="bad", about=trial.about), truth


def covered(generator: Generator, models: dict[str, il.Model], key: tuple[int, int]) -> pd.DataFrame:
    """Develop the models once, then validate them in many trials, beside their true performance."""
    rng = np.random.default_rng([SEED, *key])
    development, _ = generator(N, rng)
    fits = {name: model.fit(development, 0) for name, model in models.items()}

    def judged(trial: il.Trial, **options: object) -> pd.DataFrame:
        predictions = {name: fit.predict(trial.covariates) for name, fit in fits.items()}
        result = il.evaluate(trial, predictions, seed=int(rng.integers(2**31)), progress=False, **options)
        return result.to_frame().set_index(["model", "measure"])

    population, risks = generator(POPULATION, rng)
    truth = judged(population, reference=risks, n_boot=0).estimate
    return pd.concat(judged(generator(N, rng)[0], n_boot=N_BOOT).assign(truth=truth) for _ in range(TRIALS_PER_MODEL))


def coverage_table() -> Table:
    """Coverage of every external interval."""
    one = {"GLM": il.GLM()}
    scenarios = {
        "1:1": (DGM1, {"constant": il.GLM(interactions=False), **one}),
        "2:1": (replace(DGM1, treated=2 / 3), one),
        "1:1, misspecified reference": (curved, one),
    }
    columns = []
    for s, (generator, models) in enumerate(scenarios.values()):
        runs = pd.concat(Parallel(-1)(delayed(covered)(generator, models, (s, m)) for m in range(N_MODELS)))
        runs = runs.drop("constant", errors="ignore").dropna(subset=["lower", "truth"])
        runs = runs.assign(hit=(runs.lower <= runs.truth) & (runs.truth <= runs.upper), bias=runs.estimate - runs.truth)
        means = runs.groupby(level=[0, 1], sort=False)[["hit", "bias"]].mean()
        columns.append(means.apply(lambda row: f"{row.hit:.1%} ({row.bias:+.3f})", axis=1))
    cells = pd.concat(columns, axis=1).fillna("")
    rows = [[name if model == "GLM" else f"difference in {name}", *row] for (model, name), row in cells.iterrows()]
    title = f"Coverage (and bias) of 95% external intervals in {N_MODELS * TRIALS_PER_MODEL} trials a column"
    return Table(title, ["Measure", *scenarios], rows, synthetic=True)


def rejects(generator: Generator, key: tuple[int, int]) -> list[bool]:
    """Whether the test rejects externally and cross-validated, and whether the latter's AUTOC interval misses 0."""
    rng = np.random.default_rng([SEED, *key])
    (development, _), (external, _) = generator(N, rng), generator(N, rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", il.ItevalWarning)
        result = il.validate(il.GLM(), development, external=external, n_boot=0, cv_repeats=3, progress=False)
    frame = result.to_frame().set_index(["measure", "validation"])
    p, autoc = frame.estimate["heterogeneity_p"], frame.loc["autoc", "cross_validated"]
    return [p["external"] < 0.05, p["cross_validated"] < 0.05, not autoc.lower <= 0 <= autoc.upper]


def level_table() -> Table:
    """The size of the heterogeneity test when treatment has no effect on anyone."""
    null = Logistic(DGM1.baseline, (0, 0, 0))
    scenarios = {
        "1:1, 2 covariates": (null, NULL_TRIALS),
        "2:1, 2 covariates": (replace(null, treated=2 / 3), NULL_TRIALS // 2),
        "1:1, 10 covariates": (Logistic((-1, 1, *[0] * 9), [0] * 11), NULL_TRIALS // 2),
    }
    rows = []
    for s, (name, (generator, n)) in enumerate(scenarios.items(), start=10):
        rates = np.mean(Parallel(-1)(delayed(rejects)(generator, (s, i)) for i in range(n)), axis=0)
        rows.append([name, str(n), *(f"{rate:.1%}" for rate in rates)])
    header = ["Design", "Trials", "External", "Cross-validated", "Cross-validated AUTOC interval misses 0"]
    return Table("Rejections at the 5% level when treatment has no effect", header, rows, synthetic=True)


if __name__ == "__main__":
    print(coverage_table().to_markdown(), flush=True)
    print(level_table().to_markdown())
