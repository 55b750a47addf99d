"""Generalised additive models on pyGAM: the paper's M1 and M2.

The basis and the penalty of each smooth are pyGAM's. How strong each penalty is, we choose as mgcv does.
"""

import warnings
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from iteval_lab.errors import check_choice, check_flag, check_whole
from iteval_lab.models.equation import Equation, EquationFit
from iteval_lab.models.protocol import Deferred, FittedModel
from iteval_lab.models.regression import Rows
from iteval_lab.solvers.irls import GroupedModelMatrix, ModelMatrix, independent_columns
from iteval_lab.trial import Trial

_FEWEST_VALUES = 5  # a covariate with fewer distinct values enters linearly
_WORTH_GROUPING = 1000  # with fewer patients, skipping the other arm's columns saves no time
_EDGE_KNOTS = [0.0, 1.0]  # the range of a standardised covariate

# Whom a term applies to: its factor under control, and what treatment adds to that.
_APPLIES_TO = {"both": (1, 0), "treated": (0, 1), "control": (1, -1)}


class _Term(NamedTuple):
    """A constant (with no `column`), a straight line (one coefficient), or a spline; in some `arms`."""

    column: int | None
    arms: str
    n_coefs: int = 1

    @property
    def is_spline(self) -> bool:
        return self.n_coefs > 1


@dataclass(frozen=True)
class GAM:
    """A generalised additive model: a penalised cubic spline for each continuous covariate, linear terms for the rest.

    These are M1 and M2 of Hoogland et al. (2024). Each smooth has its own penalty, chosen in each fit by UBRE, or by
    GCV for a continuous outcome. A covariate with fewer than five distinct values enters linearly.

    Args:
        interactions: Whether every covariate interacts with treatment (M2). Without interactions (M1), the odds ratio
            is the same for everyone.
        smooths: With interactions, "per_arm" gives each arm its own smooth, and "difference" gives one shared smooth
            and one for the difference between the arms.
        n_splines: The most basis functions that a smooth may have.

    Example:
        >>> import iteval_lab as il
        >>> fit = il.GAM().fit(il.datasets.thornton())
        >>> round(float(fit.fitted.effect.mean()), 2)
        0.45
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
        if self.interactions:
            return "Spline model"
        return "Spline model without interactions"

    @property
    def description(self) -> str:
        """The model in words."""
        if self.interactions:
            return "a spline regression with treatment interactions"
        return "a spline regression without treatment interactions"

    def fit(self, trial: Trial, seed: int = 0) -> FittedModel:
        """Choose the penalties, and fit with them.

        Args:
            trial: The patients to fit.
            seed: Not used: nothing is random.

        Returns:
            The fitted model, which `save_model` can save. Its `estimator` is pyGAM's `LogisticGAM` or `LinearGAM`,
            whose features are the covariates scaled to run from 0 to 1, their products with the arm, the arm, and 1
            less the arm.
        """
        from iteval_lab.models.penalties import choose_penalties

        rows = Rows(trial)
        terms = self._terms(rows.z)
        x = _model_matrix(terms, rows)[:, rows.known]
        term_of_coef = np.repeat(np.arange(len(terms)), [term.n_coefs for term in terms])
        unit_penalty = block_diag(*(_unit_penalty(term.n_coefs) for term in terms))
        kept = independent_columns(x @ x.T + unit_penalty)

        splines = [position for position, term in enumerate(terms) if term.is_spline]
        unit_penalty = unit_penalty[np.ix_(kept, kept)]
        penalties = np.array([unit_penalty * (term_of_coef[kept] == position) for position in splines])
        matrix = ModelMatrix(x[kept].T)
        if self.interactions and len(rows.y) > _WORTH_GROUPING:
            matrix = GroupedModelMatrix(x[kept].T, groups=rows.arm[rows.known])
        chosen = choose_penalties(matrix, rows.y, penalties, trial.kind.family, rows.w)
        notes = rows.check(chosen.fit, _redundant(trial, terms, np.delete(term_of_coef, kept)))

        coef = np.zeros(len(term_of_coef))
        coef[kept] = chosen.fit.coef
        equation = _equation(rows, terms, [coef[term_of_coef == position] for position in range(len(terms))])
        estimator = Deferred(partial(_as_pygam, trial, terms, chosen.strengths, coef))
        return EquationFit(self, trial, equation, estimator, notes)

    def _terms(self, z: np.ndarray) -> list[_Term]:
        arms_of_lines = ["both"]
        arms_of_splines = ["both"]
        if self.interactions:
            arms_of_lines = ["both", "treated"]
            arms_of_splines = ["control", "treated"] if self.smooths == "per_arm" else ["both", "treated"]

        terms = [_Term(None, "both"), _Term(None, "treated")]
        for column, values in enumerate(z.T):
            n_values = len(np.unique(values))
            if n_values < _FEWEST_VALUES:
                terms += [_Term(column, arms) for arms in arms_of_lines]
            else:
                terms += [_Term(column, arms, min(self.n_splines, n_values)) for arms in arms_of_splines]
        return terms


@cache
def _unit_penalty(n_coefs: int) -> np.ndarray:
    """pyGAM's penalty on a spline of this size. A single coefficient has none."""
    from pygam.terms import SplineTerm

    if n_coefs == 1:
        return np.zeros((1, 1))
    matrix = SplineTerm(0, n_splines=n_coefs, lam=1.0).build_penalties()
    if hasattr(matrix, "toarray"):
        return matrix.toarray()
    return np.asarray(matrix)


