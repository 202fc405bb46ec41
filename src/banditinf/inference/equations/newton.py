"""Newton's method for estimating equations that have no closed form."""

from typing import Protocol

import numpy as np

from banditinf.arrays import Matrix, Vector
from banditinf.errors import ConvergenceError, SingularMatrixError
from banditinf.inference.linalg import invert

MAX_STEPS = 100


class Differentiable(Protocol):
    """What Newton's method needs of an `Equation`."""

    def scores(self, theta: Vector) -> Matrix: ...

    def bread(self, theta: Vector, weights: Vector) -> Matrix: ...


def newton(equation: Differentiable, weights: Vector, start: Vector) -> Vector:
    """A root of Σ w g. It has converged when the next step is a tiny part of a standard error."""
    theta = start
    with np.errstate(all="ignore"):
        for steps in range(MAX_STEPS):
            try:
                inverse = invert(equation.bread(theta, weights))
            except SingularMatrixError:
                if steps == 0:
                    raise
                break
            influence = (weights[:, None] * equation.scores(theta)) @ inverse.T
            step = influence.sum(axis=0)
            scale = np.linalg.norm(influence, axis=0) + 1e-4 * np.abs(theta) + 1e-300
            if np.all(np.abs(step) <= 1e-8 * scale):
                return np.asarray(theta + step)
            length = _safe_length(equation, weights, theta, step, inverse / scale[:, None])
            if length is None:
                break
            theta = theta + length * step
    raise ConvergenceError(
        f"Newton's method found no root in {steps + 1} steps, and stopped at {theta.round(4)}. "
        "Check that the score has a root and is smooth, rescale the contexts, or give a start."
    )


def _safe_length(
    equation: Differentiable, weights: Vector, theta: Vector, step: Vector, metric: Matrix
) -> float | None:
    """The longest of 1, ½, ¼, ... that shrinks Σ w g, in a norm that ignores its units."""
    before = np.linalg.norm(metric @ (weights @ equation.scores(theta)))
    for length in 0.5 ** np.arange(40):
        after = np.linalg.norm(metric @ (weights @ equation.scores(theta + length * step)))
        if after <= (1 - 1e-4 * length) * before:
            return float(length)
    return None
