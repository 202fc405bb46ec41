"""Simulating a policy in an environment."""

from dataclasses import replace

import numpy as np

from banditinf.arrays import Indices, Matrix, Tensor
from banditinf.environments.base import Environment
from banditinf.errors import SettingError
from banditinf.log import BanditLog
from banditinf.policies.base import Policy
from banditinf.simulation.player import Player
from banditinf.simulation.replay import PolicyHistory


def generator(seed: int, replication: int, stream: int = 0) -> np.random.Generator:
    """Random numbers that depend on nothing else, so any worker or shard draws the same ones."""
    sequence = np.random.SeedSequence(seed, spawn_key=(replication, stream))
    return np.random.Generator(np.random.SFC64(sequence))


class Simulator:
    """One environment, policy and horizon, ready to be played many times from any thread."""

    def __init__(self, environment: Environment, policy: Policy, horizon: int) -> None:
        self.environment, self.policy, self.horizon = environment, policy, horizon
        self.problem = environment.problem
        self._player = Player(policy, self.problem, policy.schedule(horizon, self.problem.arms))
        self._verified = False

    def __reduce__(self) -> tuple[type, tuple[Environment, Policy, int]]:
        return Simulator, (self.environment, self.policy, self.horizon)

    def play(self, seed: int, replication: int) -> BanditLog:
        """One replication's log, with its history."""
        rng = generator(seed, replication)
        contexts, outcomes = self.environment.checked_draw(rng, self.horizon)
        if (outcomes.shape[1], contexts.shape[1]) != self.problem[:2]:
            raise SettingError("the environment must draw the same arms and contexts every time.")
        self.policy.check_rewards(outcomes)
        rounds, probabilities = self._player.play(
            contexts, outcomes.T, rng.random(self.horizon), f"replication {replication}"
        )
        log = BanditLog(
            contexts=rounds.contexts,
            terms=self.environment.term_names,
            actions=rounds.actions,
            arms=tuple(map(str, range(self.problem.arms))),
            rewards=rounds.rewards,
            propensities=rounds.propensities,
            probabilities=probabilities,
            in_order=True,
            context_free=self.policy.context_free,
            reward_range=self.environment.reward_range,
        )
        if not self._verified:
            self._player.verify_context_free(log)
            self._verified = True
        return self.with_history(log)

    def with_history(self, log: BanditLog) -> BanditLog:
        """The log, able to say what each round's policy would have done at any context."""
        return replace(log, history=PolicyHistory(self._player, log))

    def replay(self, log: BanditLog, contexts: Matrix, when: Indices | None = None) -> Tensor:
        """The probabilities (rounds, contexts, K) of the policy as it stood in the rounds `when`.

        Those are positions in the log, in increasing order, and by default all of them.
        """
        return self._player.replay(log, contexts, when)
