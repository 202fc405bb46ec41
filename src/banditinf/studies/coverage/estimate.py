"""Analyzing every replication of a stored run, and storing the results."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from banditinf.arrays import Vector
from banditinf.errors import RunError, SettingError
from banditinf.storage import results
from banditinf.storage.capacity import require_disk, require_memory
from banditinf.storage.runs import RunFolder
from banditinf.studies.analysis.bound import BoundAnalysis
from banditinf.studies.analysis.evaluator import Evaluator
from banditinf.studies.analysis.results import LEVELS, ReplicationResults
from banditinf.studies.coverage.summary import Tally
from banditinf.studies.runs.stored import StoredRun
from banditinf.studies.settings import Analysis
from banditinf.studies.workers.pool import Workers

_ROWS_AT_ONCE = 50_000


def estimate_run(run: StoredRun, analyses: Sequence[Analysis], workers: Workers) -> None:
    """Write estimates/ and summary/ for each analysis. Each log is read once for all of them."""
    by_checkpoints = defaultdict(list)
    for analysis in {analysis.name: analysis for analysis in analyses}.values():
        by_checkpoints[analysis.rounds(run.design.horizon)].append(run.question(analysis))
    for checkpoints, questions in by_checkpoints.items():
        _estimate(run, questions, checkpoints, workers)


def bring_up_to_date(run: StoredRun, workers: Workers) -> list[Analysis]:
    """The run's own analyses and any stored since, with missing or stale ones computed."""
    analyses = {analysis.name: analysis for analysis in (*run.analyses, *_stored_analyses(run))}
    stale = [a for name, a in analyses.items() if not results.is_current(run.folder, name)]
    if stale:
        estimate_run(run, stale, workers)
    else:
        # A log that passes its checksum is the one that the estimates came from.
        task = partial(_verify, run.folder)
        list(workers.map(task, range(run.design.kept), f"checking {run.folder.path.name}"))
    return list(analyses.values())


def _stored_analyses(run: StoredRun) -> list[Analysis]:
    own = {results.result_path(run.folder, "summary", a.name).name for a in run.analyses}
    analyses = []
    for name, settings in results.stored_settings(run.folder).items():
        try:
            analyses += [] if name in own else [Analysis.of(settings)]
        except (KeyError, TypeError, SettingError):
            raise RunError(
                f"{name} in {run.folder.path} is damaged, or is not a result of banditinf. Remove "
                "it from estimates/ and summary/, and run `banditinf estimate` to make it again."
            ) from None
    return analyses


def _verify(folder: RunFolder, replications: range) -> None:
    for replication in replications:
        folder.read_columns(replication)


def _estimate(
    run: StoredRun,
    questions: Sequence[BoundAnalysis],
    checkpoints: tuple[int, ...],
    workers: Workers,
) -> None:
    design = run.design
    rows = design.replications * len(checkpoints) * sum(len(q.labels) for q in questions)
    require_memory(80 * rows, "Use fewer checkpoints, or fewer analyses at once.")
    require_disk(run.folder.path, 40 * rows, "Use fewer checkpoints, or free some space.")
    simulates = run.resimulates or any(question.needs_simulator for question in questions)
    simulator = run.simulator if simulates else None
    evaluator = Evaluator(questions, checkpoints, design.seed, simulator)
    sinks = [_Sink(run, question, checkpoints) for question in questions]
    with ExitStack() as files:
        appends = [files.enter_context(sink.writing("estimates")) for sink in sinks]
        task, title = partial(_evaluate, run, evaluator), f"estimating {run.folder.path.name}"
        for batches in workers.map(task, range(design.replications), title, evaluator.needs_gil):
            for sink, batch, append in zip(sinks, batches, appends, strict=True):
                sink.add(batch, append)
    for sink in sinks:
        with sink.writing("summary") as append:
            append(sink.summary())


def _evaluate(
    run: StoredRun, evaluator: Evaluator, replications: range
) -> list[ReplicationResults]:
    return evaluator(replications, map(run.log, replications))


class _Sink:
    """Turns one analysis's batches into rows of estimates, and at the end into a summary."""

    def __init__(
        self, run: StoredRun, question: BoundAnalysis, checkpoints: tuple[int, ...]
    ) -> None:
        self.run, self.question, self.checkpoints = run, question, np.array(checkpoints)
        self.truth: Vector = run.truth(question)
        self.tally = Tally(run.design.replications, len(checkpoints), self.truth)
        self.waiting: list[ReplicationResults] = []
        self.written = 0

    def writing(self, kind: str) -> Any:
        analysis = self.question.analysis
        return results.writing(self.run.folder, kind, analysis.name, analysis.as_config())

    def add(self, batch: ReplicationResults, append: Callable[[Mapping[str, Any]], None]) -> None:
        self.tally.add(batch)
        self.waiting.append(batch._replace(lows=batch.lows[-1:], highs=batch.highs[-1:]))
        rows = (self.tally.count - self.written) * batch.estimates[0].size
        if rows >= _ROWS_AT_ONCE or self.tally.count == self.run.design.replications:
            append(self._estimates(ReplicationResults.join(self.waiting)))
            self.waiting, self.written = [], self.tally.count

    def summary(self) -> dict[str, Any]:
        columns = self.tally.summary()
        checkpoint, row, level = np.indices(columns["coverage"].shape).reshape(3, -1)
        values = {name: column.ravel() for name, column in columns.items()}
        return self._labels(checkpoint, row) | {"level": np.array(LEVELS)[level]} | values

    def _estimates(self, batch: ReplicationResults) -> dict[str, Any]:
        replication, checkpoint, row = np.indices(batch.estimates.shape).reshape(3, -1)
        return self._labels(checkpoint, row) | {
            "replication": self.written + replication,
            "estimate": batch.estimates.ravel(),
            "std_error": batch.std_errors.ravel(),
            "df": batch.df.ravel(),
            "ci_low": batch.lows.ravel(),
            "ci_high": batch.highs.ravel(),
            "truth": self.truth[row],
            "reason": pa.array(batch.reasons.ravel(), pa.string()),
        }

    def _labels(self, checkpoint: Any, row: Any) -> dict[str, Any]:
        analysis, (arms, terms) = self.question.analysis, zip(*self.question.labels, strict=True)
        constants = {
            "analysis": analysis.name,
            "target": analysis.target["name"],
            "estimator": analysis.estimator["name"],
            "interval": analysis.interval,
            "model": analysis.model,
        }
        return {name: pa.repeat(value, len(row)) for name, value in constants.items()} | {
            "t": self.checkpoints[checkpoint],
            "arm": pa.array(arms).take(row),
            "term": pa.array(terms).take(row),
        }
