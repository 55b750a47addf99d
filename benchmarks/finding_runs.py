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
from benchmarks.populations import Population, TrueRisks
from iteval_lab.inference.centring import centred_within
from iteval_lab.inference.estimate import Estimate
from iteval_lab.inference.finding import HELPS, LEVEL, NO_EVIDENCE, VARIES, Finding
from iteval_lab.inference.folds import pool_as_one_sample
from iteval_lab.inference.influence import Linearised
from iteval_lab.measures.case import Case
from iteval_lab.measures.register import GAINS, MEASURES
from iteval_lab.results.rows import Key, Row
from iteval_lab.running.runner import stream
from iteval_lab.validation.cross_validation import USUAL_REPEATS, VALIDATION, CrossValidation
from iteval_lab.validation.decision import finding_of
from iteval_lab.validation.development import Development
from iteval_lab.validation.held_out import average_case, evidence_computations
from iteval_lab.validation.intervals import rows_of, wald_row, with_derived
from iteval_lab.validation.record import Record
from iteval_lab.validation.scoring import score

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


def _plain_slope(case: Case) -> Estimate:
    """The slope as release 2 had it: across sites, and with no allowance for leverage."""
    if isinstance(case.predictions, il.ItevalError) or not np.ptp(case.benefit):
        return Estimate(np.nan)
    x = case.benefit - case.benefit.mean()
    scores = case.scores.values - case.scores.values.mean()
    share = x / (x @ x)
    slope = share @ scores
    statistic = Linearised(slope, share * (scores - slope * x), share * case.scores.weighted, x @ x)
    return statistic.estimate(case.trial.design)


def _plain_gain(case: Case, other_rule: float) -> Estimate:
    """A gain as release 2 had it, with no allowance for the sizes of clusters."""
    if isinstance(case.predictions, il.ItevalError):
        return Estimate(np.nan)
    change = (case.benefit > 0) - other_rule
    gains = change * case.scores.values
    n = len(gains)
    statistic = Linearised(gains.mean(), (gains - gains.mean()) / n, change * case.scores.weighted / n, n)
    return statistic.estimate(case.trial.design)


def release_2_word(trial: il.Trial, run: CrossValidated) -> str:
    """Release 2's rule on three repeats: some model's slope, and then its gains, pass at 5% over the models' number."""
    folds = run.folds[: N_FOLDS * USUAL_REPEATS]
    level = LEVEL / len(folds[0])

    def passes(measure: str, estimates: list[Estimate]) -> bool:
        pooled = MEASURES[measure].pool(estimates, N_FOLDS).estimate
        return wald_row(Key("", VALIDATION, measure), pooled, trial).wald.p_value < level

    word = NO_EVIDENCE
    for model in folds[0]:
        cases = [fold[model] for fold in folds]
        if passes("benefit_slope", [_plain_slope(case) for case in cases]):
            over_all = passes("gain_vs_treat_all", [_plain_gain(case, 1.0) for case in cases])
            over_none = passes("gain_vs_treat_none", [_plain_gain(case, 0.0) for case in cases])
            if over_all and over_none:
                return HELPS
            word = VARIES
    return word


@dataclass(frozen=True)
class Cell:
    """One row of the study. Without a population, its trials are the stand-in for IST-3 under different seeds."""

    population: Population | None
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
        return f"{population.outcome}, {population.effect}, {population.design}, {self.n}, {population.n_covariates}"

    def models(self) -> dict[str, il.Model]:
        """The models by name."""
        return {name: MODELS.get(name) or TrueRisks(self.population) for name in self.model_names}

    def identity(self) -> object:
        """All that a trial's results depend on."""
        return ["finding", self.trials, self.model_names, self.n_repeats, self.second_seed, SEED]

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
                "release 2": release_2_word(trial, run),
                "borderline": run.finding.is_borderline,
                "repeats": len(run.folds) // N_FOLDS,
            }
            if self.second_seed:
                again = cross_validate(models, trial, other_seed, self.n_repeats)
                said["second word"] = again.finding.word
                said["second release 2"] = release_2_word(trial, again)
            if truth is not None:
                said |= _coverage(run, trial, truth)
                said["external"] = _external_word(models, trial, self.population(self.n, rng)[0], external_seed)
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
        true = pool_as_one_sample([fold[measure] for fold in by_fold], N_FOLDS).estimate.value
        row = run.rows[Key(model, VALIDATION, measure)]
        covered[measure] = bool(row.lower - 1e-12 <= true <= row.upper + 1e-12) if row.has_limits else None
    return covered


def _external_word(models: Mapping[str, il.Model], trial: il.Trial, new: il.Trial, seed: int) -> str:
    """The finding when the models of the whole trial are validated in a second one."""
    refits = Development(models, trial).refits(trial, new, seed)
    cases = {refit.name: held_out_case(new, refit.predictions) for refit in refits}
    record = evidence_alone("external", cases, new.has_competing_events)
    return finding_of("external", with_derived(rows_of(record, new), [], new), new, models).word
