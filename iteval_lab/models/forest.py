"""A causal forest, on EconML or compiled: the paper's M3."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from iteval_lab.errors import ItevalError, check_choice, check_whole, counted
from iteval_lab.models.protocol import FittedModel, MatrixFit, from_effect
from iteval_lab.trial import Predictions, Trial

# Leaf sizes that bring EconML nearest to grf, whose node size of 5 counts per arm.
_RISK_LEAF, _CENTRING_LEAF, _EFFECT_LEAF = 3, 5, 10
_ENGINES = {"econml": "EconML", "compiled": "the compiled engine"}


@dataclass(frozen=True)
class CausalForest:
    """g0 from an honest regression forest on the controls, and the effect from a centred honest causal forest.

    Each has `n_trees` trees. Fitted values are out-of-bag. Risks are clipped to [0.001, 0.999], and counted.
    The `engine` is "econml", or "compiled", which follows grf more closely and is many times faster.
    """

    n_trees: int = 2000
    engine: str = "econml"
    uses_weights = True
    title = "Causal forest"

    def __post_init__(self) -> None:
        check_whole("n_trees", self.n_trees, 1)
        check_choice("engine", self.engine, _ENGINES)

    @property
    def description(self) -> str:
        """The model in words."""
        return f"a causal forest of {counted(self.n_trees, 'tree')}, grown by {_ENGINES[self.engine]}"

    def fit(self, trial: Trial, seed: int = 0) -> FittedModel:
        """Grow the forests, on one thread."""
        x, treated, kind = trial.matrix, trial.treatment == 1, trial.kind
        weights, units = trial.weights, np.arange(len(trial)) if trial.design.units is None else trial.design.units
        known = weights > 0
        if not x.shape[1] or min(len(np.unique(units[known & arm])) for arm in (treated, ~treated)) < 4:
            raise ItevalError(
                "A causal forest needs at least one covariate, and four patients or clusters in each arm."
            )
        # Trees break near-ties by rounding, so always grow them on the bad outcome: recoding then changes nothing.
        origin, sign = (float(kind.logistic), -1.0) if trial.outcome_is == "good" else (0.0, 1.0)
        # Trees stop splitting below a fixed gain, which would make them depend on the outcome's unit.
        unit = kind.unit(trial.y)
        y = (origin + sign * trial.y) / unit
        level = 0.0 if kind.logistic or self.engine == "econml" else float(np.median(y))  # a high one costs precision
        seeds = iter(np.random.SeedSequence(seed).generate_state(3))

        def grown(rows: np.ndarray, y: np.ndarray, causal: bool, n_trees: int, leaf: int) -> tuple[Any, np.ndarray]:
            """A forest on these rows, and everyone's prediction by the trees that did not draw them."""
            drawn = np.unique(units[rows], return_inverse=True)[1]
            given = (x[rows], y[rows], treated[rows] if causal else None, weights[rows], drawn, n_trees, next(seeds))
            if self.engine == "compiled":
                from iteval_lab.models.honest_forest import HonestForest

                forest: Any = HonestForest(*given)
            else:
                from iteval_lab.models.trees import Forest

                forest = Forest(*given, leaf)
            values = np.empty(len(y))
            values[rows] = forest.out_of_bag
            if not rows.all():
                values[~rows] = forest.predict(x[~rows])
            return forest, values

        risk, g0 = grown(known & ~treated, y - level, False, self.n_trees, _RISK_LEAF)
        n_centring = max(self.n_trees // 4, 50 if self.engine == "compiled" else 25)
        centred = y - level - grown(known, y - level, False, n_centring, _CENTRING_LEAF)[1]
        causal, effect = grown(known, centred, True, self.n_trees, _EFFECT_LEAF)

        def predictions(g0: np.ndarray, effect: np.ndarray) -> Predictions:
            return from_effect(origin + sign * unit * (g0 + level), sign * unit * effect, kind)

        def predict(matrix: np.ndarray) -> Predictions:
            return predictions(risk.predict(matrix), causal.predict(matrix))

        leaked, blind = risk.n_always_in_bag + causal.n_always_in_bag, getattr(causal, "n_blind", 0)
        notes = [f"{leaked:,} fitted values are not out-of-bag: every tree drew that row. Raise n_trees."] * bool(
            leaked
        )
        notes += [f"{blind:,} patients get the overall effect: their leaves hold one arm only. Raise n_trees."] * bool(
            blind
        )
        return MatrixFit(trial, predict, (risk, causal), fitted=predictions(g0, effect), notes=tuple(notes))
