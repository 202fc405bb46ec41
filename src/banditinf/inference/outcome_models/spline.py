"""Additive ridge splines at several penalties, averaged by their out-of-sample error.

Candidates run from the log's own linear terms to a barely shrunk curve, each fitted with and
without the weights 1/p. All of them predict each new stretch of rounds, and they are averaged by
their record so far. So the model bends only once bending has paid off on rounds that it had not
seen.
"""

import numpy as np

from banditinf.arrays import Matrix, Vector

# The first penalty leaves only the linear terms, and that candidate starts with the most weight.
_PENALTIES = 10.0 ** np.array([9, 3.5, 3, 2.5, 2, 1.5, 1, 0.5, 0, -0.5])
_PRIOR = np.tile(np.where(_PENALTIES.max() == _PENALTIES, 10.0, 1.0), 2)
_KNOTS = np.array([-1.5, -0.75, 0, 0.75, 1.5])
_CAUTION = 5.0  # A candidate's weight falls by a factor e for this many rows' worth of extra loss.


class Record:
    """Each candidate's weighted squared error on rounds that it had not seen."""

    def __init__(self) -> None:
        self.losses, self.weight, self.squared_weight = np.zeros(len(_PRIOR)), 0.0, 0.0

    def add(self, errors: Matrix, weights: Vector) -> None:
        self.losses += errors**2 @ weights
        self.weight += float(weights.sum())
        self.squared_weight += float(weights @ weights)

    def shares(self) -> Vector:
        """Each candidate's weight in the average."""
        best = self.losses.min()
        one_row = best * self.squared_weight / self.weight**2 if best else 1e-300
        with np.errstate(over="ignore"):
            shares = _PRIOR * np.exp((best - self.losses) / (_CAUTION * one_row))
        return np.asarray(shares / shares.sum())


def basis(contexts: Matrix, past: int) -> tuple[Matrix, int]:
    """Features by rounds, scaled by the first `past` rounds, and how many are linear terms."""
    lines, curves, ones = [], [], np.ones(len(contexts))
    columns = [(c, c[:past].min(), c[:past].max()) for c in contexts.T]
    has_intercept = not columns or any(0 != low == high for _, low, high in columns)
    for column, low, high in columns:
        if low == high:
            continue
        earlier = column[:past]
        z = (column - earlier.mean()) / earlier.std()
        lines.append(z if has_intercept else column / earlier.std())
        if np.any((earlier > low) & (earlier < high)):
            inside = z.clip(z[:past].min() - 1, z[:past].max() + 1)  # Curves extrapolate badly.
            squares = inside * inside
            curves += [np.abs(z - _KNOTS[:, None]), squares / 2, squares * inside / 4]
    if has_intercept:
        return np.vstack([ones, *lines, *curves]), 1 + len(lines)
    # The log has no intercept, so one joins the curves. Its scale makes its penalty light.
    return np.vstack([*lines, 10 * ones, *curves]), len(lines)


def fit(features: Matrix, linear: int, y: Vector, weights: Vector) -> Matrix:
    """Every candidate's coefficients, (candidates, features). Linear terms are not shrunk."""
    penalties = np.where(np.arange(len(features)) < linear, 1e-6, _PENALTIES[:, None])
    ridges, fits = penalties[:, None] * np.eye(len(features)), []
    # Scaled to sum to their effective size, so that a penalty means the same in both fits.
    for weighted in (features, features * (weights * weights.sum() / (weights @ weights))):
        fits.append(np.linalg.solve(weighted @ features.T + ridges, weighted @ y))
    return np.vstack(fits)
