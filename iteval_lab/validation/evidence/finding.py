"""Putting the finding's two questions to the rows of a validation."""

from collections.abc import Collection, Sequence

from iteval_lab.inference.finding import Evidence, Finding, Questions
from iteval_lab.inference.heterogeneity import covariate_tests
from iteval_lab.models.average import average_label
from iteval_lab.results.rows import Row
from iteval_lab.scoring.register import COMPOSITE_GAINS, GAINS, Key
from iteval_lab.trial import Trial


def finding_of(validation: str, rows: Sequence[Row], trial: Trial, models: Collection[str]) -> Finding:
    """The finding from these rows, of "external" or "cross_validated" patients of this trial."""
    by_key = {row.key: row for row in rows if row.validation == validation}
    if not by_key:
        return Finding()
    # A drug can prevent an event by killing first. So the rule must also gain with both events counted.
    gains = GAINS + COMPOSITE_GAINS if trial.has_competing_events else GAINS
    average = average_label(models)
    names = [*models] if average is None else [*models, average]

    evidence = {}
    for name in names:
        slope = by_key[Key(name, validation, "benefit_slope")]
        is_tested = by_key[Key(name, validation, "heterogeneity_p")].is_reliable
        gain_rows = [by_key[Key(name, validation, gain)] for gain in gains]
        if not all(row.is_reliable for row in gain_rows):
            gain_rows = []
        evidence[name] = Evidence(slope=slope.wald if is_tested else None, gains=[row.wald for row in gain_rows])
    tests = covariate_tests(trial) if validation == "cross_validated" else []
    return Questions(validation, evidence, average, tests).finding()
