"""Printing. Results go to standard output; progress and warnings go to standard error."""

import json
import math
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from banditinf.errors import BanditWarning
from banditinf.text import printable


def inform(message: str) -> None:
    """For what the user should read, but a program that reads the results should not."""
    print(_safe(message), file=sys.stderr)


def warn(message: str) -> None:
    print(f"warning: {_safe(message)}", file=sys.stderr)


def warn_once(message: str) -> None:
    """For what every run of a sweep would say. `main` drops the repeats."""
    warnings.warn(message, BanditWarning, stacklevel=2)


@contextmanager
def warnings_last() -> Iterator[None]:
    """Hold warnings back until the results are printed, or fail to be, and then give each once."""
    with warnings.catch_warnings(record=True) as held:
        try:
            yield
        finally:
            for message in dict.fromkeys(str(each.message) for each in held):
                warn(message)


def complain(message: str) -> None:
    print(f"error: {_safe(message)}", file=sys.stderr)


def as_json(content: Any) -> str:
    """Strict JSON, with null for NaN and infinity."""
    return json.dumps(_plain(content), indent=2, allow_nan=False)


@contextmanager
def progress(title: str, total: int) -> Iterator[Callable[[int], None]]:
    """A progress bar, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    from rich import progress as bars
    from rich.console import Console

    label = bars.TextColumn("{task.description}", markup=False)
    columns = label, bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeRemainingColumn()
    with bars.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(printable(title), total=total)
        yield lambda done: bar.advance(task, done)


def _safe(message: str) -> str:
    return "\n".join(map(printable, message.split("\n")))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
