"""What trialists specify in advance: an existing score of baseline risk, and the cut points of their own subgroups."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from iteval_lab.errors import ItevalError, listing
from iteval_lab.text.table import short
from iteval_lab.trial.about import About
from iteval_lab.trial.scale import transform_of

DIRECTION_OF_SCORE = "direction of the risk score"  # a kind of note
SIDE_OF_A_CUT = "A value that equals a cut is in the group above it."
_ROUNDING = 1e-9  # the most that a value loses, as a share, in being transformed and back


@dataclass(frozen=True)
class Cuts:
    """The points that divide a covariate into groups. A value at a point belongs to the group above.

    Attributes:
        points: In the units in which the covariate was measured, before any transform.
    """

    points: tuple[float, ...]

    @classmethod
    def of(cls, name: Hashable, values: Any) -> Cuts:
        """The cuts at one number, or at a rising list of them."""
        if isinstance(values, Cuts):
            return values
        try:
            points = np.array(values, dtype=float, ndmin=1)
        except (TypeError, ValueError):
            points = np.array([np.nan])
        if points.ndim != 1 or not len(points) or not np.isfinite(points).all():
            raise ItevalError(f"cuts for '{name}' must be one or more numbers, as in [65, 80], not {values!r}.")
        if (np.diff(points) <= 0).any():
            raise ItevalError(
                f"cuts for '{name}' are not in order: {listing(map(_in_full, points))}. List each once, from the"
                " lowest to the highest."
            )
        return cls(tuple(points.tolist()))

    @property
    def labels(self) -> list[str]:
        """Such as 'under 65', '65 to under 80' and '80 or over'."""
        shown = list(map(_in_full, self.points))
        between = [f"{low} to under {high}" for low, high in pairwise(shown)]
        return [f"under {shown[0]}", *between, f"{shown[-1]} or over"]

    def groups(self, values: np.ndarray) -> np.ndarray:
        """The group of each value as it was measured, from 0 for the lowest."""
        # Single precision stores 0.7 as 0.699999988, which must not fall below a cut at 0.7.
        points = np.minimum(self.points, np.array(self.points, dtype=np.float32))
        points -= _ROUNDING * np.abs(points)
        return np.searchsorted(points, values, side="right")


@dataclass(frozen=True)
class Plan:
    """The analyses of subgroups that were specified. No model and no finding depends on them.

    Attributes:
        risk_score: The covariate that is an existing score of baseline risk, if any.
        cuts: The cuts of each covariate that has any.
    """

    risk_score: Hashable | None = None
    cuts: Mapping[Hashable, Cuts] = field(default_factory=dict)

    @classmethod
    def of(
        cls, risk_score: Hashable | None, cuts: Mapping[Any, Any] | None, measured: pd.DataFrame, about: About
    ) -> Plan:
        """The plan, checked against the covariates as they were `measured`."""
        if risk_score is not None and not np.ptp(_numbers("risk_score", risk_score, measured)):
            raise ItevalError(f"The risk score '{risk_score}' is the same for everyone. Check risk_score and subset.")
        if not isinstance(cuts, Mapping | None):
            raise ItevalError(f"cuts must be a mapping, as in {{'age': [65, 80]}}, not {cuts!r}.")
        checked = {name: Cuts.of(name, values) for name, values in (cuts or {}).items()}
        for name, each in checked.items():
            _refuse_empty_groups(name, each, transform_of(about, name).undo(_numbers("cuts", name, measured)))
        return cls(risk_score, checked)


def _in_full(point: float) -> str:
    return f"{point:.10g}"


def _numbers(option: str, name: Hashable, measured: pd.DataFrame) -> np.ndarray:
    """The measured values of a numeric covariate."""
    if name not in measured.columns:
        raise ItevalError(
            f"{option} names '{name}', which is not among the covariates ({listing(measured.columns) or 'none'})."
            " Add it to them."
        )
    if not pd.api.types.is_numeric_dtype(measured[name]):
        raise ItevalError(
            f"{option} needs numbers, but '{name}' holds categories ({listing(measured[name].dropna().unique())})."
            f" Leave it out of {option} or of categorical, or give its categories numbers with recode."
        )
    return measured[name].dropna().to_numpy(dtype=float)


def _refuse_empty_groups(name: Hashable, cuts: Cuts, values: np.ndarray) -> None:
    counts = np.bincount(cuts.groups(values), minlength=len(cuts.labels))
    if counts.all():
        return
    sizes = "; ".join(f"{label}: {count:,}" for label, count in zip(cuts.labels, counts, strict=True))
    extent = f"Its values run from {short(values.min())} to {short(values.max())}."
    raise ItevalError(
        f"cuts for '{name}' leave a group with no patients ({sizes}). {extent} {SIDE_OF_A_CUT} Check the unit, which"
        " is the file's, or leave out a cut."
    )
