"""Environments with normal contexts and normal noise."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.special

from banditinf import checks
from banditinf.arrays import Matrix, Tensor, Vector
from banditinf.environments.base import Environment
from banditinf.environments.normals import standard_normal
from banditinf.environments.parameters import Parameters
from banditinf.environments.population import Population, normal_points


@dataclass(frozen=True, kw_only=True)
class _Gaussian(Parameters, Environment):
    """X ~ N(0, sd² I), and each arm's reward is a function of X plus noise."""

    context_sd: float = 1.0
    noise_sd: float = 1.0

    def __post_init__(self) -> None:
        checks.positive("env.context_sd", self.context_sd)
        checks.number("env.noise_sd", self.noise_sd, least=0)

    @cached_property
    def coefficients(self) -> Tensor:
        return self.matrix()

    @property
    def spreads(self) -> tuple[float, float | Vector]:
        """The standard deviations of X, and of each arm's reward given X."""
        return self.context_sd, self.noise_sd

    @abstractmethod
    def mean_rewards(self, contexts: Matrix) -> Matrix:
        """E[Y(a) | X], (K, n)."""

    @abstractmethod
    def moments(self) -> tuple[Vector, Matrix]:
        """In closed form: each arm's mean reward (K,), and its projection on X (K, d)."""

    def draw(self, rng: np.random.Generator, rounds: int) -> tuple[Matrix, Matrix]:
        context_sd, noise_sd = self.spreads
        contexts = standard_normal(rng, rounds, self.coefficients.shape[-1])
        contexts *= context_sd
        outcomes = self.mean_rewards(contexts)
        outcomes += np.reshape(noise_sd, (-1, 1)) * standard_normal(rng, rounds)
        return contexts, outcomes.T

    def population(self) -> Population:
        context_sd, noise_sd = self.spreads
        points, weights = normal_points(self.coefficients.shape[-1])
        contexts = context_sd * points
        outcomes = self.mean_rewards(contexts)
        # With several contexts the points are only a sample, so restore the exact moments.
        mean, slope = self.moments()
        slope_error = slope - (outcomes * weights) @ contexts / context_sd**2
        outcomes += (mean - outcomes @ weights)[:, None] + slope_error @ contexts.T
        return Population(contexts, outcomes.T, weights, noise_sd)


@dataclass(frozen=True, kw_only=True)
class NoisyGaussian(_Gaussian):
    """S ~ N(0, sd² I), X = S + N(0, E I) and rewards θ'S. Only X and Y given X need drawing."""

    error_variance: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        variance = checks.number("env.error_variance", self.error_variance, least=0)
        object.__setattr__(self, "error_covariance", variance * np.eye(self.coefficients.shape[1]))

    @property
    def reliability(self) -> float:
        return self.context_sd**2 / (self.context_sd**2 + self.error_variance)

    @cached_property
    def spreads(self) -> tuple[float, Vector]:
        unseen = self.reliability * self.error_variance * (self.coefficients**2).sum(axis=1)
        return self.context_sd / self.reliability**0.5, np.sqrt(self.noise_sd**2 + unseen)

    def mean_rewards(self, contexts: Matrix) -> Matrix:
        return np.asarray(np.dot(self.reliability * self.coefficients, contexts.T))

    def moments(self) -> tuple[Vector, Matrix]:
        return np.zeros(len(self.coefficients)), self.reliability * self.coefficients


@dataclass(frozen=True, kw_only=True)
class Polynomial(_Gaussian):
    """Mean rewards Σ_k θ_k'Xᵏ, with the powers taken in each context."""

    degree: int | None = None

    @cached_property
    def coefficients(self) -> Tensor:
        return self.by_power(self.degree)

    def mean_rewards(self, contexts: Matrix) -> Matrix:
        power, total = contexts, np.dot(self.coefficients[:, 0], contexts.T)
        for k in range(1, self.coefficients.shape[1]):
            power = power * contexts
            total += np.dot(self.coefficients[:, k], power.T)
        return np.asarray(total)

    def moments(self) -> tuple[Vector, Matrix]:
        k = np.arange(1, self.coefficients.shape[1] + 2)
        moments = np.where(k % 2, 0, scipy.special.factorial2(k - 1) * float(self.context_sd) ** k)
        by_context = self.coefficients.transpose(0, 2, 1)
        return (by_context @ moments[:-1]).sum(axis=1), by_context @ moments[1:] / moments[1]


class Neural(_Gaussian):
    """Mean rewards max(0, θ'X)."""

    def mean_rewards(self, contexts: Matrix) -> Matrix:
        return np.asarray(np.maximum(0, np.dot(self.coefficients, contexts.T)))

    def moments(self) -> tuple[Vector, Matrix]:
        spread = self.context_sd * np.linalg.norm(self.coefficients, axis=1)
        return spread / np.sqrt(2 * np.pi), self.coefficients / 2
