"""An adapter for a statsmodels regression given by a formula."""

import warnings
from dataclasses import dataclass
from functools import partial, update_wrapper

import numpy as np
import pandas as pd

from iteval_lab.errors import BY_RECODE, ItevalError, listing, reason
from iteval_lab.irls import Fit, independent_columns
from iteval_lab.models.protocol import FittedModel, as_fitted
from iteval_lab.models.regression import Rows
from iteval_lab.trial import Predictions, Trial


@dataclass(frozen=True)
class Formula:
    """A statsmodels GLM from the right-hand side of a formula, such as "treatment * (age + bs(nihss, df=4))".

    The arm is called `treatment` (0 or 1); put unusual column names in backticks. A left-hand side is ignored: the
    response is the trial's outcome. A formula is code, so run only those you trust.
    """

    formula: str
    uses_weights = True

    def fit(self, trial: Trial, seed: int = 0) -> FittedModel:
        """Fit by maximum likelihood, leaving out redundant terms."""
        return _Fitted(self.formula.rpartition("~")[2], trial)


class _Fitted:
    def __init__(self, formula: str, trial: Trial) -> None:
        import statsmodels.api as sm
        from formulaic import model_matrix
        from formulaic.errors import FormulaicError
        from formulaic.transforms import basis_spline

        # Held-out patients often lie outside the training range, which a spline refuses unless told otherwise.
        spline = update_wrapper(partial(basis_spline, extrapolation="extend"), basis_spline)
        self._coding, self._context, data = trial.coding, {"bs": spline}, trial.covariates
        if "treatment" in data:
            raise ItevalError("A formula calls the arm 'treatment', but so is a covariate. Rename the covariate.")
        try:
            design = model_matrix(
                formula, data.assign(treatment=trial.treatment), context=self._context, na_action="raise"
            )
        except (FormulaicError, SyntaxError) as error:
            names = listing(["treatment", *data], 40)
            raise ItevalError(f"The formula cannot be read ({reason(error)}). It may use: {names}.") from None
        self._spec, x = design.model_spec, design.to_numpy(dtype=float)
        if "treatment" not in self._spec.variables:
            raise ItevalError("The formula never uses the arm, so it predicts no effect. Add 'treatment' to it.")
        rows = Rows(trial)
        self._kept = independent_columns(x[rows.known].T @ x[rows.known])
        family = sm.families.Binomial() if trial.kind.logistic else sm.families.Gaussian()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # separation and non-convergence are reported below
            terms, weights = design.iloc[rows.known, self._kept].astype(float), np.ones(len(rows.y)) * rows.w
            self.estimator = fit = sm.GLM(rows.y, terms, family, var_weights=weights).fit()
        redundant = list(design.columns.delete(self._kept))
        mean = np.asarray(fit.mu)
        separated = trial.kind.logistic and np.minimum(mean, 1 - mean).min() < 1e-8
        notes = rows.check(Fit(np.asarray(fit.params), mean, fit.deviance, x[:0], bool(separated)), redundant)
        if not fit.converged:
            raise ItevalError(
                f"The regression did not converge. Simplify the formula, or merge rare categories {BY_RECODE}."
            )
        self.fitted = as_fitted(self.predict(data), notes)

    def predict(self, covariates: pd.DataFrame) -> Predictions:
        data = self._coding.decode(self._coding.encode(covariates))  # checks the rows, and respells categories
        designs = (self._spec.get_model_matrix(data.assign(treatment=arm), context=self._context) for arm in (0, 1))
        g0, g1 = (self.estimator.predict(design.to_numpy(dtype=float)[:, self._kept]) for design in designs)
        return Predictions(g0, g1)
