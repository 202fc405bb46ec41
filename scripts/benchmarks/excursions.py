"""WCLS against the clustered IPW-Z fit, on the same log."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd

import banditinf as bi
from benchmarks.measuring import benchmark, best, show


def _log(users: int, rows: int = 1_000_000) -> bi.BanditLog:
    """Ten terms. The users' rows are interleaved, and their numbers differ."""
    names, rng = [f"x{j}" for j in range(9)], np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(rows, 10)), columns=[*names, "y"])
    frame["arm"], frame["user"] = rng.integers(2, size=rows), rng.integers(users, size=rows)
    return bi.BanditLog.from_frame(
        frame, action="arm", reward="y", propensity=0.5, context=names, cluster="user"
    )


def _fit(log: bi.BanditLog, estimator: str) -> pd.DataFrame:
    return bi.estimate(log, estimator=estimator).tidy()


def _peak_memory(log: bi.BanditLog) -> float:
    tracemalloc.start()
    _fit(log, "wcls")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


@benchmark
def wcls() -> None:
    log = _log(users=1000)
    ours, ipwz = best(partial(_fit, log, "wcls"), partial(_fit, log, "ipwz"))
    show("wcls / clustered ipwz, 1,000,000 rows, 1,000 users", ours * 1e3, ipwz * 1e3, "ms")
    few, many = _peak_memory(_log(users=40)), _peak_memory(log)
    show("Peak memory of wcls, 25,000 rows a user / 1,000", few, many, "MB")
