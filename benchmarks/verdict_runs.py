"""One cell of the study of the verdict: simulated trials, what we say of them, and the truth."""

import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestRegressor

import iteval_lab as il
from benchmarks.populations import Population, TrueRisks
from iteval_lab.measures.case import Case
from iteval_lab.measures.register import RANDOMISED, WITHIN_FOLDS
from iteval_lab.metrics.curves import equal_groups, smooth
from iteval_lab.metrics.ranking import Ranking
from iteval_lab.results.verdict import on_size
from iteval_lab.running.runner import stream
from iteval_lab.validation.findings import point_rows, with_derived
from iteval_lab.validation.record import Record
from iteval_lab.validation.references import Reference

SEED, N_BOOT = 2026, 79
TRIALS_PER_MODEL = 20  # external trials that share a developed model, and so its true values
_MORE = 5  # times as many external trials for what is cheap
_FOR_A_FOLD, _FOR_A_MODEL = 3000, 40_000  # new patients on whom a true value is computed
_MODELS = {
    "GLM": il.GLM(),
    "GAM": il.GAM(),
    "forest": il.CausalForest(200, "compiled"),
    "overfitted": il.TLearner(RandomForestRegressor(10, min_samples_leaf=2)),
    "constant": il.GLM(interactions=False),
}


@dataclass(frozen=True)
class Cell:
    """A population, the patients in each trial, and the models, of which the verdict may choose any."""

    population: Population
    n: int
    model_names: tuple[str, ...]

    @property
    def models(self) -> dict[str, il.Model]:
        """The models by name."""
        return {name: _MODELS.get(name) or TrueRisks(self.population) for name in self.model_names}

    def __str__(self) -> str:
        design = "" if self.population.design == "simple" else f", {self.population.design}"
        return (
            f"{self.population.outcome}, {self.population.effect}{design}, {self.n}, {' and '.join(self.model_names)}"
        )

    def stream(self, *position: int) -> tuple[np.random.Generator, list[int]]:
        """Random numbers of this cell's own."""
        return stream(SEED, *str(self).encode(), *position)


@dataclass
class _Kept:
    """A model that keeps its fits."""

    model: il.Model
    fits: list = field(default_factory=list)
    uses_weights = True

    def fit(self, trial: il.Trial, seed: int) -> il.FittedModel:
        self.fits.append(self.model.fit(trial, seed))
        return self.fits[-1]


def _beside(result: il.Result, validation: str, truth: dict) -> list[list]:
    """Each row with its true value; and the finding, and what is said of size, as rows of their own."""
    rows = [
        [row.model, row.measure, row.estimate, row.lower, row.upper, truth.get((row.model, row.measure), np.nan)]
        for row in result.to_frame().itertuples()
        if row.validation == validation
    ]
    reach = result.trial.design.critical
    for g in result._groups:
        key = (g.model, f"third {g.third}")
        rows.append(
            [
                g.model,
                "benefit in a third",
                g.observed,
                g.observed - reach * g.se,
                g.observed + reach * g.se,
                truth.get(key, np.nan),
            ]
        )
    said = {
        "helps": result.finding == "helps",
        "varies": result.finding in ("helps", "varies"),
        "untested": result.finding == "untested",
    }
    return rows + [["", word, float(true), *[np.nan] * 3] for word, true in said.items()]


def _true_values(own: il.Predictions, trial: il.Trial, truth: il.Predictions) -> dict[str, float]:
    """A model's performance in these patients, with as little noise as the true risks allow."""
    case, record = Case(trial, own, 0, 2, reference=truth, held_out=True), Record()
    record.score("", {"": case}, WITHIN_FOLDS)
    values, benefit, real = {v.measure: v.value for v in record.values}, case.benefit, -truth.effect
    values |= {
        "gain_vs_treat_none": np.mean((benefit > 0) * real),
        "gain_vs_treat_all": -np.mean((benefit <= 0) * real),
    }
    values |= {"covariance": np.cov(benefit, real)[0, 1], "variance": benefit.var(ddof=1)}
    values |= dict(zip(("autoc", "qini"), (rate.estimate for rate in Ranking(benefit, real).rates()), strict=True))
    curve, third = smooth(benefit[:1000], real[:1000]), equal_groups(benefit, 3)
    values |= {f"third {g}": real[third == g].mean() for g in np.unique(third)}
    if not trial.is_binary and np.ptp(benefit):
        values["calibration_slope"], values["calibration_intercept"] = np.polyfit(-benefit, -real, 1)
    return values | {"calibration_mae": np.abs(curve.y - curve.x).mean()}


