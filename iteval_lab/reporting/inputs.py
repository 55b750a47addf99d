"""From the parameters of a notebook or command to the trials and predictions that they name."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from iteval_lab.arrays.coding import Coding
from iteval_lab.datasets.examples import EXAMPLES, Example
from iteval_lab.errors import ItevalError, listing, warn
from iteval_lab.options import OPTIONS, READING
from iteval_lab.options.option_types import COLUMNS
from iteval_lab.reading import read_predictions, read_trial
from iteval_lab.reading.assembly import assemble
from iteval_lab.reading.log import SUBSET
from iteval_lab.reading.read import with_defaults
from iteval_lab.reading.words import fold
from iteval_lab.saving import load_model
from iteval_lab.saving.saved_model import SavedModel
from iteval_lab.text.notes import Note
from iteval_lab.trial import Predictions, Trial
from iteval_lab.validation.overlap import shared_patients


@dataclass(frozen=True)
class Inputs:
    """What an analysis starts from.

    Attributes:
        trial: The trial in which models are developed, or existing predictions judged.
        external: A second trial to validate the models in, if any.
        predictions: Existing predictions, or a saved model, if those are judged.
        description: What an example trial or a saved model says of itself.
    """

    trial: Trial
    external: Trial | None = None
    predictions: Predictions | SavedModel | None = None
    description: str = ""


def read_inputs(
    data: Any = None,
    *,
    external: Any = None,
    external_subset: Mapping[str, Any] | None = None,
    g0: str | None = None,
    g1: str | None = None,
    effect: str | None = None,
    model: str | os.PathLike[str] | None = None,
    **reading: Any,
) -> Inputs:
    """Read a trial, with an external trial or existing predictions if the parameters name any.

    Args:
        data: A file, a data frame, or the example "thornton" (the default), "nsw" or "colon".
        external: The file or data frame of a second trial, which is read with the same options.
        external_subset: The external trial's rows: of `external` if that is given, and otherwise of `data`.
        g0: The column of existing predictions under control.
        g1: The same under treatment.
        effect: The column of existing predicted effects, if that is all there is.
        model: The file of a saved model, which brings its covariates and how to read them.
        **reading: Options of `read_trial`. Any that is None is left out, and a list of columns may be "age,sex".

    Returns:
        The trials and predictions, as `analyse` takes them.

    Example:
        >>> inputs = read_inputs("nsw", covariates="age,educ")
        >>> len(inputs.trial), list(inputs.trial.covariates)
        (445, ['age', 'educ'])
    """
    options = _given_options(reading)
    description = ""
    example = _example_named(data)
    if example is not None:
        data = example.source
        options = _with_example(example, options)
        description = example.description
    _check_required(options)

    has_external = external is not None or external_subset is not None
    has_columns = (g0, g1, effect) != (None, None, None)
    if has_external and (has_columns or model is not None):
        raise ItevalError("Existing predictions are judged on data itself. Leave out external and external_subset.")
    if has_columns and model is not None:
        raise ItevalError("Give either a saved model or columns of predictions, not both.")
    if has_columns:
        trial, predictions = read_predictions(data, g0=g0, g1=g1, effect=effect, **options)
        return Inputs(trial, predictions=predictions)
    if model is not None:
        saved = load_model(model)
        trial = _read_for_model(data, saved, options)
        return Inputs(trial, predictions=saved, description=f"{description} {saved!r}".strip())

    if not options.get("covariates") and "risk_score" not in options:
        raise ItevalError("The models need covariates. Name the baseline columns, as in: age,sex.")
    inputs = Inputs(read_trial(data, **options), description=description)
    if not has_external:
        return inputs
    source = data if external is None else external
    return replace(inputs, external=_read_external(source, external_subset, inputs.trial, options))


def _given_options(reading: Mapping[str, Any]) -> dict[str, Any]:
    """The options that have a value, with "age,sex" as a list."""
    options = {name: value for name, value in reading.items() if value is not None}
    for name, value in options.items():
        if name in OPTIONS and OPTIONS[name].type is COLUMNS and isinstance(value, str):
            options[name] = COLUMNS.added_up([value], name)
    return options


def _example_named(data: Any) -> Example | None:
    if data is None:
        return EXAMPLES["thornton"]
    if not isinstance(data, str):
        return None
    if data == "colon" and Path(data).is_file():  # a user's file had this name before the example did
        return None
    return EXAMPLES.get(data)


def _with_example(example: Example, options: Mapping[str, Any]) -> dict[str, Any]:
    defaults = dict(example.options)
    if options.get("outcome", defaults["outcome"]) != defaults["outcome"]:
        del defaults["outcome_is"]  # another outcome may well go the other way
    return defaults | dict(options)


def _check_required(options: Mapping[str, Any]) -> None:
    absent = [option.name for option in READING if option.required and option.name not in options]
    if absent:
        raise ItevalError(
            f"The analysis needs {listing(absent)}. Set outcome and treatment to column names, and"
            " outcome_is to bad or good: it has no default, since a wrong guess would reverse the advice."
        )


def _read_external(
    source: Any, subset: Mapping[str, Any] | None, development: Trial, options: Mapping[str, Any]
) -> Trial:
    """The external trial, with covariates and an outcome of the same kinds as in development."""
    alike: dict[str, Any] = {"subset": subset, "name": None, "categorical": _categorical(development.coding)}
    alike["cuts"] = None  # subgroups describe the development trial, so one that is empty here does no harm
    if development.design.follow_up is None:
        alike["outcome_type"] = development.kind.name
    external = read_trial(source, **dict(options) | alike)
    if options.get("subset") and subset is None:
        note = Note("subset was not applied to the external file. To apply it there too, set external_subset.", SUBSET)
        warn(note)
        external = external.described(note)
    _refuse_shared_rows(development, external)
    return external


def _refuse_shared_rows(development: Trial, external: Trial) -> None:
    development_source, _ = development.origin
    external_source, _ = external.origin
    if development_source != external_source:
        return  # across files an overlap is never certain, so `validate` only warns of it
    n_shared = shared_patients(development, external)
    if n_shared:
        raise ItevalError(
            f"{n_shared:,} patients are in both the development and the external data, which would flatter the "
            "models. Use another file, or subset and external_subset that do not overlap."
        )


def _read_for_model(data: Any, saved: SavedModel, options: Mapping[str, Any]) -> Trial:
    """Read the model's covariates as they were read in its development, unless the options say otherwise."""
    merged = saved.read_with(options)
    merged["covariates"] = _union(options.get("covariates", ()), saved.coding.inputs)
    merged["categorical"] = _union(options.get("categorical", ()), _categorical(saved.coding))
    if saved.coding.filling is not None:
        merged.setdefault("missing", "keep")
    return assemble(data, with_defaults(merged), value_labels=saved.value_labels).trial


def _categorical(coding: Coding) -> list[Any]:
    return [name for name, levels in coding.inputs.items() if levels is not None]


def _union(given: Iterable[Any], of_model: Iterable[Any]) -> list[Any]:
    """Each name once, in the model's spelling if it has one."""
    return list({fold(name): name for name in (*given, *of_model)}.values())
