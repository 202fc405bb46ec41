"""Simulating a run's logs into its folder."""

import platform
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from banditinf import __version__
from banditinf.catalog import Catalog
from banditinf.environments.population import Population
from banditinf.errors import EstimationError, RunError
from banditinf.simulation.loops import runs_compiled
from banditinf.simulation.simulator import Simulator
from banditinf.storage.capacity import require_memory
from banditinf.storage.folders import SWEEP
from banditinf.storage.logs import log_bytes
from banditinf.storage.runs import MANIFEST, RunFolder
from banditinf.storage.shards import Shard
from banditinf.studies.analysis.bound import BoundAnalysis
from banditinf.studies.runs.reproduction import identify, reproduces
from banditinf.studies.settings import Analysis, Config, Design, describe, flattened, spell
from banditinf.studies.workers.pool import Workers

_NOT_THE_RUN = ("out", "workers", "shard", "shards", "study", "analyses")


@dataclass(frozen=True)
class Job:
    """One run, or one shard of it."""

    config: Config
    folder: Path
    catalog: Catalog

    @property
    def design(self) -> Design:
        return Design.of(self.config)

    @property
    def title(self) -> str:
        shard = self.config["shard"]
        return self.folder.name + ("" if shard is None else f" shard={shard}")

    @property
    def shard(self) -> Shard | None:
        shard = self.config["shard"]
        return None if shard is None else Shard.of(shard, self.config["shards"])

    @property
    def replications(self) -> range:
        """Those whose logs this job writes."""
        return (self.shard or Shard(0, 1)).among(self.design.kept)


def validate(job: Job, workers: Workers) -> int:
    """Refuse a job that cannot succeed. Returns the bytes that it has yet to write."""
    design, replications = job.design, job.replications
    arms, dim = design.parts(job.catalog)[0].problem[:2]
    each = log_bytes(design.horizon, dim, arms)
    require_memory(
        working_memory(design.horizon, dim, arms, min(workers.count, design.replications)),
        "Lower the horizon or workers: keep_logs saves disk, but each worker holds a whole log.",
    )
    if (job.folder / MANIFEST).exists():
        existing = RunFolder.open(job.folder)
        _refuse_other_settings(existing, job.config)
        return each * len(existing.missing_logs(replications))
    if job.folder.is_file() or (job.folder / SWEEP).exists() or any(job.folder.glob("logs/rep_*")):
        raise RunError(f"{job.folder} already holds something else. Choose another out=FOLDER.")
    return each * len(replications)


def working_memory(horizon: int, dim: int, arms: int, workers: int) -> float:
    return horizon * 8.0 * (8 + 3 * (dim + arms)) * workers


def run(job: Job, workers: Workers) -> int:
    """Write the job's logs, keeping any that are already sound. Returns how many were new."""
    design = job.design
    simulator = design.simulator(job.catalog)
    first_log = simulator.play(design.seed, 0)
    if not (job.folder / MANIFEST).exists():
        RunFolder.create(job.folder, identify(design, first_log) | _manifest(job, simulator))
    folder = RunFolder.open(job.folder)
    _refuse_other_settings(folder, job.config)
    if not reproduces(folder, design, first_log):
        raise RunError(
            f"{job.folder} holds a different run: the settings match, but they no longer give the "
            "same logs, so the code, a data file or NumPy has changed. Choose another out=FOLDER."
        )
    (job.folder / "logs").mkdir(exist_ok=True)
    task = partial(_write_logs, folder, simulator, design.seed)
    needs_gil = not runs_compiled(simulator.policy)
    try:
        return sum(workers.map(task, job.replications, job.title, needs_gil))
    finally:
        with suppress(OSError):  # A full disk must not hide the first error.
            folder.record_progress()


def _write_logs(folder: RunFolder, simulator: Simulator, seed: int, replications: range) -> int:
    wanted = [i for i in replications if not folder.has_sound_log(i)]
    for replication in wanted:
        folder.write_log(replication, simulator.play(seed, replication))
    return len(wanted)


def _refuse_other_settings(existing: RunFolder, config: Config) -> None:
    old, new = (
        flattened({key: value for key, value in each.items() if key not in _NOT_THE_RUN})
        for each in (existing.manifest["config"], config)
    )
    if changed := [key for key in old if key in new and old[key] != new[key]]:
        raise RunError(
            f"{existing.path} holds a different run, with {changed[0]}={spell(old[changed[0]])} "
            f"instead of {spell(new[changed[0]])}. Choose another out=FOLDER. To analyze its logs "
            "another way, use `banditinf estimate`."
        )


def _manifest(job: Job, simulator: Simulator) -> dict[str, Any]:
    design, environment = job.design, simulator.environment
    analyses = [Analysis.of(config) for config in job.config["analyses"]]
    bound = [BoundAnalysis.about(a, environment, simulator.policy, job.catalog) for a in analyses]
    error, reward_range = environment.problem.error_covariance, environment.reward_range
    population = environment.population()
    is_users = not all(
        job.catalog.is_built_in(group, job.config[group]["name"]) for group in ("env", "policy")
    )
    packages = {name: version(name) for name in ("numpy", "scipy", "numba", "pyarrow")}
    return {
        "config": {k: v for k, v in job.config.items() if k not in ("out", "workers", "shard")},
        "terms": list(environment.term_names),
        "arms": environment.problem.arms,
        "logs": design.kept,
        "context_free": simulator.policy.context_free,
        "config_dir": str(job.catalog.config_dir) if is_users else None,
        "population": {
            "error_covariance": None if error is None else error.tolist(),
            "reward_range": reward_range and list(map(float, reward_range)),
            "notes": list(environment.caveats),
            "mean_rewards": population.mean_rewards.tolist(),
            "truths": _truths(bound, population, environment.term_names),
        },
        "versions": {"banditinf": __version__, "python": platform.python_version(), **packages},
        "progress": {"logs": 0, "complete": design.kept == 0},
    }


def _truths(
    bound: Sequence[BoundAnalysis], population: Population, terms: tuple[str, ...]
) -> dict[str, Any]:
    """Stored, so that the run opens without its environment's code or data."""
    targets = {describe(each.analysis.target): each for each in bound}
    truths = {}
    for name, each in targets.items():
        # A user's own score may be edited later, so its truth is found afresh each time.
        if each.catalog.is_built_in("target", each.analysis.target["name"]):
            with suppress(EstimationError):
                truths[name] = population.truth(each.request.target, terms).tolist()
    return truths
