"""Where tasks run: in this process, in local worker processes, or on a Dask cluster. Always on one thread each."""

import io
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import lru_cache
from pkgutil import resolve_name
from typing import Any, NamedTuple, Protocol

import cloudpickle
import numpy as np
from joblib.externals.loky import ProcessPoolExecutor
from scipy import special
from threadpoolctl import threadpool_limits

from iteval_lab.errors import ItevalError, reason

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Job(Protocol):
    """Work that comes in numbered, independent pieces.

    For its checkpoint it may also have a method `has_failed(piece)`, which says whether something in a piece failed.
    """

    def __call__(self, number: int, /) -> Any:
        """One piece, as plain data that JSON can hold."""
        ...

    def identity(self) -> object:
        """The data and settings that the pieces depend on, as plain data."""
        ...


class Task(NamedTuple):
    """The position of a job, and the number of one of its pieces."""

    job: int
    number: int


class Pool(NamedTuple):
    """Running workers, and a function that gives the number of tasks to keep in their hands."""

    executor: Executor
    capacity: Callable[[], int]


def finished(
    jobs: Sequence[Job], tasks: deque[Task], n_workers: int, scheduler: str | None, started: Pool | None = None
) -> Generator[tuple[Task, Any], None, None]:
    """Each task with its result, as they finish. More may be added meanwhile.

    Closing stops all the work, except on workers that the caller has `started`, and will stop.
    """
    if scheduler is None and min(n_workers, len(tasks)) <= 1:
        while tasks:
            task = tasks.popleft()
            yield task, jobs[task.job](task.number)
        return
    try:
        payloads = [_packed(job) for job in jobs]
    except Exception as error:
        raise ItevalError(f"The models cannot be sent to workers ({reason(error)}). Use n_jobs=1.") from error
    pool: AbstractContextManager[Pool]
    if started is not None:
        pool = nullcontext(started)
    elif scheduler is None:
        pool = local_pool(min(n_workers, len(tasks)))
    else:
        pool = _cluster(scheduler)
    with pool as (executor, capacity):
        running: dict[Future, Task] = {}
        while True:
            n_free = capacity() - len(running)
            for _ in range(min(n_free, len(tasks))):
                task = tasks.popleft()
                running[executor.submit(_work, payloads[task.job], task.number)] = task
            if not running:
                return
            done = wait(running, timeout=1, return_when=FIRST_COMPLETED).done
            # Successes first, so that a worker's death loses nothing that had finished.
            for future in sorted(done, key=lambda future: future.cancelled() or future.exception() is not None):
                yield running.pop(future), future.result()


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: object) -> Any:
        """Name SciPy's ufuncs, such as expit, by their home. Pickle would look for them in the user's script."""
        name = value.__name__ if isinstance(value, np.ufunc) else ""
        if name and getattr(special, name, None) is value:
            return resolve_name, (f"scipy.special:{name}",)
        return super().reducer_override(value)


def _packed(job: Job) -> bytes:
    buffer = io.BytesIO()
    _Pickler(buffer).dump(job)
    return buffer.getvalue()


@lru_cache(maxsize=3)
def _unpacked(payload: bytes) -> Job:
    try:
        job = cloudpickle.loads(payload)
    except Exception as error:
        raise ItevalError(
            f"A worker cannot load the models ({reason(error)}). Install their package on it, or use n_jobs=1."
        ) from error
    threadpool_limits(1)  # sums split over threads round differently
    return job


def _work(payload: bytes, number: int) -> Any:
    return _unpacked(payload)(number)


def _died(advice: str) -> ItevalError:
    return ItevalError(
        f"A worker died. {advice} With a checkpoint, running again continues from the finished replicates."
    )


@contextmanager
def local_pool(n_workers: int) -> Iterator[Pool]:
    """Worker processes on this machine, which are killed on leaving."""
    executor = ProcessPoolExecutor(n_workers, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD)
    try:
        yield Pool(executor, lambda: 2 * n_workers)
    except BrokenExecutor:
        raise _died("It may have run out of memory: lower n_jobs.") from None
    finally:
        executor.shutdown(kill_workers=True)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and exit if the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.3)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Pool]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ItevalError('A scheduler needs Dask. In the project\'s folder, run: pip install ".[cluster]"') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ItevalError(
            f"No Dask scheduler answers at {address} ({reason(error)}). Start one with `dask scheduler`."
        ) from None
    last_seen = time.monotonic()

    def capacity() -> int:
        nonlocal last_seen
        threads = sum(client.nthreads().values())
        if threads:
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen > 300:
            raise ItevalError(f"The cluster has had no worker for five minutes. Start some: dask worker {address}")
        return 2 * max(threads, 1)

    with client:
        try:
            yield Pool(client.get_executor(pure=False), capacity)
        except KilledWorker:
            raise _died("One replicate killed every worker that tried it: give them more memory.") from None
        except ImportError as error:
            raise ItevalError(f"The cluster's workers lack a package ({error}). Install it on each.") from None
        except (CancelledError, OSError):
            raise ItevalError(f"The scheduler at {address} was lost. Restart it, and run again.") from None
