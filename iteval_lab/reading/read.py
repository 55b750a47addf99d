"""`read_trial` and `read_predictions`."""

from collections.abc import Mapping, Sequence
from inspect import Parameter, Signature
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from iteval_lab.coding import Coding
from iteval_lab.errors import ItevalError, counted, listing
from iteval_lab.options import READING
from iteval_lab.reading import roles
from iteval_lab.reading.column import Column, as_list, columns_of
from iteval_lab.reading.covariates import covariate, impute, refuse_leaks, remark_on, remark_on_sentinels
from iteval_lab.reading.formats import Source, load
from iteval_lab.reading.grid import Request
from iteval_lab.reading.limits import check_limit
from iteval_lab.reading.roles import Notes
from iteval_lab.reading.words import fold
from iteval_lab.trial import About, Predictions, Trial, check_predictions


def read_trial(source: Source, **options: Any) -> Trial:
    """Read a two-arm trial from a data frame, or a CSV, TSV, xlsx, SAS, SPSS, Stata or Parquet file.

    Names and values match whatever their letter case and spacing. The trial, when shown, says how it was read.

    Args:
    """
    return _read(_completed(source, options), ())[0]


_SIGNATURE = Signature(
    [Parameter("source", Parameter.POSITIONAL_OR_KEYWORD)]
    + [Parameter(o.name, Parameter.KEYWORD_ONLY, default=Parameter.empty if o.required else o.default) for o in READING]
)
read_trial.__signature__ = _SIGNATURE  # type: ignore[attr-defined]
read_trial.__doc__ = f"{read_trial.__doc__}{'    '.join(f'    {o.name}: {o.help}{chr(10)}' for o in READING)}"


def _completed(source: Source, options: Mapping[str, Any]) -> SimpleNamespace:
    """The options, checked, with their defaults."""
    bound = _SIGNATURE.bind(source, **options)
    bound.apply_defaults()
    for option in READING:
        option.check(bound.arguments[option.name])
    return SimpleNamespace(**bound.arguments)


def read_predictions(
    source: Source, *, g0: str | None = None, g1: str | None = None, effect: str | None = None, **options: Any
) -> tuple[Trial, Predictions]:
    """Read a trial together with its columns of predictions: `g0` and `g1`, or `effect` (g1 - g0) alone.

    The `options` are those of `read_trial`. A row with no prediction counts as incomplete.
    """
    given = {part: name for part, name in {"g0": g0, "g1": g1, "effect": effect}.items() if name is not None}
    if set(given) not in ({"g0", "g1"}, {"effect"}):
        raise ItevalError("Name the columns of both g0 and g1, or else that of effect alone.")
    trial, values = _read(_completed(source, options), list(given.values()))
    return trial, check_predictions(Predictions(**dict(zip(given, values, strict=True))), trial)


def _read(options: SimpleNamespace, predicted: Sequence[str]) -> tuple[Trial, list[Any]]:
    """The trial that `read_trial`'s arguments describe, and the `predicted` columns for its patients."""
    outcome, treatment, missing = options.outcome, options.treatment, options.missing
    covariates, categorical = as_list(options.covariates), as_list(options.categorical)
    subset, missing_codes = options.subset or {}, options.missing_codes or {}
    _check_names(outcome, treatment, covariates, categorical, predicted)
    named = {key: as_list(value) for key, value in subset.items()}
    for key, value in ((treatment, options.treated), (treatment, options.control), (outcome, options.event)):
        named[key] = named.get(key, []) + as_list(value)

    wanted = list(dict.fromkeys([outcome, treatment, *covariates, *predicted, *subset, *missing_codes]))
    clues = [str(value) for values in named.values() for value in values]
    raw = load(options.source, Request(wanted, (), clues, options.encoding, options.sheet))
    columns, notes = columns_of(raw, options.decimal), Notes(raw.notes)
    for key, column in columns.items():
        if unused := [code for code in column.separate(_entries(missing_codes, key)) if not column.matching(code)]:
            notes.lines.append(f"Column '{key}' has no value {listing(unused)}, which missing_codes names.")
        column.mark_missing(_entries(missing_codes, key), _entries(named, key))

    keep = _in_subset(columns, subset, len(raw.rows), notes)
    arm, result = columns[treatment], columns[outcome]
    ones, zeros = roles.arms(arm, keep, options.treated, options.control, notes)
    if (other := keep & (arm.codes >= 0) & ~arm.holds(ones + zeros)).any():
        notes.alert(f"Left out {counted(other.sum(), 'row')} of other arms: {roles.tally(arm, arm.present(), other)}.")
    keep &= ~other
    events = roles.events(result, keep, options.event, options.outcome_type, notes)
    y = result.as_numbers(keep) if events is None else result.holds(events)
    declared = {fold(key) for key in categorical}
    values = {key: covariate(columns[key], keep, fold(key) in declared, notes) for key in covariates}
    extra = [columns[key].as_numbers(keep) for key in predicted]

    needed = [outcome, treatment, *predicted, *(covariates if missing != "impute" else [])]
    keep = _complete([columns[key] for key in needed], keep, arm.holds(ones), arm.holds(zeros), missing, notes)
    frame = impute(pd.DataFrame(values, index=range(len(keep)))[keep].reset_index(drop=True), notes)
    check_limit("coded covariates", len(Coding.of(frame).sources), "The model")
    refuse_leaks(frame, y[keep].astype(float))
    remark_on_sentinels(outcome, y[keep].astype(float), notes)
    remark_on(frame, arm.holds(ones)[keep], notes)

    about = About(
        name=options.name or raw.name,
        outcome=_outcome_name(result, events, keep),
        treated=_arm_name(arm, ones, keep, "Treated"),
        control=_arm_name(arm, zeros, keep, "Control"),
        synthetic=bool(options.synthetic),
        notes=(*_how_read(arm, (ones, zeros), result, events, keep, options.outcome_is), *notes.lines),
        checksum=raw.checksum,
        sheet=raw.sheet,
        rows=tuple(np.flatnonzero(keep).tolist()),
    )
    trial = Trial(y[keep], arm.holds(ones)[keep], frame, outcome_is=options.outcome_is, about=about)
    return trial, [column[keep] for column in extra]


