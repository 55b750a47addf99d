"""The benefit slope of the true risks in new trials. python -m benchmarks.slope [TRIALS] prints a Markdown table.

Does its interval hold 1, and is its test as powerful as those of AUTOC and Qini?
"""

import sys
import warnings
import zlib

import numpy as np

from benchmarks.finding_runs import held_out_case
from benchmarks.populations import COLUMNS, Population
from iteval_lab.text.table import Table

CELLS = [
    (Population("common", "constant"), 1000),
    (Population("common", "moderate"), 1000),
    (Population("common", "U-shaped"), 500),
    (Population("common", "minority"), 500),
    (Population("rare", "moderate"), 2000),
    (Population("rare", "U-shaped"), 1000),
    (Population("rare", "minority"), 2000),
    (Population("skewed", "moderate"), 500),
    (Population("skewed", "U-shaped"), 500),
    (Population("common", "moderate", "censored"), 1000),
    (Population("common", "moderate", "strata"), 1000),
    (Population("common", "moderate", "unequal clusters"), 1200),
]


def _one_trial(population: Population, n: int, rng: np.random.Generator) -> list[bool]:
    """Whether the slope's interval holds 1; and whether AUTOC, Qini and the slope pass at one-sided 5%."""
    case = held_out_case(*population(n, rng))
    slope = case.scores.slope(case.benefit, case.sites).heavy_tailed_estimate(case.trial.design)
    interval = slope.interval()
    return [interval.lower <= 1 <= interval.upper, *(test.p_value < 0.05 for test in (*case.ranking.rates(), slope))]


def table(n_trials: int) -> Table:
    """A row for each population."""
    rows = []
    for population, n in CELLS:
        rng = np.random.default_rng(zlib.crc32(f"{population.name}, {n:,}".encode()))
        shares = np.mean([_one_trial(population, n, rng) for _ in range(n_trials)], axis=0)
        rows.append([*population.in_words, f"{n:,}", *(f"{share:.1%}" for share in shares)])
    header = [*COLUMNS, "Patients", "Slope's interval holds 1", "Power of AUTOC", "of Qini", "of the slope"]
    return Table(f"The true risks in {n_trials:,} new trials a row", header, rows, synthetic=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(table(int(sys.argv[1]) if sys.argv[1:] else 1000).to_markdown())
