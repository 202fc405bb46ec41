"""Simulating a run's logs into its folder."""

import hashlib
import json
import platform
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from banditinf import __version__, checks
from banditinf.catalog import Catalog
from banditinf.environments.population import Population
from banditinf.errors import EstimationError, RunError, SettingError
from banditinf.log import BanditLog, log_columns
from banditinf.simulation.loops import runs_compiled
from banditinf.simulation.simulator import Simulator
from banditinf.storage.capacity import require_memory
from banditinf.storage.folders import SWEEP
from banditinf.storage.logs import checksum, log_bytes
from banditinf.storage.runs import MANIFEST, RunFolder, shard_range
from banditinf.studies.analysis.bound import BoundAnalysis
from banditinf.studies.settings import Analysis, Config, Design, describe, spell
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
    def replications(self) -> range:
        """Those whose logs this job writes."""
        shard, shards = self.config["shard"], self.config["shards"]
        if shard is None:
            return range(self.design.kept)
        if shards is None or checks.whole("shard", shard, 0) >= checks.whole("shards", shards):
            raise SettingError(
                f"shard={shard} needs shards=N with N above it: shards count from 0, as in "
                "shard=0 shards=8."
            )
        return shard_range(self.design.kept, shard, shards)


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
    manifest = _manifest(job, simulator)
    folder = RunFolder.claim(job.folder, manifest)
    _refuse_other_settings(folder, job.config)
    if folder.manifest["fingerprint"] != manifest["fingerprint"]:
        raise RunError(
            f"{job.folder} holds a different run: the settings match, but they no longer give the "
            "same logs, so the code, a data file or NumPy has changed. Choose another out=FOLDER."
        )
    task = partial(_write_logs, folder, simulator, design.seed)
    needs_gil = not runs_compiled(simulator.policy)
    try:
        return sum(workers.map(task, job.replications, job.title, needs_gil))
    finally:
        with suppress(OSError):  # A full disk must not hide the first error.
            folder.record_progress()


def fingerprint(log: BanditLog) -> str:
    """A digest that survives the last-digit differences between processors."""
    return checksum(column.astype(np.float32) for column in log_columns(log).values())


def _write_logs(folder: RunFolder, simulator: Simulator, seed: int, replications: range) -> int:
    wanted = [i for i in replications if not folder.has_sound_log(i)]
    for replication in wanted:
        folder.write_log(replication, simulator.play(seed, replication))
    return len(wanted)


def _refuse_other_settings(existing: RunFolder, config: Config) -> None:
    old, new = (_flatten(c) for c in (existing.manifest["config"], config))
    if changed := [key for key in old if key in new and old[key] != new[key]]:
        raise RunError(
            f"{existing.path} holds a different run, with {changed[0]}={spell(old[changed[0]])} "
            f"instead of {spell(new[changed[0]])}. Choose another out=FOLDER. To analyze its logs "
            "another way, use `banditinf estimate`."
        )


def _flatten(config: Config) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in config.items():
        if isinstance(value, dict) and key not in _NOT_THE_RUN:
            flat |= {key if name == "name" else f"{key}.{name}": v for name, v in value.items()}
        elif key not in _NOT_THE_RUN:
            flat[key] = value
    return flat


def _manifest(job: Job, simulator: Simulator) -> dict[str, Any]:
    design, environment = job.design, simulator.environment
    digest = fingerprint(simulator.play(design.seed, 0))
    identity = json.dumps([vars(design), digest], sort_keys=True)
    analyses = [Analysis.of(config) for config in job.config["analyses"]]
    questions = [
        BoundAnalysis.about(a, environment, simulator.policy, job.catalog) for a in analyses
    ]
    error, reward_range = environment.problem.error_covariance, environment.reward_range
    population = environment.population()
    packages = {name: version(name) for name in ("numpy", "scipy", "numba", "pyarrow")}
    return {
        "id": hashlib.sha256(identity.encode()).hexdigest()[:16],
        "config": {k: v for k, v in job.config.items() if k not in ("out", "workers", "shard")},
        "terms": list(environment.term_names),
        "arms": environment.problem.arms,
        "logs": design.kept,
        "context_free": simulator.policy.context_free,
        "fingerprint": digest,
        "population": {
            "error_covariance": None if error is None else error.tolist(),
            "reward_range": reward_range and list(map(float, reward_range)),
            "notes": list(environment.caveats),
            "mean_rewards": population.mean_rewards.tolist(),
            "truths": _truths(questions, population, environment.term_names),
        },
        "versions": {"banditinf": __version__, "python": platform.python_version(), **packages},
        "progress": {"logs": 0, "complete": design.kept == 0},
    }


def _truths(
    questions: Sequence[BoundAnalysis], population: Population, terms: tuple[str, ...]
) -> dict[str, Any]:
    """Stored, so that the run opens without its environment's code or data."""
    targets = {describe(q.analysis.target): q for q in questions}
    truths = {}
    for name, question in targets.items():
        # A user's own score may be edited later, so its truth is found afresh each time.
        if question.catalog.is_built_in("target", question.analysis.target["name"]):
            with suppress(EstimationError):
                truths[name] = population.truth(question.request.target, terms).tolist()
    return truths