def _entries(by_column: Mapping[str, Any], column: str) -> list[Any]:
    return [value for key, values in by_column.items() if fold(key) == fold(column) for value in as_list(values)]


def _check_names(
    outcome: str, treatment: str, covariates: Sequence[str], categorical: Sequence[str], extra: Sequence[str]
) -> None:
    for group in ([outcome, treatment, *covariates], [outcome, treatment, *extra]):
        folded = [fold(name) for name in group]
        if twice := [name for i, name in enumerate(group) if folded[i] in folded[:i]]:
            raise ItevalError(
                f"Column '{twice[0]}' is named twice among the outcome, the treatment, the covariates and the "
                "predictions. Give each column one role."
            )
    if strange := [name for name in categorical if fold(name) not in map(fold, covariates)]:
        raise ItevalError(f"categorical names {listing(strange)}, which is not among the covariates. Add it to them.")


def _in_subset(columns: Mapping[str, Column], subset: Mapping[str, Any], n: int, notes: Notes) -> np.ndarray:
    keep = np.ones(n, dtype=bool)
    for key, wanted in subset.items():
        before = keep.sum()
        keep &= columns[key].holds(roles.chosen(columns[key], wanted, "subset", notes))
        notes.lines.append(f"Subset: '{key}' is {listing(as_list(wanted))} in {keep.sum():,} of {before:,} rows.")
    if not keep.any():
        raise ItevalError("No row meets all the conditions of the subset. Loosen it.")
    return keep


def _complete(
    needed: Sequence[Column], keep: np.ndarray, treated: np.ndarray, control: np.ndarray, missing: str, notes: Notes
) -> np.ndarray:
    """The rows that have every needed column, after saying by column and arm which do not."""
    gaps = {column.name: keep & (column.codes < 0) for column in needed}
    lost = np.any(list(gaps.values()), axis=0)
    if not lost.any():
        return keep

    def by_arm(rows: np.ndarray) -> str:
        armless = (rows & ~treated & ~control).sum()
        counts = f"{(rows & treated).sum():,} treated, {(rows & control).sum():,} control"
        return f"{counts}, {armless:,} with no arm" if armless else counts

    where = "; ".join(f"'{name}' in {rows.sum():,} ({by_arm(rows)})" for name, rows in gaps.items() if rows.any())
    if missing == "error":
        raise ItevalError(
            f"Values are missing, first in row {needed[0].rows[lost][0]}: {where}. Fill them in, or set missing to "
            "drop or impute."
        )
    if not (keep & ~lost & treated).any() or not (keep & ~lost & control).any():
        raise ItevalError(
            f"Dropping incomplete rows leaves an arm empty. Missing: {where}. Use fewer columns, or impute."
        )
    notes.alert(f"Dropped {lost.sum():,} of {keep.sum():,} rows for missing values ({by_arm(lost)}). Missing: {where}.")
    return keep & ~lost


def _names(column: Column, values: Sequence[int], keep: np.ndarray) -> str:
    return listing(sorted(column.groups(np.intersect1d(values, column.present(keep)))), 4)


def _arm_name(column: Column, values: Sequence[int], keep: np.ndarray, role: str) -> str:
    names = _names(column, values, keep)
    return role if fold(names) == fold(role) else f"{role} ({names})"


def _outcome_name(column: Column, events: Sequence[int] | None, keep: np.ndarray) -> str:
    plain = events is None or all(column.truth(i) for i in events)
    return str(column.name) if plain else f"{column.name} = {_names(column, events or [], keep)}"


def _how_read(
    arm: Column, sides: Sequence[list], result: Column, events: Any, keep: np.ndarray, outcome_is: str
) -> tuple:
    treated, control = (roles.tally(arm, values, keep) for values in sides)
    arms = f"Arms, from '{arm.name}': treated is {treated}; control is {control}."
    if events is None:
        return arms, f"The outcome '{result.name}' is continuous, and higher is {outcome_is}."
    others = roles.tally(result, np.setdiff1d(result.present(keep), events), keep)
    event = roles.tally(result, events, keep)
    return arms, f"Outcome, from '{result.name}': the event, which is {outcome_is}, is {event}; no event is {others}."
