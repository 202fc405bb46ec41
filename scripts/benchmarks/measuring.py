"""What every benchmark uses: its registration, the clock, and the printed line."""

import sys
import time
from collections.abc import Callable

import numpy as np

import banditinf as bi

ROUNDS = 10_000
PROGRAM = [sys.executable, "-m", "banditinf"]
Work = Callable[[], object]
BENCHMARKS: dict[str, Work] = {}


def benchmark(function: Work) -> Work:
    """Let `bench.py` run the function by its name, in an empty folder and on one thread."""
    BENCHMARKS[function.__name__] = function
    return function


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
