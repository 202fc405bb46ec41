"""Policies that ignore the context."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from banditinf.arrays import Matrix, Vector
from banditinf.jit import compiled
from banditinf.policies.base import Policy, Problem
from banditinf.policies.rules import argmax, probability_of_best
from banditinf.policies.statistics import Tally, count


@dataclass(frozen=True, kw_only=True)
class _CountingPolicy(Policy):
    """The state is a tally, and scratch space."""

    context_free = True

    def start(self, problem: Problem) -> tuple[Tally, Matrix]:
        return Tally.empty(problem), np.zeros((3, problem.arms))

    @staticmethod
    @compiled
    def update(state: Any, t: int, x: Vector, arm: int, reward: float, propensity: float) -> None:
        count(state[0], arm, reward)


class Uniform(_CountingPolicy):
    @staticmethod
    @compiled
    def allocate(state: Any, t: int, x: Vector, out: Vector) -> None:
        for arm in range(len(out)):
            out[arm] = 1.0 / len(out)


class EpsilonGreedy(_CountingPolicy):
    """The arm with the best mean. The floor does the exploring."""

    @staticmethod
    @compiled
    def allocate(state: Any, t: int, x: Vector, out: Vector) -> None:
        _choose_optimistically(state[0], 0.0, out)


class Ucb(_CountingPolicy):
    """The arm with the best mean + √(2 log t / pulls)."""

    @staticmethod
    @compiled
    def allocate(state: Any, t: int, x: Vector, out: Vector) -> None:
        _choose_optimistically(state[0], 2.0 * math.log(t), out)


class Thompson(_CountingPolicy):
    """P(the arm is best), under a N(0, 1) prior and noise of variance 1."""

    @staticmethod
    @compiled
    def allocate(state: Any, t: int, x: Vector, out: Vector) -> None:
        tally, scratch = state
        for arm in range(len(out)):
            variance = 1.0 / (1.0 + tally.pulls[arm])
            scratch[0, arm] = tally.totals[arm] * variance
            scratch[1, arm] = math.sqrt(variance)
        probability_of_best(scratch[0], scratch[1], out, scratch[2])


@compiled
def _choose_optimistically(tally: Tally, optimism: float, out: Vector) -> None:
    for arm in range(len(out)):
        pulls = tally.pulls[arm]
        out[arm] = tally.totals[arm] / pulls + math.sqrt(optimism / pulls) if pulls else math.inf
    argmax(out)
