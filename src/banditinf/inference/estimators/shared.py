"""The work on one log that several estimators and checkpoints share."""

from collections.abc import Sequence
from dataclasses import fields, replace
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Protocol

import numpy as np

from banditinf.arrays import Matrix
from banditinf.inference.outcome_models.predictions import predict
from banditinf.inference.target_policies import TargetPolicy
from banditinf.inference.targets import PolicyValue
from banditinf.log import BanditLog

if TYPE_CHECKING:
    from banditinf.inference.estimators.replay_blocks import Block


class Listener(Protocol):
    table: Matrix
    """The target policy's probability of every arm, (T, K)."""

    def add(self, block: "Block") -> None:
        """Take in one block of the policy's replay."""


class SharedWork:
    """Outcome models, target policies and one replay of the policy, each computed at most once."""

    def __init__(self, log: BanditLog, checkpoints: Sequence[int]) -> None:
        self.log, self.checkpoints = log, np.array(checkpoints, np.int64)
        self.predictions = cache(partial(predict, log))
        self.listeners: list[Listener] = []
        self._policies: dict[PolicyValue, dict[str, TargetPolicy]] = {}

    @cached_property
    def heads(self) -> list[BanditLog]:
        """The log as it stood at each checkpoint."""
        return [self.log.head(rounds) for rounds in self.checkpoints.tolist()]

    @cached_property
    def read_only_heads(self) -> list[BanditLog]:
        """The same, safe from an estimator that would change them under the others."""
        return list(map(_read_only, self.heads))

    def policies(self, target: PolicyValue) -> dict[str, TargetPolicy]:
        if target not in self._policies:
            self._policies[target] = target.policies(self.log)
        return self._policies[target]

    def replay(self) -> None:
        """Give every waiting listener each round's policy at each round's context."""
        if not self.listeners:
            return
        from banditinf.inference.estimators.replay_blocks import replay_in_blocks  # Loads numba.

        listeners, self.listeners = self.listeners, []
        for block in replay_in_blocks(self.log, [listener.table for listener in listeners]):
            for listener in listeners:
                listener.add(block)


def _read_only(log: BanditLog) -> BanditLog:
    values = {field.name: getattr(log, field.name) for field in fields(log)}
    views = {name: value.view() for name, value in values.items() if isinstance(value, np.ndarray)}
    for view in views.values():
        view.flags.writeable = False
    return replace(log, **views)  # type: ignore[arg-type]
