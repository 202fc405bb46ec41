"""One block of the T × T table of each round's policy at each round's context."""

import math
from functools import cached_property

import numpy as np

from banditinf.arrays import Indices, Matrix, Tensor
from banditinf.errors import SettingError
from banditinf.jit import read_only, single_kernel
from banditinf.log import BanditLog


class Block:
    """e_t(x_s, ·) for every t and n rounds s, and what several estimators share of it.

    `upto` is 1 where a round (column) is within a checkpoint (row).
    """

    def __init__(self, log: BanditLog, rows: slice, upto: Matrix) -> None:
        # The checkpoints that fall after the block's first round are the ones that it affects.
        self.live = slice(int(np.count_nonzero(upto[:, rows.start] == 0)), None)
        self.rows, self.upto, self.actions = rows, upto[self.live], log.actions[rows]
        self.own = np.arange(len(self.actions))
        self.chances = read_only(_chances(log, rows).transpose(2, 0, 1))
        logged = self.chances[self.actions, rows.start + self.own, self.own]
        if not np.abs(logged / log.propensities[rows] - 1).max() < 1e-3:
            raise SettingError(
                "the policy's history does not reproduce the logged propensities, so it is not "
                "the policy that made this log, or the rounds are in another order."
            )
        self._variances: dict[tuple[int, float], tuple[Matrix, Matrix]] = {}

    def variances(self, table: Matrix, power: float) -> tuple[Matrix, Matrix]:
        """v_t(x_s) = Σ_a pe(a | x_s)² / e_t(x_s, a) to the power 1, −1 or −½, as (T, n).

        Also its sums over t, up to each live checkpoint.
        """
        if (id(table), power) not in self._variances:
            values, squares = np.empty(self.chances.shape[1:]), table[self.rows].T ** 2
            single_kernel(_fill_variances)(self.chances, read_only(squares), power, values)
            self._variances[id(table), power] = values, self.upto @ values
        return self._variances[id(table), power]

    @cached_property
    def later_chances(self) -> Tensor:
        """e_t(x_s, A_s) and its inverse, for t from the block's first round on; 0 unless s < t."""
        out = np.empty((2, self.chances.shape[1] - self.rows.start, len(self.own)))
        single_kernel(_fill_later)(self.chances, self.actions.astype(np.int64), out)
        return out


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


def _fill_variances(chances: Tensor, squares: Matrix, power: float, out: Matrix) -> None:
    arms, rounds, size = chances.shape
    for t in range(rounds):
        for s in range(size):
            out[t, s] = squares[0, s] / chances[0, t, s]
        for arm in range(1, arms):
            for s in range(size):
                out[t, s] += squares[arm, s] / chances[arm, t, s]
        if power == -0.5:
            for s in range(size):
                out[t, s] = 1.0 / math.sqrt(out[t, s])
        elif power == -1.0:
            for s in range(size):
                out[t, s] = 1.0 / out[t, s]


def _fill_later(chances: Tensor, actions: Indices, out: Tensor) -> None:
    first = chances.shape[1] - out.shape[1]
    for later in range(out.shape[1]):
        earlier = min(later, len(actions))
        for s in range(earlier):
            out[0, later, s] = chances[actions[s], first + later, s]
        for s in range(earlier):
            out[1, later, s] = 1.0 / out[0, later, s]
        for s in range(earlier, len(actions)):
            out[0, later, s] = out[1, later, s] = 0.0
