"""Finished replicates on disk: one JSON file each, in a folder named by the data and settings behind them."""

import dataclasses
import hashlib
import json
import os
import platform
import tempfile
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import cloudpickle
import joblib
import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

from iteval_lab.errors import ItevalError, warn
from iteval_lab.legacy.checkpoints import is_outdated, of_version_1
from iteval_lab.running.workers import Job
from iteval_lab.trial import Predictions

FORMAT_VERSION = 2

# Processors round differently, which can move where a spline's penalty search stops, and swap two nearly tied patients.
# Numbers from another processor are taken as the same if most agree to the first of these, and all to the second.
_TYPICAL_DIFFERENCE = 1e-5
_LARGEST_DIFFERENCE = 2e-3


def _sha(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def state_hash(value: object) -> str:
    """A hash of any object's state."""
    try:
        return joblib.hash(value)
    except Exception:  # lambdas and local classes
        return joblib.hash(cloudpickle.dumps(value))


def describe(value: Any) -> Any:
    """A JSON-ready stand-in for a value. Defaults are left out, so that a new option spoils no checkpoint."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, np.number):
        return value.item()
    if isinstance(value, int | float):
        return value
    if isinstance(value, Mapping):
        return [[str(key), describe(item)] for key, item in value.items()]
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    if isinstance(value, Predictions):
        return describe_predictions({"": value})
    if isinstance(value, np.ndarray) and value.dtype.kind in "iu":
        return _sha(value.astype("<i8").tobytes())
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return [type(value).__qualname__, _changed_fields(value)]
    return state_hash(value)


def _changed_fields(instance: Any) -> dict[str, Any]:
    changed = {}
    for field in dataclasses.fields(instance):
        described = describe(getattr(instance, field.name, None))
        if field.default is dataclasses.MISSING or described != describe(field.default):
            changed[field.name] = described
    return changed


def prediction_sums(predictions: Predictions) -> list[float]:
    """A few weighted sums, which change if any patient's prediction does."""
    weights = np.cos(np.outer([0, 1, 2], np.arange(len(predictions)))) + 2
    columns = [predictions.g0, predictions.g1, predictions.effect] if predictions.has_risks else [predictions.effect]
    # Shifted above 0, so that no sum is the small difference of large terms.
    return (weights @ (columns + np.abs(columns).max()).T).ravel().tolist()


def describe_predictions(predictions: Mapping[str, Predictions]) -> list[list[str]]:
    """The sums of each set of predictions, rounded, for the identity of a job."""
    return [
        [name, f"{np.sign(each.effect).sum():.0f}", *(f"{total:.8g}" for total in prediction_sums(each))]
        for name, each in predictions.items()
    ]


@cache
def _processor() -> str:
    """What decides how sums are rounded here."""
    kernels = {library.get("architecture") or "" for library in threadpool_info() if library["user_api"] == "blas"}
    return " ".join([platform.machine(), *sorted(kernels)])


def _numbers(piece: Any) -> Iterator[float]:
    if isinstance(piece, int | float):
        yield piece
    elif isinstance(piece, list | tuple | dict):
        for part in piece.values() if isinstance(piece, dict) else piece:
            yield from _numbers(part)


def _agree(stored: Any, computed: Any, same_processor: bool = False) -> bool:
    """Whether a stored replicate has the numbers that are computed for it today."""
    old = np.array(list(_numbers(stored)), dtype=float)
    new = np.array(list(_numbers(computed)), dtype=float)
    if old.shape != new.shape:
        return False
    if np.allclose(old, new, rtol=1e-6, atol=1e-9, equal_nan=True):
        return True
    if same_processor or not np.array_equal(np.isfinite(old), np.isfinite(new)):
        return False
    finite = np.isfinite(old)
    differences = np.abs(old[finite] - new[finite]) / np.maximum(np.abs(old[finite]), 1)
    return bool(np.median(differences) < _TYPICAL_DIFFERENCE and differences.max() < _LARGEST_DIFFERENCE)


def _numbered_files(folder: Path) -> dict[int, Path]:
    files = {int(path.stem): path for path in folder.glob("*.json") if path.stem.isdecimal()}
    return dict(sorted(files.items()))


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
        return not _numbered_files(self._folder)

    def is_current(self, compute: Callable[[int], Any], has_failed: Callable[[Any], bool]) -> bool:
        """Whether the first stored replicate, computed again, still has the same numbers. True if none is stored.

        So must the first in which something failed, since the user may have removed the cause.
        """
        is_first = True
        for number in _numbered_files(self._folder):
            stored = self._read(number)
            if stored is None:
                continue
            failed = has_failed(stored["record"])
            same_processor = stored.get("processor") == _processor()
            if (is_first or failed) and not _agree(stored["record"], compute(number), same_processor):
                return False
            if failed:
                break
            is_first = False
        return True

    def load(self, number: int) -> Any:
        """A finished replicate, or None if there is none that can be trusted."""
        stored = self._read(number)
        return None if stored is None else stored["record"]

    def _read(self, number: int) -> dict[str, Any] | None:
        path = self._folder / f"{number}.json"
        try:
            stored = json.loads(path.read_bytes())
            is_newer = stored["format_version"] > FORMAT_VERSION
            if not is_newer and stored["check"] == self._check(number, stored["record"]):
                return None if is_outdated(stored["record"]) else stored
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, TypeError, OSError):
            is_newer = False
        if is_newer:
            raise ItevalError(
                f"{path} has format version {stored['format_version']}. Upgrade iteval_lab, or name another folder."
            )
        warn(f"The checkpoint file {path.name} is damaged or out of place, so its replicate is computed again.")
        return None

    def save(self, number: int, record: Any, processor: str | None = None) -> None:
        """Store a replicate. It takes its name only once it is whole."""
        stored = {
            "format_version": FORMAT_VERSION,
            "processor": processor or _processor(),
            "check": self._check(number, record),
            "record": record,
        }
        try:
            with tempfile.NamedTemporaryFile("w", dir=self._folder, suffix=".part", delete=False) as file:
                file.write(json.dumps(stored, separators=(",", ":")))
            Path(file.name).replace(self._folder / f"{number}.json")
        except OSError as error:
            raise ItevalError(f"Cannot write to {self._folder} ({error.strerror}). Make room, and rerun.") from None

    def _check(self, number: int, record: Any) -> str:
        return _sha(json.dumps([self._identity, number, record]).encode())


def current_checkpoint(root: str | os.PathLike[str], job: Job) -> Checkpoint:
    """The job's first folder that today's code agrees with. Others are left as they are, should the old code return."""
    identity = job.identity()
    store = Checkpoint(root, identity)
    generation = 0
    with threadpool_limits(1):
        while not store.is_current(job, getattr(job, "has_failed", lambda piece: False)):
            generation += 1
            store = Checkpoint(root, [identity, generation])
        if store.is_empty:
            for number, piece in of_version_1(Path(root), identity, job, _agree).items():
                store.save(number, piece, processor="unknown")
    if generation and store.is_empty:
        warn("The checkpoint's numbers are not those of today's code or models, so its replicates are computed afresh.")
    return store
