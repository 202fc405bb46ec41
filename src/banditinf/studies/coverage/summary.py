"""Coverage, bias, variance and width over replications."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from banditinf.arrays import Matrix, Tensor, Vector
from banditinf.studies.analysis.results import LEVELS, ReplicationResults

HEADLINE = ["arm", "term", "t", "coverage", "coverage_se", "bias", "median_width", "failed"]
"""The columns of a summary that are printed."""
MOST_PRINTED = 40


class Tally:
    """Keeps only what a summary needs of the results."""

    def __init__(self, replications: int, checkpoints: int, truth: Vector) -> None:
        self.truth, self.count = truth, 0
        self.errors = np.empty((checkpoints, len(truth), replications))
        self.widths = np.empty((len(LEVELS), replications, checkpoints, len(truth)))
        self.covered = np.zeros((checkpoints, len(truth), len(LEVELS)))

    def add(self, results: ReplicationResults) -> None:
        where = slice(self.count, self.count + len(results.estimates))
        self.errors[..., where] = (results.estimates - self.truth).transpose(1, 2, 0)
        np.subtract(results.highs, results.lows, out=self.widths[:, where])
        self.covered += results.covers(self.truth).sum(axis=1).transpose(1, 2, 0)
        self.count = where.stop

    def summary(self) -> dict[str, Tensor]:
        """Each column, as (checkpoints, rows, levels)."""
        coverage, by_checkpoint = self.covered / self.count, self.widths.transpose(2, 3, 0, 1)
        with warnings.catch_warnings(action="ignore"):  # Cells where every replication failed.
            columns = {
                "coverage": coverage,
                "coverage_se": proportion_se(coverage, self.count),
                "bias": np.nanmean(self.errors, axis=2, keepdims=True),
                "variance": np.nanvar(self.errors, axis=2, ddof=1, keepdims=True),
                "median_width": np.array([_medians(widths.clip(0)) for widths in by_checkpoint]),
                "failed": np.isnan(self.errors).sum(axis=2, keepdims=True),
            }
        return {name: np.broadcast_to(values, coverage.shape) for name, values in columns.items()}


def _medians(values: Tensor) -> Matrix:
    """`nanmedian` along the last axis, which itself would take one row at a time."""
    ordered, counts = (
        np.sort(np.ascontiguousarray(values)),
        (~np.isnan(values)).sum(axis=-1, keepdims=True),
    )
    middle = np.concatenate([(counts - 1) // 2, counts // 2], axis=-1)
    return np.asarray(np.take_along_axis(ordered, middle, axis=-1).mean(axis=-1))


def proportion_se(proportion: ArrayLike, replications: int) -> Any:
    """The Monte Carlo standard error of a coverage, a power or any other share of replications.

    It is the binomial √(p(1 − p)/n). That is 0 when p is 0 or 1, which would claim certainty, so
    p is first kept at least 1/(n + 1) from each end. No other count out of n is changed.
    """
    least = 1 / (replications + 1)
    p = np.clip(proportion, least, 1 - least)
    return np.sqrt(p * (1 - p) / replications)


def variance_error(values: Vector) -> float:
    """The Monte Carlo standard error of a sample variance, without assuming normality."""
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return np.nan
    return float(((values - values.mean()) ** 2).std(ddof=1) / np.sqrt(len(values)))
