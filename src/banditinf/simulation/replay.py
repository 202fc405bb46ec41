"""A policy and a log give the policy's history. No environment is needed."""

from dataclasses import dataclass, replace

from banditinf.arrays import Matrix, Tensor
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


def player_for(policy: Policy, log: BanditLog) -> Player:
    """`policy` on the log's arms and terms. It learns between `log.batches`, if there are any."""
    problem = Problem(len(log.arms), len(log.terms))
    policy.check(problem)
    policy.check_rewards(log.rewards)
    return Player(policy, problem, policy.schedule(len(log), problem.arms, log.batches))


def replay(policy: Policy, log: BanditLog) -> BanditLog:
    """The log with the `propensities`, `probabilities` and `history` that `policy` gives it.

    The rows are taken to be all that the policy saw, in order. `trials.audit` checks that.
    """
    player = player_for(policy, log)
    rounds, probabilities = player.follow(log)
    log = replace(
        log,
        propensities=rounds.propensities,
        probabilities=probabilities,
        context_free=policy.context_free,
    )
    player.verify_context_free(log)
    return replace(log, history=PolicyHistory(player, log))
