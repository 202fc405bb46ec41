"""Running jobs here, or handing them to one of Hydra's launchers."""

import json
import os
import re
import subprocess
import tempfile
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, cached_property, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from hydra._internal.callbacks import Callbacks
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig

from banditinf.catalog import Catalog
from banditinf.cli import configs
from banditinf.cli.main import explain
from banditinf.cli.overrides import Override, quoted
from banditinf.cli.terminal import progress, warn
from banditinf.errors import BanditError, SettingError
from banditinf.storage.atomic import write_json
from banditinf.studies.workers.pool import Workers, usable_cores

Ending = int | str
"""How a job ended: the number that its work returned, or its error."""

_EXTRAS = {
    "submitit_slurm": ("slurm", "hydra_submitit_launcher"),
    "submitit_local": ("slurm", "hydra_submitit_launcher"),
    "joblib": ("joblib", "hydra_joblib_launcher"),
}
_OUT_OF_TIME = (
    "the job reached its time limit. What it finished is kept. Raise hydra.launcher.timeout_min, "
    "or just repeat the command."
)


class Task(NamedTuple):
    """The work of one job, and the setting `workers` for it."""

    work: Callable[[Workers], int]
    workers: int | None


def require_launcher(arguments: Sequence[str]) -> None:
    for name, (extra, plugin) in _EXTRAS.items():
        asked = f"hydra/launcher={name}" in arguments
        if asked and not (find_spec("hydra_plugins") and find_spec(f"hydra_plugins.{plugin}")):
            raise SettingError(
                f"the {name} launcher is not installed. In the project's folder, run: "
                f'pip install ".[{extra}]"'
            )


@dataclass(frozen=True)
class Launcher:
    """Where jobs run, as the `hydra` settings and the preset among `overrides` choose."""

    overrides: Sequence[Override]
    out: Path
    catalog: Catalog

    @cached_property
    def hands_over(self) -> bool:
        """Whether jobs run outside this process."""
        if not self._chosen:
            return False
        with configs.hydra_session():
            return _name(self._compose()) != "basic"

    def launch(self, tasks: Sequence[Task]) -> list[Ending]:
        """Run every task, whatever happens to the others."""
        if tasks and self.hands_over:
            with configs.hydra_session():
                return self._hand_over(tasks, self._compose())
        workers = cache(partial(Workers.of, progress=progress))  # They learn how long the sweep is.
        return [_attempt(task, workers(task.workers)) for task in tasks]

    @property
    def _chosen(self) -> list[Override]:
        return [o for o in self.overrides if o.key.startswith("hydra") or o.key == "experiment"]

    def _compose(self) -> DictConfig:
        own = [
            Override("hydra.sweep.dir", quoted(str(self.out.resolve() / ".launcher"))),
            Override("hydra.output_subdir", "null"),
            *(Override(f"hydra/{kind}_logging", "none") for kind in ("hydra", "job")),
        ]
        return configs.compose([*own, *self._chosen], self.catalog)

    def _hand_over(self, tasks: Sequence[Task], config: DictConfig) -> list[Ending]:
        logs = Path(config.hydra.sweep.dir)
        logs.mkdir(parents=True, exist_ok=True)
        record = Path(tempfile.mkdtemp(prefix="endings_", dir=logs))
        job: Any = _Job(tasks, self.catalog, _share(config, len(tasks)), Path.cwd(), record)
        context = HydraContext(GlobalHydra.instance().config_loader(), Callbacks(config))
        launcher = Plugins.instance().instantiate_launcher(
            hydra_context=context, task_function=job, config=config
        )
        # The tasks are resolved already, so the launcher needs only to count them.
        preset = [override for override in self._chosen if override.key == "experiment"]
        arguments = configs.hydra_arguments(preset, self.catalog)
        endings: list[Ending] = []
        for wave in _waves(len(tasks), config):
            try:
                with _outlasting_dead_jobs(config):
                    returned: Any = launcher.launch([arguments] * len(wave), wave.start)
            except Exception as error:  # The scheduler would not take them, or joblib gave up.
                returned = [error] * len(wave)
            for number, result in zip(wave, returned, strict=True):
                failed = isinstance(result, Exception)
                endings.append(job.ending(number, result, logs) if failed else result.return_value)
        return endings


