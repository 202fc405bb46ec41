"""Speed and memory, as ratios to baselines that are measured in the same run.

Run it on an idle machine with `make bench`, or name some parts: `bench.py simulate fit`.
"""

import contextlib
import io
import itertools
import os
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import baselines
import numpy as np
import pandas as pd
import psutil
import pyarrow.parquet as pq
from threadpoolctl import threadpool_limits

import banditinf as bi
from banditinf.cli.main import main as command_line
from banditinf.simulation.simulator import Simulator

ROUNDS = 10_000
PROGRAM = [sys.executable, "-m", "banditinf"]
Work = Callable[[], object]


def timed(work: Work) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def best(*works: Work, repeats: int = 5) -> list[float]:
    """Each one's least time. They take turns, so that a slow spell hits all of them."""
    return np.min([[timed(work) for work in works] for _ in range(repeats)], axis=0).tolist()


def show(name: str, top: float, bottom: float, unit: str) -> None:
    print(f"{name:<62}{top / bottom:9,.2f}x   {top:,.1f} / {bottom:,.1f} {unit}", flush=True)


def environment(dim: int, arms: int = 2) -> bi.Environment:
    return bi.make_environment("nc_gaussian", theta=None, dim=dim, arms=arms)


def player(
    dim: int, policy: str, arms: int = 2, rounds: int = ROUNDS, times: int = 100, **settings: float
) -> Work:
    simulator = Simulator(environment(dim, arms), bi.make_policy(policy, **settings), rounds)
    simulator.play(0, 0)
    return lambda: [len(simulator.play(0, i)) for i in range(times)]


def simulate() -> None:
    """Nanoseconds a round, with the random draws included on both sides."""
    for dim in (1, 7):
        loop, across, ours = best(
            partial(baselines.numpy_loop, environment(dim), ROUNDS),
            partial(baselines.numpy_across, environment(dim), 400, 2500),
            player(dim, "ridge_softmax"),
        )
        show(f"NumPy loop / simulating, d = {dim}", loop * 1e5, ours * 1e3, "ns")
        show(
            f"NumPy across 2,500 replications / simulating, d = {dim}",
            across * 1e3,
            ours * 1e3,
            "ns",
        )
    theirs, ours = best(partial(baselines.mabwiser, environment(1), 1000), player(1, "linucb"))
    show("mabwiser / simulating linucb", theirs * 1e6, ours * 1e3, "ns")
    wide = player(20, "ridge_softmax", arms=20, times=10, floor=0.005)
    loop, ours = best(partial(baselines.numpy_loop, environment(20, 20), ROUNDS, 0.005), wide)
    show("NumPy loop / simulating, 20 arms by 20 contexts", loop * 1e5, ours * 1e4, "ns")
    long, short = best(
        player(1, "ridge_softmax", rounds=10**6, times=1), player(1, "ridge_softmax")
    )
    show("A round at horizon 1,000,000 / at 10,000", long * 1e3, short * 1e3, "ns")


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


def files() -> None:
    for arms, dim, count in [(2, 1, 1500), (2, 7, 800), (20, 20, 100)]:
        added_cost(design(arms, dim), 1, 3, 4)  # Compiles.
        trials = []
        for _ in range(3):
            ours = added_cost(design(arms, dim), 1, 10, 10 + count)
            read = timed(partial(read_all, "r/logs")) / (10 + count)
            clear("r")
            write = partial(baselines.draw_and_write, environment(dim, arms), ROUNDS, count, "r")
            trials.append([*ours, timed(write) / count * 1e6, read * 1e6])
        run, estimate, write, read = np.median(trials, axis=0)
        show(f"run / drawing and writing, {arms} arms, d = {dim}", run, write, "µs")
        show(f"estimate / reading, {arms} arms, d = {dim}", estimate, read, "µs")


def workers() -> None:
    """Whole commands in this process, with the time that helper processes take to start."""
    for arms, dim, count in [(2, 1, 20_000), (2, 7, 10_000), (20, 20, 1000)]:
        added_cost(design(arms, dim), 1, 3, 4)
        one, two = (added_cost(design(arms, dim), n, 10, 10 + count) for n in (1, 2))
        for name, alone, paired in zip(["run", "estimate"], one, two, strict=True):
            case = f"{count:,} logs, {arms} arms, d = {dim}"
            show(f"{name}, one worker / two, {case}", alone, paired, "µs")
    clear("r")


