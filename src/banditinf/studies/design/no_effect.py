"""The null hypothesis of any environment, under which `plan` measures the type I error."""

from dataclasses import dataclass

import numpy as np

from banditinf.arrays import Matrix
from banditinf.environments.base import Environment
from banditinf.environments.population import Population


class NoEffect(Environment):
    """The environment `source`, with every arm given the first arm's rewards."""

    def __init__(self, source: Environment) -> None:
        self.source = source
        self.error_covariance = source.error_covariance
        self.reward_range = source.reward_range
        self.terms = source.terms

    def draw(self, rng: np.random.Generator, rounds: int) -> tuple[Matrix, Matrix]:
        contexts, outcomes = self.source.checked_draw(rng, rounds)
        return contexts, _first_for_all(outcomes)

    def population(self) -> Population:
        source = self.source.population()
        outcomes = _first_for_all(source.outcomes)
        return _FirstArmPopulation(source.contexts, outcomes, source.weights, source=source)


@dataclass(frozen=True, kw_only=True)
class _FirstArmPopulation(Population):
    source: Population

    def rewards(self, arm: int, most: int) -> tuple[Matrix, Matrix]:
        return self.source.rewards(0, most)


def _first_for_all(outcomes: Matrix) -> Matrix:
    return np.broadcast_to(np.asarray(outcomes)[:, :1], np.shape(outcomes))