def _model_matrix(terms: list[_Term], rows: Rows) -> np.ndarray:
    """The model matrix, transposed."""
    bases: dict[int | None, np.ndarray] = {None: np.ones(len(rows.arm))}
    blocks = []
    for term in terms:
        if term.column not in bases:
            bases[term.column] = _basis(rows.z[:, term.column], term.n_coefs)
        under_control, added = _APPLIES_TO[term.arms]
        blocks.append(bases[term.column] * (under_control + added * rows.arm))
    return np.vstack(blocks)


def _basis(z: np.ndarray, n_coefs: int) -> np.ndarray:
    """A covariate itself, or pyGAM's spline basis of it, which is evaluated only at the distinct values."""
    from pygam.utils import b_spline_basis

    if n_coefs == 1:
        return z
    values, position = np.unique(z, return_inverse=True)
    basis = b_spline_basis(values, np.array(_EDGE_KNOTS), n_coefs, sparse=False, periodic=False, verbose=False)
    return basis.T.take(position, axis=1)


def _redundant(trial: Trial, terms: list[_Term], terms_of_dropped: np.ndarray) -> list[object]:
    """The covariates that lost coefficients. A spline's basis sums to one, so each spline loses one in any case."""
    n_dropped = np.bincount(terms_of_dropped, minlength=len(terms))
    redundant: list[object] = []
    for term, dropped in zip(terms, n_dropped, strict=True):
        if dropped > int(term.is_spline):
            redundant.append("treatment" if term.column is None else trial.coding.sources[term.column])
    return redundant


def _equation(rows: Rows, terms: list[_Term], coefs: list[np.ndarray]) -> Equation:
    """The terms, regrouped as the predictor under control and what treatment adds."""
    intercepts = np.zeros(2)
    slopes = np.zeros((2, len(rows.low)))
    splines: dict[int, np.ndarray] = {}
    for term, coef in zip(terms, coefs, strict=True):
        two_rows = np.outer(_APPLIES_TO[term.arms], coef)
        if term.column is None:
            intercepts += two_rows[:, 0]
        elif term.is_spline:
            splines[term.column] = splines.get(term.column, 0) + two_rows
        else:
            slopes[:, term.column] += two_rows[:, 0]
    return Equation(
        low=rows.low, high=rows.high, intercepts=intercepts, slopes=slopes, link=rows.kind.link_name, splines=splines
    )


def _as_pygam(trial: Trial, terms: list[_Term], strengths: np.ndarray, coef: np.ndarray) -> Any:
    """pyGAM's own fit with our penalties. From our coefficients it needs one step, which gives its statistics."""
    from pygam import LinearGAM, LogisticGAM

    rows = Rows(trial)
    features = np.column_stack([rows.z, rows.z * rows.arm[:, None], rows.arm, 1 - rows.arm])
    model = {"binomial": LogisticGAM, "gaussian": LinearGAM}[trial.kind.family]
    gam = model(_pygam_terms(terms, strengths, len(rows.low)), fit_intercept=False)
    usual_tolerance = gam.tol
    gam.tol = np.inf
    gam.coef_ = coef
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # on separation and constant features, which the fit's notes report
        gam.fit(features[rows.known], rows.y, weights=np.broadcast_to(rows.w, len(rows.y)))
    gam.tol = usual_tolerance
    gam.coef_ = coef  # its step adds a tiny ridge, and it should predict exactly as we do
    return gam


def _pygam_terms(terms: list[_Term], strengths: np.ndarray, p: int) -> Any:
    """The same terms, over the features of `_as_pygam`."""
    from pygam.terms import Intercept, LinearTerm, SplineTerm, TermList

    indicator = {"both": None, "treated": 2 * p, "control": 2 * p + 1}
    first_line = {"both": 0, "treated": p}
    strength = iter(strengths)
    theirs = [Intercept(), LinearTerm(indicator["treated"], penalties=None)]
    for term in terms:
        if term.column is None:
            continue
        if term.is_spline:
            options = {"n_splines": term.n_coefs, "by": indicator[term.arms], "edge_knots": _EDGE_KNOTS}
            theirs.append(SplineTerm(term.column, lam=next(strength), **options))
        else:
            theirs.append(LinearTerm(first_line[term.arms] + term.column, penalties=None))
    return TermList(*theirs)
