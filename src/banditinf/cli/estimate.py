"""Compute estimates, variances and coverage from the logs of a run or a sweep.

DIR defaults to the newest under outputs/. Settings default to those that the run was given.
Finished work is kept, so repeating a stopped command finishes it.
"""

import argparse
from collections.abc import Sequence
from functools import partial

import pandas as pd

from banditinf import checks
from banditinf.cli import configs
from banditinf.cli.launchers import Launcher, Task, require_launcher
from banditinf.cli.overrides import Override, combinations
from banditinf.cli.stored_runs import Selection
from banditinf.cli.terminal import warn
from banditinf.errors import SettingError
from banditinf.inference.results.text_table import text_table
from banditinf.storage.folders import find_runs, first_started
from banditinf.storage.results import read_result
from banditinf.storage.shards import Shard
from banditinf.studies.coverage.estimate import estimate_run, prepare
from banditinf.studies.coverage.inventory import default_analyses, sharded
from banditinf.studies.coverage.jobs import estimate_shard
from banditinf.studies.coverage.summary import HEADLINE, MOST_PRINTED
from banditinf.studies.runs.stored import StoredRun
from banditinf.studies.settings import Analysis

EXAMPLES = """
  banditinf estimate
  banditinf estimate outputs/study target=ope estimator=cadr model=tree
  banditinf estimate -m interval=sandwich,adjusted checkpoints=[250,500,1000]
  banditinf estimate outputs/study target=ope estimator=aw shards=8 hydra/launcher=submitit_slurm"""


Planned = tuple[StoredRun, list[Analysis]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    configs.add_override_arguments(parser, metavar="[DIR] KEY=VALUE")


def main(args: argparse.Namespace) -> int:
    require_launcher(args.overrides)
    selection = Selection.of(args)
    given = selection.overrides
    shards = _shards(given.pop("shard", []), given.pop("shards", []))
    for_hydra = [_only(given.pop(key)) for key in list(given) if key.startswith("hydra")]
    launcher = Launcher(for_hydra, selection.folder, selection.catalog)
    if launcher.hands_over or shards != [None]:
        finished = _in_jobs(selection, shards, launcher)
    else:
        find_runs(selection.folder)  # A wrong folder is refused before anything is put in it.
        with first_started(selection.folder) as started:
            finished = selection.each(partial(_here, selection, started))
    if finished:
        _print_summary(finished)
        print(f"\nWrote estimates/ and summary/ in\n{selection.folder}")
    return 2 if selection.failures else 0


def _shards(numbers: Sequence[Override], totals: Sequence[Override]) -> list[Shard | None]:
    """`shards` without `shard` stands for all of them."""
    total = _only(totals).value if totals else None
    chosen = [override.value for override in numbers if override.value is not None]
    if total is None and not chosen:
        return [None]
    return [Shard.of(number, total) for number in chosen or range(checks.whole("shards", total))]


def _only(values: Sequence[Override]) -> Override:
    if len(values) > 1:
        raise SettingError(f"{values[0].key} changes no result, so give it one value.")
    return values[0]


def _plan(selection: Selection, run: StoredRun) -> Planned:
    if not selection.overrides:
        return run, default_analyses(run)
    points = combinations(selection.overrides)
    return run, [Analysis.of(configs.amend(run.config, p, selection.catalog)) for p in points]


def _here(selection: Selection, started: float, run: StoredRun) -> Planned:
    run, analyses = _plan(selection, run)
    for gap in _gaps(run, analyses):
        warn(f"{gap}. That work is now done here.")
    estimate_run(run, analyses, selection.workers, afresh_since=started)
    return run, analyses


def _in_jobs(
    selection: Selection, shards: Sequence[Shard | None], launcher: Launcher
) -> list[Planned]:
    """A job for each run and shard. Returns the runs that are now whole."""

    def checked(run: StoredRun) -> Planned:
        prepare(*(planned := _plan(selection, run)))
        return planned

    plans, finished = selection.each(checked), []
    tasks = [
        Task(
            partial(estimate_shard, run.folder.path, run.catalog, analyses, shard), selection.limit
        )
        for run, analyses in plans
        for shard in shards
    ]
    endings = iter(launcher.launch(tasks))
    for run, analyses in plans:
        own = {shard: next(endings) for shard in shards}
        errors = {shard: ending for shard, ending in own.items() if isinstance(ending, str)}
        for shard, error in errors.items():
            selection.fail(
                run.folder.path.name + f"{f' shard={shard.number}' if shard else ''}: {error}"
            )
        if errors:
            continue
        if not any(own.values()) and (gaps := _gaps(run, analyses)):
            print("\n".join(f"Saved, but {gap}. The last shard writes its tables." for gap in gaps))
        # Shards that finish at the same moment may each leave the merging to another.
        elif any(own.values()) or estimate_run(run, analyses, selection.workers, shards[0]):
            finished.append((run, analyses))
    if selection.failures and plans:
        warn("What finished is kept. Mend the cause, then repeat the command.")
    return finished


def _gaps(run: StoredRun, analyses: Sequence[Analysis]) -> list[str]:
    started = sharded(run)
    return [
        f"{a.name!r} in {run.folder.path} is still missing {started[a.name].missing}"
        for a in analyses
        if a.name in started and started[a.name].missing
    ]


def _print_summary(finished: Sequence[Planned]) -> None:
    tables = []
    for run, analyses in finished:
        for analysis in analyses:
            summary = read_result(run.folder, "summary", analysis.name)
            last = summary[(summary["level"] == 0.95) & (summary["t"] == summary["t"].max())]
            tables.append(last.assign(run=run.folder.path.name))
    table = pd.concat(tables)
    labels = [name for name in ("run", "analysis") if table[name].nunique() > 1]
    name = "" if "analysis" in labels else f" ({table['analysis'].iloc[0]})"
    print(f"95% intervals at the last checkpoint{name}:\n")
    print(text_table(table[[*labels, *HEADLINE]].head(MOST_PRINTED)))
    if len(table) > MOST_PRINTED:
        print(f"... and {len(table) - MOST_PRINTED:,} more rows.")
