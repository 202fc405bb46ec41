"""Faster loops for a two-arm policy whose log odds are linear in the context.

Each round waits for the last one's action, and that wait is most of a plain loop's time. But the
policy moves slowly, so a block's actions can be guessed beforehand from the policy at its start.
A round keeps its guess if the log odds have moved too little to change it. The processor predicts
that they have not, and so runs ahead. The actions are exactly those of a loop without guesses.
"""

import math
from typing import Any

import numpy as np

from banditinf.arrays import Indices, Matrix, Tensor, Vector
from banditinf.jit import compiled
from banditinf.policies.floor import floor_of_two
from banditinf.simulation.logistic import logistic
from banditinf.simulation.rounds import UNDERFLOW, Loops, Rounds

_BLOCK = 256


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
        slopes, stale, margins = np.empty(dim), np.empty(_BLOCK), np.empty(_BLOCK)
        for first in range(max(start, 0), stop, _BLOCK):
            block = slice(first, min(first + _BLOCK, stop))
            if len(uniforms):
                for k in range(dim):
                    slopes[k] = slope(state, k)
                _multiply(contexts[block], slopes, stale)
                _guess(stale, floors[block], uniforms[block], actions[block], margins)
            for i in range(block.stop - first):
                t = max(first, 0) + i
                while learned < seen[t]:
                    s = np.uint64(learned)  # Unsigned, so that numba skips its wraparound checks.
                    arm = np.uint32(actions[s])
                    update(state, learned + 1, contexts[s], arm, rewards[s], math.nan)
                    learned += 1
                log_odds = 0.0
                for k in range(dim):
                    log_odds += slope(state, k) * contexts[t, k]
                if len(uniforms) and not abs(log_odds - stale[i]) < margins[i]:
                    actions[t] = _draw(log_odds, floors[t], uniforms[t])
                rewards[t], probabilities[0, t] = outcomes[np.uint32(actions[t]), t], log_odds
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
def _multiply(contexts: Matrix, slopes: Vector, out: Vector) -> None:
    for i in range(len(contexts)):
        total = 0.0
        for k in range(len(slopes)):
            total += slopes[k] * contexts[i, k]
        out[i] = total


@compiled
def _guess(
    log_odds: Vector, floors: Vector, uniforms: Vector, actions: Indices, margins: Vector
) -> None:
    """Fill in the actions at these log odds, and how far the log odds may move and leave them.

    A probability moves by at most a quarter as much as its log odds. The 1e-9 covers rounding.
    """
    for i in range(len(actions)):
        gap = uniforms[i] - _floored(log_odds[i], floors[i])[0]
        actions[i], margins[i] = gap >= 0.0, 4.0 * abs(gap) - 1e-9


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
