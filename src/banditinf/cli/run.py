"""Simulate an adaptive experiment, and write a Parquet log for each replication.

Repeating a command with the same out=FOLDER finishes the run, and rebuilds any damaged log.
"""

import argparse
import shlex
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from banditinf import checks
from banditinf.catalog import Catalog
from banditinf.cli import configs
from banditinf.cli.configs import Composed
from banditinf.cli.launchers import Ending, Launcher, Task, require_launcher
from banditinf.cli.overrides import axes, combinations, line_axes
from banditinf.cli.terminal import complain, warn, warn_once
from banditinf.errors import BanditError, SettingError
from banditinf.reports.layout import Layout
from banditinf.storage.capacity import require_disk
from banditinf.storage.folders import find_runs, new_folder, record_sweep
from banditinf.storage.runs import MANIFEST, RunFolder
from banditinf.studies.analysis.bound import BoundAnalysis
from banditinf.studies.coverage.jobs import run_and_estimate
from banditinf.studies.runs.simulate import Job, run, validate
from banditinf.studies.settings import Analysis, Design
from banditinf.studies.workers.pool import Workers
from banditinf.text import counted

EXAMPLES = """
  banditinf run env=nc_hard1 policy=ridge_softmax horizon=5000
  banditinf run -m env=nc_hard1,ms_neural policy=random,mab_eg
  banditinf run experiment=coverage
  banditinf run replications=25000 shards=8 hydra/launcher=submitit_slurm"""

_KEEP_FEWER = "With keep_logs=10, ten logs are stored and the rest are simulated again as needed."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    configs.add_override_arguments(parser)
    parser.add_argument(
        "--resume", type=Path, metavar="DIR", help="finish or repair a run, from its own settings"
    )
    parser.add_argument(
        "-c", "--cfg", choices=["job", "hydra", "all"], help="print the config, and run nothing"
    )
    parser.add_argument("--resolve", action="store_true", help="with --cfg: fill in each ${...}")


def main(args: argparse.Namespace) -> int:
    catalog = configs.open_catalog(args.config_dir)
    if args.cfg:
        if args.resume:
            raise SettingError(f"the config of a stored run is in its {MANIFEST}. Leave out --cfg.")
        points = configs.compose_all(args.overrides, args.multirun, catalog)
        print(configs.show(points, catalog, args.cfg, args.resolve), end="")
        return 0
    if args.resume:
        out, points = args.resume, []
        jobs = _stored_jobs(out, args.overrides, catalog)
        _validate(jobs, out)
    else:
        require_launcher(args.overrides)
        points = configs.compose_all(args.overrides, args.multirun, catalog)
        out, jobs = _new_jobs(points, catalog)
        if not points[0].config["out"]:
            args.argv.append(f"out={out}")  # Ctrl-C prints this as the command that finishes.
    launcher = Launcher(points[0].overrides if points else (), out, catalog)
    presets = {out / point.name for point in points if point.has_preset}
    tasks = [_task(job, launcher.hands_over, job.folder in presets) for job in jobs]
    return _conclude(jobs, launcher.launch(tasks), out, args.argv)


def _task(job: Job, hands_over: bool, is_preset: bool) -> Task:
    """On a cluster, a job also analyzes, if that is where most of the work lies."""
    on_cluster = hands_over or job.shard is not None
    analyzes = on_cluster and (is_preset or job.design.kept < job.design.replications)
    return Task(partial(run_and_estimate if analyzes else run, job), job.config["workers"])


def _new_jobs(points: Sequence[Composed], catalog: Catalog) -> tuple[Path, list[Job]]:
    if len({str(point.config["out"]) for point in points}) > 1:
        raise SettingError("a sweep takes one out=FOLDER, and makes a folder in it for each run.")
    named = [(point.name, config) for point in points for config in _shards(point, catalog)]
    given = points[0].config["out"]
    alone = len({config["shard"] for _, config in named}) == 1
    if given is None and alone and named[0][1]["shard"] is not None and named[0][1]["shards"] != 1:
        raise SettingError("shards write to one folder, so give each of them the same out=FOLDER.")

    def jobs_in(folder: Path) -> list[Job]:
        return [Job(config, folder / name, catalog) for name, config in named]

    out = Path(str(given)).expanduser() if given else Path("outputs", "new")
    _validate(jobs_in(out), out)
    out = out if given else new_folder()
    if named[0][0]:
        if (out / MANIFEST).exists():
            raise SettingError(
                f"{out} holds a run, so a sweep cannot go there. Choose another out."
            )
        record_sweep(out, [name for name, _ in named])
    return out, jobs_in(out)


def _shards(point: Composed, catalog: Catalog) -> Iterator[dict[str, Any]]:
    """The point's config, with its analyses. `shards` without `shard` stands for all of them."""
    config = point.config | {"analyses": _analyses(point.config, catalog)}
    Layout.of(point.config["study"])
    if config["shards"] is None or config["shard"] is not None:
        yield config
    else:
        for shard in range(checks.whole("shards", config["shards"])):
            yield config | {"shard": shard}


def _analyses(config: dict[str, Any], catalog: Catalog) -> list[dict[str, Any]]:
    """The config's own analysis, or those of its preset that are valid for this run."""
    design = Design.of(config)
    environment, policy = design.parts(catalog)
    for note in environment.caveats:
        warn_once(note)
    lines = [line_axes(line, catalog) for line in config["study"]["analyses"]]
    valid, refusal = [], None
    for overrides in (point for line in lines or [{}] for point in combinations(line)):
        analysis = Analysis.of(configs.amend(config, overrides, catalog))
        analysis.rounds(design.horizon)
        try:
            BoundAnalysis.about(analysis, environment, policy, catalog)
            valid.append(analysis.as_config())
        except BanditError as error:
            refusal = refusal or error
    if refusal and not valid:
        raise refusal
    return valid


def _stored_jobs(folder: Path, arguments: Sequence[str], catalog: Catalog) -> list[Job]:
    given = {key: values[0].value for key, values in axes(arguments, multirun=False).items()}
    if given.keys() - {"workers"}:
        raise SettingError("--resume uses the run's own settings. Only workers=N can be added.")
    stored = map(RunFolder.open, find_runs(folder))
    whole = {"shard": None, "workers": None} | given
    return [Job(run.manifest["config"] | whole, run.path, catalog) for run in stored]


def _validate(jobs: Sequence[Job], out: Path) -> None:
    needed = sum(validate(job, Workers.of(job.config["workers"])) for job in jobs)
    require_disk(out, needed, _KEEP_FEWER)


def _conclude(jobs: Sequence[Job], endings: Sequence[Ending], out: Path, argv: list[str]) -> int:
    runs, failed = {job.folder: job.design for job in jobs}, set()
    for job, ending in zip(jobs, endings, strict=True):
        if isinstance(ending, str):
            complain(ending if len(jobs) == 1 else f"{job.title}: {ending}")
            failed.add(job.folder)
    if failed:
        with suppress(OSError):
            out.rmdir()  # Only if nothing was written.
        if out.exists():
            warn(
                f"{len(failed)} of {counted(len(runs), 'run')} failed; what finished is in "
                f"{out}. Mend the cause, then run:\n  banditinf {shlex.join(argv)}"
            )
        return 2
    written = sum(map(int, endings))
    skipped = sum(len(job.replications) for job in jobs) - written
    replications = counted(sum(design.replications for design in runs.values()), "replication")
    print(
        f"{counted(len(runs), 'run')}, {replications}: wrote {counted(written, 'log')}"
        + (f", and skipped {skipped:,} already finished." if skipped else ".")
    )
    print(out)
    return 0
