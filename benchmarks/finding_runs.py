"""One simulated trial in the study of the finding: what is said of it, and the truth.

It runs the package's own cross-validation, but computes only what the finding rests on.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from sklearn.ensemble import RandomForestRegressor

import iteval_lab as il
from benchmarks.hard_populations import Lossy, Sparse
from benchmarks.populations import Population, TrueRisks
from iteval_lab.arrays.within_groups import centred_within
from iteval_lab.inference.estimate import Estimate
from iteval_lab.inference.finding import HELPS, Finding, most_to_gain
from iteval_lab.inference.folds import pool_as_one_sample
from iteval_lab.results.rows import Row
from iteval_lab.running.runner import stream
from iteval_lab.scoring.case import Case
from iteval_lab.scoring.register import GAINS, Key
from iteval_lab.scoring.score import score
from iteval_lab.validation.evidence.finding import finding_of
from iteval_lab.validation.evidence.held_out import average_case, evidence_computations
from iteval_lab.validation.fitting.development import Development
from iteval_lab.validation.records.intervals import rows_of, with_derived
from iteval_lab.validation.records.record import Record
from iteval_lab.validation.schemes.cross_validation import VALIDATION, CrossValidation

SEED = 2027
N_FOLDS = 5
MODELS = {
    "risk": il.RiskModel(),
    "shrunk": il.GLM(shrink=True),
    "spline": il.GAM(),
    "forest": il.CausalForest(500, "compiled"),
    "small forest": il.CausalForest(100, "compiled"),
    "GLM": il.GLM(),
    "Cox": il.Cox(),
    "overfitted": il.TLearner(RandomForestRegressor(10, min_samples_leaf=2)),
}
TEMPLATE = ("risk", "shrunk", "spline", "forest")
QUICKER_TEMPLATE = ("risk", "shrunk", "spline", "small forest")


class CrossValidated(NamedTuple):
    """The finding, the rows behind it, and the cases of every fold."""

    finding: Finding
    rows: dict[Key, Row]
    folds: list[dict[str, Case]]


def evidence_alone(validation: str, cases: dict[str, Case], with_competing: bool) -> Record:
    """The gains and the slope of the models and of their average."""
    return Record(score(validation, cases | average_case(cases), evidence_computations(with_competing)))


def cross_validate(
    models: Mapping[str, il.Model], trial: il.Trial, seed: int, n_repeats: int | None = None
) -> CrossValidated:
    """What `validate` finds, at a fraction of its cost. By default the repeats are those of cv_repeats="auto"."""
    scheme = CrossValidation(Development(models, trial, seed=seed), N_FOLDS, n_repeats, thresholds=np.empty(0))
    records = []
    folds = []
    n_wanted = scheme.n_wanted(records)
    while len(records) < n_wanted:
        for number in range(len(records), n_wanted):
            fold = scheme.fold(number)
            refits = scheme.development.refits(fold.train, fold.test, fold.model_seed)
            cases = {refit.name: held_out_case(fold.test, refit.predictions) for refit in refits}
            folds.append(cases)
            records.append(evidence_alone(VALIDATION, cases, trial.has_competing_events))
        n_wanted = scheme.n_wanted(records)
    rows = with_derived(scheme.rows(records), [], trial)
    return CrossValidated(finding_of(VALIDATION, rows, trial, models), {row.key: row for row in rows}, folds)


def held_out_case(trial: il.Trial, predictions: il.Predictions | il.ItevalError) -> Case:
    """A case with no reference."""
    return Case(trial, predictions, seed=0, n_subsamples=1, held_out=True)


def true_values(case: Case, true_benefit: np.ndarray) -> dict[str, Estimate]:
    """The gains and the slope of a case's predictions, given its patients' true benefit."""
    rule = case.benefit > 0
    predicted = centred_within(case.benefit, case.sites)
    sum_of_squares = float(predicted @ predicted)
    slope = predicted @ true_benefit / sum_of_squares if np.ptp(case.benefit) else np.nan
    return {
        "gain_vs_treat_all": Estimate(-np.mean(~rule * true_benefit), 0, information=len(rule)),
        "gain_vs_treat_none": Estimate(np.mean(rule * true_benefit), 0, information=len(rule)),
        "benefit_slope": Estimate(slope, 0, information=sum_of_squares),
    }


@dataclass(frozen=True)
class Cell:
    """One row of the study. Without a population, its trials are the stand-in for IST-3 under different seeds."""

    population: Population | Sparse | Lossy | None
    n: int = 0
    model_names: tuple[str, ...] = TEMPLATE
    n_repeats: int | None = field(default=None, kw_only=True)  # None for as many as settle the finding
    second_seed: bool = field(default=False, kw_only=True)

    @property
    def trials(self) -> str:
        """The name of its trials, which cells with other models share."""
        population = self.population
        if population is None:
            return "stand-in"
        if not isinstance(population, Population):
            return f"{population.name}, {self.n}"
        return f"{population.outcome}, {population.effect}, {population.design}, {self.n}, {population.n_covariates}"

    def models(self) -> dict[str, il.Model]:
        """The models by name."""
        return {name: MODELS.get(name) or TrueRisks(self.population) for name in self.model_names}

    def identity(self) -> object:
        """All that a trial's results depend on."""
        return ["finding and limits", self.trials, self.model_names, self.n_repeats, self.second_seed, SEED]

    def __call__(self, number: int) -> dict[str, object]:
        """What is said of one trial, and whether each interval covers."""
        rng, (seed, other_seed, external_seed) = stream(SEED, *self.trials.encode(), number)
        models = self.models()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if self.population is None:
                trial, truth = il.datasets.ist3_stand_in(other_seed), None
            else:
                trial, truth = self.population(self.n, rng)
            run = cross_validate(models, trial, seed, self.n_repeats)
            said = {
                "word": run.finding.word,
                "borderline": run.finding.is_borderline,
                "repeats": len(run.folds) // N_FOLDS,
            }
            if self.second_seed:
                said["second word"] = cross_validate(models, trial, other_seed, self.n_repeats).finding.word
            if truth is not None:
                said |= _coverage(run, trial, truth)
                new, new_truth = self.population(self.n, rng)
                refits = Development(models, trial).refits(trial, new, external_seed)
                final = {refit.name: held_out_case(new, refit.predictions) for refit in refits}
                said["external"] = _external_word(final, new)
                said |= _limits(run, final | average_case(final), new_truth)
        return said


