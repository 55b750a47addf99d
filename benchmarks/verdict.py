"""Is the verdict right, and do the intervals cover? python -m benchmarks.verdict [TRIALS] prints Markdown tables.

Finished trials are kept in output/.checkpoint, so a run that was stopped continues.
"""

import sys

import numpy as np
import pandas as pd

from benchmarks.populations import NOBODY_HARMED, Population
from benchmarks.verdict_runs import TRIALS_PER_MODEL, Cell, CrossValidated, External
from iteval_lab.running.runner import Runner
from iteval_lab.table import Table

CELLS = [
    Cell(Population(outcome, effect, *design), n, tuple(models.split()))
    for outcome, effect, n, models, *design in [
        ("common", "absent", 800, "overfitted"),
        ("common", "absent", 1000, "constant GLM"),
        ("common", "constant", 1000, "forest"),
        ("common", "strong", 1000, "GLM"),
        ("common", "moderate", 3000, "GLM"),
        ("common", "U-shaped", 1000, "GLM GAM"),
        ("common", "minority", 1000, "forest"),
        ("rare", "constant", 2000, "GLM"),
        ("rare", "strong", 2000, "true"),
        ("rare", "U-shaped", 2000, "GAM"),
        ("rare", "minority", 2000, "forest"),
        ("skewed", "absent", 1000, "forest"),
        ("skewed", "constant", 1000, "GLM"),
        ("skewed", "strong", 1000, "overfitted"),
        ("skewed", "U-shaped", 1000, "true"),
        ("skewed", "minority", 1000, "GAM"),
        ("common", "constant", 1000, "GLM", "censored"),
        ("common", "strong", 1000, "GLM", "censored"),
        ("common", "absent", 1000, "GLM", "strata"),
        ("common", "strong", 1000, "GLM", "strata"),
        ("common", "absent", 1000, "GLM", "clusters"),
        ("common", "strong", 1000, "GLM", "clusters"),
    ]
]
_SCHEMES, _WANTED = ("cross-validated", "external"), (0.91, 0.92)


def run(cells: list[Cell], n_trials: int) -> pd.DataFrame:
    """Every row of every simulated trial."""
    work = [
        job
        for cell in cells
        for job in ((CrossValidated(cell), n_trials), (External(cell), n_trials // TRIALS_PER_MODEL))
    ]
    done = Runner(-1, "output/.checkpoint", None, True).run(work, "Simulated trials")
    rows = [
        (str(job.cell), _SCHEMES[isinstance(job, External)], *row)
        for (job, _), pieces in zip(work, done, strict=True)
        for piece in pieces
        for row in piece
    ]
    return pd.DataFrame(rows, columns=["cell", "scheme", "model", "measure", "estimate", "lower", "upper", "truth"])


def findings(runs: pd.DataFrame, cells: list[Cell]) -> Table:
    """How often each thing is said, and the bias of external mbcb."""
    means, rows = runs.groupby(["cell", "scheme", "measure"]).estimate.mean(), []
    own = runs.query("scheme == 'external' and measure == 'mbcb alone'")
    bias = (own.estimate - own.truth).groupby([own.cell, own.model], sort=False).mean()
    for harmed, heading in ((False, "Nobody is harmed, so 'helps' is false"), (True, "Some are harmed")):
        rows.append([heading])
        for cell in (str(cell) for cell in cells if (cell.population.effect not in NOBODY_HARMED) == harmed):
            said = [f"{means[cell, scheme, word]:.1%}" for word in ("helps", "varies") for scheme in _SCHEMES]
            biases = ", ".join("–" if np.isnan(b) else f"{b:+.3f}" for b in bias[cell])
            rows.append([cell, *said, f"{means[cell, 'external', 'miscalibrated']:.1%}".replace("nan%", "–"), biases])
    header = ["Outcome, effect, patients, model", "Helps, CV", "external", "Varies or helps, CV", "external"]
    untested = runs.query("measure == 'untested'").estimate
    notes = [f"{untested.sum():.0f} of {len(untested):,} trials got no verdict."]
    return Table("What is said", [*header, "True risks miscalibrated", "Bias of external mbcb"], rows, notes, True)


def tests(runs: pd.DataFrame, cells: list[Cell]) -> Table:
    """The power of each candidate for the test of heterogeneity."""
    names, rows = ["autoc", "qini", "benefit_slope"], []
    found = runs[runs.measure.isin(names) & ~runs.model.str.contains(" - ")]
    passes = found.estimate > (found.upper - found.estimate) * 1.645 / 1.96
    power = passes.groupby([found.cell, found.model, found.scheme, found.measure]).mean()
    for cell in (
        cell for cell in cells if cell.population.effect not in NOBODY_HARMED and cell.population.design == "simple"
    ):
        rows.append([str(cell), *(power[str(cell), cell.model_names[-1], s, name] for s in _SCHEMES for name in names)])
    shares = np.array([row[1:] for row in rows]).reshape(-1, 2, 3)
    rows.append(
        ["Largest loss against the best test", *(shares.max(axis=2, keepdims=True) - shares).max(axis=0).ravel()]
    )
    header = ["", "AUTOC, CV", "Qini", "Slope", "AUTOC, external", "Qini", "Slope"]
    return Table(
        "Power at one-sided 5%", header, [[row[0], *(f"{v:.0%}" for v in row[1:])] for row in rows], synthetic=True
    )


def coverage(runs: pd.DataFrame) -> Table:
    """Each interval's coverage over all cells, and in its worst."""
    runs = runs.dropna(subset=["lower", "truth"])
    label = runs.measure.where(~runs.model.str.contains(" - "), "difference in " + runs.measure)
    hit = (runs.lower <= runs.truth + 1e-12) & (runs.truth - 1e-12 <= runs.upper)
    by_cell = hit.groupby([label, runs.scheme, runs.cell], sort=False).agg(["mean", "size"]).sort_index()
    rows, short = [], []
    for measure in sorted(label.unique(), key=lambda name: name.startswith("difference")):
        rows.append([measure])
        for scheme, wanted in zip(_SCHEMES, _WANTED, strict=True):
            if (measure, scheme) not in by_cell.index:
                rows[-1] += ["", ""]
                continue
            own = by_cell.loc[measure, scheme]
            rows[-1] += [f"{np.average(own['mean'], weights=own['size']):.1%}", f"{own['mean'].min():.1%}"]
            low = own[own["mean"] < wanted - 2 * np.sqrt(wanted * (1 - wanted) / own["size"])]
            short += [f"{measure}, {scheme} ({cell}): {share:.1%}" for cell, share in low["mean"].items()]
    note = f"Below 91% (CV) or 92% (external) by over two Monte Carlo errors: {'; '.join(short) or 'none'}."
    return Table("Coverage of 95% intervals", ["", "CV", "lowest cell", "External", "lowest cell"], rows, [note], True)


if __name__ == "__main__":
    everything = run(CELLS, int(sys.argv[1]) if sys.argv[1:] else 200)
    for table in (findings(everything, CELLS), tests(everything, CELLS), coverage(everything)):
        print(table.to_markdown())
