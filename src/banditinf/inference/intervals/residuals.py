"""What the residuals say about an estimate's error: its HC2 variance, its df and its skewness."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from banditinf.arrays import Indices, Matrix, Vector
from banditinf.inference.distributions import Normal, t_quantile
from banditinf.inference.equations.sandwich import arms_are_independent, by_unit, sandwich
from banditinf.inference.equations.solved import SolvedEquation
from banditinf.inference.estimates import LabelledEstimates
from banditinf.inference.linalg import Combinations, dense_rows
from banditinf.log import BanditLog

MAX_LEVERAGE = 0.99


class Shapes(NamedTuple):
    """The shape of each quantity's sampling distribution."""

    variances: Vector
    df: Vector
    """By Satterthwaite's rule."""
    skewness: Vector
    drift: Vector
    """The covariance of the standardized error with the bread."""

    def reach(self, z: float | Vector, side: int | Indices) -> Vector:
        """How far one side of the t interval extends, after a Cornish-Fisher shift."""
        shift = self.skewness * (2 * z**2 + 1) / 6 - self.drift * z**2 / 2
        return np.asarray((t_quantile(z, self.df) + side * shift) * np.sqrt(self.variances))


@dataclass(frozen=True)
class Residuals:
    """The influences of a log's units, which are its rows or its clusters."""

    solved: LabelledEstimates
    log: BanditLog

    @property
    def size(self) -> int:
        """The number of parameters in each equation."""
        return len(self.solved.values) // len(self.solved.equations)

    def covariance(self, combinations: Combinations) -> Matrix:
        return self._inflated.covariance(combinations)

    def shapes(self, combinations: Combinations) -> Shapes:
        return Shapes(*np.transpose([self._shape(row) for row in dense_rows(combinations)]))

    def row_influences(self, combinations: Combinations) -> Iterator[Vector]:
        """For each combination, the influence of every row of the log, without HC2."""
        for combination in dense_rows(combinations):
            influences, by_arm = np.zeros(len(self.log)), combination.reshape(-1, self.size)
            for root, own in zip(self.solved.equations, by_arm, strict=True):
                if isinstance(root, SolvedEquation) and own.any():
                    influences[root.rows] += root.influence() @ own
            yield influences

    @cached_property
    def _influences(self) -> dict[int, Matrix]:
        roots = (root for root in self.solved.equations if isinstance(root, SolvedEquation))
        return {id(root): _without_leverage(root, self.log.clusters) for root in roots}

    @cached_property
    def _inflated(self) -> Normal:
        return sandwich(
            self.solved.equations, self.size, self.log.clusters, lambda r: self._influences[id(r)]
        )

    def _shape(self, combination: Vector) -> tuple[float, float, float, float]:
        """One combination's variance, degrees of freedom, skewness and drift."""
        # When this combination errs, the parameters err along `direction`.
        direction = (self.solved.covariance @ combination).reshape(-1, self.size)
        by_arm = combination.reshape(-1, self.size)
        pieces = []
        for arm in np.flatnonzero(by_arm.any(axis=1)).tolist():
            if isinstance(root := self.solved.equations[arm], SolvedEquation):
                pieces.append(self._piece(root, by_arm[arm], direction[arm]))
        total = by_arm.ravel() @ direction.ravel()
        if not pieces or total <= 0:
            return 0.0, 1.0, 0.0, 0.0
        independent = arms_are_independent(self.solved.equations, self.log.clusters)
        units = np.vstack(pieces) if independent else np.sum(pieces, 0)
        influence, share, expected, rows = units.T
        variance = influence @ influence
        lost = self.size * len(pieces) if independent else 1
        df = min(expected.sum() ** 2 / (expected @ expected), int(np.count_nonzero(rows)) - lost)
        skewness = influence**2 @ influence / variance**1.5
        return variance, max(df, 1.0), skewness, influence @ share / total / variance**0.5

    def _piece(self, root: SolvedEquation, combination: Vector, direction: Vector) -> Matrix:
        """For each unit: its influence, share of the bread, expected variance and rows."""
        influence = np.dot(self._influences[id(root)], combination)
        left, slopes_times = combination @ root.inverse, root.equation.slopes_times
        share = root.weights * np.dot(slopes_times(root.theta, direction), left)
        expected = root.importance**2 * np.abs(np.dot(slopes_times(root.theta, left), left))
        expected *= influence @ influence / (expected.sum() or 1.0)  # As in Welch's test.
        columns = [influence, share, expected, root.importance != 0]
        return by_unit(np.column_stack(columns), root, self.log.clusters)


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
