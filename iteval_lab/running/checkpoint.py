"""Finished replicates on disk: one JSON file each, in a folder named by all that their numbers depend on."""

import dataclasses
import hashlib
import json
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from iteval_lab.errors import ItevalError, warn
from iteval_lab.hashing import state_hash
from iteval_lab.trial import Predictions

FORMAT_VERSION = 1


def _sha(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def describe(value: Any) -> Any:
    """A JSON-ready stand-in for a value. Defaults are left out, so that a new option spoils no checkpoint."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, int | float | np.number):
        return value.item() if isinstance(value, np.number) else value
    if isinstance(value, Mapping):
        return [[str(key), describe(item)] for key, item in value.items()]
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    if isinstance(value, Predictions):
        return describe_predictions({"": value})
    if isinstance(value, np.ndarray) and value.dtype.kind in "iu":
        return _sha(value.astype("<i8").tobytes())
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = [(f, describe(getattr(value, f.name, None))) for f in dataclasses.fields(value)]
        changed = {f.name: v for f, v in fields if f.default is dataclasses.MISSING or v != describe(f.default)}
        return [type(value).__qualname__, changed]
    return state_hash(value)


def describe_predictions(predictions: Mapping[str, Predictions]) -> list[list[str]]:
    """A few weighted sums of each set of predictions, rounded so that they hold from machine to machine."""
    described = []
    for name, p in predictions.items():
        weights = np.cos(np.outer([0, 1, 2], np.arange(len(p)))) + 2
        sums = weights @ np.abs([p.g0, p.g1, p.effect] if p.has_risks else [p.effect]).T
        described.append([name, f"{np.sign(p.effect).sum():.0f}", *(f"{total:.8g}" for total in sums.ravel())])
    return described


def _numbers(piece: Any) -> Iterator[float]:
    if isinstance(piece, int | float):
        yield piece
    elif isinstance(piece, list | tuple | dict):
        for part in piece.values() if isinstance(piece, dict) else piece:
            yield from _numbers(part)


class Checkpoint:
    """The replicates of one computation. Any other data, models or seed get another folder."""

    def __init__(self, root: str | os.PathLike[str], identity: object) -> None:
        self._identity = _sha(json.dumps(identity).encode())
        self._folder = Path(root) / self._identity[:20]
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ItevalError(f"Cannot keep a checkpoint in {root} ({error.strerror}). Name another folder.") from None

    @property
    def is_empty(self) -> bool:
        """Whether it holds no replicate yet."""
        return not any(self._folder.glob("*.json"))

    def is_current(self, compute: Callable[[int], Any]) -> bool:
        """Whether a stored replicate, computed again, still has the same numbers. True if none is stored."""
        for number in sorted(int(path.stem) for path in self._folder.glob("*.json") if path.stem.isdecimal()):
            if (stored := self.load(number)) is not None:
                old, new = list(_numbers(stored)), list(_numbers(compute(number)))
                return len(old) == len(new) and np.allclose(old, new, rtol=1e-6, atol=1e-9, equal_nan=True)
        return True

    def load(self, number: int) -> Any:
        """A finished replicate, or None if there is none that can be trusted."""
        path = self._folder / f"{number}.json"
        try:
            stored = json.loads(path.read_bytes())
            version = stored["format_version"]
            newer = version > FORMAT_VERSION
            if not newer and stored["check"] == self._check(number, stored["record"]):
                return stored["record"]
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, TypeError, OSError):
            newer = False
        if newer:
            raise ItevalError(f"{path} has format version {version}. Upgrade iteval_lab, or name another folder.")
        warn(f"The checkpoint file {path.name} is damaged or out of place, so its replicate is computed again.")
        return None

    def save(self, number: int, record: Any) -> None:
        """Store a replicate. It takes its name only once it is whole."""
        stored = {"format_version": FORMAT_VERSION, "check": self._check(number, record), "record": record}
        try:
            with tempfile.NamedTemporaryFile("w", dir=self._folder, suffix=".part", delete=False) as file:
                file.write(json.dumps(stored, separators=(",", ":")))
            Path(file.name).replace(self._folder / f"{number}.json")
        except OSError as error:
            raise ItevalError(f"Cannot write to {self._folder} ({error.strerror}). Make room, and rerun.") from None

    def _check(self, number: int, record: Any) -> str:
        return _sha(json.dumps([self._identity, number, record]).encode())
