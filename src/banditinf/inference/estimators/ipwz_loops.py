"""The compiled part of `IpwzKernel`: roots and sandwiches of g = z y − (zz' − E)θ.

One arm's rounds are the columns of `own`, whose rows are √w z, √w y and √w.
"""

import math

import numpy as np

from banditinf.arrays import Indices, Matrix, Tensor, Vector
from banditinf.jit import compiled

LEAST_PIVOT = 1e-4
"""The share of a diagonal entry that must outlast elimination, for enough digits to be left."""

_BLOCK = 256  # Rounds. Every checkpoint takes its turn at a block while that is in the cache.


def fit_checkpoints(
    z: Matrix,
    y: Vector,
    actions: Indices,
    propensities: Vector,
    error: Matrix,
    checkpoints: Indices,
    marginal: Tensor,
    out: Tensor,
    out_inverses: Tensor,
) -> None:
    """Fill `out` (checkpoints, 2, K, d) with estimates and variances. `z` is (d, T).

    Unless it is empty, `marginal` holds each checkpoint's B⁻¹ for every arm's sandwich. And unless
    `out_inverses` (checkpoints, K, d, d) is empty, it gets B⁻¹, and no variance is worked out.
    """
    size = len(z)
    rows, counts = np.empty(len(y) + 1, np.uint32), np.empty(len(checkpoints), np.int64)
    for arm in range(out.shape[2]):
        count = _find_rows(actions, arm, checkpoints, rows, counts)
        own = np.empty((size + 2, count))
        for i in range(count):
            own[size + 1, i] = propensities[rows[i]]
        for i in range(count):
            own[size + 1, i] = 1.0 / math.sqrt(own[size + 1, i])
        for j in range(size + 1):
            column = z[j] if j < size else y
            for i in range(count):
                own[j, i] = column[rows[i]] * own[size + 1, i]
        thetas, inverses = _roots(own, counts, error)
        if len(marginal):
            inverses = marginal
        for c, j in np.ndindex(thetas.shape):
            out[c, 0, arm, j] = thetas[c, j] if np.isfinite(inverses[c, 0, 0]) else np.nan
            for k in range(size if len(out_inverses) else 0):
                out_inverses[c, arm, j, k] = inverses[c, j, k]
        if not len(out_inverses):
            meats = _meats(own, counts, error, thetas)
            for c, j in np.ndindex(thetas.shape):
                out[c, 1, arm, j] = _variance(inverses[c, j], meats[c])


@compiled
def _find_rows(
    actions: Indices, arm: int, checkpoints: Indices, rows: Indices, counts: Indices
) -> int:
    """List the arm's rounds in `rows`, and their number at each checkpoint in `counts`."""
    count, start = 0, 0
    for c in range(len(checkpoints)):
        for t in range(max(start, 0), checkpoints[c]):
            rows[np.uint32(count)] = t
            count += actions[t] == arm  # No branch: actions are random.
        counts[c], start = count, checkpoints[c]
    return count


@compiled
def _roots(own: Matrix, counts: Indices, error: Matrix) -> tuple[Matrix, Tensor]:
    """θ and B⁻¹ at each checkpoint. θ is NaN unless B is comfortably positive definite."""
    size, done = len(error), 0
    thetas, inverses = np.empty((len(counts), size)), np.empty((len(counts), size, size))
    # A width that is a multiple of 8 leaves the vectorized loops no remainder.
    gram, system = np.zeros((size + 4, size + 4)), np.zeros((size, size + 8 - size % 8))
    for c in range(len(counts)):
        for start in range(done, counts[c], _BLOCK):
            _add_gram(own, start, min(start + _BLOCK, counts[c]), gram)
        done = counts[c]
        for j in range(size):  # B and Σ w z y, side by side.
            for k in range(size):
                system[j, k] = gram[max(j, k), min(j, k)] - gram[size + 1, size + 1] * error[j, k]
            system[j, size] = gram[size, j]
        sound = done > size and _eliminate(system)
        for j in range(size):
            thetas[c, j] = system[j, size] if sound else np.nan
            for k in range(size):
                inverses[c, j, k] = system[j, k]
    return thetas, inverses


