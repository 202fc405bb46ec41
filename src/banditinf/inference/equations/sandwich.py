"""The sandwich covariance, B⁻¹ (Σ w² gg') B⁻ᵀ (Guo and Xu, Proposition 3.4)."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse

from banditinf.arrays import Indices, Matrix
from banditinf.errors import SettingError
from banditinf.inference.distributions import Normal
from banditinf.inference.equations.solved import ArmSolution, SolvedEquation
from banditinf.inference.linalg import SPARSE_FROM, block_diagonal

MAX_JOINT = 6000


def sandwich(
    solutions: Sequence[ArmSolution],
    size: int,
    clusters: Indices | None,
    influence: Callable[[SolvedEquation], Matrix] | None = None,
) -> Normal:
    """The joint covariance of every arm's `size` parameters.

    Arms that share no row and no cluster are independent. Otherwise the covariance comes from
    their influences side by side. `influence` replaces the roots' own.
    """
    if arms_are_independent(solutions, clusters):
        return Normal(block_diagonal([_own_covariance(o, size, influence) for o in solutions]))
    if len(solutions) * size > MAX_JOINT:
        raise SettingError(
            f"with clusters or an outcome model the limit is {MAX_JOINT:,} parameters, and arms "
            f"times terms is {len(solutions) * size:,}. Use fewer contexts."
        )
    roots = [root for root in solutions if isinstance(root, SolvedEquation)]
    units = len(roots[0].weights) if clusters is None else clusters.max() + 1
    parts = (
        by_unit((influence or SolvedEquation.influence)(root), root, clusters)
        if isinstance(root, SolvedEquation)
        else np.zeros((units, size))
        for root in solutions
    )
    if clusters is None or len(solutions) * size < SPARSE_FROM:
        joined = np.hstack(list(parts))
    else:
        joined = scipy.sparse.hstack(list(map(scipy.sparse.csc_array, parts)), format="csc")
    return Normal(joined.T @ joined)


def arms_are_independent(solutions: Sequence[ArmSolution], clusters: Indices | None) -> bool:
    shared = any(isinstance(o, SolvedEquation) and isinstance(o.rows, slice) for o in solutions)
    return clusters is None and not shared


def by_unit(values: Matrix, root: SolvedEquation, clusters: Indices | None) -> Matrix:
    """The root's per-row `values`, summed within each cluster if there are any."""
    if clusters is None:
        return values
    codes, count = clusters[root.rows], int(clusters.max()) + 1
    return np.column_stack([np.bincount(codes, column, count) for column in values.T])


def _own_covariance(
    root: ArmSolution, size: int, influence: Callable[[SolvedEquation], Matrix] | None
) -> Matrix:
    if not isinstance(root, SolvedEquation):
        return np.zeros((size, size))
    if influence is None:
        return root.covariance()
    rows = influence(root)
    return rows.T @ rows
