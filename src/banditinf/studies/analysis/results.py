"""The results of one analysis on some replications, as plain arrays."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from banditinf.arrays import Tensor, Vector
from banditinf.errors import IndefiniteMatrixError
from banditinf.inference.distributions import Intervals
from banditinf.inference.intervals.base import Solution
from banditinf.studies.analysis.bound import reported

LEVELS = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95)


class ReplicationResults(NamedTuple):
    """Each array ends in (replications, checkpoints, rows), and is NaN with no estimate."""

    estimates: Tensor
    std_errors: Tensor
    df: Tensor
    lows: Tensor  # For each level
    highs: Tensor
    reasons: Any

    @classmethod
    def blank(cls, shape: tuple[int, int, int], levels: int) -> "ReplicationResults":
        estimates, std_errors, df = np.full((3, *shape), np.nan)
        lows, highs = np.full((2, levels, *shape), np.nan)
        return cls(estimates, std_errors, df, lows, highs, np.full(shape, None))

    @classmethod
    def join(cls, parts: Sequence["ReplicationResults"]) -> "ReplicationResults":
        return cls(*(np.concatenate(arrays, axis=-3) for arrays in zip(*parts, strict=True)))

    def covers(self, truth: Vector | float) -> Any:
        """A comparison with NaN is false, so a replication with no estimate is a miss."""
        return (self.lows <= truth) & (truth <= self.highs)

    def store(self, where: Any, intervals: Intervals, levels: Sequence[float]) -> None:
        """`where` picks replications and checkpoints: a pair, or a mask."""
        self.estimates[where] = intervals.estimates
        self.std_errors[where] = intervals.std_errors
        self.df[where] = intervals.df
        for low, high, level in zip(self.lows, self.highs, levels, strict=True):
            low[where], high[where] = intervals.bounds(level)

    def record(self, where: tuple[int, int], solution: Solution, levels: Sequence[float]) -> None:
        combinations = reported(solution.estimates.quantities).combinations
        estimates = combinations @ solution.estimates.values
        self.store(where, solution.distribution.intervals(estimates, combinations), levels)
        for row, problem in enumerate(solution.estimates.problems_of(combinations)):
            if problem is None:
                continue
            self.reasons[*where, row] = problem.reason
            if not isinstance(problem, IndefiniteMatrixError):
                for numbers in self[:-1]:
                    numbers[..., *where, row] = np.nan
