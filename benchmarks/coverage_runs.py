"""One cell of the study of coverage: simulated trials, each interval, and the true value that it should hold."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import pandas as pd

import iteval_lab as il
from benchmarks.finding_runs import MODELS, true_values
from benchmarks.populations import Population, TrueRisks
from iteval_lab.metrics.curves import equal_groups, smooth
from iteval_lab.metrics.ranking import Ranking
from iteval_lab.running.runner import stream
from iteval_lab.scoring.case import Case
from iteval_lab.scoring.computations import MBCB, RESAMPLED_IN_FOLDS
from iteval_lab.scoring.register import GAINS, difference_labels
from iteval_lab.scoring.score import score
from iteval_lab.validation.fitting.references import Reference

SEED = 2026
N_BOOT = 79
TRIALS_PER_MODEL = 20  # external trials that share a developed model, and so its true values
_MORE_FOR_BIAS = 5  # times as many external trials for the bias of mbcb, which needs no resamples
_NEW_PATIENTS_FOR_A_FOLD = 3000
_NEW_PATIENTS_FOR_A_MODEL = 40_000
_MODELS = {
    "GLM": il.GLM(),
    "GAM": il.GAM(),
    "forest": il.CausalForest(200, "compiled"),
    "overfitted": MODELS["overfitted"],
    "constant": il.GLM(interactions=False),
}
Truth = dict[tuple[str, str], float]  # by model and measure
COLUMNS = ["model", "measure", "estimate", "lower", "upper", "truth"]


@dataclass(frozen=True)
class Cell:
    """A population, the patients in each trial, and the models."""

    population: Population
    n: int
    model_names: tuple[str, ...]

    @property
    def models(self) -> dict[str, il.Model]:
        """The models by name."""
        return {name: _MODELS.get(name) or TrueRisks(self.population) for name in self.model_names}

    def __str__(self) -> str:
        population = self.population
        design = "" if population.design == "simple" else f", {population.design}"
        return f"{population.outcome}, {population.effect}{design}, {self.n}, {' and '.join(self.model_names)}"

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


def _beside_truth(result: il.Result, validation: str, truth: Truth) -> list[list]:
    """Each row and each benefit group of a validation, with its true value."""
    truth = truth | _differences(truth, list(result.predictions))
    rows = [
        [row.model, row.measure, *row.interval, truth.get((row.model, row.measure), math.nan)]
        for row in result.estimates.rows
        if row.validation == validation
    ]
    for model in result.predictions:
        for group in result.estimates.thirds(model):
            true = truth.get((model, f"third {group.third}"), math.nan)
            rows.append([model, "benefit in a third", *group.observed.interval(), true])
    return rows


def _differences(truth: Truth, models: list[str]) -> Truth:
    return {
        (difference_labels([first, second])[first, second], measure): truth[second, measure] - value
        for first, second in combinations(models, 2)
        for (model, measure), value in truth.items()
        if model == first and (second, measure) in truth
    }


def _true_performance(predictions: il.Predictions, trial: il.Trial, risks: il.Predictions) -> dict[str, float]:
    """A model's performance in these patients, with as little noise as the true risks allow."""
    case = Case(trial, predictions, seed=0, n_subsamples=2, reference=risks, held_out=True)
    values = {key.measure: value.value for key, value in score("", {"": case}, RESAMPLED_IN_FOLDS).items()}
    predicted = case.benefit
    true = -risks.effect
    values |= {gain: true_values(case, true)[gain].value for gain in GAINS}
    autoc, qini = Ranking(predicted, true).rates()
    values |= {"autoc": autoc.estimate, "qini": qini.estimate}
    thirds = equal_groups(predicted, 3)
    values |= {f"third {third}": true[thirds == third].mean() for third in np.unique(thirds)}
    if not trial.is_binary and np.ptp(predicted):
        values["calibration_slope"], values["calibration_intercept"] = np.polyfit(-predicted, -true, 1)
    curve = smooth(predicted[:1000], true[:1000])
    return values | {"calibration_mae": np.abs(curve.y - curve.x).mean()}


