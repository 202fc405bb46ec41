"""Saving an analysis's results as they arrive, and going on from those that were saved."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from banditinf.inference.distributions import Intervals
from banditinf.storage.parts import Columns, Parts
from banditinf.studies.analysis.bound import BoundAnalysis
from banditinf.studies.analysis.results import LEVELS, ReplicationResults
from banditinf.studies.runs.stored import StoredRun
from banditinf.studies.workers.pool import Workers

# A kill loses a tenth of the time spent, kept within these seconds.
_SHORTEST, _LONGEST = 1.0, 60.0
_MOST_UNSAVED_ROWS = 200_000


class Pending(NamedTuple):
    """An analysis, with the parts of it that are done."""

    bound: BoundAnalysis
    parts: Parts


def advance(
    run: StoredRun,
    pending: Sequence[Pending],
    replications: range,
    workers: Workers,
    receivers: Sequence[Callable[[ReplicationResults], None]] = (),
) -> None:
    """Analyze those of `replications` that are in no part. Each log is read once for all.

    Args:
        receivers: One for each analysis, to get the results of all `replications` in order.
            Without them, every new result is saved.
    """
    for stretch, held in _stretches(pending, replications, run.design.replications):
        for position in np.flatnonzero(held).tolist() if receivers else ():
            bound, parts = pending[position]
            for columns in parts.read(stretch):
                receivers[position](_from_columns(columns, len(bound.labels)))
        if not (new := np.flatnonzero(~held).tolist()):
            continue
        analyses = [pending[position].bound for position in new]
        saver = _Saver([pending[position] for position in new], stretch, bool(receivers))
        task, title = partial(run.analyze, analyses), f"estimating {run.folder.path.name}"
        try:
            for results in workers.map(task, stretch, title, run.evaluator(analyses).needs_gil):
                saver.add(results)
                for position, own in zip(new, results, strict=True) if receivers else ():
                    receivers[position](own)
        except BaseException as error:
            if not isinstance(error, OSError | MemoryError):  # Ctrl-C, or a job's time limit.
                saver.save()
            raise
        if not receivers:
            saver.save()


def _stretches(
    pending: Sequence[Pending], replications: range, total: int
) -> Iterator[tuple[range, np.ndarray]]:
    """`replications`, cut where any part's cover starts or ends, with who holds each stretch."""
    if not pending or not replications:
        return
    held = np.array([parts.held(total) for _, parts in pending])
    held = held[:, replications.start : replications.stop]
    cuts = 1 + np.flatnonzero((held[:, 1:] != held[:, :-1]).any(axis=0))
    for start, stop in pairwise([0, *cuts.tolist(), len(replications)]):
        yield replications[start:stop], held[:, start]


class _Saver:
    """Holds the newest results of some analyses, and now and then writes a part for each."""

    def __init__(self, pending: Sequence[Pending], stretch: range, is_optional: bool) -> None:
        self.pending, self.stretch, self.is_optional = pending, stretch, is_optional
        self.start = self.stop = stretch.start  # Of the unsaved replications.
        self.unsaved: list[list[ReplicationResults]] = []
        self.rows = 0
        self.began = self.saved_at = time.monotonic()

    def add(self, results: list[ReplicationResults]) -> None:
        self.unsaved.append(results)
        self.rows += sum(own.estimates.size for own in results)
        self.stop += len(results[0].estimates)
        now = time.monotonic()
        if now - self.saved_at > min(max((now - self.began) / 10, _SHORTEST), _LONGEST):
            self.save()
        elif self.rows > _MOST_UNSAVED_ROWS:
            expected = (now - self.began) * len(self.stretch) / (self.stop - self.stretch.start)
            if self.is_optional and expected < 2 * _SHORTEST:  # Not worth saving.
                self.unsaved = []
            self.save()

    def save(self) -> None:
        unsaved, self.unsaved, self.rows = self.unsaved, [], 0
        stretch = range(self.start, self.start + sum(len(r[0].estimates) for r in unsaved))
        self.start, self.saved_at = self.stop, time.monotonic()
        for (bound, parts), results in zip(self.pending, zip(*unsaved, strict=True), strict=False):
            parts.write(stretch, _as_columns(results, with_bounds=bound.kernel is None))


def _as_columns(stretches: Sequence[ReplicationResults], with_bounds: bool) -> Columns:
    """A kernel's intervals are normal, so their bounds, three quarters of a part, need no room."""
    if not with_bounds:
        stretches = [own._replace(lows=own.lows[:0], highs=own.highs[:0]) for own in stretches]
    results = ReplicationResults.join(stretches)
    return {
        **{name: getattr(results, name) for name in ("estimates", "std_errors", "df", "reasons")},
        **{f"low {level}": low for level, low in zip(LEVELS, results.lows, strict=False)},
        **{f"high {level}": high for level, high in zip(LEVELS, results.highs, strict=False)},
    }


def _from_columns(columns: Columns, rows: int) -> ReplicationResults:
    shaped = {name: values.reshape(len(values), -1, rows) for name, values in columns.items()}
    if f"low {LEVELS[0]}" in shaped:
        bounds = [(shaped.pop(f"low {level}"), shaped.pop(f"high {level}")) for level in LEVELS]
    else:
        bounds = list(map(Intervals(shaped["estimates"], shaped["std_errors"]).bounds, LEVELS))
    lows, highs = np.swapaxes(bounds, 0, 1)
    return ReplicationResults(lows=lows, highs=highs, **shaped)
