"""Simulating in memory, against NumPy and mabwiser."""

from functools import partial

import baselines

import banditinf as bi
from banditinf.simulation.simulator import Simulator
from benchmarks.measuring import ROUNDS, Work, benchmark, best, environment, show


def player(
    dim: int, policy: str, arms: int = 2, rounds: int = ROUNDS, times: int = 100, **settings: float
) -> Work:
    simulator = Simulator(environment(dim, arms), bi.make_policy(policy, **settings), rounds)
    simulator.play(0, 0)
    return lambda: [len(simulator.play(0, i)) for i in range(times)]


@benchmark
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
