"""The compiled sums of `replay_blocks.Block`, whose methods give their formulas.

Loops start at 0 or are unsigned, so that numba need not check for negative indices, and vectorizes.
"""

import math

import numpy as np

from banditinf.arrays import Indices, Matrix, Tensor, Vector
from banditinf.jit import compiled

_ROWS = 8


def powers_of_variance(
    probabilities: Tensor, squares: Matrix, power: float, checkpoints: Indices
) -> tuple[Matrix, Matrix]:
    arms, groups, horizon = probabilities.shape
    values, totals = np.empty((groups, horizon)), np.empty((groups, len(checkpoints)))
    for g in range(groups):
        row = values[g]
        if arms == 2 and power == -0.5:  # The commonest case, with one division instead of three.
            p, q, a, b = probabilities[0, g], probabilities[1, g], squares[g, 0], squares[g, 1]
            for t in range(horizon):
                row[t] = math.sqrt(p[t] * q[t] / (a * q[t] + b * p[t]))
        else:
            row[:] = 0.0
            for arm in range(arms):
                p, a = probabilities[arm, g], squares[g, arm]
                for t in range(horizon):
                    row[t] += a / p[t]
            for t in range(horizon if power < 0 else 0):
                row[t] = 1.0 / row[t]
            for t in range(horizon if power == -0.5 else 0):
                row[t] = math.sqrt(row[t])
        total, start = 0.0, 0
        for c, stop in enumerate(checkpoints):
            for t in range(np.uint64(start), np.uint64(stop)):
                total += row[t]
            totals[g, c], start = total, stop
    return values, totals


def add_weighted_scores(
    weights: Matrix,
    totals: Matrix,
    rounds: Indices,
    edges: Indices,
    scores: Vector,
    checkpoints: Indices,
    out: Tensor,
) -> None:
    factors = np.zeros((len(checkpoints) + 1, len(weights)))
    for c, checkpoint in enumerate(checkpoints):
        for g in range(len(weights)):
            inverse = 1.0 / totals[g, c]
            for i in range(edges[g], edges[g + 1]):
                s = rounds[i]
                if s < checkpoint:
                    out[0, c, s] = weights[g, s] * scores[s] * inverse
                    factors[c, g] += out[0, c, s] * inverse
    # out[1] += factors @ weights. BLAS is slower, as it cannot stop each row at its checkpoint.
    last, spare = len(checkpoints) - 1, np.zeros(weights.shape[1])
    for g in range(0, len(weights), _ROWS):
        for c in range(0, last + 1, 2):
            stop = checkpoints[min(c + 1, last)]
            if rounds[edges[g]] < stop:
                first, second = out[1, c, :stop], out[1, c + 1] if c < last else spare
                _add_rows(factors[c, g:], factors[c + 1, g:], weights[g : g + _ROWS], first, second)


@compiled
def _add_rows(a: Vector, b: Vector, rows: Matrix, first: Vector, second: Vector) -> None:
    """Add a @ rows to `first`, and b @ rows to `second`. The two share each load from `rows`."""
    if len(rows) == _ROWS:  # With a known number of rows, the inner loop is unrolled.
        for t in range(len(first)):
            one, two = first[t], second[t]
            for g in range(_ROWS):
                one, two = one + a[g] * rows[g, t], two + b[g] * rows[g, t]
            first[t], second[t] = one, two
        return
    for g in range(len(rows)):
        for t in range(len(first)):
            first[t] += a[g] * rows[g, t]
            second[t] += b[g] * rows[g, t]


def add_earlier_values(values: Matrix, rounds: Indices, edges: Indices, out: Vector) -> None:
    for g in range(len(values)):
        for i in range(edges[g], edges[g + 1]):
            start, stop = _until_next(rounds, i, edges[g + 1], len(out))
            for t in range(start, stop):
                out[t] += (i + 1 - edges[g]) * values[g, t]


def add_earlier_moments(
    probabilities: Tensor,
    actions: Indices,
    rounds: Indices,
    edges: Indices,
    factors: Matrix,
    out: Matrix,
) -> None:
    first, second = out[0], out[1]
    for g, action in enumerate(actions):
        e, a, b, c = probabilities[action, g], 0.0, 0.0, 0.0
        for i in range(edges[g], edges[g + 1]):
            s = rounds[i]
            a, b, c = a + factors[0, s], b + factors[1, s], c + factors[2, s]
            start, stop = _until_next(rounds, i, edges[g + 1], len(e))
            for t in range(start, stop):
                first[t] += a * e[t]
                second[t] += b * e[t] + c / e[t]


@compiled
def _until_next(rounds: Indices, i: int, end: int, horizon: int) -> tuple[np.uint64, np.uint64]:
    """The stretch of t for which `rounds[i]` is the latest of its group's rounds before t."""
    return np.uint64(rounds[i] + 1), np.uint64(rounds[i + 1] + 1 if i + 1 < end else horizon)
