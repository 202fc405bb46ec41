"""Running jobs here, or handing them to one of Hydra's launchers."""

import traceback
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hydra._internal.callbacks import Callbacks
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig

from banditinf.cli import configs
from banditinf.cli.main import explain
from banditinf.cli.overrides import Override, quoted
from banditinf.errors import BanditError, SettingError
from banditinf.storage.runs import MANIFEST, RunFolder
from banditinf.studies.runs.simulate import Job, run
from banditinf.studies.workers.pool import Progress, Workers, usable_cores

Ending = int | str
"""How a job ended: the number of logs that it wrote, or its error."""

_EXTRAS = {
    "submitit_slurm": ("slurm", "hydra_submitit_launcher"),
    "submitit_local": ("slurm", "hydra_submitit_launcher"),
    "joblib": ("joblib", "hydra_joblib_launcher"),
}


def require_launcher(arguments: Sequence[str]) -> None:
    for name, (extra, plugin) in _EXTRAS.items():
        asked = f"hydra/launcher={name}" in arguments
        if asked and not (find_spec("hydra_plugins") and find_spec(f"hydra_plugins.{plugin}")):
            raise SettingError(
                f"the {name} launcher is not installed. In the project's folder, run: "
                f'pip install ".[{extra}]"'
            )


def launch(
    jobs: Sequence[Job], overrides: Sequence[Override], out: Path, progress: Progress
) -> list[Ending]:
    """Run every job, whatever happens to the others."""
    chosen = [o for o in overrides if o.key.startswith("hydra") or o.key == "experiment"]
    if chosen:
        own = [
            Override("hydra.sweep.dir", quoted(str(out.resolve() / ".launcher"))),
            Override("hydra.output_subdir", "null"),
            *(Override(f"hydra/{kind}_logging", "none") for kind in ("hydra", "job")),
        ]
        with configs.hydra_session():
            config = configs.compose([*own, *chosen], jobs[0].catalog)
            if config.hydra.runtime.choices["hydra/launcher"] != "basic":
                return _hand_over(jobs, config, [o for o in chosen if o.key == "experiment"])
    workers = cache(partial(Workers.of, progress=progress))  # They learn how long the sweep is.
    return [_attempt(job, workers(job.config["workers"])) for job in jobs]


@dataclass(frozen=True)
class _Task:
    """What a launcher calls, perhaps on another machine."""

    jobs: Sequence[Job]
    share: int | None
    """The cores that each job may use."""

    def __call__(self, _: DictConfig) -> Ending:
        job = self.jobs[int(HydraConfig.get().job.num)]
        job.catalog.make_importable()
        limits = [limit for limit in (job.config["workers"], self.share) if limit]
        return _attempt(job, Workers.of(min(limits, default=None)))


def _hand_over(jobs: Sequence[Job], config: DictConfig, preset: Sequence[Override]) -> list[Ending]:
    jobs = [Job(job.config, job.folder.resolve(), job.catalog) for job in jobs]
    context = HydraContext(GlobalHydra.instance().config_loader(), Callbacks(config))
    task: Any = _Task(jobs, _share(config, len(jobs)))
    launcher = Plugins.instance().instantiate_launcher(
        hydra_context=context, task_function=task, config=config
    )
    # The jobs are resolved already, so the launcher needs only to count them.
    arguments = configs.hydra_arguments(preset, jobs[0].catalog)
    try:
        returned = launcher.launch([arguments] * len(jobs), initial_job_idx=0)
    except Exception as error:  # The scheduler killed a job, or would not take it.
        cause = f"the launcher failed: {' '.join(str(error).split())[:400]}"
        where = f"Its logs are in {config.hydra.sweep.dir}."
        return [len(job.replications) if _is_done(job) else f"{cause} {where}" for job in jobs]
    return [result.return_value for result in returned]


def _share(config: DictConfig, jobs: int) -> int | None:
    launcher = config.hydra.launcher
    if launcher.get("cpus_per_task"):
        return int(launcher.cpus_per_task)
    if config.hydra.runtime.choices["hydra/launcher"] not in ("joblib", "submitit_local"):
        return None
    at_once = min(jobs, launcher.n_jobs) if launcher.get("n_jobs", -1) > 0 else jobs
    return max(1, usable_cores() // int(at_once))


def _is_done(job: Job) -> bool:
    if not (job.folder / MANIFEST).exists():
        return False
    return not RunFolder.open(job.folder).missing_logs(job.replications)


def _attempt(job: Job, workers: Workers) -> Ending:
    try:
        return run(job, workers)
    except (BanditError, OSError, MemoryError) as error:
        return explain(error)
    except Exception:  # Most likely in the user's own policy, so show where.
        return f"the simulation raised an exception.\n{traceback.format_exc()}"
