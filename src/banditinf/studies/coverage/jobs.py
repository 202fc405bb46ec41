"""What one job of a cluster does. The arguments are plain data, so they travel to any node."""

from collections.abc import Sequence
from pathlib import Path

from banditinf.catalog import Catalog
from banditinf.storage.shards import Shard
from banditinf.studies.coverage.estimate import estimate_run
from banditinf.studies.coverage.last_round import store_last_round
from banditinf.studies.runs.simulate import Job, run
from banditinf.studies.runs.stored import StoredRun
from banditinf.studies.settings import Analysis
from banditinf.studies.workers.pool import Workers


def estimate_shard(
    path: Path,
    catalog: Catalog,
    analyses: Sequence[Analysis],
    shard: Shard | None,
    workers: Workers,
) -> bool:
    """`estimate_run` on the run in `path`."""
    return estimate_run(StoredRun.open(path, catalog), analyses, workers, shard)


def run_and_estimate(job: Job, workers: Workers) -> int:
    """Write the job's logs, then do its share of the run's analyses. Returns the new logs."""
    written = run(job, workers)
    stored = StoredRun.open(job.folder, job.catalog, job.replications)
    estimate_run(stored, list(map(Analysis.of, job.config["analyses"])), workers, job.shard)
    if "instability" in job.config["study"]["figures"]:
        share = (job.shard or Shard(0, 1)).among(stored.design.replications)
        store_last_round(stored, share, workers)
    return written
