"""Checks and names for the arguments that `validate` and `evaluate` share."""

import dataclasses
import numbers
import re
from collections.abc import Mapping
from typing import Any

from iteval_lab.errors import ItevalError, check_number, check_whole
from iteval_lab.models import Model
from iteval_lab.trial import Predictions, Trial
from iteval_lab.validation.references import Reference

_CODE_NAME = re.compile(r"M\d|glm|gam|risk|cox|forest|[st]_learner|CausalForest|RiskModel")


def check_common(trial: Trial, n_boot: int, seed: int, threshold: float) -> None:
    """Refuse values that no run could use."""
    if not isinstance(trial, Trial):
        raise ItevalError(f"trial must be a Trial, not {type(trial).__name__}. Make one with read_trial.")
    check_whole("n_boot", n_boot)
    check_whole("seed", seed)
    meaning = "a number on the scale of the effect" + ", such as 0.02 for 2 percentage points" * trial.kind.logistic
    check_number("threshold", threshold, meaning, -trial.kind.largest_effect, trial.kind.largest_effect)


def named_reference(reference: Any) -> Any:
    """The reference that the user named; None for the default and for "own"."""
    if isinstance(reference, str) and reference != "own":
        raise ItevalError(f"reference must be a model, such as GLM(), or 'own', not {reference!r}.")
    return None if isinstance(reference, str) else reference


def check_is_model(model: object) -> None:
    """Refuse what cannot be fitted to a trial."""
    if isinstance(model, type):
        raise ItevalError(f"{model.__name__} is a class. Give an instance: {model.__name__}().")
    if not isinstance(model, Model):
        raise ItevalError(f"A model needs a method fit(trial, seed), but got {type(model).__name__}. Try GLM().")


def labelled(given: Any, what: str, default: str) -> dict[str, Any]:
    """A mapping with text labels, from a mapping or from a single item."""
    if isinstance(given, list | tuple):
        raise ItevalError(f"Give the {what} by name, as a dict such as {{'A': first, 'B': second}}.")
    named = {str(k): v for k, v in given.items()} if isinstance(given, Mapping) else {default: given}
    if not named:
        raise ItevalError(f"No {what} were given. Give at least one.")
    return named


def name_of(model: object) -> str:
    """A one-line description of a model, with the options that differ from its defaults."""
    if isinstance(model, Predictions):
        return "the given reference predictions"
    if isinstance(model, str | numbers.Number) or model is None or hasattr(model, "get_params"):
        return " ".join(repr(model).split())
    if not dataclasses.is_dataclass(model) or isinstance(model, type):
        return type(model).__name__  # its repr might hold an address, or data
    options = ((f.name, name_of(getattr(model, f.name, None)), name_of(f.default)) for f in dataclasses.fields(model))
    return f"{type(model).__name__}({', '.join(f'{name}={text}' for name, text, usual in options if text != usual)})"


def sizes(threshold: float, **whole: int) -> dict[str, Any]:
    """The numbers among the settings, as JSON can hold them."""
    return {name: int(value) for name, value in whole.items()} | {"threshold": float(threshold)}


def in_words(model: object) -> str:
    """A model's own `description`, if it has one; else its name."""
    description = getattr(model, "description", None)
    return description if isinstance(description, str) and 0 < len(description) < 200 else name_of(model)


def for_predictions(reference: Any, trial: Trial) -> Reference:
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


def titles(models: Mapping[str, Any]) -> dict[str, str]:
    """What sentences and figures call each model: its label, unless that is a code name such as M2 or gam."""
    coded = {label: getattr(model, "title", label) for label, model in models.items() if _CODE_NAME.fullmatch(label)}
    named = {label: title if isinstance(title := coded.get(label), str) else label for label in models}
    taken = list(named.values())
    return {
        label: f"{title} ({label})" if taken.count(title) > 1 and title != label else title
        for label, title in named.items()
    }
