"""The program of a worker process: it answers requests on its pipes until they close."""

import gc
import os
import pickle
import signal
import sys
import threading
from contextlib import suppress
from functools import lru_cache
from queue import SimpleQueue
from typing import Any

from threadpoolctl import threadpool_limits

Request = tuple[bytes, range | None]


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent.
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # A user's policy may print.
    requests: SimpleQueue[Request] = SimpleQueue()
    threading.Thread(target=_listen, args=[requests], daemon=True).start()
    try:
        while True:
            replies.write(_answer(*requests.get()))
            replies.flush()
    except BrokenPipeError:
        os._exit(0)


def _listen(requests: SimpleQueue[Request]) -> None:
    """In a thread of its own, so that even a busy worker leaves as soon as its parent does."""
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    os._exit(0)


def _answer(packed: bytes, part: range | None) -> bytes:
    try:
        task = _unpack(packed)
        return pickle.dumps([None if part is None else task(part)])
    except Exception:  # The parent will meet it too.
        return pickle.dumps([])


@lru_cache(maxsize=1)
def _unpack(packed: bytes) -> Any:
    task = pickle.loads(packed)
    threadpool_limits(1)  # Only now, since loading may have imported a BLAS.
    return task


if __name__ == "__main__":
    gc.disable()  # Imports make many objects that live for ever.
    import banditinf.studies.runs.stored  # noqa: F401

    gc.freeze()
    gc.enable()
    serve()