def peak_memory(arguments: str) -> float:
    """Sampled, because the kernel's own peak for a child starts at its parent's size."""
    process, peak = psutil.Popen([*PROGRAM, *arguments.split()], stdout=subprocess.DEVNULL), 0
    with contextlib.suppress(psutil.NoSuchProcess):
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.005)
    return peak / 1e6


def scale() -> None:
    early, late = (
        added_cost("horizon=1000", 1, few, many).sum() for few, many in [(10, 2500), (2500, 25_000)]
    )
    show("A replication up to 25,000 / up to 2,500", late, early, "µs")
    for step in ("run horizon=10000 replications={0} out=m{0}", "estimate m{0}"):
        few, many = (peak_memory(step.format(count)) for count in (200, 2000))
        show(f"Peak memory of {step.split()[0]}, 2,000 logs / 200", many, few, "MB")


def start() -> None:
    call = partial(subprocess.run, capture_output=True, check=True, text=True)
    theirs, ours = best(
        partial(call, [sys.executable, "-c", "import pandas"]), partial(call, [*PROGRAM, "--help"])
    )
    show("import pandas / banditinf --help", theirs * 1e3, ours * 1e3, "ms")
    cache = os.environ | {
        "NUMBA_CACHE_DIR": str(Path("cache").absolute()),
        "NUMBA_DEBUG_CACHE": "1",
    }
    first, second = (
        call([*PROGRAM, "run", "replications=1"], env=cache).stdout.count("data saved")
        for _ in range(2)
    )
    print(f"Functions compiled by a first start: {first}; by a second: {second}")


def adaptive_weights() -> None:
    log = bi.simulate(environment(1), "ridge_softmax", 2500)
    ours = partial(bi.estimate, log, bi.PolicyValue(), estimator="aw")
    np.testing.assert_allclose(ours().tidy().iloc[0, 2:4].tolist(), baselines.dense_aw(log))
    dense, streamed = best(partial(baselines.dense_aw, log), ours)
    show(
        "Dense NumPy / contextual aw with its replay, 2,500 rounds",
        dense * 1e3,
        streamed * 1e3,
        "ms",
    )


def fit() -> None:
    names, rng, rows = [f"x{j}" for j in range(10)], np.random.default_rng(0), 1_000_000
    frame = pd.DataFrame(rng.normal(size=(rows, 11)), columns=[*names, "y"])
    frame["p"], frame["arm"] = 0.5, rng.integers(2, size=rows)

    def ours(table: pd.DataFrame) -> pd.DataFrame:
        log = bi.BanditLog.from_frame(
            table, action="arm", reward="y", propensity="p", context=names
        )
        return bi.estimate(log).tidy()

    tenth = frame.head(rows // 10).copy()
    whole, part, statsmodels = best(
        partial(ours, frame),
        partial(ours, tenth),
        partial(baselines.statsmodels, frame, names),
        repeats=9,
    )
    show("statsmodels / a fit, 1,000,000 rows by 10", statsmodels * 1e3, whole * 1e3, "ms")
    delicatessen = timed(partial(baselines.delicatessen, frame, names))
    show("delicatessen / a fit", delicatessen * 1e3, whole * 1e3, "ms")
    show("A fit on 1,000,000 rows / on 100,000", whole * 1e3, part * 1e3, "ms")
    tracemalloc.start()
    ours(frame)
    show(
        "Peak memory of a fit / the columns used",
        tracemalloc.get_traced_memory()[1] / 1e6,
        frame.memory_usage().sum() / 1e6,
        "MB",
    )
    tracemalloc.stop()


def anytime() -> None:
    """Not speed but width: the median over 25 logs of 10,000 rounds, in thousandths."""
    for policy, spec in itertools.product(
        ["ridge_softmax", "linucb"], ["uniform", "arm:0", "arm:1"]
    ):
        widths = []
        for log in (bi.simulate("bernoulli", policy, ROUNDS, replication=i) for i in range(25)):
            ours = bi.estimate(log, bi.PolicyValue(spec), interval="anytime").conf_int().iloc[0]
            chances = np.full(ROUNDS, 0.5) if spec == "uniform" else log.actions == int(spec[-1])
            widths.append([np.ptp(ours), baselines.vw_width(log, chances)])
        show(
            f"anytime width / vw-estimators', {policy}, {spec}",
            *np.median(widths, axis=0) * 1e3,
            "",
        )


PARTS = {
    part.__name__: part
    for part in (simulate, files, workers, scale, start, adaptive_weights, fit, anytime)
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), threadpool_limits(1):
        for name in sys.argv[1:] or PARTS:
            PARTS[name]()
