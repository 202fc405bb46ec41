"""Estimating equations Σ w g(x, y; θ) = 0, each on the rows of one arm.

Throughout, a row's *slope* is −∂g/∂θ, and the *bread* is the weighted sum of slopes.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from banditinf.arrays import Matrix, Vector
from banditinf.inference.linalg import blocks, invert

ALL = slice(None)


class Equation(ABC):
    @abstractmethod
    def scores(self, theta: Vector, rows: slice = ALL) -> Matrix:
        """g for each row, (n, d)."""

    @abstractmethod
    def bread(self, theta: Vector, weights: Vector) -> Matrix:
        """−Σ w ∂g/∂θ, (d, d)."""

    @abstractmethod
    def slopes_times(self, theta: Vector, vectors: Matrix) -> Matrix:
        """Each row's slope times its vector. `vectors` is (n, d), or (d,) for all rows."""

    @abstractmethod
    def solve(self, weights: Vector) -> Vector:
        """The root, or an `EstimationError`."""

    def solve_fully(self, weights: Vector) -> tuple[Vector, Matrix, Matrix]:
        """The root, with the bread there and its inverse."""
        theta = self.solve(weights)
        bread = self.bread(theta, weights)
        return theta, bread, invert(bread)

    def meat(self, theta: Vector, weights: Vector) -> Matrix:
        """Σ w² gg', (d, d)."""
        parts = (self.scores(theta, rows) * weights[rows, None] for rows in blocks(len(weights)))
        return np.asarray(sum(part.T @ part for part in parts))

    def reward_slopes(self) -> Matrix | None:
        """∂g/∂y for each row, (n, d), if it is known."""
        return None

    def is_indefinite(self, bread: Matrix) -> bool:
        """Whether a bread that should be positive definite is not."""
        return False

    def is_linear_in_reward(self, theta: Vector) -> bool:
        return True

    def slope_depends_on_reward(self, theta: Vector) -> bool:
        return False


@dataclass(frozen=True)
class MeanEquation(Equation):
    """g = value − θ, with a column of `values` for each parameter."""

    values: Matrix
    factors: Matrix | None = None
    """What the reward was multiplied by to give `values`, if not by 1."""

    def reward_slopes(self) -> Matrix:
        return np.ones(self.values.shape) if self.factors is None else self.factors

    def scores(self, theta: Vector, rows: slice = ALL) -> Matrix:
        return self.values[rows] - theta

    def bread(self, theta: Vector, weights: Vector) -> Matrix:
        return np.asarray(weights.sum() * np.eye(len(theta)))

    def slopes_times(self, theta: Vector, vectors: Matrix) -> Matrix:
        return np.broadcast_to(vectors, self.values.shape)

    def solve(self, weights: Vector) -> Vector:
        # Centred on a row, so that constant values give exactly that value and no variance.
        centre = self.values[0]
        return np.asarray(centre + weights @ (self.values - centre) / weights.sum())
