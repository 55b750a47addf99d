"""How often is the finding right? python -m benchmarks.finding [TRIALS] prints Markdown tables.

Finished trials are kept in output/.checkpoint, so a run that was stopped continues.
"""

import sys
from collections.abc import Mapping

import pandas as pd

from benchmarks.finding_runs import QUICKER_TEMPLATE, TEMPLATE, Cell
from benchmarks.hard_populations import Lossy, Sparse
from benchmarks.populations import COLUMNS, Population
from iteval_lab.running.runner import Runner
from iteval_lab.text.table import Table

SETTING = (*COLUMNS, "Patients", "Models")
GLM = ("GLM",)
STRONG = Population("common", "strong")
SOME_ARE_HARMED = [
    Cell(STRONG, 1000, second_seed=True),
    Cell(Population("common", "moderate"), 3000),
    Cell(Population("common", "weak", n_covariates=8), 2000, n_repeats=3),
    Cell(None, n_repeats=3),
    Cell(Population("common", "U-shaped"), 1000, QUICKER_TEMPLATE),
    Cell(STRONG, 1000, GLM),
    Cell(STRONG, 1000, ("GLM", "overfitted")),
    Cell(Population("normal", "moderate", "lognormal"), 1000, GLM),
    Cell(Population("normal", "moderate", "sites"), 1200, GLM),
    Cell(Population("common", "strong", "unequal clusters"), 1200, GLM),
    Cell(Population("common", "strong", "strata"), 1000, GLM),
    Cell(Population("common", "strong", "censored"), 1000, GLM),
    Cell(Population("common", "strong", "censored"), 1000, ("Cox",)),
    Cell(Population("common", "strong", "restricted mean"), 1000, GLM),
    Cell(Population("common", "strong", "competing"), 1000, GLM),
    Cell(Lossy("strong", "missing outcomes", 30), 1000, GLM),
]
NOBODY_IS_HARMED = [
    Cell(Population("common", "half"), 1000, second_seed=True),
    Cell(Population("normal", "half"), 600, QUICKER_TEMPLATE),
    Cell(Population("normal", "half"), 3000, GLM),
    Cell(Population("normal", "half", "lognormal"), 1000, GLM),
    Cell(Population("normal", "half", "unequal clusters"), 1200, GLM),
    Cell(Population("common", "half", "censored"), 2000, ("Cox",)),
    Cell(Population("common", "strong", "lethal"), 2000, GLM),
    Cell(Sparse(0.1, 0.05, risk="one odds ratio"), 3000, GLM),
]
NO_VARIATION = [
    Cell(Population("common", "absent"), 600),
    Cell(Population("rare", "absent"), 1000, QUICKER_TEMPLATE),
    Cell(Population("skewed", "constant"), 600, QUICKER_TEMPLATE),
    Cell(Population("normal", "constant", "lognormal"), 1000, QUICKER_TEMPLATE),
    Cell(Population("normal", "constant", "lognormal"), 1000, GLM),
    Cell(Population("normal", "constant", "sites"), 800, QUICKER_TEMPLATE),
    Cell(Population("common", "absent", "unequal clusters"), 800, QUICKER_TEMPLATE),
    Cell(Population("common", "absent", "strata"), 600, QUICKER_TEMPLATE),
    Cell(Population("common", "absent", "censored"), 600, QUICKER_TEMPLATE),
    Cell(Population("common", "absent", "censored"), 600, ("Cox",)),
    Cell(Population("common", "absent", "restricted mean"), 600, QUICKER_TEMPLATE),
    Cell(Population("common", "absent", "competing"), 600, QUICKER_TEMPLATE),
    Cell(Sparse(0.1, 0.05), 2000, QUICKER_TEMPLATE),
    Cell(Sparse(0.04, 0.02), 3000, GLM),
    Cell(Sparse(0.1, 0.05, "20 levels"), 2000, GLM),
    Cell(Sparse(0.05, 0.01, "eight flags"), 2000, GLM),
    Cell(Sparse(0.1, 0.05, risk="one difference"), 2000, GLM),
    Cell(Sparse(0.1, 0.05, design="restricted mean"), 2000, GLM),
    Cell(Lossy("absent", "missing outcomes", 30), 500, GLM),
    Cell(Lossy("absent", "censored", 25), 500, GLM),
]
SECTIONS = {
    "The effect varies, and some are harmed": SOME_ARE_HARMED,
    "The effect varies, but no rule can help": NOBODY_IS_HARMED,
    "The effect does not vary": NO_VARIATION,
}
CELLS = [cell for cells in SECTIONS.values() for cell in cells]
Runs = Mapping[Cell, pd.DataFrame]


def run(cells: list[Cell], n_trials: int) -> Runs:
    """For each cell, a row for each of its trials."""
    runner = Runner(n_jobs=-1, checkpoint="output/.checkpoint")
    pieces = runner.run([(cell, n_trials) for cell in cells], "Simulated trials")
    return {cell: pd.DataFrame(trials) for cell, trials in zip(cells, pieces, strict=True)}


