"""Saved models of earlier releases, as plain data."""

from typing import Any


def from_version_1(model: dict[str, Any]) -> dict[str, Any]:
    """A model of the first format. It has no filling, transforms, value labels or sketch of the development trial."""
    return model | {
        "development": model["development"] | {"sketch": None},
        "outcome": model["outcome"] | {"function": None},
        "transform": {},
        "value_labels": {},
        "filling": None,
    }
