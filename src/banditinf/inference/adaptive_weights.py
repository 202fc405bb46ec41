"""aw (Zhan, Hadad, Hirshberg and Athey, 2021) and cadr (Bibaut et al., 2021).

Both need every round's policy at every round's context. That T × T table is streamed in blocks of
contexts, so memory is O(T), and one pass feeds any number of estimators and checkpoints.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from banditinf.arrays import Indices, Matrix, Tensor, Vector
from banditinf.errors import EstimationError
from banditinf.inference.linalg import blocks
from banditinf.inference.method import Method
from banditinf.inference.value_estimators import DoublyRobust
from banditinf.log import BanditLog

if TYPE_CHECKING:
    from banditinf.inference.replay_blocks import Block

BURN_IN = 50
_POWERS = {"stablevar": -0.5, "minvar": -1.0}  # A weight is this power of a variance.


class BurnInError(EstimationError):
    reason = "no round after the burn-in"


class Stabilizer(ABC):
    def __init__(
        self, log: BanditLog, table: Matrix, parts: DoublyRobust, kind: str, checkpoints: Indices
    ) -> None:
        self.log, self.table, self.parts, self.kind = log, table, parts, kind
        self.checkpoints, self.scores = checkpoints, parts.scores(log)

    @abstractmethod
    def add(self, block: "Block") -> None: ...

    @abstractmethod
    def result(self, checkpoint: int) -> tuple[float, float]:
        """The estimate and its variance, at the checkpoint with this position."""


class _Contextual(Stabilizer):
    @cached_property
    def sums(self) -> Tensor:
        """B_t and Σ_s W_ts B_s, for each checkpoint."""
        return np.zeros((2, len(self.checkpoints), len(self.log)))

    def add(self, block: "Block") -> None:
        weights, totals = block.variances(self.table, _POWERS[self.kind])
        own = weights[block.own, block.rows.start + block.own] * self.scores[block.rows]
        terms = block.upto[:, block.rows] * own / totals
        self.sums[0, block.live, block.rows] = terms
        self.sums[1, block.live] += np.dot(terms / totals, weights)

    def result(self, checkpoint: int) -> tuple[float, float]:
        own, expected = self.sums[:, checkpoint, : self.checkpoints[checkpoint]]
        return own.sum(), ((own - expected) ** 2).sum()


class _NonContextual(Stabilizer):
    @cached_property
    def sums(self) -> Vector:
        """Σ v_t(x_s) over s < t."""
        return np.zeros(len(self.log))

    def add(self, block: "Block") -> None:
        variances = block.variances(self.table, 1.0)[0][:, block.rows.start :]
        self.sums[block.rows.start :] += np.triu(variances, 1).sum(axis=0)
        if block.rows.start == 0:
            self.sums[0] = variances[0, 0]

    def result(self, checkpoint: int) -> tuple[float, float]:
        rounds = self.checkpoints[checkpoint]
        weights = (self.sums[:rounds] / np.maximum(np.arange(rounds), 1)) ** _POWERS[self.kind]
        shares, scores = weights / weights.sum(), self.scores[:rounds]
        return float(shares @ scores), float(shares**2 @ (scores - shares @ scores) ** 2)


class _Cadr(Stabilizer):
    @cached_property
    def sums(self) -> Matrix:
        """Σ rD and Σ rD² over s < t."""
        return np.zeros((2, len(self.log)))

    def add(self, block: "Block") -> None:
        # With r = e / p and D = direct + correction / e, both are linear in e, 1 and 1 / e.
        direct, correction = (part[block.rows] for part in self.parts)
        inverse_p, (chances, inverses) = 1 / self.log.propensities[block.rows], block.later_chances
        later = self.sums[:, block.rows.start :]
        later[0] += (direct * inverse_p) @ chances
        later[1] += (direct**2 * inverse_p) @ chances + (correction**2 * inverse_p) @ inverses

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


def stabilizer(
    log: BanditLog, table: Matrix, parts: DoublyRobust, method: Method, checkpoints: Indices
) -> Stabilizer:
    aw = _Contextual if method.contextual else _NonContextual
    kind: type[_Cadr | _Contextual | _NonContextual] = _Cadr if method.estimator == "cadr" else aw
    return kind(log, table, parts, method.weights or "", checkpoints)


def feed(log: BanditLog, stabilizers: Sequence[Stabilizer], checkpoints: Indices) -> None:
    """Replay the policy once, for all of `stabilizers`."""
    from banditinf.inference.replay_blocks import Block  # Loads numba.

    upto = (np.arange(len(log)) < checkpoints[:, None]).astype(float)
    for rows in blocks(len(log), size=64):
        block = Block(log, rows, upto)
        for each in stabilizers:
            each.add(block)