@dataclass(frozen=True)
class CrossValidated:
    """One trial, cross-validated. The truth is that of the folds' models in new patients."""

    cell: Cell

    def __call__(self, number: int) -> list[list]:
        """Rows with the `COLUMNS`."""
        cell = self.cell
        rng, (seed, _, _) = cell.stream(0, number)
        models = {name: _Kept(model) for name, model in cell.models.items()}
        truth = {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            trial, _ = cell.population(cell.n, rng)
            result = il.validate(models, trial, n_boot=0, cv_repeats=3, seed=seed, progress=False)
            new_trials = [cell.population.ideal(_NEW_PATIENTS_FOR_A_FOLD, rng) for _ in range(15)]
            for name, model in models.items():
                _, *fits_in_folds = model.fits
                by_fold = pd.DataFrame(
                    _true_performance(fit.predict(new.covariates), new, risks)
                    for fit, (new, risks) in zip(fits_in_folds, new_trials, strict=False)
                )
                truth |= {(name, measure): value for measure, value in by_fold.mean().items()}
        return _beside_truth(result, "cross_validated", truth)

    def identity(self) -> object:
        """All that the rows depend on."""
        return ["cross-validated", str(self.cell), SEED]


@dataclass(frozen=True)
class External:
    """Models developed once, and validated in several new trials."""

    cell: Cell

    def __call__(self, number: int) -> list[list]:
        """Rows with the `COLUMNS`."""
        cell = self.cell
        rng, (seed, _, _) = cell.stream(1, number)
        rows = []
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            development, _ = cell.population(cell.n, rng)
            fits = {name: model.fit(development, seed) for name, model in cell.models.items()}
            truth = self._truth(fits, rng)
            for _ in range(TRIALS_PER_MODEL):
                trial, _ = cell.population(cell.n, rng)
                rows += _beside_truth(_evaluated(fits, trial, rng, n_boot=N_BOOT), "external", truth)
            for _ in range(_MORE_FOR_BIAS * TRIALS_PER_MODEL):
                trial, _ = cell.population(cell.n, rng)
                rows += _mbcb_alone(fits, trial, truth)
        return rows

    def _truth(self, fits: Mapping[str, il.FittedModel], rng: np.random.Generator) -> Truth:
        many, risks = self.cell.population.ideal(_NEW_PATIENTS_FOR_A_MODEL, rng)
        result = _evaluated(fits, many, rng, reference=risks, n_boot=0)
        truth = {(row.model, row.measure): row.estimate for row in result.estimates.rows}
        for name, predictions in result.predictions.items():
            truth |= {(name, measure): value for measure, value in _true_performance(predictions, many, risks).items()}
        # The slope has a study of its own, and so has the models' average.
        return {key: value for key, value in truth.items() if key[1] != "benefit_slope" and key[0] != "average"}

    def identity(self) -> object:
        """All that the rows depend on."""
        return ["external", str(self.cell), SEED, N_BOOT]


def _evaluated(
    fits: Mapping[str, il.FittedModel], trial: il.Trial, rng: np.random.Generator, **options: object
) -> il.Result:
    predictions = {name: fit.predict(trial.covariates) for name, fit in fits.items()}
    return il.evaluate(trial, predictions, seed=int(rng.integers(2**31)), progress=False, **options)


def _mbcb_alone(fits: Mapping[str, il.FittedModel], trial: il.Trial, truth: Truth) -> list[list]:
    predictions = {name: fit.predict(trial.covariates) for name, fit in fits.items()}
    judged = Reference().judge(predictions, trial, fit_seed=0, matching_seed=0, n_subsamples=1, threshold=0)
    return [
        [key.model, "mbcb alone", value.value, math.nan, math.nan, truth[key.model, "mbcb"]]
        for key, value in score("", judged.cases, [MBCB]).items()
    ]
