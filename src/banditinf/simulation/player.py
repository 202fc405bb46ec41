"""Running a policy's loops over rounds, whether these are simulated or come from a real log."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numba.core.errors import NumbaError
from numpy.typing import NDArray

from banditinf.arrays import Indices, Matrix, Tensor, Vector
from banditinf.errors import DivergenceError, SettingError
from banditinf.log import BanditLog
from banditinf.policies.base import Policy, Problem
from banditinf.simulation.loops import loops_for
from banditinf.simulation.rounds import UNDERFLOW, Rounds

_STRIDE = 2**14  # Compiled code cannot be interrupted, so it returns this often for Ctrl-C.


class Player:
    """A policy and its `Policy.schedule`, ready to be played many times from any thread."""

    def __init__(self, policy: Policy, problem: Problem, schedule: tuple[Indices, Vector]) -> None:
        self.policy, self.problem, self.schedule = policy, problem, schedule
        self._loops = loops_for(policy, problem)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Player, (self.policy, self.problem, self.schedule)

    def play(
        self, contexts: Matrix, outcomes: Matrix, uniforms: Vector, of: str
    ) -> tuple[Rounds, Matrix]:
        """The rounds as played, and every arm's probability in them, (T, K).

        Args:
            contexts: (T, d).
            outcomes: Every arm's reward, (K, T).
            uniforms: A number in [0, 1) for each round, which draws its action.
            of: What these rounds are, for errors, such as `"replication 3"`.
        """
        return self._run(contexts, np.empty(len(contexts), np.int32), outcomes, uniforms, of)

    def follow(self, log: BanditLog) -> tuple[Rounds, Matrix]:
        """As `play`, but with the log's own actions and rewards. Its propensities are not used."""
        actions, outcomes = log.actions.astype(np.int32), self.same_for_every_arm(log.rewards)
        return self._run(log.contexts, actions, outcomes, np.empty(0), "the log")

    def same_for_every_arm(self, rewards: Vector) -> Matrix:
        """The outcomes (K, T) if no arm changes any reward."""
        return np.tile(np.asarray(rewards, float), (self.problem.arms, 1))

    def replay(self, log: BanditLog, contexts: Matrix, when: Indices | None = None) -> Tensor:
        """The probabilities (rounds, contexts, K) of the policy as it stood in the rounds `when`.

        Those are positions in the schedule, in increasing order, and by default all of the log's.
        """
        when = np.arange(len(log)) if when is None else np.array(when, np.int64)
        actions = _plain(log.actions.astype(np.int32, copy=False))
        columns = actions, _plain(log.rewards), _plain(log.propensities)
        rounds = Rounds(_plain(log.contexts), *columns, *self.schedule)
        probes = _plain(np.asarray(contexts, float))
        if probes.ndim != 2 or probes.shape[1] != self.problem.dim:
            raise SettingError(f"contexts must be (n, {self.problem.dim}), not {probes.shape}.")
        out = np.empty((self.problem.arms, len(probes), len(when)))
        with self._explaining_numba():
            self._loops.replay(self.policy.start(self.problem), rounds, when, probes, out)
        return out.T

    def verify_context_free(self, log: BanditLog) -> None:
        """Refuse a user's policy that claims to ignore the context, and does not."""
        if is_built_in(self.policy) or not self.policy.context_free:
            return
        when = np.unique(np.geomspace(1, len(log), 32).round().astype(int)) - 1
        if np.ptp(self.replay(log, log.contexts[:32], when), axis=1).max() > 1e-9:
            raise SettingError(
                f"{type(self.policy).__name__} has context_free = True, but its probabilities "
                "vary with the context. Remove that line: `hadad` and `aw` would be biased."
            )

    def _run(
        self, contexts: Matrix, actions: Indices, outcomes: Matrix, uniforms: Vector, of: str
    ) -> tuple[Rounds, Matrix]:
        horizon, outcomes = len(actions), _plain(outcomes)
        columns = actions, np.empty(horizon), np.empty(horizon)
        rounds = Rounds(_plain(contexts), *columns, *self.schedule)
        state, probabilities = self.policy.start(self.problem), np.empty(outcomes.shape)
        for start in range(0, horizon, _STRIDE):
            stop = min(start + _STRIDE, horizon)
            with self._explaining_numba():
                end = self._loops.play(
                    state, rounds, outcomes, uniforms, probabilities, start, stop
                )
            if end < stop:
                raise divergence(probabilities[:, end], f"in round {end + 1:,} of {of}")
        return rounds, probabilities.T

    @contextmanager
    def _explaining_numba(self) -> Iterator[None]:
        try:
            yield
        except NumbaError as error:
            raise SettingError(
                f"numba cannot compile {type(self.policy).__name__}. Remove @compiled to run it "
                f"as plain Python, or mend this:\n{error}"
            ) from None


def is_built_in(policy: Policy) -> bool:
    return type(policy).__module__.startswith("banditinf.")


def divergence(probabilities: Vector, where: str) -> DivergenceError:
    """The error that explains why one round's `probabilities` cannot be used."""
    if np.isnan(probabilities).any():
        return DivergenceError(
            f"the policy diverged {where}: its scores ran away or became NaN. Rescale the "
            "contexts, or for sgd_softmax lower policy.step or use policy.score=projection."
        )
    if 0 <= probabilities.min() <= UNDERFLOW and np.isclose(probabilities.sum(), 1):
        return DivergenceError(
            f"the policy gave arm {probabilities.argmin()} no chance {where}, and weights cannot "
            "undo that. Set policy.floor above 0."
        )
    return DivergenceError(
        f"the policy's probabilities {where} are {probabilities.round(6).tolist()}. Its "
        "allocate() must fill `out` with numbers that are at least 0 and sum to 1."
    )


def _plain(array: NDArray[Any]) -> NDArray[Any]:
    """Contiguous and writable, so that every call has the same types and compiles once."""
    return array if array.flags.c_contiguous and array.flags.writeable else array.copy(order="C")
