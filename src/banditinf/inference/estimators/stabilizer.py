"""What aw and cadr share: weights that stabilize the variance of each round's score.

Both need every round's policy at every round's context. That T × T table is streamed in blocks of
contexts, so memory is O(T), and one pass feeds any number of estimators and checkpoints.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from banditinf.arrays import Indices, Matrix, Vector
from banditinf.errors import SettingError
from banditinf.inference.estimates import Estimates, LabelledEstimates
from banditinf.inference.estimators.base import ModelledEstimator
from banditinf.inference.estimators.policy_values import DoublyRobust, ValueEstimator, unsupported
from banditinf.inference.estimators.shared import SharedWork
from banditinf.inference.quantities import Quantities
from banditinf.inference.targets import PolicyValue, Target
from banditinf.log import BanditLog

if TYPE_CHECKING:
    from banditinf.inference.estimators.replay_blocks import Block

MAX_REPLAY = 200_000


@dataclass(eq=False)
class Stabilizer(ABC):
    """Gathers, block by block, the sums that one estimator needs from the replay."""

    log: BanditLog
    table: Matrix
    """The target policy's probability of every arm, (T, K)."""
    parts: DoublyRobust
    checkpoints: Indices

    @cached_property
    def scores(self) -> Vector:
        return self.parts.scores(self.log)

    @abstractmethod
    def add(self, block: "Block") -> None:
        """Take in one block of the replay."""

    @abstractmethod
    def result(self, checkpoint: int) -> tuple[float, float]:
        """The estimate and its variance, at the checkpoint with this position."""


@dataclass(frozen=True, kw_only=True)
class ReplayingEstimator(ModelledEstimator, ValueEstimator):
    """An estimator of a policy's value whose weights come from a replay of the logging policy."""

    needs_history = True
    assumes_constant_means = True

    @abstractmethod
    def stabilizer(
        self, log: BanditLog, table: Matrix, parts: DoublyRobust, checkpoints: Indices
    ) -> Stabilizer: ...

    def check(self, target: Target, log: BanditLog) -> None:
        super().check(target, log)
        if log.history is None and not (log.context_free and log.probabilities is not None):
            raise SettingError(
                f"{self._setting} needs each round's policy at every other round's context, which "
                "a table does not hold. Name the design with policy=NAME; or, if it ignored "
                "contexts, give --probabilities and --context-free. From Python, history= also "
                "serves. Or use ipw, snipw or dr."
            )
        if len(target.term_names(log)) > 1:
            raise SettingError(
                f"{self._setting} values one policy at a time. To compare them, use dr."
            )
        if len(log) > MAX_REPLAY:
            raise SettingError(
                f"{self._setting} takes time T², so its limit is {MAX_REPLAY:,} rounds. Use dr."
            )

    def fit_with(self, log: BanditLog, target: Target, predictions: Matrix) -> Estimates:
        [finish] = self._listen(SharedWork(log, [len(log)]), target, predictions)
        return finish()

    def fit_checkpoints(
        self, work: SharedWork, target: Target
    ) -> Iterable[Callable[[], Estimates]]:
        return self._listen(work, target, work.predictions(self.model))

    @property
    def _setting(self) -> str:
        return f"estimator={type(self).__name__.lower()}"

    def _listen(
        self, work: SharedWork, target: Target, predictions: Matrix
    ) -> list[Callable[[], Estimates]]:
        assert isinstance(target, PolicyValue)  # `check` saw to it.
        [(name, policy)] = work.policies(target).items()
        table, parts = (
            policy.full_table(self._setting),
            DoublyRobust.of(work.log, policy, predictions),
        )
        stabilizer = self.stabilizer(work.log, table, parts, work.checkpoints)
        work.listeners.append(stabilizer)
        quantities = Quantities.own([(name, "value")])

        def finish(checkpoint: int) -> Estimates:
            work.replay()
            head = work.heads[checkpoint]
            if problem := unsupported(head, policy.head(len(head))):
                raise problem
            value, variance = stabilizer.result(checkpoint)
            return LabelledEstimates(
                np.array([value]), np.array([[variance]]), quantities=quantities
            )

        return [partial(finish, checkpoint) for checkpoint in range(len(work.checkpoints))]
