"""Softmax on coefficients learned by stochastic gradient descent."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from banditinf import checks
from banditinf.arrays import Matrix, Vector
from banditinf.errors import SettingError
from banditinf.jit import compiled
from banditinf.policies.base import Policy, Problem
from banditinf.policies.rules import softmax
from banditinf.policies.statistics import predict, predict_all

# How many times the largest reward a prediction may be before the policy counts as diverged.
# Either score may overshoot in its first, long steps and then recover. The noisy-context score can
# also be pushed away from its root for ever, but slowly, so later on it needs a tighter limit.
_RUNAWAY = {"projection": 1e8, "noisy_context": 50.0}
_EARLY_ROUNDS, _EARLY_RUNAWAY = 500, 1e8


class Descent(NamedTuple):
    coefficients: Matrix  # b, (K, d)
    error_covariance: Matrix  # E, zero for the projection score
    score: Vector  # Scratch, (d,)
    largest_reward: Vector  # One entry
    sharpness: float
    step: float
    runaway: float


@dataclass(frozen=True, kw_only=True)
class SgdSoftmax(Policy):
    """softmax(b'x / temperature), with b += step × t^(−2/3) × g(x, y; b) for the arm pulled."""

    temperature: float = 1.0
    step: float = 0.5
    score: str = "projection"

    def start(self, problem: Problem) -> Descent:
        error_covariance = np.zeros((problem.dim, problem.dim))
        if checks.choice("policy.score", self.score, _RUNAWAY) == "noisy_context":
            if problem.error_covariance is None:
                raise SettingError(
                    "policy.score=noisy_context needs an environment with an error covariance, "
                    "such as env=nc_gaussian. Otherwise use policy.score=projection."
                )
            error_covariance += problem.error_covariance
        return Descent(
            coefficients=np.zeros((problem.arms, problem.dim)),
            error_covariance=error_covariance,
            score=np.zeros(problem.dim),
            largest_reward=np.ones(1),
            sharpness=1 / checks.positive("policy.temperature", self.temperature),
            step=checks.positive("policy.step", self.step),
            runaway=_RUNAWAY[self.score],
        )

    @staticmethod
    @compiled
    def allocate(state: Descent, t: int, x: Vector, out: Vector) -> None:
        predict_all(state.coefficients, x, out)
        runaway = state.runaway if t > _EARLY_ROUNDS else _EARLY_RUNAWAY
        for arm in range(len(out)):
            if abs(out[arm]) > runaway * state.largest_reward[0]:
                out[arm] = math.nan
        softmax(out, state.sharpness)

    @staticmethod
    @compiled
    def update(
        state: Descent, t: int, x: Vector, arm: int, reward: float, propensity: float
    ) -> None:
        state.largest_reward[0] = max(state.largest_reward[0], abs(reward))
        residual = reward - predict(state.coefficients, arm, x)
        for i in range(len(x)):
            state.score[i] = x[i] * residual
            for j in range(len(x)):
                state.score[i] += state.error_covariance[i, j] * state.coefficients[arm, j]
        step = state.step * t ** (-2.0 / 3.0)
        for i in range(len(x)):
            state.coefficients[arm, i] += step * state.score[i]
