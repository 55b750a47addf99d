"""Time to event: whose outcome at the horizon is known, and how much each of them must stand in for the censored."""

from __future__ import annotations

from dataclasses import dataclass, replace
from decimal import ROUND_FLOOR, Context
from functools import cached_property

import numpy as np

from iteval_lab.errors import ItevalError, check_choice, check_number, counted, listing
from iteval_lab.text.notes import Note, caution
from iteval_lab.trial.loss_models import CoxCensoring, KaplanMeierCensoring

# A patient's status.
CENSORED = 0
EVENT = 1
COMPETING = 2

FEW_AT_RISK = "few at risk"  # a kind of note
_FEWEST_AT_RISK = 10


@dataclass(frozen=True, eq=False)
class FollowUp:
    """The follow-up of a trial, and its inverse probability of censoring weights (IPCW).

    Attributes:
        treatment: Each patient's arm.
        time: The time of the event, or of censoring.
        status: `CENSORED`, `EVENT` or `COMPETING`.
        horizon: The time by which the outcome is judged.
        estimand: "risk" of the event by the horizon, or "rmst", the restricted mean survival time.
        recorded: False where the time or the status is missing. Such a patient is stored as censored at time 0, but
            counts as a missing outcome, and has no part in the model of censoring.
        covariates: The coded covariates on which censoring may depend. With None it depends on the arm alone.
        inherited: The weights in the trial that this one was taken from.
    """

    treatment: np.ndarray
    time: np.ndarray
    status: np.ndarray
    horizon: float
    estimand: str
    recorded: np.ndarray
    covariates: np.ndarray | None = None
    inherited: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> FollowUp:
        """The patients at these positions, whose weights are worked out afresh."""
        return replace(
            self,
            treatment=self.treatment[rows],
            time=self.time[rows],
            status=self.status[rows],
            recorded=self.recorded[rows],
            covariates=None if self.covariates is None else self.covariates[rows],
            inherited=self.weights[rows],
        )

    @property
    def censoring(self) -> str:
        """What the weights depend on: "arm" or "covariates"."""
        return "arm" if self.covariates is None else "covariates"

    @cached_property
    def lost(self) -> np.ndarray:
        """Who was censored before the horizon."""
        return self.recorded & (self.status == CENSORED) & (self.time < self.horizon)

    @property
    def outcome(self) -> np.ndarray:
        """The event by the horizon, or the time lived until it. For those `lost` it means nothing."""
        if self.estimand == "rmst":
            return np.minimum(self.time, self.horizon)
        return self._by_horizon(EVENT)

    @property
    def has_competing_events(self) -> bool:
        """Whether anybody had a competing event, at any time."""
        return bool((self.status == COMPETING).any())

    @property
    def competing_outcome(self) -> np.ndarray:
        """1 for a competing event by the horizon, else 0. It is known for the same patients as `outcome`."""
        return self._by_horizon(COMPETING)

    def _by_horizon(self, status: int) -> np.ndarray:
        return ((self.status == status) & (self.time <= self.horizon)).astype(float)

    def reaches_horizon(self, arm: int) -> bool:
        """Whether somebody of this arm was followed for longer than all those lost, and so can stand in for them."""
        time = self.time[self.treatment == arm]
        lost = self.lost[self.treatment == arm]
        return not lost.any() or bool(time[lost].max() < time.max())

    @cached_property
    def _models(self) -> list[tuple[np.ndarray, KaplanMeierCensoring | CoxCensoring]]:
        """The rows and the model of censoring of each arm that reaches the horizon."""
        models: list[tuple[np.ndarray, KaplanMeierCensoring | CoxCensoring]] = []
        for arm in filter(self.reaches_horizon, (0, 1)):
            rows = np.flatnonzero((self.treatment == arm) & self.recorded)
            time = self.time[rows]
            lost = self.lost[rows]
            if self.covariates is None or not lost.any():
                models.append((rows, KaplanMeierCensoring(time, lost)))
            else:
                models.append((rows, CoxCensoring(np.minimum(time, self.horizon), lost, self.covariates[rows])))
        return models

    @cached_property
    def weights(self) -> np.ndarray:
        """One over the chance of staying in follow-up until the outcome was known, or 0 for those lost."""
        # In a fold, an arm's follow-up may happen to end early. It then keeps its weights from the whole trial.
        weights = np.zeros(len(self.time)) if self.inherited is None else self.inherited.copy()
        for rows, model in self._models:
            weights[rows] = model.weights
        return weights

    def influence(self, weighted: np.ndarray) -> np.ndarray:
        """What each patient adds to the sum of these `weighted` terms by moving the weights."""
        influence = np.zeros(len(self.time))
        for rows, model in self._models:
            influence[rows] = model.influence(weighted[rows])
        return influence

    def check(self) -> list[Note]:
        """Refuse what cannot be analysed, and return what the user should be warned of."""
        check_choice("estimand", self.estimand, ("risk", "rmst"))
        check_number("horizon", self.horizon, "a time above 0, in the unit of the times", 0, np.inf)
        self._check_values()
        self._check_horizon()
        n_control, n_treated = np.bincount(self.treatment, self.time >= self.horizon, minlength=2)
        if not self.lost.any() or min(n_control, n_treated) >= _FEWEST_AT_RISK:
            return []
        fact = (
            f"Few patients are still at risk at the horizon ({n_treated:.0f} treated, {n_control:.0f} control), so"
            " the results rest on them and are unstable."
        )
        return [caution(fact, f"Choose an earlier horizon.{self._latest_sound_horizon()}", FEW_AT_RISK)]

    def _latest_sound_horizon(self) -> str:
        """A sentence on how long both arms have enough patients at risk; none if no event has happened by then."""
        times_by_arm = [np.sort(self.time[self.treatment == arm]) for arm in (0, 1)]
        if min(map(len, times_by_arm)) < _FEWEST_AT_RISK:
            return ""
        latest = min(times[-_FEWEST_AT_RISK] for times in times_by_arm)
        rounded_down = float(Context(prec=4, rounding=ROUND_FLOOR).create_decimal(str(latest)))
        if not 0 < rounded_down < self.horizon or not (self.time[self.status == EVENT] <= rounded_down).any():
            return ""
        return f" Up to {rounded_down:g}, each arm has at least {_FEWEST_AT_RISK} patients at risk."

    def _check_values(self) -> None:
        n_negative = int(np.count_nonzero(self.time < 0))
        if n_negative:
            raise ItevalError(
                f"{counted(n_negative, 'time')} below 0, such as {self.time.min():g}. Count from randomisation."
            )
        if not np.isin(self.status, (CENSORED, EVENT, COMPETING)).all():
            codes = listing(f"{code:g}" for code in np.unique(self.status))
            raise ItevalError(
                f"With time, y must be 0 (censored), 1 (event) or 2 (competing event), but holds {codes}."
            )
        if self.estimand == "rmst" and self.has_competing_events:
            raise ItevalError("A restricted mean has no competing events. Name them under event, or use estimand risk.")

    def _check_horizon(self) -> None:
        if not self._by_horizon(EVENT).any():
            raise ItevalError(
                f"No event happens by the horizon ({self.horizon:g}). Choose a later one, in the unit of the times. If"
                " those are dates, name the date of randomisation as start."
            )
        for arm, name in enumerate(("control", "treated")):
            if not self.reaches_horizon(arm):
                raise ItevalError(
                    f"The horizon ({self.horizon:g}) is past the follow-up of the {name} arm, which ends at"
                    f" {self.time[self.treatment == arm].max():g}. Choose an earlier horizon, in the unit of the times."
                    f"{self._latest_sound_horizon()}"
                )
        if self.time.max() < self.horizon:
            raise ItevalError(
                f"The horizon ({self.horizon:g}) is past the follow-up, which ends at {self.time.max():g}. Lower it."
                f"{self._latest_sound_horizon()}"
            )
