"""A design on a real log."""

import os
import subprocess
from functools import partial
from pathlib import Path

import baselines
import numpy as np

import banditinf as bi
from benchmarks.measuring import PROGRAM, benchmark, best, show

DRAWS = 9999


@benchmark
def exact_test() -> None:
    """On the right-to-work study, or a simulated log of its shape if BANDITINF_DATA lacks it."""
    path = Path(os.environ.get("BANDITINF_DATA", ""), "right_to_work.csv")
    if not path.exists():
        path = _stand_in()
    columns = {"action": "arm", "reward": "reward", "batch": "batch"}
    log = bi.BanditLog.from_frame(bi.read_table(path), **columns, policy=bi.make_policy("beta_ts"))
    flags = [f"--{flag}={column}" for flag, column in columns.items()]
    command = [*PROGRAM, "analyze", path, *flags, "policy=beta_ts"]
    call = partial(subprocess.run, capture_output=True, check=True)
    numpy, ours, without, whole = best(
        partial(baselines.numpy_exact_test, log, DRAWS),
        partial(bi.exact_test, log, DRAWS, workers=1),
        partial(call, command),
        partial(call, [*command, "--exact-test"]),
        repeats=3,
    )
    show(f"NumPy across draws / exact test of {path.name}", numpy * 1e3, ours * 1e3, "ms")
    show("analyze with --exact-test / without", whole, without, "s")


def _stand_in() -> Path:
    rates = bi.make_environment("rates", rates=[0.7, 0.7, 0.85, 0.6, 0.6, 0.6, 0.93, 0.93])
    frame = bi.simulate(rates, bi.make_policy("beta_ts", update_every=100), 1000).to_frame()
    frame.assign(arm=frame["action"], batch=np.arange(1000) // 100).to_csv("simulated.csv")
    return Path("simulated.csv")
