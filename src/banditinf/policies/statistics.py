"""What policies remember of the past."""

import math
from typing import NamedTuple

import numpy as np

from banditinf.arrays import Matrix, Tensor, Vector
from banditinf.jit import compiled
from banditinf.policies.base import Problem


class Tally(NamedTuple):
    """Each arm's pulls and total reward."""

    pulls: Vector
    totals: Vector

    @classmethod
    def empty(cls, problem: Problem) -> "Tally":
        return cls(np.zeros(problem.arms), np.zeros(problem.arms))


class Ridge(NamedTuple):
    """Each arm's ridge regression on its own rounds."""

    coefficients: Matrix  # b, (K, d)
    inverse_gram: Tensor  # V⁻¹, (K, d, d)
    gain: Vector  # Scratch, (d,)

    @classmethod
    def empty(cls, problem: Problem, penalty: float) -> "Ridge":
        inverse_gram = (np.eye(problem.dim) / penalty)[None].repeat(problem.arms, axis=0)
        return cls(np.zeros((problem.arms, problem.dim)), inverse_gram, np.zeros(problem.dim))


@compiled
def count(tally: Tally, arm: int, reward: float) -> None:
    tally.pulls[arm] += 1.0
    tally.totals[arm] += reward


@compiled
def predict(coefficients: Matrix, arm: int, x: Vector) -> float:
    """b'x."""
    total = 0.0
    for i in range(len(x)):
        total += coefficients[arm, i] * x[i]
    return total


@compiled
def predict_all(coefficients: Matrix, x: Vector, out: Vector) -> None:
    """b'x for every arm. Four sums at a time keep the processor busy while each addition waits."""
    fours = len(out) - len(out) % 4
    for arm in range(0, fours, 4):
        a = b = c = d = 0.0
        for i in range(len(x)):
            a, b = a + coefficients[arm, i] * x[i], b + coefficients[arm + 1, i] * x[i]
            c, d = c + coefficients[arm + 2, i] * x[i], d + coefficients[arm + 3, i] * x[i]
        out[arm], out[arm + 1], out[arm + 2], out[arm + 3] = a, b, c, d
    for arm in range(fours, len(out)):
        out[arm] = predict(coefficients, arm, x)


@compiled
def uncertainty(ridge: Ridge, arm: int, x: Vector) -> float:
    """√(x'V⁻¹x)."""
    total = 0.0
    for i in range(len(x)):
        row = 0.0
        for j in range(len(x)):
            row += ridge.inverse_gram[arm, i, j] * x[j]
        total += x[i] * row
    return math.sqrt(total) if total >= 0.0 else math.nan


@compiled
def regress(ridge: Ridge, arm: int, x: Vector, reward: float, variance: float) -> None:
    """Add a round with weight 1 / `variance`, by the Sherman-Morrison formula."""
    coefficients, inverse_gram, gain = ridge
    for i in range(len(x)):
        gain[i] = 0.0
    for j in range(len(x)):  # V⁻¹ is symmetric, so V⁻¹x is a sum of its rows, which vectorizes.
        factor = x[j]
        for i in range(len(x)):
            gain[i] += inverse_gram[arm, j, i] * factor
    for i in range(len(x)):
        variance += gain[i] * x[i]
    precision = 1.0 / variance
    step = (reward - predict(coefficients, arm, x)) * precision
    for i in range(len(x)):
        own = gain[i]
        coefficients[arm, i] += own * step
        for j in range(len(x)):
            inverse_gram[arm, i, j] -= own * gain[j] * precision
