"""Internal-external validation: develop without one site, validate in it, and pool the sites by random effects."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from iteval_lab.errors import ItevalError, counted, listing, natural_order
from iteval_lab.inference.estimate import Interval
from iteval_lab.inference.sites import pool_by_precision, pool_with_equal_weights
from iteval_lab.models.average import average_label
from iteval_lab.results.rows import Row, SiteRow
from iteval_lab.running.runner import stream
from iteval_lab.scoring.computations import IN_SITES
from iteval_lab.scoring.register import MEASURES, Key
from iteval_lab.scoring.score import score_and_compare
from iteval_lab.text.notes import Note
from iteval_lab.trial import Predictions, Trial
from iteval_lab.trial.groups import Groups
from iteval_lab.trial.predictions import Attempted
from iteval_lab.validation.evidence.held_out import add_standard_errors, evidence
from iteval_lab.validation.fitting.development import SUBSAMPLES, Development
from iteval_lab.validation.records.fit_notes import Fits, fit_notes
from iteval_lab.validation.records.intervals import rows_of
from iteval_lab.validation.records.record import Record
from iteval_lab.validation.schemes.scheme import Performance

VALIDATION = "internal_external"
SMALL_SITES = "small sites"  # the kind of note that names the sites that could not be judged
_RESAMPLES_IN_SITE = 100
_FEWEST_PATIENTS = 25
_FEWEST_EVENTS = 10
_FEWEST_CLUSTERS = 4
_TOO_FEW_SITES = Note("Too few sites with an estimate and its standard error to pool.", kind="too few sites")
_CUT = Note("The interval is cut at the end of the possible range.", kind="interval cut")


@dataclass(frozen=True)
class Sites:
    """Computes one site from its number among those `judged`. Smaller sites only help to develop the models.

    Attributes:
        development: The models and their trial.
        sites: Each patient's site.
        existing: Predictions to be judged in place of models.
    """

    development: Development
    sites: Groups
    existing: Mapping[str, Predictions] = field(default_factory=dict)

    def _site(self, code: int) -> Trial:
        return self.development.trial.take(np.flatnonzero(self.sites.codes == code))

    @cached_property
    def judged(self) -> list[int]:
        """The sites that are large enough."""
        present = np.unique(self.sites.codes).tolist()
        if len(present) < 2:
            raise ItevalError("There is only one site, so none can be left out. Check the column, or leave out site.")
        return [code for code in present if _can_be_judged(self._site(code))]

    def record(self, number: int) -> Record:
        """The measures of every model in one site, with their standard errors."""
        development = self.development
        code = self.judged[number]
        _, (model_seed, reference_seed, matching_seed) = stream(development.seed, 5, code)
        site = self._site(code)
        others = development.trial.take(np.flatnonzero(self.sites.codes != code))
        predictions: dict[str, Attempted] = {
            refit.name: refit.predictions for refit in development.refits(others, site, model_seed)
        }
        for name, existing in self.existing.items():
            predictions[name] = existing.take(np.flatnonzero(self.sites.codes == code))

        cases, common = development.reference.judge(
            predictions,
            site,
            fit_seed=reference_seed,
            matching_seed=matching_seed,
            n_subsamples=SUBSAMPLES,
            threshold=development.threshold,
        )
        values = score_and_compare(VALIDATION, cases, IN_SITES, common)
        values |= evidence(VALIDATION, cases, development.trial.has_competing_events)
        add_standard_errors(
            values,
            VALIDATION,
            cases,
            reference=development.reference,
            computations=IN_SITES,
            n_resamples=_RESAMPLES_IN_SITE,
        )
        return Record(values, fit_notes(cases))

    def identity(self) -> object:
        """The data and settings that a site's numbers depend on."""
        return ["sites", self.development.identity(), self.development.nesting, self.judged, list(self.existing)]

    def n_wanted(self, records: Sequence[Record]) -> int:
        """The number of sites that can be judged."""
        return len(self.judged)

    def performance(self, records: Sequence[Record]) -> Performance:
        """Each site's rows, and the pooled ones."""
        site_rows = []
        by_measure = defaultdict(list)
        for code, record in zip(self.judged, records, strict=True):
            for row in rows_of(record, self._site(code)):
                if MEASURES[row.measure].table:
                    site_rows.append(SiteRow(self.sites.names[code], row))
                    by_measure[row.key].append(row)
        site_rows.sort(key=lambda site_row: natural_order(site_row.site))
        pooled = [row for key, rows in by_measure.items() for row in self._pooled_rows(key, rows)]
        return Performance(
            self.development.trial,
            pooled,
            fits=[Fits("sites", records)],
            replicates=records,
            sites=site_rows,
            notes=self._on_small_sites(),
        )

    def _pooled_rows(self, key: Key, rows: Sequence[Row]) -> list[Row]:
        """The mean over sites and, with three or more, the prediction interval for a new site."""
        usable = [row.wald for row in rows if row.wald.se > 0]
        why_not = next((row.notes for row in rows if not row.wald.se > 0 and row.notes), ())
        if len(usable) < 2:
            return [Row(*key, notes=why_not or (_TOO_FEW_SITES,))]

        if MEASURES[key.measure].compares_rules:
            pooled = pool_with_equal_weights(usable)
        else:
            pooled = pool_by_precision(usable, correlated=not self.existing)
        row = Row(*key, pooled.mean.estimate)
        if len(usable) < len(rows):
            row = row.noted(Note(f"From {len(usable)} of {len(rows)} sites.", kind="some sites"), *why_not)
        if pooled.new_site is None:
            return [self._bounded(row, pooled.mean)]
        new_site = Row(key.model, "new_site", key.measure, row.estimate, notes=row.notes)
        return [self._bounded(row, pooled.mean), self._bounded(new_site, pooled.new_site)]

    def _bounded(self, row: Row, interval: Interval) -> Row:
        """The row with these limits, kept to what the measure can be. A difference between models can be anything."""
        models = [*self.development.models, *self.existing]
        measure = MEASURES[row.measure]
        possible = interval.within(measure.lowest, measure.highest)
        if possible == interval or row.model not in (*models, average_label(models)):
            return row.with_limits(interval)
        return row.with_limits(possible).noted(_CUT)

    def _on_small_sites(self) -> list[Note]:
        small = [code for code in np.unique(self.sites.codes).tolist() if code not in self.judged]
        if not small:
            return []
        n_patients = int(np.isin(self.sites.codes, small).sum())
        fate = "could not be judged" if self.existing else "helped to develop the models, but could not be judged"
        names = sorted((self.sites.names[code] for code in small), key=natural_order)
        text = (
            f"{counted(len(small), 'site')}, with {counted(n_patients, 'patient')} in all, {fate}: they need"
            f" {_FEWEST_PATIENTS} known outcomes (and {_FEWEST_CLUSTERS} clusters, if any) in each arm, follow-up to"
            f" any horizon, and {_FEWEST_EVENTS} patients with and without any event. They are {listing(names, 40)}."
        )
        return [Note(text, SMALL_SITES)]


def _can_be_judged(site: Trial) -> bool:
    follow_up = site.design.follow_up
    if follow_up is not None and not (follow_up.reaches_horizon(0) and follow_up.reaches_horizon(1)):
        return False
    known = site.weights > 0
    return (
        np.bincount(site.treatment[known], minlength=2).min() >= _FEWEST_PATIENTS
        and site.kind.n_informative(site.y[known]) >= _FEWEST_EVENTS
        and site.design.fewest_units() >= _FEWEST_CLUSTERS
    )
