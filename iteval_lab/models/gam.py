"""Generalised additive models on pyGAM: the paper's M1 and M2."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from iteval_lab.errors import check_choice, check_flag, check_whole
from iteval_lab.irls import independent_columns
from iteval_lab.models.equation import Equation, EquationFit
from iteval_lab.models.protocol import FittedModel
from iteval_lab.models.regression import Rows
from iteval_lab.trial import Trial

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
    uses_weights = True

    def __post_init__(self) -> None:
        check_flag("interactions", self.interactions)
        check_choice("smooths", self.smooths, ("per_arm", "difference"))
        check_whole("n_splines", self.n_splines, 4)

    @property
    def title(self) -> str:
        """Its name in a report."""
        return "Spline model" if self.interactions else "Spline model without interactions"

    @property
    def description(self) -> str:
        """The model in words."""
        return f"a spline regression {'with' if self.interactions else 'without'} treatment interactions"

    def fit(self, trial: Trial, seed: int = 0) -> FittedModel:
        """Search the penalties on pyGAM's model matrix, and hand pyGAM the result."""
        from pygam import LinearGAM, LogisticGAM
        from scipy.linalg import block_diag

        from iteval_lab.models.penalties import choose_penalties

        rows = Rows(trial)
        terms, sources = self._terms(rows.z, ["treatment", *trial.coding.sources])
        features = _features(rows.z, trial.treatment)
        terms.compile(features)
        x = _model_matrix(terms, features)[:, rows.known]

        splines = [i for i, term in enumerate(terms) if term.n_coefs > 1]
        owner = np.repeat(np.arange(len(terms)), [term.n_coefs for term in terms])
        unit = block_diag(*(_penalty(term.n_coefs) for term in terms))
        # A spline's basis sums to one, so each loses a column here; a second loss means a redundant covariate.
        kept = independent_columns(x @ x.T + unit)
        lost = np.bincount(np.delete(owner, kept), minlength=len(terms))
        redundant = [sources[i] for i in range(len(terms)) if lost[i] > (i in splines)]
        penalties = np.array([(unit * (owner == i))[np.ix_(kept, kept)] for i in splines])
        lambdas, fit = choose_penalties(x[kept].T, rows.y, penalties, rows.logistic, rows.w)
        notes = rows.check(fit, redundant)

        for i, lam in zip(splines, lambdas, strict=True):
            terms[i].lam = [lam]
        gam = (LogisticGAM if rows.logistic else LinearGAM)(terms, fit_intercept=False)
        gam._validate_params()
        gam.statistics_ = {"n_samples": len(trial), "m_features": features.shape[1]}
        gam.coef_ = np.zeros(len(owner))
        gam.coef_[kept] = fit.coef
        return EquationFit(
            self, trial, _equation(rows, terms, [gam.coef_[owner == i] for i in range(len(terms))]), gam, notes
        )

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


@cache
def _penalty(n_coefs: int) -> np.ndarray:
    """pyGAM's penalty on a spline of this size; a single coefficient has none."""
    from pygam.terms import SplineTerm

    if n_coefs == 1:
        return np.zeros((1, 1))
    matrix = SplineTerm(0, n_splines=n_coefs, lam=1.0).build_penalties()
    return matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix)


def _model_matrix(terms: Any, features: np.ndarray) -> np.ndarray:
    """pyGAM's model matrix, transposed. Each covariate's basis is evaluated once, at its distinct values."""
    from pygam.utils import b_spline_basis

    blocks, bases = [np.ones(len(features))], {}
    for term in list(terms)[1:]:
        column = features[:, term.feature]
        if term.n_coefs > 1 and term.feature not in bases:
            values, back = np.unique(column, return_inverse=True)
            basis = b_spline_basis(values, term.edge_knots_, term.n_coefs, sparse=False, periodic=False, verbose=False)
            bases[term.feature] = basis.T.take(back, axis=1)
        blocks.append(
            bases[term.feature] * (1 if term.by is None else features[:, term.by]) if term.n_coefs > 1 else column
        )
    return np.vstack(blocks)


def _equation(rows: Rows, terms: Any, coefs: list[np.ndarray]) -> Equation:
    """pyGAM's terms, regrouped as the predictor under control and what treatment adds."""
    p = len(rows.low)
    slopes, splines = np.zeros(2 * p), dict[int, np.ndarray]()
    for term, coef in list(zip(terms, coefs, strict=True))[2:]:
        if term.n_coefs == 1:
            slopes[term.feature] = coef[0]
        else:
            arms = {None: (1, 0), 2 * p: (0, 1), 2 * p + 1: (1, -1)}[term.by]  # both, the treated, or the controls
            splines[term.feature] = splines.get(term.feature, 0) + np.outer(arms, coef)
    return Equation(rows.low, rows.high, np.concatenate(coefs[:2]), slopes.reshape(2, p), rows.link, splines)
