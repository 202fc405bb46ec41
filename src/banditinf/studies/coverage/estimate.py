"""Analyzing the replications of a stored run, all at once or a shard at a time."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from banditinf.storage.capacity import require_disk, require_memory
from banditinf.storage.parts import LostPartError, Parts
from banditinf.storage.provenance import Provenance
from banditinf.storage.results import result_path, stored_provenance
from banditinf.storage.shards import Shard
from banditinf.studies.analysis.bound import BoundAnalysis
from banditinf.studies.coverage.progress import Pending, advance
from banditinf.studies.coverage.provenance import provenances
from banditinf.studies.coverage.tables import writing_tables
from banditinf.studies.runs.stored import StoredRun
from banditinf.studies.settings import Analysis
from banditinf.studies.workers.pool import Workers


def estimate_run(
    run: StoredRun,
    analyses: Sequence[Analysis],
    workers: Workers,
    shard: Shard | None = None,
    afresh_since: float = 0,
) -> bool:
    """Write estimates/ and summary/ for each analysis, unless today's code already has.

    Finished replications are saved in parts/ on the way, so a stopped call can be repeated.

    Args:
        shard: Analyze only these replications. The shard that finishes last writes the tables,
            which equal those of an unsplit call.
        afresh_since: A time, as files record it. Any older result of a user's own code is
            computed again, since that code may read something whose change cannot be seen.

    Returns:
        Whether every table is now whole and current, as it always is without `shard`.
    """
    whole = True
    for group in prepare(run, analyses):
        while True:
            try:
                whole &= _estimate(run, group, workers, shard, afresh_since)
                break
            except LostPartError:
                continue
    return whole


def prepare(run: StoredRun, analyses: Sequence[Analysis]) -> list[list[BoundAnalysis]]:
    """Refuse what cannot succeed. Returns the analyses, in groups that share checkpoints."""
    groups = defaultdict(list)
    for analysis in {analysis.name: analysis for analysis in analyses}.values():
        groups[analysis.rounds(run.design.horizon)].append(bound := run.bind(analysis))
        run.truth(bound)
    return list(groups.values())


def _estimate(
    run: StoredRun,
    analyses: Sequence[BoundAnalysis],
    workers: Workers,
    shard: Shard | None,
    afresh_since: float,
) -> bool:
    total, pending = run.design.replications, []
    for bound, provenance in zip(analyses, provenances(run, analyses), strict=True):
        parts = Parts.of(run.folder, replace(provenance, shards=shard.total if shard else None))
        if _is_current(run, provenance, afresh_since if run.users_options(bound.analysis) else 0):
            parts.remove()
        else:
            pending.append(Pending(bound, parts))
    _require_room(run, [bound for bound, _ in pending])
    own = shard.among(total) if shard else range(total)
    skipped = np.all([np.ones(total, bool), *(parts.held(total) for _, parts in pending)], axis=0)
    run.verify_logs([i for i in own if skipped[i]], workers)
    ready = pending
    if shard:
        advance(run, pending, own, workers)
        for _, parts in pending:
            parts.look_again()
        ready = [each for each in pending if each.parts.held(total).all()]
    with ExitStack() as files:
        receivers = [files.enter_context(writing_tables(run, b, p.provenance)) for b, p in ready]
        advance(run, ready, range(total), workers, receivers)
    for _, parts in ready:
        parts.remove()
    return len(ready) == len(pending)


def _is_current(run: StoredRun, provenance: Provenance, since: float) -> bool:
    if not provenance.matches(stored_provenance(run.folder, provenance.analysis)):
        return False
    return (
        not since or result_path(run.folder, "summary", provenance.analysis).stat().st_mtime > since
    )


def _require_room(run: StoredRun, analyses: Sequence[BoundAnalysis]) -> None:
    each = sum(len(b.analysis.rounds(run.design.horizon)) * len(b.labels) for b in analyses)
    rows = run.design.replications * each
    require_memory(80 * rows, "Use fewer checkpoints, or fewer analyses at once.")
    # A row takes 40 bytes in estimates/, and 125 in parts/ until the end.
    require_disk(run.folder.path, 165 * rows, "Use fewer checkpoints, or free some space.")
