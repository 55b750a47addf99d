"""Run numbered replicates, with a progress bar and a checkpoint."""

import os
import sys
import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from joblib import effective_n_jobs
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from iteval_lab.errors import ItevalError, check_whole, warn
from iteval_lab.running.checkpoint import Checkpoint
from iteval_lab.running.workers import finished

_LONG, _ENOUGH_TO_TELL = 600, 10  # seconds


def stream(seed: int, *position: int) -> tuple[np.random.Generator, list[int]]:
    """A generator and three seeds that depend on `position` alone, and not on which worker gets there."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=position))
    return rng, rng.integers(2**31 - 1, size=3).tolist()


class Job(Protocol):
    """Work that comes in numbered, independent pieces."""

    def __call__(self, number: int, /) -> Any:
        """One piece, as plain data that JSON can hold."""
        ...

    def identity(self) -> object:
        """All that the pieces depend on, as plain data."""
        ...


@dataclass(frozen=True)
class Runner:
    """How to run jobs. None of it changes a number."""

    n_jobs: int
    checkpoint: str | os.PathLike[str] | None
    scheduler: str | None
    progress: bool
    if_slow: str = ""  # said once, if the run looks like being long

    def __post_init__(self) -> None:
        if not isinstance(self.n_jobs, int) or self.n_jobs >= 0:
            try:
                check_whole("n_jobs", self.n_jobs, 1)
            except ItevalError as error:
                raise ItevalError(f"{error} For one worker per core, use -1.") from None

    def run(self, work: Sequence[tuple[Job, int]], label: str = "Replicates") -> list[list[Any]]:
        """For each (job, count), its pieces 0 to count - 1."""
        stores = [_checkpoint(self.checkpoint, job) if self.checkpoint and n else None for job, n in work]
        results = [[store and store.load(i) for i in range(n)] for store, (_, n) in zip(stores, work, strict=True)]
        tasks = [(j, i) for j, pieces in enumerate(results) for i, piece in enumerate(pieces) if piece is None]
        total = sum(n for _, n in work)
        if not total:
            return results
        bar = tqdm(
            desc=label,
            total=total,
            initial=total - len(tasks),
            disable=not self.progress,
            file=sys.stderr,
            mininterval=1,
            smoothing=0.02,
            bar_format="{desc}: {percentage:3.0f}%|{bar:25}| {n_fmt}/{total_fmt} [{elapsed}<{remaining} remaining]",
        )
        jobs, scheduler = [job for job, _ in work], self.scheduler if tasks else None
        first, advice = 0.0, self.if_slow
        with bar, closing(finished(jobs, tasks, effective_n_jobs(self.n_jobs), scheduler or None)) as pieces:
            for done, ((j, i), piece) in enumerate(pieces):
                first = first or time.monotonic()  # the first piece also waits for the workers to start
                spent = time.monotonic() - first
                if advice and done >= 4 and spent > _ENOUGH_TO_TELL and spent / done * len(tasks) > _LONG:
                    warn(advice)
                    advice = ""
                if store := stores[j]:
                    store.save(i, piece)
                results[j][i] = piece
                bar.update()
        return results


def _checkpoint(root: str | os.PathLike[str], job: Job) -> Checkpoint:
    """The job's first folder that today's code agrees with. Others are left as they are, should the old code return."""
    identity, generation = job.identity(), 0
    with threadpool_limits(1):
        while not (store := Checkpoint(root, [identity, generation] if generation else identity)).is_current(job):
            generation += 1
    if generation and store.is_empty:
        warn("The checkpoint's numbers are not those of today's code or models, so its replicates are computed afresh.")
    return store
