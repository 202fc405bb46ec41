"""A floor on the variance of a category in which an arm has only a few rows.

A regression passes through a lone row, and close to two or three, so their residuals say little
about their noise. The arm's other rows say more.
"""

import numpy as np

from banditinf.arrays import Indices, Matrix, Vector
from banditinf.inference.equations.glm import LogisticEquation, PoissonEquation
from banditinf.inference.equations.regression import RegressionEquation
from banditinf.inference.equations.solved import ArmSolution, SolvedEquation
from banditinf.inference.intervals.residuals import MAX_LEVERAGE

MOST_ROWS = 5
"""A category with more rows than this in an arm speaks for itself."""


def missing_covariance(solved: ArmSolution) -> Matrix | None:
    """What an arm's sparse categories would add to its covariance, were they as noisy as the rest.

    None if it has no such category.
    """
    if not isinstance(solved, SolvedEquation) or isinstance(solved.rows, slice):
        return None
    equation = solved.equation
    if not isinstance(equation, RegressionEquation | LogisticEquation | PoissonEquation):
        return None
    rows, cells = _sparse_rows(equation.x)
    if not len(rows):
        return None
    fitted: Vector = equation.x @ solved.theta
    variances: Vector = np.ones(len(fitted))
    if not isinstance(equation, RegressionEquation):
        fitted, variances = equation.mean(fitted), equation.variance(fitted)
    loadings = equation.x @ solved.inverse.T * solved.weights[:, None]
    freedom = 1 - (variances * (loadings * equation.x).sum(axis=1)).clip(0, MAX_LEVERAGE)
    squares = (equation.y - fitted) ** 2 / variances  # Of Pearson's residuals.
    own = np.bincount(cells, (squares / freedom)[rows]) / np.bincount(cells)
    shortfall = np.maximum(squares.sum() / freedom.sum() - own, 0)[cells] * variances[rows]
    return np.asarray(loadings[rows].T * shortfall @ loadings[rows])


def _sparse_rows(x: Matrix) -> tuple[Indices, Indices]:
    """The rows that are in sparse categories, and a number for each one's category.

    In a regression on categories alone, a row's leverage is one over the size of its category.
    That finds a sparse reference category too, which has no column of its own.
    """
    sample = np.sort(x[:: 1 + len(x) // 200], axis=0)
    # Indicators, the intercept, and any other column that has one value in about half its rows.
    categories = x[:, (sample == sample[len(sample) // 2]).mean(axis=0) >= 0.4]
    if categories.shape[1] < 2:
        return np.empty(0, int), np.empty(0, int)
    categories /= np.linalg.norm(categories, axis=0).clip(1e-300)
    leverages = (categories @ np.linalg.pinv(categories.T @ categories) * categories).sum(axis=1)
    rows = np.flatnonzero(leverages > 1 / (MOST_ROWS + 0.5))
    return rows, np.unique(categories[rows], axis=0, return_inverse=True)[1].ravel()
