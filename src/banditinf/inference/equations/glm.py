"""The logistic and Poisson scores, g = x (y − mean(x'θ))."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from banditinf.arrays import Matrix, Vector
from banditinf.errors import ConvergenceError, SeparationError
from banditinf.inference.equations.base import ALL, Equation
from banditinf.inference.equations.newton import newton
from banditinf.inference.equations.regression import RegressionEquation
from banditinf.inference.linalg import weighted_gram


@dataclass(frozen=True)
class _GlmEquation(Equation):
    x: Matrix
    y: Vector

    @abstractmethod
    def mean(self, index: Vector) -> Vector: ...

    @abstractmethod
    def variance(self, index: Vector) -> Vector:
        """The derivative of `mean`."""

    @abstractmethod
    def edges(self) -> Vector:
        """−1 for a reward at the bottom of its range, 1 at the top, and otherwise 0."""

    def start(self, weights: Vector) -> Vector:
        return np.zeros(self.x.shape[1])

    def scores(self, theta: Vector, rows: slice = ALL) -> Matrix:
        return self.x[rows] * (self.y[rows] - self.mean(self.x[rows] @ theta))[:, None]

    def bread(self, theta: Vector, weights: Vector) -> Matrix:
        return weighted_gram(self.x, weights * self.variance(self.x @ theta))

    def reward_slopes(self) -> Matrix:
        return self.x

    def slopes_times(self, theta: Vector, vectors: Matrix) -> Matrix:
        lengths = self.variance(self.x @ theta) * (self.x * vectors).sum(axis=1)
        return np.asarray(self.x * lengths[:, None])

    def solve(self, weights: Vector) -> Vector:
        try:
            theta = newton(self, weights, self.start(weights))
        except ConvergenceError:
            self._refuse_separation()
            raise
        if self.variance(self.x @ theta).min() < 1e-10:  # Rounding can pass for a root.
            self._refuse_separation()
        return theta

    def _refuse_separation(self) -> None:
        """Look for a direction that fits some rows ever better and none worse."""
        from scipy.optimize import linprog  # Slow to import, and seldom needed.

        x, edges = self.x / np.abs(self.x).max(axis=0), self.edges()
        gains, inner = (x * edges[:, None])[edges != 0], x[edges == 0]
        if not len(gains):
            return
        zeros = np.zeros(len(gains)), np.zeros(len(inner))
        best = linprog(-gains.sum(axis=0), -gains, zeros[0], inner, zeros[1], bounds=(-1, 1))
        if best.success and best.fun < -1e-6:
            raise SeparationError(
                "separation: the contexts predict some rewards perfectly, or the rewards never "
                "vary, so a coefficient is infinite. Leave out that context, merge rare "
                "categories, or use the projection target."
            )


class LogisticEquation(_GlmEquation):
    def mean(self, index: Vector) -> Vector:
        return np.asarray(expit(index))

    def variance(self, index: Vector) -> Vector:
        return np.asarray(expit(index) * expit(-index))

    def edges(self) -> Vector:
        return np.select([self.y == 0, self.y == 1], [-1.0, 1.0])


class PoissonEquation(_GlmEquation):
    def mean(self, index: Vector) -> Vector:
        return np.exp(index)

    variance = mean

    def edges(self) -> Vector:
        return np.where(self.y == 0, -1.0, 0.0)

    def start(self, weights: Vector) -> Vector:
        counts = np.maximum(self.y, 0)
        logs = np.log((counts + counts.mean()) / 2 + 1e-8)
        return RegressionEquation(self.x, ALL, logs).solve(weights)
