"""Allocation rules. Each turns the arms' scores into probabilities, in place."""

import math

import numpy as np

from banditinf.arrays import Vector
from banditinf.jit import compiled

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_TAIL = 6.5  # Standard deviations; the mass beyond is 4e-11.


@compiled
def softmax(scores: Vector, sharpness: float) -> None:
    """exp(sharpness × score), normalized."""
    if len(scores) == 2:  # One exponential is enough, and they are slow.
        odds = math.exp(min((scores[1] - scores[0]) * sharpness, 700.0))
        scores[0] = 1.0 / (1.0 + odds)
        scores[1] = odds * scores[0]
        return
    best = _largest(scores)
    for arm in range(len(scores)):
        scores[arm] = math.exp((scores[arm] - best) * sharpness)
    normalize(scores)


@compiled
def argmax(scores: Vector) -> None:
    """The best arms share everything equally. A score of NaN stays NaN."""
    best = _largest(scores)
    for arm in range(len(scores)):
        if not math.isnan(scores[arm]):
            scores[arm] = 1.0 if scores[arm] == best else 0.0
    normalize(scores)


@compiled
def probability_of_best(means: Vector, sds: Vector, out: Vector, scratch: Vector) -> None:
    """P(the arm's draw is the largest), for independent normal draws."""
    if _largest(sds) == 0.0:
        for arm in range(len(out)):
            out[arm] = means[arm]
        argmax(out)
    elif len(out) == 2:
        z = (means[0] - means[1]) / math.sqrt(sds[0] ** 2 + sds[1] ** 2)
        out[0], out[1] = _normal_cdf(z), _normal_cdf(-z)
    else:
        _integrate_normals(means, sds, out, scratch)


@compiled
def _integrate_normals(means: Vector, sds: Vector, out: Vector, hazards: Vector) -> None:
    """∫ φ_a Π_{b≠a} Φ_b by Gauss-Legendre panels.

    Each panel is scaled to the narrowest arm that reaches it, since a much-pulled arm's posterior
    can be a thousand times narrower than the others'.
    """
    left = -math.inf
    for arm in range(len(out)):
        out[arm] = 0.0
        left = max(left, means[arm] - _TAIL * sds[arm])
    for _ in range(8 * len(out)):  # No arm spans more than seven panels.
        half = math.inf
        for arm in range(len(out)):
            if left < means[arm] + _TAIL * sds[arm]:
                half = min(half, sds[arm])
        if half == math.inf:
            break
        for node in range(len(_NODES)):
            point = left + half * (1.0 + _NODES[node])
            _add_node(means, sds, point, half * _WEIGHTS[node], out, hazards)
        left += 2.0 * half
    normalize(out)


@compiled
def _add_node(
    means: Vector, sds: Vector, point: float, weight: float, out: Vector, hazards: Vector
) -> None:
    for arm in range(len(out)):
        z = (point - means[arm]) / sds[arm]
        hazards[arm] = 0.0
        if z < _TAIL:
            below = _normal_cdf(z)
            hazards[arm] = math.exp(-0.5 * z * z) / (sds[arm] * below)
            weight *= below
    for arm in range(len(out)):
        out[arm] += weight * hazards[arm]


@compiled
def _normal_cdf(z: float) -> float:
    return 0.5 * math.erfc(-z / math.sqrt(2.0))


@compiled
def _largest(values: Vector) -> float:
    best = -math.inf
    for arm in range(len(values)):
        best = max(best, values[arm])
    return best


@compiled
def normalize(values: Vector) -> None:
    """Divide by the sum."""
    total = 0.0
    for arm in range(len(values)):
        total += values[arm]
    for arm in range(len(values)):
        values[arm] /= total
