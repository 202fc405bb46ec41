"""Spreading replications over the cores. How they are spread never changes a result."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

import joblib
from threadpoolctl import threadpool_limits

from banditinf import checks
from banditinf.storage.capacity import memory_limit, slurm_cores
from banditinf.studies.workers import processes
from banditinf.studies.workers.packing import pack

Result = TypeVar("Result")
Progress = Callable[[str, int], AbstractContextManager[Callable[[int], None]]]
"""Given a title and a total, it yields a function to call with each amount done."""

# All in seconds.
_PART = 0.1
_WORTH_PROCESSES = 4.0


def usable_cores() -> int:
    """The cores that this process was given, by affinity, a container or Slurm."""
    cores = int(joblib.cpu_count())
    return min(cores, slurm_cores() or cores)


def _silence(title: str, total: int) -> AbstractContextManager[Callable[[int], None]]:
    return nullcontext(lambda done: None)


@dataclass
class Workers:
    count: int
    progress: Progress = _silence
    _work_so_far: float = 0.0

    @classmethod
    def of(cls, wanted: object = None, progress: Progress = _silence) -> "Workers":
        cores = usable_cores()
        count = cores if wanted is None else checks.whole("workers", wanted)
        return cls(min(count, cores), progress)

    def map(
        self, task: Callable[[range], Result], items: range, title: str, needs_gil: bool = False
    ) -> Iterator[Result]:
        """`task` on consecutive stretches of `items`, in order."""
        with self.progress(title, len(items)) as advance, threadpool_limits(1):
            # The first item compiles and warms up. The second shows how long each one takes.
            each = 1.0
            for part in filter(None, [items[:1], items[1:2]]):
                started = time.perf_counter()
                result = task(part)
                each = time.perf_counter() - started + 1e-4
                advance(1)
                yield result
            size = max(1, int(_PART / each))
            parts = [items[start : start + size] for start in range(2, len(items), size)]
            results = self._spread(task, parts, each, needs_gil)
            for part, result in zip(parts, results, strict=True):
                advance(len(part))
                yield result

    def _spread(
        self, task: Callable[[range], Result], parts: Sequence[range], each: float, needs_gil: bool
    ) -> Iterator[Result]:
        """Threads start at once, but share the GIL. Processes take a second to start."""
        if self.count == 1 or len(parts) < 2:
            return map(task, parts)
        self._work_so_far += each * sum(map(len, parts))
        worth_it = self._work_so_far > _WORTH_PROCESSES or processes.are_running()
        fits = self.count * processes.BYTES_EACH < memory_limit() / 2
        if worth_it and fits and (packed := pack(task)):
            return processes.share(task, packed, parts, self.count - 1)
        return map(task, parts) if needs_gil else _on_threads(task, parts, self.count)


def _on_threads(
    task: Callable[[range], Result], parts: Sequence[range], count: int
) -> Iterator[Result]:
    pending: deque[Future[Result]] = deque()
    try:
        for part in parts:
            pending.append(_threads(count).submit(task, part))
            if len(pending) > 4 * count:  # Keeps memory flat.
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


@cache
def _threads(count: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(count)
