"""Matrix helpers."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from banditinf.arrays import Indices, Matrix, Vector
from banditinf.errors import SingularMatrixError

Combinations: TypeAlias = Any
"""A dense or sparse matrix, with a linear combination of the parameters in each row."""

BLOCK = 10_000
SPARSE_FROM = 256
"""The number of parameters from which matrices over all of them are kept sparse."""


def invert(matrix: Matrix) -> Matrix:
    """The inverse. Whether it exists is judged after scaling, so that units do not matter."""
    if matrix.shape == (1, 1) and 0 < abs(matrix[0, 0]) < np.inf:
        return 1 / matrix
    scale = np.sqrt(np.abs(np.diag(matrix)))
    scale[scale == 0] = 1
    scale = scale[:, None] * scale
    with suppress(np.linalg.LinAlgError):
        inverse = np.linalg.inv(scaled := matrix / scale)
        if np.abs(inverse).max() * np.abs(scaled).max() < 1e12:  # About the condition number.
            return np.asarray(inverse / scale)
    raise SingularMatrixError(
        "the Jacobian is singular, so the rows cannot tell the terms apart. Use fewer contexts, "
        "or merge rare categories."
    )


def independent_columns(gram: Matrix) -> list[int]:
    """From X'X, the columns of X that are not combinations of earlier ones."""
    left, kept = gram.astype(float), []
    for column in range(len(gram)):
        if left[column, column] > 1e-11 * gram[column, column]:
            left -= np.outer(left[column], left[column] / left[column, column])
            kept.append(column)
    return kept


def whitening(covariance: Matrix, rank: int) -> Matrix | None:
    """W, (rank, q), such that W `covariance` W' is the identity. None if its rank is lower."""
    scale = np.sqrt(np.diag(covariance))
    scale = np.where(scale > 0, scale, 1)
    sizes, axes = np.linalg.eigh(covariance / np.outer(scale, scale))
    if rank == 0 or sizes[-rank] <= 1e-12 * sizes[-1] or sizes[-1] <= 0:
        return None
    return np.asarray((axes[:, -rank:] / np.sqrt(sizes[-rank:])).T / scale)


def blocks(rows: int, size: int = BLOCK) -> Iterator[slice]:
    """Stretches of rows whose temporaries fit in the processor's cache."""
    return (slice(start, start + size) for start in range(0, rows, size))


def take_rows(matrix: Matrix, rows: Indices | slice) -> Matrix:
    """`matrix[rows]`. `take` is faster, but would first copy all of a matrix that has gaps."""
    if isinstance(rows, slice) or not matrix.flags.forc:
        return matrix[rows]
    return matrix.T.take(rows, axis=1).T if matrix.flags.f_contiguous else matrix.take(rows, axis=0)


def weighted_gram(x: Matrix, weights: Vector) -> Matrix:
    """Σ w xx'."""
    gram = np.zeros((x.shape[1], x.shape[1]))
    for block in blocks(len(x)):
        gram += (x[block].T * weights[block]) @ x[block]
    return gram


def identity(size: int) -> Combinations:
    return np.eye(size) if size < SPARSE_FROM else scipy.sparse.eye_array(size, format="csr")


def block_diagonal(matrices: Sequence[Matrix]) -> Combinations:
    count, size = len(matrices), len(matrices[0])
    if count * size >= SPARSE_FROM:
        # SciPy returns a sparse array, without a warning, if any block is one.
        first = scipy.sparse.coo_array(matrices[0])
        return scipy.sparse.block_diag([first, *matrices[1:]], format="csr")
    joined = np.zeros((count, size, count, size))
    joined[range(count), :, range(count), :] = matrices
    return joined.reshape(count * size, -1)


def dense(matrix: Combinations) -> Matrix:
    return matrix if isinstance(matrix, np.ndarray) else np.asarray(matrix.toarray())


def dense_rows(matrix: Combinations) -> Iterator[Vector]:
    return (dense(matrix[i : i + 1])[0] for i in range(matrix.shape[0]))


def stack(top: Combinations, bottom: Combinations) -> Combinations:
    if isinstance(top, np.ndarray):
        return np.vstack([top, dense(bottom)])
    return scipy.sparse.vstack([top, scipy.sparse.csr_array(bottom)], format="csr")
