"""Sampling distributions, and the intervals and p-values that they give."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from banditinf.arrays import Matrix, Vector
from banditinf.inference.linalg import Combinations, dense


@dataclass(frozen=True)
class Intervals:
    """Normal intervals for some quantities, at any level."""

    estimates: Vector
    std_errors: Vector

    @property
    def df(self) -> Vector:
        return np.full(self.estimates.shape, np.inf)

    def bounds(self, level: float) -> tuple[Vector, Vector]:
        reach = ndtri(0.5 + level / 2) * self.std_errors
        return self.estimates - reach, self.estimates + reach

    def p_values(self) -> Vector:
        """Two-sided, for a true value of 0. NaN where there is no variance to judge by."""
        return np.asarray(2 * ndtr(-np.abs(self.z_scores)))

    @property
    def z_scores(self) -> Vector:
        return self.estimates / np.where(self.std_errors > 0, self.std_errors, np.nan)


class SamplingDistribution(ABC):
    """The sampling error of all the parameters together."""

    has_covariance: ClassVar[bool] = True

    @abstractmethod
    def covariance(self, combinations: Combinations) -> Matrix:
        """The covariance, (q, q), of q combinations of the parameters."""

    @abstractmethod
    def intervals(self, estimates: Vector, combinations: Combinations) -> Intervals:
        """Intervals for q combinations of the parameters, whose `estimates` are given."""


@dataclass(frozen=True)
class Normal(SamplingDistribution):
    matrix: Combinations
    """The parameters' covariance, dense or sparse."""

    def covariance(self, combinations: Combinations) -> Matrix:
        return dense(combinations @ self.matrix @ combinations.T)

    def intervals(self, estimates: Vector, combinations: Combinations) -> Intervals:
        variances = ((combinations @ self.matrix) * combinations).sum(axis=1)
        return Intervals(estimates, np.sqrt(np.maximum(variances, 0)))


@dataclass(frozen=True)
class StudentIntervals(Intervals):
    """Intervals from Student's t, with the same degrees of freedom for every quantity."""

    degrees: float

    @property
    def df(self) -> Vector:
        return np.full(self.estimates.shape, float(self.degrees))

    def bounds(self, level: float) -> tuple[Vector, Vector]:
        reach = stdtrit(self.degrees, 0.5 + level / 2) * self.std_errors
        return self.estimates - reach, self.estimates + reach

    def p_values(self) -> Vector:
        return np.asarray(2 * stdtr(self.degrees, -np.abs(self.z_scores)))


@dataclass(frozen=True)
class Student(Normal):
    degrees: float

    def intervals(self, estimates: Vector, combinations: Combinations) -> Intervals:
        std_errors = super().intervals(estimates, combinations).std_errors
        return StudentIntervals(estimates, std_errors, self.degrees)
