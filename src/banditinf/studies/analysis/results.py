"""The results of one analysis on some replications, as plain arrays."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from banditinf.arrays import Tensor, Vector
from banditinf.errors import EstimationError, IndefiniteMatrixError
from banditinf.inference.distributions import Intervals
from banditinf.inference.intervals.base import Solution
from banditinf.inference.linalg import Combinations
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
        """`where` picks replications and checkpoints, by whole numbers or slices."""
        self.estimates[where] = intervals.estimates
        self.std_errors[where] = intervals.std_errors
        self.df[where] = intervals.df
        if type(intervals) is Intervals:  # Plain normal intervals take all levels at once.
            column: Any = np.reshape(levels, (-1,) + (1,) * intervals.estimates.ndim)
            every_level = (slice(None), *np.index_exp[where])
            self.lows[every_level], self.highs[every_level] = intervals.bounds(column)
            return
        for low, high, level in zip(self.lows, self.highs, levels, strict=True):
            low[where], high[where] = intervals.bounds(level)

    def record(self, row: int, solutions: Sequence[Solution], levels: Sequence[float]) -> None:
        """Store one replication's solution at each checkpoint."""
        rows = [reported(solution.estimates.quantities).combinations for solution in solutions]
        found = [
            distribution.intervals(own @ estimates.values, own)
            for (estimates, distribution), own in zip(solutions, rows, strict=True)
        ]
        if len(found) > 1 and all(type(each) is Intervals for each in found):  # Quicker at once.
            together = np.array([(each.estimates, each.std_errors) for each in found])
            self.store(row, Intervals(together[:, 0], together[:, 1]), levels)
        else:
            for column, intervals in enumerate(found):
                self.store((row, column), intervals, levels)
        for column, (solution, own) in enumerate(zip(solutions, rows, strict=True)):
            self.mark((row, column), solution.estimates.problems, own)

    def mark(
        self,
        where: tuple[int, int],
        problems: Sequence[EstimationError | None],
        combinations: Combinations,
    ) -> None:
        """Give a reason to each combination that involves a block of parameters with a problem.

        The combination also loses its numbers, unless all that is wrong is an indefinite bread.
        """
        troubled = [(block, problem) for block, problem in enumerate(problems) if problem]
        if not troubled:
            return
        blocks = np.arange(len(problems)).repeat(combinations.shape[1] // len(problems))
        involved = abs(combinations) @ (blocks[:, None] == [block for block, _ in troubled]) > 0
        fatal = np.array([not isinstance(p, IndefiniteMatrixError) for _, p in troubled])
        for i in np.argsort(~fatal, kind="stable")[::-1]:  # The first fatal one is written last.
            self.reasons[where][involved[:, i]] = troubled[i][1].reason
        lost = involved[:, fatal].any(axis=1)
        for numbers in self[:-1]:
            numbers[..., *where, lost] = np.nan
