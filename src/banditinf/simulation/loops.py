"""The two loops over rounds: playing a policy, and replaying it along a log.

Both run as plain Python for a plain policy, and are compiled around a compiled one.
"""

import functools
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

from banditinf.arrays import Indices, Matrix, Tensor, Vector
from banditinf.errors import SettingError
from banditinf.jit import compiled, is_compiled, kernel
from banditinf.policies.base import Policy, Problem
from banditinf.policies.floor import apply_floor, floor_of_two

_BUILDING = threading.Lock()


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
    replay: Callable[[Any, Rounds, Indices, Matrix, Tensor], None]


def runs_compiled(policy: Policy) -> bool:
    return is_compiled(policy.allocate) and is_compiled(policy.update)


def loops_for(policy: Policy, problem: Problem) -> Loops:
    pairs = policy._allocate_pairs if problem.arms == 2 else None
    parts = policy.allocate, policy.update, pairs, problem.arms, problem.dim
    if not runs_compiled(policy):
        return _write_loops(*parts)
    try:
        state_type = str(numba.typeof(policy.start(problem)))
    except ValueError:
        raise SettingError(
            f"{type(policy).__name__} is compiled, so its start() must return an array, or a "
            "tuple of arrays and numbers. Or remove @compiled to run it as plain Python."
        ) from None
    with _BUILDING:
        return _compile(state_type, *parts)


@functools.cache
def _compile(state_type: str, *parts: Any) -> Loops:
    play, replay = _write_loops(*parts)
    return Loops(kernel(play, state_type), kernel(replay, state_type))


def _write_loops(allocate: Any, update: Any, pairs: Any, arms: int, dim: int) -> Loops:
    """The loops for one policy and one shape. Fixed sizes let the compiler unroll the policy."""

    def play(
        state: Any,
        rounds: Rounds,
        outcomes: Matrix,
        uniforms: Vector,
        probabilities: Matrix,
        start: int,
        stop: int,
    ) -> int:
        """Fill in rounds `start` to `stop`. Returns `stop`, or the round that went wrong.

        `outcomes` and `probabilities` are (K, T).
        """
        contexts, actions, rewards, propensities, seen, floors = rounds
        p = np.empty(arms)
        if contexts.shape[1] != dim:
            return start
        learned = seen[start - 1] if start else 0
        for t in range(start, stop):
            while learned < seen[t]:
                s = learned
                update(state, s + 1, contexts[s], actions[s], rewards[s], propensities[s])
                learned += 1
            allocate(state, learned + 1, contexts[t], p)
            usable = _is_distribution(p)
            if usable:
                apply_floor(p, floors[t])
            action = _draw(p, uniforms[t])  # First, because the next round waits for it.
            for arm in range(arms):
                probabilities[arm, t] = p[arm]
                usable &= p[arm] > 0.0
            if not usable:
                return t
            actions[t], rewards[t], propensities[t] = action, outcomes[action, t], p[action]
        return stop

    def replay(state: Any, rounds: Rounds, when: Indices, probes: Matrix, out: Tensor) -> None:
        """Fill `out[a, i, j]` with arm a's probability in round `when[i]` at `probes[j]`."""
        contexts, actions, rewards, propensities, seen, floors = rounds
        p = np.empty(arms)
        if contexts.shape[1] != dim or probes.shape[1] != dim:
            return
        learned, columns = 0, probes.T.copy()
        for i in range(len(when)):
            while learned < seen[when[i]]:
                s = learned
                update(state, s + 1, contexts[s], actions[s], rewards[s], propensities[s])
                learned += 1
            floor = floors[when[i]]
            if pairs is not None:
                first, second = out[0, i], out[1, i]
                pairs(state, columns, first, second)
                for j in range(len(first)):
                    first[j] = floor_of_two(first[j], floor)
                    second[j] = floor_of_two(second[j], floor)
                continue
            for j in range(len(probes)):
                allocate(state, learned + 1, probes[j], p)
                apply_floor(p, floor)
                for arm in range(arms):
                    out[arm, i, j] = p[arm]

    return Loops(play, replay)


@compiled
def _is_distribution(p: Vector) -> bool:
    total, signed = 0.0, True
    for arm in range(len(p)):
        total += p[arm]
        signed &= p[arm] >= 0.0
    return signed and abs(total - 1.0) < 1e-9


@compiled
def _draw(p: Vector, uniform: float) -> int:
    """The arm whose stretch of [0, 1) holds `uniform`, found without a branch to mispredict."""
    action, edge = 0, 0.0
    for arm in range(len(p) - 1):
        edge += p[arm]
        action += int(uniform >= edge)
    return action
