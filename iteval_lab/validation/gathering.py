"""From what each scheme of validation found to the `Result`."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from iteval_lab.effects import Effects
from iteval_lab.errors import listing, warn
from iteval_lab.inference.finding import UNTESTED, Finding
from iteval_lab.inference.replicates import FAILED_REPLICATES, TOLERATED_FAILURES
from iteval_lab.results.estimates import Settings
from iteval_lab.results.result import Result
from iteval_lab.results.rows import VALIDATIONS, Replicate, Row, SiteRow
from iteval_lab.scoring.register import MEASURES
from iteval_lab.text.notes import Note, Severity, of_kind
from iteval_lab.trial import Trial
from iteval_lab.validation.cautions import Setting, cautioned
from iteval_lab.validation.evidence.finding import finding_of
from iteval_lab.validation.records.fit_notes import said_once
from iteval_lab.validation.schemes.scheme import Performance


def gather(
    performances: Sequence[Performance],
    setting: Setting,
    *,
    settings: Settings,
    notes: Sequence[str] = (),
    external: Trial | None = None,
    models: Mapping[str, Any] | None = None,
) -> Result:
    """The result, of the first performance's trial."""
    trial = performances[0].trial
    rows = _all_rows(performances, setting)
    notes = [*notes, *(note for each in performances for note in each.notes)]
    titles = settings.get("titles", {})
    notes += said_once([fits for each in performances for fits in each.fits], titles)
    notes += _warn_of_failures(rows, titles)
    return Result(
        rows=rows,
        replicates=_replicates(performances),
        curves=[line for each in performances for line in each.curves],
        notes=notes,
        trial=trial,
        external=external,
        predictions=setting.predictions,
        settings={**settings, "average": setting.average},
        models=models,
        groups=[group for each in performances for group in each.groups],
        sites=_site_rows(performances, setting),
        external_effects=None if external is None else Effects(external, settings["seed"]),
        finding=_overall_finding(performances, setting.predictions),
        importance=[row for each in performances for row in each.importance],
        effect_curves=[curve for each in performances for curve in each.effect_curves],
    )


def _overall_finding(performances: Sequence[Performance], models: Collection[str]) -> Finding:
    """The finding of the external trial if that can give one, and else of the cross-validation."""
    for validation in ("external", "cross_validated"):
        for performance in performances:
            finding = finding_of(validation, performance.rows, performance.trial, models)
            if finding.word == UNTESTED:
                continue
            if performance.trial.about.repeats:  # a patient in both halves of a fold makes noise look like a finding
                return Finding(validation=validation)
            return finding
    return Finding()


def _all_rows(performances: Sequence[Performance], setting: Setting) -> list[Row]:
    """Every row with its cautions: the models', then the average's, then the differences', each by validation."""
    plain = [row for each in performances for row in each.rows]
    rows = [row for each in performances for row in cautioned(each.rows, each.trial, setting, others=plain)]

    def position(row: Row) -> tuple[bool, bool, int]:
        is_model = row.model in setting.predictions
        return not is_model, row.model != setting.average, list(VALIDATIONS).index(row.validation)

    return sorted(rows, key=position)


def _site_rows(performances: Sequence[Performance], setting: Setting) -> list[SiteRow]:
    site_rows = []
    for each in performances:
        by_site: dict[str, list[Row]] = {}
        for site, row in each.sites:
            by_site.setdefault(site, []).append(row)
        for site, rows in by_site.items():
            site_rows += [SiteRow(site, row) for row in cautioned(rows, each.trial, setting)]
    return site_rows


def _replicates(performances: Sequence[Performance]) -> list[Replicate]:
    replicates = []
    for each in performances:
        for number, record in enumerate(each.replicates):
            for (model, sample, measure), estimate in record.values.items():
                if MEASURES[measure].table:
                    replicates.append(Replicate(model, number, sample, measure, estimate.value))
                if MEASURES[measure].lists_se and not math.isnan(estimate.se):
                    replicates.append(Replicate(model, number, sample, f"{measure}_se", estimate.se))
    return replicates


def _warn_of_failures(rows: Sequence[Row], titles: Mapping[str, str]) -> list[Note]:
    """Warn once of all the estimates that rest on too few replicates, and return the note."""
    failures = {
        row.key: note
        for row in rows
        for note in of_kind(row.notes, FAILED_REPLICATES)
        if note.severity == Severity.WARNING and MEASURES[row.measure].table
    }
    if not failures:
        return []
    models = listing(dict.fromkeys(titles.get(key.model, key.model) for key in failures))
    measures = listing(dict.fromkeys(MEASURES[key.measure].label for key in failures))
    example = next(iter(failures.values()))
    text = f"More than {TOLERATED_FAILURES:.0%} of replicates failed for {models} in {measures}. {example}"
    warn(text)
    return [Note(text, FAILED_REPLICATES, Severity.WARNING)]
