"""A causal forest on EconML: the paper's M3."""

from dataclasses import dataclass

import numpy as np

from iteval_lab.errors import ItevalError, check_whole
from iteval_lab.models.protocol import FittedModel, MatrixFit, from_effect
from iteval_lab.trial import Predictions, Trial

# Leaf sizes that bring EconML nearest to grf, whose node size of 5 counts per arm.
_RISK_LEAF, _CENTRING_LEAF, _EFFECT_LEAF = 3, 5, 10


@dataclass(frozen=True)
class CausalForest:
    """g0 from an honest regression forest on the controls, and the effect from a centred honest causal forest.

    Each has `n_trees` trees. Fitted values are out-of-bag. Risks are clipped to [0.001, 0.999], and counted.
    """

    n_trees: int = 2000

    def __post_init__(self) -> None:
        check_whole("n_trees", self.n_trees, 1)

    def fit(self, trial: Trial, seed: int = 0) -> FittedModel:
        """Grow the forests, on one thread."""
        from iteval_lab.models.trees import Forest

        x, treated, kind = trial.matrix, trial.treatment == 1, trial.kind
        if not x.shape[1] or min(treated.sum(), (~treated).sum()) < 4:
            raise ItevalError("A causal forest needs at least one covariate, and four patients in each arm.")
        # Trees break near-ties by rounding, so always grow them on the bad outcome: recoding then changes nothing.
        origin, sign = (float(kind.logistic), -1.0) if trial.outcome_is == "good" else (0.0, 1.0)
        # EconML stops splitting below a fixed impurity, which would make the trees depend on the outcome's unit.
        unit = kind.unit(trial.y)
        y = (origin + sign * trial.y) / unit
        seeds = np.random.SeedSequence(seed).generate_state(3)

        risk = Forest(x[~treated], y[~treated], None, n_trees=self.n_trees, leaf=_RISK_LEAF, seed=seeds[0])
        # Unlike grf, EconML's causal forest does not centre outcome and treatment itself.
        n_centring = max(self.n_trees // 4, 25)
        centred = y - Forest(x, y, None, n_trees=n_centring, leaf=_CENTRING_LEAF, seed=seeds[1]).out_of_bag
        causal = Forest(x, centred, treated - treated.mean(), n_trees=self.n_trees, leaf=_EFFECT_LEAF, seed=seeds[2])

        def predictions(g0: np.ndarray, effect: np.ndarray) -> Predictions:
            return from_effect(origin + sign * unit * g0, sign * unit * effect, kind)

        def predict(matrix: np.ndarray) -> Predictions:
            return predictions(risk.predict(matrix), causal.predict(matrix))

        g0 = np.empty(len(y))
        g0[~treated], g0[treated] = risk.out_of_bag, risk.predict(x[treated])
        leaked = risk.n_always_in_bag + causal.n_always_in_bag
        note = f"{leaked:,} fitted values are not out-of-bag: every tree drew that row. Raise n_trees."
        notes = (note,) if leaked else ()
        return MatrixFit(trial, predict, (risk, causal), fitted=predictions(g0, causal.out_of_bag), notes=notes)
