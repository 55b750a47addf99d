"""`Trial`: the patients of a two-arm randomised trial, checked once and then passed everywhere."""

from __future__ import annotations

import hashlib
from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from html import escape
from textwrap import fill
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from iteval_lab.arrays.checks import benefit_sign, check_arms, check_lengths, extremes, vector
from iteval_lab.arrays.coding import Coding
from iteval_lab.arrays.outcomes import BINARY, RESTRICTED_MEAN, Outcome, kind_of
from iteval_lab.errors import ItevalError, check_choice, listing, warn
from iteval_lab.text.table import Table
from iteval_lab.trial import incomplete
from iteval_lab.trial.about import About
from iteval_lab.trial.design import Design
from iteval_lab.trial.follow_up import CENSORED, FollowUp
from iteval_lab.trial.groups import Groups
from iteval_lab.trial.immutable import Immutable
from iteval_lab.trial.missing_outcomes import MissingOutcomes, check_some_known
from iteval_lab.trial.plan import Plan
from iteval_lab.trial.scale import Scale
from iteval_lab.trial.selective_loss import caution_on_censoring

AS_READ = "iteval_lab_read"  # marks a trial's covariates, which a saved model must not recode a second time


class Trial(Immutable):
    """A two-arm randomised trial, from arrays. `read_trial` makes one from a file or a data frame.

    Args:
        y: The outcome: 0 or 1, or continuous. With `time` it is the status: 0 censored, 1 the event, 2 a competing
            event.
        treatment: 1 for treated and 0 for control.
        covariates: Baseline covariates, a row a patient. Columns that are not numeric are categories.
        outcome_is: Whether the event, or a higher value, is "bad" or "good".
        about: The names that tables and figures use.
        time: The time from randomisation to the event, or to censoring.
        horizon: The time by which the outcome is judged. `time` needs it.
        estimand: "risk" of the event by the horizon, or "rmst", the restricted mean survival time. A longer time
            without a bad event is good, so "rmst" reverses `outcome_is`.
        strata: Each patient's stratum, where the allocation ratio differed between them.
        cluster: Each patient's cluster, where groups were randomised or patients have several rows.
        site: Each patient's site, for leaving out one at a time. Sites are strata too, unless those are given.
        missing: "error" refuses missing values. "keep" fills missing covariates, blind to the arm and the outcome,
            and allows for missing outcomes by inverse probability weights.
        censoring: What the censoring weights depend on: the "arm", or also the "covariates".
        risk_score: The name of the covariate that is an existing score of baseline risk.
        cuts: For some numeric covariates, the points that divide them into subgroups. A value at a point is in the
            group above it.

    Attributes:
        y: The outcome that is analysed: with `time`, the event by the horizon or the time until it. Where it is not
            `known` it holds a placeholder, whose weight is 0.
        matrix: The covariates as numbers, with none missing.
        coding: What made the matrix. `coding.encode` makes the same columns for new rows.
        kind: The kind of outcome, with its link function and its words.
        design: The weights, and the units of resampling and of standard errors.
        plan: The risk score and the cuts.

    Example:
        >>> covariates = pd.DataFrame({"age": [61, 74, 58, 80], "sex": ["F", "M", "F", "F"]})
        >>> trial = Trial([0, 1, 0, 1], [1, 1, 0, 0], covariates, outcome_is="bad")
        >>> len(trial), trial.kind.name, trial.matrix.shape
        (4, 'binary', (4, 2))
    """

    y: np.ndarray
    treatment: np.ndarray
    matrix: np.ndarray
    coding: Coding
    outcome_is: str
    kind: Outcome
    about: About
    design: Design
    plan: Plan = Plan()  # a trial that version 0.2.0 pickled has none of its own
    # Resamples share the whole trial's frames, and hold only their rows in them.
    _measured: pd.DataFrame
    _filled: pd.DataFrame
    _rows: np.ndarray

    def __init__(
        self,
        y: ArrayLike,
        treatment: ArrayLike,
        covariates: pd.DataFrame | None = None,
        *,
        outcome_is: str,
        about: About | None = None,
        time: ArrayLike | None = None,
        horizon: float | None = None,
        estimand: str = "risk",
        strata: ArrayLike | None = None,
        cluster: ArrayLike | None = None,
        site: ArrayLike | None = None,
        missing: str = "error",
        censoring: str = "arm",
        risk_score: Hashable | None = None,
        cuts: Mapping[Any, Any] | None = None,
    ) -> None:
        benefit_sign(outcome_is)
        check_choice("missing", missing, ("error", "keep"))
        _check_timing(time, horizon, estimand, censoring)
        keep = missing == "keep"
        y = vector("y", y, allow_missing=keep)
        treatment = vector("treatment", treatment)
        check_lengths(y=y, treatment=treatment)
        n = len(y)

        measured = _covariate_frame(covariates, n)
        coding = Coding.of(measured, fill=keep)
        matrix = coding.encode(measured)
        self._set(coding=coding, matrix=matrix, _rows=np.arange(n), **_frames(measured, coding, matrix))
        about = about or About()
        self._set(plan=Plan.of(risk_score, cuts, measured, about))
        treatment = check_arms(treatment).astype(int)

        recorded = ~np.isnan(y)
        follow_up = None
        if time is not None and horizon is not None:
            time = vector("time", time, allow_missing=keep)
            check_lengths(time=time, y=y)
            recorded &= ~np.isnan(time)
            follow_up = FollowUp(
                treatment=treatment,
                time=np.where(recorded, time, 0.0),
                status=np.where(recorded, y, CENSORED),
                horizon=horizon,
                estimand=estimand,
                recorded=recorded,
                covariates=matrix if censoring == "covariates" else None,
            )
        check_some_known(treatment, lost=~recorded)

        sites = Groups.of("site", site, n)
        design = Design(
            treatment=treatment,
            follow_up=follow_up,
            strata=Groups.of("strata", strata, n) or sites,
            clusters=Groups.of("cluster", cluster, n),
            sites=sites,
            missing_outcomes=None if recorded.all() else MissingOutcomes(treatment, ~recorded, matrix),
        )
        self._set(treatment=treatment, design=design)
        self._set(about=self._inspected(about))
        self._set_outcome(y, outcome_is)

    def _inspected(self, about: About) -> About:
        """`about`, with notes on the design and on incomplete data. The user is warned of those that need action."""
        about = replace(about, labels=_labels(about, self.coding))
        alerts = self.design.check() + incomplete.notes_on_mostly_missing(self._measured)
        alerts += incomplete.cautions_on_unrepresented(self._filled, self.design, about)
        selective_loss = caution_on_censoring(self.design, self._measured, about.labels)
        if selective_loss is not None:
            alerts.append(selective_loss)
        for alert in alerts:
            warn(alert)
        handling = incomplete.notes_on_handling(self._measured, self.coding, self.design)
        return replace(about, notes=(*about.notes, *handling, *alerts))

    def _set_outcome(self, y: np.ndarray, outcome_is: str) -> None:
        follow_up = self.design.follow_up
        if follow_up is None:
            kind = kind_of(y[self.known])
            placeholder = 0.0 if kind is BINARY else y[self.known].mean()
            self._set(y=np.where(self.known, y, placeholder), kind=kind, outcome_is=outcome_is)
        elif follow_up.estimand == "rmst":
            time_is = "good" if outcome_is == "bad" else "bad"
            self._set(y=follow_up.outcome, kind=RESTRICTED_MEAN, outcome_is=time_is)
        else:
            self._set(y=follow_up.outcome, kind=kind_of(follow_up.outcome[follow_up.recorded]), outcome_is=outcome_is)

    def __len__(self) -> int:
        return len(self.y)

    @property
    def weights(self) -> np.ndarray:
        """Each patient's weight for censoring, missing outcomes and unequal allocation; 1 in a simple trial."""
        return self.design.weights

    @property
    def known(self) -> np.ndarray:
        """Whose outcome is known: neither missing, nor censored before the horizon."""
        return self.design.known

    @property
    def is_binary(self) -> bool:
        """Whether `y` is 0 or 1."""
        return self.kind.is_binary

    @property
    def has_competing_events(self) -> bool:
        """Whether the outcome is a time to an event that another kind of event can prevent."""
        return self.design.follow_up is not None and self.design.follow_up.has_competing_events

    @property
    def covariates(self) -> pd.DataFrame:
        """A copy of the baseline covariates as models see them: filled, and with any indicators of being missing."""
        has_added_terms = len(self.coding.levels) > self._filled.shape[1]
        if has_added_terms:
            frame = self.coding.decode(self.matrix)
        else:
            frame = self._filled.take(self._rows).reset_index(drop=True)
        frame.attrs[AS_READ] = True
        return frame

    @property
    def measured(self) -> pd.DataFrame:
        """A copy of the baseline covariates, after any transform but not filled: NaN where they were not measured."""
        frame = self._measured.take(self._rows).reset_index(drop=True)
        frame.attrs[AS_READ] = True
        return frame

    @cached_property
    def scales(self) -> dict[Hashable, Scale]:
        """How tables and figures show each of `covariates`: in the units of the file, with Yes and No for 1 and 0."""
        return {name: Scale.of(self.about, name, values) for name, values in self.covariates.items()}

    @property
    def anybody_lost(self) -> bool:
        """Whether a patient was censored, lacks an outcome or was dropped, so that randomisation is not enough."""
        return not self.known.all() or self.about.n_dropped(0) + self.about.n_dropped(1) > 0

    @property
    def loss_assumption(self) -> str:
        """How incomplete data were handled and what that assumes, for a methods paragraph; empty if there are none."""
        return incomplete.assumptions(self.measured, self.coding, self.design, self.about)

    @cached_property
    def digest(self) -> str:
        """A hash of everything that results depend on."""
        heading = repr((self.outcome_is, self.matrix.shape, [str(name) for name in self.coding.sources]))
        values = np.column_stack([self.y, self.treatment, self.matrix])
        return hashlib.sha256(heading.encode() + values.tobytes() + self.design.fingerprint()).hexdigest()

    @property
    def origin(self) -> tuple[object, np.ndarray]:
        """What identifies the source, and each patient's row in it."""
        if self.about.checksum and len(self.about.rows) == len(self._measured):
            return (self.about.checksum, self.about.sheet), np.array(self.about.rows)[self._rows]
        return id(self._measured), self._rows

    def _replace(self, **changes: Any) -> Self:
        changed = super()._replace(**changes)
        changed.__dict__.pop("digest", None)
        changed.__dict__.pop("scales", None)
        return changed

    def described(self, *notes: str, **changes: Any) -> Trial:
        """The same trial with more notes, and other fields of `about` changed."""
        return self._replace(about=replace(self.about, notes=(*self.about.notes, *notes), **changes))

    def take(self, rows: ArrayLike) -> Trial:
        """The patients at these positions, repeats allowed, with the whole trial's coding and their own weights.

        Unless they are all its patients, they leave its flow behind, and with it any patients that it dropped.
        """
        positions = np.asarray(rows)
        is_taken = np.zeros(len(self), dtype=bool)
        is_taken[positions] = True
        return self._replace(
            about=self.about if is_taken.all() else self.about.of_a_part,
            y=self.y[positions],
            treatment=self.treatment[positions],
            matrix=self.matrix[positions],
            design=self.design.take(positions),
            _rows=self._rows[positions],
        )

    def with_terms(self, terms: Mapping[str, np.ndarray]) -> Trial:
        """The same patients and weights, with more numeric covariates."""
        return self._replace(
            matrix=np.column_stack([self.matrix, *terms.values()]),
            coding=replace(self.coding, levels=self.coding.levels | dict.fromkeys(terms)),
        )

    def filled_like(self, coding: Coding) -> Trial:
        """This trial as a model that was developed elsewhere would meet it, filled as the development trial was.

        Args:
            coding: The coding of the development trial, or of a saved model.

        Returns:
            The same patients and weights, with that coding's fills and indicators. It is this very trial where that
            coding has no filling, or neither trial lacks anything.
        """
        has_all_inputs = all(name in self._measured.columns for name in coding.inputs)
        if coding.filling is None or coding is self.coding or not has_all_inputs:
            return self
        if not coding.indicators and not self._measured.isna().any(axis=None):
            return self

        further = {name: levels for name, levels in self.coding.inputs.items() if name not in coding.levels}
        if further:
            coding = replace(coding, levels=coding.levels | further)
        inputs = self._measured.copy()
        for name in further:  # covariates that the development trial lacks keep this trial's fills
            inputs[name] = self._filled[name]
        matrix = coding.encode(inputs)
        return self._replace(
            coding=coding,
            matrix=matrix[self._rows],
            about=replace(self.about, labels=_labels(self.about, coding)),
            _filled=coding.decode(matrix),
        )

    def outcomes(self, rows: np.ndarray) -> str:
        """Some patients' events and risk, or their mean, allowing for censoring and missing outcomes."""
        weights = self.design.loss_weights[rows]
        if not weights.any():
            return "–"
        return self.kind.summary(self.y[rows], weights)

    def _summary(self) -> Table:
        about = self.about
        rows = []
        for arm, label in ((1, about.treated), (0, about.control)):
            in_arm = self.treatment == arm
            rows.append([label, f"{in_arm.sum():,}", self.outcomes(in_arm)])
        covariates = listing(map(about.label, self.coding.inputs), 40) or "none"
        return Table(
            title=about.name,
            header=["Arm", "Patients", f"{about.outcome} ({self.outcome_is})"],
            rows=rows,
            notes=[note for note in (f"Covariates: {covariates}.", self._extremes(), *about.notes) if note],
            synthetic=about.synthetic,
        )

    def _extremes(self) -> str:
        follow_up = self.design.follow_up
        columns = {}
        if follow_up is not None:
            columns["follow-up"] = follow_up.time[follow_up.recorded]
        elif not self.is_binary:
            columns[self.about.outcome] = self.y[self.known]
        for name, values in self.measured.select_dtypes("number").items():
            scale = self.scales[name]
            if not scale.is_yes_no:
                columns[scale.label] = scale.as_measured(values)
        spans = "; ".join(f"{name} {extremes(values)}" for name, values in columns.items())
        return f"Lowest and highest: {spans}." if spans else ""

    def __repr__(self) -> str:
        return f"{fill(self.about.before_any_effect, 100, break_on_hyphens=False)}\n\n{self._summary()!r}".lstrip()

    def _repr_html_(self) -> str:
        warning = escape(self.about.before_any_effect)
        return (f"<p><strong>{warning}</strong></p>" if warning else "") + self._summary().to_html()


