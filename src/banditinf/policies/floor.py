"""The floor on each arm's probability."""

import numpy as np

from banditinf.arrays import Matrix, Vector
from banditinf.jit import compiled, single_kernel


@compiled
def apply_floor(p: Vector, floor: float) -> None:
    """Replace `p` with max(p − ν, floor), where ν makes it sum to 1 (Guo and Xu's Clip).

    This is the Euclidean projection onto the probabilities that respect the floor.
    """
    arms = len(p)
    if arms == 2:
        p[0], p[1] = floor_of_two(p[0], floor), floor_of_two(p[1], floor)
        return
    shift, free_before = 0.0, arms
    while True:  # Raising ν can push more arms onto the floor; this ends within K passes.
        free, mass = 0, 0.0
        for arm in range(arms):
            is_free = p[arm] - shift > floor  # No branch: the processor could not predict it.
            free += is_free
            mass += is_free * p[arm]
        if free == 0 or free >= free_before:
            break
        shift, free_before = (mass + (arms - free) * floor - 1.0) / free, free
    for arm in range(arms):
        p[arm] = max(p[arm] - shift, floor)


@compiled
def floor_of_two(p: float, floor: float) -> float:
    """With two arms, the projection is just clamping. NaN stays NaN."""
    p = floor if p < floor else p
    return 1.0 - floor if p > 1.0 - floor else p


def floored(probabilities: Matrix, floor: float) -> Matrix:
    """`apply_floor` for each row."""
    rows = np.array(probabilities, float, order="C")
    single_kernel(_floor_rows)(rows, float(floor))
    return rows


def _floor_rows(rows: Matrix, floor: float) -> None:
    for i in range(len(rows)):
        apply_floor(rows[i], floor)
