"""An adapter for a statsmodels regression given by a formula."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial, update_wrapper
from typing import Any

import numpy as np
import pandas as pd

from iteval_lab.arrays.coding import Coding
from iteval_lab.errors import BY_RECODE, ItevalError, counted, listing, reason
from iteval_lab.models.formula_comparisons import check_comparisons
from iteval_lab.models.protocol import FittedModel, MatrixFit
from iteval_lab.models.regression import Rows, fit_notes
from iteval_lab.solvers.irls import independent_columns
from iteval_lab.trial import Predictions, Trial

_ARM = "treatment"
_SEPARATED = 1e-8  # statsmodels stops with a separated group's risks nearer than this to 0 or 1
_IF_UNDEFINED = "A logarithm, root or division may be outside its range: try np.log1p, or leave those patients out."
_SPLINES = (
    "The splines are cr(x, df=3, constraints='center'), a restricted cubic spline as R's rcs() and ns() give;"
    " bs(x, df=4), a B-spline; and cc(), a cyclic one. For a penalised spline, use GAM."
)
_SPLINE_OF_R = re.compile(r"\b(rcs|ns|s|te|lsp|pspline|spline)\(")


@dataclass(frozen=True)
class Formula:
    """A logistic or linear regression from a formula, fitted by statsmodels.

    A formula is code, so run only those that you trust. A term may not use a statistic of the data, such as
    `np.median(age)`, since new patients would give another one: write the number, or use `center` or `scale`.

    Args:
        formula: The right-hand side, in formulaic's syntax, such as "treatment * (age + bs(nihss, df=4))". The arm is
            always called `treatment`, and is 0 or 1. Put unusual column names in backticks. A left-hand side is
            ignored: the response is the trial's outcome.

    Example:
        >>> import iteval_lab as il
        >>> fit = il.Formula("treatment * I(age > 30) + distvct").fit(il.datasets.thornton())
        >>> list(fit.estimator.params.index)
        ['Intercept', 'treatment', 'I(age > 30)', 'distvct', 'treatment:I(age > 30)']
    """

    formula: str
    uses_weights = True

    def fit(self, trial: Trial, seed: int = 0) -> FittedModel:
        """Fit by maximum likelihood, leaving out redundant terms.

        Args:
            trial: The patients to fit.
            seed: Not used: nothing is random.

        Returns:
            The fitted model. Its `estimator` is statsmodels' `GLMResults`.

        Raises:
            ItevalError: If the formula cannot be read, gives no number for some patient, compares a covariate with a
                value that it cannot have, or makes a patient's prediction depend on the other patients.
        """
        design = _design(self.formula.rpartition("~")[2], trial)
        terms = _Terms(design.model_spec, trial.coding)
        x = _finite(design)
        _check_replay(terms, trial, x)

        rows = Rows(trial)
        kept = independent_columns(x[rows.known].T @ x[rows.known])
        results = _fit_glm(rows, design.iloc[rows.known, kept].astype(float))
        fitted = np.asarray(results.mu)
        rows.refuse_perfect_fit(fitted, n_terms=len(kept))
        if not results.converged:
            raise ItevalError(
                f"The regression did not converge. Simplify the formula, or merge rare categories {BY_RECODE}."
            )
        separated = trial.kind.is_extreme(fitted, within=_SEPARATED).any()
        notes = fit_notes(list(design.columns.delete(kept)), separated=bool(separated))
        return MatrixFit(trial, _Predictor(terms, kept, results), results, notes=notes)


@dataclass(frozen=True)
class _Terms:
    """A formula's terms as they were fitted: formulaic's `spec` remembers categories, knots and centres."""

    spec: Any
    coding: Coding

    def of(self, matrix: np.ndarray, arm: int) -> np.ndarray:
        """The terms of these coded patients, if they were all in this arm."""
        data = self.coding.decode(matrix).assign(**{_ARM: arm})
        try:
            with np.errstate(all="ignore"):
                return _finite(self.spec.get_model_matrix(data, context=_functions()))
        except ItevalError:
            raise
        except Exception as error:  # the formula is the user's code
            raise _undefined(error) from None


@dataclass(frozen=True)
class _Predictor:
    terms: _Terms
    kept: np.ndarray
    results: Any

    def __call__(self, matrix: np.ndarray) -> Predictions:
        g0 = self.results.predict(self.terms.of(matrix, arm=0)[:, self.kept])
        g1 = self.results.predict(self.terms.of(matrix, arm=1)[:, self.kept])
        return Predictions(g0, g1)


@cache
def _functions() -> dict[str, Any]:
    """Our changes to formulaic's functions. New patients often lie outside a spline's range, which it would refuse."""
    from formulaic.transforms import basis_spline

    return {"bs": update_wrapper(partial(basis_spline, extrapolation="extend"), basis_spline)}


def _design(formula: str, trial: Trial) -> Any:
    """formulaic's model matrix of the trial."""
    from formulaic import ModelMatrix, model_matrix
    from formulaic.errors import FormulaicError

    data = trial.covariates
    if _ARM in data:
        raise ItevalError("A formula calls the arm 'treatment', but so is a covariate. Rename the covariate.")
    data[_ARM] = trial.treatment
    try:
        with np.errstate(all="ignore"):
            design = model_matrix(formula, data, context=_functions(), na_action="raise")
    except (FormulaicError, SyntaxError) as error:
        names = listing([_ARM, *trial.coding.levels], 40)
        splines = f" {_SPLINES}" if _SPLINE_OF_R.search(formula) else ""
        raise ItevalError(f"The formula cannot be read ({reason(error)}). It may use: {names}.{splines}") from None
    except ValueError as error:
        raise _undefined(error) from None
    if not isinstance(design, ModelMatrix):
        raise ItevalError(
            "The formula has several parts, divided by |, but a Formula is one regression with no random effects. Join"
            " terms with +, and write 'either' as I((age > 65) | (sex == 'F')). For centres, read the trial with site."
        )
    expressions = [factor.expr for factor in design.model_spec.factor_variables]
    check_comparisons(expressions, trial.coding.levels | {_ARM: None})
    if _ARM not in design.model_spec.variables:
        raise ItevalError("The formula never uses the arm, so it predicts no effect. Add 'treatment' to it.")
    return design


