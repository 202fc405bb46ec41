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

    assumes_stable_policy = False

    def stabilizer(
        self, log: BanditLog, table: Matrix, parts: DoublyRobust, checkpoints: Indices
    ) -> Stabilizer:
        return _Cadr(log, table, parts, checkpoints)


class _Cadr(Stabilizer):
    @cached_property
    def sums(self) -> Matrix:
        """Σ rD and Σ rD² over s < t, without the terms that do not depend on e."""
        return np.zeros((2, len(self.log)))

    @cached_property
    def factors(self) -> Matrix:
        """With r = e / p and D = direct + correction / e, rD and rD² are linear in e, 1 and 1 / e.

        These are the factors of e in rD, and of e and 1 / e in rD².
        """
        direct, correction = self.parts
        return np.stack([direct, direct**2, correction**2]) / self.log.propensities

    def add(self, block: "Block") -> None:
        block.add_earlier_moments(self.factors, self.sums)

    @cached_property
    def weights(self) -> Vector:
        """h_t = 1 / σ_t for each round, or 0. Only the finished replay gives them."""
        direct, correction = self.parts
        constants = np.stack([correction, 2 * direct * correction]) / self.log.propensities
        sums = self.sums[:, 1:] + constants[:, :-1].cumsum(axis=1)
        first, second = sums / np.arange(1, len(self.log))
        variances = np.r_[0, np.where(second - first**2 > 1e-12 * second, second - first**2, 0)]
        variances[:BURN_IN] = 0
        return 1 / np.sqrt(np.where(variances > 0, variances, np.inf))

    def result(self, checkpoint: int) -> tuple[float, float]:
        weights = self.weights[: self.checkpoints[checkpoint]]
        if not (total := float(weights.sum())):
            raise BurnInError(
                f"cadr needs rewards that vary, and more than its burn-in of {BURN_IN} rounds. "
                "Use dr on a log this short."
            )
        estimate = weights @ self.scores[: len(weights)] / total
        return float(estimate), int(np.count_nonzero(weights)) / total**2
