"""Spreading replications over the cores. How they are spread never changes a result."""

import multiprocessing
import os
import pickle
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

import joblib
import scipy.linalg  # noqa: F401  (Loads its BLAS now, so that the limit on threads reaches it.)
from threadpoolctl import threadpool_limits

from banditinf import checks
from banditinf.errors import RunError

Result = TypeVar("Result")
Progress = Callable[[str, int], AbstractContextManager[Callable[[int], None]]]
"""Given a title and a total, it yields a function to call with each amount done."""

_CHUNK_SECONDS = 0.05
_WORTH_PROCESSES_SECONDS = 5.0


def usable_cores() -> int:
    """The cores that this process was given, by affinity, a container or Slurm."""
    given = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE") or ""
    return int(min(joblib.cpu_count(), int(given)) if given.isdigit() else joblib.cpu_count())


def _silence(title: str, total: int) -> AbstractContextManager[Callable[[int], None]]:
    return nullcontext(lambda done: None)


@dataclass(frozen=True)
class Workers:
    count: int
    progress: Progress = _silence

    @classmethod
    def of(cls, wanted: object = None, progress: Progress = _silence) -> "Workers":
        cores = usable_cores()
        count = cores if wanted is None else checks.whole("workers", wanted)
        return cls(min(count, cores), progress)

    def map(
        self,
        task: Callable[[range], Result],
        items: range,
        title: str,
        needs_gil: bool = False,
        partly_python: bool = False,
    ) -> Iterator[Result]:
        """`task` on consecutive stretches of `items`, in order.

        Threads serve compiled work, and start at once. Work that `needs_gil`, or is even
        `partly_python`, goes to processes if it is long enough to repay their start, and pickles.
        """
        with self.progress(title, len(items)) as advance, threadpool_limits(1):
            # The first item compiles and warms up. The second shows how long each one takes.
            seconds = 0.0
            for part in filter(None, [items[:1], items[1:2]]):
                started = time.perf_counter()
                result = task(part)
                seconds = time.perf_counter() - started + 1e-4
                advance(1)
                yield result
            rest = items[2:]
            is_long = seconds * len(rest) > _WORTH_PROCESSES_SECONDS * (1 if needs_gil else 2)
            spawn = (needs_gil or partly_python) and is_long and _may_spawn(task)
            size = max(1, int(_CHUNK_SECONDS * (5 if spawn else 1) / (seconds or 1)))
            parts = [rest[start : start + size] for start in range(0, len(rest), size)]
            if spawn:
                results = self._spread(_processes, task, parts)
            else:
                results = map(task, parts) if needs_gil else self._spread(_threads, task, parts)
            for part, result in zip(parts, results, strict=True):
                advance(len(part))
                yield result

    def _spread(
        self, pool: Callable[[int], Executor], task: Callable[[range], Result], parts: list[range]
    ) -> Iterator[Result]:
        if self.count == 1:
            yield from map(task, parts)
            return
        pending: deque[Future[Result]] = deque()
        try:
            for part in parts:
                pending.append(pool(self.count).submit(task, part))
                if len(pending) > 4 * self.count:  # Keeps memory flat.
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        except BrokenProcessPool:
            _processes.cache_clear()
            raise RunError(
                "a worker process was killed, perhaps for lack of memory. Repeat the command with "
                "fewer workers."
            ) from None
        finally:
            for future in pending:
                future.cancel()


def stop_workers() -> None:
    for process in multiprocessing.active_children():
        process.kill()


@cache
def _threads(count: int) -> Executor:
    return ThreadPoolExecutor(count)


@cache
def _processes(count: int) -> Executor:
    # After Ctrl-C, Python's helper process frees the pool's semaphores. It need not say so.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start_worker)


def _may_spawn(task: object) -> bool:
    try:
        pickle.dumps(task)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return multiprocessing.current_process().name == "MainProcess"


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()
    threadpool_limits(1)