def _coverage(run: CrossValidated, trial: il.Trial, truth: il.Predictions) -> dict[str, bool | None]:
    """Whether the intervals of the average, or of the only model, hold its true values in the held-out patients."""
    by_fold = []
    for cases in run.folds:
        model, case = next(iter((average_case(cases) or cases).items()))
        if isinstance(case.predictions, il.Predictions):
            _, rows = case.trial.origin
            by_fold.append(true_values(case, case.sign * truth.effect[rows]))
        else:
            by_fold.append(dict.fromkeys((*GAINS, "benefit_slope"), Estimate(np.nan)))
    covered = {}
    for measure in by_fold[0]:
        true = pool_as_one_sample([fold[measure] for fold in by_fold], N_FOLDS).value
        row = run.rows[Key(model, VALIDATION, measure)]
        covered[measure] = bool(row.lower - 1e-12 <= true <= row.upper + 1e-12) if row.has_limits else None
    return covered


def _limits(run: CrossValidated, final: Mapping[str, Case], truth: il.Predictions) -> dict[str, object]:
    """Whether the limits that the verdict states hold for the models of the whole trial, in new patients."""
    if not all(isinstance(case.predictions, il.Predictions) for case in final.values()):
        return {}
    gains = {model: [run.rows[Key(model, VALIDATION, gain)].wald for gain in GAINS] for model in final}
    true_gains = {}
    for model, case in final.items():
        true = true_values(case, case.sign * truth.effect)
        true_gains[model] = [true[gain].value for gain in GAINS]

    if run.finding.word == HELPS:
        best = run.finding.helping[0]
        limits = [gain.lower_limit(run.finding.levels[best]) for gain in gains[best]]
        return {
            "just passed": any(gain.p_value > 0.001 for gain in gains[best]),
            "lower limits hold": bool(np.all(np.less_equal(limits, true_gains[best]))),
            "gain": min(gain.value for gain in gains[best]),
            "true gain": min(true_gains[best]),
        }
    ceiling = most_to_gain(list(gains.values()), VALIDATION)
    most = max(true[ceiling.rule] for true in true_gains.values())
    return {"did worse": bool(ceiling.limit <= 0), "ceiling holds": bool(most <= ceiling.limit)}


def _external_word(cases: dict[str, Case], new: il.Trial) -> str:
    """The finding when the models of the whole trial are validated in a second one."""
    record = evidence_alone("external", cases, new.has_competing_events)
    return finding_of("external", with_derived(rows_of(record, new), [], new), new, cases).word
