"""Faster loops for a two-arm policy whose log odds are linear in the context.

Each round waits for the last one's action, and working out probabilities is most of that wait.
Here the action comes straight from the log odds, and the probabilities follow later, in bulk.
"""

import math
from typing import Any

import numpy as np

from banditinf.arrays import Indices, Matrix, Tensor, Vector
from banditinf.jit import compiled
from banditinf.policies.floor import floor_of_two
from banditinf.simulation.logistic import logistic
from banditinf.simulation.rounds import UNDERFLOW, Loops, Rounds


def write_loops(slope: Any, update: Any, dim: int) -> Loops:
    """`slope` is the policy's `_log_odds_slope`. Its `update` must not need the propensity."""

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
        if contexts.shape[1] != dim:
            return start
        learned = max(seen[start - 1], 0) if start else 0
        for t in range(max(start, 0), stop):
            while learned < seen[t]:
                s = learned
                update(state, s + 1, contexts[s], actions[s], rewards[s], math.nan)
                learned += 1
            log_odds = 0.0
            for i in range(dim):
                log_odds += slope(state, i) * contexts[t, i]
            action = _draw(log_odds, floors[t], uniforms[t]) if len(uniforms) else actions[t]
            actions[t], rewards[t], probabilities[0, t] = action, outcomes[action, t], log_odds
        _to_probabilities(
            probabilities[0, start:stop], probabilities[1, start:stop], floors[start:stop]
        )
        for t in range(max(start, 0), stop):
            if not (probabilities[0, t] > UNDERFLOW and probabilities[1, t] > UNDERFLOW):
                return t
            propensities[t] = probabilities[actions[t], t]
        return stop

    def replay(state: Any, rounds: Rounds, when: Indices, probes: Matrix, out: Tensor) -> None:
        contexts, actions, rewards, _, seen, floors = rounds
        if contexts.shape[1] != dim or probes.shape[1] != dim:
            return
        learned, slopes, own_floors = 0, np.empty((dim, len(when))), np.empty(len(when))
        for i in range(len(when)):
            while learned < seen[when[i]]:
                s = learned
                update(state, s + 1, contexts[s], actions[s], rewards[s], math.nan)
                learned += 1
            own_floors[i] = floors[when[i]]
            for k in range(dim):
                slopes[k, i] = slope(state, k)
        for j in range(len(probes)):
            first, second, x = out[0, j], out[1, j], probes[j]
            for i in range(len(when)):
                log_odds = 0.0
                for k in range(dim):
                    log_odds += slopes[k, i] * x[k]
                first[i], second[i] = _floored(log_odds, own_floors[i])

    return Loops(play, replay)


@compiled
def _draw(log_odds: float, floor: float, uniform: float) -> int:
    """1 if `uniform` is at least arm 0's floored probability, solved for the log odds."""
    past_edge = log_odds >= math.log((1.0 - uniform) / uniform)
    return int((uniform >= floor) & (past_edge | (uniform >= 1.0 - floor)))


@compiled
def _to_probabilities(first: Vector, second: Vector, floors: Vector) -> None:
    """Turn the log odds in `first` into both arms' floored probabilities. NaN stays NaN."""
    for i in range(len(first)):
        first[i], second[i] = _floored(first[i], floors[i])


@compiled
def _floored(log_odds: float, floor: float) -> tuple[float, float]:
    zero, one = logistic(log_odds)
    return floor_of_two(zero, floor), floor_of_two(one, floor)
