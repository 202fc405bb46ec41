"""One block of the T × T table of each round's policy at each round's context."""

import math
from functools import cached_property

import numpy as np

from banditinf.arrays import Matrix, Tensor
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
        self.probabilities = read_only(_probabilities(log, rows).T)  # (K, n, T)
        logged = self.probabilities[self.actions, self.own, rows.start + self.own]
        if not np.abs(logged / log.propensities[rows] - 1).max() < 1e-3:
            raise SettingError(
                "the policy's history does not reproduce the logged propensities, so it is not "
                "the policy that made this log, or the rounds are in another order."
            )
        self._variances: dict[tuple[int, float], tuple[Matrix, Matrix]] = {}

    def variances(self, table: Matrix, power: float) -> tuple[Matrix, Matrix]:
        """v_t(x_s) = Σ_a pe(a | x_s)² / e_t(x_s, a) to the power 1, −1 or −½, as (n, T).

        Also its sums over t, up to each live checkpoint.
        """
        if (id(table), power) not in self._variances:
            values, squares = np.empty(self.probabilities.shape[1:]), table[self.rows].T ** 2
            single_kernel(_fill_variances)(self.probabilities, read_only(squares), power, values)
            self._variances[id(table), power] = values, self.upto @ values.T
        return self._variances[id(table), power]

    @cached_property
    def later_probabilities(self) -> tuple[Matrix, Matrix]:
        """e_t(x_s, A_s) and its inverse, for t from the block's first round on; 0 unless s < t."""
        probabilities = self.probabilities[self.actions, self.own, self.rows.start :]
        inverses, too_early = 1 / probabilities, np.tril_indices(len(self.own))
        probabilities[too_early] = inverses[too_early] = 0
        return probabilities, inverses


def _probabilities(log: BanditLog, rows: slice) -> Tensor:
    shape = len(log), len(log.actions[rows]), len(log.arms)
    if log.context_free and log.probabilities is not None:
        return np.broadcast_to(log.probabilities[:, None], shape)
    assert log.history is not None
    probabilities = np.asarray(log.history(log.contexts[rows]), float)
    if probabilities.shape != shape or not probabilities.min() > 0:
        raise SettingError(
            f"the policy's history must give probabilities above 0, of shape {shape} for "
            f"{shape[1]} contexts. Give the policy a floor."
        )
    return probabilities


def _fill_variances(probabilities: Tensor, squares: Matrix, power: float, out: Matrix) -> None:
    arms, size, rounds = probabilities.shape
    for s in range(size):
        # Division is slow, so compute 1 / (a/p + b/q) as pq / (aq + bp).
        first, second = probabilities[0, s], probabilities[1, s]
        a, b = squares[0, s], squares[1, s]
        if arms == 2 and power < 0:
            for t in range(rounds):
                out[s, t] = first[t] * second[t] / (a * second[t] + b * first[t])
        else:
            for t in range(rounds):
                out[s, t] = a / first[t] + b / second[t]
            for arm in range(2, arms):
                square = squares[arm, s]
                for t in range(rounds):
                    out[s, t] += square / probabilities[arm, s, t]
            for t in range(rounds if power < 0 else 0):
                out[s, t] = 1.0 / out[s, t]
        for t in range(rounds if power == -0.5 else 0):
            out[s, t] = math.sqrt(out[s, t])
