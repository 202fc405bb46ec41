"""Sampling distributions, and the intervals and p-values that they give."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from banditinf.arrays import Indices, Matrix, Vector
from banditinf.inference.linalg import Combinations, dense


@dataclass(frozen=True)
class Intervals:
    """Normal intervals for some quantities, at any level."""

    estimates: Vector
    std_errors: Vector

    @property
    def df(self) -> Vector:
        return np.full(self.estimates.shape, np.inf)

    @property
    def limits(self) -> tuple[Vector | float, Vector | float]:
        """The least and the most that each quantity can be, such as 0 and 1 for a rate."""
        return -np.inf, np.inf

    def reach(self, z: float | Vector, side: int | Indices) -> Vector:
        """How far the intervals extend below (`side` −1) or above (1), before any `limits`.

        `z` is the normal quantile of their level: 1.96 for 95%.
        """
        return z * self.std_errors

    def bounds(self, level: float) -> tuple[Vector, Vector]:
        z = ndtri(0.5 + level / 2)
        low, high = (self.estimates + side * self.reach(z, side) for side in (-1, 1))
        return low.clip(*self.limits), high.clip(*self.limits)

    def p_values(self, null: float | Vector = 0.0) -> Vector:
        """Two-sided, for a true value of `null`. NaN where there is no variance to judge by."""
        return np.asarray(2 * ndtr(-self._distances(null)))

    def _distances(self, null: float | Vector) -> Vector:
        """From the estimates to `null`, in standard errors."""
        errors = np.where(self.std_errors > 0, self.std_errors, np.nan)
        return np.asarray(np.abs(self.estimates - null) / errors)


class JointReference(NamedTuple):
    """What a Wald statistic W of q hypotheses is built from, and compared with.

    `shrinkage` × W / q follows F(q, `df`), which for an infinite `df` is χ²(q) / q.
    """

    covariance: Matrix
    df: float = np.inf
    shrinkage: float = 1.0

    @classmethod
    def hotelling(cls, covariance: Matrix, rank: int, degrees: float) -> "JointReference":
        """Hotelling's T², for a whole covariance that was estimated with `degrees` of freedom."""
        degrees = max(degrees, rank)
        return cls(covariance, degrees - rank + 1, (degrees - rank + 1) / degrees)


class SamplingDistribution(ABC):
    """The sampling error of all the parameters together."""

    has_covariance: ClassVar[bool] = True

    @abstractmethod
    def covariance(self, combinations: Combinations) -> Matrix:
        """The covariance, (q, q), of q combinations of the parameters."""

    @abstractmethod
    def intervals(self, estimates: Vector, combinations: Combinations) -> Intervals:
        """Intervals for q combinations of the parameters, whose `estimates` are given."""

    def joint_reference(self, combinations: Combinations, rank: int) -> JointReference:
        """For a joint test of q combinations, of which `rank` are not redundant."""
        return JointReference(self.covariance(combinations))


@dataclass(frozen=True)
class Normal(SamplingDistribution):
    matrix: Combinations
    """The parameters' covariance, dense or sparse."""

    def covariance(self, combinations: Combinations) -> Matrix:
        return dense(combinations @ self.matrix @ combinations.T)

    def variances(self, combinations: Combinations) -> Vector:
        """The diagonal of `covariance`, without the rest of it."""
        return np.asarray(np.maximum(((combinations @ self.matrix) * combinations).sum(axis=1), 0))

    def intervals(self, estimates: Vector, combinations: Combinations) -> Intervals:
        return Intervals(estimates, np.sqrt(self.variances(combinations)))


@dataclass(frozen=True)
class StudentIntervals(Intervals):
    """Intervals from Student's t, with the same degrees of freedom for every quantity."""

    degrees: float

    @property
    def df(self) -> Vector:
        return np.full(self.estimates.shape, float(self.degrees))

    def reach(self, z: float | Vector, side: int | Indices) -> Vector:
        return t_quantile(z, self.degrees) * self.std_errors

    def p_values(self, null: float | Vector = 0.0) -> Vector:
        return np.asarray(2 * stdtr(self.degrees, -self._distances(null)))


@dataclass(frozen=True)
class Student(Normal):
    degrees: float

    def intervals(self, estimates: Vector, combinations: Combinations) -> Intervals:
        std_errors = super().intervals(estimates, combinations).std_errors
        return StudentIntervals(estimates, std_errors, self.degrees)

    def joint_reference(self, combinations: Combinations, rank: int) -> JointReference:
        # `degrees` has already lost one for each parameter, so F keeps it as its denominator.
        degrees = self.degrees + rank - 1
        return JointReference.hotelling(self.covariance(combinations), rank, degrees)


def t_quantile(z: float | Vector, df: float | Vector) -> Vector:
    """The quantile of Student's t that has the same tail as the normal quantile `z` ≥ 0."""
    return np.where(np.isinf(df), z, np.abs(stdtrit(df, ndtr(-z))))
