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
from banditinf.inference.intervals.loadings import combine, combine_one
from banditinf.inference.intervals.residuals import Shapes
from banditinf.inference.linalg import Combinations, dense, dense_rows, whitening
from banditinf.inference.targets import Logistic, Poisson, Target
from banditinf.log import BanditLog

UNSEEN_EVENTS = 3
"""The rule of three: rows that show no event may well have been expected to hold this many."""
FEW_EVENTS = 10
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
    is_linear: Mask
    """On another scale, such as the logarithm's, a rate's skew does not carry over."""
    suffices: Mask
    """Whether the quantity is just its two rates, of independent rows, and needs nothing else."""

    def reach(self, z: float | Vector, side: int | Indices) -> Vector:
        quantile = t_quantile(z, self.df)
        falling = np.where(np.less(side, 0), self.rates, 1 - self.rates)
        each = np.where(
            self.is_linear,
            falling - _lower_limit(falling, self.sizes, quantile),
            quantile * np.sqrt(falling * (1 - falling) / self.sizes),
        )
        squares = ((self.weights * each) ** 2).sum(axis=0) + quantile**2 * self.other_variance
        return np.asarray(np.sqrt(squares))


def _lower_limit(rates: Matrix, sizes: Matrix, quantile: Vector) -> Matrix:
    """Wilson's, with a continuity correction that fades out by `FEW_EVENTS`.

    Without one, a single event would exclude the true rate in up to 16% of logs.
    """
    correction = 0.5 * np.maximum(1 - rates * sizes / FEW_EVENTS, 0)
    rates, k = np.maximum(rates - correction / sizes, 0), quantile**2 / sizes
    return np.asarray((rates + k / 2 - np.sqrt(k * rates * (1 - rates) + k**2 / 4)) / (1 + k))


@dataclass(frozen=True)
class Rates:
    """A log's two-valued rewards, with the loadings of the parameters on them."""

    values: tuple[float, float]
    log: BanditLog
    loadings: Combinations
    target: Target
    solved: LabelledEstimates

    def parts(self, estimates: Vector, combinations: Combinations, shapes: Shapes) -> WilsonParts:
        """The rates behind each combination, whose residuals gave `shapes`."""
        found = list(map(self._split, dense_rows(combinations)))
        weights, rates, kish_sizes, seen, unseen = np.transpose(found)
        explained = seen.sum(axis=0)
        # Contexts, or clusters that both rates share, can cancel some of the variance.
        seen *= np.minimum(1, shapes.variances / np.where(explained > 0, explained, np.inf))
        per_row = weights**2 * rates * (1 - rates)
        allowed = np.clip(per_row / kish_sizes, seen, seen + unseen)
        sizes = np.divide(per_row, allowed, out=kish_sizes, where=(per_row > 0) & (allowed > 0))
        # Wilson's interval needs no t, unless a design effect had to be estimated for it.
        df = np.where((shapes.variances > 0) & (self.log.clusters is not None), shapes.df, np.inf)
        other = np.maximum(shapes.variances - explained, 0)
        wanted = self.target.gives_means(self.log) | _is_rare(weights, rates)
        linear = self._is_linear(estimates, combinations)
        suffices = linear & self._is_plain_rate(combinations, weights)
        return WilsonParts(weights * wanted, rates, sizes, other * wanted, df, linear, suffices)

    def limits(self, estimates: Vector, combinations: Combinations) -> tuple[Vector, Vector]:
        """The least and the most that each combination can be, if it combines mean rewards."""
        bounded = self.target.gives_means(self.log) & self._is_linear(estimates, combinations)
        weights = self._weights_on_means(combinations) if bounded.any() else np.zeros((1, 1))
        low, high = np.sort([weights * value for value in self.values], axis=0).sum(axis=2)
        return np.where(bounded, low, -np.inf), np.where(bounded, high, np.inf)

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

    def _is_linear(self, estimates: Vector, combinations: Combinations) -> Mask:
        """Which quantities are on the rewards' own scale: not a link's, nor the delta method's."""
        if isinstance(self.target, Logistic | Poisson):
            return np.zeros(len(estimates), bool)
        rounding = 1e-9 * (abs(combinations) @ np.abs(self.solved.values))
        return np.asarray(np.abs(estimates - combinations @ self.solved.values) <= rounding)

    def _is_plain_rate(self, combinations: Combinations, weights: Matrix) -> Mask:
        """Which quantities combine self-normalized means of independent rows."""
        if self.log.clusters is not None or not self.target.gives_means(self.log):
            return np.zeros(combinations.shape[0], bool)
        # Only such a mean moves one for one with all the rewards.
        total = self._weights_on_means(combinations).sum(axis=1) * self._gap
        return np.asarray(np.abs(weights[0] - weights[1] - total) <= 1e-9 * weights.sum(axis=0))

    def _weights_on_means(self, combinations: Combinations) -> Matrix:
        """Each mean sums parameters of its own, so the weight that it was given can be read off."""
        sums = self.solved.quantities.combinations
        return np.asarray(dense(combinations @ sums.T) / sums.sum(axis=1))

    def _split(self, combination: Vector) -> list[tuple[float, ...]]:
        rows, loadings = combine_one(combination * self._gap, self.loadings)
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


def _is_rare(weights: Matrix, rates: Matrix) -> Mask:
    """Whether either reward has less than the share `RARE` of each quantity's weight."""
    total, higher = weights.sum(axis=0), weights[0] * rates[0] + weights[1] * (1 - rates[1])
    return np.asarray(np.minimum(higher, total - higher) < RARE * total)
