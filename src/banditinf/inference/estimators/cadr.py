"""A policy's value by contextual adaptive doubly robust estimation (Bibaut et al., 2021)."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from banditinf.arrays import Indices, Matrix, Vector
from banditinf.errors import EstimationError
from banditinf.inference.estimators.policy_values import DoublyRobust
from banditinf.inference.estimators.stabilizer import ReplayingEstimator, Stabilizer
from banditinf.log import BanditLog

if TYPE_CHECKING:
    from banditinf.inference.estimators.replay_blocks import Block

BURN_IN = 50


class BurnInError(EstimationError):
    reason = "no round after the burn-in"


@dataclass(frozen=True, kw_only=True)
class Cadr(ReplayingEstimator):
    """Doubly robust scores D, each divided by its standard deviation σ_t under that round's policy.

    σ_t is estimated from the earlier rounds s, reweighted by r = e_t(A_s | x_s) / p_s.
    """

    def stabilizer(
        self, log: BanditLog, table: Matrix, parts: DoublyRobust, checkpoints: Indices
    ) -> Stabilizer:
        return _Cadr(log, table, parts, checkpoints)


class _Cadr(Stabilizer):
    @cached_property
    def sums(self) -> Matrix:
        """Σ rD and Σ rD² over s < t."""
        return np.zeros((2, len(self.log)))

    def add(self, block: "Block") -> None:
        # With r = e / p and D = direct + correction / e, both are linear in e, 1 and 1 / e.
        direct, correction = (part[block.rows] for part in self.parts)
        inverse_p, (probabilities, inverses) = (
            1 / self.log.propensities[block.rows],
            block.later_probabilities,
        )
        later = self.sums[:, block.rows.start :]
        later[0] += (direct * inverse_p) @ probabilities
        later[1] += (direct**2 * inverse_p) @ probabilities + (correction**2 * inverse_p) @ inverses

    def weights(self, rounds: int) -> Vector:
        """h_t = 1 / σ_t for the first `rounds` rounds, or 0."""
        direct, correction = (part[: rounds - 1] for part in self.parts)
        fixed = (
            np.stack([correction, 2 * direct * correction]) / self.log.propensities[: rounds - 1]
        )
        first, second = (self.sums[:, 1:rounds] + fixed.cumsum(axis=1)) / np.arange(1, rounds)
        variances = np.r_[0, np.where(second - first**2 > 1e-12 * second, second - first**2, 0)]
        variances[:BURN_IN] = 0
        return np.asarray(np.where(variances > 0, variances, np.inf) ** -0.5)

    def result(self, checkpoint: int) -> tuple[float, float]:
        weights = self.weights(self.checkpoints[checkpoint])
        if not (total := float(weights.sum())):
            raise BurnInError(
                f"cadr needs rewards that vary, and more than its burn-in of {BURN_IN} rounds. "
                "Use dr on a log this short."
            )
        estimate = weights @ self.scores[: len(weights)] / total
        return float(estimate), int(np.count_nonzero(weights)) / total**2
