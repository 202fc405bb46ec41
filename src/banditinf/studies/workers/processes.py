"""Processes that work beside this one. They are slow to start, so one set serves a command.

Whatever a worker fails at, this process does again itself. So errors arise here, with their own
tracebacks, and a worker that is killed loses nothing.
"""

import os
import pickle
import subprocess
import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any, TypeVar

from banditinf.errors import BanditWarning

Result = TypeVar("Result")
Reply = Future[list[Any]]
"""A list with the result in it, or an empty one if the worker failed."""

BYTES_EACH = 300_000_000
_QUEUED = 3  # Parts for each worker: enough to outlast one that this process does itself.


class _Worker:
    """Not `multiprocessing`, which would run the caller's script again and share its Ctrl-C."""

    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "banditinf.studies.workers.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,
        )
        self.messenger = ThreadPoolExecutor(1)
        self.replies: list[Reply] = []

    @property
    def backlog(self) -> int:
        return sum(not reply.done() for reply in self.replies)

    def ask(self, packed: bytes, part: range | None) -> Reply:
        """With no part, it only loads the task."""
        reply = self.messenger.submit(self._exchange, (packed, part))
        self.replies = [*(other for other in self.replies if not other.done()), reply]
        return reply

    def stop(self) -> None:
        self.process.kill()
        self.messenger.shutdown(cancel_futures=True)
        with suppress(OSError), self.process:  # Closes its pipes.
            pass

    def _exchange(self, request: tuple[bytes, range | None]) -> list[Any]:
        assert self.process.stdin
        assert self.process.stdout
        try:
            self.process.stdin.write(pickle.dumps(request))
            self.process.stdin.flush()
            return list(pickle.load(self.process.stdout))
        except (OSError, EOFError, pickle.UnpicklingError):
            self.process.kill()
            return []


_workers: list[_Worker] = []


def are_running() -> bool:
    return bool(_workers)


def share(
    task: Callable[[range], Result], packed: bytes, parts: Sequence[range], count: int
) -> Iterator[Result]:
    """`task` on each part, in order. This process does whichever the workers are not ready for."""
    _workers.extend(_Worker() for _ in range(count - len(_workers)))
    loading = {worker: worker.ask(packed, None) for worker in _workers[:count]}
    pending: deque[tuple[range, Reply]] = deque()

    def collect() -> Result:
        part, reply = pending.popleft()
        result: Result = (reply.result() or [task(part)])[0]
        return result

    try:
        for position, part in enumerate(parts):
            room = min(_QUEUED, 1 + (len(parts) - position) // (count + 1))  # To finish together.
            worker = min(_ready(loading), key=lambda worker: worker.backlog, default=None)
            if worker is not None and worker.backlog < room:
                pending.append((part, worker.ask(packed, part)))
            else:
                pending.append((part, _do(task, part)))
            # Waiting on a long queue keeps memory flat.
            while pending and (pending[0][1].done() or len(pending) > 4 * _QUEUED * count):
                yield collect()
        while pending:
            yield collect()
    except (Exception, GeneratorExit):
        # So that nothing is still being written when the error is reported.
        wait([reply for _, reply in pending if not reply.cancel()])
        raise


def stop() -> None:
    while _workers:
        _workers.pop().stop()


def _ready(loading: dict[_Worker, Reply]) -> list[_Worker]:
    for worker in [worker for worker in loading if worker.process.poll() is not None]:
        del loading[worker]
        warnings.warn(
            "A worker process was killed, perhaps for lack of memory. The others take over its "
            "work, so the results are the same.",
            BanditWarning,
            stacklevel=1,
        )
    return [worker for worker, reply in loading.items() if reply.done() and reply.result()]


def _do(task: Callable[[range], Any], part: range) -> Reply:
    reply: Reply = Future()
    reply.set_result([task(part)])
    return reply
