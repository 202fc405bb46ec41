"""Where runs go, and finding them again."""

import itertools
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from banditinf.errors import RunError
from banditinf.storage.atomic import write_json
from banditinf.storage.runs import FORMAT, MANIFEST, damaged_manifest, read_manifest

OUTPUTS = Path("outputs")
SWEEP = "sweep.json"


def new_folder() -> Path:
    """Make outputs/<date>/<time>, with a suffix if another command got there first."""
    now = datetime.now()
    for attempt in itertools.count(1):
        name = f"{now:%H-%M-%S}" + (f"_{attempt}" if attempt > 1 else "")
        folder = OUTPUTS / f"{now:%Y-%m-%d}" / name
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            continue
        break
    return folder


def record_sweep(folder: Path, names: Sequence[str]) -> None:
    """List a sweep's runs, so that one that never starts is missed."""
    folder.mkdir(parents=True, exist_ok=True)
    earlier = _sweep_names(folder)
    if not set(names) <= set(earlier):
        write_json(
            folder / SWEEP, {"format": FORMAT, "runs": list(dict.fromkeys([*earlier, *names]))}
        )


@contextmanager
def first_started(folder: Path) -> Iterator[float]:
    """When this analysis of `folder` began: now, unless it goes on from one that was stopped."""
    marker, started = folder / ".estimating", math.inf
    with suppress(OSError):
        if not marker.exists():
            marker.touch()
        started = marker.stat().st_mtime
    yield started
    with suppress(OSError):  # Not reached after an exception, such as Ctrl-C.
        marker.unlink()


def find_runs(folder: Path) -> list[Path]:
    """Every run in a run's folder, a sweep's, or a folder of them."""
    if not folder.is_dir():
        raise RunError(f"there is no folder {str(folder)!r}. Give the folder that `run` printed.")
    if not (runs := _runs_under(folder)):
        raise RunError(f"there is no run in {str(folder)!r}. Make one with `banditinf run`.")
    return runs


def newest() -> Path:
    """The run or sweep under outputs/ that was last written to by `run`."""
    runs = [run for run in _runs_under(OUTPUTS) if (run / MANIFEST).is_file()]
    if not runs:
        raise RunError(
            f"there is no run under {OUTPUTS}/. Make one with `banditinf run`, or name its folder."
        )
    run = max(runs, key=lambda run: (run / MANIFEST).stat().st_mtime_ns)
    return run.parent if run.name in _sweep_names(run.parent) else run


def _runs_under(top: Path) -> list[Path]:
    runs = []
    for name, children, files in os.walk(top):
        folder = Path(name)
        listed = _sweep_names(folder)
        runs += [folder] if MANIFEST in files else [folder / run for run in listed]
        others = sorted(child for child in children if child not in listed and child[0] != ".")
        children[:] = [] if MANIFEST in files else others
    return runs


def _sweep_names(folder: Path) -> list[str]:
    if not (folder / SWEEP).is_file():
        return []
    names = read_manifest(folder / SWEEP).get("runs")
    if not isinstance(names, list) or any(Path(str(n)).name != n or n == ".." for n in names):
        raise damaged_manifest(folder / SWEEP)
    return names