def _check_timing(time: ArrayLike | None, horizon: float | None, estimand: str, censoring: str) -> None:
    check_choice("censoring", censoring, ("arm", "covariates"))
    if (time is None) != (horizon is None) or (time is None and estimand != "risk"):
        raise ItevalError("A time to event needs both time and horizon, the time by which the outcome is judged.")
    if time is None and censoring != "arm":
        raise ItevalError(
            'censoring="covariates" is for a time to event: give time and horizon. For outcomes that are missing,'
            ' use missing="keep".'
        )
    if time is not None and np.asarray(time).dtype.kind in "mM":
        raise ItevalError("time holds dates or durations. Give numbers, such as days since randomisation.")


def _covariate_frame(covariates: pd.DataFrame | None, n: int) -> pd.DataFrame:
    if covariates is None:
        return pd.DataFrame(index=range(n))
    frame = pd.DataFrame(covariates).reset_index(drop=True)
    if len(frame) != n:
        raise ItevalError(f"The lengths differ: y has {n}, covariates has {len(frame)}. Give a row a patient.")
    return frame


def _frames(covariates: pd.DataFrame, coding: Coding, matrix: np.ndarray) -> dict[str, pd.DataFrame]:
    """The covariates as measured and as filled. Complete numeric columns keep their type."""
    measured = covariates.copy()
    for name, levels in coding.inputs.items():
        if levels is not None:  # so that every resample knows all the categories
            measured[name] = pd.Categorical(measured[name].astype(object), categories=list(levels))
    incomplete_names = measured.columns[measured.isna().any()]
    if incomplete_names.empty:
        return {"_measured": measured, "_filled": measured}
    filled = coding.decode(matrix)
    for name in measured.columns.difference(incomplete_names, sort=False):
        filled[name] = measured[name]
    return {"_measured": measured, "_filled": filled}


def _labels(about: About, coding: Coding) -> Mapping[str, str]:
    """The labels, with one for each indicator of being missing."""
    of_indicators = {indicator: f"{about.label(name)} missing" for name, indicator in coding.indicators.items()}
    return of_indicators | dict(about.labels)
