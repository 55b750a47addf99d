"""From the options of `read_trial` to a `Trial` that says how it was read. `_assemble` lists the steps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from iteval_lab.arrays.coding import Coding
from iteval_lab.errors import ItevalError, listing
from iteval_lab.options import Options
from iteval_lab.reading import incomplete, naming, timing
from iteval_lab.reading.arms import Arms
from iteval_lab.reading.blanks import how_to_keep
from iteval_lab.reading.checks import stages
from iteval_lab.reading.choices import with_counts
from iteval_lab.reading.cleaning import entries
from iteval_lab.reading.data import Data, Instructions, columns_named, open_data
from iteval_lab.reading.files.formats import Source
from iteval_lab.reading.files.limits import check_limit
from iteval_lab.reading.log import DESIGN, ENCODING, Log
from iteval_lab.reading.planned import plan_arguments, with_score_as_covariate
from iteval_lab.reading.question import Question
from iteval_lab.reading.selection import Selection, select_randomised
from iteval_lab.reading.value_codes import ValueLabels
from iteval_lab.reading.variables import Variables, read_variables
from iteval_lab.reading.words import fold
from iteval_lab.text.notes import Note, of_kind
from iteval_lab.trial import About, Trial


class Assembled(NamedTuple):
    """A trial, and any columns of predictions for its patients, by name."""

    trial: Trial
    predicted: dict[str, np.ndarray]


def assemble(
    source: Source, options: Options, predicted: Sequence[str] = (), value_labels: ValueLabels | None = None
) -> Assembled:
    """Read a trial, and the `predicted` columns for its patients. `value_labels` are those of a saved model."""
    options = with_score_as_covariate(options)
    timing.check_timing(options)
    _check_roles(options, predicted)
    instructions = Instructions(source, options, predicted, value_labels or {})
    log = Log()
    try:
        return _assemble(instructions, log)
    except ItevalError as error:
        message = with_counts(error, instructions) if isinstance(error, Question) else str(error)
        # Words that were read in the wrong code page may be the cause.
        alerts = instructions.loaded.alerts if instructions.loaded else ()
        raise ItevalError("\n".join([message, *of_kind(alerts, ENCODING)])) from error.__cause__


def _assemble(instructions: Instructions, log: Log) -> Assembled:
    options = instructions.options
    data = open_data(instructions, log)

    # Who was randomised to the two arms?
    selection, arms = select_randomised(data, log)
    stages.check_rows(data, arms, selection.keep, log)

    # What is known of them, and who can be analysed?
    randomised = selection.keep & arms.either
    variables = read_variables(data, arms, randomised, log)
    stages.check_values(data, arms, variables, randomised, log)
    incomplete.leave_out_incomplete(selection, variables, arms, options.missing, log)

    reading = _Reading(data=data, options=options, arms=arms, variables=variables, selection=selection, log=log)
    trial = stages.checked_trial(_with_notes_on_design(reading.trial()), data, arms, selection.keep)
    return Assembled(trial, {name: values[selection.keep] for name, values in variables.predictions.items()})


def _with_notes_on_design(trial: Trial) -> Trial:
    design = trial.design
    notes = [timing.how_censored(trial)] if design.follow_up else []
    for role, groups in (("strata", design.strata), ("clusters", design.clusters), ("sites", design.sites)):
        if groups:
            notes.append(Note(f"There are {len(groups.names):,} {role}.", DESIGN))
    return trial.described(*notes)


def _check_roles(options: Options, predicted: Sequence[str]) -> None:
    """Refuse a column with two roles. A prediction may also be a covariate."""
    covariates = columns_named(options, "covariates")
    for others in (covariates, predicted):
        seen = set()
        for name in (*columns_named(options, "outcome", "treatment", "time", "start"), *others):
            if fold(name) in seen:
                raise ItevalError(
                    f"Column '{name}' is named twice among the outcome, the time, the treatment, the covariates and"
                    " the predictions. Give each column one role."
                )
            seen.add(fold(name))
    others = [name for name in columns_named(options, "categorical") if fold(name) not in map(fold, covariates)]
    if others:
        raise ItevalError(f"categorical names {listing(others)}, which is not among the covariates. Add it to them.")


@dataclass(frozen=True)
class _Reading:
    """All that was read, once the rows have been chosen."""

    data: Data
    options: Options
    arms: Arms
    variables: Variables
    selection: Selection
    log: Log

    def trial(self) -> Trial:
        """The trial of the rows kept."""
        keep = self.selection.keep
        variables = self.variables
        covariates = self._covariates()
        groups: dict[str, Any] = {role: names[keep] for role, names in variables.groups.items()}
        return Trial(
            variables.y[keep],
            self.arms.treated[keep],
            covariates,
            outcome_is=self.options.outcome_is,
            about=self._about(),
            time=None if variables.times is None else variables.times.values[keep],
            horizon=self.options.horizon,
            estimand=self.options.estimand,
            missing="keep" if self.options.missing == "keep" else "error",
            censoring=self.options.censoring,
            **groups,
            **plan_arguments(self.options, variables),
        )

    def _covariates(self) -> pd.DataFrame:
        keep = self.selection.keep
        treated = self.arms.treated[keep]
        covariates = self.variables.covariates[keep].reset_index(drop=True)
        if self.options.missing == "impute":
            advice = "".join(how_to_keep(self.data.columns[name], keep) for name in covariates)
            covariates = incomplete.impute(covariates, advice, self.log)
        check_limit("coded covariates", len(Coding.of(covariates).sources), "The model")
        stages.check_covariates(covariates, treated, self.variables, self.log)
        return covariates

    def _about(self) -> About:
        keep = self.selection.keep
        raw = self.data.raw
        arms = self.arms
        outcome = self.variables.outcome
        labels = naming.column_labels(raw, self.options, self.variables.transforms, self.log)
        self._test_loss(labels)
        how_outcome = naming.how_outcome_was_read(outcome, keep, self.options, self.data.event_dates is not None)
        return About(
            name=self.options.name or raw.name,
            outcome=naming.outcome_name(self.variables, keep, self.options, labels),
            treated=naming.arm_name("Treated", arms.column, arms.treated_values, keep),
            control=naming.arm_name("Control", arms.column, arms.control_values, keep),
            event=naming.event_name(outcome, outcome.events or [], keep, labels),
            competing=naming.event_name(outcome, outcome.competing_events, keep, labels),
            time_unit=naming.time_unit(self.variables, self.options, labels),
            synthetic=bool(self.options.synthetic),
            notes=(naming.how_arms_were_read(arms, keep), how_outcome, *self.log.notes),
            checksum=raw.checksum,
            sheet=raw.sheet,
            rows=tuple(np.flatnonzero(keep).tolist()),
            labels=labels,
            reading=self._how_to_read_again(),
            flow=self.selection.flow(arms, raw.skipped),
            transforms=self.variables.transforms,
        )

    def _test_loss(self, labels: Mapping[str, str]) -> None:
        caution = incomplete.caution_on_loss(
            self.selection,
            self.arms,
            self.variables.covariates,
            clusters=self.variables.groups.get("cluster"),
            labels=labels,
            missing=self.options.missing,
        )
        if caution is not None:
            self.log.add(caution)

    def _how_to_read_again(self) -> dict[str, Any]:
        """What a saved model needs in order to read other patients alike."""
        covariates = list(self.variables.covariates)
        reading: dict[str, Any] = {"outcome": self.options.outcome, "time": self.options.time}
        for option in ("recode", "missing_codes"):
            by_column = getattr(self.options, option)
            reading[option] = {name: entry for name in covariates for entry in entries(by_column, name)}
        reading["transform"] = {name: transform.steps for name, transform in self.variables.transforms.items()}
        value_labels = self.data.raw.value_labels
        reading["value_labels"] = {name: value_labels[name] for name in covariates if value_labels.get(name)}
        return reading