def _with_differences(truth: dict, names: tuple[str, ...]) -> dict:
    pairs = {
        (f"{b} - {a}", m): truth[b, m] - v for (a, m), v in truth.items() for b in names if b != a and (b, m) in truth
    }
    return truth | pairs


@dataclass(frozen=True)
class CrossValidated:
    """One trial, cross-validated. The truth is that of the folds' models in new patients."""

    cell: Cell

    def __call__(self, number: int) -> list[list]:
        """Rows of model, measure, estimate, lower, upper and truth."""
        (rng, seeds), cell = self.cell.stream(0, number), self.cell
        kept, truth = {name: _Kept(model) for name, model in cell.models.items()}, {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = il.validate(
                kept, cell.population(cell.n, rng)[0], n_boot=0, cv_repeats=3, seed=seeds[0], progress=False
            )
            new = [cell.population.ideal(_FOR_A_FOLD, rng) for _ in range(15)]
            for name, model in kept.items():
                folds = pd.DataFrame(
                    _true_values(fit.predict(t.covariates), t, risks)
                    for fit, (t, risks) in zip(model.fits[1:], new, strict=False)
                )
                repeats = folds.groupby(folds.index // 5).sum()
                truth |= {(name, key): value for key, value in folds.mean().items()}
                truth[name, "benefit_slope"] = (repeats.covariance / repeats.variance).mean()
        return _beside(result, "cross_validated", _with_differences(truth, cell.model_names))

    def identity(self) -> object:
        """All that the rows depend on."""
        return ["cross-validated", str(self.cell), SEED]


def _cheaply(trial: il.Trial, risks: il.Predictions, fits: dict, truth: dict) -> list[list]:
    """Whether the true risks are called miscalibrated, and each model's mbcb: these need no resamples."""
    record, predictions = Record(), {name: fit.predict(trial.covariates) for name, fit in fits.items()}
    record.score("external", {"": Case(trial, risks, 0, 1, held_out=True)}, RANDOMISED)
    (slope,) = (row for row in with_derived(point_rows(record), [], trial) if row.measure == "benefit_slope")
    record.score("", Reference().cases(predictions, trial, [0, 0], 1, 0)[0], WITHIN_FOLDS[1:2])
    rows = [
        [v.model, "mbcb alone", v.value, np.nan, np.nan, truth[v.model, "mbcb"]]
        for v in record.values
        if v.measure == "mbcb"
    ]
    return [
        *rows,
        [
            "",
            "miscalibrated",
            np.nan if np.isnan(slope.estimate) else float("its effects" in on_size(slope)),
            *[np.nan] * 3,
        ],
    ]


@dataclass(frozen=True)
class External:
    """Models developed once, and validated in several new trials. So are the true risks, for what is said of size."""

    cell: Cell

    def __call__(self, number: int) -> list[list]:
        """Rows of model, measure, estimate, lower, upper and truth."""
        (rng, seeds), cell, rows = self.cell.stream(1, number), self.cell, []
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            development = cell.population(cell.n, rng)[0]
            fits = {name: model.fit(development, seeds[0]) for name, model in cell.models.items()}

            def judged(trial: il.Trial, **options: object) -> il.Result:
                predictions = {name: fit.predict(trial.covariates) for name, fit in fits.items()}
                return il.evaluate(trial, predictions, seed=int(rng.integers(2**31)), progress=False, **options)

            many, risks = cell.population.ideal(_FOR_A_MODEL, rng)
            result = judged(many, reference=risks, n_boot=0)
            truth = result.to_frame().set_index(["model", "measure"]).estimate.to_dict()
            for name, own in result.predictions.items():
                truth |= {(name, key): value for key, value in _true_values(own, many, risks).items()}
                truth[name, "benefit_slope"] = np.divide(truth[name, "covariance"], truth[name, "variance"])
            for _ in range(TRIALS_PER_MODEL):
                trial, _ = cell.population(cell.n, rng)
                rows += _beside(judged(trial, n_boot=N_BOOT), "external", _with_differences(truth, cell.model_names))
            for _ in range(_MORE * TRIALS_PER_MODEL):
                rows += _cheaply(*cell.population(cell.n, rng), fits, truth)
        return rows

    def identity(self) -> object:
        """All that the rows depend on."""
        return ["external", str(self.cell), SEED, N_BOOT]
