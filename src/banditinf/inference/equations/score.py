"""The equation of a user's own score, with its Jacobian given or found by differences."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from banditinf.arrays import Matrix, Tensor, Vector
from banditinf.errors import EstimationError, SettingError
from banditinf.inference.equations.base import ALL, Equation
from banditinf.inference.equations.newton import newton

ScoreFunction = Callable[[Matrix, Vector, Vector], Any]
"""Maps contexts (n, p), rewards (n,) and θ (d,) to a score (n, d) or its Jacobian (n, d, d)."""


@dataclass(frozen=True)
class ScoreEquation(Equation):
    x: Matrix
    y: Vector
    function: ScoreFunction
    jacobian: ScoreFunction | None
    size: int
    start: Vector | None

    def scores(self, theta: Vector, rows: slice = ALL) -> Matrix:
        return self._call(self.function, "score", theta, rows, (self.size,))

    def bread(self, theta: Vector, weights: Vector) -> Matrix:
        if self.jacobian is None:
            return np.column_stack([weights @ self._column(theta, j) for j in range(self.size)])
        return np.tensordot(weights, self._slopes(theta), axes=1)

    def slopes_times(self, theta: Vector, vectors: Matrix) -> Matrix:
        return np.asarray((self._slopes(theta) @ vectors[..., None])[..., 0])

    def solve(self, weights: Vector) -> Vector:
        start = np.zeros(self.size) if self.start is None else self.start
        self._refuse_wrong_jacobian(start, weights)
        try:
            theta = newton(self, weights, start)
        except EstimationError:
            if self.start is not None:
                raise
            # A bounded score is flat far from its root, and 0 may be far.
            x = self.x if self.x.shape[1] == self.size else np.ones((len(self.y), self.size))
            theta = newton(self, weights, np.linalg.lstsq(x, self.y)[0])
        self._refuse_wrong_jacobian(theta, weights)
        return theta

    def is_linear_in_reward(self, theta: Vector) -> bool:
        moved = [replace(self, y=self.y + k * self._reward_step).scores(theta) for k in (-1, 0, 1)]
        bend = np.abs(moved[0] - 2 * moved[1] + moved[2]).max(axis=0)
        return bool(np.all(bend <= 1e-9 * np.abs(moved).max(axis=(0, 1))))

    def slope_depends_on_reward(self, theta: Vector) -> bool:
        slopes = self._slopes(theta)
        change = replace(self, y=self.y + self._reward_step)._slopes(theta) - slopes
        return not np.all(np.abs(change) <= 1e-5 * np.abs(slopes).max(axis=(0, 2))[:, None])

    @property
    def _reward_step(self) -> float:
        return float(1.3 * self.y.std() or 1.0)

    def _slopes(self, theta: Vector) -> Tensor:
        if self.jacobian is None:
            return np.stack([self._column(theta, j) for j in range(self.size)], axis=2)
        return -self._call(self.jacobian, "jacobian", theta, ALL, (self.size, self.size))

    def _column(self, theta: Vector, j: int) -> Matrix:
        """−∂g/∂θ_j, with a step that moves g by about 1e-5 of its size, whatever the units."""
        step = 1e-5 * max(abs(theta[j]), 1.0)
        for _ in range(6):
            move = np.where(np.arange(self.size) == j, step, 0.0)
            low, high = self.scores(theta - move), self.scores(theta + move)
            column = (low - high) / (2 * step)
            with np.errstate(all="ignore"):
                sizes = np.abs(low).sum(axis=0) + np.abs(high).sum(axis=0) + 1e-300
                change = np.nan_to_num(np.abs(low - high).sum(axis=0) / sizes, nan=1).max()
            if 1e-6 < change < 1e-4 or (change >= 1e-4 and step < 1e-9 * abs(theta[j])):
                break
            step *= np.clip(1e-5 / (change + 1e-300), 1e-3, 1e3)
        return np.asarray(column)

    def _refuse_wrong_jacobian(self, theta: Vector, weights: Vector) -> None:
        """A wrong Jacobian can still find the root, and would then give wrong intervals."""
        if self.jacobian is None:
            return
        given = self.bread(theta, weights)
        measured = replace(self, jacobian=None).bread(theta, weights)
        scale = np.sqrt(np.abs(np.outer(np.diag(measured), np.diag(measured))))
        if np.any((np.abs(given - measured) > 0.02 * (scale + np.abs(measured))) & (scale > 1e-8)):
            raise SettingError(
                "the jacobian does not match the score's own differences. It must return ∂g/∂θ, "
                "sign included, with [i, j, k] = ∂g_j/∂θ_k for row i. Or leave it out."
            )

    def _call(
        self, function: ScoreFunction, what: str, theta: Vector, rows: slice, shape: tuple[int, ...]
    ) -> Tensor:
        y = self.y[rows]
        advice = f"For {self.size} parameters it must return the shape {(len(y), *shape)}"
        try:
            values = np.asarray(function(self.x[rows], y, theta), float)
        except (ValueError, IndexError) as error:
            raise SettingError(f"the {what} failed: {error}. {advice}.") from error
        if self.size == 1 and values.size == len(y):
            return values.reshape(len(y), *shape)
        if values.shape != (len(y), *shape):
            raise SettingError(
                f"the {what} returned the shape {values.shape}. {advice}; to change the number "
                "of parameters, give `terms`."
            )
        return values
