"""Wilson's and Newcombe's intervals, for any estimate from rewards that take only two values.

The variance of such a reward follows from its rate. So it is known even when the heaviest rows
hold no event, which is where the sandwich fails. An estimate Σ a y is the difference of two
weighted rates: that of the rows with a > 0, and that of the rows with a < 0. Each gets Wilson's
interval at its effective sample size, and Newcombe's rule joins them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from banditinf.arrays import Indices, Mask, Matrix, Vector
from banditinf.inference.distributions import t_quantile
from banditinf.inference.estimates import LabelledEstimates
from banditinf.inference.intervals.loadings import combine
from banditinf.inference.linalg import Combinations, dense, whitening
from banditinf.inference.targets import Logistic, Poisson, Target
from banditinf.log import BanditLog

UNSEEN_EVENTS = 3
"""The rule of three: rows that show no event may well have been expected to hold this many."""
RARE = 0.2
"""A regression's coefficients get Wilson's interval only if an outcome has less than this share.

Otherwise no residual is near 0, and pooling rows whose rates differ would only cost width.
"""


def two_values(log: BanditLog, declared: tuple[float, float] | None) -> tuple[float, float] | None:
    """The lower and the higher reward, if the log has only two, however they are coded."""
    low, high = float(log.rewards.min()), float(log.rewards.max())
    if low == high:  # No event yet, or nothing else.
        ends = declared or log.reward_range or (0.0, 1.0)
        return ends if low in ends else None
    repeated = len(log) > 2 and ((log.rewards == low) | (log.rewards == high)).all()
    return (low, high) if repeated else None


class WilsonParts(NamedTuple):
    """For q quantities, the two rates that each is made of. Those fields are (2, q)."""

    weights: Matrix
    """How far the quantity moves when the rate goes from 0 to 1."""
    rates: Matrix
    sizes: Matrix
    """Effective sample sizes."""
    other_variance: Vector
    """What the two rates leave out, such as the randomness of unnormalized weights."""
    df: Vector
    on_link_scale: bool

    def reach(self, z: float | Vector, side: int | Indices) -> Vector:
        quantile = t_quantile(z, self.df)
        k, rates = quantile**2 / self.sizes, self.rates
        if self.on_link_scale:
            each = np.sqrt(k * rates * (1 - rates))
        else:
            each = (side * k * (0.5 - rates) + np.sqrt(k * rates * (1 - rates) + k**2 / 4)) / (
                1 + k
            )
        squares = ((self.weights * each) ** 2).sum(axis=0) + quantile**2 * self.other_variance
        return np.asarray(np.sqrt(squares))


@dataclass(frozen=True)
class Rates:
    """A log's two-valued rewards, with the loadings of the parameters on them."""

    values: tuple[float, float]
    log: BanditLog
    loadings: Combinations
    target: Target

    @property
    def on_link_scale(self) -> bool:
        """Whether the parameters are on a log or logit scale, which already removes the skew."""
        return isinstance(self.target, Logistic | Poisson)

    def parts(self, combinations: Combinations, variances: Vector, df: Vector) -> WilsonParts:
        """`variances` and `df` are those that the residuals of each combination show."""
        found = [self._split(combinations[i : i + 1]) for i in range(len(variances))]
        weights, rates, kish_sizes, seen, unseen = np.transpose(found)
        explained = seen.sum(axis=0)
        # Contexts, or clusters that both rates share, can cancel some of the variance.
        seen *= np.minimum(1, variances / np.where(explained > 0, explained, np.inf))
        per_row = weights**2 * rates * (1 - rates)
        allowed = np.clip(per_row / kish_sizes, seen, seen + unseen)
        sizes = np.divide(per_row, allowed, out=kish_sizes, where=(per_row > 0) & (allowed > 0))
        # Wilson's interval needs no t, unless a design effect had to be estimated for it.
        df = np.where((variances > 0) & (self.log.clusters is not None), df, np.inf)
        other = np.maximum(variances - explained, 0)
        if not self.target.gives_means(self.log):
            higher = weights[0] * rates[0] + weights[1] * (1 - rates[1])
            rare = np.minimum(higher, weights.sum(axis=0) - higher) < RARE * weights.sum(axis=0)
            weights, other = weights * rare, other * rare
        return WilsonParts(weights, rates, sizes, other, df, self.on_link_scale)

    def limits(
        self, estimates: Vector, combinations: Combinations, solved: LabelledEstimates
    ) -> tuple[Vector | float, Vector | float]:
        """The least and the most that each combination can be, if it combines mean rewards."""
        if self.on_link_scale or not self.target.gives_means(self.log):
            return -np.inf, np.inf
        # Each mean sums parameters of its own, so this recovers the weight that it was given.
        sums = solved.quantities.combinations
        weights = dense(combinations @ sums.T) / sums.sum(axis=1)
        low, high = np.sort([weights * value for value in self.values], axis=0).sum(axis=2)
        # The delta method's combinations are only tangents, whose limits are not the function's.
        linear = np.abs(estimates - combinations @ solved.values) <= 1e-9 * (high - low)
        return np.where(linear, low, -np.inf), np.where(linear, high, np.inf)

    def floored(self, covariance: Matrix, combinations: Combinations, rank: int) -> Matrix:
        """`covariance`, raised in each direction towards what one common rate would give it.

        A joint test then does not take an arm that has had no event for one that has no variance.
        """
        loadings = combine(combinations, self.loadings)
        involved = np.bincount(loadings.indices, minlength=len(self.log)) > 0
        pooled = dense(loadings @ loadings.T) * self.log.rewards[involved].var()
        if (standardize := whitening(pooled, rank)) is None:
            return covariance
        ratios, axes = np.linalg.eigh(standardize @ covariance @ standardize.T)
        squares, varying = loadings.power(2), pooled.diagonal() > 0
        one_event = squares.power(2).sum(axis=1)[varying] / squares.sum(axis=1)[varying]
        most = UNSEEN_EVENTS * self._gap**2 * (one_event / pooled.diagonal()[varying]).max()
        directions = pooled @ standardize.T @ axes
        return np.asarray(covariance + directions * np.clip(1 - ratios, 0, most) @ directions.T)

    @property
    def _gap(self) -> float:
        return self.values[1] - self.values[0]

    def _split(self, combination: Combinations) -> list[tuple[float, ...]]:
        own = combine(combination, self.loadings)
        rows, loadings = own.indices, own.data * self._gap
        # Where a loading is negative, it is the lower reward that raises the estimate.
        raises = (self.log.rewards[rows] == self.values[1]) == (loadings > 0)
        return [
            self._rate(rows[part], np.abs(loadings[part]), raises[part])
            for part in (np.flatnonzero(loadings > 0), np.flatnonzero(loadings < 0))
        ]

    def _rate(self, rows: Indices, loadings: Vector, events: Mask) -> tuple[float, ...]:
        """Its weight, rate and Kish's size; the variance seen, and that which may be unseen."""
        if not len(rows):
            return 0.0, 0.0, 1.0, 0.0, 0.0
        weight = loadings.sum()
        shares = loadings / weight
        rate, squares = loadings[events].sum() / weight, shares**2
        errors = loadings * (events - rate)
        if self.log.clusters is not None:
            errors = np.bincount(self.log.clusters[rows], errors)
        one_event = weight**2 * (squares @ squares) / squares.sum()  # In a typical heavy row.
        return weight, min(rate, 1), 1 / squares.sum(), errors @ errors, UNSEEN_EVENTS * one_event
