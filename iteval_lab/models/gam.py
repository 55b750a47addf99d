"""Generalised additive models on pyGAM: the paper's M1 and M2."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from iteval_lab.errors import check_choice, check_flag, check_whole
from iteval_lab.irls import independent_columns
from iteval_lab.models.protocol import FittedModel, MatrixFit
from iteval_lab.models.regression import check_fit, standardiser
from iteval_lab.trial import Predictions, Trial

_FEWEST_VALUES = 5  # a covariate with fewer distinct values enters linearly


@dataclass(frozen=True)
class GAM:
    """A penalised cubic spline per continuous covariate, and linear terms for the rest.

    With `interactions` (M2) every covariate interacts with treatment: `smooths="per_arm"` gives each arm its own
    smooth, and "difference" one shared smooth plus one for the difference. Without (M1), the odds ratio is the same
    for everyone. Each smooth has up to `n_splines` basis functions and its own penalty, chosen by UBRE or GCV.
    """

    interactions: bool = True
    smooths: str = "per_arm"
    n_splines: int = 10

    def __post_init__(self) -> None:
        check_flag("interactions", self.interactions)
        check_choice("smooths", self.smooths, ("per_arm", "difference"))
        check_whole("n_splines", self.n_splines, 4)

    @property
    def description(self) -> str:
        """The model in words."""
        return f"a spline regression {'with' if self.interactions else 'without'} treatment interactions"

    def fit(self, trial: Trial, seed: int = 0) -> FittedModel:
        """Search the penalties on pyGAM's model matrix, and hand pyGAM the result."""
        from pygam import LinearGAM, LogisticGAM
        from scipy.linalg import block_diag

        from iteval_lab.models.penalties import choose_penalties

        scaled, kind = standardiser(trial.matrix), trial.kind
        z = scaled(trial.matrix)
        terms, sources = self._terms(z, ["treatment", *trial.coding.sources])
        features = _features(z, trial.treatment)
        terms.compile(features)
        both = _model_matrices(terms, z)
        x = np.where(trial.treatment == 1, both[1], both[0])

        splines = [i for i, term in enumerate(terms) if term.n_coefs > 1]
        owner = np.repeat(np.arange(len(terms)), [term.n_coefs for term in terms])
        unit = block_diag(*(_dense(term.build_penalties()) * (i in splines) for i, term in enumerate(terms)))
        # A spline's basis sums to one, so each loses a column here; a second loss means a redundant covariate.
        kept = independent_columns(x @ x.T + unit)
        lost = np.bincount(np.delete(owner, kept), minlength=len(terms))
        redundant = [sources[i] for i in range(len(terms)) if lost[i] > (i in splines)]
        penalties = np.array([(unit * (owner == i))[np.ix_(kept, kept)] for i in splines])
        lambdas, fit = choose_penalties(x[kept].T, trial.y, penalties, kind.logistic)
        notes = check_fit(fit, trial, redundant)

        for i, lam in zip(splines, lambdas, strict=True):
            terms[i].lam = [lam]
        gam = (LogisticGAM if kind.logistic else LinearGAM)(terms, fit_intercept=False)
        gam._validate_params()
        gam.statistics_ = {"n_samples": len(trial), "m_features": features.shape[1]}
        gam.coef_ = np.zeros(len(owner))
        gam.coef_[kept] = fit.coef

        def predictions(matrices: list[np.ndarray]) -> Predictions:
            return Predictions(*(kind.inverse((matrix * gam.coef_[:, None]).sum(axis=0)) for matrix in matrices))

        def predict(matrix: np.ndarray) -> Predictions:
            return predictions(_model_matrices(gam.terms, scaled(matrix)))

        return MatrixFit(trial, predict, gam, fitted=predictions(both), notes=notes)

    def _terms(self, z: np.ndarray, names: list[Any]) -> tuple[Any, list[Any]]:
        """pyGAM's terms over `_features`, and the covariate behind each."""
        from pygam.terms import Intercept, LinearTerm, SplineTerm, TermList

        p = z.shape[1]
        treated, control = 2 * p, 2 * p + 1
        terms, sources = [Intercept(), LinearTerm(treated, penalties=None)], [names[0]] * 2
        for j in range(p):
            distinct = len(np.unique(z[:, j]))
            if distinct < _FEWEST_VALUES:
                new = [LinearTerm(k, penalties=None) for k in ([j, p + j] if self.interactions else [j])]
            else:
                arms = [control if self.smooths == "per_arm" else None, treated] if self.interactions else [None]
                new = [SplineTerm(j, n_splines=min(self.n_splines, distinct), lam=1.0, by=by) for by in arms]
            terms += new
            sources += [names[j + 1]] * len(new)
        return TermList(*terms), sources


def _features(z: np.ndarray, arm: np.ndarray) -> np.ndarray:
    """pyGAM's input: the covariates, their products with treatment, and an indicator for each arm."""
    return np.column_stack([z, z * arm[:, None], arm, 1 - arm])


def _dense(matrix: Any) -> np.ndarray:
    return matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix)


def _model_matrices(terms: Any, z: np.ndarray) -> list[np.ndarray]:
    """pyGAM's model matrix, transposed, with everyone a control and with everyone treated."""
    blocks = []
    for term in terms:
        # A term reads one covariate, so pyGAM need only evaluate it at that covariate's distinct values.
        column = z.shape[1] if term.isintercept or term.feature == 2 * z.shape[1] else term.feature % z.shape[1]
        values = z[:, column] if column < z.shape[1] else np.zeros(len(z))
        _, first, back = np.unique(values, return_index=True, return_inverse=True)
        rows = _features(np.tile(z[first], (2, 1)), np.repeat([0.0, 1.0], len(first)))
        built = np.ascontiguousarray(_dense(term.build_columns(rows)).T)
        blocks.append((built.take(back, axis=1), built.take(back + len(first), axis=1)))
    return [np.vstack(arm) for arm in zip(*blocks, strict=True)]
