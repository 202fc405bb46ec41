"""Environments that draw rows of a table with replacement."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from banditinf.arrays import Matrix
from banditinf.environments.base import Environment
from banditinf.environments.bernoulli import BinaryPopulation
from banditinf.environments.normals import standard_normal
from banditinf.environments.population import Population


@dataclass(frozen=True)
class ResidualPopulation(Population):
    """The noise is a draw from the arm's own residuals, which average 0."""

    residuals: tuple[Matrix, ...] = ()
    scales: Matrix | None = None
    """What multiplies each arm's residual at each point, if the noise varies with the context."""

    def rewards(self, arm: int, most: int) -> tuple[Matrix, Matrix]:
        # The sorted residuals are cut into `most` groups, and each group stands as its mean.
        groups = np.array_split(np.sort(self.residuals[arm]), min(most, len(self.residuals[arm])))
        sizes = np.array([[len(group) for group in groups]])
        scales = 1.0 if self.scales is None else self.scales[:, [arm]]
        noise = scales * np.array([group.mean() for group in groups])
        return self.outcomes[:, [arm]] + noise, sizes / sizes.sum()


class ResampledEnvironment(Environment):
    """Draws equally likely rows of contexts and mean rewards, and adds the rows' noise."""

    @abstractmethod
    def build_rows(self) -> Population: ...

    @cached_property
    def rows(self) -> Population:
        rows = self.build_rows()
        # Laid out so that picking rows copies contiguous memory.
        contexts, outcomes = np.ascontiguousarray(rows.contexts), np.asfortranarray(rows.outcomes)
        return replace(rows, contexts=contexts, outcomes=outcomes)

    def draw(self, rng: np.random.Generator, rounds: int) -> tuple[Matrix, Matrix]:
        rows = self.rows
        picked = rng.integers(len(rows.contexts), size=rounds)
        outcomes = rows.outcomes.T.take(picked, axis=1)
        if isinstance(rows, ResidualPopulation):
            noise = np.array([rng.choice(residuals, rounds) for residuals in rows.residuals])
            outcomes += noise if rows.scales is None else noise * rows.scales[picked].T
        elif isinstance(rows, BinaryPopulation):
            outcomes = (rng.random(rounds) < outcomes).astype(float)
        else:
            outcomes += rows.noise_sd * standard_normal(rng, rounds)
        return rows.contexts.take(picked, axis=0), outcomes.T

    def population(self) -> Population:
        return self.rows
