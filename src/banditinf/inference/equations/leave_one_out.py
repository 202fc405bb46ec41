"""Each unit's influence on a root, plain and with Mancl and DeRouen's (2001) correction.

The equation is Σ D r = 0, where each row has a vector D and a residual r with slope G = −∂r/∂θ.
With the bread B, and u = Σ D r and K = Σ D G' over a unit's rows, the plain influence is B⁻¹u.
The corrected one is (B − K)⁻¹u: how far the root moves when the unit is left out.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from banditinf.arrays import Indices, Matrix, Tensor, Vector
from banditinf.inference.linalg import invert

# A unit may be the only one with some control, and B − K is then singular in a direction that
# does not matter. Taking out slightly less than all of K keeps it invertible.
_NEARLY_ALL = 1 - 1e-11
_ROWS_AT_ONCE = 2048
_MOST_GROWTH = 1e7
"""If B⁻¹ grows by more than this without a unit, that unit alone decided a coefficient."""


class Linearized(NamedTuple):
    """A solved equation Σ D r = 0."""

    root: Vector
    bread: Matrix
    parts: Callable[[Indices], tuple[Matrix, Vector, Matrix]]
    """D, r and G at the root, for some rows."""


def by_unit_size(rows: Indices, clusters: Indices | None) -> tuple[Indices, Indices]:
    """`rows` with each unit's together, the smallest units first, and the sizes of those units."""
    if clusters is None:
        return rows, np.ones(len(rows), int)
    codes = clusters[rows]
    sizes = np.bincount(codes)
    ranks = np.argsort(np.argsort(sizes, kind="stable")).astype(np.min_scalar_type(len(sizes)))
    return rows[np.argsort(ranks[codes], kind="stable")], np.sort(sizes[sizes > 0])


def unit_influences(
    equation: Linearized, rows: Indices, sizes: Indices, wanted: int
) -> tuple[Matrix, Matrix | None]:
    """The plain and the corrected influences on the last `wanted` parameters, (units, wanted).

    `rows` and `sizes` are from `by_unit_size`. There is no correction if one unit alone decides
    one of those parameters.
    """
    inverse, last = invert(equation.bread), slice(-wanted, None)
    plain, corrected, growth = [], [], 0.0
    for stretch, size in _equal_units(sizes, len(inverse)):
        d, r, g = (x.reshape(-1, size, *x.shape[1:]) for x in equation.parts(rows[stretch]))
        u = (r[:, None] @ d)[:, 0]
        solve = _by_rows if size < len(inverse) else _by_parameters
        moves, diagonals = solve(equation.bread, inverse, d, u, g, last)
        plain.append(u @ inverse[last].T)
        corrected.append(moves)
        growth = max(growth, np.abs(diagonals / inverse.diagonal()[last]).max())
    return np.vstack(plain), np.vstack(corrected) if growth < _MOST_GROWTH else None


def _equal_units(sizes: Indices, parameters: int) -> Iterator[tuple[slice, int]]:
    """Stretches of rows whose units all have one size, so that they are solved together."""
    start = 0
    for size, count in zip(*np.unique(sizes, return_counts=True), strict=True):
        step, end = (
            int(size * max(1, _ROWS_AT_ONCE // max(size, parameters))),
            start + int(size * count),
        )
        yield from ((slice(at, min(at + step, end)), int(size)) for at in range(start, end, step))
        start = end


def _by_parameters(
    bread: Matrix, inverse: Matrix, d: Tensor, u: Matrix, g: Tensor, last: slice
) -> tuple[Matrix, Matrix]:
    """For each unit, the `last` entries of (B − K)⁻¹u and of the diagonal of (B − K)⁻¹."""
    inverses = np.linalg.inv(bread - _NEARLY_ALL * (d.mT @ g))[:, last]
    return (inverses @ u[..., None])[..., 0], inverses[..., last].diagonal(axis1=1, axis2=2)


def _by_rows(
    bread: Matrix, inverse: Matrix, d: Tensor, u: Matrix, g: Tensor, last: slice
) -> tuple[Matrix, Matrix]:
    """The same by Woodbury's identity, which is cheaper for units with few rows."""
    left, right = np.tensordot(d, inverse[last].T, 1), np.tensordot(g, _NEARLY_ALL * inverse, 1)
    gaps = np.eye(d.shape[1]) - right @ d.mT
    extra = np.linalg.solve(gaps, np.concatenate([right @ u[..., None], right[..., last]], axis=2))
    moves = u @ inverse[last].T + (left * extra[..., :1]).sum(axis=1)
    return moves, inverse.diagonal()[last] + (left * extra[..., 1:]).sum(axis=1)