@compiled
def _eliminate(system: Matrix) -> bool:
    """Turn (B, b) into (B⁻¹, B⁻¹b), by Gauss-Jordan elimination in place.

    False if a pivot is negative or has lost most digits.
    """
    diagonal, row = np.empty(len(system)), np.empty(system.shape[1])
    for j in range(len(system)):
        diagonal[j] = abs(system[j, j])
    for j in range(len(system)):
        pivot = system[j, j]
        if not pivot > LEAST_PIVOT * diagonal[j]:
            return False
        system[j, j] = 1.0
        for k in range(len(row)):
            row[k] = system[j, k] / pivot
        for i in range(len(system)):
            factor = system[i, j]
            for k in range(len(row)):
                system[i, k] = (0.0 if k == j else system[i, k]) - factor * row[k]
        for k in range(len(row)):
            system[j, k] = row[k]
    return True


@compiled
def _meats(own: Matrix, counts: Indices, error: Matrix, thetas: Matrix) -> Tensor:
    """The lower triangle of Σ w² gg' at each checkpoint."""
    size = len(error)
    meats, offsets = np.zeros((len(counts), size + 2, size + 2)), np.zeros(thetas.shape)
    for c, j, k in np.ndindex(len(counts), size, size):
        offsets[c, j] += error[j, k] * thetas[c, k]
    scores, residuals = np.empty((size, _BLOCK)), np.empty(_BLOCK)
    for start in range(0, counts[-1], _BLOCK):
        first = np.uint64(start)  # Unsigned, so that numba need not check for wrapping around.
        for c in range(len(counts)):
            rounds = min(_BLOCK, counts[c] - start)
            if rounds <= 0:
                continue
            _find_residuals(own, first, rounds, thetas[c], residuals)
            for j in range(size):
                for i in range(np.uint64(rounds)):
                    scores[j, i] = own[j, first + i] * residuals[i]
                offset = offsets[c, j]
                if offset != 0:
                    for i in range(np.uint64(rounds)):
                        scores[j, i] += own[size + 1, first + i] ** 2 * offset
            _add_gram(scores, 0, rounds, meats[c])
    return meats


@compiled
def _find_residuals(own: Matrix, first: np.uint64, rounds: int, theta: Vector, out: Vector) -> None:
    """√w (y − z'θ) for a block. Taking three terms at a time saves loads and stores."""
    size = len(theta)
    for i in range(np.uint64(rounds)):
        out[i] = own[size, first + i] - theta[0] * own[0, first + i]
    for j in range(1, size, 3):
        j1, j2 = min(j + 1, size - 1), min(j + 2, size - 1)
        a, b, c = theta[j], theta[j1] * (j + 1 < size), theta[j2] * (j + 2 < size)
        for i in range(np.uint64(rounds)):
            out[i] -= a * own[j, first + i] + b * own[j1, first + i] + c * own[j2, first + i]


@compiled
def _variance(row: Vector, meat: Matrix) -> float:
    """b'Mb for a row b of B⁻¹, or NaN if cancellation has cost it most digits."""
    total = uncancelled = 0.0
    for j in range(len(row)):
        uncancelled += row[j] * row[j] * meat[j, j]
        inner = 0.0
        for k in range(j):
            inner += row[k] * meat[j, k]
        total += 2.0 * row[j] * inner
    total += uncancelled
    return total if total >= 1e-5 * uncancelled else np.nan


@compiled
def _add_gram(x: Matrix, start: int, stop: int, out: Matrix) -> None:
    """Add xx' over some columns to the lower triangle of `out`, which has two spare rows.

    Three rows meet three at a time, so that six loads feed nine products.
    """
    last = len(x) - 1
    for j in range(0, len(x), 3):
        j1, j2 = min(j + 1, last), min(j + 2, last)
        for k in range(0, j + 1, 3):
            k1, k2 = min(k + 1, last), min(k + 2, last)
            s00 = s01 = s02 = s10 = s11 = s12 = s20 = s21 = s22 = 0.0
            for i in range(np.uint64(start), np.uint64(stop)):
                a0, a1, a2, b0, b1, b2 = x[j, i], x[j1, i], x[j2, i], x[k, i], x[k1, i], x[k2, i]
                s00, s01, s02 = s00 + a0 * b0, s01 + a0 * b1, s02 + a0 * b2
                if j < last:
                    s10, s11, s12 = s10 + a1 * b0, s11 + a1 * b1, s12 + a1 * b2
                    s20, s21, s22 = s20 + a2 * b0, s21 + a2 * b1, s22 + a2 * b2
            for place, total in enumerate((s00, s01, s02, s10, s11, s12, s20, s21, s22)):
                out[j + place // 3, k + place % 3] += total
