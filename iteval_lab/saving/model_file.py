"""A saved model's file: JSON that holds the equation and what it is about, and no patient's row."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from iteval_lab.arrays.coding import Coding
from iteval_lab.arrays.filling import Filling
from iteval_lab.errors import ItevalError
from iteval_lab.legacy.saved_models import from_version_1
from iteval_lab.models.equation import CURVE_POINTS, LINKS, Equation, EquationFit
from iteval_lab.models.naming import in_words
from iteval_lab.reading.column import as_list
from iteval_lab.saving.comparability import outcome_function, outcome_of
from iteval_lab.saving.overlap import patients_digest, sketch
from iteval_lab.saving.saved_model import SavedModel, check_threshold
from iteval_lab.saving.screening import Screening

FORMAT = "iteval_lab model"
FORMAT_VERSION = 2
_SIGNS_OF_DAMAGE = (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError)


def save_model(fitted: object, path: str | os.PathLike[str], *, threshold: float = 0.0) -> None:
    """Write a fitted regression as JSON, which holds no patient's row and runs no code when it is opened.

    Args:
        fitted: A fitted `GLM`, `RiskModel`, `GAM` or `Cox`, such as `GLM().fit(trial)` or one of `result.models`.
        path: The file to write. An earlier one is replaced only once the new one is whole.
        threshold: The model will advise treatment where the predicted benefit exceeds this.

    Example:
        >>> import iteval_lab as il, numpy as np, tempfile
        >>> synthetic, _ = il.simulation.DGM1(200, np.random.default_rng(0))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     il.save_model(il.GLM().fit(synthetic), f"{folder}/model.json", threshold=0.02)
        ...     il.load_model(f"{folder}/model.json").threshold
        0.02
    """
    content = model_json(fitted, threshold)
    target = Path(os.path.expanduser(path))
    partial = target.with_name(f".{target.name}.part")
    try:
        partial.write_bytes(content)
        partial.replace(target)  # so that a full disk spoils no earlier file
    except OSError as error:
        if partial.is_file():
            partial.unlink()
        raise ItevalError(f"The model cannot be written to {target} ({error.strerror}). Name another file.") from None


def load_model(path: str | os.PathLike[str]) -> SavedModel:
    """Open a saved model. It needs nothing of the development data.

    Args:
        path: A file from `save_model`, or from a report's models folder.

    Returns:
        The model. Its `advise` gives a table for new patients, its `predict` gives `Predictions`, and `evaluate`
        validates it in another trial.

    Example:
        >>> import iteval_lab as il, numpy as np, tempfile
        >>> synthetic, _ = il.simulation.DGM1(200, np.random.default_rng(0))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     il.save_model(il.GLM().fit(synthetic), f"{folder}/model.json")
        ...     model = il.load_model(f"{folder}/model.json")
        >>> list(model.advise(synthetic.covariates))
        ['row', 'g0', 'g1', 'effect', 'advice', 'flag', 'note']
    """
    file = Path(os.path.expanduser(path))
    try:
        content = json.loads(file.read_bytes())
        _check_envelope(content, file.name)
        model = content["model"]
        if content["format_version"] == 1:
            model = from_version_1(model)
        return _from_data(model)
    except OSError as error:
        raise ItevalError(f"The saved model {file} cannot be read ({error.strerror}). Check the path.") from None
    except ItevalError:
        raise
    except _SIGNS_OF_DAMAGE:
        raise ItevalError(
            f"{file.name} is damaged, edited, or no saved model. Get a fresh copy, or save it again."
        ) from None


def model_json(fitted: object, threshold: float = 0.0) -> bytes:
    """The content of a saved model's file."""
    if not isinstance(fitted, EquationFit):
        raise ItevalError(
            "Only a fitted GLM, RiskModel, GAM or Cox can be saved, such as GLM().fit(trial). Other models cannot:"
            " predict with them in the same program, from result.models."
        )
    check_threshold(threshold, outcome_of(fitted.trial))
    if not all(isinstance(name, str | int | np.integer) for name in fitted.trial.coding.levels):
        raise ItevalError("A saved model's covariates need names that are text or whole numbers. Rename the columns.")
    # The checksum must be of the data as they will be read back.
    model = json.loads(json.dumps(_to_data(fitted, threshold), default=_plain))
    content = {"format": FORMAT, "format_version": FORMAT_VERSION, "sha256": _checksum(model), "model": model}
    return (json.dumps(content, indent=1) + "\n").encode()


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return str(value)


