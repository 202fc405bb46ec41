"""What the loops over rounds are given."""

from collections.abc import Callable
from typing import Any, NamedTuple

from banditinf.arrays import Indices, Matrix, Tensor, Vector

UNDERFLOW = 1e-300
"""A probability this small has underflowed, or been held just short of that."""


class Rounds(NamedTuple):
    """The columns of a log that a policy learns from, and its `Policy.schedule`."""

    contexts: Matrix
    actions: Indices
    rewards: Vector
    propensities: Vector
    seen: Indices
    floors: Vector


class Loops(NamedTuple):
    play: Callable[[Any, Rounds, Matrix, Vector, Matrix, int, int], int]
    """(state, rounds, outcomes, uniforms, probabilities, start, stop), with matrices (K, T).

    It fills in rounds `start` to `stop`, and returns `stop` or the round that went wrong. If
    `uniforms` is empty, it takes the actions that are already in `rounds`.
    """
    replay: Callable[[Any, Rounds, Indices, Matrix, Tensor], None]
    """(state, rounds, when, probes, out).

    It fills `out[a, j, i]` with arm a's probability at `probes[j]` in round `when[i]`.
    """
