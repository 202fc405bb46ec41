"""The weighted rows behind one estimate, and how much they are worth."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from banditinf.arrays import Indices, Vector


@dataclass(frozen=True, eq=False)
class Sample:
    """One arm's rows with weights 1 / p, or a target policy's with its importance ratios."""

    name: str
    rows: Indices
    rewards: Vector
    weights: Vector
    arm: int | None = None
    """The position in the log's arms. None for a target policy."""

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def total_weight(self) -> float:
        return float(self.weights.sum())

    @cached_property
    def total_squared_weight(self) -> float:
        return float(self.weights @ self.weights)

    @cached_property
    def largest_weight(self) -> float:
        return float(self.weights.max()) if len(self) else np.nan

    @property
    def effective_size(self) -> float:
        """(Σw)² / Σw²: how many rows of equal weight would give the same precision."""
        return self.total_weight**2 / self.total_squared_weight if len(self) else 0.0

    @property
    def largest_share(self) -> float:
        return self.largest_weight / self.total_weight if len(self) else np.nan

    @cached_property
    def usual_reward(self) -> float | None:
        """The value that about half of the rewards or more have, such as 0 for clicks."""
        values, counts = np.unique(self.rewards[probe(len(self), 2000)], return_counts=True)
        if counts.max() < max(2, 0.45 * counts.sum()):
            return None
        return float(values[counts.argmax()])

    @cached_property
    def events(self) -> int:
        """How many rewards differ from the usual one."""
        if self.usual_reward is None:
            return len(self)
        return int(np.count_nonzero(self.rewards != self.usual_reward))

    @cached_property
    def evenness(self) -> float:
        """What an event counts for: 1 if all have the same amount, and less if a few are large."""
        if self.usual_reward is None or not self.events:
            return 1.0
        amounts = np.abs(self.rewards - self.usual_reward)
        return float(amounts.sum() ** 2 / (amounts @ amounts) / self.events)

    @cached_property
    def effective_events(self) -> float:
        """The effective sample size times the share of events, and their evenness."""
        if self.usual_reward is None:
            return self.effective_size
        # The weighted share is the smaller just when the heavy rows have seen no event.
        weighted = float(self.weights @ (self.rewards != self.usual_reward)) / self.total_weight
        return self.effective_size * min(weighted, self.events / len(self)) * self.evenness


def probe(rows: int, most: int) -> Indices:
    """Every position below `rows`, or `most` of them that are spread evenly, in order.

    They are jittered, by the golden ratio, so that no cycle in a log can hide from them.
    """
    if rows <= most:
        return np.arange(rows)
    places = np.arange(most)
    turns = places * 0.618034  # Below, `% 1` would take ten times as long.
    return np.asarray((places + (turns - np.floor(turns))) * rows / most, dtype=np.intp)