@dataclass(frozen=True)
class _Job:
    """What a launcher calls, perhaps on another machine."""

    tasks: Sequence[Task]
    catalog: Catalog
    share: int | None
    """The cores that each job may use."""
    start: Path
    """Where the command was typed, so that its relative paths hold."""
    record: Path
    """Each job's ending goes here too, since a launcher that fails returns none of them."""

    def __call__(self, _: DictConfig) -> Ending:
        number = int(HydraConfig.get().job.num)
        os.chdir(self.start)
        self.catalog.make_importable()
        limits = [limit for limit in (self.tasks[number].workers, self.share) if limit]
        ending = _attempt(self.tasks[number], Workers.of(min(limits, default=None)))
        with suppress(OSError):
            write_json(self.record / f"{number}.json", ending)
        return ending

    def ending(self, number: int, error: Exception, logs: Path) -> Ending:
        """How a job ended, when the launcher has only `error` to say of it."""
        with suppress(OSError, ValueError):
            recorded: Ending = json.loads((self.record / f"{number}.json").read_text())
            return recorded
        if "state: TIMEOUT" in str(error) or "timed-out" in str(error):
            return _OUT_OF_TIME
        if _is_interruption(error):
            return f"the job was killed, perhaps for lack of memory. Its logs are in {logs}."
        return f"the launcher failed: {' '.join(str(error).split())[:400]} Its logs are in {logs}."


@contextmanager
def _outlasting_dead_jobs(config: DictConfig) -> Iterator[None]:
    """Make a dead job's error its result. Hydra's launcher would raise it, and stop waiting."""
    if "submitit_folder" not in config.hydra.launcher:
        yield
        return
    from unittest.mock import patch

    from submitit import Job

    def results(job: Any, wait: Callable[[Any], list[Any]] = Job.results) -> list[Any]:
        try:
            return wait(job)
        except Exception as error:
            return [error]

    with patch.object(Job, "results", results):
        yield


def _waves(count: int, config: DictConfig) -> list[range]:
    """The jobs, in arrays that are small enough for the scheduler."""
    most = _largest_array() if "array_parallelism" in config.hydra.launcher else None
    if most is None or count <= most:
        return [range(count)]
    warn(f"Slurm takes {most:,} jobs in an array, so the {count:,} go in one array after another.")
    return [range(start, min(start + most, count)) for start in range(0, count, most)]


def _largest_array() -> int | None:
    try:
        shown = subprocess.run(["scontrol", "show", "config"], capture_output=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired):
        return None
    limits = re.findall(rb"(?:MaxArraySize|max_array_tasks) *= *(\d+)", shown.stdout)
    return min((max(1, int(limit)) for limit in limits), default=None)


def _name(config: DictConfig) -> str:
    return str(config.hydra.runtime.choices["hydra/launcher"])


def _share(config: DictConfig, jobs: int) -> int | None:
    launcher = config.hydra.launcher
    if launcher.get("cpus_per_task"):
        return int(launcher.cpus_per_task)
    if _name(config) not in ("joblib", "submitit_local"):
        return None
    at_once = min(jobs, launcher.n_jobs) if launcher.get("n_jobs", -1) > 0 else jobs
    return max(1, usable_cores() // int(at_once))


def _attempt(task: Task, workers: Workers) -> Ending:
    try:
        return task.work(workers)
    except Exception as error:
        if _is_interruption(error):
            return _OUT_OF_TIME
        if isinstance(error, BanditError | OSError | MemoryError):
            return explain(error)
        # Most likely in the user's own code, so show where.
        return f"the job raised an exception.\n{traceback.format_exc()}"


def _is_interruption(error: BaseException | None) -> bool:
    """submitit raises this error in a job whose time is up, and for one that left no result."""
    return error is not None and (
        type(error).__name__ == "UncompletedJobError"
        or _is_interruption(error.__cause__ or error.__context__)
    )
