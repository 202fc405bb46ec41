"""The table of each round's policy at each round's context, a block of contexts at a time.

Rounds that the estimators cannot tell apart form a *group*, which is replayed once. With a few
distinct contexts, or a policy that ignores them, that makes the time linear in the rounds.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from banditinf.arrays import Indices, Matrix, Tensor, Vector
from banditinf.errors import SettingError
from banditinf.inference.estimators import replay_loops
from banditinf.jit import read_only, single_kernel
from banditinf.log import BanditLog

GROUPS_AT_ONCE = 48  # More spill out of the cache, and fewer repeat the policy's updates too often.


class Groups(NamedTuple):
    """Group g's rounds are `rounds[edges[g] : edges[g + 1]]`, in time order."""

    rounds: Indices
    edges: Indices


def replay_in_blocks(log: BanditLog, tables: Sequence[Matrix]) -> Iterator["Block"]:
    """Blocks that cover every round once. `tables` are the target policies, each (T, K)."""
    # A policy that is the same in every round is one row, broadcast, and so splits no group.
    varying = {id(table): table for table in tables if table.strides[0]}
    contexts = [] if _ignores_contexts(log) else [log.contexts]
    rounds, edges = _group(np.column_stack([log.actions, *contexts, *varying.values()]))
    for start in range(0, len(edges) - 1, GROUPS_AT_ONCE):
        own = edges[start : start + GROUPS_AT_ONCE + 1]
        yield Block(log, Groups(rounds[own[0] : own[-1]], own - own[0]))


class Block:
    """e_t(a | x) for every round t, at the contexts of n groups, and the sums made of it."""

    def __init__(self, log: BanditLog, groups: Groups) -> None:
        self._groups, self._firsts = groups, groups.rounds[groups.edges[:-1]]
        self._actions = log.actions[self._firsts].astype(np.int64)
        self._probabilities = read_only(_probabilities(log, self._firsts).T)  # (K, n, T)
        own = np.repeat(np.arange(len(self._firsts)), groups.edges[1:] - groups.edges[:-1])
        logged = self._probabilities[self._actions[own], own, groups.rounds]
        if not np.abs(logged / log.propensities[groups.rounds] - 1).max() < 1e-3:
            raise SettingError(
                "the policy's history does not reproduce the logged propensities, so it is not "
                "the policy that made this log, or the rounds are in another order."
            )
        self._variances: dict[tuple[int, float], tuple[Matrix, Matrix]] = {}

    def add_weighted_scores(
        self, table: Matrix, power: float, scores: Vector, checkpoints: Indices, out: Tensor
    ) -> None:
        """Add this block's part of B_t and of Σ_s W_ts B_s to `out`, (2, checkpoints, T).

        W_ts is v_t(x_s) to the `power`, divided by its sum over t. B_s is W_ss times the score.
        Entries of `out` that lie past their checkpoint mean nothing.
        """
        weights, totals = self._powers_of_variance(table, power, checkpoints)
        single_kernel(replay_loops.add_weighted_scores, reorder=True)(
            weights, totals, *self._groups, scores, checkpoints, out
        )

    def add_earlier_variances(self, table: Matrix, checkpoints: Indices, out: Vector) -> None:
        """Add Σ v_t(x_s) over this block's rounds s < t to `out[t]`, and v_0(x_0) to `out[0]`."""
        variances, _ = self._powers_of_variance(table, 1.0, checkpoints)
        single_kernel(replay_loops.add_earlier_values)(variances, *self._groups, out)
        if self._firsts[0] == 0:
            out[0] = variances[0, 0]

    def add_earlier_moments(self, factors: Matrix, out: Matrix) -> None:
        """Add Σ a e and Σ (b e + c / e) over this block's rounds s < t to `out[:, t]`.

        Here e is e_t(A_s | x_s), and the rows of `factors` are each round's a, b and c.
        """
        single_kernel(replay_loops.add_earlier_moments, reorder=True)(
            self._probabilities, self._actions, *self._groups, factors, out
        )

    def _powers_of_variance(
        self, table: Matrix, power: float, checkpoints: Indices
    ) -> tuple[Matrix, Matrix]:
        """v_t(x) = Σ_a pe(a | x)² / e_t(a | x) to the power 1, −1 or −½, as (n, T).

        Also its sums over t up to each checkpoint, (n, checkpoints).
        """
        if (id(table), power) not in self._variances:
            self._variances[id(table), power] = single_kernel(
                replay_loops.powers_of_variance, reorder=True
            )(self._probabilities, read_only(table[self._firsts] ** 2), power, checkpoints)
        return self._variances[id(table), power]


def _group(keys: Matrix) -> Groups:
    """The rounds whose rows of `keys` are equal, with the groups in order of first appearance."""
    order = np.lexsort(keys.T)  # Stable, so each group stays in time order.
    is_first = np.r_[True, (keys[order[1:]] != keys[order[:-1]]).any(axis=1)]
    firsts = order[is_first][is_first.cumsum() - 1]
    by_time = np.argsort(firsts, kind="stable")
    return Groups(order[by_time], np.r_[np.flatnonzero(is_first[by_time]), len(keys)])


def _ignores_contexts(log: BanditLog) -> bool:
    return log.context_free and log.probabilities is not None


def _probabilities(log: BanditLog, rounds: Indices) -> Tensor:
    shape = len(log), len(rounds), len(log.arms)
    if log.context_free and log.probabilities is not None:
        return np.broadcast_to(log.probabilities[:, None], shape)
    assert log.history is not None
    probabilities = np.asarray(log.history(log.contexts[rounds]), float)
    if probabilities.shape != shape or not probabilities.min() > 0:
        raise SettingError(
            f"the policy's history must give probabilities above 0, of shape {shape} for "
            f"{shape[1]} contexts. Give the policy a floor."
        )
    return probabilities
