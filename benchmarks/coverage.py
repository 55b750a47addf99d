"""Do the intervals cover? python -m benchmarks.coverage [TRIALS] prints Markdown tables.

Finished trials are kept in output/.checkpoint, so a run that was stopped continues.
"""

import sys

import numpy as np
import pandas as pd

from benchmarks.coverage_runs import COLUMNS, TRIALS_PER_MODEL, Cell, CrossValidated, External
from benchmarks.populations import Population
from iteval_lab.running.runner import Runner
from iteval_lab.scoring.register import LABELS
from iteval_lab.text.table import Table

CELLS = [
    Cell(Population("common", "absent"), 800, ("overfitted",)),
    Cell(Population("common", "absent"), 1000, ("constant", "GLM")),
    Cell(Population("common", "constant"), 1000, ("forest",)),
    Cell(Population("common", "strong"), 1000, ("GLM",)),
    Cell(Population("common", "moderate"), 3000, ("GLM",)),
    Cell(Population("common", "U-shaped"), 1000, ("GLM", "GAM")),
    Cell(Population("common", "minority"), 1000, ("forest",)),
    Cell(Population("rare", "constant"), 2000, ("GLM",)),
    Cell(Population("rare", "strong"), 2000, ("true",)),
    Cell(Population("rare", "U-shaped"), 2000, ("GAM",)),
    Cell(Population("rare", "minority"), 2000, ("forest",)),
    Cell(Population("skewed", "absent"), 1000, ("forest",)),
    Cell(Population("skewed", "constant"), 1000, ("GLM",)),
    Cell(Population("skewed", "strong"), 1000, ("overfitted",)),
    Cell(Population("skewed", "U-shaped"), 1000, ("true",)),
    Cell(Population("skewed", "minority"), 1000, ("GAM",)),
    Cell(Population("common", "constant", "censored"), 1000, ("GLM",)),
    Cell(Population("common", "strong", "censored"), 1000, ("GLM",)),
    Cell(Population("common", "absent", "strata"), 1000, ("GLM",)),
    Cell(Population("common", "strong", "strata"), 1000, ("GLM",)),
    Cell(Population("common", "absent", "clusters"), 1000, ("GLM",)),
    Cell(Population("common", "strong", "clusters"), 1000, ("GLM",)),
]
_DIFFERENCE = "difference in "
_LOWEST_WANTED = {"cross-validated": 0.91, "external": 0.92}


def run(cells: list[Cell], n_trials: int) -> pd.DataFrame:
    """Every row of every simulated trial."""
    work = [(CrossValidated(cell), n_trials) for cell in cells]
    work += [(External(cell), n_trials // TRIALS_PER_MODEL) for cell in cells]
    all_pieces = Runner(n_jobs=-1, checkpoint="output/.checkpoint").run(work, "Simulated trials")
    frames = []
    for (job, _), pieces in zip(work, all_pieces, strict=True):
        scheme = "external" if isinstance(job, External) else "cross-validated"
        frame = pd.DataFrame([row for piece in pieces for row in piece], columns=COLUMNS)
        frames.append(frame.assign(cell=str(job.cell), scheme=scheme))
    return pd.concat(frames, ignore_index=True)


def bias(runs: pd.DataFrame) -> Table:
    """The bias of the external model-based c-for-benefit."""
    values = runs[runs.measure == "mbcb alone"]
    errors = (values.estimate - values.truth).groupby([values.cell, values.model], sort=False).mean().dropna()
    rows = [[cell, model, f"{error:+.3f}"] for (cell, model), error in errors.items()]
    return Table("Bias of external mbcb", ["Outcome, effect, patients, models", "Model", "Bias"], rows, synthetic=True)


def label(measure: str) -> str:
    """A row's label: the measure as reports call it."""
    if measure.startswith(_DIFFERENCE):
        return f"Between models: {LABELS[measure.removeprefix(_DIFFERENCE)]}"
    return LABELS.get(measure, measure.capitalize())


def coverage(runs: pd.DataFrame) -> Table:
    """Each interval's coverage over all cells, and in its worst."""
    runs = runs.dropna(subset=["lower", "truth"])
    measures = runs.measure.where(~runs.model.str.contains(" - "), _DIFFERENCE + runs.measure)
    covers = (runs.lower <= runs.truth + 1e-12) & (runs.truth - 1e-12 <= runs.upper)
    by_cell = covers.groupby([measures, runs.scheme, runs.cell], sort=False).agg(["mean", "size"]).sort_index()
    rows = []
    shortfalls = []
    for measure in sorted(measures.unique(), key=lambda name: name.startswith("difference")):
        row = [label(measure)]
        for scheme, wanted in _LOWEST_WANTED.items():
            if (measure, scheme) not in by_cell.index:
                row += ["", ""]
                continue
            cells = by_cell.loc[measure, scheme]
            row += [f"{np.average(cells['mean'], weights=cells['size']):.1%}", f"{cells['mean'].min():.1%}"]
            too_low = cells["mean"] < wanted - 2 * np.sqrt(wanted * (1 - wanted) / cells["size"])
            shortfalls += [
                f"{measure}, {scheme} ({cell}): {share:.1%}" for cell, share in cells["mean"][too_low].items()
            ]
        rows.append(row)
    note = f"Below 91% (CV) or 92% (external) by over two Monte Carlo errors: {'; '.join(shortfalls) or 'none'}."
    header = ["", "CV", "CV, worst setting", "External", "External, worst setting"]
    return Table("Coverage of 95% intervals", header, rows, [note], synthetic=True)


if __name__ == "__main__":
    all_runs = run(CELLS, int(sys.argv[1]) if sys.argv[1:] else 200)
    print(coverage(all_runs).to_markdown())
    print(bias(all_runs).to_markdown())
