"""A policy and a log give the policy's history. No environment is needed."""

from dataclasses import dataclass, replace

import numpy as np

from banditinf.arrays import Indices, Matrix, Tensor
from banditinf.log import BanditLog
from banditinf.policies.base import Policy, Problem
from banditinf.simulation.player import Player


@dataclass(frozen=True, eq=False)
class PolicyHistory:
    """A log's `history` that knows its policy, so that the design can be played again."""

    player: Player
    log: BanditLog

    def __call__(self, contexts: Matrix) -> Tensor:
        """The probabilities (T, m, K) that each round's policy gives `contexts`, (m, d)."""
        return self.player.replay(self.log, contexts)


def replay(policy: Policy, log: BanditLog) -> BanditLog:
    """The log with the `propensities`, `probabilities` and `history` that `policy` gives it.

    The rows must be every round that the policy assigned, in order. It learns between
    `log.batches`, if there are any. A round whose reward is NaN counts toward the batches, the
    burn-in and the floor's decay, but teaches nothing, and is left out of the result.
    """
    problem = problem_of(policy, log)
    seen, floors = policy.schedule(len(log), problem.arms, log.batches)
    if not (rewarded := ~np.isnan(log.rewards)).all():
        seen, floors = np.r_[0, rewarded.cumsum()][seen[rewarded]], floors[rewarded]
        log = rounds_of(log, np.flatnonzero(rewarded))
    player = Player(policy, problem, (seen, floors))
    rounds, probabilities = player.follow(log)
    log = replace(
        log,
        propensities=rounds.propensities,
        probabilities=probabilities,
        context_free=policy.context_free,
    )
    player.verify_context_free(log)
    return replace(log, history=PolicyHistory(player, log))


def problem_of(policy: Policy, log: BanditLog) -> Problem:
    """The log's arms and terms. Settings or rewards that do not suit `policy` are refused."""
    problem = Problem(len(log.arms), len(log.terms))
    policy.check(problem)
    policy.check_rewards(log.rewards[~np.isnan(log.rewards)])
    return problem


def rounds_of(log: BanditLog, rows: Indices) -> BanditLog:
    """These rounds of the log, with only the columns that a policy sees."""
    origin = log.origin
    return BanditLog(
        contexts=log.contexts[rows],
        terms=log.terms,
        actions=log.actions[rows],
        arms=log.arms,
        rewards=log.rewards[rows],
        propensities=log.propensities[rows],
        batches=None if log.batches is None else log.batches[rows],
        from_counts=log.from_counts,
        in_order=log.in_order,
        origin=origin and replace(origin, table=origin.table.take(rows)),
    )
