"""Simulating a policy in an environment, and replaying it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numba.core.errors import NumbaError
from numpy.typing import NDArray

from banditinf.arrays import Indices, Matrix, Tensor, Vector
from banditinf.environments.base import Environment
from banditinf.errors import DivergenceError, SettingError
from banditinf.log import BanditLog
from banditinf.policies.base import Policy
from banditinf.simulation.loops import loops_for
from banditinf.simulation.rounds import NO_CHANCE, Rounds

_STRIDE = 2**14  # Rounds between chances for Ctrl-C to be noticed.


def generator(seed: int, replication: int, stream: int = 0) -> np.random.Generator:
    """Random numbers that depend on nothing else, so any worker or shard draws the same ones."""
    sequence = np.random.SeedSequence(seed, spawn_key=(replication, stream))
    return np.random.Generator(np.random.SFC64(sequence))


class Simulator:
    """One environment, policy and horizon, ready to be played many times from any thread."""

    def __init__(self, environment: Environment, policy: Policy, horizon: int) -> None:
        self.environment, self.policy, self.horizon = environment, policy, horizon
        self.problem = environment.problem
        self._schedule = policy.schedule(horizon, self.problem.arms)
        self._loops = loops_for(policy, self.problem)
        own = not type(policy).__module__.startswith("banditinf.")
        self._only_claims_context_free = own and policy.context_free

    def __reduce__(self) -> tuple[type, tuple[Environment, Policy, int]]:
        return Simulator, (self.environment, self.policy, self.horizon)

    def play(self, seed: int, replication: int) -> BanditLog:
        arms, horizon = self.problem.arms, self.horizon
        rng = generator(seed, replication)
        contexts, outcomes = self.environment.checked_draw(rng, horizon)
        if (outcomes.shape[1], contexts.shape[1]) != self.problem[:2]:
            raise SettingError("the environment must draw the same arms and contexts every time.")
        outcomes, uniforms = _plain(outcomes.T), rng.random(horizon)
        columns = np.empty(horizon, np.int32), np.empty(horizon), np.empty(horizon)
        rounds = Rounds(_plain(contexts), *columns, *self._schedule)
        state, chances = self.policy.start(self.problem), np.empty((arms, horizon))
        for start in range(0, horizon, _STRIDE):
            stop = min(start + _STRIDE, horizon)
            with self._explaining_numba():
                reached = self._loops.play(state, rounds, outcomes, uniforms, chances, start, stop)
            if reached < stop:
                raise _divergence(chances[:, reached], reached + 1, replication)
        log = BanditLog(
            contexts=rounds.contexts,
            terms=self.environment.term_names,
            actions=rounds.actions,
            arms=tuple(map(str, range(arms))),
            rewards=rounds.rewards,
            propensities=rounds.propensities,
            probabilities=chances.T,
            in_order=True,
            context_free=self.policy.context_free,
            reward_range=self.environment.reward_range,
        )
        if self._only_claims_context_free:
            self._verify_context_free(log)
        return self.with_history(log)

    def with_history(self, log: BanditLog) -> BanditLog:
        """The log, able to say what each round's policy would have done at any context."""
        return replace(log, history=partial(self.replay, log))

    def replay(self, log: BanditLog, contexts: Matrix, when: Indices | None = None) -> Tensor:
        """The probabilities (rounds, contexts, K) of the policy as it stood in the rounds `when`.

        Those are positions in the log, in increasing order, and by default all of them.
        """
        when = np.arange(len(log)) if when is None else np.array(when, np.int64)
        columns = _plain(log.actions), _plain(log.rewards), _plain(log.propensities)
        rounds = Rounds(_plain(log.contexts), *columns, *self._schedule)
        probes = _plain(np.asarray(contexts, float))
        if probes.ndim != 2 or probes.shape[1] != self.problem.dim:
            raise SettingError(f"contexts must be (n, {self.problem.dim}), not {probes.shape}.")
        out = np.empty((self.problem.arms, len(probes), len(when)))
        self._loops.replay(self.policy.start(self.problem), rounds, when, probes, out)
        return out.T

    def _verify_context_free(self, log: BanditLog) -> None:
        when = np.unique(np.geomspace(1, len(log), 32).round().astype(int)) - 1
        chances = self.replay(log, log.contexts[:32], when)
        if np.ptp(chances, axis=1).max() > 1e-9:
            raise SettingError(
                f"{type(self.policy).__name__} has context_free = True, but its probabilities "
                "vary with the context. Remove that line: `hadad` and `aw` would be biased."
            )
        self._only_claims_context_free = False

    @contextmanager
    def _explaining_numba(self) -> Iterator[None]:
        try:
            yield
        except NumbaError as error:
            raise SettingError(
                f"numba cannot compile {type(self.policy).__name__}. Remove @compiled to run it "
                f"as plain Python, or mend this:\n{error}"
            ) from None


def _plain(array: NDArray[Any]) -> NDArray[Any]:
    """Contiguous and writable, so that every call has the same types and compiles once."""
    return array if array.flags.c_contiguous and array.flags.writeable else array.copy(order="C")


def _divergence(chances: Vector, t: int, replication: int) -> DivergenceError:
    where = f"in round {t:,} of replication {replication}"
    if np.isnan(chances).any():
        return DivergenceError(
            f"the policy diverged {where}: its scores ran away or became NaN. Rescale the "
            "contexts, or for sgd_softmax lower policy.step or use policy.score=projection."
        )
    if 0 <= chances.min() <= NO_CHANCE and np.isclose(chances.sum(), 1):
        return DivergenceError(
            f"the policy gave arm {chances.argmin()} no chance {where}, and weights cannot undo "
            "that. Set policy.floor above 0."
        )
    return DivergenceError(
        f"the policy's probabilities {where} are {chances.round(6).tolist()}. Its allocate() must "
        "fill `out` with numbers that are at least 0 and sum to 1."
    )
