"""Our tables on the synthetic reference trial beside R's, as Markdown: python -m benchmarks.stroke_tables."""

from pathlib import Path

import pandas as pd

import iteval_lab as il

STROKE = Path(__file__).parents[1] / "tests" / "reference" / "stroke"


def compute() -> il.Result:
    """The paper's analysis with the settings of the R run."""
    rows = pd.read_csv(STROKE / "trial1.csv")
    trial = il.Trial(rows.y, rows.trt, rows[["age", "nihss", "delay", "vis"]], outcome_is="bad")
    models = {"M1": il.GAM(interactions=False), "M2": il.GAM(), "M3": il.CausalForest(n_trees=500)}
    return il.validate(models, trial, n_boot=200, cv_repeats=0, seed=1, n_jobs=-1, checkpoint="output/.checkpoint")
