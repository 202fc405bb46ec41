"""Processes that work beside this one. They are slow to start, so one set serves a command."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import lru_cache
from types import ModuleType
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (Loads its BLAS now, so that a limit on threads reaches it.)
from threadpoolctl import threadpool_limits

from banditinf.errors import RunError

Result = TypeVar("Result")

BYTES_EACH = 300_000_000
_QUEUED = 3  # Parts for each helper: enough to outlast one that this process does itself.
_pools: dict[int, ProcessPoolExecutor] = {}


def are_running(count: int) -> bool:
    return count in _pools


def pack(task: object) -> bytes | None:
    """`task` as helpers receive it, or None if it cannot be sent."""
    if multiprocessing.current_process().name != "MainProcess":
        return None
    try:
        return pickle.dumps(task)
    except (pickle.PicklingError, AttributeError, TypeError):
        return None


def share(
    task: Callable[[range], Result], packed: bytes, parts: Sequence[range], count: int
) -> Iterator[Result]:
    """`task` on each part, in order. This process does whichever the helpers are not ready for."""
    pending: deque[Future[Result]] = deque()
    try:
        pool = _pool(count)
        with _interrupts_held(), _main_hidden():  # Each greeting starts a helper.
            greetings = [pool.submit(_greet, packed) for _ in range(count)]
        for position, part in enumerate(parts):
            ready = sum(future.done() and not future.exception() for future in greetings)
            room = min(_QUEUED * ready, (len(parts) - position) * ready // (ready + 1) + ready)
            if sum(not future.done() for future in pending) < room:
                pending.append(pool.submit(_work, packed, part))
            else:
                pending.append(_finished(task(part)))
            # Waiting on a long queue keeps memory flat.
            while pending and (pending[0].done() or len(pending) > 4 * _QUEUED * count):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except BrokenProcessPool:
        stop()
        raise RunError(
            "a worker process was killed, perhaps for lack of memory. Repeat the command with "
            "fewer workers."
        ) from None
    except Exception:
        wait(pending)  # So that nothing is still being written when the error is reported.
        raise


def stop() -> None:
    if _pools:
        for process in multiprocessing.active_children():
            if process.name.startswith("Spawn"):
                process.kill()
        _pools.clear()


def _finished(result: Result) -> Future[Result]:
    future: Future[Result] = Future()
    future.set_result(result)
    return future


def _pool(count: int) -> ProcessPoolExecutor:
    if count not in _pools:
        # After Ctrl-C, Python's own helper frees the pool's semaphores. It need not say so.
        os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
        _pools[count] = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start)
    return _pools[count]


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A process started in here inherits the hold, so Ctrl-C cannot catch it still importing."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _main_hidden() -> Iterator[None]:
    """Otherwise each helper would import the calling script, and so might run it again."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _start() -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()
    threadpool_limits(1)


@lru_cache(maxsize=1)
def _unpack(packed: bytes) -> Any:
    return pickle.loads(packed)


def _greet(packed: bytes) -> None:
    _unpack(packed)


def _work(packed: bytes, part: range) -> Any:
    return _unpack(packed)(part)
