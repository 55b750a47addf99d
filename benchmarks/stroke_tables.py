"""Our tables on the synthetic reference trial beside R's, as Markdown: python -m benchmarks.stroke_tables."""

from pathlib import Path

import pandas as pd

import iteval_lab as il
from iteval_lab.reporting.sections.ist3_tables import allowed_distance
from iteval_lab.results.rows import VALIDATIONS
from iteval_lab.scoring.register import LABELS
from iteval_lab.text.table import Table, number

STROKE = Path(__file__).parents[1] / "tests" / "reference" / "stroke"


def stroke_trial() -> il.Trial:
    """The first synthetic reference trial: 3,035 patients shaped like IST-3's."""
    rows = pd.read_csv(STROKE / "trial1.csv")
    return il.Trial(rows.y, rows.trt, rows[["age", "nihss", "delay", "vis"]], outcome_is="bad")


def compute() -> il.Result:
    """The paper's analysis with the settings of the R run."""
    trial = stroke_trial()
    models = {"M1": il.GAM(interactions=False), "M2": il.GAM(), "M3": il.CausalForest(500)}
    models["M3, compiled"] = il.CausalForest(500, "compiled")
    return il.validate(models, trial, n_boot=200, cv_repeats=0, seed=1, n_jobs=-1, checkpoint="output/.checkpoint")


def beside_r(ours: pd.DataFrame) -> Table:
    """Each of our cells with R's in parentheses, starred if further from it than the allowed distance."""
    keys = ["validation", "model", "measure"]
    both = pd.read_csv(STROKE / "trial1_tables.csv").merge(
        ours.assign(column=ours.model, model=ours.model.str.removesuffix(", compiled")), on=keys, suffixes=("_r", "")
    )
    limit = [allowed_distance(row.model, row.measure) for row in both.itertuples()]
    outside = (both.estimate - both.estimate_r).abs() > limit
    both["cell"] = [f"{number(row.estimate)} ({number(row.estimate_r)})" for row in both.itertuples()]
    both.loc[outside, "cell"] += "*"
    rows = []
    for validation, part in both.groupby("validation", sort=False):
        rows.append([VALIDATIONS[validation]])
        cells = part.pivot(index="measure", columns="column", values="cell").loc[part.measure.unique()].fillna("–")
        rows += [[LABELS.get(measure, measure), *row] for measure, row in cells.iterrows()]
    note = f"{outside.sum()} of {len(both)} cells lie outside the allowed distances, before any Monte Carlo widening."
    return Table("Ours (and R's)", ["", "M1", "M2", "M3, EconML", "M3, compiled"], rows, [note], synthetic=True)


if __name__ == "__main__":
    print(beside_r(compute().to_frame()).to_markdown())
