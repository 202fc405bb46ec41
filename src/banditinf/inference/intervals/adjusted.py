"""The small-sample interval: HC2, Satterthwaite's t, a shift for skewness, and some floors.

In a short adaptive log, a few rows with large weights and contexts carry each estimate. That
makes the sandwich too small (hence HC2), noisy (hence t), and smallest just when those rows are
absent and the estimate is furthest off (hence the shift).

All three read the residuals, and some residuals show nothing: those of heavy rows without an
event, of a category with one row, and of a cluster that dwarfs the rest. The modules `rates`,
`sparse_cells` and `clusters` each put a floor under one of these. docs/methods.md has the formulas.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from banditinf.arrays import Indices, Matrix, Vector
from banditinf.inference.distributions import (
    Intervals,
    JointReference,
    Normal,
    SamplingDistribution,
)
from banditinf.inference.estimates import LabelledEstimates
from banditinf.inference.intervals import clusters, sparse_cells
from banditinf.inference.intervals.base import Interval, Solution
from banditinf.inference.intervals.loadings import combine, reward_loadings
from banditinf.inference.intervals.rates import Rates, WilsonParts, two_values
from banditinf.inference.intervals.residuals import Residuals, Shapes
from banditinf.inference.linalg import Combinations, block_diagonal
from banditinf.inference.targets import Target
from banditinf.log import BanditLog

MANY_DF = 1000
"""Degrees of freedom for each hypothesis, beyond which their exact number changes no p-value."""


@dataclass(frozen=True)
class Adjusted(Interval):
    """The small-sample interval, from the solved equations or an estimator's own correction."""

    name = "adjusted"
    description = "A small-sample interval, for short logs, rare events and few clusters"
    needs = "equations"
    needs_in_words = "corrects the sandwich of an estimating equation"
    revision = 1
    corrects_small_samples = True

    def apply(self, estimates: LabelledEstimates, log: BanditLog, target: Target) -> Solution:
        if estimates.small_sample is not None:
            return Solution(estimates, estimates.small_sample())
        values = two_values(log, self.reward_range)
        return Solution(estimates, AdjustedDistribution(estimates, log, target, values))


@dataclass(frozen=True)
class AdjustedIntervals(Intervals):
    """On each side, the longest of the shifted t interval, a normal one, and Wilson's.

    A plain weighted rate, or a difference of two, takes Wilson's alone.
    """

    shapes: Shapes
    least_errors: Vector
    """For the normal interval: the paper's standard errors, or those with a floor."""
    wilson: WilsonParts | None = None
    ends: tuple[Vector | float, Vector | float] = (-np.inf, np.inf)

    @property
    def df(self) -> Vector:
        return self.shapes.df

    @property
    def limits(self) -> tuple[Vector | float, Vector | float]:
        return self.ends

    def reach(self, z: float | Vector, side: int | Indices) -> Vector:
        with np.errstate(invalid="ignore", over="ignore"):
            reach = np.fmax(self.shapes.reach(z, side), z * self.least_errors)
            if self.wilson is None:
                return reach
            return np.fmax(np.where(self.wilson.suffices, 0, reach), self.wilson.reach(z, side))

    def p_values(self, null: float | Vector = 0.0) -> Vector:
        """One minus the level at which the interval just reaches `null`, by bisection."""
        side, distance = np.where(self.estimates > null, -1, 1), np.abs(self.estimates - null)
        low, high = np.zeros(len(side)), np.full(len(side), 37.0)
        for _ in range(60):
            middle = (low + high) / 2
            short = self.reach(middle, side) < distance
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        possible = np.clip(null, *self.limits) == null
        varies = self.reach(1.0, -1) + self.reach(1.0, 1) > 0
        return np.where(varies, 2 * ndtr(-low) * possible, np.nan)


@dataclass(frozen=True)
class AdjustedDistribution(SamplingDistribution):
    solved: LabelledEstimates
    log: BanditLog
    target: Target
    reward_values: tuple[float, float] | None
    """The two values that the rewards take, if they take only two."""

    def covariance(self, combinations: Combinations) -> Matrix:
        covariance = self._residuals.covariance(combinations)
        if self._sparse_floor is None:
            return covariance
        return covariance + self._sparse_floor.covariance(combinations)

    def intervals(self, estimates: Vector, combinations: Combinations) -> Intervals:
        shapes = self._residuals.shapes(combinations)
        variances, least = shapes.variances, Normal(self.solved.covariance).variances(combinations)
        if self._sparse_floor is not None:
            variances = variances + self._sparse_floor.variances(combinations)
            least = np.maximum(least, variances)
        if (codes := self.log.clusters) is not None and clusters.large_clusters(codes).any():
            influences = self._residuals.row_influences(combinations)
            missing = [clusters.missing_variance(own, codes) for own in influences]
            least = np.maximum(least, variances + missing)
        intervals = AdjustedIntervals(estimates, np.sqrt(variances), shapes, np.sqrt(least))
        if self._rates is None:
            return intervals
        wilson = self._rates.parts(estimates, combinations, shapes)
        ends = self._rates.limits(estimates, combinations)
        return replace(intervals, wilson=wilson, ends=ends)

    def joint_reference(self, combinations: Combinations, rank: int) -> JointReference:
        if rank == 0:  # There is nothing to test, which the caller reports.
            return super().joint_reference(combinations, rank)
        covariance, shapes = self.covariance(combinations), self._residuals.shapes(combinations)
        df = shapes.df
        if self._rates is not None:
            covariance = self._rates.floored(covariance, combinations, rank)
            df = np.where(shapes.variances > 0, df, len(self.log))  # Without events there is no df.
        if self.log.clusters is None:
            return JointReference(covariance, float(df.min()))
        degrees = float(df.mean())
        if degrees < MANY_DF * rank and self._loadings is not None:
            loadings = combine(combinations, self._loadings)
            degrees = clusters.wishart_df(loadings, self.log.clusters, rank)
        return JointReference.hotelling(covariance, rank, degrees)

    @cached_property
    def _residuals(self) -> Residuals:
        return Residuals(self.solved, self.log)

    @cached_property
    def _loadings(self) -> Combinations:
        return reward_loadings(self.solved.equations, self._residuals.size, len(self.log))

    @cached_property
    def _rates(self) -> Rates | None:
        if self.reward_values is None or self._loadings is None:
            return None
        return Rates(self.reward_values, self.log, self._loadings, self.target, self.solved)

    @cached_property
    def _sparse_floor(self) -> Normal | None:
        by_arm = list(map(sparse_cells.missing_covariance, self.solved.equations))
        if all(block is None for block in by_arm):
            return None
        nothing = np.zeros((self._residuals.size,) * 2)
        return Normal(block_diagonal([nothing if block is None else block for block in by_arm]))
