"""Policies that act on a ridge regression for each arm."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.special

from banditinf import checks
from banditinf.arrays import Matrix, Vector
from banditinf.jit import compiled
from banditinf.policies.base import Policy, Problem
from banditinf.policies.rules import argmax, probability_of_best, softmax
from banditinf.policies.statistics import Ridge, predict, predict_all, regress, uncertainty


@dataclass(frozen=True, kw_only=True)
class _RidgePolicy(Policy):
    """The state is the regressions, and whatever the rule needs."""

    penalty: float = 1.0

    def regressions(self, problem: Problem) -> Ridge:
        return Ridge.empty(problem, checks.positive("policy.penalty", self.penalty))

    @staticmethod
    @compiled
    def update(state: Any, t: int, x: Vector, arm: int, reward: float, propensity: float) -> None:
        regress(state[0], arm, x, reward, 1.0)


@dataclass(frozen=True, kw_only=True)
class RidgeSoftmax(_RidgePolicy):
    """softmax(b'x / temperature)."""

    temperature: float = 1.0

    def start(self, problem: Problem) -> tuple[Ridge, float]:
        sharpness = 1 / checks.positive("policy.temperature", self.temperature)
        return self.regressions(problem), sharpness

    @staticmethod
    @compiled
    def allocate(state: Any, t: int, x: Vector, out: Vector) -> None:
        ridge, sharpness = state
        predict_all(ridge.coefficients, x, out)
        softmax(out, sharpness)

    @staticmethod
    @compiled
    def _log_odds_slope(state: Any, i: int) -> Any:
        ridge, sharpness = state
        return (ridge.coefficients[1, i] - ridge.coefficients[0, i]) * sharpness

    def ridge_rule(self, coefficients: Matrix, contexts: Matrix) -> Matrix:
        scores = contexts @ coefficients.T / self.temperature
        return np.asarray(scipy.special.softmax(scores, axis=1))


@dataclass(frozen=True, kw_only=True)
class LinUcb(_RidgePolicy):
    """The arm with the best b'x + bonus √(x'V⁻¹x)."""

    bonus: float = 1.0

    def start(self, problem: Problem) -> tuple[Ridge, float]:
        return self.regressions(problem), checks.number("policy.bonus", self.bonus, least=0)

    @staticmethod
    @compiled
    def allocate(state: Any, t: int, x: Vector, out: Vector) -> None:
        ridge, bonus = state
        for arm in range(len(out)):
            out[arm] = predict(ridge.coefficients, arm, x) + bonus * uncertainty(ridge, arm, x)
        argmax(out)


class LinearThompson(_RidgePolicy):
    """P(the arm is best), for independent N(b'x, x'V⁻¹x)."""

    def start(self, problem: Problem) -> tuple[Ridge, Matrix]:
        return self.regressions(problem), np.zeros((3, problem.arms))

    @staticmethod
    @compiled
    def allocate(state: Any, t: int, x: Vector, out: Vector) -> None:
        ridge, scratch = state
        for arm in range(len(out)):
            scratch[0, arm] = predict(ridge.coefficients, arm, x)
            scratch[1, arm] = uncertainty(ridge, arm, x)
        probability_of_best(scratch[0], scratch[1], out, scratch[2])


class WeightedGreedy(_RidgePolicy):
    """The arm with the best b'x, with each round weighted by 1/p (Chen, Lu and Song, 2021)."""

    def start(self, problem: Problem) -> Ridge:
        return self.regressions(problem)

    @staticmethod
    @compiled
    def allocate(state: Any, t: int, x: Vector, out: Vector) -> None:
        predict_all(state.coefficients, x, out)
        argmax(out)

    @staticmethod
    @compiled
    def update(state: Any, t: int, x: Vector, arm: int, reward: float, propensity: float) -> None:
        regress(state, arm, x, reward, propensity)
