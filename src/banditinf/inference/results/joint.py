"""Inference about several quantities at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtr

from banditinf.arrays import Matrix, Vector
from banditinf.errors import SingularMatrixError
from banditinf.inference.distributions import JointReference
from banditinf.inference.linalg import whitening
from banditinf.inference.results.text_table import p_equals


@dataclass(frozen=True)
class WaldTest:
    """A test that several quantities equal given values. `statistic` is on the χ² scale."""

    statistic: float
    df: int
    p_value: float

    def __str__(self) -> str:
        size, p = f"{self.statistic:.4g} on {self.df} df", p_equals(self.p_value)
        if np.isclose(self.p_value, chdtrc(self.df, self.statistic), atol=0):
            return f"chi-squared = {size}, {p}"
        # A reader who looked this statistic up in a χ² table would find another p-value.
        return f"Wald statistic = {size}, small-sample {p}"


def wald(differences: Vector, reference: JointReference, rank: int) -> WaldTest:
    """Test that all the `differences` are 0. `rank` counts those that are not redundant."""
    standardize = whitening(reference.covariance, rank)
    if standardize is None:
        raise SingularMatrixError(
            "there is no joint test, because the covariance is singular: some arms' rewards never "
            "vary, or there are fewer clusters than hypotheses. Test fewer quantities."
        )
    statistic = float(((standardize @ differences) ** 2).sum())
    if np.isfinite(reference.df):
        p_value = fdtrc(rank, reference.df, reference.shrinkage * statistic / rank)
    else:
        p_value = chdtrc(rank, statistic)
    return WaldTest(statistic, rank, float(p_value))


def simultaneous_level(level: float, covariance: Matrix) -> float:
    """The level for each interval at which all of them hold together with probability `level`.

    Šidák's is exact for independent estimates and safe for any. For correlated ones, the largest
    |z| is simulated with a fixed seed, which gives narrower intervals.
    """
    sidak = float(level ** (1 / len(covariance)))
    if len(covariance) > 200:
        return sidak
    varying = np.diag(covariance) > 0
    covariance = covariance[np.ix_(varying, varying)]
    scale = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(scale, scale)
    if np.allclose(correlation, np.eye(len(scale))):
        return sidak
    sizes, axes = np.linalg.eigh(correlation)
    factor, rng = (axes * np.sqrt(sizes.clip(0))).T, np.random.default_rng(0)
    draws = (rng.standard_normal((10_000, len(scale))) @ factor for _ in range(40))
    critical = np.quantile([np.abs(draw).max(axis=1) for draw in draws], level)
    return float(np.clip(2 * ndtr(critical) - 1, level, sidak))


def gradient(function: Callable[[Vector], Vector], point: Vector, scales: Vector) -> Matrix:
    """Central differences, with steps that are a small part of each standard error."""
    steps = 1e-4 * np.where(scales > 0, np.maximum(scales, 1e-4 * np.abs(point)), 1.0)
    moves = np.diag(steps)
    changes = [function(point + move) - function(point - move) for move in moves]
    return np.column_stack(changes) / (2 * steps)
