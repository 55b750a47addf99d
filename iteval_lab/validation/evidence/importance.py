"""What drives a model's predicted effects: the conditional importance of each covariate, and its partial dependence.

Both use a fold's fitted model and its held-out patients, so they work for any model that can predict.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from iteval_lab.errors import ItevalError, attempt, need
from iteval_lab.inference.estimate import Estimate
from iteval_lab.inference.folds import pool_by_information
from iteval_lab.results.rows import EffectCurve, Importance
from iteval_lab.scoring.case import Case
from iteval_lab.trial import Trial
from iteval_lab.trial.dependence import Dependence
from iteval_lab.validation.fitting.development import Refit

_QUANTILES = np.linspace(0.05, 0.95, 9)
_MOST_CATEGORIES = 12
_PATIENTS_PER_FOLD = 40  # over whom an effect curve is averaged


def exchanged_values(trial: Trial, rows: np.ndarray, seed: int) -> dict[Hashable, pd.DataFrame]:
    """For each covariate, the values that these patients get in place of their own: those of patients like them.

    A plain permutation would make impossible patients, such as a light one with a high body mass index. A model's
    coefficients that cancel in real patients would then make noise look important.
    """
    dependence = Dependence(trial)
    covariates = trial.covariates
    rng = np.random.default_rng(seed)
    return {
        name: covariates[_with_indicator(name, trial)].take(dependence.donors(name, rows, rng))
        for name in trial.coding.inputs
    }


def importance(refit: Refit, test: Trial, exchanged: Mapping[Hashable, pd.DataFrame]) -> list[Importance]:
    """For each covariate, the rise in the mean of (score - predicted benefit)² when its values are `exchanged`.

    The scores stay as they were. So a covariate that only predicts the outcome gets none, unless the absolute effect
    follows it. If the model cannot predict, every rise is NaN.
    """
    rises = attempt(_rises, refit, test, exchanged)
    if isinstance(rises, ItevalError):
        rises = [Estimate(math.nan)] * len(exchanged)
    return [Importance(refit.name, str(name), rise) for name, rise in zip(exchanged, rises, strict=True)]


def _rises(refit: Refit, test: Trial, exchanged: Mapping[Hashable, pd.DataFrame]) -> list[Estimate]:
    case = Case(test, refit.predictions, seed=0, n_subsamples=1, held_out=True)
    covariates = test.covariates
    rises = []
    for values in exchanged.values():
        disturbed = covariates.copy()
        for column in values:
            disturbed[column] = values[column].array
        benefit = case.sign * need(refit.fit).predict(disturbed).effect
        rises.append(case.scores.rise_in_error(case.benefit, benefit).estimate(test.design))
    return rises


def _with_indicator(name: Hashable, trial: Trial) -> list[Hashable]:
    """The covariate, and any column that marks where it is missing."""
    if name in trial.coding.indicators:
        return [name, trial.coding.indicators[name]]
    return [name]


def pool_importance(folds: Sequence[Importance]) -> list[Importance]:
    """Each model's importance of each covariate, over the folds of one repeat."""
    by_covariate = defaultdict(list)
    for fold in folds:
        by_covariate[fold.model, fold.covariate].append(fold.rise)
    return [
        Importance(model, covariate, pool_by_information(rises, len(rises)))
        for (model, covariate), rises in by_covariate.items()
    ]


def effect_curves(refit: Refit, test: Trial, whole: Trial) -> list[EffectCurve]:
    """For each covariate, the mean predicted effect of some held-out patients at values across its range."""
    spaced = np.linspace(0, len(test) - 1, min(len(test), _PATIENTS_PER_FOLD)).astype(int)
    patients = test.take(spaced).covariates
    measured = whole.measured
    curves = []
    for name in whole.coding.inputs:
        values = _values_of(measured[name], whole.coding.inputs[name])
        effects = attempt(_mean_effects, refit, patients, _with_indicator(name, whole), values)
        if not isinstance(effects, ItevalError):  # a failure shows in the importance
            shown = [float(value) for value in values] if whole.coding.inputs[name] is None else list(map(str, values))
            curves.append(EffectCurve(refit.name, str(name), shown, effects))
    return curves


def _values_of(measured: pd.Series, categories: Sequence[object] | None) -> list:
    """The commonest categories; or quantiles that are values of the covariate, so that a flag stays 0 or 1."""
    if categories is not None:
        return sorted(categories[:_MOST_CATEGORIES], key=str)
    numbers = measured.dropna().to_numpy(dtype=float)
    distinct = np.unique(numbers)
    if len(distinct) <= len(_QUANTILES):
        return distinct.tolist()
    quantiles = np.quantile(numbers, _QUANTILES, method="nearest")
    # Rounded, so that no patient's exact value is stored.
    digits = 2 - math.floor(math.log10(np.ptp(quantiles) or np.ptp(distinct)))
    return np.unique(quantiles.round(digits)).tolist()


def _mean_effects(refit: Refit, patients: pd.DataFrame, columns: Sequence[Hashable], values: list) -> list[float]:
    name, *indicator = columns
    copies = pd.concat([patients] * len(values), ignore_index=True)
    settings = pd.Series(values).repeat(len(patients)).reset_index(drop=True)
    if isinstance(patients[name].dtype, pd.CategoricalDtype):
        settings = settings.astype(patients[name].dtype)
    copies[name] = settings
    for column in indicator:
        copies[column] = 0.0
    effects = need(refit.fit).predict(copies).effect
    return effects.reshape(len(values), len(patients)).mean(axis=1).tolist()


def pool_effect_curves(folds: Sequence[EffectCurve]) -> list[EffectCurve]:
    """Each model's curve of each covariate, averaged over the folds."""
    by_covariate = defaultdict(list)
    for fold in folds:
        by_covariate[fold.model, fold.covariate].append(fold)
    return [
        curves[0]._replace(effects=np.mean([curve.effects for curve in curves], axis=0).tolist())
        for curves in by_covariate.values()
    ]
