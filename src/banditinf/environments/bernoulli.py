"""An environment with rewards of 0 and 1."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from banditinf.arrays import Matrix
from banditinf.environments.base import Environment
from banditinf.environments.normals import standard_normal
from banditinf.environments.parameters import Parameters
from banditinf.environments.population import Population, normal_points


class BinaryPopulation(Population):
    """`outcomes` holds the probabilities of a 1."""

    def rewards(self, arm: int, most: int) -> tuple[Matrix, Matrix]:
        rates = self.outcomes[:, [arm]]
        if most == 1:
            return rates, np.ones((1, 1))
        return np.tile([0.0, 1.0], (len(rates), 1)), np.hstack([1 - rates, rates])


@dataclass(frozen=True, kw_only=True)
class Bernoulli(Parameters, Environment):
    """X is an intercept and then standard normals. P(Y = 1) = expit(θ'X)."""

    reward_range = (0.0, 1.0)

    def __post_init__(self) -> None:
        slopes = [f"x{j}" for j in range(1, self.coefficients.shape[1])]
        object.__setattr__(self, "terms", ("intercept", *slopes))

    @cached_property
    def coefficients(self) -> Matrix:
        return self.matrix(default_dim=2)

    def draw(self, rng: np.random.Generator, rounds: int) -> tuple[Matrix, Matrix]:
        contexts = np.ones((rounds, len(self.terms)))
        contexts[:, 1:] = standard_normal(rng, rounds, len(self.terms) - 1)
        successes = rng.random(rounds) < expit(self.coefficients @ contexts.T)
        return contexts, successes.T.astype(float)

    def population(self) -> Population:
        slopes = len(self.terms) - 1
        points, weights = normal_points(slopes) if slopes else (np.empty((1, 0)), np.ones(1))
        contexts = np.c_[np.ones(len(points)), points]
        return BinaryPopulation(contexts, expit(contexts @ self.coefficients.T), weights)
