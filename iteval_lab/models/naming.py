"""What results call the models."""

import dataclasses
import numbers
import re
from collections.abc import Mapping
from typing import Any

from iteval_lab.trial import Predictions

_NUMBERED = re.compile(r"M\d")
_CODE_NAME = re.compile(r"glm|gam|risk|cox|forest|[st]_learner|CausalForest|RiskModel")


def name_of(model: object) -> str:
    """A one-line description of a model, with the options that differ from its defaults."""
    if isinstance(model, Predictions):
        return "the given reference predictions"
    if isinstance(model, str | numbers.Number) or model is None or hasattr(model, "get_params"):
        return " ".join(repr(model).split())
    if not dataclasses.is_dataclass(model) or isinstance(model, type):
        return type(model).__name__  # its repr might hold an address, or data
    options = []
    for field in dataclasses.fields(model):
        value = name_of(getattr(model, field.name, None))
        if value != name_of(field.default):
            options.append(f"{field.name}={value}")
    return f"{type(model).__name__}({', '.join(options)})"


def in_words(model: object) -> str:
    """A model's own `description`, if it has one; else its name."""
    description = getattr(model, "description", None)
    if isinstance(description, str) and 0 < len(description) < 200:
        return description
    return name_of(model)


def titles(models: Mapping[str, Any]) -> dict[str, str]:
    """What sentences and figures call each model: its label, explained or replaced if it is one like M2 or gam."""
    plain = {label: _title(label, model) for label, model in models.items()}
    taken = list(plain.values())
    unique = {}
    for label, title in plain.items():
        is_shared = taken.count(title) > 1 and title != label
        unique[label] = f"{title} ({label})" if is_shared else title
    return unique


def _title(label: str, model: object) -> str:
    title = getattr(model, "title", None)
    if not isinstance(title, str):
        return label
    if _NUMBERED.fullmatch(label):  # the paper's tables go by these labels
        return f"{label} ({title})"
    if _CODE_NAME.fullmatch(label):
        return title
    return label
