"""Logistic or linear regression."""

from dataclasses import dataclass

import numpy as np

from iteval_lab.errors import check_flag
from iteval_lab.irls import independent_columns, regress, solve
from iteval_lab.models.protocol import FittedModel, MatrixFit
from iteval_lab.models.regression import check_fit, standardiser
from iteval_lab.trial import Predictions, Trial


@dataclass(frozen=True)
class GLM:
    """Logistic (or, for a continuous outcome, linear) regression, linear in every covariate.

    With `interactions`, every covariate interacts with treatment; without, the odds ratio is the same for everyone.
    """

    interactions: bool = True

    def __post_init__(self) -> None:
        check_flag("interactions", self.interactions)

    @property
    def description(self) -> str:
        """The model in words."""
        return f"a regression {'with' if self.interactions else 'without'} treatment interactions"

    def fit(self, trial: Trial, seed: int = 0) -> FittedModel:
        """Fit by maximum likelihood, leaving out redundant terms."""
        scaled, kind = standardiser(trial.matrix), trial.kind
        z, arm = scaled(trial.matrix).T, trial.treatment
        x = np.vstack([np.ones(len(arm)), arm, z, *([z * arm] if self.interactions else [])])
        gram = x @ x.T
        kept = independent_columns(gram)
        # R's first step, from risks of 1/4 and 3/4: under separation the result depends on the path.
        start = solve(gram[kept][:, kept], x[kept] @ (2 * trial.y - 1) * (np.log(3) + 4 / 3))
        fit = regress(x[kept].T, trial.y, logistic=kind.logistic, start=start)
        coef = np.zeros(2 + 2 * len(z))
        coef[kept] = fit.coef
        main, modifying = coef[2:].reshape(2, -1)

        def predict(matrix: np.ndarray) -> Predictions:
            # Not a matrix product, whose rounding can differ between identical rows and so break their tie.
            new = scaled(matrix)
            eta = coef[0] + (new * main).sum(axis=1)
            return Predictions(kind.inverse(eta), kind.inverse(eta + (coef[1] + (new * modifying).sum(axis=1))))

        sources = ["treatment", "treatment", *trial.coding.sources * 2]
        redundant: list[object] = [sources[j] for j in sorted(set(range(len(x))) - set(kept))]
        return MatrixFit(trial, predict, fit, notes=check_fit(fit, trial, redundant))