def _undefined(error: Exception) -> ItevalError:
    return ItevalError(f"The formula gives no number for some patients ({reason(error)}). {_IF_UNDEFINED}")


def _finite(design: pd.DataFrame) -> np.ndarray:
    x = design.to_numpy(dtype=float)
    undefined = ~np.isfinite(x)
    if undefined.any():
        raise ItevalError(
            f"The formula gives no number for {counted(int(undefined.any(axis=1).sum()), 'patient')}, in"
            f" {listing(design.columns[undefined.any(axis=0)])}. {_IF_UNDEFINED}"
        )
    return x


def _check_replay(terms: _Terms, trial: Trial, x: np.ndarray) -> None:
    """Refuse terms that come out otherwise when they are computed for prediction than they did in the fit."""
    rounding = 1e-9 * np.abs(x).max(axis=0)
    for rows in _probes(terms, trial):
        try:
            replayed = terms.of(trial.matrix[rows], arm=trial.treatment[rows[0]])
        except ItevalError:  # such as age / age.std(), for one patient
            raise _depends_on_others("The formula") from None
        differs = (np.abs(replayed - x[rows]) > rounding).any(axis=0)
        if differs.any():
            raise _depends_on_others(f"The term {terms.spec.column_names[differs.argmax()]}")


def _probes(terms: _Terms, trial: Trial) -> Iterator[np.ndarray]:
    """Groups of one arm, whose statistics are unlike the trial's: each whole arm, and extreme patients alone.

    An arm's median age may equal the trial's, but the youngest and the oldest patient cannot both be at it.
    """
    for arm in np.unique(trial.treatment):
        yield np.flatnonzero(trial.treatment == arm)

    computed = set()
    for factor, variables in terms.spec.factor_variables.items():
        if factor.eval_method is not factor.EvalMethod.LOOKUP:
            computed |= {variable.root for variable in variables} | set(variables)
    extremes = set()
    for source, column in zip(trial.coding.sources, trial.matrix.T, strict=True):
        if source in computed:
            extremes |= {column.argmin(), column.argmax()}
    for row in sorted(extremes):
        yield np.array([row])


def _depends_on_others(subject: str) -> ItevalError:
    return ItevalError(
        f"{subject} uses a statistic of the data, so a patient's prediction would depend on who else is predicted."
        " Write the number in its place, as in I(age > 65) or I(treatment - 0.5), or use center(age) or scale(age),"
        " which remember the trial's values."
    )


def _fit_glm(rows: Rows, terms: pd.DataFrame) -> Any:
    import statsmodels.api as sm

    family = {"binomial": sm.families.Binomial, "gaussian": sm.families.Gaussian}[rows.kind.family]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # on separation and non-convergence, which the caller reports
        return sm.GLM(rows.y, terms, family(), var_weights=np.ones(len(rows.y)) * rows.w).fit()
