"""How much each row's reward counts in an estimate.

An estimate moves by Σ a_i Δy_i when the rewards move. The *loadings* a_i come from the design
alone, so they show what a row could contribute even when its residual happens to be 0.
"""

from collections.abc import Sequence

import numpy as np
import scipy.sparse

from banditinf.arrays import Indices, Vector
from banditinf.inference.equations.solved import ArmSolution, SolvedEquation
from banditinf.inference.linalg import Combinations


def reward_loadings(solutions: Sequence[ArmSolution], size: int, rounds: int) -> Combinations:
    """∂θ/∂y as a sparse matrix, (parameters, rounds), or None if a score does not tell it."""
    everyone, counts = np.arange(rounds), np.zeros((len(solutions), size), int)
    values, columns = [np.empty(0)], [everyone[:0]]
    for count, solved in zip(counts, solutions, strict=True):
        if not isinstance(solved, SolvedEquation):
            continue
        if (slopes := solved.equation.reward_slopes()) is None:
            return None
        used = np.flatnonzero(solved.importance)
        values.append((solved.inverse @ slopes.T * solved.importance)[:, used].ravel())
        columns.append(np.tile(everyone[solved.rows][used], size))
        count[:] = len(used)
    starts = np.r_[0, counts.cumsum()]
    return scipy.sparse.csr_array(
        (np.concatenate(values), np.concatenate(columns), starts), shape=(counts.size, rounds)
    )


def combine(combinations: Combinations, loadings: Combinations) -> Combinations:
    """The loadings of q combinations of the parameters, (q, rounds), also sparse."""
    return scipy.sparse.csr_array(combinations) @ loadings


def combine_one(combination: Vector, loadings: Combinations) -> tuple[Indices, Vector]:
    """One row of `combine`, as its rounds and their loadings. SciPy's product is slow to set up."""
    starts, rounds = loadings.indptr, loadings.shape[1]
    total = np.zeros(rounds)
    for parameter in np.flatnonzero(combination).tolist():
        own = slice(starts[parameter], starts[parameter + 1])
        total[loadings.indices[own]] += combination[parameter] * loadings.data[own]
    rows = np.flatnonzero(total)
    return rows, total[rows]
