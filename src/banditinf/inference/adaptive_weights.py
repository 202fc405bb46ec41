"""aw (Zhan, Hadad, Hirshberg and Athey, 2021) and cadr (Bibaut et al., 2021).

Both need every round's policy at every round's context. That T × T table is streamed in blocks of
contexts, so memory is O(T), and one pass feeds any number of estimators and checkpoints.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from banditinf.arrays import Indices, Matrix, Tensor, Vector
from banditinf.errors import EstimationError, SettingError
from banditinf.inference.linalg import blocks
from banditinf.inference.method import Method
from banditinf.inference.value_estimators import DoublyRobust
from banditinf.log import BanditLog

BURN_IN = 50


class BurnInError(EstimationError):
    reason = "no round after the burn-in"


class _Block:
    """e_t(x_s, ·) for every t and a stretch of s, and what estimators share of it: all (T, n)."""

    def __init__(self, log: BanditLog, rows: slice, upto: Matrix) -> None:
        # The checkpoints that fall after the block's first round are the ones that it affects.
        self.live = slice(int(np.count_nonzero(upto[:, rows.start] == 0)), None)
        self.rows, self.upto, self.actions = rows, upto[self.live], log.actions[rows]
        self.own = np.arange(len(self.actions))
        self.chances = _chances(log, rows)
        logged = self.chances[rows.start + self.own, self.own, self.actions]
        if not np.abs(logged / log.propensities[rows] - 1).max() < 1e-3:
            raise SettingError(
                "the policy's history does not reproduce the logged propensities, so it is not "
                "the policy that made this log, or the rounds are in another order."
            )
        self._variances: dict[int, Matrix] = {}
        self._weights: dict[tuple[int, str], tuple[Matrix, Matrix]] = {}

    def variances(self, table: Matrix) -> Matrix:
        """v_t(x_s) = Σ_a pe(a | x_s)² / e_t(x_s, a)."""
        if id(table) not in self._variances:
            squares = table[self.rows] ** 2
            total = squares[:, 0] / self.chances[:, :, 0]
            for arm in range(1, table.shape[1]):
                total += squares[:, arm] / self.chances[:, :, arm]
            self._variances[id(table)] = total
        return self._variances[id(table)]

    def weights(self, table: Matrix, kind: str) -> tuple[Matrix, Matrix]:
        """f(v_t(x_s)), and its sum over the rounds t up to each checkpoint."""
        if (id(table), kind) not in self._weights:
            weights = _stabilize(self.variances(table), kind)
            self._weights[id(table), kind] = weights, self.upto @ weights
        return self._weights[id(table), kind]

    @cached_property
    def later_chances(self) -> tuple[Matrix, Matrix]:
        """e_t(x_s, A_s) and its inverse from this block's first round on, and 0 unless s < t."""
        later = self.chances[self.rows.start :]
        chances = later[:, :, 0] * (self.actions == 0)
        for arm in range(1, later.shape[2]):
            chances += later[:, :, arm] * (self.actions == arm)
        inverses = self.only_later(1 / chances)
        return self.only_later(chances), inverses

    def only_later(self, values: Matrix) -> Matrix:
        values[: len(self.own)] = np.tril(values[: len(self.own)], -1)
        return values


class Stabilizer(ABC):
    def __init__(
        self, log: BanditLog, table: Matrix, parts: DoublyRobust, kind: str, checkpoints: Indices
    ) -> None:
        self.log, self.table, self.parts, self.kind = log, table, parts, kind
        self.checkpoints, self.scores = checkpoints, parts.scores(log)

    @abstractmethod
    def add(self, block: _Block) -> None: ...

    @abstractmethod
    def result(self, checkpoint: int) -> tuple[float, float]:
        """The estimate and its variance, at the checkpoint with this position."""


class _Contextual(Stabilizer):
    @cached_property
    def sums(self) -> Tensor:
        """B_t and Σ_s W_ts B_s, for each checkpoint."""
        return np.zeros((2, len(self.checkpoints), len(self.log)))

    def add(self, block: _Block) -> None:
        weights, totals = block.weights(self.table, self.kind)
        own = weights[block.rows.start + block.own, block.own] * self.scores[block.rows]
        terms = block.upto[:, block.rows] * own / totals
        self.sums[0, block.live, block.rows] = terms
        self.sums[1, block.live] += (weights @ (terms / totals).T).T

    def result(self, checkpoint: int) -> tuple[float, float]:
        own, expected = self.sums[:, checkpoint, : self.checkpoints[checkpoint]]
        return own.sum(), ((own - expected) ** 2).sum()


class _NonContextual(Stabilizer):
    @cached_property
    def sums(self) -> Vector:
        """Σ v_t(x_s) over s < t."""
        return np.zeros(len(self.log))

    def add(self, block: _Block) -> None:
        variances = block.variances(self.table)[block.rows.start :]
        self.sums[block.rows.start :] += block.only_later(variances.copy()).sum(axis=1)
        if block.rows.start == 0:
            self.sums[0] = variances[0, 0]

    def result(self, checkpoint: int) -> tuple[float, float]:
        rounds = self.checkpoints[checkpoint]
        weights = _stabilize(self.sums[:rounds] / np.maximum(np.arange(rounds), 1), self.kind)
        shares, scores = weights / weights.sum(), self.scores[:rounds]
        return float(shares @ scores), float(shares**2 @ (scores - shares @ scores) ** 2)


class _Cadr(Stabilizer):
    @cached_property
    def sums(self) -> Matrix:
        """Σ rD and Σ rD² over s < t."""
        return np.zeros((2, len(self.log)))

    def add(self, block: _Block) -> None:
        # With r = e / p and D = direct + correction / e, both are linear in e, 1 and 1 / e.
        direct, correction = (part[block.rows] for part in self.parts)
        inverse_p, (chances, inverses) = 1 / self.log.propensities[block.rows], block.later_chances
        later = self.sums[:, block.rows.start :]
        later += (np.stack([direct, direct**2]) * inverse_p) @ chances.T
        later[1] += inverses @ (correction**2 * inverse_p)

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
    upto = (np.arange(len(log)) < checkpoints[:, None]).astype(float)
    for rows in blocks(len(log), size=64):
        block = _Block(log, rows, upto)
        for each in stabilizers:
            each.add(block)


def _chances(log: BanditLog, rows: slice) -> Tensor:
    shape = len(log), len(log.actions[rows]), len(log.arms)
    if log.context_free and log.probabilities is not None:
        return np.broadcast_to(log.probabilities[:, None], shape)
    assert log.history is not None
    chances = np.asarray(log.history(log.contexts[rows]), float)
    if chances.shape != shape or not chances.min() > 0:
        raise SettingError(
            f"the policy's history must give probabilities above 0, of shape {shape} for "
            f"{shape[1]} contexts. Give the policy a floor."
        )
    return chances


def _stabilize(variances: Matrix, kind: str) -> Matrix:
    weights = np.sqrt(variances) if kind == "stablevar" else variances.copy()
    return np.asarray(np.reciprocal(weights, out=weights))
