"""The linear score, g = xy − (xx' − E)θ, where the error covariance E may be absent."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from banditinf.arrays import Indices, Matrix, Vector
from banditinf.inference.equations.base import ALL, Equation
from banditinf.inference.linalg import BLOCK, blocks, invert, take_rows, weighted_gram


@dataclass(frozen=True)
class RegressionEquation(Equation):
    """A root and its sandwich each take one pass over the rows, a block at a time."""

    contexts: Matrix
    rows: Indices | slice
    y: Vector
    """For those rows alone."""
    error_covariance: Matrix | None = None

    @cached_property
    def x(self) -> Matrix:
        return take_rows(self.contexts, self.rows)

    def scores(self, theta: Vector, rows: slice = ALL) -> Matrix:
        x = self.x[rows]
        scores: Matrix = x * (self.y[rows] - np.dot(x, theta))[:, None]
        return scores if self.error_covariance is None else scores + self.error_covariance @ theta

    def bread(self, theta: Vector, weights: Vector) -> Matrix:
        return self._corrected(weighted_gram(self.x, weights), weights)

    def meat(self, theta: Vector, weights: Vector) -> Matrix:
        to_scores = np.eye(len(theta), len(theta) + 1)  # From (w x residual, w) to w g.
        if self.error_covariance is not None:
            to_scores[:, -1] = self.error_covariance @ theta
        return np.asarray(to_scores @ self._gram(weights, theta) @ to_scores.T)

    def reward_slopes(self) -> Matrix:
        return self.x

    def slopes_times(self, theta: Vector, vectors: Matrix) -> Matrix:
        product = self.x * (self.x * vectors).sum(axis=1, keepdims=True)
        if self.error_covariance is None:
            return np.asarray(product)
        return np.asarray(product - np.dot(vectors, self.error_covariance))

    def solve(self, weights: Vector) -> Vector:
        return self.solve_fully(weights)[0]

    def solve_fully(self, weights: Vector) -> tuple[Vector, Matrix, Matrix]:
        gram = self._gram(weights)
        moments, squares = gram[-1, :-1], gram[-1, -1]
        bread = self._corrected(gram[:-1, :-1], weights)
        inverse = invert(bread)
        theta = inverse @ moments
        # The normal equations lose digits to alike terms, and to a fit that is nearly exact.
        inflation = np.abs(gram.diagonal()[:-1] * inverse.diagonal()).max()
        if squares - theta @ moments < 1e-4 * inflation * squares:
            theta += inverse @ (weights @ self.scores(theta))
        return theta, bread, inverse

    def is_indefinite(self, bread: Matrix) -> bool:
        if self.error_covariance is None:
            return False
        try:
            np.linalg.cholesky(bread)
        except np.linalg.LinAlgError:
            return True
        return False

    def _corrected(self, gram: Matrix, weights: Vector) -> Matrix:
        if self.error_covariance is None:
            return gram
        return np.asarray(gram - weights.sum() * self.error_covariance)

    def _gram(self, weights: Vector, theta: Vector | None = None) -> Matrix:
        """Σ vv' for v = √w (x, y), or given θ, for v = w (x × residual, 1)."""
        size = self.contexts.shape[1] + 1
        gram, space = np.zeros((size, size)), np.empty(size * min(len(weights), BLOCK))
        for block in blocks(len(weights)):
            y, w = self.y[block], weights[block]
            vectors = space[: size * len(y)].reshape(size, -1)
            x = self._gather(block, vectors[:-1])
            if theta is None:
                scales = np.sqrt(w)
                vectors[-1] = scales * y
            else:
                scales, vectors[-1] = w * (y - np.dot(theta, x)), w
            np.multiply(x, scales, out=vectors[:-1])
            gram += vectors @ vectors.T
        return gram

    def _gather(self, block: slice, out: Matrix) -> Matrix:
        """A block of x, transposed. It may use `out`."""
        if isinstance(self.rows, slice) or not self.contexts.flags.f_contiguous:
            return self.x[block].T
        return self.contexts.T.take(self.rows[block], axis=1, out=out, mode="wrap")  # Unbuffered.
