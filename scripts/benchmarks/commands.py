"""The `run` and `estimate` commands: their time, their memory and their start."""

import contextlib
import io
import os
import shutil
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import baselines
import numpy as np
import psutil
import pyarrow.parquet as pq

from banditinf.cli.main import main as command_line
from benchmarks.measuring import PROGRAM, ROUNDS, benchmark, best, environment, show, timed

_COUNT_COMPILED = """
from numba.core.event import install_recorder
from banditinf.cli.main import main
with install_recorder("numba:compile") as compiling:
    main(["run", "replications=1", "horizon=10000"])
print(sum(event.is_start for _, event in compiling.buffer))
"""


def command(text: str) -> None:
    with contextlib.redirect_stdout(io.StringIO()):
        assert command_line(text.split()) == 0


def added_cost(settings: str, workers: int, few: int, many: int) -> np.ndarray:
    """Microseconds of `run` and of `estimate` for each replication beyond `few`."""
    times = []
    for count in (few, many):
        clear("r")
        run = f"run {settings} replications={count} workers={workers} out=r"
        running = timed(partial(command, run))
        os.sync()
        times.append([running, timed(partial(command, f"estimate r workers={workers}"))])
    return np.diff(times, axis=0)[0] / (many - few) * 1e6


def clear(folder: str) -> None:
    """Also waits for the disk, so that earlier files slow nothing that follows."""
    shutil.rmtree(folder, ignore_errors=True)
    os.sync()


def design(arms: int, dim: int) -> str:
    settings = f"env=nc_gaussian env.theta=null env.arms={arms} env.dim={dim} horizon={ROUNDS}"
    return settings + " policy.floor=0.005" * (arms == 20)


def read_all(folder: str) -> None:
    for path in Path(folder).iterdir():
        pq.ParquetFile(path).read(use_threads=False)


@benchmark
def files() -> None:
    for arms, dim, count in [(2, 1, 1500), (2, 7, 800), (20, 20, 100)]:
        added_cost(design(arms, dim), 1, 3, 4)  # Compiles.
        trials = []
        for _ in range(5):
            ours = added_cost(design(arms, dim), 1, 10, 10 + count)
            read = timed(partial(read_all, "r/logs")) / (10 + count)
            clear("r")
            write = partial(baselines.draw_and_write, environment(dim, arms), ROUNDS, count, "r")
            trials.append([*ours, timed(write) / count * 1e6, read * 1e6])
        # The least, since a virtual machine may take several times as long to find fresh memory.
        run, estimate, write, read = np.min(trials, axis=0)
        show(f"run / drawing and writing, {arms} arms, d = {dim}", run, write, "µs")
        show(f"estimate / reading, {arms} arms, d = {dim}", estimate, read, "µs")


@benchmark
def workers() -> None:
    """Whole commands in this process, with the time that worker processes take to start."""
    for arms, dim, count in [(2, 1, 12_000), (2, 7, 6000), (20, 20, 1000)]:
        added_cost(design(arms, dim), 1, 3, 4)
        # Each twice, since whichever first fills that much memory pays to find it.
        costs = [added_cost(design(arms, dim), n, 10, 10 + count) for n in (2, 1, 2, 1)]
        one, two = np.min(costs[1::2], axis=0), np.min(costs[::2], axis=0)
        for name, alone, paired in zip(["run", "estimate"], one, two, strict=True):
            case = f"{count:,} logs, {arms} arms, d = {dim}"
            show(f"Speed-up of {name} from a second worker, {case}", alone, paired, "µs")
    clear("r")


def peak_memory(arguments: str) -> float:
    """Sampled, because the kernel's own peak for a child starts at its parent's size."""
    process, peak = psutil.Popen([*PROGRAM, *arguments.split()], stdout=subprocess.DEVNULL), 0
    with contextlib.suppress(psutil.NoSuchProcess):
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.005)
    return peak / 1e6


@benchmark
def scale() -> None:
    early, late = (
        added_cost("horizon=1000", 1, few, many).sum() for few, many in [(10, 2500), (2500, 25_000)]
    )
    show("A replication up to 25,000 / up to 2,500", late, early, "µs")
    for step in ("run horizon=10000 replications={0} out=m{0}", "estimate m{0}"):
        few, many = (peak_memory(step.format(count)) for count in (200, 2000))
        show(f"Peak memory of {step.split()[0]}, 2,000 logs / 200", many, few, "MB")


@benchmark
def start() -> None:
    call = partial(subprocess.run, capture_output=True, check=True, text=True)
    theirs, ours = best(
        partial(call, [sys.executable, "-c", "import pandas"]), partial(call, [*PROGRAM, "--help"])
    )
    show("import pandas / banditinf --help", theirs * 1e3, ours * 1e3, "ms")
    cache = os.environ | {"NUMBA_CACHE_DIR": str(Path("cache").absolute())}
    first, second = (
        call([sys.executable, "-c", _COUNT_COMPILED], env=cache).stdout.split()[-1]
        for _ in range(2)
    )
    print(f"Functions compiled by a first start: {first}; by a second: {second}")
