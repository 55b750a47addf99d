"""A causal forest, on EconML or compiled: the paper's M3."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from iteval_lab.errors import ItevalError, check_choice, check_whole, counted
from iteval_lab.models.econml_forest import EconMLForest
from iteval_lab.models.honest_forest import HonestForest
from iteval_lab.models.protocol import FittedModel, MatrixFit, from_effect
from iteval_lab.text.notes import Note
from iteval_lab.trial import Predictions, Trial

NOT_OUT_OF_BAG = "not_out_of_bag"
ONE_ARMED_LEAVES = "one_armed_leaves"

_ENGINES = {"econml": "EconML", "compiled": "the compiled engine"}
_FEWEST_CENTRING_TREES = {"econml": 25, "compiled": 50}
_FEWEST_IN_AN_ARM = 4

# Leaf sizes that bring EconML nearest to grf, whose node size of 5 counts per arm.
_RISK_LEAF = 3
_CENTRING_LEAF = 5
_EFFECT_LEAF = 10

Forest = EconMLForest | HonestForest


class Forests(NamedTuple):
    """The regression forest of the outcome under control, and the causal forest of the effect."""

    risk: Any
    effect: Any


@dataclass(frozen=True)
class CausalForest:
    """A causal forest (Athey, Tibshirani and Wager 2019), which is M3 of Hoogland et al. (2024).

    The outcome under control comes from an honest regression forest on the controls. The effect comes from an honest
    causal forest, on outcomes that are first centred by a regression forest on everyone. Fitted values are out-of-bag.
    Risks are clipped to [0.001, 0.999], with a note that says for how many patients.

    Args:
        n_trees: The number of trees in each of the two forests.
        engine: "econml" for EconML's forests, or "compiled", which follows R's grf more closely and is many times
            faster.

    Example:
        >>> import iteval_lab as il
        >>> fit = il.CausalForest(n_trees=100, engine="compiled").fit(il.datasets.thornton(), seed=1)
        >>> bool(0.4 < fit.fitted.effect.mean() < 0.5)
        True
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
        """Grow the forests, on one thread.

        Args:
            trial: The patients to fit. With clusters, each tree draws whole clusters.
            seed: The seed of the trees' draws.

        Returns:
            The fitted model. Its `estimator` is the pair of forests, `risk` and `effect`, which predict from
            `trial.matrix`. They are grown on the outcome turned so that higher is worse, and on a continuous one
            divided by its standard deviation.
        """
        _check_size(trial)
        scale = _WorkingScale(trial, centre=self.engine == "compiled")
        y = scale.of(trial.y)
        known = trial.weights > 0
        controls = known & (trial.treatment == 0)
        risk_seed, centring_seed, effect_seed = np.random.SeedSequence(seed).generate_state(3)
        n_centring = max(self.n_trees // 4, _FEWEST_CENTRING_TREES[self.engine])

        risk = self._grow(trial, controls, y, n_trees=self.n_trees, seed=risk_seed, leaf_size=_RISK_LEAF)
        centring = self._grow(trial, known, y, n_trees=n_centring, seed=centring_seed, leaf_size=_CENTRING_LEAF)
        centred = y - _out_of_bag(centring, trial, known)
        effect = self._grow(
            trial, known, centred, n_trees=self.n_trees, seed=effect_seed, leaf_size=_EFFECT_LEAF, causal=True
        )
        return MatrixFit(
            trial,
            predict=_Predictor(risk, effect, scale),
            estimator=Forests(risk.estimator, effect.estimator),
            fitted=scale.predictions(_out_of_bag(risk, trial, controls), _out_of_bag(effect, trial, known)),
            notes=_notes(risk, effect),
        )

    def _grow(
        self,
        trial: Trial,
        rows: np.ndarray,
        y: np.ndarray,
        *,
        n_trees: int,
        seed: int,
        leaf_size: int,
        causal: bool = False,
    ) -> Forest:
        options = {
            "arm": trial.treatment[rows] == 1 if causal else None,
            "weights": trial.weights[rows],
            "units": np.unique(_units(trial)[rows], return_inverse=True)[1],
            "n_trees": n_trees,
            "seed": seed,
        }
        if self.engine == "compiled":
            return HonestForest(trial.matrix[rows], y[rows], **options)
        return EconMLForest(trial.matrix[rows], y[rows], leaf_size=leaf_size, **options)


class _WorkingScale:
    """The outcome as the trees see it, and the way back.

    Trees break near-ties by rounding, so they are always grown on the bad outcome: recoding then changes nothing. They
    stop splitting below a fixed gain, so the outcome's unit is taken out. To `centre` it keeps a high level from
    costing precision.
    """

    def __init__(self, trial: Trial, *, centre: bool) -> None:
        self._kind = trial.kind
        self._is_mirrored = trial.outcome_is == "good"
        self._unit = trial.kind.unit(trial.y)
        self._level = 0.0
        if centre:
            self._level = float(np.median(self.of(trial.y)))

    def of(self, y: np.ndarray) -> np.ndarray:
        if self._is_mirrored:
            y = self._kind.mirrored(y)
        return y / self._unit - self._level

    def predictions(self, g0: np.ndarray, effect: np.ndarray) -> Predictions:
        g0 = self._unit * (g0 + self._level)
        effect = self._unit * effect
        if self._is_mirrored:
            return from_effect(self._kind.mirrored(g0), -effect, self._kind)
        return from_effect(g0, effect, self._kind)


@dataclass(frozen=True)
class _Predictor:
    risk: Forest
    effect: Forest
    scale: _WorkingScale

    def __call__(self, matrix: np.ndarray) -> Predictions:
        return self.scale.predictions(self.risk.predict(matrix), self.effect.predict(matrix))


def _units(trial: Trial) -> np.ndarray:
    """What a tree draws: clusters, or else patients."""
    if trial.design.units is None:
        return np.arange(len(trial))
    return trial.design.units


def _check_size(trial: Trial) -> None:
    known = trial.weights > 0
    fewest = min(len(np.unique(_units(trial)[known & (trial.treatment == arm)])) for arm in (0, 1))
    if not trial.matrix.shape[1] or fewest < _FEWEST_IN_AN_ARM:
        raise ItevalError("A causal forest needs at least one covariate, and four patients or clusters in each arm.")


def _out_of_bag(forest: Forest, trial: Trial, rows: np.ndarray) -> np.ndarray:
    """Everyone's prediction by the trees that did not draw them, from a forest grown on these rows."""
    values = np.empty(len(trial))
    values[rows] = forest.out_of_bag
    if not rows.all():
        values[~rows] = forest.predict(trial.matrix[~rows])
    return values


def _notes(risk: Forest, effect: Forest) -> tuple[Note, ...]:
    notes = []
    n_in_bag = risk.n_always_in_bag + effect.n_always_in_bag
    if n_in_bag:
        text = f"{n_in_bag:,} fitted values are not out-of-bag: every tree drew that row. Raise n_trees."
        notes.append(Note(text, kind=NOT_OUT_OF_BAG, summary="Some fitted values are not out-of-bag."))
    if effect.n_one_armed:
        text = f"{effect.n_one_armed:,} patients get the overall effect: their leaves hold one arm only. Raise n_trees."
        notes.append(Note(text, kind=ONE_ARMED_LEAVES, summary="Some patients get the overall effect."))
    return tuple(notes)
