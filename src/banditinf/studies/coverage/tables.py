"""Writing one analysis's tables: estimates/ as its results arrive, and then summary/."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from banditinf.storage.provenance import Provenance
from banditinf.storage.results import writing
from banditinf.studies.analysis.bound import BoundAnalysis
from banditinf.studies.analysis.results import LEVELS, ReplicationResults
from banditinf.studies.coverage.summary import Tally
from banditinf.studies.runs.stored import StoredRun

_ROWS_AT_ONCE = 50_000


@contextmanager
def writing_tables(
    run: StoredRun, bound: BoundAnalysis, provenance: Provenance
) -> Iterator[Callable[[ReplicationResults], None]]:
    """Yields a function to call with the results of every replication, in order."""
    provenance = replace(provenance, shards=None)
    with writing(run.folder, "estimates", provenance) as append:
        tables = _Tables(run, bound, append)
        yield tables.add
        assert tables.written == run.design.replications
    with writing(run.folder, "summary", provenance) as append:
        append(tables.summary())


class _Tables:
    def __init__(
        self, run: StoredRun, bound: BoundAnalysis, append: Callable[[Mapping[str, Any]], None]
    ) -> None:
        self.bound, self.append, self.replications = bound, append, run.design.replications
        self.checkpoints = np.array(bound.analysis.rounds(run.design.horizon))
        self.truth = run.truth(bound)
        self.tally = Tally(self.replications, len(self.checkpoints), self.truth)
        self.waiting: list[ReplicationResults] = []
        self.written = 0

    def add(self, results: ReplicationResults) -> None:
        self.tally.add(results)
        self.waiting.append(results._replace(lows=results.lows[-1:], highs=results.highs[-1:]))
        rows = (self.tally.count - self.written) * results.estimates[0].size
        if rows >= _ROWS_AT_ONCE or self.tally.count == self.replications:
            self.append(self._estimates(ReplicationResults.join(self.waiting)))
            self.waiting, self.written = [], self.tally.count

    def summary(self) -> dict[str, Any]:
        columns = self.tally.summary()
        checkpoint, row, level = np.indices(columns["coverage"].shape).reshape(3, -1)
        values = {name: column.ravel() for name, column in columns.items()}
        return self._labels(checkpoint, row) | {"level": np.array(LEVELS)[level]} | values

    def _estimates(self, results: ReplicationResults) -> dict[str, Any]:
        replication, checkpoint, row = np.indices(results.estimates.shape).reshape(3, -1)
        return self._labels(checkpoint, row) | {
            "replication": self.written + replication,
            "estimate": results.estimates.ravel(),
            "std_error": results.std_errors.ravel(),
            "df": results.df.ravel(),
            "ci_low": results.lows.ravel(),
            "ci_high": results.highs.ravel(),
            "truth": self.truth[row],
            "reason": pa.array(results.reasons.ravel(), pa.string()),
        }

    def _labels(self, checkpoint: Any, row: Any) -> dict[str, Any]:
        analysis, (arms, terms) = self.bound.analysis, zip(*self.bound.labels, strict=True)
        constants = {
            "analysis": analysis.name,
            "target": analysis.target["name"],
            "estimator": analysis.estimator["name"],
            "interval": analysis.interval,
            "model": analysis.model,
        }
        zeros = np.zeros(len(row), np.int32)
        return {name: _coded([value], zeros) for name, value in constants.items()} | {
            "t": self.checkpoints[checkpoint],
            "arm": _coded(arms, row),
            "term": _coded(terms, row),
        }


def _coded(labels: Sequence[str | None], positions: Any) -> pa.Array:
    """The label at each of `positions`, as codes into the distinct labels."""
    return pa.array(labels, pa.string()).dictionary_encode().take(positions)
