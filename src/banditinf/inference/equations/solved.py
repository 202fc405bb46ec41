"""One arm's solved equation, or the reason that it has no solution."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from banditinf.arrays import Indices, Matrix, Vector
from banditinf.errors import (
    EstimationError,
    IndefiniteMatrixError,
    SettingError,
    UnpulledArmError,
)
from banditinf.inference.equations.base import ALL, Equation
from banditinf.inference.linalg import blocks, invert


@dataclass(frozen=True)
class SolvedEquation:
    """A solved equation, with what its variance is built from."""

    equation: Equation
    rows: Indices | slice
    """The log's rows that it uses."""
    weights: Vector
    importance: Vector
    """How much each row's own reward counts. Without an outcome model, this is `weights`."""
    theta: Vector
    bread: Matrix
    inverse: Matrix
    indefinite: bool

    def influence(self, rows: slice = ALL) -> Matrix:
        """B⁻¹ w g for each row, (n, d). The estimate's error is about their sum."""
        scores = self.equation.scores(self.theta, rows)
        return np.asarray(np.dot(scores * self.weights[rows, None], self.inverse.T))

    def covariance(self) -> Matrix:
        """B⁻¹ (Σ w² gg') B⁻ᵀ."""
        meat = self.equation.meat(self.theta, self.weights)
        covariance = self.inverse @ meat @ self.inverse.T
        uncancelled = (np.abs(self.inverse) @ np.sqrt(np.abs(meat.diagonal()))) ** 2
        if (covariance.diagonal() >= 1e-5 * uncancelled).all():
            return np.asarray(covariance + covariance.T) / 2
        # That product lost digits. A sum of squares is slower, but loses none.
        parts = map(self.influence, blocks(len(self.weights)))
        return np.asarray(sum(part.T @ part for part in parts))

    def with_marginal_bread(self, everyone: Equation, rounds: int) -> "SolvedEquation":
        """B from the contexts of all rounds, without weights (Guo and Xu, Appendix on examples)."""
        if self.equation.slope_depends_on_reward(self.theta):
            raise SettingError(
                "bread=marginal needs a score whose Jacobian does not depend on the reward, since "
                "the other arms' rounds do not show it. Use bread=weighted."
            )
        bread = everyone.bread(self.theta, np.ones(rounds))
        indefinite = self.indefinite or everyone.is_indefinite(bread)
        return replace(self, bread=bread, inverse=invert(bread), indefinite=indefinite)


ArmSolution = SolvedEquation | EstimationError
"""One arm's root, or why it has none. The other arms still have theirs."""


def find_root(
    equation: Equation, rows: Indices | slice, weights: Vector, importance: Vector | None = None
) -> SolvedEquation:
    theta, bread, inverse = equation.solve_fully(weights)
    importance = weights if importance is None else importance
    indefinite = equation.is_indefinite(bread)
    return SolvedEquation(equation, rows, weights, importance, theta, bread, inverse, indefinite)


def unpulled(label: str) -> UnpulledArmError:
    return UnpulledArmError(
        f"arm {label!r} was never pulled, so the log says nothing about it. Leave it out of "
        "--arms, or use a target policy that does not choose it."
    )


def problem_of(solution: ArmSolution, label: str) -> EstimationError | None:
    if not isinstance(solution, SolvedEquation):
        return solution
    if not solution.indefinite:
        return None
    return IndefiniteMatrixError(
        f"in arm {label!r}, the contexts' weighted second moments minus the error covariance are "
        "not positive definite, so the correction for measurement error has no meaning. The log "
        "is too short for that much error: check the error variance, or use the projection target."
    )


def stacked_estimates(solutions: Sequence[ArmSolution], size: int) -> Vector:
    """Every arm's θ end to end, with zeros standing in for an arm that has none."""
    return np.concatenate(
        [o.theta if isinstance(o, SolvedEquation) else np.zeros(size) for o in solutions]
    )
