"""Yadlowsky et al.'s re-analysis of aspirin in IST-1, beside ours: python -m benchmarks.published [FILE].

Its file, `data/ist1_split.csv`, is described in `data/README.md`. The published values are from the authors' rendered
analysis: som-shahlab/RATE-experiments at 2234ced, experiments/section_5_international_stroke_trial/analysis.html.
"""

import os
import sys
from typing import NamedTuple

import numpy as np

import iteval_lab as il
from iteval_lab.inference.estimate import Interval
from iteval_lab.text.table import Table, with_interval

FLAGS = ["SEX", "RCONSC", "RCT", "RVISINF", "STYPE", *(f"RDEF{i}" for i in range(1, 9)), "RATRIAL", "RASP3", "REGION"]
COVARIATES = ["AGE", "RSBP", "RDELAY", *FLAGS]
# Each arm's 10th, 50th and 90th percentiles.
KNOTS = {
    "treatment": {"AGE": (55, 73, 85), "RSBP": (130, 160, 200)},
    "I(1 - treatment)": {"AGE": (56, 73, 85), "RSBP": (129, 160, 200)},
}

# They count the event as the gain. The last two have our sign, in which a benefit is positive.
PUBLISHED = {
    "Regression: c-statistic, treated": Interval(0.80115),
    "Regression: c-statistic, controls": Interval(0.79528),
    "Regression: Brier score, treated": Interval(0.1766022),
    "Regression: Brier score, controls": Interval(0.1758244),
    "Risk difference where it predicts benefit": Interval(-0.02793066),
    "Risk difference where it predicts harm": Interval(-0.01186383),
    "AUTOC of the regression, the most harmed first": Interval(0.0051, -0.0132, 0.0233),
    "AUTOC of a causal forest": Interval(-0.0063, -0.0242, 0.0117),
    "AUTOC of the risk score": Interval(-0.0113, -0.0230, 0.0003),
}


class Comparison(NamedTuple):
    """One value, as published and as computed here."""

    published: Interval
    computed: Interval


def _restricted_spline(name: str, knots: tuple[int, int, int]) -> str:
    """The one curved term of a restricted cubic spline with three knots."""
    first, middle, last = knots
    cubes = [f"np.maximum({name} - {knot}, 0) ** 3" for knot in knots]
    gap = last - middle
    curve = f"{cubes[0]} - {last - first} / {gap} * {cubes[1]} + {middle - first} / {gap} * {cubes[2]}"
    return f"I(({curve}) / {last - first} ** 2)"


def regression_in_each_arm() -> il.Formula:
    """Their logistic regression, with each arm's own splines of age and blood pressure."""
    splines = [f"{arm}:{_restricted_spline(name, KNOTS[arm][name])}" for arm in KNOTS for name in KNOTS[arm]]
    return il.Formula(f"treatment * ({' + '.join(COVARIATES)}) + {' + '.join(splines)}")


def _half(file: str | os.PathLike[str], split: str, outcome_is: str = "bad", **options: object) -> il.Trial:
    roles = {"outcome": "OCCODE", "event": [1, 2], "treatment": "RXASP", "covariates": COVARIATES}
    return il.read_trial(file, outcome_is=outcome_is, subset={"split": split}, **roles, **options)


def _autoc(trial: il.Trial, predictions: il.Predictions, outcome_is: str) -> Interval:
    rate = il.metrics.autoc(trial.y, trial.treatment, predictions.g0, predictions.g1, outcome_is=outcome_is)
    return Interval(rate.estimate, rate.estimate - 1.96 * rate.se, rate.estimate + 1.96 * rate.se)


def compare(file: str | os.PathLike[str]) -> dict[str, Comparison]:
    """Fit in their training half, and judge in their test half."""
    train = _half(file, "train")
    test = _half(file, "test")
    regression = regression_in_each_arm().fit(train).predict(test.covariates)
    forest = il.CausalForest(2000, "compiled").fit(train, 0).predict(test.covariates)

    treated = test.treatment == 1
    risk = np.where(treated, regression.g1, regression.g0)
    computed = []
    for measure in (il.metrics.risk_c, il.metrics.brier):
        computed += [Interval(measure(test.y[arm], risk[arm])) for arm in (treated, ~treated)]
    for group in (regression.effect < 0, regression.effect >= 0):
        computed.append(Interval(test.y[group & treated].mean() - test.y[group & ~treated].mean()))
    computed += [_autoc(test, regression, "good"), _autoc(test, forest, "bad")]

    scored = _half(file, "test", risk_score="risk")
    overall = il.validate(il.GLM(interactions=False), scored, n_boot=0, progress=False).overall
    computed.append(Interval(*overall.set_index("measure").loc["risk_score_autoc"]))
    return {name: Comparison(PUBLISHED[name], value) for name, value in zip(PUBLISHED, computed, strict=True)}


if __name__ == "__main__":
    rows = [
        [name, *(with_interval(*value, digits=5 if np.isnan(value.lower) else 4) for value in values)]
        for name, values in compare(sys.argv[1] if sys.argv[1:] else "data/ist1_split.csv").items()
    ]
    print(Table("Aspirin in IST-1, in the 9,480 test patients", ["", "Published", "Computed"], rows).to_markdown())
