"""The small-sample interval: HC2, Satterthwaite's t, and a shift for skewness.

In a short adaptive log, a few rows with large weights and contexts carry each estimate. That
makes the sandwich too small (hence HC2), noisy (hence t), and smallest just when those rows are
absent and the estimate is furthest off (hence the shift). docs/methods.md has the formulas.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from banditinf.arrays import Indices, Matrix, Vector
from banditinf.inference.distributions import Intervals, Normal, SamplingDistribution
from banditinf.inference.equations.sandwich import arms_are_independent, by_unit, sandwich
from banditinf.inference.equations.solved import ArmSolution, SolvedEquation
from banditinf.inference.estimates import LabelledEstimates
from banditinf.inference.intervals.base import Interval, Solution
from banditinf.inference.linalg import Combinations, dense
from banditinf.inference.targets import Target
from banditinf.log import BanditLog

MAX_LEVERAGE = 0.99


@dataclass(frozen=True)
class Adjusted(Interval):
    """The small-sample interval, from the solved equations or an estimator's own correction."""

    name = "adjusted"
    needs = "equations"
    needs_in_words = "corrects the sandwich of an estimating equation"
    corrects_small_samples = True

    def apply(self, estimates: LabelledEstimates, log: BanditLog, target: Target) -> Solution:
        if estimates.small_sample is not None:
            return Solution(estimates, estimates.small_sample())
        size, plain = (
            len(estimates.values) // len(estimates.equations),
            Normal(estimates.covariance),
        )
        return Solution(
            estimates, AdjustedDistribution(estimates.equations, size, log.clusters, plain)
        )


@dataclass(frozen=True)
class AdjustedIntervals(Intervals):
    sandwich_errors: Vector
    satterthwaite: Vector
    skewness: Vector
    drift: Vector
    """The covariance of the standardized error with the bread."""

    @property
    def df(self) -> Vector:
        return self.satterthwaite

    def bounds(self, level: float) -> tuple[Vector, Vector]:
        z = ndtri(0.5 + level / 2)
        return self.estimates - self._reach(z, -1), self.estimates + self._reach(z, 1)

    def p_values(self) -> Vector:
        """One minus the level at which the interval just reaches 0, by bisection."""
        side = np.where(self.estimates > 0, -1, 1)
        low, high = np.zeros(len(side)), np.full(len(side), 37.0)
        for _ in range(60):
            middle = (low + high) / 2
            short = self._reach(middle, side) < np.abs(self.estimates)
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return np.where(self.std_errors > 0, 2 * ndtr(-low), np.nan)

    def _reach(self, z: float | Vector, side: int | Indices) -> Vector:
        """How far one side extends. It never stops short of the paper's interval."""
        shift = self.skewness * (2 * z**2 + 1) / 6 - self.drift * z**2 / 2
        quantile = np.abs(stdtrit(self.satterthwaite, ndtr(-z)))
        with np.errstate(invalid="ignore"):
            reach = (quantile + side * shift) * self.std_errors
        return np.asarray(np.fmax(reach, z * self.sandwich_errors))


@dataclass(frozen=True)
class AdjustedDistribution(SamplingDistribution):
    solutions: Sequence[ArmSolution]
    size: int
    clusters: Indices | None
    plain: Normal

    def covariance(self, combinations: Combinations) -> Matrix:
        return self._inflated.covariance(combinations)

    def intervals(self, estimates: Vector, combinations: Combinations) -> Intervals:
        rows = (dense(combinations[i : i + 1])[0] for i in range(len(estimates)))
        variances, *shape = np.array([self._shape(row) for row in rows]).T
        plain = self.plain.intervals(estimates, combinations).std_errors
        return AdjustedIntervals(estimates, np.sqrt(variances), plain, *shape)

    @cached_property
    def _influences(self) -> dict[int, Matrix]:
        roots = (root for root in self.solutions if isinstance(root, SolvedEquation))
        return {id(root): _without_leverage(root, self.clusters) for root in roots}

    @cached_property
    def _inflated(self) -> Normal:
        return sandwich(self.solutions, self.size, self.clusters, lambda r: self._influences[id(r)])

    def _shape(self, combination: Vector) -> tuple[float, float, float, float]:
        """One combination's variance, degrees of freedom, skewness and drift."""
        # When this combination errs, the parameters err along `direction`.
        direction = (self.plain.matrix @ combination).reshape(-1, self.size)
        by_arm = combination.reshape(-1, self.size)
        pieces = []
        for arm in np.flatnonzero(by_arm.any(axis=1)).tolist():
            if isinstance(root := self.solutions[arm], SolvedEquation):
                pieces.append(self._piece(root, by_arm[arm], direction[arm]))
        total = by_arm.ravel() @ direction.ravel()
        if not pieces or total <= 0:
            return 0.0, 1.0, 0.0, 0.0
        independent = arms_are_independent(self.solutions, self.clusters)
        influence, share, expected = (np.vstack(pieces) if independent else np.sum(pieces, 0)).T
        variance = influence @ influence
        lost = self.size * len(pieces) if independent else 1
        df = min(
            expected.sum() ** 2 / (expected @ expected), int(np.count_nonzero(expected)) - lost
        )
        skewness = influence**2 @ influence / variance**1.5
        return variance, max(df, 1.0), skewness, influence @ share / total / variance**0.5

    def _piece(self, root: SolvedEquation, combination: Vector, direction: Vector) -> Matrix:
        """For each unit: its influence, its share of the bread, and its expected variance."""
        influence = np.dot(self._influences[id(root)], combination)
        left, slopes_times = combination @ root.inverse, root.equation.slopes_times
        share = root.weights * np.dot(slopes_times(root.theta, direction), left)
        expected = root.importance**2 * np.abs(np.dot(slopes_times(root.theta, left), left))
        expected *= influence @ influence / (expected.sum() or 1.0)  # As in Welch's test.
        return by_unit(np.column_stack([influence, share, expected]), root, self.clusters)


def _without_leverage(root: SolvedEquation, clusters: Indices | None) -> Matrix:
    """Influences over √(1 − leverage).

    A unit's leverage is its share of the bread along its own influence. For a row of a
    regression that is the usual hat value.
    """
    influence = root.influence()
    codes = None if clusters is None else clusters[root.rows]
    own = influence if codes is None else by_unit(influence, root, clusters)[codes]
    part = root.weights * (own * root.equation.slopes_times(root.theta, own)).sum(axis=1)
    whole = (np.dot(own, root.bread) * own).sum(axis=1)
    part = part if codes is None else np.bincount(codes, part)[codes]
    leverage = np.divide(part, whole, out=np.zeros(len(part)), where=whole != 0)
    return np.asarray(influence / np.sqrt(1 - leverage.clip(0, MAX_LEVERAGE))[:, None])
