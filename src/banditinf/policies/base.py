"""What every policy is."""

import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from banditinf import checks
from banditinf.arrays import Indices, Matrix, Vector
from banditinf.errors import BanditWarning, SettingError


class Problem(NamedTuple):
    """What a policy is told before the first round."""

    arms: int
    dim: int
    error_covariance: Matrix | None = None


@dataclass(frozen=True, kw_only=True)
class Policy(ABC):
    """A behavior policy. Subclasses add settings as fields, and write three methods.

    The simulator applies the floor, the batches and the burn-in. If `allocate` and `update` are
    static methods under `@compiled`, it compiles them into its loop.

    Args:
        floor, floor_decay: After n rounds, every arm's probability is at least
            min(1/K, floor × (n + 2)^−floor_decay).
        update_every: The rounds in a batch. The policy learns only between batches.
        burn_in: The first rounds, in which every arm is equally likely.
    """

    floor: float = 0.05
    floor_decay: float = 0.0
    update_every: int = 1
    burn_in: int = 0

    context_free: ClassVar[bool] = False
    """Whether `allocate` ignores the context."""

    _log_odds_slope: ClassVar[Any] = None
    """A shortcut for two arms, if arm 1's log odds are linear: (state, i) gives x_i's slope."""

    def __post_init__(self) -> None:
        checks.number("policy.floor", self.floor, least=0)
        checks.number("policy.floor_decay", self.floor_decay, least=0)
        checks.whole("policy.update_every", self.update_every)
        checks.whole("policy.burn_in", self.burn_in, least=0)

    @abstractmethod
    def start(self, problem: Problem) -> Any:
        """A fresh state. For a compiled policy, an array or a tuple of arrays and numbers."""

    @staticmethod
    @abstractmethod
    def allocate(state: Any, t: int, x: Vector, out: Vector) -> None:
        """Fill `out` with each arm's probability at context `x` in round `t`, counted from 1.

        It must not learn or draw random numbers: replays call it at other contexts too.
        """

    @staticmethod
    @abstractmethod
    def update(state: Any, t: int, x: Vector, arm: int, reward: float, propensity: float) -> None:
        """Learn from round `t`, by changing `state` in place."""

    def ridge_rule(self, coefficients: Matrix, contexts: Matrix) -> Matrix | None:
        """For a smooth rule on ridge coefficients (K, d): its probabilities (n, K), unfloored."""
        return None

    def check(self, problem: Problem) -> None:
        """Refuse settings that do not fit `problem`."""
        even = 1 / problem.arms
        if self.floor_decay == 0 and np.isclose(self.floor, even, rtol=1e-9, atol=0):
            message = f"policy.floor={self.floor:g} is 1/K, which makes any policy uniform."
            warnings.warn(message, BanditWarning, stacklevel=2)
        elif self.floor_decay == 0 and self.floor > even:
            raise SettingError(
                f"policy.floor={self.floor:g} is above 1/K = {even:.4g}, so {problem.arms} arms "
                "cannot all get it. Lower policy.floor, or let it shrink with policy.floor_decay."
            )
        self.start(problem)

    def check_rewards(self, rewards: Vector | Matrix) -> None:  # noqa: B027
        """Refuse rewards that the policy cannot learn from. By default any will do."""

    def schedule(
        self, horizon: int, arms: int, batches: Indices | None = None
    ) -> tuple[Indices, Vector]:
        """For each round: how many earlier rounds the policy has learned from, and its floor.

        Batches start when the burn-in ends, and the floor stands still within one. `batches`,
        each round's batch in increasing order, replaces `update_every`. The burn-in then lasts to
        the end of the batch that holds its last round.
        """
        past = np.arange(horizon)
        if batches is None:
            starts = past - (past - int(self.burn_in)) % int(self.update_every)
        else:
            starts = np.searchsorted(batches, batches)
        return self.schedule_from(starts, arms)

    def schedule_from(self, starts: Indices, arms: int) -> tuple[Indices, Vector]:
        """The `schedule` of batches that start after these numbers of rounds."""
        burning = starts < self.burn_in
        seen = np.where(burning, 0, starts)
        floors = np.minimum(1 / arms, self.floor * (seen + 2.0) ** -self.floor_decay)
        return seen, np.where(burning, 1 / arms, floors)
