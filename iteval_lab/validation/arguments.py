"""Checks of the arguments that `validate` and `evaluate` share."""

from collections.abc import Mapping
from typing import Any

from iteval_lab.errors import ItevalError, check_number, check_whole
from iteval_lab.models import Model
from iteval_lab.models.bare_estimators import refuse_bare_estimator
from iteval_lab.trial import Predictions, Trial
from iteval_lab.validation.fitting.references import Reference
from iteval_lab.validation.schemes.precision import AUTO


def check_common(trial: Trial, seed: int, threshold: float) -> None:
    """Refuse values that no run could use."""
    if not isinstance(trial, Trial):
        raise ItevalError(f"trial must be a Trial, not {type(trial).__name__}. Make one with read_trial.")
    check_whole("seed", seed)
    meaning = "a number on the scale of the effect"
    if trial.is_binary:
        meaning += ", such as 0.02 for 2 percentage points"
    check_number("threshold", threshold, meaning, -trial.kind.largest_effect, trial.kind.largest_effect)


def count_or_auto(name: str, value: Any) -> int | None:
    """A number of replicates, or None for "auto"."""
    if isinstance(value, str) and value == AUTO:
        return None
    try:
        check_whole(name, value)
    except ItevalError:
        raise ItevalError(f"{name} must be a whole number of at least 0, or 'auto', not {value!r}.") from None
    return int(value)


def named_reference(reference: Any) -> Any:
    """The reference that the user named; None for the default and for "own"."""
    if not isinstance(reference, str):
        return reference
    if reference != "own":
        raise ItevalError(f"reference must be a model, such as GLM(), or 'own', not {reference!r}.")
    return None


def check_is_model(model: object) -> None:
    """Refuse what cannot be fitted to a trial."""
    if isinstance(model, type):
        raise ItevalError(f"{model.__name__} is a class. Give an instance: {model.__name__}().")
    if not isinstance(model, Model):
        raise ItevalError(f"A model needs a method fit(trial, seed), but got {type(model).__name__}. Try GLM().")
    refuse_bare_estimator(model)


def labelled(given: Any, what: str, default: str) -> dict[str, Any]:
    """A mapping with text labels, from a mapping or from a single item."""
    if isinstance(given, list | tuple):
        raise ItevalError(f"Give the {what} by name, as a dict such as {{'A': first, 'B': second}}.")
    if not isinstance(given, Mapping):
        return {default: given}
    if not given:
        raise ItevalError(f"No {what} were given. Give at least one.")
    return {str(label): item for label, item in given.items()}


def reference_for_predictions(reference: Any, trial: Trial) -> Reference:
    """The reference for existing predictions. Where there are no covariates, the predictions stand in for them."""
    if reference is None:
        return Reference()
    if named_reference(reference) is None:
        raise ItevalError(
            "Existing predictions have no model to refit, so reference cannot be 'own'. Name one, or none."
        )
    if not isinstance(reference, Predictions):
        check_is_model(reference)
    return Reference(reference, nesting=not trial.matrix.shape[1])
