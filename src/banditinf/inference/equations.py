"""Estimating equations Σ w g(x, y; θ) = 0, each on the rows of one arm.

Throughout, a row's *slope* is −∂g/∂θ, and the *bread* is the weighted sum of slopes.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from banditinf.arrays import Matrix, Vector
from banditinf.inference.linalg import invert, weighted_gram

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


@dataclass(frozen=True)
class RegressionEquation(Equation):
    """g = xy − (xx' − E)θ, where the error covariance E may be absent."""

    x: Matrix
    y: Vector
    error_covariance: Matrix | None = None

    def scores(self, theta: Vector, rows: slice = ALL) -> Matrix:
        x = self.x[rows]
        scores: Matrix = x * (self.y[rows] - np.dot(x, theta))[:, None]
        return scores if self.error_covariance is None else scores + self.error_covariance @ theta

    def bread(self, theta: Vector, weights: Vector) -> Matrix:
        gram = weighted_gram(self.x, weights)
        if self.error_covariance is None:
            return gram
        return np.asarray(gram - weights.sum() * self.error_covariance)

    def slopes_times(self, theta: Vector, vectors: Matrix) -> Matrix:
        product = self.x * (self.x * vectors).sum(axis=1, keepdims=True)
        if self.error_covariance is None:
            return np.asarray(product)
        return np.asarray(product - np.dot(vectors, self.error_covariance))

    def solve(self, weights: Vector) -> Vector:
        return self.solve_fully(weights)[0]

    def solve_fully(self, weights: Vector) -> tuple[Vector, Matrix, Matrix]:
        bread = self.bread(np.zeros(self.x.shape[1]), weights)  # The same at every θ.
        inverse = invert(bread)
        theta = inverse @ ((weights * self.y) @ self.x)
        if len(theta) == 1:
            return theta, bread, inverse
        # One step of refinement wins back the digits that the normal equations lose.
        total = (weights * (self.y - self.x @ theta)) @ self.x
        if self.error_covariance is not None:
            total += weights.sum() * self.error_covariance @ theta
        return theta + inverse @ total, bread, inverse

    def is_indefinite(self, bread: Matrix) -> bool:
        if self.error_covariance is None:
            return False
        try:
            np.linalg.cholesky(bread)
        except np.linalg.LinAlgError:
            return True
        return False
