"""A policy's value by adaptive weighting (Zhan, Hadad, Hirshberg and Athey, 2021)."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from banditinf import checks
from banditinf.arrays import Indices, Matrix, Tensor, Vector
from banditinf.inference.estimators.policy_values import DoublyRobust
from banditinf.inference.estimators.stabilizer import ReplayingEstimator, Stabilizer
from banditinf.log import BanditLog

if TYPE_CHECKING:
    from banditinf.inference.estimators.replay_blocks import Block

_POWERS = {"stablevar": -0.5, "minvar": -1.0}


@dataclass(frozen=True, kw_only=True)
class Aw(ReplayingEstimator):
    """Doubly robust scores, each weighted by a power of v_t(x) = Σ_a pe(a | x)² / e_t(a | x).

    Here pe is the target policy, and e_t the policy of round t.

    Args:
        weights: `stablevar` weights by v^−½, and `minvar` by 1 / v.
        contextual: Whether v is taken at each context, or averaged over the earlier ones.
    """

    weights: str = "stablevar"
    contextual: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("aw weights", self.weights, _POWERS)
        checks.flag("contextual", self.contextual)

    def stabilizer(
        self, log: BanditLog, table: Matrix, parts: DoublyRobust, checkpoints: Indices
    ) -> Stabilizer:
        kind = _Contextual if self.contextual else _NonContextual
        return kind(log, table, parts, checkpoints, _POWERS[self.weights])


@dataclass(eq=False)
class _Weights(Stabilizer):
    power: float


class _Contextual(_Weights):
    @cached_property
    def sums(self) -> Tensor:
        """B_t and Σ_s W_ts B_s, for each checkpoint."""
        return np.zeros((2, len(self.checkpoints), len(self.log)))

    def add(self, block: "Block") -> None:
        block.add_weighted_scores(self.table, self.power, self.scores, self.checkpoints, self.sums)

    def result(self, checkpoint: int) -> tuple[float, float]:
        own, expected = self.sums[:, checkpoint, : self.checkpoints[checkpoint]]
        return own.sum(), (own - expected) @ (own - expected)


class _NonContextual(_Weights):
    @cached_property
    def sums(self) -> Vector:
        """Σ v_t(x_s) over s < t."""
        return np.zeros(len(self.log))

    def add(self, block: "Block") -> None:
        block.add_earlier_variances(self.table, self.checkpoints, self.sums)

    def result(self, checkpoint: int) -> tuple[float, float]:
        rounds = self.checkpoints[checkpoint]
        weights = (self.sums[:rounds] / np.maximum(np.arange(rounds), 1)) ** self.power
        shares, scores = weights / weights.sum(), self.scores[:rounds]
        return float(shares @ scores), float(shares**2 @ (scores - shares @ scores) ** 2)
