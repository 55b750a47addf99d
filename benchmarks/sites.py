"""Do the intervals that are pooled over sites cover? python -m benchmarks.sites [TRIALS] prints a Markdown table.

Each of eight sites is judged by a `GLM()` developed on the others. The truth is that of those models in new sites.
"""

import sys
import warnings
import zlib
from collections.abc import Sequence

import numpy as np

import iteval_lab as il
from benchmarks.finding_runs import evidence_alone, held_out_case, true_values
from benchmarks.populations import N_SITES, Population
from iteval_lab.scoring.register import GAINS, LABELS, Key
from iteval_lab.text.table import Table
from iteval_lab.validation.fitting.development import Development
from iteval_lab.validation.schemes.sites import VALIDATION, Sites

MEASURES = (*GAINS, "benefit_slope")
POPULATIONS = [
    Population("common", "strong", "sites"),
    Population("common", "moderate", "sites"),
    Population("normal", "moderate", "sites"),
    Population("common", "strong"),  # sites that do not differ
]
_PATIENTS_PER_SITE = 300
_PATIENTS_PER_NEW_SITE = 1000
_SETS_OF_NEW_SITES = 10


def _in_new_sites(
    population: Population, fits: Sequence[il.FittedModel], rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Each measure's true value in many new sites, which take the models in turn."""
    values = []
    for _ in range(_SETS_OF_NEW_SITES):
        new, truth = population(N_SITES * _PATIENTS_PER_NEW_SITE, rng)
        for code, fit in enumerate(fits):
            rows = np.arange(code, len(new), N_SITES)
            site = new.take(rows)
            values.append(true_values(held_out_case(site, fit.predict(site.covariates)), -truth.effect[rows]))
    return {measure: np.array([each[measure].value for each in values]) for measure in MEASURES}


def _one_trial(population: Population, rng: np.random.Generator) -> list[list[float]]:
    """For each measure: whether the mean's interval covers, then and now; and the same share of new sites."""
    drawn, _ = population(N_SITES * _PATIENTS_PER_SITE, rng)
    codes = np.arange(len(drawn)) % N_SITES
    trial = il.Trial(drawn.y, drawn.treatment, drawn.covariates, outcome_is="bad", site=codes)
    fits = [il.GLM().fit(trial.take(np.flatnonzero(codes != code))) for code in range(N_SITES)]
    records = []
    for code, fit in enumerate(fits):
        site = trial.take(np.flatnonzero(codes == code))
        case = held_out_case(site, fit.predict(site.covariates))
        records.append(evidence_alone(VALIDATION, {"GLM": case}, with_competing=False))
    scheme = Sites(Development({"GLM": il.GLM()}, trial), trial.design.sites)
    pooled = {row.key: row.interval for row in scheme.performance(records).rows}

    results = []
    for measure, true in _in_new_sites(population, fits, rng).items():
        mean = pooled[Key("GLM", VALIDATION, measure)]
        new_site = pooled[Key("GLM", "new_site", measure)]
        in_new_sites = (new_site.lower <= true) & (true <= new_site.upper)
        results.append([mean.lower <= true.mean() <= mean.upper, in_new_sites.mean()])
    return results


def table(n_trials: int) -> Table:
    """A row for each population and measure."""
    rows = []
    for population in POPULATIONS:
        sites = "sites differ" if population.design == "sites" else "sites alike"
        rng = np.random.default_rng(zlib.crc32(f"{population.outcome}, {population.effect}, {sites}".encode()))
        shares = np.mean([_one_trial(population, rng) for _ in range(n_trials)], axis=0)
        outcome, effect, _ = population.in_words
        rows.append([f"{outcome.capitalize()}; the effect {effect}; {sites}"])
        for measure, row in zip(MEASURES, shares, strict=True):
            rows.append([LABELS[measure], *(f"{share:.1%}" for share in row)])
    header = ["", "The mean over sites", "A new site"]
    return Table(f"Coverage over eight sites of 300, in {n_trials} trials a row", header, rows, synthetic=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(table(int(sys.argv[1]) if sys.argv[1:] else 200).to_markdown())
