"""What do importance and the paper's measures make of noise? python -m benchmarks.noise [TRIALS].

Every trial is synthetic, and the model is `GLM()`. Finished trials are kept in output/noise.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import iteval_lab as il
from benchmarks.cells import simulate
from benchmarks.populations import SYNTHETIC, Population
from iteval_lab.results.rows import VALIDATIONS
from iteval_lab.scoring.register import LABELS
from iteval_lab.text.table import Table
from iteval_lab.validation.evidence.importance import exchanged_values, importance, pool_importance
from iteval_lab.validation.fitting.development import Development
from iteval_lab.validation.schemes.cross_validation import CrossValidation

FOLDER = Path("output/noise")
N_FOLDS = 5
N_PATIENTS = 600


def _importance(trial: il.Trial) -> dict[str, tuple[float, float, float]]:
    """Each covariate's importance and its limits, as `validate` finds them, without the other measures."""
    scheme = CrossValidation(Development({"GLM": il.GLM()}, trial), N_FOLDS, 1, thresholds=np.empty(0))
    rises = []
    for fold in map(scheme.fold, range(N_FOLDS)):
        (refit,) = scheme.development.refits(fold.train, fold.test, fold.model_seed)
        rises += importance(refit, fold.test, exchanged_values(trial, fold.held_out, fold.matching_seed))
    return {each.covariate: each.rise.interval() for each in pool_importance(rises)}


def correlated(rng: np.random.Generator, *, correlation: float, twin: str, modifier: str) -> dict[str, float]:
    """A continuous outcome. x and its `twin`, a number or five categories, correlate; z stands alone."""
    x, z, noise, luck = rng.standard_normal((4, N_PATIENTS))
    covariates = pd.DataFrame({"x": x, "twin": correlation * x + np.sqrt(1 - correlation**2) * noise, "z": z})
    if twin == "categories":
        covariates["twin"] = pd.qcut(covariates.twin, 5, labels=list("abcde"))
    arm = rng.permutation(N_PATIENTS) % 2
    y = x + 0.5 * arm * covariates[modifier] + luck
    found = _importance(il.Trial(y, arm, covariates, outcome_is="good", about=SYNTHETIC))
    first = max(found, key=found.__getitem__)
    return {"twin": found["twin"][1] > 0, "modifier": found[modifier][1] > 0, "first": first == modifier}


def useless(rng: np.random.Generator) -> dict[str, float]:
    """The paper's measures where the treatment does nothing, and one of three covariates is prognostic."""
    trial, _ = Population("common", "absent")(N_PATIENTS, rng)
    rows = il.validate(il.GLM(), trial, n_boot=20, cv_repeats=1, progress=False).to_frame()
    return dict(zip(rows.validation + " " + rows.measure, rows.estimate, strict=True))


def importance_table(n_trials: int) -> Table:
    """How often the twin, which is noise, seems important; and how often the true modifier does."""
    rows = []
    for modifier, heading in (("z", "The modifier stands alone"), ("x", "The noise correlates with the modifier")):
        rows.append([heading])
        for correlation, twin in ((0, "number"), (0.7, "number"), (0.97, "number"), (0.97, "categories")):
            name = f"{twin}, correlation {correlation}"
            label = f"{'a number' if twin == 'number' else 'in categories'}, correlated at {correlation}"
            study = partial(correlated, correlation=correlation, twin=twin, modifier=modifier)
            shares = simulate(f"{heading}: {name}", study, n_trials, FOLDER).mean()
            rows.append(
                [
                    label,
                    *(f"{share:.1%}" for share in shares),
                ]
            )
    header = ["The noise is", "Its interval is above 0", "The modifier's is", "The modifier comes first"]
    return Table(f"Importance, in {n_trials} trials a row", header, rows, synthetic=True)


def useless_table(n_trials: int) -> Table:
    """The mean of each measure."""
    means = simulate("useless", useless, n_trials, FOLDER).mean()
    measures = ["cben_delta", "cben_ppte", "cben_y0", "mbcb", "calibration_slope"]
    rows = [
        [VALIDATIONS[validation], *(f"{means[f'{validation} {measure}']:.2f}" for measure in measures)]
        for validation in ("optimism_corrected", "bootstrap_632plus", "cross_validated")
    ]
    return Table(f"No effect: means over {n_trials} trials", ["", *map(LABELS.get, measures)], rows, synthetic=True)


if __name__ == "__main__":
    trials = int(sys.argv[1]) if sys.argv[1:] else 200
    for table in (importance_table, useless_table):
        print(table(trials).to_markdown(), flush=True)
