"""Replaying a policy over the rounds that it assigned, and lining the result up with a log.

`--where` and `--drop-missing` choose the rows to analyze. The policy may have learned from the
others too, so those are read again from the log's table.
"""

import warnings
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from banditinf.arrays import Indices, Matrix, Tensor
from banditinf.errors import BanditError, BanditWarning, SettingError
from banditinf.log import BanditLog
from banditinf.policies.base import Policy
from banditinf.policies.context_free import Uniform
from banditinf.simulation.player import is_built_in
from banditinf.simulation.replay import PolicyHistory, replay
from banditinf.tables.numbers import is_blank
from banditinf.tables.roles import Roles
from banditinf.tables.selection import select
from banditinf.trials.assigned import check_arms, learns_from_counts, positions, read_assigned


@dataclass(frozen=True, eq=False)
class Replay:
    """A policy's replay over `assigned`, seen from a log that holds some of those rounds."""

    assigned: BanditLog
    """Every round that the policy assigned. A reward that never came is NaN."""
    history: PolicyHistory
    """Over the assigned rounds that have a reward."""
    rows: Indices
    """Where the log's rounds are in `history`."""
    arms: tuple[str, ...]
    """The log's arms, and then any that only other rows show."""

    @property
    def policy(self) -> Policy:
        return self.history.player.policy

    @property
    def probabilities(self) -> Matrix:
        """Of each of `arms` in each of the log's rounds."""
        assert self.history.log.probabilities is not None
        return self.history.log.probabilities[self.rows[:, None], self._columns]

    def __call__(self, contexts: Matrix) -> Tensor:
        """The log's `history`."""
        if learns_from_counts(self.policy):  # It may have been replayed without the contexts.
            contexts = np.ones((len(contexts), len(self.assigned.terms)))
        history = self.history.player.replay(self.history.log, contexts, self.rows)
        return history if self.arms == self.assigned.arms else history[:, :, self._columns]

    @property
    def _columns(self) -> Indices:
        return np.array([self.assigned.arms.index(arm) for arm in self.arms])


def replays(log: BanditLog, policy: Policy) -> list[Replay]:
    """The replay over the rows that meet `--where`, and then the one over all, if there are more.

    A condition may pick a subgroup of one experiment, or one experiment out of several. The
    table does not say which.
    """
    _check_order(log, policy)
    found = [_replay(log, assigned_rounds(log, policy), policy)]
    origin = log.origin
    if origin and any(map(origin.removed.get, origin.roles.where)):
        # If the other rows are unreadable, they were no part of the experiment.
        with suppress(BanditError):
            everything = _read_again(log, policy, replace(origin.roles, where=()))
            if len(everything) > len(found[0].assigned):
                found.append(_replay(log, everything, policy))
    return found


def assigned_rounds(log: BanditLog, policy: Policy) -> BanditLog:
    """The log, with the rows that `--drop-missing` left out and the arms in the policy's order."""
    origin = log.origin
    renumbered = log.other_arms and not is_built_in(policy)
    dropped = origin and origin.removed.get("missing values")
    if origin and (dropped or log.from_counts or renumbered):
        log = _read_again(log, policy, origin.roles)
    check_arms(log, policy)
    return log


def unreadable_rows(assigned: BanditLog) -> int:
    """How many rows have an arm or a reward, but lack another value that a replay needs."""
    origin = assigned.origin
    if not (origin and origin.removed.get("missing values")):
        return 0
    if origin.roles.trials is not None:
        return origin.removed["missing values"]
    selected, _ = select(replace(origin.table, rows=None), origin.roles)
    left_out = selected.take(np.flatnonzero(~np.isin(positions(selected), positions(origin.table))))
    columns = map(left_out.column, [origin.roles.action, origin.roles.reward])
    return int(np.any([~is_blank(column, assigned.arms) for column in columns], axis=0).sum())


def _replay(log: BanditLog, assigned: BanditLog, policy: Policy) -> Replay:
    history = replay(policy, assigned).history
    assert isinstance(history, PolicyHistory)
    rows = np.arange(len(log))
    if len(history.log) > len(log):  # Both are sorted the same way.
        assert log.origin is not None
        assert history.log.origin is not None
        own = np.isin(positions(history.log.origin.table), positions(log.origin.table))
        rows = np.flatnonzero(own)[: len(log)]
    others = [arm for arm in assigned.arms if arm not in log.arms]
    return Replay(assigned, history, rows, (*log.arms, *others))


def _read_again(log: BanditLog, policy: Policy, roles: Roles) -> BanditLog:
    """The log's table, with only the columns that the policy needs."""
    assert log.origin is not None
    table = replace(log.origin.table, rows=None, warnings=[])
    context = () if learns_from_counts(policy) else roles.context
    coded = set(map(table.position, roles.categorical))
    arms = roles.arms if roles.arms and not log.other_arms else list(roles.probabilities or ())
    needed = Roles(
        action=roles.action,
        reward=roles.reward,
        context=context,
        categorical=[name for name in context if table.position(name) in coded],
        intercept=roles.intercept or not context,
        arms=arms,
        order=roles.order,
        batch=roles.batch,
        trials=roles.trials,
        in_order=log.in_order,
        where=roles.where,
        missing=roles.missing,
        drop_missing=True,
        propensity_optional=True,
    )
    with warnings.catch_warnings(action="ignore", category=BanditWarning):  # Given once already.
        return read_assigned(table, needed)


def _check_order(log: BanditLog, policy: Policy) -> None:
    if type(policy) is Uniform or log.batches is not None:
        return
    if log.from_counts:
        raise SettingError(
            "counts do not say in what order their rounds came, so the policy cannot be replayed "
            "round by round. Give --batch COL, with a row for each arm in each batch."
        )
    if not log.in_order:
        raise SettingError(
            "replaying a policy needs to know what it had seen in each round. Give --batch COL if "
            "it learned between batches, or else --order COL or --in-order."
        )
