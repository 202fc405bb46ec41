"""The two loops over rounds: playing a policy, and replaying it along a log.

Both run as plain Python for a plain policy, and are compiled around a compiled one.
"""

import functools
import threading
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from banditinf.arrays import Indices, Matrix, Tensor, Vector
from banditinf.errors import SettingError
from banditinf.jit import compiled, is_compiled, kernel
from banditinf.policies.base import Policy, Problem
from banditinf.policies.floor import apply_floor
from banditinf.simulation import two_arms
from banditinf.simulation.rounds import UNDERFLOW, Loops, Rounds

_BUILDING = threading.Lock()


def runs_compiled(policy: Policy) -> bool:
    return is_compiled(policy.allocate) and is_compiled(policy.update)


def loops_for(policy: Policy, problem: Problem) -> Loops:
    parts = policy.allocate, policy.update, problem.arms, problem.dim
    if not runs_compiled(policy):
        return _write_loops(*parts)
    try:
        state_type = str(numba.typeof(policy.start(problem)))
    except ValueError:
        raise SettingError(
            f"{type(policy).__name__} is compiled, so its start() must return an array, or a "
            "tuple of arrays and numbers. Or remove @compiled to run it as plain Python."
        ) from None
    # A subclass may allocate or update differently, so the shortcut is not inherited.
    has_shortcut = problem.arms == 2 and "_log_odds_slope" in vars(type(policy))
    with _BUILDING:
        if has_shortcut:
            slope = policy._log_odds_slope
            return _compile(state_type, two_arms.write_loops, slope, policy.update, problem.dim)
        return _compile(state_type, _write_loops, *parts)


@functools.cache
def _compile(state_type: str, write: Callable[..., Loops], *parts: Any) -> Loops:
    play, replay = write(*parts)
    return Loops(kernel(play, state_type), kernel(replay, state_type))


def _write_loops(allocate: Any, update: Any, arms: int, dim: int) -> Loops:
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
        contexts, actions, rewards, propensities, seen, floors = rounds
        p = np.empty(arms)
        if contexts.shape[1] != dim:
            return start
        # max(..., 0) proves an index is not negative, so numba drops its wraparound checks.
        learned = max(seen[start - 1], 0) if start else 0
        for t in range(max(start, 0), stop):
            while learned < seen[t]:
                s = learned
                update(state, s + 1, contexts[s], actions[s], rewards[s], propensities[s])
                learned += 1
            allocate(state, learned + 1, contexts[t], p)
            usable = _is_distribution(p)
            if usable:
                apply_floor(p, floors[t])
            # First, because the next round waits for it.
            action = _draw(p, uniforms[t]) if len(uniforms) else actions[t]
            for arm in range(arms):
                probabilities[arm, t] = p[arm]
                usable &= p[arm] > UNDERFLOW
            if not usable:
                return t
            actions[t], rewards[t], propensities[t] = action, outcomes[action, t], p[action]
        return stop

    def replay(state: Any, rounds: Rounds, when: Indices, probes: Matrix, out: Tensor) -> None:
        contexts, actions, rewards, propensities, seen, floors = rounds
        p = np.empty(arms)
        if contexts.shape[1] != dim or probes.shape[1] != dim:
            return
        learned = 0
        for i in range(len(when)):
            while learned < seen[when[i]]:
                s = learned
                update(state, s + 1, contexts[s], actions[s], rewards[s], propensities[s])
                learned += 1
            floor = floors[when[i]]
            for j in range(len(probes)):
                allocate(state, learned + 1, probes[j], p)
                apply_floor(p, floor)
                for arm in range(arms):
                    out[arm, j, i] = p[arm]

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
