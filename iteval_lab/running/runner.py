"""Run numbered replicates, with a progress bar and a checkpoint."""

import os
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from tqdm import tqdm

from iteval_lab.errors import ItevalError, check_whole, warn
from iteval_lab.running.checkpoint import current_checkpoint
from iteval_lab.running.workers import Job, Pool, Task, finished, local_pool

_LONG = 600  # seconds
_ENOUGH_TO_TELL = 10  # seconds
_BAR = "{desc}: {percentage:3.0f}%|{bar:25}| {n_fmt}/{total_fmt} [{elapsed}<{remaining} remaining]"

# How many pieces of a job to run: a number, or a function from the pieces so far to the number wanted in all.
Count = int | Callable[[Sequence[Any]], int]


def stream(seed: int, *position: int) -> tuple[np.random.Generator, list[int]]:
    """A generator and three seeds that depend on `position` alone, and not on which worker gets there."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=position))
    return rng, rng.integers(2**31 - 1, size=3).tolist()


@dataclass(frozen=True, kw_only=True)
class Runner:
    """How to run jobs. None of it changes a number.

    Attributes:
        n_jobs: Worker processes; -1 is one per core.
        checkpoint: A folder that keeps finished pieces.
        scheduler: The address of a Dask scheduler, to use in place of local workers.
        progress: Whether to show a progress bar.
        advice_if_slow: Said once, if the run looks like being long.
        pool: The workers, if `started` has started them.
    """

    n_jobs: int = 1
    checkpoint: str | os.PathLike[str] | None = None
    scheduler: str | None = None
    progress: bool = True
    advice_if_slow: str = ""
    pool: Pool | None = None

    def __post_init__(self) -> None:
        if isinstance(self.n_jobs, int) and self.n_jobs < 0:
            return
        try:
            check_whole("n_jobs", self.n_jobs, 1)
        except ItevalError as error:
            raise ItevalError(f"{error} For one worker per core, use -1.") from None

    @contextmanager
    def started(self, fewest_pieces: int, warm_ups: Sequence[Callable[[], object]]) -> Iterator["Runner"]:
        """This runner with its local workers already starting, while the caller prepares the jobs.

        Args:
            fewest_pieces: How many pieces are sure to come. With fewer than one a worker, they start later. So
                they do if the checkpoint holds anything, since there may then be nothing left to compute.
            warm_ups: Functions that the workers share out meanwhile. No result may depend on them.
        """
        n_workers = effective_n_jobs(self.n_jobs)
        has_stored = self.checkpoint and any(Path(self.checkpoint).glob("*/*.json"))
        if self.scheduler or has_stored or not 1 < n_workers <= fewest_pieces:
            yield self
            return
        with local_pool(n_workers) as pool:
            for warm_up in warm_ups:
                pool.executor.submit(warm_up)
            yield replace(self, pool=pool)

    def run(self, work: Sequence[tuple[Job, Count]], label: str = "Replicates") -> list[list[Any]]:
        """For each job, its pieces in order."""
        batches = [_Batches(job, count, self.checkpoint) for job, count in work]
        tasks = deque(Task(position, number) for position, each in enumerate(batches) for number in each.next_batch())
        total = sum(len(each.pieces) for each in batches)
        if total:
            bar = tqdm(
                desc=label,
                total=total,
                initial=total - len(tasks),
                disable=not self.progress,
                file=sys.stderr,
                mininterval=1,
                smoothing=0.02,
                bar_format=_BAR,
            )
            with bar:
                self._work_through(tasks, batches, bar)
        return [each.pieces for each in batches]

    def _work_through(self, tasks: deque[Task], batches: Sequence["_Batches"], bar: tqdm) -> None:
        if not tasks:
            return
        jobs = [each.job for each in batches]
        pace = _Pace(self.advice_if_slow)
        n_workers = effective_n_jobs(self.n_jobs)
        with closing(finished(jobs, tasks, n_workers, self.scheduler or None, self.pool)) as results:
            for task, piece in results:
                current = batches[task.job]
                current.add(task.number, piece)
                bar.update()
                if not current.waiting:
                    n_before = len(current.pieces)
                    numbers = current.next_batch()
                    tasks.extend(Task(task.job, number) for number in numbers)
                    bar.total = sum(len(each.pieces) for each in batches)
                    bar.update(len(current.pieces) - n_before - len(numbers))  # those from the checkpoint
                pace.tick(n_waiting=sum(len(each.waiting) for each in batches))


class _Batches:
    """One job's pieces. It is asked for more only when all so far are in, so workers cannot change where it stops."""

    def __init__(self, job: Job, count: Count, checkpoint: str | os.PathLike[str] | None) -> None:
        self.job = job
        self.pieces: list[Any] = []
        self.waiting: set[int] = set()
        self._count = count
        self._store = None
        if checkpoint and self._n_wanted():
            self._store = current_checkpoint(checkpoint, job)

    def _n_wanted(self) -> int:
        return self._count(self.pieces) if callable(self._count) else self._count

    def next_batch(self) -> list[int]:
        """The numbers to compute next: those that are wanted, and not in the checkpoint."""
        while not self.waiting:
            numbers = range(len(self.pieces), self._n_wanted())
            if not numbers:
                break
            self.pieces += [None if self._store is None else self._store.load(number) for number in numbers]
            self.waiting = {number for number in numbers if self.pieces[number] is None}
        return sorted(self.waiting)

    def add(self, number: int, piece: Any) -> None:
        """Keep a finished piece."""
        if self._store is not None:
            self._store.save(number, piece)
        self.pieces[number] = piece
        self.waiting.remove(number)


class _Pace:
    """Gives advice once, if the pieces come so slowly that the run will be long."""

    def __init__(self, advice: str) -> None:
        self._advice = advice
        self._start: float | None = None
        self._n_timed = 0

    def tick(self, n_waiting: int) -> None:
        """Count a finished piece."""
        if self._start is None:  # the first piece also waits for the workers to start
            self._start = time.monotonic()
            return
        self._n_timed += 1
        elapsed = time.monotonic() - self._start
        expected = elapsed / self._n_timed * (self._n_timed + n_waiting)
        if self._advice and self._n_timed >= 4 and elapsed > _ENOUGH_TO_TELL and expected > _LONG:
            warn(self._advice)
            self._advice = ""
