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
    command = [*PROGRAM, "analyze", path, *flags, "policy=beta_ts", "--exact-test"]
    numpy, one, two, whole = best(
        partial(baselines.numpy_exact_test, log, DRAWS),
        partial(bi.exact_test, log, DRAWS, workers=1),
        partial(bi.exact_test, log, DRAWS, workers=2),
        partial(subprocess.run, command, capture_output=True, check=True),
        repeats=3,
    )
    show(f"NumPy across draws / exact test of {path.name}, one core", numpy, one, "s")
    show("NumPy across draws / the same on two cores", numpy, two, "s")
    show("NumPy across draws / the whole analyze command", numpy, whole, "s")


def _stand_in() -> Path:
    rates = bi.make_environment("rates", rates=[0.7, 0.7, 0.85, 0.6, 0.6, 0.6, 0.93, 0.93])
    frame = bi.simulate(rates, bi.make_policy("beta_ts", update_every=100), 1000).to_frame()
    frame.assign(arm=frame["action"], batch=np.arange(1000) // 100).to_csv("simulated.csv")
    return Path("simulated.csv")