def label(cell: Cell) -> list[str]:
    """Its cells under `SETTING`."""
    models = {TEMPLATE: "four", QUICKER_TEMPLATE: "four, 100 trees"}.get(cell.model_names)
    if cell.population is None:
        return ["the stand-in for IST-3", "varies", "simple", "3,035", models]
    return [*cell.population.in_words, f"{cell.n:,}", models or " and ".join(cell.model_names)]


def _share(words: pd.Series | None, *wanted: str) -> str:
    return "–" if words is None else f"{words.isin(wanted).mean():.1%}"


def findings(runs: Runs) -> Table:
    """How often each thing is said, from cross-validation and from a second trial."""
    rows = []
    for heading, cells in SECTIONS.items():
        rows.append([heading])
        for cell in (cell for cell in cells if cell in runs):
            rules = [runs[cell].get(column) for column in ("word", "external")]
            helps = [_share(words, "helps") for words in rules]
            varies = [_share(words, "helps", "varies") for words in rules]
            rows.append([*label(cell), *helps, *varies])
    header = [*SETTING, "Helps, CV", "Helps, external", "Varies or helps, CV", "Varies or helps, external"]
    words = pd.concat([trials.word for trials in runs.values()])
    note = f"{(words == 'untested').sum()} of {len(words):,} cross-validated trials got no verdict."
    return Table("What is said", header, rows, [note], synthetic=True)


def coverage(runs: Runs) -> Table:
    """How often the cross-validated intervals of the average, or of the only model, hold the truth."""
    measures = ["benefit_slope", "gain_vs_treat_all", "gain_vs_treat_none"]
    rows = [
        [*label(cell), *(f"{trials[measure].astype(float).mean():.1%}" for measure in measures)]
        for cell, trials in runs.items()
        if cell.population is not None
    ]
    header = [*SETTING, "Slope", "Gain over treating all", "Gain over treating no one"]
    return Table("Coverage of 95% intervals", header, rows, synthetic=True)


def upper_limits(runs: Runs) -> Table:
    """Where personalising was not shown to help: how often the verdict's sentence on the most to gain is wrong."""
    rows = []
    for heading, cells in SECTIONS.items():
        trials = pd.concat([runs[cell] for cell in cells if cell in runs]).dropna(subset="did worse")
        rows.append([heading, *_on_upper_limits(trials)])
    no_effect = [trials for cell, trials in runs.items() if getattr(cell.population, "effect", "") == "absent"]
    rows.append(["Of those, with no effect at all", *_on_upper_limits(pd.concat(no_effect).dropna(subset="did worse"))])
    header = ["", "Trials", "'Did worse' is said", "The limit holds for the final models"]
    return Table("The most that the models gain", header, rows, synthetic=True)


def _on_upper_limits(trials: pd.DataFrame) -> list[str]:
    shares = [f"{trials[column].astype(float).mean():.1%}" for column in ("did worse", "ceiling holds")]
    return [f"{len(trials):,}", *shares]


def lower_limits(runs: Runs) -> Table:
    """Where personalising was rightly said to help: how far the smaller gain is overstated, by the study's power."""
    findings = []
    for cell in (cell for cell in SOME_ARE_HARMED if cell in runs and "gain" in runs[cell]):
        power = "under 30%" if (runs[cell].word == "helps").mean() < 0.3 else "30% or more"
        findings.append(runs[cell].dropna(subset="gain").assign(power=power))
    rows = []
    for (power, just_passed), found in pd.concat(findings).groupby(["power", "just passed"]):
        rows.append(
            [
                power,
                "above 0.001" if just_passed else "0.001 or less",
                f"{len(found):,}",
                f"{found['lower limits hold'].astype(float).mean():.1%}",
                f"{(found.gain / found['true gain'].clip(lower=1e-9)).median():.2f}",
            ]
        )
    header = [
        "Power",
        "The weaker gain's p",
        "Findings",
        "Both limits hold for the final model",
        "Estimate over truth, median",
    ]
    return Table("The gains behind 'helps'", header, rows, synthetic=True)


def seeds(runs: Runs) -> Table:
    """How often two seeds give different findings, and how often the first then said that it was borderline."""
    rows = []
    for cell, trials in runs.items():
        if cell.second_seed:
            differ = trials.word != trials["second word"]
            rows.append(
                [
                    *label(cell),
                    f"{differ.mean():.1%}",
                    f"{trials.borderline[differ].sum()} of {differ.sum()}",
                    f"{trials.borderline.mean():.1%}",
                    f"{trials.repeats.mean():.1f}",
                ]
            )
    header = [*SETTING, "Findings differ", "Of those, called borderline", "Called borderline", "Mean repeats"]
    return Table("Two seeds on the same trial", header, rows, synthetic=True)


if __name__ == "__main__":
    all_runs = run(CELLS, int(sys.argv[1]) if sys.argv[1:] else 200)
    for table in (findings, seeds, lower_limits, upper_limits, coverage):
        print(table(all_runs).to_markdown())