def _checksum(model: Any) -> str:
    return hashlib.sha256(json.dumps(model, sort_keys=True).encode()).hexdigest()


def _check_envelope(content: Any, file_name: str) -> None:
    if content["format"] != FORMAT:
        raise ValueError("another format")
    version = content["format_version"]
    if version > FORMAT_VERSION:
        raise ItevalError(
            f"{file_name} has format version {version}, and this release reads {FORMAT_VERSION}. Upgrade iteval_lab."
        )
    if content["sha256"] != _checksum(content["model"]):
        raise ValueError("another checksum")


def _to_data(fitted: EquationFit, threshold: float) -> dict[str, Any]:
    trial = fitted.trial
    about = trial.about
    equation = fitted.equation
    filling = trial.coding.filling
    screening = Screening.of(trial)
    return {
        "description": in_words(fitted.model),
        "development": {
            "name": about.name,
            "patients": len(trial),
            "digest": patients_digest(trial, trial.matrix),
            "sketch": sketch(trial, trial.matrix),
            "synthetic": about.synthetic,
        },
        "outcome": {
            "name": about.outcome,
            "treated": about.treated,
            "control": about.control,
            "function": outcome_function(trial),
            **outcome_of(trial),
        },
        "threshold": threshold,
        "covariates": [
            {"name": name, "label": trial.scales[name].analysed_label, "categories": levels and list(map(str, levels))}
            for name, levels in trial.coding.levels.items()
        ],
        "two_valued": screening.two_valued,
        # JSON's keys are text, so mappings whose keys may be numbers are lists of pairs.
        "recode": {name: list(changes.items()) for name, changes in about.reading.get("recode", {}).items()},
        "missing_codes": {name: as_list(codes) for name, codes in about.reading.get("missing_codes", {}).items()},
        "transform": screening.reading["transform"],
        "value_labels": {name: list(labels.items()) for name, labels in about.reading.get("value_labels", {}).items()},
        "filling": None if filling is None else filling.to_data(),
        "equation": {
            "low": equation.low,
            "high": equation.high,
            "intercepts": equation.intercepts,
            "slopes": equation.slopes,
            "link": equation.link,
            "splines": list(equation.splines.items()),
            "curve": equation.curve,
        },
    }


def _from_data(model: dict[str, Any]) -> SavedModel:
    covariates = model["covariates"]
    levels = {entry["name"]: entry["categories"] and tuple(entry["categories"]) for entry in covariates}
    filling = None if model["filling"] is None else Filling.from_data(model["filling"])
    coding = Coding(levels, filling)
    return SavedModel(
        description=model["description"],
        development=model["development"],
        outcome=model["outcome"],
        threshold=model["threshold"],
        coding=coding,
        labels={str(entry["name"]): entry["label"] for entry in covariates},
        two_valued=tuple(model["two_valued"]),
        reading={
            "recode": {name: dict(changes) for name, changes in model["recode"].items()},
            "missing_codes": model["missing_codes"],
            "transform": model["transform"],
        },
        value_labels={name: dict(labels) for name, labels in model["value_labels"].items()},
        equation=_equation(model["equation"], n_columns=len(coding.sources)),
    )


def _equation(stored: dict[str, Any], n_columns: int) -> Equation:
    """The equation. One of the wrong shape fails here, and not in the middle of a user's file."""
    if stored["link"] not in LINKS or any(column not in range(n_columns) for column, _ in stored["splines"]):
        raise ValueError("no such link or column")
    curve = None
    if stored["link"] == "curve":
        curve = _array(stored["curve"], CURVE_POINTS.shape)
    equation = Equation(
        low=_array(stored["low"], (n_columns,)),
        high=_array(stored["high"], (n_columns,)),
        intercepts=_array(stored["intercepts"], (2,)),
        slopes=_array(stored["slopes"], (2, n_columns)),
        link=stored["link"],
        splines={column: _array(coefficients, (2, -1)) for column, coefficients in stored["splines"]},
        curve=curve,
    )
    equation(equation.low[np.newaxis])
    return equation


def _array(values: Any, shape: tuple[int, ...]) -> np.ndarray:
    return np.array(values, dtype=float).reshape(shape)
